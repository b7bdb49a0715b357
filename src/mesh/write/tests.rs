use serde_json::{Value, json};

use super::*;
use crate::mesh::specimens::*;
use crate::mesh::{read_stored, write_stored};

fn written(mesh: &Mesh, format: Format, recentre: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(mesh, format, &WriteOptions { recentre, ..WriteOptions::default() }, &mut bytes).unwrap();
    bytes
}

fn stored(mesh: &Mesh) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_stored(mesh, &mut bytes).unwrap();
    bytes
}

fn surveyed() -> Mesh {
    painted(moved(torus(12, 0.4), SURVEY))
}

fn floats(bytes: &[u8]) -> DVec3 {
    std::array::from_fn(|i| f64::from(f32::from_le_bytes(bytes.as_chunks().0[i]))).into()
}

#[test]
fn the_stored_form_gives_back_the_same_mesh() {
    for mesh in [surveyed(), torus(100, 0.4), ring(7, |_| 1.0), painted(ring(7, |_| 1.0))] {
        let bytes = stored(&mesh);
        assert_eq!(read_stored(&bytes[..]).unwrap(), mesh);
    }
    assert_eq!(stored(&surveyed()), written(&surveyed(), Format::Ply, false));
}

#[test]
fn a_damaged_stored_mesh_is_refused() {
    let mut bytes = stored(&torus(3, 0.4));
    assert!((0..bytes.len()).all(|length| read_stored(&bytes[..length]).is_err()));
    *bytes.last_mut().unwrap() = 1;
    assert!(read_stored(&bytes[..]).is_err());
}

#[test]
fn ply_obj_and_json_keep_every_digit_and_the_colour() {
    let mesh = surveyed();
    for format in [Format::Ply, Format::Obj, Format::Json] {
        let file = tempfile::NamedTempFile::new().unwrap();
        write(&mesh, format, &WriteOptions::default(), &file).unwrap();
        let cloud = crate::cloud::read(file.path(), &Default::default()).unwrap().cloud;
        assert_eq!(cloud.points(), mesh.vertices, "{format}");
        assert_eq!(cloud.colours(), mesh.colours.as_deref().filter(|_| format != Format::Json), "{format}");
    }
}

#[test]
fn obj_counts_from_one_and_json_from_zero() {
    let mesh = Mesh { vertices: vec![[0.0; 3], [1.5, 0.0, 0.0], [0.0, 2.0, 0.0]], ..ring(3, |_| 1.0) };
    assert!(written(&mesh, Format::Obj, false).ends_with(b"v 0.0 2.0 0.0\nl 1 2\nl 2 3\nl 3 1\n"));
    let document: Value = serde_json::from_slice(&written(&mesh, Format::Json, false)).unwrap();
    assert_eq!(document, json!({"vertices": [[0.0, 0.0], [1.5, 0.0], [0.0, 2.0]], "faces": [[0, 1], [1, 2], [2, 0]]}));
    assert!(
        written(&Mesh { faces: Faces::Triangles(vec![[0, 1, 2]]), ..mesh }, Format::Obj, false)
            .ends_with(b"\nf 1 2 3\n")
    );
}

#[test]
fn glb_keeps_survey_coordinates_through_its_node() {
    let (mesh, bytes) = (surveyed(), written(&surveyed(), Format::Glb, false));
    let word = |at: usize| u32::from_le_bytes(bytes[at..].as_chunks().0[0]) as usize;
    assert_eq!((&bytes[..4], word(8), word(12) % 4), (&b"glTF"[..], bytes.len(), 0));
    let document: Value = serde_json::from_slice(&bytes[20..20 + word(12)]).unwrap();
    let binary = &bytes[28 + word(12)..];
    assert_eq!(document["buffers"][0]["byteLength"], binary.len());
    assert_eq!(document["meshes"][0]["primitives"][0]["attributes"]["COLOR_0"], 3);
    let translation = DVec3::from_array(serde_json::from_value(document["nodes"][0]["translation"].clone()).unwrap());
    let positions = binary[document["bufferViews"][1]["byteOffset"].as_u64().unwrap() as usize..].chunks(12);
    assert!(
        mesh.positions()
            .zip(positions)
            .all(|(true_place, read)| (floats(read) + translation - true_place).length() < 1e-6)
    );
}

#[test]
fn stl_far_from_the_origin_is_warned_of_and_can_be_recentred() {
    assert_eq!(stl_warning(&torus(12, 0.4)), None);
    let warning = stl_warning(&surveyed()).unwrap();
    assert!(warning.code == "stl_precision" && warning.detail.contains("recentre"));
    let (local, bytes) = (torus(12, 0.4), written(&surveyed(), Format::Stl, true));
    assert!(bytes.len() == 84 + 50 * local.faces.len() && bytes.starts_with(b"heatwrap origin 512345.67"));
    for format in [Format::Ply, Format::Obj, Format::Glb] {
        let text = String::from_utf8_lossy(&written(&surveyed(), format, true)).into_owned();
        assert!(text.contains("origin 512345.67") || text.contains("\"origin\":[512345.67"), "{format}");
    }
    for (record, triangle) in bytes[84..].chunks(50).zip(triangles(&local)) {
        assert!((0..3).all(|i| (floats(&record[12 + 12 * i..]) - local.position(triangle[i])).length() < 1e-6));
    }
}

