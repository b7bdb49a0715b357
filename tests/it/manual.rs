//! The documents that must agree with the program.

use crate::harness::*;

#[tokio::test]
async fn the_specification_in_the_repository_is_the_one_that_the_routes_generate() {
    let (_fleet, service) = serve("").await;
    let (path, served) = (concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml"), service.text("/openapi.yaml").await);
    if std::env::var_os("HEATWRAP_UPDATE_OPENAPI").is_some() {
        std::fs::write(path, &served).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == served, "run the tests with HEATWRAP_UPDATE_OPENAPI=1");
}

#[tokio::test]
#[ignore = "needs bash, curl and python3; .ci/run runs it"]
async fn the_examples_in_the_manual_run() {
    let (fleet, service) = serve("").await;
    let pages = [include_str!("../../docs/api.md"), include_str!("../../docs/parameters.md")].concat();
    let blocks = |language: &str| {
        let opening = format!("```{language}\n");
        let code: String = pages.split(&opening).skip(1).map(|block| block.split("```").next().unwrap()).collect();
        code.replace("127.0.0.1:8080", &service.address)
    };
    let programs = std::path::Path::new(PROGRAM).parent().unwrap().display();
    let path = format!("{programs}:{}", std::env::var("PATH").unwrap());
    for (interpreter, flag, code) in [("bash", "-ec", blocks("sh")), ("python3", "-c", blocks("python"))] {
        let mut command = std::process::Command::new(interpreter);
        command.args([flag, &code]).current_dir(&fleet.directory).env("PATH", &path).env("no_proxy", "127.0.0.1");
        let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
        assert!(output.status.success(), "{interpreter}: {}", String::from_utf8_lossy(&output.stderr));
    }
    for file in ["torus-mesh.ply", "torus-mesh.stl", "energy.csv", "preview.png", "mesh.glb", "flower.svg"] {
        assert!(std::fs::metadata(fleet.path(file)).unwrap().len() > 50, "{file}");
    }
}

#[tokio::test]
#[ignore = "needs bash and curl; .ci/run runs it"]
async fn the_first_mesh_of_the_readme_is_made_and_a_bad_file_leaves_none() {
    let (fleet, service) = serve("").await;
    let (_, rest) = include_str!("../../README.md").split_once("target/release/heatwrap example scan").unwrap();
    let steps =
        rest.split_once('\n').unwrap().1.split_once("```").unwrap().0.replace("127.0.0.1:8080", &service.address);
    let line = (0..100).flat_map(|step| format!("{step}.5 0 0\n").into_bytes()).collect();
    for (cloud, said) in [(b"%PDF-1.7\n".to_vec(), "unsupported_format"), (line, "degenerate"), (sphere(), "succeeded")]
    {
        std::fs::write(fleet.path("scan.ply"), cloud).unwrap();
        let mut command = shell(&steps, fleet.directory.path());
        let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
        let (text, good) = (String::from_utf8_lossy(&output.stdout), said == "succeeded");
        assert!(text.contains(said) && !text.contains("<html"), "{text}");
        assert_eq!([output.status.success(), fleet.path("mesh.stl").exists()], [good; 2], "{text}");
    }
}
