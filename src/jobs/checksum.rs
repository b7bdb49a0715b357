//! What tells a whole file from one that was cut short or damaged.

use std::io::{self, Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

/// A file's length and its CRC-32C, which the processor computes at about the speed of memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Checksum {
    pub bytes: u64,
    pub crc32c: u32,
}

impl Checksum {
    pub(crate) fn add(&mut self, bytes: &[u8]) {
        *self = Self { bytes: self.bytes + bytes.len() as u64, crc32c: crc32c::crc32c_append(self.crc32c, bytes) };
    }

    /// A reader or a writer like `inner`, which adds all that passes through it.
    pub(crate) fn of<T>(&mut self, inner: T) -> Summing<'_, T> {
        Summing(self, inner)
    }

    /// The value of `Repr-Digest` (RFC 9530).
    pub(crate) fn digest(self) -> String {
        format!("crc32c=:{}:", BASE64.encode(self.crc32c.to_be_bytes()))
    }
}

pub(crate) struct Summing<'a, T>(&'a mut Checksum, T);

impl<W: Write> Write for Summing<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.write(bytes).inspect(|&length| self.0.add(&bytes[..length]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.1.flush()
    }
}

impl<R: Read> Read for Summing<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.1.read(bytes).inspect(|&length| self.0.add(&bytes[..length]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_of_the_usual_check_text_is_e3069283_however_it_is_split() {
        let mut sum = Checksum::default();
        io::copy(&mut sum.of(&b"1234"[..]), &mut io::sink()).unwrap();
        sum.of(io::sink()).write_all(b"56789").unwrap();
        assert_eq!((sum.bytes, sum.crc32c, sum.digest().as_str()), (9, 0xe306_9283, "crc32c=:4waSgw==:"));
    }
}
