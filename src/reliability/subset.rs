//! Subset simulation: the samples above each of a ladder of thresholds start Markov chains that stay above it.
//!
//! A trial run fixes the thresholds, so the estimate has no bias. A chain shares out its seed's weight, and stays in
//! the group of its first ancestor, so the standard errors allow for correlation both along chains and between levels.
//!
//! The limit state alone can lead every chain to one way of failing, when another is likelier but has a steeper
//! approach. So each level also takes in the samples that are nearest to any design point.

use super::LimitState;
use super::form::design_points;
use super::space::{Points, Space, gather};
use super::tail::{Failure, GROUPS, Summary};
use crate::error::Result;
use crate::numerics::linear::{combine, length};
use crate::simulation::{CHUNK, Simulation, Stream};

/// The share of one level that seeds the next.
const SEEDS: f64 = 0.1;
/// The share that does so for being near a design point.
const GUIDED: f64 = 0.06;
const MOST_LEVELS: usize = 30;
const LONGEST_CHAIN: usize = 100;
/// The share of moves that the trial run tunes the chains to accept.
const ACCEPTED: f64 = 0.4;

/// The points whose limit state is above `threshold`, or whose lead is above `lead`.
#[derive(Clone, Copy)]
struct Level {
    threshold: f64,
    lead: f64,
    /// How much of a move is fresh noise, up to 1.
    stride: f64,
}

/// Standard space with its design points.
#[derive(Clone, Copy)]
struct Slope<'a> {
    space: &'a Space<'a>,
    guides: &'a [Vec<f64>],
}

impl Slope<'_> {
    /// The limit state at each point, and its lead: how far it is beyond the tangent plane at any design point.
    fn heights(self, points: &[Vec<f64>]) -> [Vec<f64>; 2] {
        let mut leads = vec![f64::NEG_INFINITY; points[0].len()];
        for guide in self.guides {
            let distance = length(guide);
            leads
                .iter_mut()
                .zip(combine(points, guide))
                .for_each(|(lead, x)| *lead = lead.max(x / distance - distance));
        }
        [self.space.values(points), leads]
    }
}

impl Level {
    const WHOLE: Self = Self { threshold: f64::NEG_INFINITY, lead: f64::NEG_INFINITY, stride: 0.7 };

    fn holds(&self, [values, leads]: &[Vec<f64>; 2]) -> Vec<bool> {
        values.iter().zip(leads).map(|(&value, &lead)| (value > self.threshold) | (lead > self.lead)).collect()
    }
}

/// Equally weighted samples of one level.
pub struct Population {
    pub points: Points,
    heights: [Vec<f64>; 2],
    groups: Vec<usize>,
    weight: f64,
}

impl Population {
    fn first(slope: Slope, stream: &mut Stream, count: usize) -> Self {
        let points = slope.space.normals(stream, count);
        Self { heights: slope.heights(&points), points, groups: (0..count).map(|i| i % GROUPS).collect(), weight: 1.0 }
    }

    /// The limit state of each sample.
    pub fn values(&self) -> &[f64] {
        &self.heights[0]
    }

