//! The HTTP service. It knows no mathematics.

mod body;
mod compute;
mod gate;
mod jobs;
mod listen;
mod logs;
mod metrics;
mod openapi;
mod pages;
mod pool;
mod socket;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use tower_http::CompressionLevel;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::{NotForContentType, Predicate, SizeAbove};

pub use openapi::openapi;

use crate::api::{self, Problem};
use crate::config::Settings;
use crate::context::Resources;
use crate::error::{Error, Kind};

const JSON: &str = "application/json";
const PROBLEM: &str = "application/problem+json";

/// What all requests share.
struct Service {
    settings: Settings,
    resources: Arc<Resources>,
    pool: pool::Pool,
    jobs: jobs::Jobs,
    keys: gate::Keys,
    metrics: Arc<metrics::Metrics>,
    /// Set by a signal: /readyz fails.
    draining: AtomicBool,
    /// Set once the gateway has had time to notice: no new work is taken.
    closed: AtomicBool,
}

type Shared = State<Arc<Service>>;

/// Serves until SIGTERM or SIGINT, and until the work in hand is done.
pub fn serve(settings: Settings) -> Result<(), String> {
    let _logs = logs::start(&settings);
    // These threads move bytes, and work out closed forms.
    let movers = settings.threads.div_ceil(4).max(settings.threads.min(2));
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(movers).enable_all().build().map_err(|fault| fault.to_string())?;
    let resources = Arc::new(Resources::new(settings.limits.clone(), settings.threads).map_err(|error| error.detail)?);
    let metrics = Arc::new(metrics::Metrics::new().map_err(|fault| fault.to_string())?);
    let service = Arc::new(Service {
        pool: pool::Pool::new(&settings, resources.clone(), metrics.clone()),
        jobs: runtime.block_on(jobs::Jobs::open(&settings.jobs))?,
        keys: gate::Keys::new(&settings.api_keys),
        settings,
        resources,
        metrics,
        draining: AtomicBool::new(false),
        closed: AtomicBool::new(false),
    });
    runtime.spawn(jobs::work(service.clone()));
    let outcome = runtime.block_on(listen::listen(router(&service), service));
    runtime.shutdown_background();
    outcome
}

fn router(service: &Arc<Service>) -> Router {
    let mut router = pages::routes().merge(jobs::routes());
    for computation in api::COMPUTATIONS.iter() {
        let handler = move |State(service): Shared, request: Request| compute::compute(service, computation, request);
        router = router.route(computation.route, post(handler));
    }
    let wrong_method =
        async || Error::new(Kind::MethodNotAllowed, "this route does not take that method; computations are POST");
    let no_route = async |uri: Uri| api::find(uri.path()).map(drop);
    let panicked = |_| Error::new(Kind::Internal, "the request failed on a fault in the service").into_response();
    let worth_packing = SizeAbove::new(512).and(NotForContentType::SSE).and(NotForContentType::IMAGES);
    let router = router
        .method_not_allowed_fallback(wrong_method)
        .fallback(no_route)
        .layer(CatchPanicLayer::custom(panicked))
        .layer(axum::middleware::from_fn_with_state(service.clone(), gate::gate))
        .layer(CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(worth_packing))
        .with_state(service.clone());
    match gate::cors(&service.settings.cors_origins) {
        Some(cors) => router.layer(cors),
        None => router,
    }
}

fn reply(content_type: &'static str, body: impl Into<axum::body::Body>) -> Response {
    ([(header::CONTENT_TYPE, HeaderValue::from_static(content_type))], body.into()).into_response()
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response = reply(PROBLEM, crate::wire::to_json(&self).unwrap_or_default());
        *response.status_mut() = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        match response.status() {
            StatusCode::SERVICE_UNAVAILABLE => response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from(1)),
            StatusCode::UNAUTHORIZED => {
                response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
            }
            _ => None,
        };
        response
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Problem::from(self).into_response()
    }
}
