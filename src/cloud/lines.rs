//! Lines of text with any ending: one at a time for headers, and in parallel blocks for points.

use rayon::prelude::*;

use super::batch::Batch;
use super::source::Source;
use super::words::Fault;
use super::{Error, HEAD_BYTES};

/// The text split into lines at a time, and then shared among the threads.
const TEXT_BLOCK_BYTES: usize = 2 << 20;
/// The rows that a thread takes at a time: about a tenth of a millisecond's work.
const TASK_ROWS: usize = 2048;
/// Of rows that people may have edited, one in this many may be malformed and skipped. More is a misreading.
const ROWS_PER_FAULT: u64 = 20;

/// What a line is to the reader that meets it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Line {
    Row,
    Filler,
    /// It goes on in the next line, and is to be classified again together with that.
    Unfinished,
    /// The start of what follows the rows; it is left unread.
    End,
}

impl Line {
    /// Everything is a row but empty lines and `#` comments.
    pub fn plain(line: &[u8]) -> Self {
        if matches!(line.first(), None | Some(b'#')) { Self::Filler } else { Self::Row }
    }
}

/// The whole lines of a block of text, trimmed.
pub(super) struct Split<'a> {
    pub rest: &'a [u8],
    /// Whether the file ends with the block, so that its last line needs no ending.
    pub last: bool,
}

impl<'a> Iterator for Split<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (line, rest) = match memchr::memchr2(b'\n', b'\r', self.rest).map(|end| self.rest.split_at(end)) {
            Some((_, b"\r")) if !self.last => return None,
            // The second form comes from writing CRLF through a text-mode file on Windows.
            Some((line, [b'\r', b'\n', rest @ ..] | [b'\r', b'\r', b'\n', rest @ ..] | [_, rest @ ..])) => (line, rest),
            // DOS ends a file with Ctrl-Z.
            _ if self.last && !self.rest.is_empty() => (self.rest.strip_suffix(b"\x1A").unwrap_or(self.rest), &[][..]),
            _ => return None,
        };
        self.rest = rest;
        // A leading tab may be an empty cell, so it stays.
        let line = line.trim_ascii_end();
        Some(&line[line.iter().take_while(|&&byte| byte == b' ').count()..])
    }
}

