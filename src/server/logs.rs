//! Logs, written to standard error by a thread of their own so that a slow reader never holds up a request.

use std::io::Write;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::config::Settings;

/// Lines that would take the backlog past this many bytes are dropped.
const BACKLOG: usize = 4 << 20;
const INTERVAL: Duration = Duration::from_millis(20);

static PENDING: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct Backlog;

impl Write for Backlog {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        let mut pending = PENDING.lock().unwrap_or_else(PoisonError::into_inner);
        if pending.len() < BACKLOG {
            pending.extend_from_slice(line);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// When dropped, gives the last lines a moment to be written.
pub struct Logs;

impl Drop for Logs {
    fn drop(&mut self) {
        std::thread::sleep(3 * INTERVAL);
    }
}

pub fn start(settings: &Settings) -> Logs {
    let lines = tracing_subscriber::fmt::layer().with_writer(|| Backlog).with_target(false);
    // What libraries log may hold addresses with passwords, or parts of a request.
    let own = Targets::new().with_target(env!("CARGO_CRATE_NAME"), LevelFilter::from_level(settings.log_level));
    let registry = tracing_subscriber::registry().with(own);
    _ = if settings.json_logs {
        registry.with(lines.json().flatten_event(true)).try_init()
    } else {
        registry.with(lines).try_init()
    };
    // A panic's message can quote the request, so only its place is logged.
    std::panic::set_hook(Box::new(|panic| tracing::error!(place = panic.location().map(ToString::to_string), "panic")));
    std::thread::spawn(|| {
        loop {
            std::thread::sleep(INTERVAL);
            let lines = std::mem::take(&mut *PENDING.lock().unwrap_or_else(PoisonError::into_inner));
            _ = std::io::stderr().write_all(&lines);
        }
    });
    Logs
}