#[test]
fn geojson_gives_each_hole_to_the_ring_just_around_it() {
    let annulus = |outer: f64, inner: f64| hollowed(ring(8, move |_| outer), ring(8, move |_| inner));
    let mesh = hollowed(annulus(4.0, 3.0), annulus(1.0, 2.0));
    let document: Value = serde_json::from_slice(&written(&mesh, Format::GeoJson, false)).unwrap();
    let radii = |feature: &Value| -> Vec<f64> {
        let rings: Vec<Vec<[f64; 2]>> = serde_json::from_value(feature["geometry"]["coordinates"].clone()).unwrap();
        assert!(rings.iter().all(|ring| ring.len() == 9 && ring[0] == ring[8]));
        rings.iter().map(|ring| ring[0][0].hypot(ring[0][1]).round()).collect()
    };
    assert_eq!(
        document["features"].as_array().unwrap().iter().map(radii).collect::<Vec<_>>(),
        [[4.0, 3.0], [2.0, 1.0]]
    );
}

#[test]
fn an_open_curve_is_a_line_and_is_not_filled() {
    let vertices = vec![[5e5, 5e6, 0.0], [5e5 + 2.0, 5e6, 0.0], [5e5 + 2.0, 5e6 + 1.0, 0.0]];
    let mesh = Mesh::new(vertices, Faces::Segments(vec![[1, 2], [0, 1]]));
    let svg = String::from_utf8(written(&mesh, Format::Svg, false)).unwrap();
    assert!(
        svg.contains("data-origin=\"500000 5000000\"") && svg.contains("fill=\"none\" d=\"M0.0 0.0L2.0 0.0L2.0 1.0\""),
        "{svg}"
    );
    let document: Value = serde_json::from_slice(&written(&mesh, Format::GeoJson, false)).unwrap();
    assert_eq!(document["features"][0]["geometry"]["type"], "LineString");
}

#[test]
fn a_mesh_is_converted_from_its_own_unit_and_turned_y_up() {
    let options = WriteOptions { unit: Some(Unit::Metre), up: Up::Y, recentre: false };
    let mut mesh = Mesh { deviations: vec![50.0; 8], ..moved(cuboid([2.0; 3], 1), DVec3::new(101.0, 201.0, 301.0)) };
    assert!(write(&mesh, Format::Ply, &options, io::sink()).unwrap_err().to_string().contains("unit is not known"));
    mesh.unit = Some(Unit::Centimetre);
    let mut bytes = Vec::new();
    write(&mesh, Format::Ply, &options, &mut bytes).unwrap();
    let turned = read_stored(&bytes[..]).unwrap();
    assert_eq!((turned.vertices[0], turned.deviations[0]), ([1.0, 3.0, -2.0], 0.5));
    assert!((volume(&turned) - 8e-6).abs() < 1e-12);
}

#[test]
fn glb_gives_each_side_of_a_crease_its_own_vertices() {
    let bytes = written(&painted(cuboid([1.0; 3], 1)), Format::Glb, false);
    let json_end = 20 + u32::from_le_bytes(bytes[12..].as_chunks().0[0]) as usize;
    let document: Value = serde_json::from_slice(&bytes[20..json_end]).unwrap();
    assert!((1..4).all(|attribute| document["accessors"][attribute]["count"] == 24), "{document}");
    assert_eq!(document["buffers"][0]["byteLength"], bytes.len() - json_end - 8);
    let normals = &bytes[json_end + 8 + document["bufferViews"][2]["byteOffset"].as_u64().unwrap() as usize..];
    assert!(normals.chunks(12).take(24).all(|normal| floats(normal).abs().max_element() == 1.0));
}

#[test]
fn glb_is_matte_and_double_sided_only_if_it_is_open() {
    for (mesh, open) in [(surveyed(), false), (sheet(2, [false; 2], |u, v| [u, v, 0.0]), true)] {
        let text = String::from_utf8_lossy(&written(&mesh, Format::Glb, false)).into_owned();
        for part in ["\"material\":0", "\"metallicFactor\":0,", &format!("\"doubleSided\":{open}")] {
            assert!(text.contains(part), "{part}");
        }
    }
}

#[test]
fn a_drawing_names_its_reference_system_or_else_its_origin() {
    let mesh = Mesh { crs: Some("EPSG:32632".into()), ..moved(ring(4, |_| 1.0), DVec3::new(5e5, 6e6, 0.0)) };
    let document = |format, recentre| serde_json::from_slice::<Value>(&written(&mesh, format, recentre)).unwrap();
    assert_eq!(document(Format::GeoJson, false)["crs"]["properties"]["name"], "urn:ogc:def:crs:EPSG::32632");
    for recentred in [document(Format::GeoJson, true), document(Format::Json, true)] {
        assert_eq!((&recentred["origin"], recentred.get("crs")), (&json!([5e5, 6e6]), None));
    }
    assert!(String::from_utf8(written(&mesh, Format::Svg, true)).unwrap().contains("<desc>origin 500000.0 6000000.0"));
}

#[test]
fn a_format_writes_exactly_the_dimensions_that_it_claims() {
    for mesh in [torus(4, 0.4), ring(4, |_| 1.0)] {
        for &format in Format::ALL {
            let outcome = write(&mesh, format, &WriteOptions::default(), io::sink());
            assert_eq!(outcome.is_ok(), format.supports(mesh.dimension()), "{format}");
            assert_eq!(format.to_string().parse(), Ok(format));
        }
    }
}
