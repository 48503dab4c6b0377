//! The one error type of the library: what went wrong, and where in the request.

use std::fmt::{self, Display};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request has no answer. The service maps each kind to a status and a stable code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Malformed,
    Unauthorized,
    NotFound,
    MethodNotAllowed,
    NotAcceptable,
    Timeout,
    Conflict,
    TooLarge,
    UnsupportedMediaType,
    Invalid,
    Infeasible,
    Unbounded,
    LimitExceeded,
    NotConverged,
    Internal,
    Overloaded,
    Deadline,
}

/// A refusal. Code that finds a fault names its own field, and each caller prefixes its part of the path.
#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    pub kind: Kind,
    /// A JSON Pointer to the offending value; empty for the request as a whole.
    pub pointer: String,
    pub detail: String,
}

impl Error {
    pub fn new(kind: Kind, detail: impl Into<String>) -> Self {
        Self { kind, pointer: String::new(), detail: detail.into() }
    }

    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(Kind::Invalid, detail)
    }

    pub fn infeasible(detail: impl Into<String>) -> Self {
        Self::new(Kind::Infeasible, detail)
    }

    pub fn unbounded(detail: impl Into<String>) -> Self {
        Self::new(Kind::Unbounded, detail)
    }

    pub fn not_converged(detail: impl Into<String>) -> Self {
        Self::new(Kind::NotConverged, detail)
    }

    /// Places the error inside a field or list position of the enclosing value.
    #[must_use]
    pub fn at(mut self, segment: impl Display) -> Self {
        let segment = segment.to_string().replace('~', "~0").replace('/', "~1");
        self.pointer = format!("/{segment}{}", self.pointer);
        self
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pointer.as_str() {
            "" => f.write_str(&self.detail),
            pointer => write!(f, "{pointer}: {}", self.detail),
        }
    }
}

impl std::error::Error for Error {}

/// [`Error::at`] for results: `build(item).at(index).at("components")?`.
pub trait At {
    #[must_use]
    fn at(self, segment: impl Display) -> Self;
}

impl<T> At for Result<T> {
    fn at(self, segment: impl Display) -> Self {
        self.map_err(|error| error.at(segment))
    }
}

/// Maps a list, placing any error at the position of the item that caused it.
pub fn each<T, U>(items: impl IntoIterator<Item = T>, mut f: impl FnMut(T) -> Result<U>) -> Result<Vec<U>> {
    items.into_iter().enumerate().map(|(i, item)| f(item).at(i)).collect()
}

/// Refuses as `invalid` unless `holds`. State the valid range, so that NaN fails too.
pub fn require(holds: bool, detail: impl Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(detail.to_string())) }
}

/// The refusal of a name that is not among `known`, with the nearest one as a suggestion.
pub fn unknown(what: &str, name: &str, known: &[impl AsRef<str>]) -> Error {
    const LISTED: usize = 40;
    let name: String = name.chars().take(80).collect();
    let lower = name.to_lowercase();
    let likeness = |other: &str| {
        let other: String = other.chars().take(80).flat_map(char::to_lowercase).collect();
        strsim::normalized_damerau_levenshtein(&lower, &other) + strsim::jaro_winkler(&lower, &other)
    };
    let names = || known.iter().map(AsRef::as_ref);
    let Some((_, nearest)) = names().map(|other| (likeness(other), other)).max_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Error::invalid(format!("unknown {what} `{name}`; none is expected here"));
    };
    let mut listed: Vec<&str> = names().take(LISTED).collect();
    if known.len() > LISTED {
        listed.push("...");
    }
    Error::invalid(format!("unknown {what} `{name}`; did you mean `{nearest}`? Valid here: {}", listed.join(", ")))
}
