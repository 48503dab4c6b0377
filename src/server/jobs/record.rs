//! What is stored about a job. Records outlive the release that wrote them, so their form is versioned.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::{Format, Problem};
use crate::config::JobSettings;
use crate::error::{Error, Kind, Result};

pub const VERSION: u32 = 1;

/// Where a job stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobState {
    Queued,
    Running,
    Done,
    Failed,
    Cancelled,
}

impl JobState {
    pub fn is_final(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub version: u32,
    pub id: String,
    /// A digest of the id and the submitting key; empty where the service is open.
    pub owner: String,
    pub route: String,
    pub content_type: String,
    pub gzip: bool,
    pub query: String,
    pub format: Format,
    pub state: JobState,
    pub progress: f64,
    /// How many times a replica has started it and not handed it back.
    pub starts: u32,
    /// Drawn by the replica that runs it, which stops if it finds another here.
    pub lease: String,
    /// Seconds since 1970.
    pub submitted: f64,
    pub ended: Option<f64>,
    pub problem: Option<Problem>,
}

pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |time| time.as_secs_f64())
}

/// 128 random bits from a cryptographic generator.
pub fn token() -> String {
    format!("{:032x}", rand::random::<u128>())
}

pub fn out_of_time() -> Error {
    Error::new(Kind::Deadline, "the job did not finish in its time (setting `job_deadline_seconds`)")
}

impl Record {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let damaged = |_| Error::new(Kind::Internal, "the job's record cannot be read");
        match serde_json::from_slice::<Versioned>(bytes).map_err(damaged)?.version {
            VERSION => serde_json::from_slice(bytes).map_err(damaged),
            _ => Err(Error::new(Kind::Overloaded, "a later release stored this job; ask a replica that runs it")),
        }
    }

    pub fn encode(&self) -> bytes::Bytes {
        serde_json::to_vec(self).unwrap_or_default().into()
    }

    pub fn end(&mut self, state: JobState, problem: Option<Error>) {
        (self.state, self.ended, self.problem) = (state, Some(now()), problem.map(Problem::from));
        if state == JobState::Done {
            self.progress = 1.0;
        }
    }

    pub fn deadline(&self, settings: &JobSettings) -> f64 {
        self.submitted + settings.deadline.as_secs_f64()
    }

    pub fn has_expired(&self, settings: &JobSettings) -> bool {
        now() > self.ended.unwrap_or_else(|| self.deadline(settings)) + settings.retention.as_secs_f64()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stored by the first release. Every later one must open it whole.
    const VERSION_1: &str = r#"{"version":1,"id":"0123456789abcdef0123456789abcdef","owner":"","route":"/v1/measures","content_type":"text/csv","gzip":true,"query":"level=0.95","format":"svg","state":"failed","progress":0.25,"starts":1,"lease":"fedcba9876543210fedcba9876543210","submitted":1797768000.5,"ended":1797768003.0,"problem":{"type":"about:blank","title":"Unprocessable Content","status":422,"code":"invalid","detail":"/data: no rows","errors":[{"pointer":"/data","detail":"no rows"}]}}"#;

    #[test]
    fn a_version_1_record_opens_whole() {
        assert_eq!(Record::decode(VERSION_1.as_bytes()).unwrap().encode(), VERSION_1);
    }

    #[test]
    fn a_later_version_is_left_for_a_later_release() {
        let later = VERSION_1.replace("\"version\":1", "\"version\":2");
        assert_eq!(Record::decode(later.as_bytes()).unwrap_err().kind, Kind::Overloaded);
    }
}
