//! Reproducible parallel simulation: fixed chunks, each with its own stream, combined in chunk order.

mod stream;
mod tally;

pub use stream::Stream;
pub use tally::{Tally, proportion};

use crate::context::{Context, Reservation};
use crate::error::Result;

/// Samples in a chunk. Small enough for its working columns to stay in cache.
pub const CHUNK: usize = 4096;
/// Chunks between two reports of progress, which also bounds the results held at once.
const ROUND: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simulation {
    pub samples: usize,
    pub seed: u64,
}

impl Simulation {
    /// A simulation of the same size whose streams are independent of this one's.
    #[must_use]
    pub fn fresh(self, purpose: u64) -> Self {
        Self { seed: Stream::derived_seed(self.seed, !purpose), ..self }
    }

    /// Runs `work(stream, count)` on every chunk and hands the results to `combine` in chunk order.
    /// Work that is slow for one chunk should call `context.checkpoint()` as it goes.
    pub fn run<T: Send>(
        self,
        context: &Context,
        work: impl Fn(&mut Stream, usize) -> T + Sync,
        mut combine: impl FnMut(T),
    ) {
        let chunks = self.samples.div_ceil(CHUNK);
        for first in (0..chunks).step_by(ROUND) {
            let end = chunks.min(first + ROUND);
            let run_chunk = |chunk| work(&mut Stream::new(self.seed, chunk), CHUNK.min(self.samples - chunk * CHUNK));
            context.parallel(first..end, run_chunk).into_iter().for_each(&mut combine);
            context.report(0.9 * end as f64 / chunks as f64);
        }
    }

    /// Keeps every sample of `width` quantities. `fill(stream, columns)` writes one chunk of each column.
    pub fn columns(
        self,
        context: &Context,
        width: usize,
        fill: impl Fn(&mut Stream, &mut [&mut [f64]]) + Sync,
    ) -> Result<Draws> {
        let memory = context.reserve_floats(self.samples.saturating_mul(width))?;
        let mut columns: Vec<Vec<f64>> = (0..width).map(|_| vec![0.0; self.samples]).collect();
        let mut pieces: Vec<_> = columns.iter_mut().map(|column| column.chunks_mut(CHUNK)).collect();
        let chunks = self.samples.div_ceil(CHUNK);
        for first in (0..chunks).step_by(ROUND) {
            let end = chunks.min(first + ROUND);
            let cut = |chunk| (chunk, pieces.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>());
            context.parallel((first..end).map(cut), |(chunk, mut piece)| {
                fill(&mut Stream::new(self.seed, chunk), &mut piece)
            });
            context.report(0.9 * end as f64 / chunks as f64);
        }
        Ok(Draws { columns, memory })
    }
}

/// Simulated columns, with the claim on the memory that they take.
pub struct Draws {
    pub columns: Vec<Vec<f64>>,
    pub memory: Reservation,
}
