//! Several clouds in one job, and the measures and conversions that a station fetches.

use std::f64::consts::PI;
use std::fs;

use glam::DVec3;
use reqwest::Method;
use serde_json::{Value, json};

use crate::commands::run;
use crate::harness::scenes::*;
use crate::harness::*;

/// The unit sphere's halves, as text and as JSON, each in the frame of a sensor that stands 5 from its centre.
fn halves() -> ([Vec<u8>; 2], Value) {
    let half = |side: f64| {
        ball(1200).filter(move |point| point.z * side > 0.0).map(move |point| point - DVec3::Z * 5.0 * side)
    };
    let poses = [5, -5].map(|z| [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, z, 0, 0, 0, 1]);
    let lower: Vec<_> = half(-1.0).map(|point| point.to_array()).collect();
    ([xyz(half(1.0)), serde_json::to_vec(&lower).unwrap()], json!(poses))
}

#[tokio::test]
async fn views_in_any_formats_make_one_job_that_is_repeated_rerun_and_downloaded_as_one() {
    let (fleet, service) = serve("").await;
    let ([upper, lower], poses) = halves();
    let params = json!({"poses": poses}).to_string();
    let send = |first: &[u8], second: &[u8]| {
        let parts = [("cloud", "upper.xyz", first), ("params", "", params.as_bytes()), ("cloud", "lower.json", second)];
        form(&service, "", &parts).header("idempotency-key", "pair")
    };
    let job = service.accepted(send(&upper, &lower)).await;
    let done = service.reaches(&job, "succeeded").await;
    assert_eq!([&done["cloud"]["points"], &done["cloud"]["views"], &done["result"]["components"]], [1200, 2, 1]);
    assert_near(&done["result"]["volume"], 4.0 * PI / 3.0, 0.02);
    assert_eq!(done["upload"]["parts"][1], json!({"holds": "cloud", "name": "lower.json", "bytes": lower.len()}));

    for (part, found) in [("LOWER.j", 1), ("upper", 1), ("cloud", 0)] {
        assert_eq!(service.json(&format!("/v1/jobs?search={part}")).await["jobs"].as_array().unwrap().len(), found);
    }

    assert_eq!(service.accepted(send(&upper, &lower)).await, job);
    let (shorter, moved) = upper.split_at(upper.len() - 1);
    problem(send(shorter, &[moved, &lower].concat()).send().await.unwrap(), 422, "idempotency_key_reused").await;

    let again = service.accepted(service.request(Method::POST, &format!("{job}/rerun?crop=-2,-2,0,2,2,2"))).await;
    service.call(Method::DELETE, &job).await;
    assert_eq!(service.reaches(&again, "succeeded").await["cloud"]["excluded"], 600);
    assert!(service.bytes(&format!("{again}/cloud")).await == upper);
    let tail = service.request(Method::GET, &format!("{again}/cloud?number=2")).header("range", "bytes=10-");
    let tail = tail.send().await.unwrap();
    assert!(header(&tail, "content-disposition").contains("lower.json") && tail.bytes().await.unwrap() == lower[10..]);
    problem(service.get(&format!("{again}/cloud?number=3")).await, 422, "invalid_parameter").await;
    service.call(Method::DELETE, &again).await;
    assert_eq!(fleet.files("uploads"), [""; 0].map(std::path::PathBuf::from));
}

