//! Takes jobs from the store and runs them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::sleep;

use super::record::{JobState, Record, now, out_of_time, token};
use super::store::{Answer, Part, Ticket};
use crate::api::{self, Task};
use crate::context::Context;
use crate::error::{Error, Kind, Result};
use crate::server::Service;
use crate::server::metrics::Counted;

/// A job that has been started this often without ending is taken to be what kills its replicas.
const MOST_STARTS: u32 = 3;
/// How often a running job's record is read, and how many of those go by between two renewals.
const TICK: Duration = Duration::from_millis(50);
const TICKS_TO_RENEW: u32 = 5;
const PAUSE: Duration = Duration::from_millis(500);
/// How long another replica's record must stand still before its job is taken over.
const STILLNESS: Duration = Duration::from_secs(2);

/// How a run came to an end.
enum Outcome {
    Answered(Result<()>),
    /// Cancelled, expired, or taken over.
    Lost,
    Abandoned,
}

/// Runs up to `threads` jobs at once, on slots of their own, so that they never keep requests waiting.
pub async fn work(service: Arc<Service>) {
    let slots = Arc::new(Semaphore::new(service.settings.threads));
    while let Ok(slot) = slots.clone().acquire_owned().await {
        if service.jobs.store.is_shared() && service.draining.load(Relaxed) {
            return;
        }
        match service.jobs.store.take().await {
            Ok(Some(ticket)) => {
                _ = tokio::spawn(handle(service.clone(), ticket, slot, Counted::new(&service.metrics.jobs_running)))
            }
            Ok(None) => {}
            Err(_) => sleep(PAUSE).await,
        }
    }
}

async fn handle(service: Arc<Service>, ticket: Ticket, _slot: OwnedSemaphorePermit, _running: Counted) {
    // On any other failure the ticket lapses, and the job is offered again.
    let answer = match see_through(&service, &ticket).await {
        Ok(answer) => answer,
        Err(error) => (error.kind == Kind::Internal).then_some(Answer::Finished),
    };
    if let Some(answer) = answer {
        _ = service.jobs.store.answer(&ticket, answer).await;
    }
}

async fn see_through(service: &Service, ticket: &Ticket) -> Result<Option<Answer>> {
    let (store, id, lease) = (&*service.jobs.store, ticket.id.as_str(), token());
    // After an outage a job is offered again even though its replica is alive.
    if let Some((record, revision)) = store.load(id).await?
        && record.state == JobState::Running
    {
        sleep(STILLNESS).await;
        if store.load(id).await?.is_some_and(|(record, later)| later != revision && !record.state.is_final()) {
            return Ok(None);
        }
    }
    let start = |record: &mut Record| {
        match record.state {
            state if state.is_final() => return false,
            _ if now() > record.deadline(&service.settings.jobs) => record.end(JobState::Failed, Some(out_of_time())),
            _ if record.starts >= MOST_STARTS => {
                let detail = format!(
                    "the job was started {MOST_STARTS} times and its replica was lost each time, so it is given up"
                );
                record.end(JobState::Failed, Some(Error::new(Kind::Internal, detail)));
            }
            _ => (record.state, record.starts, record.lease) = (JobState::Running, record.starts + 1, lease.clone()),
        }
        true
    };
    let Some(record) = store.change(id, start).await?.filter(|record| !record.state.is_final()) else {
        return Ok(Some(Answer::Finished));
    };
    let context = service.pool.context();
    let outcome = tokio::select! {
        answered = compute(service, &record, &context) => Outcome::Answered(answered),
        outcome = watch(service, ticket, &record, &context) => outcome,
    };
    let close = |stored: &mut Record| {
        let ours = stored.lease == lease && !stored.state.is_final();
        match &outcome {
            Outcome::Answered(Ok(())) if ours => stored.end(JobState::Done, None),
            Outcome::Answered(Err(error)) if ours => stored.end(JobState::Failed, Some(error.clone())),
            Outcome::Abandoned if ours => {
                (stored.state, stored.starts, stored.progress) = (JobState::Queued, stored.starts - 1, 0.0)
            }
            _ => return false,
        }
        true
    };
    let state = patiently(service, &record, || store.change(id, close))
        .await?
        .map_or(JobState::Cancelled, |record| record.state);
    let label = serde_json::to_value(state).unwrap_or_default();
    tracing::info!(route = record.route, state = label.as_str(), seconds = now() - record.submitted, "left a job");
    if !state.is_final() {
        return Ok(matches!(outcome, Outcome::Abandoned).then_some(Answer::HandedBack));
    }
    service.metrics.jobs.with_label_values(&[label.as_str().unwrap_or_default()]).inc();
    if state == JobState::Cancelled {
        service.metrics.cancellations.with_label_values(&["job"]).inc();
    }
    Ok(Some(Answer::Finished))
}

/// Tries again while the store is out of reach, and a few times more.
async fn patiently<T, F: Future<Output = Result<T>>>(
    service: &Service,
    record: &Record,
    act: impl Fn() -> F,
) -> Result<T> {
    let mut spare = 6;
    loop {
        let outcome = act().await;
        spare -= i32::from(!service.jobs.store.is_away());
        let hopeless =
            spare == 0 || now() > record.deadline(&service.settings.jobs) || service.jobs.abandoned.load(Relaxed);
        match outcome {
            Err(error) if error.kind == Kind::Overloaded && !hopeless => sleep(PAUSE).await,
            outcome => return outcome,
        }
    }
}

/// Fetches the body, computes, and stores the result.
async fn compute(service: &Service, record: &Record, context: &Context) -> Result<()> {
    let (store, id) = (&*service.jobs.store, record.id.as_str());
    let body = patiently(service, record, || store.read(id, Part::Body, context)).await?;
    let task = Task {
        computation: api::find(&record.route)?,
        content_type: record.content_type.clone(),
        gzip: record.gzip,
        query: record.query.clone(),
        format: record.format,
        body: body.ok_or_else(|| Error::new(Kind::Internal, "the job's body is no longer stored"))?,
    };
    let json = loop {
        let task = task.clone();
        match service.pool.on_thread((), context.clone(), move |context| task.run(context)).await {
            // Other work holds the memory, and a job can wait.
            Err(error) if error.kind == Kind::Overloaded => sleep(PAUSE).await,
            outcome => break bytes::Bytes::from(outcome?),
        }
    };
    patiently(service, record, || store.write(id, Part::Result, json.clone())).await
}

/// Reports progress, and ends when the run should.
async fn watch(service: &Service, ticket: &Ticket, record: &Record, context: &Context) -> Outcome {
    let store = &*service.jobs.store;
    let is_ours = |stored: &Record| stored.lease == record.lease && !stored.state.is_final();
    for tick in (0..TICKS_TO_RENEW).cycle() {
        sleep(TICK).await;
        if now() > record.deadline(&service.settings.jobs) {
            return Outcome::Answered(Err(out_of_time()));
        }
        if service.jobs.abandoned.load(Relaxed) {
            break;
        }
        let report = |stored: &mut Record| {
            stored.progress = context.progress().min(0.99);
            tick == 0 && is_ours(stored)
        };
        if store.change(&ticket.id, report).await.is_ok_and(|stored| !stored.as_ref().is_some_and(is_ours)) {
            return Outcome::Lost;
        }
        if tick == 0 {
            _ = store.answer(ticket, Answer::Working).await;
        }
    }
    Outcome::Abandoned
}
