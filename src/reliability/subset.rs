//! Subset simulation: the samples above each of a ladder of thresholds start Markov chains that stay above it.
//!
//! A trial run fixes the thresholds, so the estimate has no bias. A chain shares out its seed's weight, and stays in
//! the group of its first ancestor, so the standard errors allow for correlation both along chains and between levels.

use super::LimitState;
use super::space::{Points, Space, gather};
use super::tail::{Failure, GROUPS, Summary};
use crate::error::Result;
use crate::simulation::{CHUNK, Simulation, Stream};

/// The share of one level that seeds the next.
const SEEDS: f64 = 0.1;
const MOST_LEVELS: usize = 30;
const LONGEST_CHAIN: usize = 100;
/// The share of moves that the trial run tunes the chains to accept.
const ACCEPTED: f64 = 0.4;

#[derive(Clone, Copy)]
struct Level {
    threshold: f64,
    /// How much of a move is fresh noise, up to 1.
    stride: f64,
}

/// Equally weighted samples of one level.
pub struct Population {
    pub points: Points,
    pub values: Vec<f64>,
    groups: Vec<usize>,
    weight: f64,
}

impl Population {
    fn first(space: &Space, stream: &mut Stream, count: usize) -> Self {
        let points = space.normals(stream, count);
        Self { values: space.values(&points), points, groups: (0..count).map(|i| i % GROUPS).collect(), weight: 1.0 }
    }

    /// About `count` samples above the threshold, if any is. `tune` is told how often each round of moves succeeds.
    fn next(
        &self,
        space: &Space,
        stream: &mut Stream,
        (level, count): (&mut Level, usize),
        tune: impl Fn(&mut Level, f64),
    ) -> Option<Self> {
        let seeds: Vec<usize> = (0..self.values.len()).filter(|&row| self.values[row] > level.threshold).collect();
        let length = (count + seeds.len() / 2).checked_div(seeds.len())?.clamp(1, LONGEST_CHAIN);
        let mut points = gather(&self.points, &seeds);
        let mut values: Vec<f64> = seeds.iter().map(|&row| self.values[row]).collect();
        let groups = seeds.iter().map(|&row| self.groups[row]).collect::<Vec<_>>().repeat(length);
        let weight = self.weight / length as f64;
        let mut next = Self { points: vec![Vec::new(); points.len()], values: Vec::new(), groups, weight };
        for _ in 0..length {
            // This move leaves the standard normal law as it is, so only the threshold can refuse it.
            let (mut moved, kept) = (space.normals(stream, seeds.len()), (1.0 - level.stride.powi(2)).sqrt());
            for (moved, column) in moved.iter_mut().zip(&points) {
                moved.iter_mut().zip(column).for_each(|(z, u)| *z = kept * u + level.stride * *z);
            }
            let (reached, threshold) = (space.values(&moved), level.threshold);
            for (column, moved) in points.iter_mut().chain([&mut values]).zip(moved.iter().chain([&reached])) {
                for ((u, &z), &value) in column.iter_mut().zip(moved).zip(&reached) {
                    *u = if value > threshold { z } else { *u };
                }
            }
            tune(level, reached.iter().filter(|&&value| value > threshold).count() as f64 / seeds.len() as f64);
            next.points.iter_mut().zip(&points).for_each(|(all, column)| all.extend(column));
            next.values.extend(&values);
        }
        Some(next)
    }

    /// The next threshold, unless failures are common enough or the limit state is flat.
    fn threshold(&self) -> Option<f64> {
        let mut values = self.values.clone();
        values.sort_unstable_by(|a, b| b.total_cmp(a));
        let below_the_top = values[(SEEDS * values.len() as f64) as usize..].iter().find(|&&value| value < values[0]);
        let common = values[(0.5 * SEEDS * values.len() as f64) as usize] > 0.0;
        below_the_top.copied().filter(|&threshold| threshold <= 0.0 && !common)
    }
}

/// The levels that a trial run climbs, and where it ends.
pub struct Ladder {
    levels: Vec<Level>,
    pub summit: Population,
}

impl Ladder {
    pub fn climb(space: &Space, simulation: Simulation) -> Self {
        let stream = &mut Stream::new(simulation.fresh(1).seed, 0);
        let (mut summit, mut levels) = (Population::first(space, stream, CHUNK), Vec::<Level>::new());
        let tune =
            |level: &mut Level, accepted: f64| level.stride = (level.stride * (accepted - ACCEPTED).exp()).min(1.0);
        while let Some(threshold) = summit.threshold().filter(|_| levels.len() < MOST_LEVELS) {
            let mut level = Level { threshold, stride: levels.last().map_or(0.7, |last| last.stride) };
            let Some(next) = summit.next(space, stream, (&mut level, CHUNK), tune) else { break };
            summit = next;
            levels.push(level);
        }
        Self { levels, summit }
    }

    /// Whether plain simulation sees enough failures, or nothing leads towards them.
    pub fn is_flat(&self) -> bool {
        self.levels.is_empty()
    }
}

impl LimitState<'_> {
    /// Each level has about `simulation.samples` samples.
    pub fn subset(&self, simulation: Simulation) -> Result<Failure> {
        let space = Space::new(*self);
        let _memory = space.context.reserve_floats(12 * CHUNK * space.dimensions)?;
        let ladder = Ladder::climb(&space, simulation);
        let draw = |stream: &mut Stream, count: usize, summary: &mut Summary| {
            let mut population = Population::first(&space, stream, count);
            let mut settle = |population: &Population, up_to: f64| {
                let draws = population.values.iter().zip(&population.groups).filter(|(value, _)| **value <= up_to);
                draws.for_each(|(&value, &group)| summary.add(value, population.weight, group));
            };
            for mut level in ladder.levels.iter().copied() {
                settle(&population, level.threshold);
                let Some(next) = population.next(&space, stream, (&mut level, count), |_, _| {}) else { return };
                population = next;
            }
            settle(&population, f64::INFINITY);
        };
        Ok(self.qualified(Summary::simulate(space.context, simulation, draw)?.failure(ladder.is_flat())))
    }
}
