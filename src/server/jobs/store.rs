//! What a place for jobs must do.

use bytes::Bytes;
use futures_util::future::BoxFuture;

use super::record::Record;
use crate::context::Context;
use crate::error::{Error, Kind, Result};

pub type Pending<'a, T> = BoxFuture<'a, Result<T>>;

/// The two large things that a job has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Body,
    Result,
}

/// The right to run a job. Unless it is renewed, the job is offered again.
pub struct Ticket {
    pub id: String,
    pub message: Option<async_nats::jetstream::Message>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Working,
    Finished,
    HandedBack,
}

pub trait Store: Send + Sync {
    /// Stores a job and queues it. Once this succeeds the job is accepted.
    fn submit<'a>(&'a self, record: &'a Record, body: Bytes) -> Pending<'a, ()>;

    /// A record with its revision.
    fn load<'a>(&'a self, id: &'a str) -> Pending<'a, Option<(Record, u64)>>;

    /// Replaces a record if it is still at `revision`, and says whether it was.
    fn save<'a>(&'a self, record: &'a Record, revision: u64) -> Pending<'a, bool>;

    /// `context` is charged for any memory that this takes.
    fn read<'a>(&'a self, id: &'a str, part: Part, context: &'a Context) -> Pending<'a, Option<Bytes>>;

    fn write<'a>(&'a self, id: &'a str, part: Part, bytes: Bytes) -> Pending<'a, ()>;

    /// The next job, or nothing after a short wait.
    fn take(&self) -> Pending<'_, Option<Ticket>>;

    /// With `Finished` the job leaves the queue, and its body is discarded.
    fn answer<'a>(&'a self, ticket: &'a Ticket, answer: Answer) -> Pending<'a, ()>;

    /// Whether a failure now is only the store being out of reach.
    fn is_away(&self) -> bool {
        false
    }

    /// Whether jobs outlive this process.
    fn is_shared(&self) -> bool {
        false
    }
}

pub fn full(setting: &str) -> Error {
    Error::new(Kind::Overloaded, format!("there is no room for more jobs (setting `{setting}`); try again later"))
}

impl dyn Store {
    /// Applies `edit` to the current record, and stores the outcome if it returns true. Gives the record as it stands.
    pub async fn change(&self, id: &str, edit: impl Fn(&mut Record) -> bool) -> Result<Option<Record>> {
        loop {
            let Some((mut record, revision)) = self.load(id).await? else { return Ok(None) };
            if !edit(&mut record) || self.save(&record, revision).await? {
                return Ok(Some(record));
            }
        }
    }
}
