//! Gives the program a digest of its sources, which tells two builds of one version apart.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::Path;

fn main() -> io::Result<()> {
    let mut digest = DefaultHasher::new();
    for path in ["Cargo.lock", "src"].map(Path::new).into_iter().filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", path.display());
        add(path, &mut digest)?;
    }
    println!("cargo::rustc-env=HEATWRAP_SOURCES={:016x}", digest.finish());
    Ok(())
}

/// Tests and the console's page make no download's bytes, so they are left out.
fn add(path: &Path, digest: &mut DefaultHasher) -> io::Result<()> {
    if path.file_stem().is_some_and(|stem| stem == "tests" || stem == "page") {
        return Ok(());
    }
    if path.is_dir() {
        let mut entries = path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        entries.sort();
        entries.iter().try_for_each(|entry| add(entry, digest))?;
    } else if path.extension().is_some_and(|ending| ending == "rs" || ending == "lock") {
        std::fs::read(path)?.hash(digest);
    }
    Ok(())
}
