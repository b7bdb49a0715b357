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

/// Gives an empty PostgreSQL database the first release's tables, with the rows of its SQLite file.
async fn move_to_postgres(file: &Path, url: &str) {
    let mut from = SqliteConnection::connect(file.to_str().unwrap()).await.unwrap();
    let mut to = PgConnection::connect(url).await.unwrap();
    let tables = include_str!("../../migrations/postgres/0001_jobs.sql").into_sql_str();
    let first = Migration::new(1, "jobs".into(), MigrationType::Simple, tables, false);
    Migrator::with_migrations(vec![first]).run_direct(None, &mut to, false).await.unwrap();
    for table in ["installation", "jobs"] {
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

/// The fixture holds a job in every state, one of them left running by a kill, and `jobs.json`, which is how they
/// were listed then.
#[tokio::test]
async fn the_data_directory_of_the_first_release_opens_whole_and_its_unfinished_jobs_end() {
    let fleet = Fleet { s3: None, ..Fleet::new().await };
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release-0.1");
    for file in files_under(&fixture) {
        let copy = fleet.directory.path().join(file.strip_prefix(&fixture).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::write(copy, std::fs::read(file).unwrap()).unwrap();
    }
    if let Some(url) = &fleet.database {
        move_to_postgres(&fleet.path("data/jobs.sqlite"), url).await;
    }
    let listed: Value = std::fs::read_to_string(fleet.path("jobs.json")).unwrap().parse().unwrap();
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
