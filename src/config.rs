//! Settings: the compiled-in defaults, then a file, then `TAILRISK_<NAME>`, then flags.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::time::Duration;

use crate::context::Limits;
use crate::error::unknown;

const DEFAULTS: &str = include_str!("../config/default.toml");
const PREFIX: &str = "TAILRISK_";
/// Settings whose values never appear in a message.
const SECRET: [&str; 2] = ["api_keys", "nats_url"];

/// The checked settings of a service. `config/default.toml` describes each.
#[derive(Clone)]
pub struct Settings {
    pub bind: SocketAddr,
    pub threads: usize,
    pub queue: usize,
    pub deadline: Duration,
    pub idle: Duration,
    pub drain: Duration,
    pub log_level: tracing::Level,
    pub json_logs: bool,
    pub api_keys: Vec<String>,
    pub cors_origins: Vec<String>,
    /// Empty, or a path with a leading slash and no trailing one.
    pub base_path: String,
    pub jobs: JobSettings,
    pub limits: Limits,
}

#[derive(Clone)]
pub struct JobSettings {
    pub nats_urls: Vec<async_nats::ServerAddr>,
    pub nats_replicas: usize,
    pub deadline: Duration,
    pub retention: Duration,
    pub queue: usize,
    pub store_bytes: usize,
}

#[cfg(test)]
impl Default for Settings {
    fn default() -> Self {
        Layers::defaults().and_then(|layers| layers.settle()).unwrap()
    }
}

impl Settings {
    /// Reads every source, in order of precedence.
    pub fn load(file: Option<&Path>, bind: Option<&str>) -> Result<Self, String> {
        let mut layers = Layers::defaults()?;
        if let Some(path) = file {
            let source = path.display().to_string();
            let text = std::fs::read_to_string(path).map_err(|fault| format!("cannot read {source}: {fault}"))?;
            for (name, text) in entries(&text, &source)? {
                layers.set(&name, &text, &source)?;
            }
        }
        for (variable, text) in std::env::vars_os() {
            let variable = variable.to_string_lossy();
            if let Some(name) = variable.strip_prefix(PREFIX).filter(|name| !is_service_link(name)) {
                layers.set(&name.to_lowercase(), &text.to_string_lossy(), &variable)?;
            }
        }
        if let Some(bind) = bind {
            layers.set("bind", bind, "--bind")?;
        }
        layers.settle()
    }
}

fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Kubernetes gives every pod `TAILRISK_PORT` and the like once a Service is named `tailrisk`.
fn is_service_link(name: &str) -> bool {
    name.split('_').any(|word| matches!(word, "PORT" | "SERVICE"))
}

/// Each setting of a TOML text, spelled as it would be in the environment.
fn entries(text: &str, source: &str) -> Result<Vec<(String, String)>, String> {
    fn spelled(value: toml::Value) -> Option<String> {
        match value {
            toml::Value::String(text) => Some(text),
            toml::Value::Integer(number) => Some(number.to_string()),
            toml::Value::Float(number) => Some(number.to_string()),
            toml::Value::Boolean(truth) => Some(truth.to_string()),
            toml::Value::Array(items) => Some(items.into_iter().map(spelled).collect::<Option<Vec<_>>>()?.join(",")),
            toml::Value::Datetime(_) | toml::Value::Table(_) => None,
        }
    }
    // The parser's own rendering quotes the line, which may hold a secret.
    let table: toml::Table = toml::from_str(text.trim_start_matches('\u{feff}')).map_err(|fault| {
        let line = 1 + text.bytes().take(fault.span().map_or(0, |span| span.start)).filter(|&b| b == b'\n').count();
        format!("{source}, line {line}: {}", fault.message())
    })?;
    let entry = |(name, value): (String, toml::Value)| match spelled(value) {
        Some(text) => Ok((name, text)),
        None => Err(format!("setting `{name}` from {source}: expected a number, a string or a list")),
    };
    table.into_iter().map(entry).collect()
}

/// The text of each setting, and where it came from.
struct Layers(BTreeMap<String, (String, String)>);

