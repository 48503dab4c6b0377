//! Compound Poisson paths that go from claim to claim side by side, in vector lanes.

use super::bridge::least_value;
use super::motion::{Event, Motion};
use crate::numerics::kernels::vectorised;
use crate::ruin::model::Premium;
use crate::simulation::Stream;

/// Paths that are under way at once.
const PATHS: usize = 256;
/// Each threshold of a premium rule costs a pass over the paths.
const MOST_THRESHOLDS: usize = 16;

type Row = [f64; PATHS];

pub struct Cohort<'a> {
    motion: &'a Motion,
    rate: f64,
    horizon: f64,
    /// The slope and the variance at the start and after a claim up to `threshold`, and after a greater one.
    regimes: [(f64, f64); 2],
    threshold: f64,
    /// Where a slope that depends on the level changes, with the slopes below and above.
    bends: Vec<(f64, [f64; 2])>,
}

struct Paths {
    levels: Row,
    lowest: Row,
    times: Row,
    last_claims: Row,
}

struct Draws {
    waits: Row,
    claims: Row,
    normals: Row,
    reaches: Row,
}

impl<'a> Cohort<'a> {
    /// Nothing unless claims come at one rate, and a premium that depends on the level only ever raises it.
    pub fn new(motion: &'a Motion, horizon: f64) -> Option<Self> {
        let ([state], None) = (&motion.states[..], &motion.waits) else { return None };
        let &[(rate, Event::Claim(_))] = &state[..] else { return None };
        let regime = |rate: f64, volatility: f64| (rate - motion.drift, motion.variance + volatility * volatility);
        let steady = |premium: f64| Self {
            motion,
            rate,
            horizon,
            regimes: [regime(premium, motion.volatility); 2],
            threshold: f64::INFINITY,
            bends: Vec::new(),
        };
        Some(match motion.premium {
            Premium::Rate(premium) => steady(premium),
            Premium::ByLastClaim { threshold, rates, volatilities } => {
                let regimes = [0, 1].map(|i| regime(rates[i], volatilities.map_or(motion.volatility, |pair| pair[i])));
                Self { regimes, threshold, ..steady(0.0) }
            }
            Premium::BySurplus { ref thresholds, ref rates } => {
                let only_rises =
                    motion.variance + motion.volatility == 0.0 && rates.iter().all(|&rate| rate > motion.drift);
                let bend = |(i, &level): (usize, &f64)| (level, [i, i + 1].map(|i| rates[i] - motion.drift));
                let bends = (only_rises && thresholds.len() <= MOST_THRESHOLDS)
                    .then(|| thresholds.iter().enumerate().map(bend).collect())?;
                Self { bends, ..steady(rates[0]) }
            }
        })
    }

    fn diffuses(&self) -> bool {
        self.regimes.iter().any(|regime| regime.1 > 0.0)
    }

    /// Reports each of `count` paths' largest drop below `start` by the horizon, or some value past `enough` if it is greater.
    pub fn largest_losses(
        &self,
        (start, enough): (f64, f64),
        stream: &mut Stream,
        count: usize,
        mut report: impl FnMut(f64),
    ) {
        let mut paths =
            Paths { levels: [start; _], lowest: [start; _], times: [0.0; _], last_claims: [f64::NEG_INFINITY; _] };
        let mut draws = Draws { waits: [0.0; _], claims: [0.0; _], normals: [0.0; _], reaches: [0.0; _] };
        let (mut active, mut waiting) = (count.min(PATHS), count.saturating_sub(PATHS));
        while active > 0 {
            self.motion.context.checkpoint();
            stream.exponentials(&mut draws.waits[..active]);
            self.motion.sources[0].fill(stream, &mut draws.claims[..active]);
            if self.diffuses() {
                stream.normals(&mut draws.normals[..active]);
                stream.exponentials(&mut draws.reaches[..active]);
            }
            let (ended, count) = advance(self, &mut paths, &draws, active, (start, enough));
            // From the last, so that a path that is moved into a gap is one that goes on.
            for i in ended[..count].iter().rev().map(|&i| usize::from(i)) {
                report(start - paths.lowest[i]);
                let Paths { levels, lowest, times, last_claims } = &mut paths;
                (levels[i], lowest[i], times[i], last_claims[i]) = if waiting > 0 {
                    waiting -= 1;
                    (start, start, 0.0, f64::NEG_INFINITY)
                } else {
                    active -= 1;
                    (levels[active], lowest[active], times[active], last_claims[active])
                };
            }
        }
    }
}