impl Source<'_> {
    /// The lines in at least the next `bytes`, not consumed.
    pub fn peek_lines(&mut self, bytes: usize) -> Result<Split<'_>, Error> {
        let wanted = bytes.max(self.options.limits.line_bytes.saturating_add(2));
        let (limits, number) = (self.options.limits, self.line + 1);
        let rest = self.peek(wanted)?;
        let last = rest.len() < wanted;
        if memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()) > limits.line_bytes {
            return Err(limits.too_long(&format!("line {number}")));
        }
        Ok(Split { rest, last })
    }

    /// The next line that is neither empty nor a `#` comment.
    pub fn next_line(&mut self) -> Result<Option<Vec<u8>>, Error> {
        loop {
            let mut lines = self.peek_lines(0)?;
            let length = lines.rest.len();
            let Some(line) = lines.next().map(|line| line.trim_ascii().to_vec()) else { return Ok(None) };
            let used = length - lines.rest.len();
            self.consume(used);
            self.line += 1;
            if Line::plain(&line) == Line::Row {
                return Ok(Some(line));
            }
        }
    }

    /// Consumes `count` lines that were peeked at.
    pub fn skip_lines(&mut self, count: usize) -> Result<(), Error> {
        let mut lines = self.peek_lines(HEAD_BYTES)?;
        let length = lines.rest.len();
        lines.by_ref().take(count).for_each(drop);
        let used = length - lines.rest.len();
        self.consume(used);
        self.line += count as u64;
        Ok(())
    }

    /// The next line of a header, which must go on.
    pub fn header_line(&mut self) -> Result<Vec<u8>, Error> {
        self.next_line()?.ok_or_else(|| Error::Truncated("it ends within its header".into()))
    }

    /// Parses exactly `count` rows, none of which may be malformed.
    pub fn counted_rows(
        &mut self,
        count: u64,
        what: &str,
        batch: &mut Batch,
        parse: impl Fn(&[u8], &mut Batch) -> Result<(), Fault> + Sync,
    ) -> Result<(), Error> {
        let found = self.rows(Rows { most: count, tolerant: false }, batch, Line::plain, parse)?;
        if found < count { Err(Error::fewer(count, found, what)) } else { Ok(()) }
    }

    /// Parses rows until the file ends, `classify` ends them or there are enough, and returns how many there were.
    pub fn rows(
        &mut self,
        Rows { most, tolerant }: Rows,
        batch: &mut Batch,
        classify: impl Fn(&[u8]) -> Line,
        parse: impl Fn(&[u8], &mut Batch) -> Result<(), Fault> + Sync,
    ) -> Result<u64, Error> {
        let limits = self.options.limits;
        let (mut found, mut faults, mut ended) = (0, Faults::default(), false);
        while !ended && found < most {
            let mut number = self.line;
            let mut lines = self.peek_lines(TEXT_BLOCK_BYTES)?;
            let (block, mut rows, mut used) = (lines.rest, Vec::new(), 0);
            ended = lines.last;
            // The lines that the present one continues.
            let mut joined = 0;
            while found < most
                && let Some(mut line) = lines.next()
            {
                if joined > 0 {
                    let whole = &block[used..block.len() - lines.rest.len()];
                    line = if line.is_empty() { whole } else { whole.trim_ascii_end() };
                }
                match classify(line) {
                    _ if line.len() > limits.line_bytes => return Err(limits.too_long(&format!("line {}", number + 1))),
                    Line::Row => {
                        rows.push((number + 1, line));
                        found += 1;
                    }
                    Line::Filler => {}
                    Line::Unfinished if lines.last && lines.rest.is_empty() => {
                        return Err(Error::Truncated(format!("it ends in the middle of line {}", number + 1)));
                    }
                    Line::Unfinished => {
                        joined += 1;
                        continue;
                    }
                    Line::End => {
                        ended = true;
                        break;
                    }
                }
                number += 1 + std::mem::take(&mut joined);
                used = block.len() - lines.rest.len();
            }
            for (part, part_faults) in parse_in_parallel(&rows, batch, &parse) {
                batch.append(part);
                faults.append(part_faults);
            }
            let unended = lines.last && used == block.len() && block.last().is_some_and(|byte| !b"\r\n".contains(byte));
            let cut_short = |&(last, row): &(u64, &[u8])| last == faults.last && !row[0].is_ascii_alphabetic();
            if unended && faults.last == number && rows.last().is_some_and(cut_short) {
                return Err(Error::Truncated(format!("it ends in the middle of line {number}")));
            }
            self.consume(used);
            self.line = number;
            batch.admit(self.options)?;
            faults.judge(if tolerant { found / ROWS_PER_FAULT } else { 0 })?;
        }
        faults.report(batch);
        Ok(found)
    }
}

/// How many rows to read, and whether a few may be malformed.
pub(super) struct Rows {
    pub most: u64,
    pub tolerant: bool,
}

fn parse_in_parallel(
    rows: &[(u64, &[u8])],
    whole: &Batch,
    parse: &(impl Fn(&[u8], &mut Batch) -> Result<(), Fault> + Sync),
) -> Vec<(Batch, Faults)> {
    let task = |rows: &[(u64, &[u8])]| {
        let (mut batch, mut faults) = (whole.fork(), Faults::default());
        batch.reserve(rows.len() as u64);
        for &(number, row) in rows {
            if let Err(fault) = parse(row, &mut batch) {
                faults.append(Faults { count: 1, first: Some((number, fault)), last: number });
            }
        }
        (batch, faults)
    };
    rows.par_chunks(TASK_ROWS).map(task).collect()
}

/// The malformed rows so far.
#[derive(Default)]
struct Faults {
    count: u64,
    first: Option<(u64, Fault)>,
    last: u64,
}

impl Faults {
    fn append(&mut self, later: Self) {
        self.count += later.count;
        self.first = self.first.take().or(later.first);
        self.last = self.last.max(later.last);
    }

    fn judge(&self, allowed: u64) -> Result<(), Error> {
        match &self.first {
            Some((line, fault)) if self.count > allowed => Err(Error::at_line(*line, fault)),
            _ => Ok(()),
        }
    }

    fn report(self, batch: &mut Batch) {
        if let Some((line, fault)) = self.first {
            batch.skipped += self.count;
            let rows = if self.count == 1 {
                "1 malformed row was".into()
            } else {
                format!("{} malformed rows were", self.count)
            };
            batch.warn("malformed_rows", format!("{rows} skipped, starting at line {line}: {fault}"));
        }
    }
}
