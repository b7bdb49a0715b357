//! The values that a statement takes.

use std::time::Duration;

use uuid::Uuid;

/// A value bound to a statement.
#[derive(Clone)]
pub(in crate::jobs) enum Value {
    Integer(Option<i64>),
    Text(Option<String>),
}

/// A statement's values in order, each with its name or with none.
#[derive(Clone)]
pub(in crate::jobs) struct Values(pub Vec<(&'static str, Value)>);

/// `values![a, b]` for `$1` and `$2`, or where there are more than a few, `values! { id: a }` for `$id`.
macro_rules! values {
    ($($name:ident: $value:expr),+ $(,)?) => {
        $crate::jobs::database::Values(vec![$((stringify!($name), $crate::jobs::database::Value::from($value))),+])
    };
    ($($value:expr),* $(,)?) => {
        $crate::jobs::database::Values(vec![$(("", $crate::jobs::database::Value::from($value))),*])
    };
}
pub(in crate::jobs) use values;

impl Values {
    /// `sql` with each `$name` replaced by the number of its value.
    pub(super) fn number(&self, sql: &str) -> String {
        let mut stretches = sql.split('$');
        let mut numbered = stretches.next().unwrap_or_default().to_owned();
        for stretch in stretches {
            let rest = stretch.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
            let word = &stretch[..stretch.len() - rest.len()];
            numbered += &match self.0.iter().position(|&(name, _)| name == word) {
                Some(index) => format!("${}{rest}", index + 1),
                None => {
                    debug_assert!(word.parse::<usize>().is_ok(), "no value is named {word}");
                    format!("${stretch}")
                }
            };
        }
        numbered
    }
}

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
    Option<Duration>: time => Self::Integer(time.map(|time| time.as_millis().min(i64::MAX as u128 / 2) as i64));
    Duration: time => Some(time).into();
    Option<String>: text => Self::Text(text);
    Option<&str>: text => Self::Text(text.map(str::to_owned));
    &str: text => Some(text).into();
    String: text => Some(text).into();
    Option<Uuid>: id => id.map(|id| id.to_string()).into();
    Uuid: id => Some(id).into();
}
