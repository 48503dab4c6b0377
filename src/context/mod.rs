//! The handle that every computation gets: its limits, cancellation, progress, memory and threads.

mod limits;
mod resources;

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

pub use limits::{Limit, Limits};
pub use resources::{Reservation, Resources};

use crate::error::{Error, Kind, Result};

/// The most floats that a glance may claim at once.
const GLANCE_FLOATS: usize = 2048;

/// Cheap to clone; all clones belong to one computation.
#[derive(Clone)]
pub struct Context(Arc<State>);

struct State {
    resources: Arc<Resources>,
    /// Whether a checkpoint must look closer: the computation is cancelled, or is a glance.
    watched: AtomicBool,
    /// When a glance ends.
    glance: Option<Instant>,
    progress: AtomicU64,
    /// Which of how many equal stages of the work is being reported on.
    stage: (AtomicUsize, AtomicUsize),
    reserved: Arc<AtomicUsize>,
    kept: Mutex<Option<Reservation>>,
}

impl Context {
    pub fn new(resources: Arc<Resources>) -> Self {
        Self::until(resources, None)
    }

    /// A context for work on a thread that has other things to do. The work is stopped, as if by a deadline, at the first
    /// checkpoint after `time`, and before any step that could be long.
    pub fn glance(resources: Arc<Resources>, time: Duration) -> Self {
        Self::until(resources, Some(Instant::now() + time))
    }

    fn until(resources: Arc<Resources>, glance: Option<Instant>) -> Self {
        let (progress, reserved, kept) = Default::default();
        let (watched, stage) = (AtomicBool::new(glance.is_some()), (AtomicUsize::new(0), AtomicUsize::new(1)));
        Self(Arc::new(State { resources, watched, glance, progress, stage, reserved, kept }))
    }

    fn before_long_step(&self) {
        if self.0.glance.is_some() {
            stop();
        }
    }

    /// A context with the default limits and two threads.
    #[cfg(test)]
    pub fn for_tests() -> Self {
        Self::new(Arc::new(Resources::new(crate::config::Settings::default().limits, 2).unwrap()))
    }

    /// Refuses `asked` as `limit_exceeded`, naming the setting, if it is past the limit.
    pub fn admit(&self, limit: Limit, asked: usize) -> Result<()> {
        self.0.resources.limits.admit(limit, asked)
    }

    pub fn limit(&self, limit: Limit) -> usize {
        self.0.resources.limits.get(limit)
    }

    /// Claims room for `count` floats from the memory shared by all requests, until the claim is dropped.
    /// Call it before any allocation that a request can make large.
    pub fn reserve_floats(&self, count: usize) -> Result<Reservation> {
        if count > GLANCE_FLOATS {
            self.before_long_step();
        }
        self.0.resources.reserve(count.saturating_mul(size_of::<f64>()), &self.0.reserved)
    }

    /// [`Context::reserve_floats`] for what lasts as long as the computation does.
    pub fn keep_floats(&self, count: usize) -> Result<()> {
        let more = self.reserve_floats(count)?;
        let mut kept = self.0.kept.lock().unwrap_or_else(PoisonError::into_inner);
        match &mut *kept {
            Some(kept) => kept.absorb(more),
            None => *kept = Some(more),
        }
        Ok(())
    }

    pub fn cancel(&self) {
        self.0.watched.store(true, Relaxed);
    }

    /// Leaves the computation if it has been cancelled. One atomic load; call it every few milliseconds.
    ///
    /// It leaves by unwinding to [`Context::run`], so that a cancellation can cross callbacks that return plain
    /// numbers (integrands, objectives, the methods of a law) without being taken for one.
    #[inline]
    pub fn checkpoint(&self) {
        if self.0.watched.load(Relaxed) {
            self.stop_if_due();
        }
    }

    #[cold]
    fn stop_if_due(&self) {
        if self.0.glance.is_none_or(|end| Instant::now() > end) {
            stop();
        }
    }

    /// The order of two floats, with a checkpoint, so that a long sort can be cancelled.
    #[inline]
    pub fn compare(&self, a: f64, b: f64) -> std::cmp::Ordering {
        self.checkpoint();
        a.total_cmp(&b)
    }

