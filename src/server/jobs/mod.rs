//! Computations sent with `Prefer: respond-async`, and the routes that follow them.

mod memory;
mod nats;
mod record;
mod store;
mod worker;

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::extract::{RawPathParams, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use bytes::Bytes;
use record::{JobState, Record, now, out_of_time, token};
use serde::Serialize;
use sha2::{Digest, Sha256};
use store::{Part, Store};
use subtle::ConstantTimeEq;
use utoipa::ToSchema;
pub use worker::work;

use super::compute::{header_text, in_format, rendered};
use super::gate::Caller;
use super::{JSON, Service, Shared, body, reply};
use crate::api::{self, Format, Problem, Task};
use crate::config::JobSettings;
use crate::error::{Error, Kind, Result};
use crate::wire::to_json;

const EVENT_INTERVAL: Duration = Duration::from_millis(100);
/// How long past its deadline a job may seem unfinished, while its replica records the end.
const GRACE_SECONDS: f64 = 5.0;

pub struct Jobs {
    store: Box<dyn Store>,
    /// Set on the way down: running jobs are stopped and handed back.
    abandoned: AtomicBool,
}

impl Jobs {
    pub async fn open(settings: &JobSettings) -> Result<Self, String> {
        let store: Box<dyn Store> = match settings.nats_urls[..] {
            [] => Box::new(memory::Memory::new(settings)),
            _ => Box::new(nats::Nats::connect(settings).await?),
        };
        Ok(Self { store, abandoned: AtomicBool::new(false) })
    }

    pub fn abandon(&self) {
        self.abandoned.store(true, Relaxed);
    }
}

pub fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/jobs/{id}", get(status).delete(cancel))
        .route("/v1/jobs/{id}/result", get(result))
        .route("/v1/jobs/{id}/events", get(events))
}

/// A computation that runs apart from its request.
#[derive(Serialize, ToSchema)]
pub struct Job<'a> {
    /// Its id. Only the key that submitted it can use it.
    id: &'a str,
    /// The route that it was sent to.
    route: &'a str,
    /// Where it stands.
    state: JobState,
    /// Roughly the share that is done, from 0 to 1.
    progress: f64,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<&'a Problem>,
    /// What the route would have answered, once it is done.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<std::collections::HashMap<String, serde_json::Value>>)]
    result: Option<()>,
}

/// Salted by the id, so that the store shows neither a key's digest nor which jobs share a key.
fn owner(id: &str, caller: Caller) -> String {
    let digest = caller.0.map(|key| Sha256::new().chain_update(id).chain_update(key).finalize());
    digest.iter().flatten().map(|byte| format!("{byte:02x}")).collect()
}

pub async fn submit(service: &Service, task: Task, caller: Caller) -> Result<Response> {
    let id = token();
    let record = Record {
        version: record::VERSION,
        owner: owner(&id, caller),
        route: task.computation.route.into(),
        content_type: task.content_type,
        gzip: task.gzip,
        query: task.query,
        format: task.format,
        state: JobState::Queued,
        progress: 0.0,
        starts: 0,
        lease: String::new(),
        submitted: now(),
        ended: None,
        problem: None,
        id,
    };
    if task.body.len() > service.settings.jobs.store_bytes {
        return Err(Error::new(
            Kind::TooLarge,
            "the body is larger than all the room for jobs (setting `job_store_bytes`)",
        ));
    }
    service.jobs.store.submit(&record, task.body).await?;
    let location = format!("{}/v1/jobs/{}", service.settings.base_path, record.id);
    let headers = [("location", location.as_str()), ("preference-applied", "respond-async")];
    Ok((StatusCode::ACCEPTED, headers, reply(JSON, describe(service, &record).await?)).into_response())
}

fn unknown_job() -> Error {
    Error::new(Kind::NotFound, "there is no such job: it has expired, or another key submitted it")
}

/// The caller's job. Another's is not told apart from none.
async fn find(service: &Service, path: &RawPathParams, caller: Caller) -> Result<Record> {
    let id = path.iter().next().map_or("", |(_, id)| id);
    let is_id = id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    let stored = if is_id { service.jobs.store.load(id).await? } else { None };
    let is_own = |record: &Record| bool::from(record.owner.as_bytes().ct_eq(owner(id, caller).as_bytes()));
    let mut record = stored
        .map(|(record, _)| record)
        .filter(|record| is_own(record) && !record.has_expired(&service.settings.jobs))
        .ok_or_else(unknown_job)?;
    if !record.state.is_final() && now() > record.deadline(&service.settings.jobs) + GRACE_SECONDS {
        record.end(JobState::Failed, Some(out_of_time()));
    }
    Ok(record)
}

