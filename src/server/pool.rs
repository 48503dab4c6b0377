//! The bounded pool on which all computation runs, but for closed forms that take only microseconds.
//!
//! There is one slot for each thread. Nobody knows in advance whether a request is cheap, so one that finds the
//! slots taken is first tried for a few milliseconds in an express lane. Only if it does not finish there is it
//! stopped and made to wait in the queue. Computations are pure, so starting one again changes nothing.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

use super::metrics::{Counted, Metrics};
use crate::config::Settings;
use crate::context::{Context, Resources};
use crate::error::{Error, Kind, Result};

/// The time that a request gets in the express lane. It shrinks as more of them wait for the lane.
const TRIAL: Duration = Duration::from_millis(40);
const SHORTEST_TRIAL: Duration = Duration::from_millis(4);
const EXPRESS_QUEUE: usize = 1024;
const GLANCE: Duration = Duration::from_micros(60);

pub struct Pool {
    slots: Arc<Semaphore>,
    queue: Semaphore,
    express: Arc<Semaphore>,
    express_queue: Semaphore,
    threads: usize,
    resources: Arc<Resources>,
    metrics: Arc<Metrics>,
}

/// Stops a computation when the future that waits for it is dropped.
struct StopOnDrop(Option<Context>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.iter().for_each(Context::cancel);
    }
}

impl Pool {
    pub fn new(settings: &Settings, resources: Arc<Resources>, metrics: Arc<Metrics>) -> Self {
        let lane = || Arc::new(Semaphore::new(settings.threads));
        let (queue, express_queue) = (Semaphore::new(settings.queue), Semaphore::new(EXPRESS_QUEUE));
        Self { slots: lane(), queue, express: lane(), express_queue, threads: settings.threads, resources, metrics }
    }

    pub fn context(&self) -> Context {
        Context::new(self.resources.clone())
    }

    /// Runs `work` on the caller's own thread, if it ends in about the time that waking another would take.
    pub fn glance<T>(&self, work: impl FnOnce(&Context) -> Result<T>) -> Option<Result<T>> {
        let context = Context::glance(self.resources.clone(), GLANCE);
        Some(context.run(|| work(&context)))
            .filter(|outcome| !matches!(outcome, Err(Error { kind: Kind::Deadline, .. })))
    }

    /// Runs `work` when its turn comes. Dropping the future stops it.
    pub async fn run<T, F>(&self, may_be_cheap: bool, work: F) -> Result<T>
    where
        T: Send + 'static,
        F: Fn(&Context) -> Result<T> + Send + Sync + 'static,
    {
        let work = Arc::new(work);
        let attempt = |slot| {
            let work = work.clone();
            self.on_thread(slot, self.context(), move |context| work(context))
        };
        if let Ok(slot) = self.slots.clone().try_acquire_owned() {
            return attempt(slot).await;
        }
        if may_be_cheap && let Ok(place) = self.express_queue.try_acquire() {
            let slot = self.express.clone().acquire_owned().await.map_err(|_| full())?;
            drop(place);
            let crowd = (EXPRESS_QUEUE - self.express_queue.available_permits()) / self.threads;
            if let Ok(outcome) =
                tokio::time::timeout((TRIAL / (1 + crowd as u32)).max(SHORTEST_TRIAL), attempt(slot)).await
            {
                return outcome;
            }
        }
        let slot = match self.slots.clone().try_acquire_owned() {
            Ok(slot) => slot,
            Err(_) => {
                let _place = (self.queue.try_acquire().map_err(|_| full())?, Counted::new(&self.metrics.queued));
                self.slots.clone().acquire_owned().await.map_err(|_| full())?
            }
        };
        attempt(slot).await
    }

    /// Runs `work` at once. The slot is given back only when the thread is really free.
    pub async fn on_thread<T: Send + 'static>(
        &self,
        slot: impl Send + 'static,
        context: Context,
        work: impl FnOnce(&Context) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (mut stop, held) = (StopOnDrop(Some(context.clone())), (slot, Counted::new(&self.metrics.running)));
        let thread = tokio::task::spawn_blocking(move || {
            let _held = held;
            context.run(|| work(&context))
        });
        let outcome = thread.await;
        stop.0 = None;
        outcome.unwrap_or_else(|_| Err(Error::new(Kind::Internal, "the computation's thread was lost")))
    }
}

fn full() -> Error {
    Error::new(Kind::Overloaded, "every thread is busy and the queue is full (setting `queue`); try again shortly")
}
