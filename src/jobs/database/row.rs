//! What a statement returns.

use serde::de::DeserializeOwned;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{Postgres, Row as _, Sqlite};

use crate::jobs::Error;

/// A row of a statement's result.
pub(in crate::jobs) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub(in crate::jobs) fn get<T>(&self, column: &str) -> Result<T, Error>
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
    pub(in crate::jobs) fn count(&self, column: &str) -> Result<u64, Error> {
        Ok(self.optional_count(column)?.unwrap_or(0))
    }

    pub(in crate::jobs) fn optional_count(&self, column: &str) -> Result<Option<u64>, Error> {
        Ok(self.get::<Option<i64>>(column)?.map(|count| count.max(0) as u64))
    }

    pub(in crate::jobs) fn parse<T: std::str::FromStr>(&self, column: &str) -> Result<T, Error> {
        self.get::<String>(column)?.parse().map_err(|_| Error::Broken(format!("the column {column} is damaged")))
    }

    pub(in crate::jobs) fn json<T: DeserializeOwned>(&self, column: &str) -> Result<Option<T>, Error> {
        let parsed = self.get::<Option<String>>(column)?.map(|text| serde_json::from_str(&text));
        parsed.transpose().map_err(|error| Error::Broken(format!("the column {column} is damaged: {error}")))
    }
}

/// The text of a JSON column.
pub(in crate::jobs) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("stored values are plain data with text keys")
}
