//! The simulated probability of ruin, for every capital from one set of paths.

use super::cohort::Cohort;
use super::ladder::Ladder;
use super::motion::Motion;
use super::walker::Walker;
use crate::context::Context;
use crate::distribution::generic::ascending;
use crate::error::{At, Result};
use crate::figure::{Estimate, Figure};
use crate::ruin::model::{Model, Premium};
use crate::simulation::{Simulation, Stream, proportion};

/// The weights of the paths and their squares, by the number of capitals that each has passed.
struct Counts<'a> {
    capitals: &'a [f64],
    sums: Vec<[f64; 2]>,
}

impl<'a> Counts<'a> {
    fn new(capitals: &'a [f64]) -> Self {
        Self { capitals, sums: vec![[0.0; 2]; capitals.len() + 1] }
    }

    /// Counts a path for the capitals that it passes on its way from one largest loss to another.
    fn add(&mut self, from: f64, to: f64, weight: f64) {
        let [first, last] = [from, to].map(|loss| self.capitals.partition_point(|&u| u < loss));
        for (i, sign) in [(first, 1.0), (last, -1.0)] {
            self.sums[i] = [self.sums[i][0] + sign * weight, self.sums[i][1] + sign * weight * weight];
        }
    }
}

/// Runs `paths(stream, count, counts)` on every chunk, and gives the probability of a loss above each capital.
fn tally(
    context: &Context,
    capitals: &[f64],
    simulation: Simulation,
    paths: impl Fn(&mut Stream, usize, &mut Counts) + Sync,
) -> Vec<Estimate> {
    let distinct = ascending(capitals.iter().copied());
    let chunk = |stream: &mut Stream, count: usize| {
        let mut counts = Counts::new(&distinct);
        paths(stream, count, &mut counts);
        counts.sums
    };
    let mut sums = Counts::new(&distinct).sums;
    simulation.run(context, chunk, |part| {
        sums.iter_mut().zip(part).for_each(|(sum, p)| *sum = [sum[0] + p[0], sum[1] + p[1]])
    });
    (1..sums.len()).for_each(|i| sums[i] = [sums[i][0] + sums[i - 1][0], sums[i][1] + sums[i - 1][1]]);
    let n = simulation.samples as f64;
    let estimate = |u: &f64| match sums[distinct.partition_point(|x| x < u)] {
        [hits, squares] if hits == squares => proportion(hits as usize, simulation.samples),
        [sum, squares] => Estimate::simulated((sum / n).clamp(0.0, 1.0), (squares - sum * sum / n).max(1.0).sqrt() / n),
    };
    capitals.iter().map(estimate).collect()
}

/// The largest drop below `start` by the horizon, or some value past `enough` if it is greater.
fn largest_loss(walker: &mut Walker, start: f64, horizon: f64, enough: f64) -> f64 {
    walker.start(start);
    let mut lowest = start;
    while walker.time < horizon && start - lowest <= enough {
        let (bridge, _) = walker.leg_until(horizon, f64::INFINITY);
        lowest = lowest.min(bridge.lowest(lowest, walker.stream)).min(walker.level);
    }
    start - lowest
}

/// With no horizon a path goes on until Russian roulette ends it: each time that it doubles its height it survives
/// with the probability `keep`, and counts for more if it does. That leaves the mean as it is.
fn endless_path(walker: &mut Walker, (mut height, keep): (f64, f64), enough: f64, counts: &mut Counts) {
    walker.start(0.0);
    let (mut lowest, mut weight) = (0.0_f64, 1.0);
    while -lowest <= enough {
        let (bridge, _) = walker.leg(f64::INFINITY);
        let lower = lowest.min(bridge.lowest(lowest, walker.stream)).min(walker.level);
        if lower < lowest {
            counts.add(-lowest, -lower, weight);
            lowest = lower;
        }
        if walker.level > height {
            if walker.stream.uniform() > keep {
                return;
            }
            (height, weight) = (2.0 * height, weight / keep);
        }
    }
}

/// A height from which the way back is unlikely: a few times the variance over the drift, as a pilot path shows them.
fn safe_height(motion: &Motion, drift: f64, seed: u64) -> f64 {
    const LEGS: usize = 400;
    let mut stream = Stream::new(seed, usize::MAX);
    let mut walker = Walker::new(motion, &mut stream);
    let mut spread = |_| {
        walker.start(0.0);
        for _ in 0..LEGS {
            walker.leg(f64::INFINITY);
        }
        (walker.level - drift * walker.time).powi(2) / walker.time
    };
    let mut spreads: Vec<f64> = (0..64).map(&mut spread).collect();
    spreads.sort_unstable_by(f64::total_cmp);
    3.0 * spreads[44] / drift
}

pub fn probabilities(
    context: &Context,
    model: &Model,
    capitals: &[f64],
    horizon: Option<f64>,
    simulation: Simulation,
) -> Result<Vec<Figure>> {
    let (least, most) = capitals.iter().fold((f64::INFINITY, 0.0_f64), |(least, most), &u| (least.min(u), most.max(u)));
    if let (None, Ok(surplus)) = (horizon, model.surplus(context).at("model")) {
        let ladder = Ladder::new(&surplus, least, simulation);
        let paths = |stream: &mut Stream, count, counts: &mut Counts| {
            (0..count).for_each(|_| counts.add(0.0, ladder.largest_loss(most, stream), 1.0))
        };
        return Ok(tally(context, capitals, simulation, paths).into_iter().map(|p| ladder.stated(p)).collect());
    }
    let motion = Motion::new(context, model, least, simulation)?;
    let estimates = match horizon {
        None => {
            let height = most + safe_height(&motion, model.drift().unwrap_or(f64::NAN), simulation.seed);
            let keep = if model.claims.tail().rate() > 0.0 { 0.1 } else { 0.42 };
            tally(context, capitals, simulation, |stream, count, counts| {
                let mut walker = Walker::new(&motion, stream);
                (0..count).for_each(|_| endless_path(&mut walker, (height, keep), most, counts));
            })
        }
        Some(horizon) => {
            let cohort = Cohort::new(&motion, horizon);
            let from = |start: f64, capitals: &[f64], enough: f64| {
                tally(context, capitals, simulation, |stream, count, counts| {
                    if let Some(cohort) = &cohort {
                        return cohort
                            .largest_losses((start, enough), stream, count, |loss| counts.add(0.0, loss, 1.0));
                    }
                    let mut walker = Walker::new(&motion, stream);
                    (0..count).for_each(|_| counts.add(0.0, largest_loss(&mut walker, start, horizon, enough), 1.0));
                })
            };
            match motion.premium {
                Premium::BySurplus { .. } => capitals.iter().flat_map(|&u| from(u, &[u], u)).collect(),
                _ => from(0.0, capitals, most),
            }
        }
    };
    let is_wild = horizon.is_none() && !model.claims.tail().has_moment(2.3);
    let caution =
        "the claims are so heavy-tailed that late ruins are rarely drawn: the standard error may be too small";
    Ok(estimates
        .into_iter()
        .map(|p| if is_wild { Figure::from(p).with_detail(caution) } else { motion.stated(p) })
        .collect())
}
