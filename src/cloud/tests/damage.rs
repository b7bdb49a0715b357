//! Files that are cut off, altered, foreign or too large.

use std::io::Cursor;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{RngSeed, TestRunner};

use super::specimens::{self, *};
use super::*;
use crate::cloud::reading::probe_from;
use crate::cloud::{Format, Limits};

/// The most that reading a file of a few kilobytes may hold: LAZ's models, and the points that the limit below allows.
const MOST_BYTES: u64 = 16 << 20;

fn limited(limits: Limits) -> ReadOptions<'static> {
    ReadOptions { limits, ..ReadOptions::default() }
}

#[test]
fn altered_files_never_panic_hang_or_over_allocate() {
    // One thread, so that all allocation is counted.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let byte = prop_oneof![any::<u8>(), prop::sample::select(b"\0\xFF\x7F\n 9-,;\"[")];
    let changes = (prop::collection::vec((any::<Index>(), any::<bool>(), byte), 1..5), any::<Option<Index>>());
    for Specimen { name, format, bytes, .. } in specimens::all() {
        let cases = if format == Format::Laz { 12 } else { 60 };
        let mut runner =
            TestRunner::new(ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() });
        let outcome = runner.run(&changes, |(changes, cut)| {
            let mut bytes = bytes.clone();
            for (place, in_header, byte) in changes {
                let at = place.index(if in_header { bytes.len().min(400) } else { bytes.len() });
                bytes[at] = byte;
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
            let read = || {
                let options = limited(Limits { points: 100_000, ..Limits::default() });
                let _ = probe_from(Cursor::new(&bytes), &options);
                match read_with(&bytes, &options) {
                    Ok(reading) => assert!(reading.cloud.points().as_flattened().iter().all(|x| x.is_finite())),
                    Err(error) => assert_ne!(error.code(), "io_error", "{error}"),
                }
            };
            prop_assert!(pool.install(|| allocation_counter::measure(read)).bytes_max < MOST_BYTES);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{name}: {failure}"));
    }
}

#[test]
fn a_cut_off_file_is_refused_as_cut_off() {
    for Specimen { name, format, bytes, .. } in specimens::all() {
        let packed = gzip(&bytes);
        assert_eq!(read(&packed[..packed.len() - 3]).unwrap_err().code(), "truncated_cloud", "{name} in gzip");
        // These have no count and no last word, so a cut between two rows leaves a sound file.
        for share in [55, 70, 95].into_iter().filter(|_| ![Format::Text, Format::Obj].contains(&format)) {
            let error = read(&bytes[..bytes.len() * share / 100]).map(|reading| reading.summary).expect_err(&name);
            assert_eq!(error.code(), "truncated_cloud", "{name} at {share}%: {error}");
        }
    }
    assert_refused(read("1 2 3\n4 5 6\n7 8"), "truncated_cloud", "line 3");
}

#[test]
fn a_header_s_count_allocates_nothing() {
    let ply = "ply\nformat binary_little_endian 1.0\nelement vertex 150000000\nproperty float x\nproperty float y\nend_header\n";
    let mut laz = las(3, true);
    laz[107..111].copy_from_slice(&150_000_000u32.to_le_bytes());
    let pcd = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 150000000\nDATA ascii\n1 2 3\n";
    let columns = npy("'<f4'", "True", "(150000000, 3)", vec![0; 200_000]);
    for bytes in [
        ply.into(),
        gzip(&after(ply, vec![0; 200_000])),
        laz,
        pcd.into(),
        gzip(&columns),
        b"OFF\n150000000 0 0\n".into(),
    ] {
        let held = allocation_counter::measure(|| assert_refused(read(&bytes), "truncated_cloud", "cut off"));
        assert!(held.bytes_max < MOST_BYTES);
    }
}

#[test]
fn a_wrong_checksum_is_refused() {
    let mut packed = gzip(&after(las(0, false), vec![0; 200_000]));
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    assert_refused(read(packed), "malformed_cloud", "gzip");
    let mut e57 = specimens::all().into_iter().find(|specimen| specimen.format == Format::E57).unwrap().bytes;
    e57[200] ^= 1;
    assert_refused(read(e57), "malformed_cloud", "checksum");
}

#[test]
fn what_is_not_a_cloud_is_named() {
    for (bytes, words) in [
        (&b"PK\x03\x04\x14\0\0\0"[..], "ZIP"),
        (b"\x89PNG\r\n\x1A\n", "PNG"),
        (b"<!DOCTYPE html><p>1 2 3", "HTML"),
        (b"  0\nSECTION\n  2\nHEADER\n", "DXF"),
        (b"\x01\x02\x03\x04", "no known format"),
        (b"Dear colleague,\nthe scan follows.\n", "not rows of two or more numbers"),
        (b"{\"type\": \"FeatureCollection\"}", "has no points"),
        (&npy("'|O'", "False", "(2, 3)", vec![]), "type \"|O\""),
        (&npy("'<f8'", "False", "(6,)", vec![0; 48]), "shape [6]"),
    ] {
        assert_refused(read(bytes), "unsupported_format", words);
    }
    for empty in ["", " \n", "\u{FEFF}", "x,y,z\n", "# nothing\n", "0\n", "nan nan nan\n", "{\"points\": []}"] {
        assert_refused(read(empty), "empty_cloud", "");
    }
}

#[test]
fn every_reader_keeps_the_limits_and_can_be_cancelled() {
    for Specimen { name, bytes, .. } in specimens::all() {
        let code = |options: ReadOptions| read_with(&bytes, &options).err().map(|error| error.code());
        assert_eq!(code(limited(Limits { points: COUNT as u64, ..Limits::default() })), None, "{name}");
        assert_eq!(
            code(limited(Limits { points: COUNT as u64 - 1, ..Limits::default() })),
            Some("too_many_points"),
            "{name}"
        );
        assert_eq!(code(limited(Limits { memory: 1000, ..Limits::default() })), Some("memory_limit"), "{name}");
        assert_eq!(code(ReadOptions { cancelled: &|| true, ..ReadOptions::default() }), Some("cancelled"), "{name}");
    }
}

#[test]
fn passing_a_limit_names_its_flag() {
    let small = limited(Limits { decompressed_bytes: 100_000, ..Limits::default() });
    assert_refused(
        read_with(gzip("1 2 3\n".repeat(50_000).as_bytes()), &small),
        "limit_exceeded",
        "Limits::decompressed_bytes",
    );
    let long = "7".repeat(100_000);
    assert_refused(read(format!("1 2 3\n4 5 {long}\n")), "limit_exceeded", "line 2 is longer");
    assert_refused(read(gzip(long.as_bytes())), "limit_exceeded", "Limits::line_bytes");
    assert_refused(read(format!("{{\"{long}\": 1}}")), "limit_exceeded", "Limits::line_bytes");
    assert_refused(read(format!("{{\"a\": {}", "[".repeat(100_000))), "limit_exceeded", "Limits::json_depth");
}

#[test]
fn a_message_quotes_only_a_little_and_no_control_characters() {
    let message = read(format!("1 2 3\n4 5 \x1B[31m{}\n7 8 9\n", "x".repeat(500))).unwrap_err().to_string();
    assert!(message.len() < 150 && !message.contains(char::is_control), "{message}");
}

/// The specimen's E57 with its description rewritten, and checksums to match.
fn e57_described(edit: impl Fn(&str) -> String) -> Vec<u8> {
    let file = specimens::all().into_iter().find(|specimen| specimen.format == Format::E57).unwrap().bytes;
    let xml = edit(e57::E57Reader::new(Cursor::new(&file)).unwrap().xml());
    let mut content: Vec<u8> = file.chunks(1024).flat_map(|page| &page[..1020]).copied().chain(xml.bytes()).collect();
    content[24..40].copy_from_slice([file.len(), xml.len()].map(|at| (at as u64).to_le_bytes()).as_flattened());
    content.resize(content.len().next_multiple_of(1020), 0);
    content.chunks(1020).flat_map(|page| after(page, crc32c::crc32c(page).to_be_bytes().into())).collect()
}

#[test]
fn an_e57_description_is_not_trusted() {
    assert_eq!(read(e57_described(str::to_owned)).unwrap().cloud.points(), points());
    assert_refused(read(e57_described(|_| "<a b='/>'>".repeat(20_000))), "limit_exceeded", "nests deeper");
    let inflated = |count: &'static str| {
        e57_described(move |xml| xml.replace("recordCount=\"30\"", &format!("recordCount=\"{count}\"")))
    };
    assert_refused(read(inflated("4000")), "truncated_cloud", "promises 4000");
    assert_refused(read(inflated("18446744073709551615")), "too_many_points", "Limits::points");
}

#[test]
fn laz_items_whose_sizes_overflow_are_refused() {
    const FIRST_ITEM_SIZE: usize = 227 + 54 + 36;
    let mut laz = las(3, true);
    laz[FIRST_ITEM_SIZE..][..2].fill(0xFF);
    assert_refused(read(laz), "malformed_cloud", "does not match the point format");
}
