//! The words and numbers of one line of text.

use super::columns::OPTIONAL_SLOTS;
use super::error::quote;

/// What is wrong with a row.
pub(super) type Fault = String;

/// The parts of a line between white space.
#[inline]
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// A number as programs write it.
#[inline]
pub(super) fn number(word: &[u8]) -> Result<f64, Fault> {
    fast_float2::parse(word).or_else(|_| match word {
        // The spellings of NaN and infinity in Microsoft's C library.
        _ if word.ends_with(b"nan(ind)") || word.windows(3).any(|part| part == b"1.#") => Ok(f64::NAN),
        _ => Err(format!("{} is not a number", quote(word))),
    })
}

/// The number for one of a point's slots. Where a point can do without it, a bad one is no fault.
#[inline]
pub(super) fn slot_number(word: &[u8], slot: usize) -> Result<f64, Fault> {
    number(word).or_else(|fault| if slot >= OPTIONAL_SLOTS { Ok(f64::NAN) } else { Err(fault) })
}

/// The numbers of a line, up to `N` of them and up to any comment, and how many there were.
#[inline]
pub(super) fn numbers<const N: usize>(line: &[u8], least: usize) -> Result<([f64; N], usize), Fault> {
    let (mut values, mut count) = ([0.0; N], 0);
    for (value, word) in values.iter_mut().zip(words(line).take_while(|word| word[0] != b'#')) {
        *value = number(word)?;
        count += 1;
    }
    if count < least { Err(format!("expected {least} numbers, found {count}")) } else { Ok((values, count)) }
}

/// A count: digits and nothing else.
pub(super) fn count(word: &[u8]) -> Option<u64> {
    if word.iter().all(u8::is_ascii_digit) { str::from_utf8(word).ok()?.parse().ok() } else { None }
}
