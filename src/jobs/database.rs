//! SQLite and PostgreSQL behind one interface.
//!
//! Every operation is a single statement, so no transaction is ever held open. The SQL is shared; the few words that
//! differ begin with `@`.

use std::path::Path;
use std::time::Duration;

use serde::de::DeserializeOwned;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow, SqliteSynchronous};
use sqlx::{AssertSqlSafe, ConnectOptions, PgPool, Postgres, Row as _, SqlSafeStr, Sqlite, SqlitePool};
use uuid::Uuid;

use super::Error;

/// How long a connection or a statement may take before the database counts as away.
const PATIENCE: Duration = Duration::from_secs(5);
/// Readers never block each other under write-ahead logging; more than a few only add threads.
const SQLITE_READERS: u32 = 4;

/// In order. A released migration is never edited: its checksum is recorded in every database.
const SQLITE_MIGRATIONS: &[(&str, &str)] = &[("jobs", include_str!("../../migrations/sqlite/0001_jobs.sql"))];
const POSTGRES_MIGRATIONS: &[(&str, &str)] = &[("jobs", include_str!("../../migrations/postgres/0001_jobs.sql"))];

const SQLITE_WORDS: [(&str, &str); 5] = [
    ("@now", "CAST(unixepoch('subsec') * 1000 AS INTEGER)"),
    ("@greatest", "MAX"),
    ("@skip_locked", ""),
    ("@for_share", ""),
    ("@by_queue", "INDEXED BY jobs_queue"),
];
const POSTGRES_WORDS: [(&str, &str); 5] = [
    ("@now", "(EXTRACT(EPOCH FROM statement_timestamp()) * 1000)::BIGINT"),
    ("@greatest", "GREATEST"),
    ("@skip_locked", "FOR UPDATE SKIP LOCKED"),
    ("@for_share", "FOR SHARE"),
    ("@by_queue", ""),
];

/// Runs a statement on a pool of either kind.
macro_rules! fetch {
    ($pool:expr, $words:expr, $sql:expr, $values:expr, $row:path) => {{
        let sql = $words.iter().fold($sql.to_owned(), |sql, (word, meaning)| sql.replace(word, meaning));
        // The text is put together from constants alone; whatever a user wrote is bound.
        let query = $values.into_iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, value| match value {
            Value::Integer(integer) => query.bind(integer),
            Value::Text(text) => query.bind(text),
        });
        let mut connection = $pool.acquire().await?;
        match tokio::time::timeout(PATIENCE, query.fetch_all(&mut *connection)).await {
            Ok(rows) => Ok(rows?.into_iter().map($row).collect()),
            Err(_) => {
                // Back in the pool, a connection to a host that has gone silent would hold its place for minutes.
                drop(connection.detach());
                Err(Error::DatabaseAway(format!("no answer within {PATIENCE:?}")))
            }
        }
    }};
}

/// A migrated database.
#[derive(Clone)]
pub(super) enum Database {
    /// Writes queue for one connection, which is quicker and fairer than contending for SQLite's lock.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
    },
    Postgres(PgPool),
}

impl Database {
    /// Opens `url`, or with none a file in `data_dir`, and applies the migrations that it lacks.
    pub(super) async fn open(url: Option<&str>, data_dir: &Path, connections: u32) -> Result<Self, Error> {
        match url {
            None => Self::open_sqlite(SqliteConnectOptions::new().filename(data_dir.join("jobs.sqlite"))).await,
            Some(url) if url.contains(":memory:") || url.contains("mode=memory") => {
                Err(Error::Broken("--database-url must name a file: a database in memory would lose jobs".into()))
            }
            Some(url) if url.starts_with("sqlite:") => Self::open_sqlite(url.parse()?).await,
            Some(url) if url.starts_with("postgres:") || url.starts_with("postgresql:") => {
                Self::open_postgres(url.parse()?, connections).await
            }
            Some(_) => Err(Error::Broken("--database-url must begin with sqlite: or postgres:".into())),
        }
    }

    async fn open_sqlite(options: SqliteConnectOptions) -> Result<Self, Error> {
        let options = options
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(PATIENCE)
            .disable_statement_logging();
        let pool = |size| SqlitePoolOptions::new().max_connections(size).test_before_acquire(false);
        let writer = pool(1).connect_with(options.clone()).await?;
        migrator(SQLITE_MIGRATIONS).run(&writer).await?;
        Ok(Self::Sqlite { writer, readers: pool(SQLITE_READERS).connect_lazy_with(options) })
    }

