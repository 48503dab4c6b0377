//! Jobs kept in the process. `tests/system` has those on NATS.

pub mod common;

use common::{Reply, Server, endless, until};
use serde_json::{Value, json};

fn submit(server: &Server, request: &Value, headers: &[&str]) -> Reply {
    server.send(
        "POST /v1/measures",
        &[headers, &["Prefer: wait=1, respond-async"]].concat(),
        request.to_string().as_bytes(),
    )
}

fn place(accepted: &Reply) -> String {
    assert_eq!(accepted.status, 202, "{}", accepted.text());
    accepted.header("location").unwrap().into()
}

#[test]
fn a_job_gives_the_answer_of_the_request_in_any_form() {
    let (server, request) = (Server::start(&[]), json!({"data": [1, 5, 9], "level": 0.5}));
    let job = place(&submit(&server, &request, &[]));
    let events = server.get(&format!("{job}/events")).text();
    let last: Value = serde_json::from_str(events.trim_end().rsplit("data: ").next().unwrap()).unwrap();
    assert_eq!(last, server.get(&job).json());
    assert_eq!(
        (&last["state"], &last["progress"], &last["result"]),
        (&json!("done"), &json!(1.0), &server.post("/v1/measures", &request).json())
    );
    assert_eq!(
        server.get(&format!("{job}/result?format=csv")).text(),
        server.post("/v1/measures?format=csv", &request).text()
    );
    let failed = place(&submit(&server, &json!({"data": [1, null]}), &[]));
    until(|| server.get(&failed).json()["problem"]["errors"][0]["pointer"] == "/data/1");
    assert_eq!(server.get(&format!("{failed}/result")).status, 422);
}

#[test]
fn a_job_shows_progress_and_can_be_cancelled() {
    let server = Server::start(&[("threads", "1"), ("job_queue", "2")]);
    let jobs = [0, 1].map(|_| place(&submit(&server, &endless(), &[])));
    assert_eq!(submit(&server, &endless(), &[]).status, 503);
    until(|| server.get(&jobs[0]).json()["progress"].as_f64() > Some(0.0));
    assert_eq!(server.get(&jobs[1]).json()["state"], "queued");
    for job in jobs.iter().rev() {
        assert_eq!(server.send(&format!("DELETE {job}"), &[], b"").json()["state"], "cancelled");
    }
    until(|| server.metric("computations_running") == 0.0);
    assert_eq!(server.get(&format!("{}/result", jobs[0])).status, 409);
}

#[test]
fn only_the_submitting_key_can_see_a_job() {
    let server = Server::start(&[("api_keys", "one,two")]);
    let job = place(&submit(&server, &json!({"data": [1]}), &["Authorization: Bearer one"]));
    for request in
        [format!("GET {job}"), format!("GET {job}/events"), format!("GET {job}/result"), format!("DELETE {job}")]
    {
        assert_eq!(server.send(&request, &["Authorization: Bearer two"], b"").status, 404);
    }
    assert_eq!(server.send(&format!("GET {job}"), &["Authorization: Bearer one"], b"").status, 200);
}

#[test]
fn jobs_run_out_of_time_and_expire() {
    let server =
        Server::start(&[("job_deadline_seconds", "0.2"), ("job_retention_seconds", "2"), ("job_store_bytes", "3000")]);
    let job = place(&submit(&server, &endless(), &[]));
    assert_eq!(submit(&server, &json!({"data": vec![1; 500]}), &[]).status, 503);
    until(|| server.get(&job).json()["problem"]["code"] == "deadline");
    until(|| server.get(&job).status == 404);
    assert_eq!(submit(&server, &json!({"data": vec![1; 500]}), &[]).status, 202);
}
