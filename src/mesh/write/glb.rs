//! Binary glTF 2.0. Positions are single precision about the mesh's centre, and the node carries that centre.
//!
//! Unless `up` turns them, the axes stay the cloud's own, although glTF calls y up: a file does not say which way its scanner stood.

use std::io;

use glam::DVec3;
use serde_json::json;

use super::{Sink, invalid};
use crate::mesh::measure::measure;
use crate::mesh::{Creased, Mesh};

const UNSIGNED_SHORT: u32 = 5123;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

pub(super) fn write(mesh: &Mesh, origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    let (centre, creased) = (mesh.centre(), Creased::of(mesh));
    let (mut document, binary) = document(mesh, creased.normals.len(), centre, origin);
    document += &" ".repeat(document.len().next_multiple_of(4) - document.len());
    let total = u32::try_from(28 + document.len() + binary)
        .map_err(|_| invalid("GLB cannot hold more than 4 GiB; take PLY, or set `max_faces`"))?;
    sink.text("glTF");
    sink.bytes([2, total, document.len() as u32].map(u32::to_le_bytes).as_flattened());
    sink.text("JSON");
    sink.text(&document);
    sink.bytes(&(binary as u32).to_le_bytes());
    sink.text("BIN\0");
    for triangle in &creased.triangles {
        sink.bytes(triangle.map(u32::to_le_bytes).as_flattened());
        sink.end_record()?;
    }
    let positions = creased.sources().map(|vertex| DVec3::from(mesh.vertices[vertex]) - centre);
    for vector in positions.chain(creased.normals.iter().copied()) {
        sink.bytes(vector.as_vec3().to_array().map(f32::to_le_bytes).as_flattened());
        sink.end_record()?;
    }
    // glTF's vertex colours are linear, which eight bits would band.
    let linear: Vec<_> = (0..=255).map(|byte| (crate::mesh::linear(byte) * 65535.0).round() as u16).collect();
    mesh.colours.iter().flat_map(|colours| creased.sources().map(|vertex| colours[vertex])).try_for_each(|colour| {
        let [red, green, blue] = colour.map(|byte| linear[usize::from(byte)]);
        sink.bytes([red, green, blue, u16::MAX].map(u16::to_le_bytes).as_flattened());
        sink.end_record()
    })
}

/// The JSON chunk, and the length of the binary chunk that it describes.
fn document(mesh: &Mesh, vertices: usize, centre: DVec3, origin: DVec3) -> (String, usize) {
    let indices = mesh.faces.indices().len();
    let [min, max] = mesh.bounds().map(|corner| (corner - centre).as_vec3().as_dvec3().to_array());
    let mut attributes = json!({"POSITION": 1, "NORMAL": 2});
    let mut arrays = vec![
        (4 * indices, json!({"componentType": UNSIGNED_INT, "type": "SCALAR", "count": indices})),
        (12 * vertices, json!({"componentType": FLOAT, "type": "VEC3", "count": vertices, "min": min, "max": max})),
        (12 * vertices, json!({"componentType": FLOAT, "type": "VEC3", "count": vertices})),
    ];
    let mut primitive = json!({"indices": 0, "material": 0});
    if mesh.colours.is_some() {
        attributes["COLOR_0"] = json!(arrays.len());
        let colours = json!({"componentType": UNSIGNED_SHORT, "normalized": true, "type": "VEC4", "count": vertices});
        arrays.push((8 * vertices, colours));
    }
    primitive["attributes"] = attributes;
    let (mut accessors, mut views, mut offset) = (Vec::new(), Vec::new(), 0);
    for (index, (bytes, mut accessor)) in arrays.into_iter().enumerate() {
        let target = if index == 0 { ELEMENT_ARRAY_BUFFER } else { ARRAY_BUFFER };
        views.push(json!({"buffer": 0, "byteOffset": offset, "byteLength": bytes, "target": target}));
        accessor["bufferView"] = json!(index);
        accessors.push(accessor);
        offset += bytes;
    }
    // Without a material, viewers draw rough metal. Its colour multiplies the vertices' own.
    let grey = if mesh.colours.is_some() { 1.0 } else { 0.7 };
    let matte = json!({"baseColorFactor": [grey, grey, grey, 1], "metallicFactor": 0, "roughnessFactor": 0.8});
    let document = json!({
        "asset": {"version": "2.0", "generator": "heatwrap", "extras": {"origin": origin.to_array()}},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "translation": (centre - origin).to_array()}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [{"pbrMetallicRoughness": matte, "doubleSided": measure(mesh).volume.is_none()}],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"byteLength": offset}],
    });
    (document.to_string(), offset)
}
