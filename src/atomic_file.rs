//! Files that appear whole or not at all, even across a power cut.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tempfile::NamedTempFile;

/// A hidden file in `directory`, which is removed if it is dropped before [`commit`].
pub(crate) fn create_in(directory: &Path) -> io::Result<NamedTempFile> {
    // Opened by hand, it gets the permissions of any new file rather than the private ones of a temporary file.
    let open = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
    tempfile::Builder::new().prefix(".heatwrap-").rand_bytes(12).suffix(".part").make_in(directory, open)
}

/// A file as from [`create_in`], in the directory of `path`.
pub(crate) fn create_beside(path: &Path) -> io::Result<NamedTempFile> {
    create_in(directory_of(path))
}

/// Runs `write` while another thread sends its bytes on to the disk, which leaves [`commit`] less to wait for.
pub(crate) fn write_behind(file: &File, write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    /// A small file is written within this time, and is spared the extra sync.
    const INTERVAL: Duration = Duration::from_millis(1);
    std::thread::scope(|scope| {
        let (writing, ended) = mpsc::channel::<()>();
        let flusher = scope.spawn(move || {
            while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                file.sync_data()?;
            }
            Ok(())
        });
        let written = write(file);
        drop(writing);
        // The system reports a failed sync only once, so the flusher's error must not be lost.
        written.and(flusher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Makes `file` durable under the name `path`, which must be on the same file system.
pub(crate) fn commit(file: NamedTempFile, path: &Path) -> io::Result<()> {
    file.as_file().sync_all()?;
    file.persist(path)?;
    sync_directory(directory_of(path))
}

/// Makes the names in a directory durable, on systems that need and allow it.
pub(crate) fn sync_directory(directory: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
