//! The service around the computations: errors, limits, keys, load and shutdown.

pub mod common;

use std::io::{Read, Write};
use std::process::Command;

use common::{Reply, Server, endless, refusal, until};
use serde_json::json;

const CHEAP: &[u8] = br#"{"distribution": {"type": "normal", "mean": 0, "sd": 1}}"#;
const MEASURES: &str = "POST /v1/measures";

fn code(reply: &Reply) -> (u16, String) {
    assert_eq!(reply.header("content-type"), Some("application/problem+json"), "{}", reply.text());
    (reply.status, reply.json()["code"].as_str().unwrap().into())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn each_fault_has_its_status_and_code() {
    let server = Server::start(&[("max_body_bytes", "2000")]);
    assert_eq!(server.send(MEASURES, &["Content-Type: application/x-www-form-urlencoded"], CHEAP).status, 200);
    for (request, headers, body, status, name) in [
        (MEASURES, &[][..], &b"{\"data\": [1, 2"[..], 400, "malformed"),
        (MEASURES, &[], b"{\"data\": [1, NaN]}", 400, "malformed"),
        (MEASURES, &[], b"{\"level\": 0.5, \"level\": 0.6}", 422, "invalid"),
        (MEASURES, &["Content-Type: image/png"], CHEAP, 415, "unsupported_media_type"),
        (MEASURES, &["Accept: application/xml"], CHEAP, 406, "not_acceptable"),
        (MEASURES, &["Content-Length: 999999999999"], b"", 413, "too_large"),
        (MEASURES, &["Content-Encoding: gzip"], &gzip(&[b' '; 500_000]), 413, "too_large"),
        ("GET /v1/measures", &[], b"", 405, "method_not_allowed"),
        ("POST /v1/mesures", &[], CHEAP, 404, "not_found"),
    ] {
        assert_eq!(code(&server.send(request, headers, body)), (status, name.into()), "{request} {headers:?}");
    }
}

#[test]
fn a_limit_names_its_setting_and_is_listed() {
    let mut law = json!({"type": "exponential", "mean": 1});
    let detail = refusal(
        "/v1/measures",
        &json!({"distribution": law, "simulation": {"samples": 1e12}}),
        "limit_exceeded",
        "/simulation/samples",
    );
    assert!(detail.contains("max_samples"));
    (0..100).for_each(|_| law = json!({"type": "layer", "distribution": law}));
    assert!(
        common::post("/v1/measures", &json!({"distribution": law})).1["detail"]
            .as_str()
            .unwrap()
            .contains("max_nesting")
    );
    assert_eq!(Server::start(&[("max_samples", "5e3")]).get("/v1/limits").json()["max_samples"], 5000);
}

#[test]
fn a_bad_setting_stops_the_start_by_name() {
    for (variable, value, name) in [
        ("TAILRISK_QUEUE", "many", "`queue`"),
        ("TAILRISK_THREDS", "2", "`threads`"),
        ("TAILRISK_API_KEYS", "top secret", "`api_keys`"),
    ] {
        let output = Command::new(env!("CARGO_BIN_EXE_tailrisk"))
            .args(["--bind", "127.0.0.1:0"])
            .env(variable, value)
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(name) && !message.contains("secret"), "{message}");
    }
}

#[test]
fn keys_guard_computations_and_stay_out_of_the_log() {
    let server = Server::start(&[
        ("api_keys", "first-key, second-key"),
        ("log_level", "trace"),
        ("cors_origins", "https://a.example"),
    ]);
    assert_eq!(code(&server.send(MEASURES, &["Authorization: Bearer wrong-key"], CHEAP)), (401, "unauthorized".into()));
    assert!(
        ["/healthz", "/readyz", "/docs", "/docs/swagger-ui.css", "/openapi.json", "/"]
            .iter()
            .all(|path| server.get(path).status == 200)
    );
    assert!(["/metrics", "/v1/limits"].iter().all(|path| server.get(path).status == 401));
    let preflight = |origin: &str| {
        server.send("OPTIONS /v1/measures", &[&format!("Origin: {origin}"), "Access-Control-Request-Method: POST"], b"")
    };
    assert_eq!(preflight("https://a.example").header("access-control-allow-origin"), Some("https://a.example"));
    assert_eq!(preflight("https://b.example").header("access-control-allow-origin"), None);
    let trace = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01";
    let headers = ["Authorization: Bearer second-key", "X-Request-Id: mine-1", &format!("traceparent: {trace}")];
    let reply = server.send("POST /v1/measures?columns=confidential", &headers, b"confidential\n1\n2\n");
    assert_eq!(
        (reply.status, reply.header("x-request-id"), reply.header("traceparent")),
        (200, Some("mine-1"), Some(trace))
    );
    until(|| server.log().contains("mine-1"));
    let log = server.log();
    assert!(log.contains(&trace[3..35]) && !log.contains("-key") && !log.contains("confidential"), "{log}");
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
}

