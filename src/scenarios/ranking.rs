//! Rows in the order of their totals, and the weights that a measure gives to that order.

use std::ops::Range;

use super::Scenarios;
use crate::context::{Context, Reservation};
use crate::distribution::Rank;
use crate::distribution::generic::allowance;
use crate::error::{At, Error, Result};
use crate::measure::{Measure, heaviest_row, median_beyond, needs_equal_rows};
use crate::numerics::kernels::Accumulator;

/// Totals this close, relative to their size, are equal.
const TIED: f64 = 1e-12;

pub struct Ranking {
    /// The total of each row, made exactly equal within a tie.
    pub totals: Vec<f64>,
    /// The rows, from the smallest total to the largest.
    pub order: Vec<usize>,
    /// The probability of `order[i..]`.
    above: Vec<f64>,
    _memory: Reservation,
}

impl Ranking {
    pub fn new(rows: &Scenarios, mut totals: Vec<f64>, context: &Context) -> Result<Self> {
        let memory = context.reserve_floats(5 * totals.len())?;
        let mut keyed: Vec<(f64, usize)> = totals.iter().copied().zip(0..).collect();
        keyed.sort_unstable_by(|a, b| context.compare(a.0, b.0).then(a.1.cmp(&b.1)));
        // Totals near 0 carry the rounding of the terms that cancelled in them.
        let size = |(total, row): (f64, usize)| {
            total.abs().max(1e-3 * rows.columns.iter().map(|column| column[row].abs()).sum::<f64>())
        };
        let mut first = keyed[0];
        for &next in keyed.iter().inspect(|_| context.checkpoint()) {
            if next.0 - first.0 > TIED * size(next).max(size(first)) {
                first = next;
            }
            totals[next.1] = first.0;
        }
        let order: Vec<usize> = keyed.into_iter().map(|(_, row)| row).collect();
        let mut sum = Accumulator::default();
        let mut above: Vec<f64> =
            [0.0].into_iter().chain(order.iter().rev().map(|&row| sum.add(rows.probability(row)))).collect();
        above.reverse();
        above[0] = 1.0;
        Ok(Self { totals, order, above, _memory: memory })
    }

    /// The positions in `order` of each run of equal totals.
    pub fn ties(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        self.order.chunk_by(|&a, &b| self.totals[a] == self.totals[b]).map(move |run| {
            end += run.len();
            end - run.len()..end
        })
    }

    /// The probability of the rows from `position` on.
    pub fn above(&self, position: usize) -> f64 {
        self.above[position]
    }

    /// The weight of each position in `order`. An error's pointer is relative to the measure.
    pub fn weights(&self, rows: &Scenarios, measure: &Measure, context: &Context) -> Result<Vec<f64>> {
        if let Measure::Natural { weights } = measure {
            if rows.probabilities.is_some() {
                return Err(needs_equal_rows());
            }
            return Ok(
                heaviest_row(weights, &self.order.iter().map(|&row| self.totals[row]).collect::<Vec<_>>())?.to_vec()
            );
        }
        let weight = weight_of_tail(measure)?;
        let tails: Vec<f64> = self.above.iter().inspect(|_| context.checkpoint()).map(|&tail| weight(tail)).collect();
        Ok(tails.windows(2).map(|pair| pair[0] - pair[1]).collect())
    }

    /// The weight of each row, when tied rows share theirs in proportion to probability.
    pub fn shared(&self, rows: &Scenarios, weights: &[f64]) -> Vec<f64> {
        let mut shared = vec![0.0; weights.len()];
        for tie in self.ties() {
            let members = &self.order[tie.clone()];
            let density =
                weights[tie].iter().sum::<f64>() / members.iter().map(|&row| rows.probability(row)).sum::<f64>();
            members.iter().for_each(|&row| shared[row] = density * rows.probability(row));
        }
        shared
    }
}

/// The weight that a measure of order statistics gives to the worst outcomes, as a function of their probability.
pub fn weight_of_tail(measure: &Measure) -> Result<Box<dyn Fn(f64) -> f64 + '_>> {
    let step = |rank: Rank| Box::new(move |tail: f64| f64::from(tail > rank.above + allowance(rank) || tail >= 1.0));
    Ok(match *measure {
        Measure::Mean => Box::new(|tail| tail),
        Measure::WorstCase => Box::new(|tail| f64::from(tail > 0.0)),
        Measure::ValueAtRisk { level } => step(Rank::below(level)),
        Measure::TailMedian { level } => step(median_beyond(level)),
        Measure::ConditionalValueAtRisk { level } => Box::new(move |tail| (tail / (1.0 - level)).min(1.0)),
        Measure::Distortion(ref distortion) => Box::new(|tail| distortion.distort(Rank::above(tail.min(1.0))).above),
        _ => {
            let detail =
                "this measure is not a weighting of sorted rows; use var, tail_median, cvar, a distortion or natural";
            return Err(Error::invalid(detail)).at("type");
        }
    })
}
