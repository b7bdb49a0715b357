//! SQLite and PostgreSQL behind one interface.
//!
//! Every operation is a single statement, so no transaction is ever held open. The SQL is shared; the few words that
//! differ begin with `@`.

mod bind;
mod reserve;
mod row;

use std::path::Path;
use std::time::Duration;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgPool, SqlSafeStr, SqlitePool};

pub(super) use bind::{Value, Values, values};
pub(super) use row::{Row, json};

use super::{Error, blocking};
use reserve::Reserve;

/// How long a connection or a statement may take before the database counts as away.
const PATIENCE: Duration = Duration::from_secs(5);
/// Just within [`PATIENCE`], PostgreSQL gives up by itself. A backend that waits for a lock does not notice that its
/// client has left, so otherwise each statement that timed out would leave one behind.
const STATEMENT_TIMEOUT: &str = "SET statement_timeout = '4s'";
/// The SQLSTATE of a write to a database that is read-only.
const READ_ONLY: &str = "25006";
/// Readers never block each other under write-ahead logging; more than a few only add threads.
const SQLITE_READERS: u32 = 4;

/// The bytes that count against the share of `$owner`.
pub(super) const STORED: &str = "(SELECT CAST(COALESCE(SUM(bytes), 0) AS BIGINT) FROM stored WHERE owner = $owner)";

/// In order. A released migration is never edited: its checksum is recorded in every database.
const SQLITE_MIGRATIONS: &[(&str, &str)] = &[
    ("jobs", include_str!("../../../migrations/sqlite/0001_jobs.sql")),
    ("uploads", include_str!("../../../migrations/sqlite/0002_uploads.sql")),
    ("parts", include_str!("../../../migrations/sqlite/0003_parts.sql")),
    ("releases", include_str!("../../../migrations/sqlite/0004_releases.sql")),
];
const POSTGRES_MIGRATIONS: &[(&str, &str)] = &[
    ("jobs", include_str!("../../../migrations/postgres/0001_jobs.sql")),
    ("uploads", include_str!("../../../migrations/postgres/0002_uploads.sql")),
    ("parts", include_str!("../../../migrations/postgres/0003_parts.sql")),
    ("releases", include_str!("../../../migrations/postgres/0004_releases.sql")),
];

const SQLITE_WORDS: [(&str, &str); 8] = [
    ("@now", "CAST(unixepoch('subsec') * 1000 AS INTEGER)"),
    ("@greatest", "MAX"),
    ("@matches", "GLOB"),
    ("@elements", "json_each"),
    ("@as_json", ""),
    ("@skip_locked", ""),
    ("@for_share", ""),
    ("@by_queue", "INDEXED BY jobs_queue"),
];
const POSTGRES_WORDS: [(&str, &str); 8] = [
    ("@now", "(EXTRACT(EPOCH FROM statement_timestamp()) * 1000)::BIGINT"),
    ("@greatest", "GREATEST"),
    ("@matches", "~"),
    ("@elements", "json_array_elements"),
    ("@as_json", "::json"),
    ("@skip_locked", "FOR UPDATE SKIP LOCKED"),
    ("@for_share", "FOR SHARE"),
    ("@by_queue", ""),
];

/// Runs a statement on a pool of either kind.
macro_rules! fetch {
    ($pool:expr, $words:expr, $sql:expr, $values:expr, $row:path) => {{
        let sql = $words.iter().fold($values.number($sql), |sql, (word, meaning)| sql.replace(word, meaning));
        // The text is put together from constants alone; whatever a user wrote is bound.
        let query = $values.0.into_iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, (_, value)| match value {
            Value::Integer(integer) => query.bind(integer),
            Value::Text(text) => query.bind(text),
        });
        let mut connection = $pool.acquire().await?;
        // In a task of its own, the statement keeps its time limit when its caller has gone.
        let statement = tokio::spawn(async move {
            let outcome = match tokio::time::timeout(PATIENCE, query.fetch_all(&mut *connection)).await {
                Ok(Ok(rows)) => return Ok(rows.into_iter().map($row).collect()),
                Ok(Err(error)) if !is_read_only(&error) => return Err(error.into()),
                Ok(Err(error)) => error.into(),
                Err(_) => Error::DatabaseAway(format!("no answer within {PATIENCE:?}")),
            };
            // Back in the pool, a connection to a silent host would hold its place for minutes, and one to a demoted
            // primary for ever.
            drop(connection.detach());
            Err(outcome)
        });
        statement.await.unwrap_or_else(|error| Err(Error::DatabaseAway(error.to_string())))
    }};
}

