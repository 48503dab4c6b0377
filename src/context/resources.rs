//! What all computations share: the limits, a memory budget and spare threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Limit, Limits};
use crate::error::{Error, Kind, Result};

pub struct Resources {
    pub limits: Limits,
    reserved: AtomicUsize,
    /// One thread fewer than the `threads` setting, since a computation works on its own thread too.
    spare: Option<rayon::ThreadPool>,
    idle: AtomicUsize,
}

impl Resources {
    pub fn new(limits: Limits, threads: usize) -> Result<Self> {
        let count = threads.saturating_sub(1);
        let pool = || rayon::ThreadPoolBuilder::new().num_threads(count).thread_name(|i| format!("spare-{i}")).build();
        let spare = (count > 0).then(pool).transpose();
        let spare =
            spare.map_err(|fault| Error::new(Kind::Internal, format!("cannot start {threads} threads: {fault}")))?;
        Ok(Self { limits, reserved: AtomicUsize::new(0), spare, idle: AtomicUsize::new(count) })
    }

    /// Claims `bytes` for the request whose running total is `own`. What could never fit is past the limit;
    /// what would fit but for other requests is an overload, worth trying again.
    pub fn reserve(self: &Arc<Self>, bytes: usize, own: &Arc<AtomicUsize>) -> Result<Reservation> {
        self.limits.admit(Limit::MemoryBytes, own.load(Relaxed).saturating_add(bytes))?;
        let budget = self.limits.get(Limit::MemoryBytes);
        self.reserved
            .fetch_update(Relaxed, Relaxed, |held| held.checked_add(bytes).filter(|&total| total <= budget))
            .map_err(|_| Error::new(Kind::Overloaded, "other requests hold the working memory that this one needs"))?;
        own.fetch_add(bytes, Relaxed);
        Ok(Reservation { resources: self.clone(), own: own.clone(), bytes })
    }

    pub fn reserved_bytes(&self) -> usize {
        self.reserved.load(Relaxed)
    }

    /// Takes up to `wanted` threads that are idle now, so that short work never waits behind long work.
    pub(super) fn crew(&self, wanted: usize) -> Option<Crew<'_>> {
        let pool = self.spare.as_ref().filter(|_| wanted > 0)?;
        let idle =
            self.idle.fetch_update(Relaxed, Relaxed, |idle| (idle > 0).then(|| idle.saturating_sub(wanted))).ok()?;
        Some(Crew { pool, idle: &self.idle, size: idle.min(wanted) })
    }
}

/// A claim on working memory, given back when dropped.
#[must_use = "the memory is given back as soon as the reservation is dropped"]
pub struct Reservation {
    resources: Arc<Resources>,
    own: Arc<AtomicUsize>,
    bytes: usize,
}

impl Reservation {
    /// Takes over another claim of the same request.
    pub fn absorb(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resources.reserved.fetch_sub(self.bytes, Relaxed);
        self.own.fetch_sub(self.bytes, Relaxed);
    }
}

pub(super) struct Crew<'a> {
    pool: &'a rayon::ThreadPool,
    idle: &'a AtomicUsize,
    size: usize,
}

impl Crew<'_> {
    /// Runs `work` once on each thread of the crew and once on the caller's.
    pub(super) fn run(self, work: &(dyn Fn() + Sync)) {
        self.pool.in_place_scope(|scope| {
            for _ in 0..self.size {
                scope.spawn(|_| work());
            }
            work();
        });
    }
}

impl Drop for Crew<'_> {
    fn drop(&mut self) {
        self.idle.fetch_add(self.size, Relaxed);
    }
}
