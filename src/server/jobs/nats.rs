//! Jobs kept in NATS JetStream: a work queue of ids, a bucket of records, and an object store of bodies and results.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::{self, AckKind, kv, object_store, stream};
use async_nats::{Client, ConnectOptions};
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::io::AsyncReadExt;

use super::record::Record;
use super::store::{Answer, Part, Pending, Store, Ticket, full};
use crate::config::JobSettings;
use crate::context::Context;
use crate::error::{Error, Kind, Result};
use crate::server::body;

const QUEUE: &str = "TAILRISK_JOBS";
const SUBJECT: &str = "tailrisk.jobs";
const WORKERS: &str = "workers";
const RECORDS: &str = "tailrisk_records";
const PARTS: &str = "tailrisk_parts";
/// A job whose replica is silent for this long is offered to another.
const SILENCE: Duration = Duration::from_secs(10);
const QUICK: Duration = Duration::from_secs(4);
/// For moving a body or a result.
const SLOW: Duration = Duration::from_secs(30);

pub struct Nats {
    client: Client,
    settings: JobSettings,
    /// Made on first use, and again after a failure, since NATS may come back with nothing in it.
    places: Mutex<Option<Arc<Places>>>,
}

struct Places {
    jetstream: jetstream::Context,
    workers: PullConsumer,
    records: kv::Store,
    parts: object_store::ObjectStore,
}

fn away() -> Error {
    Error::new(
        Kind::Overloaded,
        "the job store cannot be reached; try again, or send the request without `Prefer: respond-async`",
    )
}

fn failed(fault: impl std::fmt::Display) -> Error {
    tracing::warn!(%fault, "NATS refused an operation");
    away()
}

fn name(id: &str, part: Part) -> String {
    format!("{id}.{}", if part == Part::Body { "body" } else { "result" })
}

impl Nats {
    /// Succeeds even while NATS is down, and keeps trying in the background.
    pub async fn connect(settings: &JobSettings) -> Result<Self, String> {
        let mut options = ConnectOptions::new()
            .name("tailrisk")
            .retry_on_initial_connect()
            .reconnect_delay_callback(|tries| Duration::from_millis(100 * tries.min(5) as u64));
        match settings.nats_urls.iter().find_map(|url| Some((url.username()?, url.password()))) {
            Some((user, Some(password))) => options = options.user_and_password(user.into(), password.into()),
            Some((token, None)) => options = options.token(token.into()),
            None => {}
        }
        let client = options
            .ping_interval(QUICK)
            .connect(&settings.nats_urls)
            .await
            .map_err(|fault| format!("setting `nats_url`: {}", fault.kind()))?;
        Ok(Self { client, settings: settings.clone(), places: Mutex::default() })
    }

    /// What exists is used as it is, so that an operator's changes to it stand.
    async fn prepare(&self) -> Result<Places> {
        let jetstream = jetstream::new(self.client.clone());
        let JobSettings { nats_replicas: num_replicas, queue, store_bytes, deadline, retention, .. } = self.settings;
        let (max_age, max_bytes) = ((deadline + retention).max(Duration::from_secs(120)), store_bytes as i64);
        let (retention, discard) = (stream::RetentionPolicy::WorkQueue, stream::DiscardPolicy::New);
        let config = stream::Config {
            name: QUEUE.into(),
            subjects: vec![SUBJECT.into()],
            max_messages: queue as i64,
            retention,
            discard,
            max_age,
            num_replicas,
            ..Default::default()
        };
        let queue = jetstream.get_or_create_stream(config).await.map_err(failed)?;
        let config = pull::Config {
            durable_name: Some(WORKERS.into()),
            ack_policy: AckPolicy::Explicit,
            ack_wait: SILENCE,
            ..Default::default()
        };
        let workers = queue.get_or_create_consumer(WORKERS, config).await.map_err(failed)?;
        // The bucket's stream is made by hand, since the client's own way asks for what only NATS 2.10 reports.
        let config = stream::Config {
            name: format!("KV_{RECORDS}"),
            subjects: vec![format!("$KV.{RECORDS}.>")],
            max_messages_per_subject: 1,
            max_bytes: (max_bytes / 4).max(1 << 20),
            allow_rollup: true,
            deny_delete: true,
            discard,
            max_age,
            num_replicas,
            ..Default::default()
        };
        jetstream.get_or_create_stream(config).await.map_err(failed)?;
        let records = jetstream.get_key_value(RECORDS).await.map_err(failed)?;
        let parts = match jetstream.get_object_store(PARTS).await {
            Ok(parts) => parts,
            Err(_) => {
                let config = object_store::Config {
                    bucket: PARTS.into(),
                    max_age,
                    max_bytes,
                    num_replicas,
                    ..Default::default()
                };
                jetstream.create_object_store(config).await.map_err(failed)?
            }
        };
        Ok(Places { jetstream, workers, records, parts })
    }