/// Takes each path through its next claim or to the horizon, and marks those that have ended. `climb` gives the level
/// that a path comes to from another, at a slope and a variance and in a time, with the least level on the way.
#[inline(always)]
fn step(
    (cohort, paths, draws): (&Cohort, &mut Paths, &Draws),
    (start, enough): (f64, f64),
    has_ended: &mut [u8],
    climb: impl Fn(usize, f64, (f64, f64), f64) -> (f64, f64),
) {
    let Cohort { rate, horizon, threshold, regimes: [usual, raised], .. } = *cohort;
    let mean_wait = rate.recip();
    for (i, has_ended) in has_ended.iter_mut().enumerate().take(PATHS) {
        let (wait, left) = (draws.waits[i] * mean_wait, horizon - paths.times[i]);
        let (regime, claim) = (if paths.last_claims[i] > threshold { raised } else { usual }, draws.claims[i]);
        let (end, on_the_way) = climb(i, paths.levels[i], regime, if wait < left { wait } else { left });
        let level = if wait < left { end - claim } else { end };
        let low = if on_the_way < level { on_the_way } else { level };
        let lowest = if low < paths.lowest[i] { low } else { paths.lowest[i] };
        (paths.levels[i], paths.lowest[i], paths.last_claims[i]) = (level, lowest, claim);
        paths.times[i] += wait;
        *has_ended = u8::from((wait >= left) | (start - lowest > enough));
    }
}

vectorised! {
    /// One [`step`] of the `active` paths. Lists those that have ended.
    fn advance(cohort: &Cohort, paths: &mut Paths, draws: &Draws, active: usize, limits: (f64, f64)) -> ([u8; PATHS], usize) {
        let mut has_ended = [0; PATHS];
        let marks = &mut has_ended[..active];
        if cohort.diffuses() {
            step((cohort, paths, draws), limits, marks, #[inline(always)] |i, from, (slope, variance), time| {
                let end = from + slope * time + (variance * time).sqrt() * draws.normals[i];
                (end, least_value(from, end, variance * time * draws.reaches[i]))
            });
        } else if cohort.bends.is_empty() {
            step((cohort, paths, draws), limits, marks, #[inline(always)] |_, from, (slope, _), time| (from + slope * time, from + slope * time));
        } else {
            let mut ends: Row = [0.0; PATHS];
            for (i, end) in ends[..active].iter_mut().enumerate() {
                let (wait, left) = (draws.waits[i] * cohort.rate.recip(), cohort.horizon - paths.times[i]);
                *end = paths.levels[i] + cohort.regimes[0].0 * if wait < left { wait } else { left };
            }
            // What a path climbs above a bend is stretched by the change of slope there.
            for &(bend, [below, above]) in &cohort.bends {
                for (end, &level) in ends[..active].iter_mut().zip(&paths.levels) {
                    let from = if level > bend { level } else { bend };
                    *end = if *end > from { from + (*end - from) * (above / below) } else { *end };
                }
            }
            step((cohort, paths, draws), limits, marks, #[inline(always)] |i, _, _, _| (ends[i], ends[i]));
        }
        let (mut ended, mut count) = ([0; PATHS], 0);
        for (first, marks) in (0..active).step_by(8).zip(has_ended.as_chunks().0) {
            let mut marks = u64::from_le_bytes(*marks);
            while marks != 0 {
                ended[count % PATHS] = first as u8 + marks.trailing_zeros() as u8 / 8;
                (count, marks) = (count + 1, marks & (marks - 1));
            }
        }
        (ended, count)
    }
}