#[test]
fn gzip_works_both_ways_under_a_prefix() {
    let server = Server::start(&[("base_path", "/risk/")]);
    let packed = server.send(
        "POST /risk/v1/measures?points=50",
        &["Content-Encoding: gzip", "Accept-Encoding: gzip"],
        &gzip(CHEAP),
    );
    let mut text = String::new();
    flate2::read::GzDecoder::new(&packed.body[..]).read_to_string(&mut text).unwrap();
    assert_eq!(text, server.send("POST /v1/measures?points=50", &[], CHEAP).text());
    assert_eq!(server.get("/risk/openapi.json").json()["servers"][0]["url"], "/risk");
    assert!(server.get("/risk").text().contains("<base href=\"/risk/\""));
}

#[test]
fn a_batch_answers_each_request_on_its_own() {
    let requests = json!([{"route": "/v1/measures", "body": {"data": [1, 3]}}, {"route": "/v1/measures", "body": {}}, {"route": "/v1/none", "body": {}}]);
    let responses = &common::answer("/v1/batch", &json!({"requests": requests}))["responses"];
    assert_eq!([0, 1, 2].map(|i| responses[i]["status"].clone()), [200, 422, 404]);
    assert_eq!(responses[0]["body"]["mean"]["value"], 2.0);
}

#[test]
fn a_full_queue_is_refused_while_cheap_work_goes_on_and_hang_ups_free_the_cores() {
    let server = Server::start(&[("threads", "1"), ("queue", "1")]);
    let long = endless().to_string();
    let held = [server.begin(MEASURES, &[], long.as_bytes()), server.begin(MEASURES, &[], long.as_bytes())];
    until(|| server.metric("queue_depth") == 1.0);
    let refused = server.send(MEASURES, &[], long.as_bytes());
    assert_eq!((code(&refused), refused.header("retry-after")), ((503, "overloaded".into()), Some("1")));
    until(|| server.send(MEASURES, &[], CHEAP).status == 200);
    drop(held);
    until(|| server.metric("computations_running") == 0.0 && server.metric("memory_reserved_bytes") == 0.0);
    assert_eq!(server.metric("cancellations_total{cause=\"hangup\"}"), 2.0);
}

#[test]
fn a_deadline_stops_the_work_and_a_stalled_client_is_let_go() {
    let server = Server::start(&[("deadline_seconds", "0.3")]);
    assert_eq!(code(&server.post("/v1/measures", &endless())), (504, "deadline".into()));
    until(|| server.metric("computations_running") == 0.0);
    let server = Server::start(&[("idle_seconds", "0.3")]);
    assert_eq!(code(&server.send(MEASURES, &["Content-Length: 100"], b"{")), (408, "timeout".into()));
}

#[cfg(unix)]
#[test]
fn sigterm_fails_readiness_finishes_the_work_and_exits_cleanly() {
    let mut server = Server::start(&[]);
    let probe = |server: &Server| {
        Command::new(env!("CARGO_BIN_EXE_tailrisk"))
            .args(["healthcheck", "--bind", &server.address])
            .output()
            .unwrap()
            .status
            .success()
    };
    assert!(probe(&server));
    let mut unfinished = server.begin(MEASURES, &[&format!("Content-Length: {}", CHEAP.len())], &CHEAP[..9]);
    until(|| server.metric("requests_in_flight") == 1.0);
    Command::new("sh").args(["-c", &format!("kill -TERM {}", server.process.id())]).status().unwrap();
    until(|| server.get("/readyz").status == 503);
    assert!(!probe(&server) && server.get("/healthz").status == 200);
    unfinished.write_all(&CHEAP[9..]).unwrap();
    assert_eq!(Reply::read(unfinished).status, 200);
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn absurd_magnitudes_end_in_an_answer_a_refusal_or_the_deadline() {
    let server = Server::start(&[("deadline_seconds", "0.3")]);
    let claims =
        |rate: f64| json!({"type": "compound_poisson", "rate": rate, "severity": {"type": "exponential", "mean": 2}});
    let premium = |rate| json!({"claims": claims(rate), "capital": 10, "criteria": {"type": "ruin_probability", "tolerance": 0.01}});
    let vast =
        ["a", "b"].map(|name| json!({"name": name, "distribution": {"type": "gamma", "shape": 1.7e308, "scale": 9}}));
    for (route, request) in [
        ("/v1/measures", json!({"distribution": {"type": "beta", "alpha": 2, "beta": 1e300}})),
        ("/v1/ruin/premium", premium(1.7e308)),
        ("/v1/ruin/premium", premium(5e-324)),
        (
            "/v1/reinsurance/optimize",
            json!({"risks": vast, "measure": {"type": "evar", "level": 0.9}, "loading": 0.2, "form": "quota_share"}),
        ),
    ] {
        assert!([200, 422, 504].contains(&server.post(route, &request).status), "{request}");
        until(|| server.metric("computations_running") == 0.0);
    }
}