    /// Runs a computation, turning a cancellation, an [`abort`] or a panic into its error.
    pub fn run<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(|| self.as_current(work)));
        drop(self.0.kept.lock().unwrap_or_else(PoisonError::into_inner).take());
        outcome.unwrap_or_else(|payload| match payload.downcast::<Error>() {
            Ok(error) => Err(*error),
            Err(_) => Err(Error::new(Kind::Internal, "the computation failed on a fault in the service")),
        })
    }

    /// Runs `work` with this as the thread's context, for [`checkpoint`].
    fn as_current<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Context>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }
        let _restore = Restore(CURRENT.replace(Some(self.clone())));
        work()
    }

    /// Notes that `fraction` of the work is done. Progress never goes back.
    pub fn report(&self, fraction: f64) {
        if (0.0..=1.0).contains(&fraction) {
            // The bits of non-negative floats are ordered like their values.
            let (stage, stages) = (self.0.stage.0.load(Relaxed), self.0.stage.1.load(Relaxed));
            self.0.progress.fetch_max(((stage as f64 + fraction) / stages as f64).to_bits(), Relaxed);
        }
    }

    /// Makes what is reported from now on count as one of several equal stages, numbered from 0.
    pub fn enter_stage(&self, stage: usize, stages: usize) {
        self.0.stage.0.store(stage, Relaxed);
        self.0.stage.1.store(stages, Relaxed);
        self.report(0.0);
    }

    pub fn progress(&self) -> f64 {
        f64::from_bits(self.0.progress.load(Relaxed))
    }

    /// Maps `items` on this thread and any idle ones, with a checkpoint before each. Results keep their order.
    ///
    /// Split work by its size, never by the number of threads, and the answer is the same on any machine.
    pub fn parallel<T: Send, U: Send>(
        &self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator + Send>,
        work: impl Fn(T) -> U + Sync,
    ) -> Vec<U> {
        let items = items.into_iter();
        let count = items.len();
        let results = Mutex::new(Vec::from_iter(std::iter::repeat_with(|| None).take(count)));
        let pending = Mutex::new(items.enumerate());
        self.share(count, &|| {
            let Some((i, item)) = pending.lock().unwrap_or_else(PoisonError::into_inner).next() else { return false };
            let result = work(item);
            results.lock().unwrap_or_else(PoisonError::into_inner)[i] = Some(result);
            true
        });
        results.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().flatten().collect()
    }

    /// Repeats `step` on up to `count` threads until it says that nothing is left. Not generic, so compiled once.
    #[inline(never)]
    fn share(&self, count: usize, step: &(dyn Fn() -> bool + Sync)) {
        let drain = || {
            self.checkpoint();
            while step() {
                self.checkpoint();
            }
        };
        if count > 1 {
            self.before_long_step();
        }
        match self.0.resources.crew(count.saturating_sub(1)) {
            Some(crew) => crew.run(&|| self.as_current(drain)),
            None => drain(),
        }
    }
}

thread_local! {
    static CURRENT: RefCell<Option<Context>> = const { RefCell::new(None) };
}

/// [`Context::checkpoint`] for the computation on this thread. The root finders, quadratures and transforms call
/// it, so that whatever is built on them can be stopped without carrying a context to every loop.
#[inline]
pub fn checkpoint() {
    CURRENT.with_borrow(|current| current.iter().for_each(Context::checkpoint));
}

/// A [`checkpoint`] before a step that has none inside it, and so is no part of a glance.
pub fn before_long_step() {
    checkpoint();
    CURRENT.with_borrow(|current| current.iter().for_each(Context::before_long_step));
}

fn stop() -> ! {
    abort(Error::new(Kind::Deadline, "the computation was stopped before it finished"))
}

/// Ends the whole computation with `error`, from code that has no way to return one.
#[cold]
pub fn abort(error: Error) -> ! {
    resume_unwind(Box::new(error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parallel_results_keep_their_order() {
        let squares = Context::for_tests().parallel(0..1000_usize, |i| i * i);
        assert!(squares.iter().enumerate().all(|(i, &square)| square == i * i));
    }

    #[test]
    fn a_cancellation_ends_parallel_work() {
        let (context, started) = (Context::for_tests(), AtomicUsize::new(0));
        let work = |_| {
            started.fetch_add(1, Relaxed);
            context.cancel();
        };
        let outcome = context.run(|| Ok(context.parallel(0..1000_usize, work)));
        assert_eq!(outcome.unwrap_err().kind, Kind::Deadline);
        assert!(started.into_inner() <= 2);
    }

    #[test]
    fn a_cancellation_reaches_a_search_that_has_no_context() {
        let context = Context::for_tests();
        context.cancel();
        let outcome = context.run(|| Ok(crate::numerics::roots::increasing_root(|x| x - 5.0, 0.0, 1.0, (0.0, 9.0))));
        assert_eq!(outcome.unwrap_err().kind, Kind::Deadline);
    }

    #[test]
    fn a_glance_ends_at_its_time_and_before_long_steps() {
        let resources = Context::for_tests().0.resources.clone();
        let ends = |seconds: u64, work: fn(&Context)| {
            let context = Context::glance(resources.clone(), Duration::from_secs(seconds));
            std::thread::sleep(Duration::from_millis(1));
            let outcome = context.run(|| {
                work(&context);
                Ok(())
            });
            outcome.is_err_and(|error| error.kind == Kind::Deadline)
        };
        assert!(ends(0, Context::checkpoint) && !ends(3600, Context::checkpoint));
        assert!(ends(3600, |context| drop(context.reserve_floats(1 << 20))));
        assert!(ends(3600, |context| drop(context.parallel(0..2, |i| i))));
        assert!(ends(3600, |_| drop(crate::numerics::fft::forward(vec![0.0; 4]))));
    }

    #[test]
    fn a_panic_becomes_an_internal_error() {
        let outcome: Result<()> = Context::for_tests().run(|| panic!("a fault"));
        assert_eq!(outcome.unwrap_err().kind, Kind::Internal);
    }

    #[test]
    fn memory_is_shared_and_given_back() {
        let first = Context::for_tests();
        let second = Context::new(first.0.resources.clone());
        let most = first.limit(Limit::MemoryBytes) / 8 * 3 / 4;
        let held = first.reserve_floats(most).unwrap();
        assert_eq!(first.reserve_floats(most).err().unwrap().kind, Kind::LimitExceeded);
        assert_eq!(second.reserve_floats(most).err().unwrap().kind, Kind::Overloaded);
        drop(held);
        assert!(second.reserve_floats(most).is_ok());
    }
}
