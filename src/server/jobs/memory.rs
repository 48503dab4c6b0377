//! Jobs kept in this process.

use std::collections::{HashMap, VecDeque};
use std::future::ready;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Notify;

use super::record::Record;
use super::store::{Answer, Part, Pending, Store, Ticket, full};
use crate::config::JobSettings;
use crate::context::Context;
use crate::error::Result;

/// What a record is taken to weigh, besides its query.
const RECORD_BYTES: usize = 1024;
const IDLE: Duration = Duration::from_secs(1);

pub struct Memory {
    settings: JobSettings,
    shelf: Mutex<Shelf>,
    arrival: Notify,
}

#[derive(Default)]
struct Shelf {
    jobs: HashMap<String, Job>,
    queue: VecDeque<String>,
    unfinished: usize,
    bytes: usize,
}

struct Job {
    record: Record,
    revision: u64,
    /// Indexed by [`Part`].
    parts: [Option<Bytes>; 2],
}

impl Job {
    fn bytes(&self) -> usize {
        RECORD_BYTES + self.record.query.len() + self.parts.iter().flatten().map(Bytes::len).sum::<usize>()
    }
}

impl Shelf {
    fn put(&mut self, id: &str, part: Part, bytes: Option<Bytes>) {
        if let Some(job) = self.jobs.get_mut(id) {
            self.bytes -= job.bytes();
            job.parts[part as usize] = bytes;
            self.bytes += job.bytes();
        }
    }

    fn forget_expired(&mut self, settings: &JobSettings) {
        self.bytes -=
            self.jobs.extract_if(|_, job| job.record.has_expired(settings)).map(|(_, job)| job.bytes()).sum::<usize>();
    }
}

impl Memory {
    pub fn new(settings: &JobSettings) -> Self {
        Self { settings: settings.clone(), shelf: Mutex::default(), arrival: Notify::new() }
    }

    /// The shelf, with room for `bytes` more.
    fn shelf(&self, bytes: usize) -> Result<MutexGuard<'_, Shelf>> {
        let mut shelf = self.shelf.lock().unwrap_or_else(PoisonError::into_inner);
        let fits = |shelf: &Shelf| bytes == 0 || shelf.bytes + bytes <= self.settings.store_bytes;
        if !fits(&shelf) {
            shelf.forget_expired(&self.settings);
        }
        if fits(&shelf) { Ok(shelf) } else { Err(full("job_store_bytes")) }
    }

    fn with<T: Send + 'static>(&self, bytes: usize, act: impl FnOnce(&mut Shelf) -> Result<T>) -> Pending<'static, T> {
        Box::pin(ready(self.shelf(bytes).and_then(|mut shelf| act(&mut shelf))))
    }
}

impl Store for Memory {
    fn submit<'a>(&'a self, record: &'a Record, body: Bytes) -> Pending<'a, ()> {
        // A copy, so that a waiting job holds none of the working memory of requests.
        let job = Job { record: record.clone(), revision: 0, parts: [Some(Bytes::copy_from_slice(&body)), None] };
        self.with(job.bytes(), |shelf| {
            if shelf.unfinished >= self.settings.queue {
                return Err(full("job_queue"));
            }
            (shelf.bytes, shelf.unfinished) = (shelf.bytes + job.bytes(), shelf.unfinished + 1);
            shelf.queue.push_back(record.id.clone());
            shelf.jobs.insert(record.id.clone(), job);
            self.arrival.notify_one();
            Ok(())
        })
    }

    fn load<'a>(&'a self, id: &'a str) -> Pending<'a, Option<(Record, u64)>> {
        self.with(0, |shelf| Ok(shelf.jobs.get(id).map(|job| (job.record.clone(), job.revision))))
    }

    fn save<'a>(&'a self, record: &'a Record, revision: u64) -> Pending<'a, bool> {
        self.with(0, |shelf| {
            let Some(job) = shelf.jobs.get_mut(&record.id).filter(|job| job.revision == revision) else {
                return Ok(false);
            };
            (job.record, job.revision) = (record.clone(), revision + 1);
            // A job that is cancelled while it waits gives up its place at once.
            if record.state.is_final()
                && let Some(place) = shelf.queue.iter().position(|id| *id == record.id)
            {
                shelf.queue.remove(place);
                shelf.unfinished -= 1;
                shelf.put(&record.id, Part::Body, None);
            }
            Ok(true)
        })
    }

    fn read<'a>(&'a self, id: &'a str, part: Part, _: &'a Context) -> Pending<'a, Option<Bytes>> {
        self.with(0, |shelf| Ok(shelf.jobs.get(id).and_then(|job| job.parts[part as usize].clone())))
    }

    fn write<'a>(&'a self, id: &'a str, part: Part, bytes: Bytes) -> Pending<'a, ()> {
        self.with(bytes.len(), |shelf| {
            shelf.put(id, part, Some(bytes));
            Ok(())
        })
    }

    fn take(&self) -> Pending<'_, Option<Ticket>> {
        Box::pin(async {
            let next = self.shelf(0)?.queue.pop_front();
            if next.is_none() && tokio::time::timeout(IDLE, self.arrival.notified()).await.is_err() {
                self.shelf(0)?.forget_expired(&self.settings);
            }
            Ok(next.map(|id| Ticket { id, message: None }))
        })
    }

    fn answer<'a>(&'a self, ticket: &'a Ticket, answer: Answer) -> Pending<'a, ()> {
        self.with(0, |shelf| {
            match answer {
                Answer::Working => {}
                Answer::HandedBack => shelf.queue.push_back(ticket.id.clone()),
                Answer::Finished => {
                    shelf.unfinished -= 1;
                    shelf.put(&ticket.id, Part::Body, None);
                }
            }
            Ok(())
        })
    }
}
