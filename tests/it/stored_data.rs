//! Data that an earlier release wrote must open whole, for ever. Never regenerate a fixture; add one.

use std::path::Path;

use serde_json::Value;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqlSafeStr, SqliteConnection};

use crate::harness::*;

/// Whether `now` says all that `then` said; later releases may add fields.
fn keeps(now: &Value, then: &Value) -> bool {
    match then {
        Value::Object(fields) => fields.iter().all(|(name, then)| now.get(name).is_some_and(|now| keeps(now, then))),
        Value::Array(items) => now
            .as_array()
            .is_some_and(|now| now.len() == items.len() && now.iter().zip(items).all(|(now, then)| keeps(now, then))),
        _ => now == then,
    }
}

const POSTGRES_MIGRATIONS: [(&str, &str); 3] = [
    ("jobs", include_str!("../../migrations/postgres/0001_jobs.sql")),
    ("uploads", include_str!("../../migrations/postgres/0002_uploads.sql")),
    ("parts", include_str!("../../migrations/postgres/0003_parts.sql")),
];

/// Gives an empty PostgreSQL database the tables of a release, with the rows of its SQLite file.
async fn move_to_postgres(file: &Path, url: &str) {
    let mut from = SqliteConnection::connect(file.to_str().unwrap()).await.unwrap();
    let mut to = PgConnection::connect(url).await.unwrap();
    let last: i64 = sqlx::query_scalar("SELECT MAX(version) FROM _sqlx_migrations").fetch_one(&mut from).await.unwrap();
    let migrations = (1..=last).zip(POSTGRES_MIGRATIONS).map(|(version, (name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect()).run_direct(None, &mut to, false).await.unwrap();
    let tables = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE '%sql%'";
    let tables: Vec<String> = sqlx::query_scalar(tables).fetch_all(&mut from).await.unwrap();
    for table in &tables {
        let pairs = sqlx::query_scalar("SELECT group_concat(quote(name) || ', ' || name) FROM pragma_table_info($1)");
        let pairs: String = pairs.bind(table).fetch_one(&mut from).await.unwrap();
        let rows = AssertSqlSafe(format!("SELECT json_group_array(json_object({pairs})) FROM {table}"));
        let rows: String = sqlx::query_scalar(rows).fetch_one(&mut from).await.unwrap();
        let insert = format!(
            "INSERT INTO {table} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::{table}, $1::json)"
        );
        sqlx::query(AssertSqlSafe(insert)).bind(rows).execute(&mut to).await.unwrap();
    }
    from.close().await.unwrap();
    std::fs::remove_file(file).unwrap();
}

/// A fleet on a copy of a fixture, and how its jobs were listed then.
async fn restored(name: &str) -> (Fleet, Value) {
    let fleet = Fleet { s3: None, ..Fleet::new().await };
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name);
    for file in files_under(&fixture) {
        let copy = fleet.directory.path().join(file.strip_prefix(&fixture).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::write(copy, std::fs::read(file).unwrap()).unwrap();
    }
    if let Some(url) = &fleet.database {
        move_to_postgres(&fleet.path("data/jobs.sqlite"), url).await;
    }
    let listed: Value = std::fs::read_to_string(fleet.path("jobs.json")).unwrap().parse().unwrap();
    (fleet, listed)
}

/// The fixture holds a job in every state, one of them left running by a kill.
#[tokio::test]
async fn the_data_directory_of_the_first_release_opens_whole_and_its_unfinished_jobs_end() {
    let (fleet, listed) = restored("release-0.1").await;
    let service = fleet.start("--lease-seconds 3").await;
    assert_eq!(service.jobs().await.len(), 6);

    for then in listed["jobs"].as_array().unwrap() {
        let job = format!("/v1/jobs/{}", then["id"].as_str().unwrap());
        assert_eq!(then["upload"]["bytes"], service.bytes(&format!("{job}/cloud")).await.len());
        if then["finished_at"].is_null() {
            assert_eq!(service.reaches(&job, "succeeded").await["attempt"], then["attempt"].as_u64().unwrap() + 1);
            continue;
        }
        assert!(keeps(&service.json(&job).await, then), "{then}");
        if then["state"] == "succeeded" {
            let (mesh, trace) =
                (service.json(&format!("{job}/mesh?format=json")).await, service.json(&format!("{job}/energy")).await);
            let counts =
                [&mesh["vertices"], &mesh["faces"], &trace["steps"]].map(|list| list.as_array().unwrap().len());
            assert_eq!(["vertices", "faces", "iterations"].map(|count| then["result"][count].clone()), counts);
        }
        if then["label"] == "curve" {
            let query = "label=curve&refine=false&init=ball:2&domain=-3,3&resolution=32&tau=0.05";
            let repeated = service.upload(&service.bytes(&format!("{job}/cloud")).await, query);
            assert_eq!(service.accepted(repeated.header("idempotency-key", "first")).await, job);
        }
    }
}

/// The fixture holds jobs of two files and of a resumable upload, a failure, a queued rerun, and a queued job whose
/// reference has been deleted.
#[tokio::test]
async fn the_data_directory_of_the_second_release_opens_whole_and_its_jobs_gain_remedies() {
    let (fleet, mut listed) = restored("second-release").await;
    let service = fleet.start("").await;
    for then in listed["jobs"].as_array_mut().unwrap() {
        let job = format!("/v1/jobs/{}", then["id"].as_str().unwrap());
        assert_eq!(then["upload"]["parts"][0]["bytes"], service.bytes(&format!("{job}/cloud")).await.len());
        if then["state"] == "queued" {
            let now = service.reaches(&job, "succeeded").await;
            assert_eq!(
                (&now["upload"], now["result"]["comparison"].is_object()),
                (&then["upload"], then["label"] == "compared")
            );
            continue;
        }
        let now = service.json(&job).await;
        let notice = match then["label"].as_str().unwrap() {
            "survey" => {
                then["stl_warnings"] = std::mem::replace(&mut then["warnings"], Value::Array(Vec::new()));
                &now["stl_warnings"][0]
            }
            "failed" => &now["error"],
            _ => &now["warnings"][0],
        };
        assert!(keeps(&now, then) && notice["remedies"][0].is_object(), "{then}\n{now}");
        if then["state"] == "succeeded" {
            let mesh = service.json(&format!("{job}/mesh?format=json")).await;
            assert_eq!(then["result"]["faces"], mesh["faces"].as_array().unwrap().len());
        }
    }
}
