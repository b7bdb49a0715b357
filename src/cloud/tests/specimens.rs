//! One small cloud, saved in every format.

use std::io::{Cursor, Write};

use e57::{E57Writer, Record, RecordDataType, RecordName, RecordValue};
use laz::{LasZipCompressor, LazItemRecordBuilder, LazVlrBuilder};

use crate::cloud::Format;

pub const COUNT: usize = 60;
const LAS_SCALE: f64 = 0.125;
const LAS_OFFSET: f64 = 1000.0;

pub struct Specimen {
    pub name: String,
    pub format: Format,
    pub bytes: Vec<u8>,
    pub coloured: bool,
}

/// Distinct points that single precision, and text, hold exactly.
pub fn points() -> Vec<[f64; 3]> {
    (0..COUNT).map(|i| [(i * 37 % 61) as f64 - 20.125, (i * 11 % 17) as f64 + 0.5, i as f64 * 0.25 - 3.125]).collect()
}

pub fn colours() -> Vec<[u8; 3]> {
    (0..COUNT).map(|i| [(i * 4) as u8, 255 - i as u8, (i * i) as u8]).collect()
}

/// One piece of text or bytes per point, joined.
pub fn rows<T: AsRef<[u8]>>(row: impl Fn(usize, [f64; 3], [u8; 3]) -> T) -> Vec<u8> {
    points()
        .into_iter()
        .zip(colours())
        .enumerate()
        .flat_map(|(i, (point, colour))| row(i, point, colour).as_ref().to_vec())
        .collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn after(header: impl AsRef<[u8]>, body: Vec<u8>) -> Vec<u8> {
    [header.as_ref(), &body].concat()
}

fn singles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|&x| (x as f32).to_le_bytes()).collect()
}

