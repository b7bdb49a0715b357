//! The dropped and the missed points of a job, kept beside its mesh so that showing them needs no computing.
//!
//! The file is little-endian: the number of dropped points in eight bytes, and then three doubles for each dropped point
//! and each missed one. A job that has neither has no file.

use glam::DVec3;

use super::{Error, Job, Jobs, Key};
use crate::recon::Faults;

impl Job {
    pub(super) fn marks_key(&self) -> Key {
        Key::Marks { job: self.id, attempt: self.attempt }
    }
}

impl Jobs {
    pub(super) async fn put_marks(&self, job: &Job, faults: &Faults) -> Result<(), Error> {
        if *faults == Faults::default() {
            return Ok(());
        }
        let spool = self.store.spool().await?;
        tokio::fs::write(spool.path(), encode(faults)).await?;
        self.store.put(job.marks_key(), spool).await
    }

    /// The marks of a job that has succeeded. None if it has such points, but its worker was too old to keep them.
    pub(crate) async fn marks_of(&self, job: &Job) -> Result<Option<Faults>, Error> {
        let file = match self.store.measure(job.marks_key()).await {
            Err(Error::Missing(_)) => {
                // Misses that are too few to show in the percentage may be absent from the sample that is kept.
                let is_clean =
                    job.result.as_ref().is_some_and(|result| result.outliers == 0 && result.coverage > 0.9995);
                return Ok(is_clean.then(Faults::default));
            }
            file => self.store.fetch(&file?).await?,
        };
        let faults = decode(&tokio::fs::read(file.path()).await?);
        faults.map(Some).ok_or_else(|| Error::Broken("the stored marks are damaged".into()))
    }
}

fn encode(Faults { dropped, missed }: &Faults) -> Vec<u8> {
    let coordinates = dropped.iter().chain(missed).flat_map(DVec3::to_array).flat_map(f64::to_le_bytes);
    (dropped.len() as u64).to_le_bytes().into_iter().chain(coordinates).collect()
}

fn decode(bytes: &[u8]) -> Option<Faults> {
    let (count, rest) = bytes.split_first_chunk()?;
    let points = rest.len().is_multiple_of(24).then_some(rest.as_chunks::<8>().0.as_chunks::<3>().0)?;
    let (dropped, missed) = points.split_at_checked(u64::from_le_bytes(*count).try_into().ok()?)?;
    let read = |points: &[[[u8; 8]; 3]]| points.iter().map(|point| point.map(f64::from_le_bytes).into()).collect();
    Some(Faults { dropped: read(dropped), missed: read(missed) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_read_back_whole_or_not_at_all() {
        let faults = Faults { dropped: vec![DVec3::X, DVec3::splat(5e6 + 0.001)], missed: vec![DVec3::NEG_Z] };
        let bytes = encode(&faults);
        assert_eq!(decode(&bytes), Some(faults));
        assert!([4, 32, bytes.len() - 1].iter().all(|&length| decode(&bytes[..length]).is_none()));
    }
}
