//! A file's bytes with gzip and UTF-16 unwrapped: the one place that reads input, counts it and notices cancellation.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::{Error, HEAD_BYTES, ReadOptions, encoding};

const GZIP_MAGIC: &[u8] = b"\x1F\x8B\x08";
/// A `.gz` file that was sent with `Content-Encoding: gzip` has two.
const GZIP_LAYERS: usize = 2;
/// The bytes that readers take at a time: few enough to stay in the cache, and to be cancelled between.
pub(super) const BLOCK_BYTES: usize = 256 << 10;

pub(super) trait Seekable: Read + Seek + Send + Sync {}

impl<T: Read + Seek + Send + Sync> Seekable for T {}

enum Stream<'a> {
    Plain(Box<dyn Seekable + 'a>),
    Decoded(Box<dyn Read + 'a>),
}

/// A buffered stream that can be looked into before it is consumed.
pub(super) struct Source<'a> {
    pub options: &'a ReadOptions<'a>,
    /// The number of the last line that was consumed as text.
    pub line: u64,
    stream: Stream<'a>,
    buffer: Vec<u8>,
    /// Where in `buffer` the unconsumed bytes start.
    start: usize,
    fetched: u64,
    ended: bool,
    /// The stream's length: exact if it is plain, else as good as gzip's trailer.
    length: u64,
}

impl<'a> Source<'a> {
    pub fn open(mut file: impl Seekable + 'a, options: &'a ReadOptions<'a>) -> Result<Self, Error> {
        let length = file.seek(SeekFrom::End(0))?;
        let mut trailer = [0; 4];
        if length >= 4 {
            file.seek(SeekFrom::End(-4))?;
            file.read_exact(&mut trailer)?;
        }
        file.rewind()?;
        let mut source = Self::new(Stream::Plain(Box::new(file)), length, options);
        for _ in 0..GZIP_LAYERS {
            if source.peek(HEAD_BYTES)?.starts_with(GZIP_MAGIC) {
                let length = unpacked_length(source.length, u32::from_le_bytes(trailer));
                source = Self::new(Stream::Decoded(Box::new(MultiGzDecoder::new(source))), length, options);
            }
        }
        let head = source.peek(HEAD_BYTES)?;
        if let Some(utf16) = encoding::utf16(head) {
            let length = source.length / 2;
            let decoder = DecodeReaderBytesBuilder::new().encoding(Some(utf16)).strip_bom(true).build(source);
            source = Self::new(Stream::Decoded(Box::new(decoder)), length, options);
        } else if head.starts_with(encoding::UTF8_MARK) {
            source.consume(encoding::UTF8_MARK.len());
        }
        Ok(source)
    }

    fn new(stream: Stream<'a>, length: u64, options: &'a ReadOptions<'a>) -> Self {
        Self { options, line: 0, stream, buffer: Vec::new(), start: 0, fetched: 0, ended: false, length }
    }

    /// The next `count` bytes, or fewer if the file ends.
    #[inline]
    pub fn peek(&mut self, count: usize) -> Result<&[u8], Error> {
        if self.buffer.len() - self.start < count && !self.ended {
            self.fetch(count)?;
        }
        let rest = &self.buffer[self.start..];
        Ok(&rest[..count.min(rest.len())])
    }

    /// Passes bytes that were peeked at.
    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// The next `count` bytes, consumed. They are part of `what`, which is named if the file ends first.
    #[inline]
    pub fn next_bytes(&mut self, count: usize, what: &str) -> Result<&[u8], Error> {
        if self.peek(count)?.len() < count {
            return Err(Error::Truncated(format!("it ends within {what}")));
        }
        self.consume(count);
        Ok(&self.buffer[self.start - count..self.start])
    }

    /// Passes `count` bytes that are part of `what`.
    #[inline]
    pub fn skip(&mut self, mut count: u64, what: &str) -> Result<(), Error> {
        while count > 0 {
            count -= self.next_bytes(count.min(BLOCK_BYTES as u64) as usize, what)?.len() as u64;
        }
        Ok(())
    }

    /// How many bytes have been consumed.
    pub fn position(&self) -> u64 {
        self.fetched - (self.buffer.len() - self.start) as u64
    }

