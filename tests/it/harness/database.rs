//! A database for one test. The queue's unit tests use this file too.

use sqlx::{AssertSqlSafe, Connection, PgConnection};

/// The URL of an empty schema if `HEATWRAP_TEST_POSTGRES` names a scratch database, and otherwise none, for SQLite.
pub async fn scratch_url() -> Option<String> {
    let url = std::env::var("HEATWRAP_TEST_POSTGRES").ok()?;
    let schema = format!("test_{}", uuid::Uuid::new_v4().simple());
    let mut connection = PgConnection::connect(&url).await.unwrap();
    sqlx::query(AssertSqlSafe(format!("CREATE SCHEMA {schema}"))).execute(&mut connection).await.unwrap();
    Some(format!("{url}{}options[search_path]={schema}", if url.contains('?') { '&' } else { '?' }))
}