    fn attempt<'a, T: 'a, F>(
        &'a self,
        patience: Duration,
        act: impl FnOnce(Arc<Places>) -> F + Send + 'a,
    ) -> Pending<'a, T>
    where
        F: Future<Output = Result<T>> + Send + 'a,
    {
        let known = || self.places.lock().unwrap_or_else(PoisonError::into_inner);
        let work = async move {
            if self.is_away() {
                return Err(away());
            }
            let places = known().clone();
            let places = if let Some(places) = places { places } else { Arc::new(self.prepare().await?) };
            *known() = Some(places.clone());
            act(places).await
        };
        Box::pin(async move {
            tokio::time::timeout(patience, work).await.unwrap_or_else(|_| Err(away())).inspect_err(|_| *known() = None)
        })
    }

    async fn put(&self, places: &Places, name: String, bytes: Bytes) -> Result<()> {
        let stored = places.parts.put(name.as_str(), &mut &bytes[..]).await;
        stored.map(drop).map_err(|fault| match fault.to_string() {
            text if text.contains("maximum bytes") => full("job_store_bytes"),
            text => failed(text),
        })
    }
}

impl Store for Nats {
    fn submit<'a>(&'a self, record: &'a Record, body: Bytes) -> Pending<'a, ()> {
        self.attempt(SLOW, async move |places| {
            self.put(&places, name(&record.id, Part::Body), body).await?;
            let queue = async {
                places.records.put(&record.id, record.encode()).await.map_err(failed)?;
                let sent = places.jetstream.publish(SUBJECT, record.id.clone().into()).await.map_err(failed)?;
                sent.await.map(drop).map_err(|fault| {
                    if fault.to_string().contains("maximum messages") { full("job_queue") } else { failed(fault) }
                })
            };
            let queued = queue.await;
            if queued.is_err() {
                _ = places.parts.delete(name(&record.id, Part::Body)).await;
                _ = places.records.delete(&record.id).await;
            }
            queued
        })
    }

    fn load<'a>(&'a self, id: &'a str) -> Pending<'a, Option<(Record, u64)>> {
        self.attempt(QUICK, async move |places| {
            let entry =
                places.records.entry(id).await.map_err(failed)?.filter(|entry| entry.operation == kv::Operation::Put);
            entry.map(|entry| Ok((Record::decode(&entry.value)?, entry.revision))).transpose()
        })
    }

    fn save<'a>(&'a self, record: &'a Record, revision: u64) -> Pending<'a, bool> {
        self.attempt(QUICK, async move |places| {
            match places.records.update(&record.id, record.encode(), revision).await {
                Ok(_) => Ok(true),
                Err(fault) if fault.kind() == kv::UpdateErrorKind::WrongLastRevision => Ok(false),
                Err(fault) => Err(failed(fault)),
            }
        })
    }

    fn read<'a>(&'a self, id: &'a str, part: Part, context: &'a Context) -> Pending<'a, Option<Bytes>> {
        self.attempt(SLOW, async move |places| {
            let mut object = match places.parts.get(name(id, part)).await {
                Err(fault) if fault.kind() == object_store::GetErrorKind::NotFound => return Ok(None),
                object => object.map_err(failed)?,
            };
            let size = object.info().size;
            let (claim, mut bytes) = (context.reserve_floats(size / 8)?, Vec::with_capacity(size));
            if size > 0 {
                object.read_to_end(&mut bytes).await.map_err(failed)?;
            }
            drop(claim);
            body::hold(bytes, context).map(Some)
        })
    }

    fn write<'a>(&'a self, id: &'a str, part: Part, bytes: Bytes) -> Pending<'a, ()> {
        self.attempt(SLOW, async move |places| self.put(&places, name(id, part), bytes).await)
    }

    fn take(&self) -> Pending<'_, Option<Ticket>> {
        self.attempt(QUICK, async |places| {
            let mut batch =
                places.workers.batch().max_messages(1).expires(QUICK / 4).messages().await.map_err(failed)?;
            let message = batch.next().await.transpose().map_err(failed)?;
            Ok(message
                .map(|message| Ticket { id: String::from_utf8_lossy(&message.payload).into(), message: Some(message) }))
        })
    }

    fn answer<'a>(&'a self, ticket: &'a Ticket, answer: Answer) -> Pending<'a, ()> {
        self.attempt(QUICK, async move |places| {
            let Some(message) = &ticket.message else { return Ok(()) };
            match answer {
                Answer::Working => message.ack_with(AckKind::Progress).await.map_err(failed),
                Answer::HandedBack => {
                    message.ack_with(AckKind::Nak(Some(Duration::from_millis(500)))).await.map_err(failed)?;
                    self.client.flush().await.map_err(failed)
                }
                Answer::Finished => {
                    _ = places.parts.delete(name(&ticket.id, Part::Body)).await;
                    message.double_ack().await.map_err(failed)
                }
            }
        })
    }

    fn is_away(&self) -> bool {
        self.client.connection_state() != State::Connected
    }

    fn is_shared(&self) -> bool {
        true
    }
}
