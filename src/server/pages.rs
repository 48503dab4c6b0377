//! Everything that is read rather than computed: probes, limits, metrics, documentation and the workbench.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde::Serialize;
use utoipa::ToSchema;

use super::{JSON, Service, Shared, reply};
use crate::context::Limit;
use crate::error::{Error, Kind, Result};

pub const HTML: &str = "text/html; charset=utf-8";
pub const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

pub fn routes() -> Router<Arc<Service>> {
    let script = |text: &'static str| get(async move || reply("text/javascript; charset=utf-8", text));
    Router::new()
        .route("/", get(workbench))
        .route(
            "/workbench/style.css",
            get(async || reply("text/css; charset=utf-8", include_str!("workbench/style.css"))),
        )
        .route("/workbench/main.js", script(include_str!("workbench/main.js")))
        .route("/workbench/form.js", script(include_str!("workbench/form.js")))
        .route("/workbench/schema.js", script(include_str!("workbench/schema.js")))
        .route("/workbench/answer.js", script(include_str!("workbench/answer.js")))
        .route("/workbench/client.js", script(include_str!("workbench/client.js")))
        .route("/workbench/dom.js", script(include_str!("workbench/dom.js")))
        .route("/healthz", get(async || reply(JSON, "{\"status\":\"ok\"}\n")))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route("/v1/limits", get(limits))
        .route(
            "/openapi.json",
            get(async |State(service): Shared| reply(JSON, super::openapi(&service.settings.base_path))),
        )
        .route("/docs", get(docs))
        .route("/docs/", get(docs))
        .route("/docs/{file}", get(async |State(service): Shared, Path(file): Path<String>| swagger(&file, &service)))
}

/// A probe's answer.
#[derive(Serialize, ToSchema)]
pub struct Health {
    /// Always `ok`.
    status: &'static str,
}

async fn ready(State(service): Shared) -> Result<axum::Json<Health>> {
    if service.draining.load(Relaxed) {
        return Err(Error::new(Kind::Overloaded, "the service is shutting down"));
    }
    Ok(axum::Json(Health { status: "ok" }))
}

async fn metrics(State(service): Shared) -> Response {
    service.metrics.memory.set(service.resources.reserved_bytes() as i64);
    reply(PROMETHEUS, service.metrics.text())
}

/// The limits in force, by the name of their setting.
#[derive(Serialize, ToSchema)]
#[schema(value_type = BTreeMap<String, f64>)]
pub struct LimitsInForce(BTreeMap<&'static str, serde_json::Value>);

async fn limits(State(service): Shared) -> axum::Json<LimitsInForce> {
    let (settings, jobs) = (&service.settings, &service.settings.jobs);
    let counts = [
        ("threads", settings.threads),
        ("queue", settings.queue),
        ("job_queue", jobs.queue),
        ("job_store_bytes", jobs.store_bytes),
    ];
    let counts = Limit::ALL.iter().map(|&limit| (limit.setting(), settings.limits.get(limit))).chain(counts);
    let times = [
        ("deadline_seconds", settings.deadline),
        ("idle_seconds", settings.idle),
        ("job_deadline_seconds", jobs.deadline),
        ("job_retention_seconds", jobs.retention),
    ];
    let times = times.map(|(name, time)| (name, time.as_secs_f64().into()));
    axum::Json(LimitsInForce(counts.map(|(name, count)| (name, count.into())).chain(times).collect()))
}

async fn workbench(State(service): Shared) -> impl IntoResponse {
    let page = include_str!("workbench/index.html")
        .replace("<base href=\"/", &format!("<base href=\"{}/", service.settings.base_path));
    ([(header::CONTENT_SECURITY_POLICY, "default-src 'self'; img-src 'self' blob: data:")], reply(HTML, page))
}

async fn docs(State(service): Shared) -> Response {
    let base = &service.settings.base_path;
    let page = format!(
        "<!doctype html><html lang=\"en\"><head><meta charset=\"utf-8\"><title>tailrisk API</title>\
         <link rel=\"icon\" href=\"data:,\"><link rel=\"stylesheet\" href=\"{base}/docs/swagger-ui.css\"></head>\
         <body><div id=\"swagger-ui\"></div><script src=\"{base}/docs/swagger-ui-bundle.js\"></script>\
         <script>SwaggerUIBundle({{url: \"{base}/openapi.json\", dom_id: \"#swagger-ui\", validatorUrl: null}})</script>\
         </body></html>"
    );
    reply(HTML, page)
}

fn swagger(file: &str, service: &Service) -> Result<Response> {
    let config = utoipa_swagger_ui::Config::from(format!("{}/openapi.json", service.settings.base_path));
    let file = utoipa_swagger_ui::serve(file, Arc::new(config.validator_url("none"))).ok().flatten();
    let file = file.ok_or_else(|| Error::new(Kind::NotFound, "the documentation has no such file"))?;
    Ok(([(header::CONTENT_TYPE, file.content_type)], file.bytes).into_response())
}