    /// How many bytes are left, where that is known without unpacking them.
    pub fn remaining(&self) -> Option<u64> {
        match self.stream {
            _ if self.ended => Some(self.fetched - self.position()),
            Stream::Plain(_) => Some(self.length.saturating_sub(self.position())),
            Stream::Decoded(_) => None,
        }
    }

    /// About how many bytes are left.
    pub fn likely_remaining(&self) -> u64 {
        self.remaining().unwrap_or(self.length.max(self.fetched) - self.position())
    }

    /// Checks a header's promise of `count` records, of at least `record_bytes` each, against the file and the limits.
    pub fn promise(&self, count: u64, record_bytes: usize) -> Result<(), Error> {
        let room = self.remaining().and_then(|bytes| bytes.checked_div(record_bytes as u64));
        match room {
            Some(room) if room < count => {
                Err(Error::Truncated(format!("its header promises {count} points, but it has room for only {room}")))
            }
            _ => self.options.admit(count, 0),
        }
    }

    /// Unpacks the rest, because gzip's checksum comes last.
    pub fn verify(mut self) -> Result<(), Error> {
        while matches!(self.stream, Stream::Decoded(_)) && !self.ended {
            let count = self.peek(BLOCK_BYTES)?.len();
            self.consume(count);
        }
        Ok(())
    }

    /// Takes the whole file and its length, for formats that jump about. What is left of a packed file is unpacked into
    /// memory, after zeros in place of what was consumed.
    pub fn take_seekable(&mut self) -> Result<(Box<dyn Seekable + 'a>, u64), Error> {
        if let Stream::Plain(file) = &mut self.stream {
            return Ok((std::mem::replace(file, Box::new(io::empty())), self.length));
        }
        self.peek(usize::MAX)?;
        let dropped = self.fetched as usize - self.buffer.len();
        let mut bytes = std::mem::take(&mut self.buffer);
        self.start = 0;
        bytes.splice(..0, std::iter::repeat_n(0, dropped));
        Ok((Box::new(Cursor::new(bytes)), self.fetched))
    }

    /// Buffers `count` bytes. The buffer grows with the bytes that come, never with the count that is asked for.
    #[cold]
    fn fetch(&mut self, count: usize) -> Result<(), Error> {
        self.buffer.drain(..self.start);
        self.start = 0;
        // With bytes in hand, fetching ahead keeps a run of long peeks and short steps from moving them each time.
        let goal = count.saturating_add(self.buffer.len()).max(HEAD_BYTES);
        while self.buffer.len() < goal && !self.ended {
            self.options.proceed()?;
            let step = (goal - self.buffer.len()).min(BLOCK_BYTES);
            self.buffer.reserve(step);
            let got = match &mut self.stream {
                Stream::Plain(file) => file.take(step as u64).read_to_end(&mut self.buffer)?,
                Stream::Decoded(decoder) => {
                    let got = decoder.take(step as u64).read_to_end(&mut self.buffer).map_err(gzip_error)?;
                    self.options.limits.admit_decompressed(self.fetched + got as u64)?;
                    got
                }
            };
            self.options.limits.admit(0, self.buffer.len() as u64)?;
            self.fetched += got as u64;
            self.ended = got < step;
        }
        Ok(())
    }
}

impl Read for Source<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let bytes = self.peek(into.len()).map_err(io::Error::other)?;
        let count = bytes.len();
        into[..count].copy_from_slice(bytes);
        self.consume(count);
        Ok(count)
    }
}

/// The trailer gives the length modulo 4 GiB, of the last member only, so it is believed only where it is plausible.
fn unpacked_length(packed: u64, trailer: u32) -> u64 {
    /// What gzip does to coordinates written as text, with a margin.
    const USUAL_RATIO: u64 = 6;
    /// The most that deflate can do.
    const BEST_RATIO: u64 = 1032;
    let (stated, usual) = (u64::from(trailer), packed.saturating_mul(USUAL_RATIO));
    let plausible = (packed / 10 * 9..=packed.saturating_mul(BEST_RATIO)).contains(&stated);
    if plausible && usual <= u64::from(u32::MAX) { stated } else { usual }
}

fn gzip_error(error: io::Error) -> Error {
    match Error::from(error) {
        Error::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Error::Truncated("its gzip stream does not end".into())
        }
        Error::Io(error) if error.raw_os_error().is_none() => {
            Error::Malformed(format!("the gzip stream is damaged ({error}); compress the file again"))
        }
        error => error,
    }
}