/// A migrated database.
#[derive(Clone)]
pub(super) enum Database {
    /// Writes queue for one connection, which is quicker and fairer than contending for SQLite's lock.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
        reserve: Reserve,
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
        let (writer, reserve) = (pool(1).connect_lazy_with(options.clone()), Reserve::beside(options.get_filename()));
        let database =
            Self::Sqlite { writer, readers: pool(SQLITE_READERS).connect_lazy_with(options.clone()), reserve };
        let migrate = || async {
            let mut connection = options.connect().await?;
            migrator(SQLITE_MIGRATIONS).run_direct(None, &mut connection, false).await?;
            Ok(sqlx::Connection::close(connection).await?)
        };
        database.with_reserve(migrate).await?;
        // On a full disk the service starts all the same, so that jobs can be deleted.
        let _ = database.keep_reserve().await;
        Ok(database)
    }

    async fn open_postgres(options: PgConnectOptions, connections: u32) -> Result<Self, Error> {
        let options = options.application_name("heatwrap").disable_statement_logging();
        let pool = PgPoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE);
        let pool = pool.after_connect(|new, _| Box::pin(async { new.execute(STATEMENT_TIMEOUT).await.map(drop) }));
        let pool = pool.connect_with(options).await?;
        // The migrator's advisory lock lines up replicas that start together. On a connection of its own, the lock is
        // freed however the migration ends.
        let mut connection = pool.acquire().await?.detach();
        connection.execute("SET statement_timeout = 0").await?;
        migrator(POSTGRES_MIGRATIONS).run_direct(None, &mut connection, false).await?;
        sqlx::Connection::close(connection).await?;
        Ok(Self::Postgres(pool))
    }

    /// A pattern for `@matches` that finds `text` anywhere and in either case. `LOWER` knows only ASCII in SQLite, and in
    /// PostgreSQL under the C locale.
    pub(super) fn containing(&self, text: &str) -> String {
        let letter = |letter: char| match self {
            _ if letter.is_alphabetic() => format!("[{}]", cases(letter)),
            Self::Sqlite { .. } if "*?[".contains(letter) => format!("[{letter}]"),
            Self::Postgres(_) if letter.is_ascii_punctuation() => format!("\\{letter}"),
            _ => letter.into(),
        };
        let pattern: String = text.chars().map(letter).collect();
        if matches!(self, Self::Sqlite { .. }) { format!("*{pattern}*") } else { pattern }
    }

    /// SQL for whether `$owner` may store `$added` bytes more, under a `$quota` that may be null.
    pub(super) fn within_quota(&self) -> String {
        let stored = if matches!(self, Self::Sqlite { .. }) { STORED } else { "stored_in_turn($owner)" };
        format!("CASE WHEN $quota IS NULL THEN TRUE ELSE {stored} <= $quota - $added END")
    }

    /// Runs a statement that changes nothing.
    pub(super) async fn read(&self, sql: &str, values: Values) -> Result<Vec<Row>, Error> {
        match self {
            Self::Sqlite { readers, .. } => fetch!(readers, SQLITE_WORDS, sql, values, Row::Sqlite),
            Self::Postgres(_) => self.write(sql, values).await,
        }
    }

    /// Runs a statement and commits it durably. After an error it may or may not have taken effect.
    pub(super) async fn write(&self, sql: &str, values: Values) -> Result<Vec<Row>, Error> {
        match self {
            Self::Sqlite { writer, .. } => fetch!(writer, SQLITE_WORDS, sql, values, Row::Sqlite),
            Self::Postgres(pool) => fetch!(pool, POSTGRES_WORDS, sql, values, Row::Postgres),
        }
    }

    /// As [`write`](Self::write), for a statement that removes rows. A full disk does not stop it.
    pub(super) async fn free(&self, sql: &str, values: Values) -> Result<Vec<Row>, Error> {
        self.with_reserve(|| self.write(sql, values.clone())).await
    }

    /// Fails unless the room that is set aside for [`free`](Self::free) is whole. New work must wait until it is.
    pub(super) async fn keep_reserve(&self) -> Result<(), Error> {
        let Self::Sqlite { reserve, .. } = self else { return Ok(()) };
        let reserve = reserve.clone();
        Ok(blocking(move || reserve.fill()).await?)
    }

    async fn with_reserve<T, F: Future<Output = Result<T, Error>>>(&self, write: impl Fn() -> F) -> Result<T, Error> {
        loop {
            match (write().await, self) {
                (Err(Error::DiskFull(_)), Self::Sqlite { reserve, .. }) if reserve.release() => {
                    // Once the log is folded into the database it is written again from its start, and need not grow.
                    let _ = self.write("PRAGMA wal_checkpoint(RESTART)", values![]).await;
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// Whether jobs could be written to now. It changes nothing, so it costs no sync.
    pub(super) async fn check(&self) -> Result<(), Error> {
        self.write("UPDATE jobs SET lease_until = NULL WHERE seq < 0", values![]).await.map(drop)
    }

    /// Closes the connections, which lets SQLite fold its log into the one file.
    pub(super) async fn close(&self) {
        let close = async {
            match self {
                Self::Sqlite { writer, readers, .. } => {
                    readers.close().await;
                    writer.close().await;
                }
                Self::Postgres(pool) => pool.close().await,
            }
        };
        let _ = tokio::time::timeout(PATIENCE, close).await;
    }
}

/// The letters that differ from this one only in case.
fn cases(letter: char) -> String {
    fn only(mut letters: impl ExactSizeIterator<Item = char>) -> Option<char> {
        letters.next().filter(|_| letters.len() == 0)
    }
    let upper = only(letter.to_uppercase()).unwrap_or(letter);
    let lower = only(upper.to_lowercase()).unwrap_or(letter);
    // No change of case leads to the sigma that ends a word.
    [letter, upper, lower].into_iter().chain((lower == 'σ').then_some('ς')).collect()
}

fn is_read_only(error: &sqlx::Error) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == READ_ONLY)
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