pub fn all() -> Vec<Specimen> {
    let mut all = Vec::new();
    let mut add =
        |name: &str, format, coloured, bytes| all.push(Specimen { name: name.into(), format, bytes, coloured });
    let plain = rows(|_, [x, y, z], _| format!("{x} {y} {z}\n"));
    let coloured = rows(|_, [x, y, z], [r, g, b]| format!("{x} {y} {z} {r} {g} {b}\n"));

    let ply =
        |encoding: &str, elements: &str| format!("ply\nformat {encoding} 1.0\ncomment a test\n{elements}end_header\n");
    let xyz = |kind: &str| format!("element vertex {COUNT}\nproperty {kind} x\nproperty {kind} y\nproperty {kind} z\n");
    let (rgb, face) = (
        "property uchar red\nproperty uchar green\nproperty uchar blue\n",
        "element face 1\nproperty list uchar int i\n",
    );
    let text = after(ply("ascii", &(xyz("float") + rgb + face)), [&coloured[..], b"3 0 1 2\n"].concat());
    add("ply text", Format::Ply, true, text.clone());
    add("ply CRLF", Format::Ply, true, String::from_utf8(text).unwrap().replace('\n', "\r\n").into());
    let body = rows(|_, point, colour| [point.map(f64::to_le_bytes).as_flattened(), &colour].concat());
    add("ply doubles", Format::Ply, true, after(ply("binary_little_endian", &(xyz("double") + rgb)), body));
    let shuffled = format!(
        "{face}element vertex {COUNT}\nproperty float z\nproperty list ushort uchar seen\nproperty double y\nproperty short n\nproperty float x\n"
    );
    let body = rows(|i, [x, y, z], _| {
        [
            &(z as f32).to_be_bytes()[..],
            &[0, i as u8 % 3],
            &vec![7; i % 3],
            &y.to_be_bytes(),
            &[1, 2],
            &(x as f32).to_be_bytes(),
        ]
        .concat()
    });
    add(
        "ply big-endian lists",
        Format::Ply,
        false,
        after(ply("binary_big_endian", &shuffled), after([1, 0, 0, 0, 9], body)),
    );

    for format in 0..=10 {
        let coloured = [2, 3, 5, 7, 8, 10].contains(&format);
        add(&format!("las {format}"), Format::Las, coloured, las(format, false));
        add(&format!("laz {format}"), Format::Laz, coloured, las(format, true));
    }
    add("e57", Format::E57, true, e57());

    let pcd = |data: &str| {
        format!(
            "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z _ rgb\nSIZE 4 4 4 1 4\nTYPE F F F U F\nCOUNT 1 1 1 2 1\nWIDTH 20\nHEIGHT 3\nPOINTS {COUNT}\nDATA {data}\n"
        )
    };
    let body = rows(|i, [x, y, z], [r, g, b]| match u32::from_be_bytes([0, r, g, b]) {
        packed if i % 2 == 0 => format!("{x} {y} {z} 0 0 {packed}\n"),
        packed => format!("{x} {y} {z} 0 0 {:e}\n", f32::from_bits(packed)),
    });
    add("pcd text", Format::Pcd, true, after(pcd("ascii"), body));
    add(
        "pcd binary",
        Format::Pcd,
        true,
        after(pcd("binary"), rows(|_, point, [r, g, b]| after(singles(&point), vec![0, 0, b, g, r, 0]))),
    );
    let by_column: Vec<u8> = (0..3).flat_map(|axis| rows(|_, point, _| singles(&[point[axis]]))).collect();
    let columns = [&by_column[..], &[0; 2 * COUNT], &rows(|_, _, [r, g, b]| [b, g, r, 0])].concat();
    let packed = lzf::compress(&columns).unwrap();
    let sizes = [packed.len(), columns.len()].map(|size| (size as u32).to_le_bytes());
    add("pcd compressed", Format::Pcd, true, after(pcd("binary_compressed"), after(sizes.as_flattened(), packed)));

    let block = |i: usize| if i.is_multiple_of(20) { "20\n" } else { "" };
    add(
        "pts",
        Format::Pts,
        true,
        rows(|i, [x, y, z], [r, g, b]| format!("{}{x} {y} {z} -1024 {r} {g} {b}\n", block(i))),
    );
    let turned = "6\n10\n10 0 0\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 0 0 1\n";
    add(
        "ptx",
        Format::Ptx,
        true,
        after(turned, rows(|_, [x, y, z], [r, g, b]| format!("{y} {} {z} 0.5 {r} {g} {b}\n", 10.0 - x))),
    );
    add("xyz", Format::Text, false, plain.clone());
    add(
        "csv",
        Format::Text,
        true,
        after(
            "x;y;z;r;g;b\n",
            coloured
                .iter()
                .map(|&c| {
                    if c == b' ' {
                        b';'
                    } else if c == b'.' {
                        b','
                    } else {
                        c
                    }
                })
                .collect(),
        ),
    );
    let vertices = rows(|_, [x, y, z], colour| {
        let [r, g, b] = colour.map(|channel| f64::from(channel) / 255.0);
        format!("v {x} {y} {z} {r:.4} {g:.4} {b:.4}\nvn 0 0 1\n")
    });
    add("obj", Format::Obj, true, after("# a test\no part\n", after(vertices, b"f 1 2 3\n".into())));
    add(
        "off",
        Format::Off,
        true,
        after(format!("COFF\n# a test\n{COUNT} 1 0\n"), after(coloured, b"3 0 1 2\n".into())),
    );

    let corners = rows(|i, point, _| {
        [vec![0; if i % 3 == 0 { 12 } else { 0 }], singles(&point), vec![0; i % 3 / 2 * 2]].concat()
    });
    let twice = [&corners[..], &corners].concat();
    add(
        "stl binary",
        Format::Stl,
        false,
        after(format!("{:80}", "solid, though binary"), after((2 * COUNT as u32 / 3).to_le_bytes(), twice)),
    );
    let facets = rows(|i, [x, y, z], _| {
        format!(
            "{} vertex {x:e} {y:e} {z:e}\n{}",
            ["facet normal 0 0 1\nouter loop\n", "", ""][i % 3],
            ["", "", "endloop\nendfacet\n"][i % 3]
        )
    });
    add("stl text", Format::Stl, false, after("solid part\n", [&facets[..], &facets, b"endsolid part\n"].concat()));

    let wide = rows(|_, [x, y, z], _| [x, y, z, 9.0].map(f64::to_be_bytes).concat());
    add("npy rows", Format::Npy, false, npy("'>f8'", "False", &format!("({COUNT}, 4)"), wide));
    add("npy columns", Format::Npy, false, npy("'<f4'", "True", &format!("({COUNT}, 3)"), by_column));
    let members = "[('tag', '|S2'), ('X', '<f4'), ('Y', '<f4'), ('Z', '<f4'), ('rgb', '|u1', (3,))]";
    add(
        "npy fields",
        Format::Npy,
        true,
        npy(
            members,
            "False",
            &format!("({COUNT},)"),
            rows(|_, point, colour| [b"ab", &singles(&point)[..], &colour].concat()),
        ),
    );

    let comma = |i: usize| if i == 0 { "" } else { "," };
    let arrays = rows(|i, [x, y, z], _| format!("{}[{x}, {y}, {z}, 7]", comma(i)));
    add(
        "json arrays",
        Format::Json,
        false,
        after("{\"name\": \"N[\\\"\", \"points\": [", after(arrays, b"]}\n".into())),
    );
    let objects = rows(|i, [x, y, z], [r, g, b]| {
        format!("{}{{\"z\":{z},\"x\":{x},\"y\":{y},\"r\":{r},\"g\":{g},\"b\":{b}}}", comma(i))
    });
    add("json objects", Format::Json, true, after("[", after(objects, b"]\n".into())));
    all
}

pub fn npy(descr: &str, fortran_order: &str, shape: &str, body: Vec<u8>) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {fortran_order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &body].concat()
}

pub fn las(format: u8, compressed: bool) -> Vec<u8> {
    marked_las(format, compressed, |_| (17, false))
}