#[tokio::test]
async fn views_that_do_not_fit_their_job_are_refused_by_name() {
    let ([upper, lower], poses) = halves();
    let (_fleet, service) = serve("").await;
    let mut stretched = poses.clone();
    stretched[1][0] = 2.into();
    for (params, second, code, words) in [
        (json!({"poses": [poses[0]]}), &lower[..], "invalid_parameter", "has 1 for 2"),
        (json!({"poses": stretched}), &lower, "invalid_parameter", "pose 2"),
        (json!({"tolerance": 1}), &lower, "invalid_parameter", "needs a reference"),
        (json!({"parts": [{"bytes": 1}]}), &lower, "invalid_parameter", "not for a form"),
        (json!({}), b"", "empty_cloud", "cloud 2"),
    ] {
        let params = params.to_string();
        let request =
            form(&service, "", &[("cloud", "a", &upper), ("cloud", "b", second), ("params", "", params.as_bytes())]);
        let detail = problem(request.send().await.unwrap(), 422, code).await;
        assert!(detail.contains(words), "{detail}");
    }
    let short = service.upload(&upper, r#"parts=[{"bytes":5},{"bytes":5}]"#).send().await.unwrap();
    assert!(problem(short, 422, "invalid_parameter").await.contains("lists 10 bytes"));
    let emptied = service.reaches(&service.submit(&upper, "crop=7,7,8,8").await, "failed").await;
    assert!(emptied["error"]["detail"].as_str().unwrap().contains("`crop`"), "{emptied}");
}

#[tokio::test]
async fn views_share_the_limits_of_one_job() {
    let (_fleet, service) = serve("--max-points 1500").await;
    let cloud = xyz(ball(1000));
    let job = service.accepted(form(&service, "", &[("cloud", "a", &cloud), ("cloud", "b", &cloud)])).await;
    assert_eq!(service.reaches(&job, "failed").await["error"]["code"], "too_many_points");
}

#[tokio::test]
async fn a_job_that_fails_keeps_the_readers_warnings() {
    let (_fleet, service) = serve("").await;
    let job = service.submit(("1 2 3\n".repeat(50) + &"nan 1 2\n".repeat(20)).as_bytes(), "").await;
    assert_eq!(service.reaches(&job, "failed").await["warnings"][0]["code"], "skipped_points");
    let job = service.submit(("1 2 3\n".repeat(50) + &"nan 1 2\n".repeat(20)).as_bytes(), "crop=7,7,8,8").await;
    let failed = service.reaches(&job, "failed").await;
    assert!(failed["cloud"].is_null() && failed["warnings"][0]["code"] == "skipped_points", "{failed}");
}

#[tokio::test]
async fn a_mesh_is_converted_turned_and_cut() {
    let (_fleet, service) = serve("").await;
    let cloud = xyz(ball(1500).map(|point| 100.0 * point + DVec3::Z * 500.0));
    let job = service.finish(&cloud, "unit=mm").await;
    let turned = service.json(&format!("{job}/mesh?format=json&unit=m&up=y")).await;
    for vertex in turned["vertices"].as_array().unwrap() {
        let position = DVec3::from(serde_json::from_value::<[f64; 3]>(vertex.clone()).unwrap());
        assert_near(&position.distance(DVec3::Y * 0.5).into(), 0.1, 0.02);
    }
    let tag = async |query| header(&service.get(&format!("{job}/mesh?{query}")).await, "etag");
    assert!(tag("").await != tag("unit=m").await && tag("unit=m").await != tag("unit=m&up=y").await);

    let curves = &service.json(&format!("{job}/section?plane=0,0,1,-560")).await["curves"];
    assert_eq!(curves.as_array().unwrap().len(), 1);
    assert_near(&curves[0]["area"], PI * 6400.0, 0.02);
    let in_metres = service.json(&format!("{job}/section?plane=0,0,1,-560&unit=m")).await;
    assert_near(&in_metres["curves"][0]["area"], PI * 0.0064, 0.02);
    assert!(service.text(&format!("{job}/section?plane=0,0,1,-560&format=svg")).await.contains("<path"));
    assert_eq!(service.json(&format!("{job}/section?plane=0,0,1,0")).await["curves"], json!([]));

    let outline = service.finish(&flower(), "").await;
    for (route, words) in [
        (format!("{job}/section"), "needs plane"),
        (format!("{job}/section?plane=0,0,0,1"), "not all zero"),
        (format!("{job}/section?plane=0,0,1,0&format=stl"), "cannot be stl"),
        (format!("{job}/preview.png?deviation=true"), "with a reference"),
        (format!("{outline}/section?plane=1,0,0,0"), "2-D"),
        (format!("{outline}/mesh?unit=m"), "unit is not known"),
    ] {
        let detail = problem(service.get(&route).await, 422, "invalid_parameter").await;
        assert!(detail.contains(words), "{detail}");
    }
}

#[tokio::test]
async fn submit_together_gives_what_reconstruct_gives() {
    let (fleet, service) = serve("").await;
    let ([upper, lower], poses) = halves();
    for (name, bytes) in [("upper.xyz", upper), ("lower.json", lower), ("cube.stl", block_stl(DVec3::splat(2.0)))] {
        fs::write(fleet.path(name), bytes).unwrap();
    }
    for (command, name) in
        [("reconstruct".to_owned(), "here"), (format!("submit --together --server {}", service.url()), "there")]
    {
        let arguments = format!(
            "{command} upper.xyz lower.json --poses {poses} --reference cube.stl --fit none --unit cm --to-unit mm --up y \
             -o {name}.ply --report {name}.json --preview {name}.png --section {name}.obj --plane 0,3,4,-1"
        );
        let (code, summary, errors) = run(fleet.directory.path(), &arguments).await;
        assert!(code == 0 && summary.contains("from the reference"), "{errors}");
    }
    let both = |ending| ["here", "there"].map(|name| fs::read(fleet.path(&format!("{name}.{ending}"))).unwrap());
    for ending in ["ply", "png"] {
        assert!(both(ending)[0] == both(ending)[1], "{ending}");
    }
    for drawing in both("obj").map(|drawing| String::from_utf8(drawing).unwrap()) {
        let across = drawing.lines().filter_map(|line| line.strip_prefix("v ")?.split(' ').next()?.parse().ok());
        assert_near(&across.fold(0.0, f64::max).into(), 9.8, 0.02);
    }
    let [here, there] = both("json").map(|report| serde_json::from_slice::<Value>(&report).unwrap());
    assert_eq!(here["result"]["comparison"], there["result"]["comparison"]);
    assert_eq!(service.jobs().await.len(), 1);
}

#[tokio::test]
async fn the_console_s_marks_are_stored_with_the_job_and_go_with_it() {
    let (fleet, service) = serve("").await;
    let job = service.finish(&xyz(ball(1500).chain([DVec3::X * 9.0, DVec3::Y * 7.0])), "").await;
    let marks = format!("{}/marks", job.replace("/v1/", "/console/"));
    fleet.files("uploads").iter().for_each(|upload| fs::remove_file(upload).unwrap());
    assert!(String::from_utf8_lossy(&service.bytes(&marks).await).contains(r#""dropped":2"#));

    let stored = fleet.files("marks").remove(0);
    let bytes = fs::read(&stored).unwrap();
    fs::remove_file(&stored).unwrap();
    assert!(problem(service.get(&marks).await, 409, "no_marks").await.contains("rerun"));
    fs::write(&stored, bytes).unwrap();
    service.call(Method::DELETE, &job).await;
    assert!(!stored.exists());
}
