//! A running service for tests. Declare it as `pub mod common;`, since no test file uses all of it.

pub mod cases;
pub mod laws;
mod server;

use serde_json::Value;
pub use server::{Reply, Server};

thread_local! {
    static SERVER: Server = Server::start(&[]);
}

/// Posts JSON to this test's own service, and gives the status and the body.
pub fn post(route: &str, request: &Value) -> (u16, Value) {
    let reply = SERVER.with(|server| server.post(route, request));
    (reply.status, reply.json())
}

/// The answer to a request that must succeed.
#[track_caller]
pub fn answer(route: &str, request: &Value) -> Value {
    let (status, body) = post(route, request);
    assert_eq!(status, 200, "{route} {request}: {body}");
    body
}

/// Checks that a request is refused with `code` at `pointer`, and gives the detail.
#[track_caller]
pub fn refusal(route: &str, request: &Value, code: &str, pointer: &str) -> String {
    let (_, body) = post(route, request);
    assert_eq!(
        (body["code"].as_str(), body["errors"][0]["pointer"].as_str()),
        (Some(code), Some(pointer)),
        "{request}: {body}"
    );
    body["errors"][0]["detail"].as_str().unwrap().into()
}

/// A figure's value, with infinity for `infinite` and NaN for `undefined`.
#[track_caller]
pub fn value(figure: &Value) -> f64 {
    match figure["reason"].as_str() {
        Some("infinite") => f64::INFINITY,
        Some(_) => f64::NAN,
        None => figure["value"].as_f64().unwrap_or_else(|| panic!("not a figure: {figure}")),
    }
}

/// How far a figure may be from the truth: its error, or 4.5 standard errors.
pub fn reach(figure: &Value) -> f64 {
    figure["error"].as_f64().unwrap_or(0.0) * if figure["method"] == "simulation" { 4.5 } else { 1.0 }
}

/// Whether two figures agree within their stated errors.
pub fn agree(a: &Value, b: &Value) -> bool {
    let (x, y) = (value(a), value(b));
    if !x.is_finite() || !y.is_finite() {
        return a["reason"] == b["reason"];
    }
    (x - y).abs() <= reach(a) + reach(b) + 1e-12 * x.abs()
}

/// Checks that a figure is within `relative` of `truth`, and that its stated error covers the gap.
#[track_caller]
pub fn assert_figure(figure: &Value, truth: f64, relative: f64) {
    let gap = (value(figure) - truth).abs();
    assert!(gap <= relative * truth.abs() && gap <= reach(figure) + 1e-12 * truth.abs(), "{figure} against {truth}");
}

/// A seeded run of `cases` cases for `proptest!`.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(7);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 40,
        ..Default::default()
    }
}

/// A request for /v1/measures that takes minutes and little memory.
pub fn endless() -> Value {
    let total = serde_json::json!({"type": "compound", "frequency": {"type": "poisson", "mean": 100}, "severity": {"type": "lognormal", "meanlog": 0, "sdlog": 1}});
    serde_json::json!({"distribution": total, "measures": [], "method": "simulation", "simulation": {"samples": 100_000_000}})
}

/// Waits for something that must come about. The minute allowed only turns a hang into a failure.
#[track_caller]
pub fn until(holds: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(start.elapsed().as_secs() < 60, "it never came about");
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
}
