//! How a table of text separates its fields and writes its numbers.

use crate::cloud::{encoding, words};

/// In the order that settles a tie: `1,5;2,5` and `1,5 2,5` are two numbers with decimal commas.
pub(super) const SEPARATORS: [u8; 5] = *b";\t| ,";
/// How spreadsheets and statistics packages write a missing value.
const MISSING: [&str; 7] = ["na", "n/a", "#n/a", "#nv", "null", "none", "-"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Dialect {
    /// A space stands for any run of white space.
    pub separator: u8,
    /// The decimal mark: a point or a comma.
    decimal: u8,
    /// Whether the other mark was seen to group thousands. Until it is, `1.234` among decimal commas is refused.
    grouped: bool,
    /// Whether every comma that was taken for the decimal mark could as well group thousands.
    pub comma_in_doubt: bool,
}

impl Dialect {
    /// The dialect with this separator that fits `rows` best.
    pub fn fit(separator: u8, rows: &[&[u8]]) -> Self {
        let dialect = Self { separator, decimal: b'.', grouped: false, comma_in_doubt: false };
        // Votes for a point and for a comma: those that allow no other reading, and all.
        let (mut sure, mut all, mut grouped) = ([0usize; 2], [0usize; 2], false);
        let numeric = |field: &&[u8]| field.iter().all(|byte| !byte.is_ascii_alphabetic() || b"eE".contains(byte));
        for field in rows.iter().flat_map(|row| dialect.fields(row)).filter(numeric) {
            let Some(mark) = field.iter().copied().rfind(|byte| b".,".contains(byte)) else { continue };
            let other = if mark == b'.' { b',' } else { b'.' };
            let read = |decimal: u8| Self { decimal, grouped: true, ..dialect }.spelt_number(field);
            if field.iter().filter(|&&byte| byte == mark).count() == 1 && read(mark).is_some() {
                all[usize::from(mark == b',')] += 1;
                sure[usize::from(mark == b',')] += usize::from(!is_grouped(field, mark));
                grouped |= field.contains(&other);
            }
        }
        let [point, comma] = if sure == [0, 0] { all } else { sure };
        Self {
            separator,
            decimal: if comma > point { b',' } else { b'.' },
            grouped,
            comma_in_doubt: comma > point && sure == [0, 0],
        }
    }

    /// The fields of a row, trimmed and without their quotes.
    #[inline]
    pub fn fields(self, row: &[u8]) -> impl Iterator<Item = &[u8]> {
        let mut rest = Some(unwrapped(row));
        std::iter::from_fn(move || {
            let spaced = self.separator == b' ';
            let mut text = rest?;
            while let [b' ' | b'\t', tail @ ..] = text
                && (spaced || text[0] != self.separator)
            {
                text = tail;
            }
            let quoted = match text {
                [] if spaced => return None,
                [mark @ (b'"' | b'\''), tail @ ..] => closing_quote(tail, *mark).map_or(0, |end| end + 2),
                _ => 0,
            };
            let ends = |&byte: &u8| byte == self.separator || spaced && byte == b'\t';
            let end = text[quoted..].iter().position(ends).map(|end| quoted + end);
            rest = end.map(|end| &text[end + 1..]);
            let field = text[..end.unwrap_or(text.len())].trim_ascii_end();
            Some(if quoted > 0 && quoted == field.len() { field[1..quoted - 1].trim_ascii() } else { field })
        })
    }

    /// A field's value; NaN where it says that it has none.
    #[inline]
    pub fn number(self, field: &[u8]) -> Option<f64> {
        if self.decimal == b'.' {
            if let Ok(value) = fast_float2::parse(field) {
                return Some(value);
            }
        } else if let Some(value) = with_decimal_comma(field) {
            return Some(value);
        }
        self.spelt_number(field)
    }

    /// The slow path: grouped digits, typographic signs and spaces, Fortran's exponent, missing values.
    #[cold]
    fn spelt_number(self, field: &[u8]) -> Option<f64> {
        let text = encoding::decode(field);
        let text = text.trim_matches(|letter: char| letter.is_whitespace() || "\u{FEFF}\u{200B}".contains(letter));
        let text = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(text);
        if MISSING.iter().any(|missing| text.eq_ignore_ascii_case(missing)) {
            return Some(f64::NAN);
        }
        let plain = |letter| match letter {
            '\u{2212}' | '\u{2013}' => b'-',
            '\u{A0}' | '\u{202F}' | '\u{2009}' | '\u{2019}' | ' ' => b'\'',
            'd' | 'D' if text.contains('.') && !text.contains(['#', '(']) => b'e',
            _ => u8::try_from(letter).unwrap_or(b'?'),
        };
        let mut text: Vec<u8> = text.chars().map(plain).collect();
        let other = if self.decimal == b'.' { b',' } else { b'.' };
        let whole = text.split(|&byte| byte == self.decimal).next().unwrap_or_default();
        let group = [b'\'', other].into_iter().find(|&mark| is_grouped(whole, mark));
        if group == Some(other) && !self.grouped && whole.len() == text.len() {
            return None;
        }
        text.retain(|&byte| Some(byte) != group);
        if text.last() == Some(&b',') || text.first() == Some(&b',') && self.separator == b' ' {
            return None;
        }
        text.iter_mut().filter(|byte| **byte == b',').for_each(|byte| *byte = b'.');
        words::number(&text).ok()
    }
}

/// A row without the quotes that a spreadsheet put around it when it took the whole for one cell.
#[inline]
fn unwrapped(row: &[u8]) -> &[u8] {
    match row {
        [b'"', rest @ ..] => match closing_quote(rest, b'"') {
            Some(end) if rest[end + 1..].iter().all(|byte| b",;".contains(byte)) => &rest[..end],
            _ => row,
        },
        _ => row,
    }
}

/// Where a quoted field ends; a doubled quote is part of it.
fn closing_quote(text: &[u8], mark: u8) -> Option<usize> {
    let mut from = 0;
    loop {
        let at = from + memchr::memchr(mark, &text[from..])?;
        if text.get(at + 1) != Some(&mark) {
            return Some(at);
        }
        from = at + 2;
    }
}

#[inline]
fn with_decimal_comma(field: &[u8]) -> Option<f64> {
    let mut copy = [0; 32];
    let copy = copy.get_mut(..field.len()).filter(|_| field.last() != Some(&b','))?;
    for (to, &from) in copy.iter_mut().zip(field) {
        *to = match from {
            b',' => b'.',
            b'.' => return None,
            _ => from,
        };
    }
    fast_float2::parse(copy).ok()
}

/// Whether `text` is an integer with `mark` between groups of three digits.
fn is_grouped(text: &[u8], mark: u8) -> bool {
    let digits = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
    let mut groups = digits.split(|&byte| byte == mark);
    let first = groups.next().unwrap_or_default();
    text.contains(&mark)
        && matches!(first, [b'1'..=b'9', rest @ ..] if rest.len() < 3 && rest.iter().all(u8::is_ascii_digit))
        && groups.all(|group| group.len() == 3 && group.iter().all(u8::is_ascii_digit))
}
