//! A number that depends on the design: a formula, or a measure of one over fixed samples.

use crate::distribution::{Law, Sample};
use crate::measure::Measure;
use crate::numerics::kernels::{dot, excess_sums, sum};
use crate::reliability::space::gather;
use crate::reliability::{Formula, Structure};

/// Rows evaluated in one parallel piece.
const PIECE: usize = 1 << 15;

/// The first `count` rows of the variables' samples.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub columns: &'a [Vec<f64>],
    pub count: usize,
}

pub struct Quantity<'a> {
    structure: &'a Structure<'a>,
    formulas: &'a [Formula],
    measure: Measure,
    random: bool,
}

impl<'a> Quantity<'a> {
    pub fn new(structure: &'a Structure, formulas: &'a [Formula], measure: Option<Measure>) -> Self {
        let random = structure.limit_state(formulas, &[]).used().next().is_some();
        Self { structure, formulas, measure: measure.unwrap_or(Measure::Mean), random }
    }

    pub fn is_random(&self) -> bool {
        self.random
    }

    /// The share of the samples that decides it.
    pub fn tail(&self) -> f64 {
        match self.measure {
            Measure::ValueAtRisk { level }
            | Measure::ConditionalValueAtRisk { level }
            | Measure::ConditionalTailExpectation { level }
            | Measure::TailMedian { level }
            | Measure::EntropicValueAtRisk { level } => 1.0 - level,
            _ => 1.0,
        }
    }

    fn draws(&self, rows: Rows, design: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; if self.random { rows.count } else { 1 }];
        self.structure.context.parallel(values.chunks_mut(PIECE).enumerate(), |(k, out)| {
            let columns: Vec<&[f64]> = rows.columns.iter().map(|column| &column[k * PIECE..]).collect();
            self.structure.limit_state(self.formulas, design).evaluate(&columns, out);
        });
        values
    }

    pub fn insist_defined(&self, rows: Rows, design: &[f64]) {
        self.structure.limit_state(self.formulas, design).insist_defined(rows.columns, &self.draws(rows, design));
    }

    /// For var and cvar, how many of the largest draws are passed over and at which the mean stops. The var of a
    /// sample is jagged in the design, so it is replaced by a mean over half a standard error of rank to each side.
    fn window(&self, count: usize) -> Option<(f64, f64)> {
        let tail = self.tail() * count as f64;
        match self.measure {
            Measure::ConditionalValueAtRisk { .. } if self.random => Some((0.0, tail)),
            Measure::ValueAtRisk { level } if self.random => {
                let reach = 0.5 * (tail * level).sqrt();
                Some(((tail - reach).max(0.0), (tail + reach).min(count as f64)))
            }
            _ => None,
        }
    }

    /// The value, which is NaN if any draw is, and for a window the draws with the least and the greatest in it.
    fn summarise(&self, rows: Rows, design: &[f64]) -> (f64, Option<(Sample, f64, f64)>) {
        let mut draws = self.draws(rows, design);
        if !sum(&draws).is_finite() {
            if draws.iter().any(|draw| draw.is_nan()) {
                return (f64::NAN, None);
            }
            draws.iter_mut().for_each(|draw| *draw = draw.clamp(-1e150, 1e150));
        }
        let (count, sample) = (draws.len(), Sample::new(draws, self.structure.context));
        let Some((first, last)) = self.window(count) else {
            let value = match self.measure {
                Measure::Mean => sum(sample.values()) / count as f64,
                _ => self.measure.of(&sample).map_or(f64::NAN, |figure| figure.value()),
            };
            return (if value.abs() > 1e140 { value * f64::INFINITY } else { value }, None);
        };
        let edge = |beyond: f64| match beyond {
            0.0 => sample.support().1,
            _ => sample.order_statistic(count.saturating_sub(beyond as usize + 1)),
        };
        let (high, low) = (edge(first), edge(last));
        let mut tail: Vec<f64> = sample.values().iter().copied().filter(|&draw| draw > low).collect();
        tail.iter_mut().for_each(|draw| *draw = draw.min(high));
        let value = low + (excess_sums(&tail, low, 1.0)[0] - first * (high - low)) / (last - first);
        (if value.abs() > 1e140 { value * f64::INFINITY } else { value }, Some((sample, low, high)))
    }

    pub fn value(&self, rows: Rows, design: &[f64]) -> f64 {
        self.summarise(rows, design).0
    }

    /// The value, and its change for each of the `moves`: a design variable's two values to compare.
    pub fn with_changes(&self, rows: Rows, design: &[f64], moves: &[(f64, f64)]) -> (f64, Vec<f64>) {
        let (value, window) = self.summarise(rows, design);
        // To first order the same rows stay in a window, so only they are evaluated again.
        let inside = window.zip(self.window(rows.count)).map(|((sample, low, high), ranks)| {
            let (within, shares) = shares_of_window(sample.values(), (low, high), ranks);
            (gather(rows.columns, &within), shares)
        });
        let at = |i: usize, x: f64| {
            let mut moved = design.to_vec();
            moved[i] = x;
            match &inside {
                _ if x == design[i] && inside.is_none() => value,
                None => self.value(rows, &moved),
                Some((columns, shares)) => dot(shares, &self.draws(Rows { columns, count: shares.len() }, &moved)),
            }
        };
        let change = |(i, &(from, to)): (usize, &(f64, f64))| Some(at(i, to) - at(i, from)).filter(|x| x.is_finite());
        (value, moves.iter().enumerate().map(|step| change(step).unwrap_or(0.0)).collect())
    }
}

/// The rows whose draws are from `low` to `high`, and the share of each in the window of ranks from `first` to `last`.
/// Draws that tie at an edge share what is left of the window there.
fn shares_of_window(draws: &[f64], (low, high): (f64, f64), (first, last): (f64, f64)) -> (Vec<usize>, Vec<f64>) {
    let within: Vec<usize> = (0..draws.len()).filter(|&row| (low..=high).contains(&draws[row])).collect();
    let at = |edge: f64| within.iter().filter(|&&row| draws[row] == edge).count() as f64;
    let above = draws.iter().filter(|&&draw| draw > high).count() as f64;
    let of_high = ((above + at(high)).min(last) - first) / at(high);
    let of_low = (last - (above + within.len() as f64 - at(low))) / at(low);
    let share = |&row: &usize| match draws[row] {
        draw if draw == high => of_high,
        draw if draw == low => of_low,
        _ => 1.0,
    };
    let shares = within.iter().map(|row| share(row) / (last - first)).collect();
    (within, shares)
}