async fn stored_result(service: &Service, record: &Record) -> Result<Bytes> {
    service.jobs.store.read(&record.id, Part::Result, &service.pool.context()).await?.ok_or_else(unknown_job)
}

/// The job in JSON, on one line.
async fn describe(service: &Service, record: &Record) -> Result<Bytes> {
    let Record { id, route, state, progress, problem, .. } = record;
    let mut json =
        to_json(&Job { id, route, state: *state, progress: *progress, problem: problem.as_ref(), result: None })?;
    if *state == JobState::Done {
        // The result is spliced in as it is, since parsing a large one would hold up this thread.
        let result = stored_result(service, record).await?;
        json = [&json[..json.len() - "}\n".len()], b",\"result\":", result.trim_ascii_end(), b"}\n"].concat();
    }
    body::hold(json, &service.pool.context())
}

/// The path, which is no job's if it cannot be read.
type Place = Result<RawPathParams, axum::extract::rejection::RawPathParamsRejection>;

async fn status(State(service): Shared, Extension(caller): Extension<Caller>, path: Place) -> Result<Response> {
    let record = find(&service, &path.map_err(|_| unknown_job())?, caller).await?;
    Ok(([(header::CACHE_CONTROL, "no-store")], reply(JSON, describe(&service, &record).await?)).into_response())
}

async fn cancel(State(service): Shared, Extension(caller): Extension<Caller>, path: Place) -> Result<Response> {
    let mut record = find(&service, &path.map_err(|_| unknown_job())?, caller).await?;
    let stop = |record: &mut Record| {
        let unfinished = !record.state.is_final();
        if unfinished {
            record.end(JobState::Cancelled, None);
        }
        unfinished
    };
    if !record.state.is_final() {
        record = service.jobs.store.change(&record.id, stop).await?.ok_or_else(unknown_job)?;
    }
    Ok(reply(JSON, describe(&service, &record).await?))
}

async fn result(
    State(service): Shared,
    Extension(caller): Extension<Caller>,
    path: Place,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let record = find(&service, &path.map_err(|_| unknown_job())?, caller).await?;
    if let Some(problem) = record.problem {
        return Ok(problem.into_response());
    }
    if record.state != JobState::Done {
        return Err(Error::new(Kind::Conflict, "the job has no result: it is unfinished, or was cancelled"));
    }
    let computation = api::find(&record.route)?;
    let format = Format::negotiate(
        computation,
        uri.query().unwrap_or_default(),
        header_text(&headers, header::ACCEPT),
        record.format,
    )?;
    let json = stored_result(&service, &record).await?;
    if format == Format::Json {
        return Ok(in_format(format, json));
    }
    let answer = service.pool.run(true, move |context| rendered(computation, format, json.clone(), context));
    Ok(in_format(format, answer.await?))
}

/// One event for each change, the last with the result or the problem.
async fn events(State(service): Shared, Extension(caller): Extension<Caller>, path: Place) -> Result<Response> {
    let path = path.map_err(|_| unknown_job())?;
    find(&service, &path, caller).await?;
    let next = move |(service, path, shown): (Arc<Service>, RawPathParams, Option<(JobState, f64)>)| async move {
        while !shown.is_some_and(|(state, _)| state.is_final()) && !service.jobs.abandoned.load(Relaxed) {
            match find(&service, &path, caller).await {
                Ok(record) if shown != Some((record.state, record.progress)) => {
                    if let Ok(json) = describe(&service, &record).await {
                        let event = Event::default().data(String::from_utf8_lossy(json.trim_ascii_end()));
                        return Some((
                            Ok::<_, Infallible>(event),
                            (service, path, Some((record.state, record.progress))),
                        ));
                    }
                }
                Err(error) if error.kind != Kind::Overloaded => break,
                _ => {}
            }
            tokio::time::sleep(EVENT_INTERVAL).await;
        }
        None
    };
    let stream = Sse::new(futures_util::stream::unfold((service, path, None), next)).keep_alive(KeepAlive::new());
    Ok(([("x-accel-buffering", "no")], stream).into_response())
}
