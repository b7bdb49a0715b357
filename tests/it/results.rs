//! Downloads of meshes and traces.

use reqwest::Method;

use crate::harness::*;

#[tokio::test]
async fn each_format_comes_with_its_media_type_name_and_tag() {
    let (_fleet, service) = serve("").await;
    let named = service.upload(&sphere(), "").header("content-disposition", "attachment; filename=ball.v2.ply");
    let solid = service.accepted(named).await;
    let faces = service.reaches(&solid, "succeeded").await["result"]["faces"].as_u64().unwrap() as usize;
    for (format, media_type, start) in
        [("ply", "", "ply"), ("glb", "model/gltf-binary", "glTF"), ("json", "application/json", "{")]
    {
        let path = format!("{solid}/mesh?format={format}");
        let response = service.get(&path).await;
        assert!(header(&response, "content-type").starts_with(media_type));
        assert_eq!(header(&response, "content-disposition"), format!("attachment; filename=\"ball.v2-mesh.{format}\""));
        let again = service.request(Method::GET, &path).header("if-none-match", header(&response, "etag"));
        assert_eq!(again.send().await.unwrap().status(), 304);
        assert!(response.bytes().await.unwrap().starts_with(start.as_bytes()));
    }
    assert_eq!(service.bytes(&format!("{solid}/mesh?format=stl")).await.len(), 84 + 50 * faces);
    assert_eq!(service.text(&format!("{solid}/mesh?format=obj")).await.matches("\nf ").count(), faces);
    let detail = problem(service.get(&format!("{solid}/mesh?format=svg")).await, 422, "invalid_parameter").await;
    assert!(detail.contains("3-D"), "{detail}");

    let curve = service.finish(&flower(), "").await;
    assert_eq!(header(&service.get(&format!("{curve}/mesh")).await, "content-type"), "image/svg+xml");
    assert!(service.json(&format!("{curve}/mesh?format=geojson")).await["type"].is_string());
}

#[tokio::test]
async fn the_preview_has_the_size_asked_for_and_the_energy_has_a_plot() {
    let (_fleet, service) = serve("").await;
    let job = service.finish(&sphere(), "").await;
    let picture = service.bytes(&format!("{job}/preview.png?size=128")).await;
    assert_eq!((&picture[1..4], &picture[16..24]), (&b"PNG"[..], &[0, 0, 0, 128, 0, 0, 0, 96][..]));
    assert!(service.text(&format!("{job}/energy?format=svg")).await.contains("<svg"));
}

#[tokio::test]
async fn text_is_compressed_and_binary_is_not() {
    let (_fleet, service) = serve("").await;
    let job = service.finish(&sphere(), "").await;
    for (format, encoding) in [("obj", "gzip"), ("json", "gzip"), ("ply", ""), ("stl", "")] {
        let request = service.request(Method::GET, &format!("{job}/mesh?format={format}"));
        let response = request.header("accept-encoding", "gzip").send().await.unwrap();
        assert_eq!(header(&response, "content-encoding"), encoding, "{format}");
    }
}

#[tokio::test]
async fn survey_coordinates_warn_only_the_stl_download_and_recentring_mends_it() {
    let (_fleet, service) = serve("").await;
    let ply = sphere();
    let numbers: Vec<_> =
        ply[ply.len() - 12_000..].as_chunks().0.iter().map(|&x| f64::from(f32::from_le_bytes(x))).collect();
    let text: String =
        numbers.chunks(3).map(|p| format!("{} {} {}\n", p[0] + 512434.0, p[1] + 5405590.0, p[2])).collect();
    let job = service.finish(text.as_bytes(), "").await;
    let status = service.json(&job).await;
    let remedies = serde_json::json!([{"action": "set", "name": "recentre", "value": "true"}]);
    assert!(!status["warnings"].to_string().contains("stl_precision"));
    assert_eq!(status["stl_warnings"][0]["remedies"], remedies);
    for (query, warning) in [("stl", "stl_precision"), ("stl&recentre=true", ""), ("obj", "")] {
        assert_eq!(header(&service.get(&format!("{job}/mesh?format={query}")).await, "heatwrap-warning"), warning);
    }
    let stl = service.bytes(&format!("{job}/mesh?format=stl&recentre=true")).await;
    for triangle in stl[84..].chunks(50) {
        let radius = triangle[12..24].as_chunks().0.iter().map(|&x| f32::from_le_bytes(x).powi(2)).sum::<f32>().sqrt();
        assert!((radius - 1.0).abs() < 0.1, "{radius}");
    }
}

#[tokio::test]
async fn warnings_errors_and_refusals_carry_remedies_that_work() {
    use serde_json::{Value, json};
    let (_fleet, service) = serve("--max-line-bytes 200").await;
    let remedy = async |job: &str, remedy: &Value| {
        let change = json!({remedy["name"].as_str().unwrap(): remedy["value"]});
        let rerun = service.request(reqwest::Method::POST, &format!("{job}/rerun")).json(&change);
        service.reaches(&service.accepted(rerun).await, "succeeded").await
    };
    let warned = service.finish(&flower(), "classes=2").await;
    let remedies = service.json(&warned).await["warnings"][0]["remedies"].take();
    assert_eq!(remedies, json!([{"action": "unset", "name": "classes"}]));
    assert_eq!(remedy(&warned, &remedies[0]).await["warnings"], json!([]));

    let failed = service.submit(&flower(), "crop=90,90,99,99").await;
    let remedies = service.reaches(&failed, "failed").await["error"]["remedies"].take();
    assert_eq!(remedies, json!([{"action": "choose", "name": "crop"}, {"action": "unset", "name": "crop"}]));
    remedy(&failed, &remedies[1]).await;

    let long = format!("{}\n1 2 3\n", "1 ".repeat(200));
    let refusal: Value = service.upload(long.as_bytes(), "").send().await.unwrap().json().await.unwrap();
    assert_eq!(refusal["remedies"], json!([{"action": "raise", "name": "--max-line-bytes"}]), "{refusal}");
}

#[tokio::test]
async fn the_energy_as_csv_equals_the_energy_as_json() {
    let (_fleet, service) = serve("").await;
    let job = service.finish(&flower(), "refine=false&init=ball:2&domain=-3,3&resolution=64&tau=0.02,0.01").await;
    let (csv, json) =
        (service.text(&format!("{job}/energy?format=csv")).await, service.json(&format!("{job}/energy")).await);
    let (head, rows) = csv.split_once('\n').unwrap();
    assert_eq!(service.json(&job).await["result"]["iterations"], rows.lines().count());
    for (index, row) in rows.lines().enumerate() {
        for (name, cell) in head.split(',').zip(row.split(',')) {
            assert_eq!(json["steps"][index][name].as_f64(), cell.parse().ok());
        }
    }
}

#[tokio::test]
async fn max_error_keeps_a_lean_mesh_near_the_points_and_overrules_max_faces() {
    let (_fleet, service) = serve("").await;
    let job = service.json(&service.finish(&sphere(), "max_error=0.01&max_faces=20").await).await;
    let result = &job["result"];
    assert!((200..1000).contains(&result["faces"].as_u64().unwrap()) && result["watertight"] == true, "{result}");
    assert!(result["deviation"]["max"].as_f64().unwrap() < 0.015, "{result}");
    let warnings = job["warnings"].to_string();
    assert!(warnings.contains("max_faces_exceeded") && warnings.contains("within max_error"), "{warnings}");
}
