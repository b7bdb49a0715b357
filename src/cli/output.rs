//! The files that commands write, which appear whole or not at all.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::exit::{Exit, Fault};
use crate::{atomic_file, mesh};

/// A file that is being written. Dropping it leaves nothing behind.
pub(super) struct Output {
    path: PathBuf,
    file: File,
    /// None for a pipe or a device such as `/dev/stdout`, which must be written to and never replaced.
    staged: Option<NamedTempFile>,
}

impl Output {
    pub(super) fn create(path: &Path) -> Result<Self, Exit> {
        let open = || {
            if path.metadata().is_ok_and(|found| !found.is_file()) || path.parent() == Some(Path::new("/dev")) {
                return Ok((File::options().append(true).open(path)?, None));
            }
            let staged = atomic_file::create_beside(path)?;
            io::Result::Ok((staged.as_file().try_clone()?, Some(staged)))
        };
        let (file, staged) = open().map_err(|error| Exit::unwritable(path, error))?;
        Ok(Self { path: path.to_owned(), file, staged })
    }

    /// Writes on another thread, so that an interruption need not wait for it.
    pub(super) async fn write(&self, write: impl FnOnce(File) -> io::Result<()> + Send + 'static) -> Result<(), Exit> {
        let file = self.file.try_clone();
        crate::jobs::blocking(|| write(file?)).await.map_err(|error| Exit::unwritable(&self.path, error))
    }

    pub(super) fn commit(self) -> Result<(), Exit> {
        let committed = self.staged.map_or(Ok(()), |staged| atomic_file::commit(staged, &self.path));
        committed.map_err(|error| Exit::unwritable(&self.path, error))
    }
}

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The format that a file's name asks for.
pub(super) fn mesh_format(path: &Path) -> Result<mesh::Format, Exit> {
    extension(path).parse().map_err(|error| Fault::Usage.because(format!("{}: {error}", path.display())))
}

/// A scan cannot be made again, so it is never overwritten.
pub(super) fn spare_input(input: &Path, output: &Path) -> Result<(), Exit> {
    if input.canonicalize().is_ok_and(|input| output.canonicalize().is_ok_and(|output| input == output)) {
        return Err(Fault::Usage.because(format!("{} is the input; write to another file", output.display())));
    }
    Ok(())
}