impl Layers {
    fn defaults() -> Result<Self, String> {
        let source = "the defaults";
        Ok(Self(entries(DEFAULTS, source)?.into_iter().map(|(name, text)| (name, (text, source.into()))).collect()))
    }

    fn set(&mut self, name: &str, text: &str, source: &str) -> Result<(), String> {
        if !self.0.contains_key(name) {
            return Err(format!("{source}: {}", unknown("setting", name, &self.0.keys().collect::<Vec<_>>())));
        }
        self.0.insert(name.into(), (text.trim().into(), source.into()));
        Ok(())
    }

    fn get<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, String> {
        let (text, source) = self.0.get(name).ok_or_else(|| format!("setting `{name}` has no default"))?;
        let found = if SECRET.contains(&name) { String::new() } else { format!(", not `{text}`") };
        parse(text).ok_or_else(|| format!("setting `{name}` from {source}: expected {expected}{found}"))
    }

    fn count(&self, name: &str, least: u32, most: f64) -> Result<usize, String> {
        self.get(name, &format!("a whole number from {least} to {most}"), |text| {
            let number: f64 = text.replace('_', "").parse().ok()?;
            ((f64::from(least)..=most).contains(&number) && number.fract() == 0.0).then_some(number as usize)
        })
    }

    fn seconds(&self, name: &str) -> Result<Duration, String> {
        self.get(name, "a positive number of seconds, at most 1e8", |text| {
            text.parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= 1e8).map(Duration::from_secs_f64)
        })
    }

    /// A list with commas between its items, none of which may be empty.
    fn list<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Vec<T>, String> {
        let item = |item: &str| Some(item.trim()).filter(|item| is_token(item)).and_then(&parse);
        self.get(name, &format!("{expected}, separated by commas"), |text| {
            text.split_terminator(',').map(item).collect()
        })
    }

    fn jobs(&self) -> Result<JobSettings, String> {
        Ok(JobSettings {
            nats_urls: self.list("nats_url", "addresses such as nats://localhost:4222", |url| url.parse().ok())?,
            nats_replicas: self.count("nats_replicas", 1, 5.0)?,
            deadline: self.seconds("job_deadline_seconds")?,
            retention: self.seconds("job_retention_seconds")?,
            queue: self.count("job_queue", 1, 1e7)?,
            store_bytes: self.count("job_store_bytes", 1024, 1e15)?,
        })
    }

    fn settle(&self) -> Result<Settings, String> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Settings {
            bind: self.get("bind", "an address such as 127.0.0.1:8080", |text| text.to_socket_addrs().ok()?.next())?,
            threads: Some(self.count("threads", 0, 1024.0)?).filter(|&threads| threads > 0).unwrap_or_else(cores),
            queue: self.count("queue", 0, 1e6)?,
            deadline: self.seconds("deadline_seconds")?,
            log_level: self.get("log_level", "error, warn, info, debug or trace", |text| text.parse().ok())?,
            idle: self.seconds("idle_seconds")?,
            drain: self.get("drain_seconds", "a number of seconds from 0 to 3600", |text| {
                text.parse().ok().filter(|seconds| (0.0..=3600.0).contains(seconds)).map(Duration::from_secs_f64)
            })?,
            json_logs: self.get("log_format", "json, text or auto", |text| match text {
                "auto" => Some(!std::io::stderr().is_terminal()),
                _ => ["text", "json"].contains(&text).then_some(text == "json"),
            })?,
            api_keys: self.list("api_keys", "keys of printable ASCII with no spaces", |key| Some(key.into()))?,
            cors_origins: self.list("cors_origins", "* or origins such as https://example.com", |origin| {
                (origin == "*" || origin.contains("://")).then(|| origin.trim_end_matches('/').into())
            })?,
            base_path: self.get("base_path", "a path such as /risk", |text| {
                let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.~".contains(c));
                plain.then(|| text.split('/').filter(|part| !part.is_empty()).flat_map(|part| ["/", part]).collect())
            })?,
            jobs: self.jobs()?,
            limits: Limits::read(|limit| self.count(limit.setting(), 1, 1e15))?,
        })
    }
}
