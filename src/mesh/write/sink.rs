//! The buffer through which every writer streams.

use std::io::{self, Write};

/// Gathers bytes, and passes them on between records. Unlike `BufWriter`, adding a number to it cannot fail.
pub(in crate::mesh) struct Sink<'a> {
    buffer: Vec<u8>,
    to: &'a mut dyn Write,
}

impl<'a> Sink<'a> {
    /// The bytes passed on at a time: enough to hide the cost of a system call, few enough to stay in the cache.
    pub const BYTES: usize = 256 << 10;

    pub fn new(to: &'a mut dyn Write) -> Self {
        Self { buffer: Vec::new(), to }
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    /// The shortest decimals that read back as these numbers.
    pub fn reals(&mut self, values: &[f64], separator: &str) {
        for (index, &value) in values.iter().enumerate() {
            self.text(if index == 0 { "" } else { separator });
            self.text(zmij::Buffer::new().format(value));
        }
    }

    pub fn integers(&mut self, values: impl IntoIterator<Item = u32>, separator: &str) {
        for (index, value) in values.into_iter().enumerate() {
            self.text(if index == 0 { "" } else { separator });
            self.text(itoa::Buffer::new().format(value));
        }
    }

    /// A JSON array, each of whose items is a record.
    pub fn array<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> io::Result<()>,
    ) -> io::Result<()> {
        self.text("[");
        for (index, item) in items.into_iter().enumerate() {
            self.text(if index == 0 { "" } else { "," });
            write(self, item)?;
            self.end_record()?;
        }
        self.text("]");
        Ok(())
    }

    /// A JSON array of coordinates.
    pub fn position(&mut self, coordinates: &[f64]) -> io::Result<()> {
        self.text("[");
        self.reals(coordinates, ",");
        self.text("]");
        Ok(())
    }

    #[inline]
    pub fn end_record(&mut self) -> io::Result<()> {
        if self.buffer.len() >= Self::BYTES {
            self.to.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    pub fn finish(self) -> io::Result<()> {
        self.to.write_all(&self.buffer)?;
        self.to.flush()
    }
}
