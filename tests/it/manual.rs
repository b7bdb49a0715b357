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
