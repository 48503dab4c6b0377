//! Errors as RFC 9457 problems.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Error, Kind};

/// Why a request has no answer (RFC 9457).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    /// Always `about:blank`: `code` tells problems apart.
    pub r#type: String,
    /// The name of the HTTP status.
    pub title: String,
    /// The HTTP status.
    pub status: u16,
    /// A stable name for the kind of problem: `malformed`, `unauthorized`, `not_found`, `method_not_allowed`,
    /// `not_acceptable`, `timeout`, `conflict`, `too_large`, `unsupported_media_type`, `invalid`, `infeasible`,
    /// `unbounded`, `limit_exceeded`, `not_converged`, `internal`, `overloaded` or `deadline`.
    pub code: String,
    /// The first fault and its place, in one line.
    pub detail: String,
    /// The faults found.
    pub errors: Vec<Fault>,
}

/// One fault in a request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Fault {
    /// A JSON Pointer to the offending value, or to its parent where it is missing or in conflict.
    pub pointer: String,
    /// What is wrong, and how to mend it. For a file it gives the line and column.
    pub detail: String,
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        const UNPROCESSABLE: &str = "Unprocessable Content";
        let (status, title, code) = match error.kind {
            Kind::Malformed => (400, "Bad Request", "malformed"),
            Kind::Unauthorized => (401, "Unauthorized", "unauthorized"),
            Kind::NotFound => (404, "Not Found", "not_found"),
            Kind::MethodNotAllowed => (405, "Method Not Allowed", "method_not_allowed"),
            Kind::NotAcceptable => (406, "Not Acceptable", "not_acceptable"),
            Kind::Timeout => (408, "Request Timeout", "timeout"),
            Kind::Conflict => (409, "Conflict", "conflict"),
            Kind::TooLarge => (413, "Content Too Large", "too_large"),
            Kind::UnsupportedMediaType => (415, "Unsupported Media Type", "unsupported_media_type"),
            Kind::Invalid => (422, UNPROCESSABLE, "invalid"),
            Kind::Infeasible => (422, UNPROCESSABLE, "infeasible"),
            Kind::Unbounded => (422, UNPROCESSABLE, "unbounded"),
            Kind::LimitExceeded => (422, UNPROCESSABLE, "limit_exceeded"),
            Kind::NotConverged => (422, UNPROCESSABLE, "not_converged"),
            Kind::Internal => (500, "Internal Server Error", "internal"),
            Kind::Overloaded => (503, "Service Unavailable", "overloaded"),
            Kind::Deadline => (504, "Gateway Timeout", "deadline"),
        };
        Self {
            r#type: "about:blank".into(),
            title: title.into(),
            status,
            code: code.into(),
            detail: error.to_string(),
            errors: vec![Fault { pointer: error.pointer, detail: error.detail }],
        }
    }
}