/// `marks` gives each point's class, and whether it is withheld.
///
/// With three extra bytes in each record; the old formats have 8-bit colour and the new ones 16-bit.
pub fn marked_las(format: u8, compressed: bool, marks: impl Fn(usize) -> (u8, bool)) -> Vec<u8> {
    let stride = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67][usize::from(format)] + 3;
    let records = rows(|i, point, colour| {
        let mut record = point.map(|x| (((x - LAS_OFFSET) / LAS_SCALE) as i32).to_le_bytes()).concat();
        record.resize([0, 0, 20, 28, 0, 28, 0, 30, 30, 0, 30][usize::from(format)].max(12), 0x11);
        if record.len() > 12 {
            record.extend(colour.iter().flat_map(|&channel| [channel, if format > 5 { channel } else { 0 }]));
        }
        record.resize(stride, 0);
        let (class, withheld) = (marks(i).0, u8::from(marks(i).1));
        record[15..17].copy_from_slice(&if format < 6 { [class | withheld << 7, 0] } else { [withheld << 2, class] });
        record
    });
    let items = LazItemRecordBuilder::default_for_point_format_id(format, 3).unwrap();
    let (vlr, mut description) = (LazVlrBuilder::new(items).with_fixed_chunk_size(25).build(), Vec::new());
    vlr.write_to(&mut description).unwrap();

    let length = if format > 5 { 375 } else { 227 };
    let mut file = vec![0; length + 54];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, b"LASF");
    put(24, &[1, if format > 5 { 4 } else { 2 }]);
    put(94, &(length as u16).to_le_bytes());
    put(96, [(length + 54 + description.len()) as u32, 1].map(u32::to_le_bytes).as_flattened());
    put(104, &[format | u8::from(compressed) << 7, stride as u8]);
    put(if format > 5 { 247 } else { 107 }, &[COUNT as u8]);
    put(
        131,
        [LAS_SCALE, LAS_SCALE, LAS_SCALE, LAS_OFFSET, LAS_OFFSET, LAS_OFFSET].map(f64::to_le_bytes).as_flattened(),
    );
    put(length + 2, b"laszip encoded");
    put(length + 20, &[description.len() as u8]);
    file.extend(description);
    if !compressed {
        return after(file, records);
    }
    let mut cursor = Cursor::new(file);
    cursor.set_position(cursor.get_ref().len() as u64);
    let mut compressor = LasZipCompressor::new(cursor, vlr).unwrap();
    compressor.compress_many(&records).unwrap();
    compressor.done().unwrap();
    compressor.into_inner().into_inner()
}

/// Scans, each as its fields, its pose and its records.
pub type Scan = (Vec<(RecordName, RecordDataType)>, Option<e57::Transform>, Vec<Vec<RecordValue>>);

pub fn e57_of(scans: Vec<Scan>) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut writer = E57Writer::new(&mut file, "file").unwrap();
    writer.register_extension(e57::Extension::new("nor", "http://www.libe57.org/E57_NOR_surface_normals.txt")).unwrap();
    for (fields, pose, records) in scans {
        let prototype = fields.into_iter().map(|(name, data_type)| Record { name, data_type }).collect();
        let mut scan = writer.add_pointcloud("scan", prototype).unwrap();
        scan.set_transform(pose);
        records.into_iter().for_each(|record| scan.add_point(record).unwrap());
        scan.finalize().unwrap();
    }
    writer.finalize().unwrap();
    drop(writer);
    file.into_inner()
}

/// One scan of doubles, and one of scaled integers that is turned half round and moved.
fn e57() -> Vec<u8> {
    use RecordName::*;
    let fields = |kind: RecordDataType| {
        let colour = [ColorRed, ColorGreen, ColorBlue].map(|name| (name, RecordDataType::U8));
        [CartesianX, CartesianY, CartesianZ].map(|name| (name, kind.clone())).into_iter().chain(colour).collect()
    };
    let records = |half: usize, position: &dyn Fn([f64; 3]) -> [RecordValue; 3]| {
        let record = |(point, colour): ([f64; 3], [u8; 3])| {
            [position(point), colour.map(|c| RecordValue::Integer(c.into()))].concat()
        };
        points().into_iter().zip(colours()).skip(half * COUNT / 2).take(COUNT / 2).map(record).collect()
    };
    let pose = e57::Transform {
        rotation: e57::Quaternion { w: 0.0, x: 0.0, y: 0.0, z: 1.0 },
        translation: e57::Translation { x: 10.0, y: 0.0, z: 0.0 },
    };
    let scaled = RecordDataType::ScaledInteger { min: -1000, max: 1000, scale: 0.125, offset: 1.0 };
    e57_of(vec![
        (fields(RecordDataType::F64), None, records(0, &|point| point.map(RecordValue::Double))),
        (
            fields(scaled),
            Some(pose),
            records(1, &|[x, y, z]| [10.0 - x, -y, z].map(|x| RecordValue::ScaledInteger(((x - 1.0) * 8.0) as i64))),
        ),
    ])
}
