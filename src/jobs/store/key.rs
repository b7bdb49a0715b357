//! The names of stored files.

use std::ops::Range;

use object_store::path::Path as Location;
use uuid::Uuid;

/// The name of one object in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    /// A cloud that came in one request.
    Upload(Uuid),
    /// A stretch of a resumable upload.
    Piece(Uuid),
    /// With the attempt in its name, a worker that lost its lease cannot overwrite its successor's mesh.
    Mesh { job: Uuid, attempt: u64 },
    /// The points that count against that mesh. They last as long as it does.
    Marks { job: Uuid, attempt: u64 },
}

impl Key {
    pub(super) const FOLDERS: [&str; 4] = ["uploads", "pieces", "meshes", "marks"];

    pub(super) fn location(self) -> Location {
        match self {
            Self::Upload(id) => format!("uploads/{id}").into(),
            Self::Piece(id) => format!("pieces/{id}").into(),
            Self::Mesh { job, attempt } => format!("meshes/{job}.{attempt}").into(),
            Self::Marks { job, attempt } => format!("marks/{job}.{attempt}").into(),
        }
    }

    pub(super) fn at(location: &Location) -> Option<Self> {
        match location.as_ref().split_once('/')? {
            ("uploads", id) => id.parse().ok().map(Self::Upload),
            ("pieces", id) => id.parse().ok().map(Self::Piece),
            (folder @ ("meshes" | "marks"), name) => {
                let (job, attempt) = name.split_once('.')?;
                let (job, attempt) = (job.parse().ok()?, attempt.parse().ok()?);
                Some(if folder == "marks" { Self::Marks { job, attempt } } else { Self::Mesh { job, attempt } })
            }
            _ => None,
        }
    }
}

/// An object, and the length that it must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub key: Key,
    pub bytes: u64,
}

/// A cloud or a mesh, as the objects that hold it end to end.
#[derive(Clone, Debug)]
pub(crate) struct StoredFile(pub(in crate::jobs) Vec<Extent>);

impl StoredFile {
    pub(crate) fn bytes(&self) -> u64 {
        self.0.iter().map(|extent| extent.bytes).sum()
    }

    /// The objects that `range` of the file touches, each with the range within it.
    pub(super) fn locate(&self, range: Range<u64>) -> Vec<(Extent, Range<u64>)> {
        let mut start = 0;
        let within = |&extent: &Extent| {
            let [from, to] = [range.start, range.end].map(|end| end.saturating_sub(start).min(extent.bytes));
            start += extent.bytes;
            (from < to).then_some((extent, from..to))
        };
        self.0.iter().filter_map(within).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_range_of_the_pieces_is_that_range_of_the_whole(
            lengths in prop::collection::vec(1..9_u64, 0..6), start in 0..40_usize, length in 0..40_usize,
        ) {
            let extent = |(id, &bytes)| Extent { key: Key::Piece(Uuid::from_u128(id)), bytes };
            let file = StoredFile((0..).zip(&lengths).map(extent).collect());
            let whole = file.0.iter().flat_map(|extent| (0..extent.bytes).map(|at| (extent.key, at)));
            let located = file.locate(start as u64..(start + length) as u64);
            let found = located.into_iter().flat_map(|(extent, range)| range.map(move |at| (extent.key, at)));
            prop_assert!(found.eq(whole.skip(start).take(length)));
        }
    }
}
