//! Where a cloud's bytes are: in a file of their own, or in a stretch of one that holds several.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::source::Seekable;
use super::{Error, Limits};

#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub path: PathBuf,
    /// None for the whole file.
    pub bytes: Option<Range<u64>>,
}

impl Span {
    pub(crate) fn whole(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().to_owned(), bytes: None }
    }

    /// Whether it can be read more than once, as a pipe cannot.
    pub(crate) fn is_lasting(&self) -> bool {
        self.path.is_file()
    }

    pub(super) fn open(&self, limits: &Limits) -> Result<Box<dyn Seekable>, Error> {
        let mut file = File::open(&self.path)?;
        if let Some(bytes) = self.bytes.clone() {
            let position = file.seek(SeekFrom::Start(bytes.start))?;
            return Ok(Box::new(Window { file, bytes, position }));
        } else if file.metadata()?.is_file() {
            return Ok(Box::new(file));
        }
        Ok(Box::new(buffered(file, limits)?))
    }
}

/// All of a stream that cannot be read twice, such as a pipe.
pub(super) fn buffered(stream: impl Read, limits: &Limits) -> Result<Cursor<Vec<u8>>, Error> {
    let mut bytes = Vec::new();
    stream.take(limits.memory.saturating_add(1)).read_to_end(&mut bytes)?;
    limits.admit(0, bytes.len() as u64)?;
    Ok(Cursor::new(bytes))
}

/// A stretch of a file that behaves as a whole one.
struct Window {
    file: File,
    bytes: Range<u64>,
    /// In the file.
    position: u64,
}

impl Read for Window {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = (&self.file).take(self.bytes.end.saturating_sub(self.position)).read(into)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Window {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(offset) => self.bytes.start.checked_add(offset),
            SeekFrom::End(offset) => self.bytes.end.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        let target = target.filter(|&target| target >= self.bytes.start).ok_or(io::ErrorKind::InvalidInput)?;
        self.position = self.file.seek(SeekFrom::Start(target))?;
        Ok(self.position - self.bytes.start)
    }
}
