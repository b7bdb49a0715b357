//! The types of parameters, and how a value of each is read from text or JSON.

use serde_json::Value;

/// A parameter's type and range.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    /// Of at most this many characters.
    Text(usize),
    /// One of these words.
    Choice(fn() -> Vec<&'static str>),
    Boolean,
    /// From the first to the second.
    Integer(u64, u64),
    /// From the first to the second.
    Number(f64, f64),
    /// A finite number above zero.
    Positive,
    /// A list of finite numbers, of a length from the first to the second.
    Numbers(usize, usize),
    /// One of these words, or the four coefficients of a plane. It is stored as text.
    PlaneOr(&'static [&'static str]),
    /// Matrices of 16 numbers, nested in any way.
    Matrices,
    /// JSON of at most this many characters, as itself or as text. It is stored as text.
    Json(usize),
}

impl Kind {
    /// The value in its one stored form, from that form or from its spelling as text.
    pub(crate) fn read(self, value: &Value) -> Option<Value> {
        let text = value.as_str().map(str::trim);
        match self {
            // PostgreSQL cannot store U+0000.
            Self::Text(most) => {
                value.as_str().filter(|text| text.chars().count() <= most && !text.contains('\0')).map(Value::from)
            }
            // The parameter's own parser checks the word, and may know other spellings of it.
            Self::Choice(_) => text.map(|word| word.to_ascii_lowercase().into()),
            Self::Boolean => value.as_bool().or_else(|| text?.to_ascii_lowercase().parse().ok()).map(Value::from),
            Self::Integer(least, most) => {
                let number = finite(value).filter(|x| x.fract() == 0.0 && (least as f64..=most as f64).contains(x));
                number.map(|number| (number as u64).into())
            }
            Self::Number(least, most) => {
                finite(value).filter(|number| (least..=most).contains(number)).map(Value::from)
            }
            Self::Positive => finite(value).filter(|&number| number > 0.0).map(Value::from),
            Self::Numbers(least, most) => {
                let numbers: Vec<f64> = match value {
                    Value::Array(items) => items.iter().map(finite).collect::<Option<_>>()?,
                    Value::String(list) => list.split(',').map(|item| finite(&item.into())).collect::<Option<_>>()?,
                    number => vec![finite(number)?],
                };
                (least..=most).contains(&numbers.len()).then(|| numbers.into())
            }
            Self::PlaneOr(words) => match text.map(str::to_ascii_lowercase).filter(|word| words.contains(&&**word)) {
                Some(word) => Some(word.into()),
                None => Some(Self::Numbers(4, 4).read(value)?.to_string().trim_matches(['[', ']']).into()),
            },
            Self::Json(most) => {
                let parsed: Option<Value> = text.map_or(Some(value.clone()), |text| serde_json::from_str(text).ok());
                Self::Text(most).read(&parsed?.to_string().into())
            }
            Self::Matrices => {
                let parsed = text.and_then(|text| serde_json::from_str(&format!("[{text}]")).ok());
                let mut numbers = Vec::new();
                flatten(parsed.as_ref().unwrap_or(value), &mut numbers)?;
                let (matrices, rest) = numbers.as_chunks::<16>();
                (rest.is_empty() && !matrices.is_empty())
                    .then(|| matrices.iter().map(|matrix| matrix.to_vec()).collect())
            }
        }
    }

    /// What [`read`](Self::read) accepts, in words.
    pub(crate) fn range(self) -> String {
        match self {
            Self::Text(most) => format!("text of up to {most} characters"),
            Self::Choice(choices) => format!("one of {}", choices().join(", ")),
            Self::Boolean => "true or false".to_owned(),
            Self::Integer(least, most) => format!("a whole number from {least} to {most}"),
            Self::Number(least, most) => format!("a number from {least} to {most}"),
            Self::Positive => "a number above zero".to_owned(),
            Self::Numbers(least, most) if least == most => format!("{most} numbers, separated by commas"),
            Self::Numbers(least, most) => format!("{least} to {most} numbers, separated by commas"),
            Self::PlaneOr([]) => "the a,b,c,d of a plane, with a, b and c not all zero".to_owned(),
            Self::PlaneOr(words) => format!("{}, or the a,b,c,d of a plane", words.join(", ")),
            Self::Json(most) => format!("JSON of up to {most} characters"),
            Self::Matrices => "a JSON array of matrices, each of 16 numbers".to_owned(),
        }
    }
}

fn flatten(value: &Value, numbers: &mut Vec<f64>) -> Option<()> {
    match value {
        Value::Array(items) => items.iter().try_for_each(|item| flatten(item, numbers)),
        number => finite(number).map(|number| numbers.push(number)),
    }
}

fn finite(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number: &f64| number.is_finite())
}