    /// About `count` samples in the level, if any is. `tune` is told how often each round of moves succeeds.
    fn next(
        &self,
        slope: Slope,
        stream: &mut Stream,
        (level, count): (&mut Level, usize),
        tune: impl Fn(&mut Level, f64),
    ) -> Option<Self> {
        let inside = level.holds(&self.heights);
        let seeds: Vec<usize> = (0..inside.len()).filter(|&row| inside[row]).collect();
        let length = (count + seeds.len() / 2).checked_div(seeds.len())?.clamp(1, LONGEST_CHAIN);
        let (mut points, mut heights) = (gather(&self.points, &seeds), gather(&self.heights, &seeds));
        let groups = seeds.iter().map(|&row| self.groups[row]).collect::<Vec<_>>().repeat(length);
        let weight = self.weight / length as f64;
        let mut next = Self { points: vec![Vec::new(); points.len()], heights: Default::default(), groups, weight };
        for _ in 0..length {
            // This move leaves the standard normal law as it is, so only the level can refuse it.
            let (mut moved, kept) = (slope.space.normals(stream, seeds.len()), (1.0 - level.stride.powi(2)).sqrt());
            for (moved, column) in moved.iter_mut().zip(&points) {
                moved.iter_mut().zip(column).for_each(|(z, u)| *z = kept * u + level.stride * *z);
            }
            let reached = slope.heights(&moved);
            let accepted = level.holds(&reached);
            let columns = points.iter_mut().chain(&mut heights).zip(next.points.iter_mut().chain(&mut next.heights));
            for ((column, all), moved) in columns.zip(moved.iter().chain(&reached)) {
                for ((u, &z), &accepted) in column.iter_mut().zip(moved).zip(&accepted) {
                    *u = if accepted { z } else { *u };
                }
                all.extend_from_slice(column);
            }
            tune(level, accepted.iter().filter(|&&accepted| accepted).count() as f64 / seeds.len() as f64);
        }
        Some(next)
    }

    /// The level after `last`, unless failures are common enough or nothing leads on.
    fn level(&self, last: Level) -> Option<Level> {
        let [values, leads] = self.heights.clone().map(|mut heights| {
            heights.sort_unstable_by(|a, b| b.total_cmp(a));
            heights
        });
        let from_top = |share: f64| (share * values.len() as f64) as usize;
        // On a plateau the threshold is what lies just below the top, if that leaves anything out.
        let below_the_top = values[from_top(SEEDS)..].iter().find(|&&value| value < values[0]);
        let threshold = below_the_top.copied().unwrap_or(values[0]).clamp(last.threshold, 0.0);
        let level = Level { threshold, lead: leads[from_top(GUIDED)].max(last.lead), stride: last.stride };
        let inside = level.holds(&self.heights).iter().filter(|&&inside| inside).count();
        (values[from_top(0.5 * SEEDS)] <= 0.0 && inside < values.len()).then_some(level)
    }
}

/// The levels that a trial run climbs, and where it ends.
pub struct Ladder {
    levels: Vec<Level>,
    pub summit: Population,
}

impl Ladder {
    pub fn climb(space: &Space, guides: &[Vec<f64>], simulation: Simulation) -> Self {
        let slope = Slope { space, guides };
        let stream = &mut Stream::new(simulation.fresh(1).seed, 0);
        let (mut summit, mut levels) = (Population::first(slope, stream, CHUNK), Vec::<Level>::new());
        let tune =
            |level: &mut Level, accepted: f64| level.stride = (level.stride * (accepted - ACCEPTED).exp()).min(1.0);
        while levels.len() < MOST_LEVELS
            && let Some(mut level) = summit.level(levels.last().copied().unwrap_or(Level::WHOLE))
            && let Some(next) = summit.next(slope, stream, (&mut level, CHUNK), tune)
        {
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
        let slope = Slope { space: &space, guides: &design_points(&space) };
        let ladder = Ladder::climb(&space, slope.guides, simulation);
        let draw = |stream: &mut Stream, count: usize, summary: &mut Summary| {
            let mut population = Population::first(slope, stream, count);
            let mut settle = |population: &Population, goes_on: Vec<bool>| {
                let draws = population.values().iter().zip(&population.groups).zip(goes_on).filter(|draw| !draw.1);
                draws.for_each(|((&value, &group), _)| summary.add(value, population.weight, group));
            };
            for mut level in ladder.levels.iter().copied() {
                settle(&population, level.holds(&population.heights));
                let Some(next) = population.next(slope, stream, (&mut level, count), |_, _| {}) else { return };
                population = next;
            }
            settle(&population, vec![false; population.groups.len()]);
        };
        Ok(self.qualified(Summary::simulate(space.context, simulation, draw)?.failure(ladder.is_flat())))
    }
}
