//! Tests of the built program, over real HTTP on loopback.
//!
//! They run on SQLite and local files. `HEATWRAP_TEST_POSTGRES=URL` runs the same tests on PostgreSQL, and
//! `HEATWRAP_TEST_STORE=s3` on an S3 server within the test.

#![cfg(unix)]

mod access;
mod commands;
mod comparison;
mod failures;
mod fleet;
mod harness;
mod help;
mod library;
mod manual;
#[cfg(target_os = "linux")]
mod memory;
mod poor_link;
mod ranges;
mod recipes;
mod results;
mod resumable;
mod routes;
mod slips;
mod station;
mod stored_data;
mod terrain;
mod uploads;
mod views;
mod webhooks;
