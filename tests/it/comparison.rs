//! Comparing a job's mesh with a file, or with an earlier job.

use glam::DVec3;
use reqwest::Method;

use crate::harness::scenes::*;
use crate::harness::*;

fn id(job: &str) -> &str {
    job.rsplit('/').next().unwrap()
}

#[tokio::test]
async fn a_reference_part_gives_deviations_in_the_result_the_mesh_and_the_picture() {
    let (_fleet, service) = serve("").await;
    let (cloud, cube) = (xyz(ball(1000)), block_stl(DVec3::splat(4.0)));
    let request = form(&service, "fit=none", &[("reference", "cube.stl", &cube), ("cloud", "ball.xyz", &cloud)]);
    let job = service.accepted(request).await;
    let done = service.reaches(&job, "succeeded").await;
    assert_near(&done["result"]["comparison"]["max"], -1.0, 0.02);
    assert!(done["upload"]["name"] == "ball.xyz" && service.bytes(&format!("{job}/cloud")).await == cloud);
    assert!(String::from_utf8_lossy(&service.bytes(&format!("{job}/mesh")).await[..400]).contains("float deviation"));
    let picture = async |query| service.bytes(&format!("{job}/preview.png?size=64{query}")).await;
    assert!(picture("").await != picture("&deviation=true").await);

    let twice = form(&service, &format!("reference={}", id(&job)), &[("cloud", "", &cloud), ("reference", "", &cube)]);
    assert!(problem(twice.send().await.unwrap(), 422, "invalid_parameter").await.contains("twice"));
    let job = service.accepted(form(&service, "", &[("cloud", "", &cloud), ("reference", "", &cloud)])).await;
    assert!(
        service.reaches(&job, "failed").await["error"]["detail"].as_str().unwrap().contains("reference has no faces")
    );
}

#[tokio::test]
async fn only_a_finished_surface_that_the_key_may_see_is_a_reference() {
    let (_fleet, mut service) = serve("--api-keys a:a-secret,b:b-secret").await;
    service.key = Some("a-secret");
    let (surface, outline) = (service.finish(&sphere(), "").await, service.finish(&flower(), "").await);
    let failed = service.submit(&sphere(), "crop=7,7,8,8").await;
    service.reaches(&failed, "failed").await;
    for (key, job, status, code) in [
        ("a-secret", &outline, 422, "invalid_parameter"),
        ("a-secret", &failed, 409, "no_mesh"),
        ("b-secret", &surface, 404, "job_not_found"),
    ] {
        service.key = Some(key);
        let params = format!(r#"{{"reference": "{}"}}"#, id(job));
        let request = form(&service, "", &[("cloud", "", &sphere()), ("params", "", params.as_bytes())]);
        assert!(problem(request.send().await.unwrap(), status, code).await.contains("the reference"));
    }
    let own = service.finish(&sphere(), "").await;
    let rerun = service.call(Method::POST, &format!("{own}/rerun?reference={}", id(&surface))).await;
    problem(rerun, 404, "job_not_found").await;
}

#[tokio::test]
async fn a_reference_is_converted_to_the_clouds_unit_and_outlives_its_job_while_another_waits() {
    let fleet = Fleet::new().await;
    let api = fleet.start("--role api").await;
    let worker = fleet.start("--role worker").await;
    let earlier = api.finish(&xyz(ball(1000)), "unit=cm").await;
    drop(worker);

    let larger = xyz(ball(1000).map(|point| point * 11.0));
    let job = api.submit(&larger, &format!("unit=mm&fit=none&reference={}", id(&earlier))).await;
    assert_eq!(api.call(Method::DELETE, &earlier).await.status(), 204);
    let _worker = fleet.start("--role worker").await;
    assert_near(&api.reaches(&job, "succeeded").await["result"]["comparison"]["mean"], 1.0, 0.03);
    until(async || (fleet.files("meshes").len() == 1).then_some(())).await;
}