    async fn open_postgres(options: PgConnectOptions, connections: u32) -> Result<Self, Error> {
        let options = options.application_name("heatwrap").disable_statement_logging();
        let pool = PgPoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE);
        let pool = pool.connect_with(options).await?;
        // The migrator's advisory lock lines up replicas that start together. On a connection of its own, the lock is
        // freed however the migration ends.
        let mut connection = pool.acquire().await?.detach();
        migrator(POSTGRES_MIGRATIONS).run_direct(None, &mut connection, false).await?;
        sqlx::Connection::close(connection).await?;
        Ok(Self::Postgres(pool))
    }

    /// Runs a statement that changes nothing.
    pub(super) async fn read(&self, sql: &str, values: Vec<Value>) -> Result<Vec<Row>, Error> {
        match self {
            Self::Sqlite { readers, .. } => fetch!(readers, SQLITE_WORDS, sql, values, Row::Sqlite),
            Self::Postgres(_) => self.write(sql, values).await,
        }
    }

    /// Runs a statement and commits it durably. After an error it may or may not have taken effect.
    pub(super) async fn write(&self, sql: &str, values: Vec<Value>) -> Result<Vec<Row>, Error> {
        match self {
            Self::Sqlite { writer, .. } => fetch!(writer, SQLITE_WORDS, sql, values, Row::Sqlite),
            Self::Postgres(pool) => fetch!(pool, POSTGRES_WORDS, sql, values, Row::Postgres),
        }
    }

    /// Closes the connections, which lets SQLite fold its log into the one file.
    pub(super) async fn close(&self) {
        let close = async {
            match self {
                Self::Sqlite { writer, readers } => {
                    readers.close().await;
                    writer.close().await;
                }
                Self::Postgres(pool) => pool.close().await,
            }
        };
        let _ = tokio::time::timeout(PATIENCE, close).await;
    }
}

fn migrator(scripts: &[(&'static str, &'static str)]) -> Migrator {
    let migrations = (1..).zip(scripts).map(|(version, &(name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    // During a rolling upgrade an old replica may start on a newer schema.
    migrator.set_ignore_missing(true);
    migrator
}

impl From<MigrateError> for Error {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => error.into(),
            error => Self::Broken(format!("the database cannot be migrated: {error}")),
        }
    }
}

/// A value bound to a statement.
pub(super) enum Value {
    Integer(Option<i64>),
    Text(Option<String>),
}

/// The values for `$1`, `$2` and so on.
macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$($crate::jobs::database::Value::from($value)),*] };
}
pub(super) use values;

macro_rules! value_from {
    ($($kind:ty: $value:ident => $bound:expr;)*) => {
        $(impl From<$kind> for Value {
            fn from($value: $kind) -> Self {
                $bound
            }
        })*
    };
}

value_from! {
    Option<u64>: count => Self::Integer(count.map(|count| count.try_into().unwrap_or(i64::MAX)));
    u64: count => Some(count).into();
    Duration: time => Self::Integer(Some(time.as_millis().min(i64::MAX as u128 / 2) as i64));
    Option<String>: text => Self::Text(text);
    Option<&str>: text => Self::Text(text.map(str::to_owned));
    &str: text => Some(text).into();
    String: text => Some(text).into();
    Uuid: id => id.to_string().into();
}

/// A row of a statement's result.
pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub(super) fn get<T>(&self, column: &str) -> Result<T, Error>
    where
        T: for<'r> sqlx::Decode<'r, Sqlite> + sqlx::Type<Sqlite>,
        T: for<'r> sqlx::Decode<'r, Postgres> + sqlx::Type<Postgres>,
    {
        Ok(match self {
            Self::Sqlite(row) => row.try_get(column)?,
            Self::Postgres(row) => row.try_get(column)?,
        })
    }

    /// A count or a time, where null and anything below zero read as zero.
    pub(super) fn count(&self, column: &str) -> Result<u64, Error> {
        Ok(self.get::<Option<i64>>(column)?.map_or(0, |count| count.max(0) as u64))
    }

    pub(super) fn parse<T: std::str::FromStr>(&self, column: &str) -> Result<T, Error> {
        self.get::<String>(column)?.parse().map_err(|_| Error::Broken(format!("the column {column} is damaged")))
    }

    pub(super) fn json<T: DeserializeOwned>(&self, column: &str) -> Result<Option<T>, Error> {
        let parsed = self.get::<Option<String>>(column)?.map(|text| serde_json::from_str(&text));
        parsed.transpose().map_err(|error| Error::Broken(format!("the column {column} is damaged: {error}")))
    }
}

/// The text of a JSON column.
pub(super) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("stored values are plain data with text keys")
}
