//! The faces of a file that holds a mesh.

use super::words::{self, Fault};

/// Faces of any number of corners.
#[derive(Default)]
pub(crate) struct Polygons {
    corners: Vec<u32>,
    sizes: Vec<u32>,
}

impl Polygons {
    /// The vertices of each face, counted from zero. They are as the file has them, and may not exist.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        let mut rest = &self.corners[..];
        self.sizes.iter().map_while(move |&size| rest.split_off(..size as usize))
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of::<u32>() * (self.corners.len() + self.sizes.len())) as u64
    }

    /// A corner that is not a number of a vertex becomes one that no vertex has.
    pub(super) fn push(&mut self, corners: impl IntoIterator<Item = Option<u64>>) {
        let first = self.corners.len();
        self.corners
            .extend(corners.into_iter().map(|corner| corner.and_then(|n| n.try_into().ok()).unwrap_or(u32::MAX)));
        self.sizes.push((self.corners.len() - first) as u32);
    }

    /// Adds a face that is written as a count and then so many vertices.
    pub(super) fn push_counted<'a>(&mut self, mut words: impl Iterator<Item = &'a [u8]>) -> Result<(), Fault> {
        let count = words.next().and_then(words::count).ok_or("a face has no count of its corners")?;
        self.push(words.take(count as usize).map(words::count));
        if self.sizes.last().is_some_and(|&size| u64::from(size) < count) {
            return Err(format!("a face has fewer than its {count} corners"));
        }
        Ok(())
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.corners.append(&mut later.corners);
        self.sizes.append(&mut later.sizes);
    }
}
