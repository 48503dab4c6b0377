//! What every request passes through: its id and trace, its key, and the record of how it went.

use std::time::{Duration, Instant};

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::Shared;
use super::compute::header_text;
use crate::error::{Error, Kind, Result};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");
const TRACESTATE: HeaderName = HeaderName::from_static("tracestate");

/// The digests of the API keys. Digests have one length, so a comparison reveals nothing, not even a key's length.
pub struct Keys(Vec<[u8; 32]>);

/// Who is calling: the digest of their key, or nothing where the service is open.
#[derive(Clone, Copy, Default)]
pub struct Caller(pub Option<[u8; 32]>);

impl Keys {
    pub fn new(keys: &[String]) -> Self {
        Self(keys.iter().map(|key| Sha256::digest(key).into()).collect())
    }

    fn admit(&self, headers: &HeaderMap) -> Result<Caller> {
        if self.0.is_empty() {
            return Ok(Caller(None));
        }
        let (scheme, key) = header_text(headers, header::AUTHORIZATION).split_once(' ').unwrap_or_default();
        let digest: [u8; 32] = Sha256::digest(key.trim()).into();
        let known = self.0.iter().fold(Choice::from(0), |known, other| known | other.ct_eq(&digest));
        if bool::from(known) && scheme.eq_ignore_ascii_case("bearer") {
            return Ok(Caller(Some(digest)));
        }
        Err(Error::new(Kind::Unauthorized, "send a valid API key as `Authorization: Bearer <key>`"))
    }
}

/// The trace id of a W3C `traceparent`.
fn trace_id(traceparent: &str) -> Option<&str> {
    let is_hex =
        |part: &str, length| part.len() == length && part.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    let valid = traceparent.len() == 55
        && traceparent.split('-').zip([2, 32, 16, 2]).all(|(part, length)| is_hex(part, length));
    traceparent.get(3..35).filter(|id| valid && id.bytes().any(|byte| byte != b'0'))
}

pub async fn gate(State(service): Shared, mut request: Request, next: Next) -> Response {
    let start = Instant::now();
    let headers = request.headers();
    let usable = |id: &&HeaderValue| (1..=128).contains(&id.len()) && id.as_bytes().iter().all(u8::is_ascii_graphic);
    let fresh = || HeaderValue::try_from(format!("{:032x}", rand::random::<u128>())).ok();
    let id = headers.get(REQUEST_ID).filter(usable).cloned().or_else(fresh);
    let trace = headers.get(TRACEPARENT).filter(|value| value.to_str().ok().and_then(trace_id).is_some()).cloned();
    let state = headers.get(TRACESTATE).filter(|_| trace.is_some()).cloned();
    // The route's pattern is logged, never the path: a path can hold a job's id.
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let (route, method) = (matched.as_ref().map_or("unmatched", MatchedPath::as_str), request.method().clone());
    let guarded = route.starts_with("/v1/") || route == "/metrics";
    let mut response = match if guarded { service.keys.admit(headers) } else { Ok(Caller(None)) } {
        Ok(caller) => {
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
        Err(refusal) => refusal.into_response(),
    };
    let (seconds, status) = (start.elapsed().as_secs_f64(), response.status());
    service.metrics.latency.with_label_values(&[route]).observe(seconds);
    service.metrics.requests.with_label_values(&[route, status.as_str()]).inc();
    let request_id = id.as_ref().and_then(|id| id.to_str().ok());
    let trace_id = trace.as_ref().and_then(|trace| trace_id(trace.to_str().ok()?));
    let (method, status, microseconds) = (method.as_str(), status.as_u16(), (seconds * 1e6) as u64);
    if route.starts_with("/v1/") {
        tracing::info!(request_id, trace_id, method, route, status, microseconds, "answered");
    } else {
        tracing::debug!(request_id, trace_id, method, route, status, microseconds, "answered");
    }
    let passed = [(REQUEST_ID, id), (TRACEPARENT, trace), (TRACESTATE, state)];
    response.headers_mut().extend(passed.into_iter().filter_map(|(name, value)| Some((name, value?))));
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

pub fn cors(origins: &[String]) -> Option<CorsLayer> {
    let allowed = match origins {
        [] => return None,
        _ if origins.iter().any(|origin| origin == "*") => AllowOrigin::any(),
        _ => AllowOrigin::list(origins.iter().filter_map(|origin| origin.parse().ok())),
    };
    let shown =
        [REQUEST_ID, TRACEPARENT, header::LOCATION, header::RETRY_AFTER, HeaderName::from_static("preference-applied")];
    let layer = CorsLayer::new().allow_origin(allowed).allow_methods([Method::GET, Method::POST, Method::DELETE]);
    Some(layer.allow_headers(AllowHeaders::mirror_request()).expose_headers(shown).max_age(Duration::from_secs(600)))
}
