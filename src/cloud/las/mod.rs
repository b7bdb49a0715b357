//! LAS 1.0 to 1.4, point formats 0 to 10, plain or compressed.

mod header;
mod laz;

use std::io::{BufReader, Seek, SeekFrom};

use self::header::{Header, extended_frame};
use super::Error;
use super::batch::Batch;
use super::source::Source;

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    Ok(Header::read(source)?.count)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let header = Header::read(source)?;
    let later = if header.laszip.is_some() {
        let (mut file, length) = source.take_seekable()?;
        laz::read(&header, &mut *file, length, source.options, batch)?;
        file.seek(SeekFrom::Start(header.extended.start.min(length)))?;
        extended_frame(&mut BufReader::new(file), 0, header.extended.count)
    } else {
        header.layout.read(source, header.count, batch)?;
        if !header.has_tail && source.peek(header.layout.stride)?.len() == header.layout.stride {
            batch.warn_of_extra_data(source)?;
        }
        let gap = header.extended.start.saturating_sub(source.position());
        extended_frame(source, gap, header.extended.count)
    };
    batch.frame = later.unwrap_or_default().or(header.frame);
    Ok(())
}
