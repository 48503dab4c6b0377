//! The one handler behind every computation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::response::Response;
use bytes::Bytes;

use super::metrics::{Counted, Metrics};
use super::{Service, body, jobs, reply};
use crate::api::{self, Computation, Format, Task};
use crate::context::Context;
use crate::error::{Error, Kind, Result};

/// A longer body is not worth a trial in the express lane.
const CHEAP_BYTES: usize = 1 << 20;
/// A longer request is not worth a glance on the thread that received it.
const INSTANT_BYTES: usize = 1024;

/// Counts a hang-up if it is dropped before the answer is ready.
struct Watch<'a>(Option<&'a Metrics>);

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.0.inspect(|metrics| metrics.cancellations.with_label_values(&["hangup"]).inc());
    }
}

pub fn header_text(headers: &HeaderMap, name: impl Into<HeaderName>) -> &str {
    headers.get(name.into()).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

pub async fn compute(service: Arc<Service>, computation: &'static Computation, request: Request) -> Result<Response> {
    let _in_flight = Counted::new(&service.metrics.in_flight);
    if service.closed.load(Relaxed) {
        return Err(Error::new(Kind::Overloaded, "the service is shutting down; try again shortly"));
    }
    let mut watch = Watch(Some(&service.metrics));
    let outcome = tokio::time::timeout(service.settings.deadline, answer(&service, computation, request)).await;
    watch.0 = None;
    outcome.unwrap_or_else(|_| {
        service.metrics.cancellations.with_label_values(&["deadline"]).inc();
        let seconds = service.settings.deadline.as_secs_f64();
        let detail = format!(
            "no answer within {seconds} s (setting `deadline_seconds`); send `Prefer: respond-async` to run it as a job"
        );
        Err(Error::new(Kind::Deadline, detail))
    })
}

async fn answer(service: &Arc<Service>, computation: &'static Computation, request: Request) -> Result<Response> {
    let (head, incoming) = request.into_parts();
    let gzip = match header_text(&head.headers, header::CONTENT_ENCODING).to_ascii_lowercase().as_str() {
        "" | "identity" => false,
        "gzip" | "x-gzip" => true,
        _ => return Err(Error::new(Kind::UnsupportedMediaType, "the only content encoding taken is gzip")),
    };
    let (content_type, query) =
        (header_text(&head.headers, header::CONTENT_TYPE), head.uri.query().unwrap_or_default());
    let format = Format::negotiate(computation, query, header_text(&head.headers, header::ACCEPT), Format::Json)?;
    let mut task =
        Task { computation, content_type: content_type.into(), gzip, query: query.into(), format, body: Bytes::new() };
    task.check()?;
    task.body = body::receive(incoming, service).await?;
    let mut preferences = head
        .headers
        .get_all("prefer")
        .into_iter()
        .flat_map(|value| value.as_bytes().split(|byte| b",;".contains(byte)));
    if preferences.any(|preference| preference.trim_ascii().eq_ignore_ascii_case(b"respond-async")) {
        return jobs::submit(service, task, head.extensions.get().copied().unwrap_or_default()).await;
    }
    let may_be_cheap = task.body.len() <= CHEAP_BYTES;
    let may_be_instant = computation.is_often_instant
        && task.body.len() + task.query.len() <= INSTANT_BYTES
        && !gzip
        && format == Format::Json;
    let work =
        move |context: &Context| rendered(computation, format, body::hold(task.run(context)?, context)?, context);
    let answer = match may_be_instant.then(|| service.pool.glance(&work)).flatten() {
        Some(outcome) => outcome?,
        None => service.pool.run(may_be_cheap, work).await?,
    };
    Ok(in_format(format, answer))
}

/// An answer in JSON, turned into `format`.
pub fn rendered(computation: &Computation, format: Format, json: Bytes, context: &Context) -> Result<Bytes> {
    if format == Format::Json {
        Ok(json)
    } else {
        body::hold(api::render(computation, format, &json, context)?, context)
    }
}

pub fn in_format(format: Format, answer: Bytes) -> Response {
    let mut response = reply(format.content_type(), answer);
    response.headers_mut().append(header::VARY, HeaderValue::from_static("accept"));
    response
}
