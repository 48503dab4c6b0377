//! The one handler behind every computation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::Response;
use bytes::Bytes;

use super::metrics::{Counted, Metrics};
use super::{JSON, Service, body, reply};
use crate::api::{Computation, Task};
use crate::error::{Error, Kind, Result};

/// A longer body is not worth a trial in the express lane.
const CHEAP_BYTES: usize = 1 << 20;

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
    let content_type = header_text(&head.headers, header::CONTENT_TYPE).into();
    let mut task = Task {
        computation,
        content_type,
        gzip,
        query: head.uri.query().unwrap_or_default().into(),
        body: Bytes::new(),
    };
    task.check()?;
    task.body = body::receive(incoming, service).await?;
    let may_be_cheap = task.body.len() <= CHEAP_BYTES;
    let json = service.pool.run(may_be_cheap, move |context| body::hold(task.run(context)?, context)).await?;
    Ok(reply(JSON, json))
}
