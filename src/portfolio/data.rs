//! Risk on scenarios.

use super::solver::{Entropic, Hinge, Hinged, Norm, Program, Smooth, Solution};
use super::{Assets, Deviation, Gauge, unit_for};
use crate::context::{Context, Reservation};
use crate::distribution::{Distribution, LEVEL_ALLOWANCE, Rank};
use crate::error::{At, Result, require};
use crate::figure::{Estimate, Method};
use crate::measure::{conditional_value_at_risk, entropic_value_at_risk, upper_deviation};
use crate::numerics::kernels::{deviation_sums, dot, range, sum};
use crate::numerics::linear::{combine, magnitude, project};
use crate::scenarios::{Scenarios, tail_law, tilted_law};

/// Vectors of one number a scenario that the solver holds.
const WORKING_COLUMNS: usize = 32;

struct History<'a> {
    context: &'a Context,
    /// Losses less their means, in the assets' unit.
    scenarios: Scenarios,
    probabilities: Vec<f64>,
    /// The largest absolute value in each column, which bounds the rounding of a weighted sum.
    sizes: Vec<f64>,
    gauge: Gauge,
    _memory: Reservation,
}

pub(super) fn assets(context: &Context, mut scenarios: Scenarios, gauge: Gauge) -> Result<Assets<'_>> {
    let (rows, count) = (scenarios.rows(), scenarios.columns.len());
    let memory = context.reserve_floats(rows * (count / 2 + WORKING_COLUMNS))?;
    let probabilities: Vec<f64> = (0..rows).map(|row| scenarios.probability(row)).collect();
    let summaries = context.parallel(scenarios.columns.iter_mut(), |column| {
        // Taken about the first value, the mean of a riskless asset is exact.
        let first = column[0];
        column.iter_mut().for_each(|loss| *loss -= first);
        let rest = dot(column, &probabilities);
        column.iter_mut().for_each(|loss| *loss -= rest);
        let squares = match scenarios.probabilities {
            None => deviation_sums(column, 0.0)[1] / rows as f64,
            Some(_) => column.iter().zip(&probabilities).map(|(x, p)| p * x * x).sum(),
        };
        let (low, high) = range(column);
        (-(first + rest), squares, high.max(-low))
    });
    let spread = (summaries.iter().map(|summary| summary.1).sum::<f64>() / count as f64).sqrt();
    let returns: Vec<f64> = summaries.iter().map(|summary| summary.0).collect();
    require(spread + magnitude(&returns) < 1e150, "the returns are too large to square").at("data")?;
    let unit = unit_for(spread, &returns);
    let shrink = unit.recip();
    context.parallel(scenarios.columns.iter_mut(), |column| column.iter_mut().for_each(|loss| *loss *= shrink));
    let sizes = summaries.iter().map(|summary| summary.2 * shrink).collect();
    // Where every scenario is as likely as the tail, the tail is the worst of them.
    let gauge = match gauge {
        Gauge::Conditional { level } | Gauge::Entropic { level }
            if range(&probabilities).0 >= (1.0 - level) * (1.0 - LEVEL_ALLOWANCE) =>
        {
            Gauge::WorstCase
        }
        other => other,
    };
    Ok(Assets {
        names: std::mem::take(&mut scenarios.names),
        unit,
        spread: spread * shrink,
        returns: returns.iter().map(|mean| mean * shrink).collect(),
        deviation: Box::new(History { context, scenarios, probabilities, sizes, gauge, _memory: memory }),
    })
}

impl History<'_> {
    fn law(&self, losses: &[f64]) -> Distribution {
        self.scenarios.law_of(losses.to_vec(), self.context)
    }

    /// The probabilities times a density.
    fn weighed(&self, losses: &[f64], density: impl Fn(f64) -> f64) -> Vec<f64> {
        losses.iter().zip(&self.probabilities).map(|(&loss, p)| p * density(loss)).collect()
    }

    /// Rockafellar and Uryasev's program on the scenarios near the tail, taking in more until none is missed.
    /// Leaving scenarios out only lowers the risk, so the bound of each round holds for the whole.
    fn minimise_tail(&self, program: &Program, tail: f64) -> Solution {
        /// The accuracy of the round that only has to find where the tail is.
        const ROUGH: f64 = 3e-3;
        let columns = &self.scenarios.columns;
        let caps: Vec<f64> = self.probabilities.iter().map(|p| (p / tail).min(1.5)).collect();
        let mut kept = self.worst_rows(&combine(columns, program.start), &caps, 2.0);
        let (mut aim, mut start) = (ROUGH, program.start.to_vec());
        while 2 * kept.len() < caps.len() {
            let pick = |column: &Vec<f64>| kept.iter().map(|&row| column[row]).collect::<Vec<f64>>();
            let (part, part_caps) = (self.context.parallel(columns, pick), pick(&caps));
            let mut block = Hinge::new(self.context, &part, &part_caps, Hinged::Threshold);
            let solution = Program { aim, start: &start, ..*program }.solve(self.context, &mut block);
            if solution.weights.is_empty() {
                break;
            }
            let losses = combine(columns, &solution.weights);
            let missed = |rows: Vec<usize>| -> Vec<usize> {
                rows.into_iter().filter(|row| kept.binary_search(row).is_err()).collect()
            };
            let tail_missed = missed(self.worst_rows(&losses, &caps, 1.0));
            if aim == program.aim && tail_missed.is_empty() {
                return solution;
            }
            let near = self.worst_rows(&losses, &caps, 1.5);
            if aim != program.aim && 10 * tail_missed.len() < near.len() {
                (aim, kept) = (program.aim, near);
            } else {
                let before = kept.len();
                kept.extend(missed(near));
                kept.sort_unstable();
                aim = if kept.len() > before { aim } else { program.aim };
            }
            start = solution.weights;
        }
        program.solve(self.context, &mut Hinge::new(self.context, columns, &caps, Hinged::Threshold))
    }

    /// The rows of the largest losses, ascending: `tails` times the tail, and for more than one tail some for each
    /// asset too, since that many scenarios tie at an optimum.
    fn worst_rows(&self, losses: &[f64], caps: &[f64], tails: f64) -> Vec<usize> {
        let spare = ((tails - 1.0) * (4 * self.sizes.len() + 40) as f64) as usize;
        let worse = |a: &usize, b: &usize| self.context.compare(losses[*b], losses[*a]).then(a.cmp(b));
        let mut rows: Vec<usize> = (0..losses.len()).collect();
        let mut count = (tails * rows.len() as f64 / sum(caps)).ceil() as usize;
        if self.scenarios.probabilities.is_some() {
            rows.sort_unstable_by(worse);
            let masses = rows.iter().scan(0.0, |mass, &row| Some(std::mem::replace(mass, *mass + caps[row])));
            count = masses.take_while(|&before| before < tails).count();
        }
        if count + spare < rows.len() {
            rows.select_nth_unstable_by(count + spare, worse);
            rows.truncate(count + spare);
        }
        rows.sort_unstable();
        rows
    }
}

impl Deviation for History<'_> {
    fn at(&self, weights: &[f64]) -> (Estimate, Vec<f64>) {
        let losses = combine(&self.scenarios.columns, weights);
        let law = self.law(&losses);
        let rounding = 16.0 * f64::EPSILON * weights.iter().zip(&self.sizes).map(|(w, x)| w.abs() * x).sum::<f64>();
        let probabilities = &self.probabilities;
        let (value, chances) = match self.gauge {
            Gauge::WorstCase => (law.support().1.into(), tilted_law(&losses, probabilities, f64::INFINITY, rounding)),
            Gauge::Conditional { level } => {
                let edge = law.inverse(Rank::below(level));
                (conditional_value_at_risk(&*law, level), tail_law(&losses, probabilities, edge, 1.0 - level, rounding))
            }
            Gauge::Entropic { level } => {
                let (value, s) = entropic_value_at_risk(&*law, level);
                (value, tilted_law(&losses, probabilities, s, rounding))
            }
            Gauge::Sd => {
                let sd = law.variance().sqrt();
                (sd, self.weighed(&losses, |loss| if sd.value > rounding { loss / sd.value } else { 0.0 }))
            }
            Gauge::Upper { order } => {
                let norm = upper_deviation(&*law, order);
                let counts = |loss: f64| loss > 0.0 && norm.value > rounding;
                (norm, self.weighed(&losses, |x| if counts(x) { (x / norm.value).powf(order - 1.0) } else { 0.0 }))
            }
        };
        (value.widen(rounding).by(Method::Empirical), project(&self.scenarios.columns, &chances))
    }

    fn minimise(&self, program: &Program) -> Solution {
        let (context, columns, probabilities) = (self.context, &self.scenarios.columns[..], &self.probabilities[..]);
        match self.gauge {
            Gauge::WorstCase => self.minimise_tail(program, 0.0),
            Gauge::Conditional { level } => self.minimise_tail(program, 1.0 - level),
            Gauge::Upper { order } if order > 2.0 => {
                let shape = Norm { columns, weights: probabilities, order, one_sided: true };
                program.solve(context, &mut Smooth::new(context, &shape))
            }
            Gauge::Upper { order } => {
                program.solve(context, &mut Hinge::new(context, columns, probabilities, Hinged::Norm { order }))
            }
            Gauge::Sd => {
                let shape = Norm { columns, weights: probabilities, order: 2.0, one_sided: false };
                program.solve(context, &mut Smooth::new(context, &shape))
            }
            Gauge::Entropic { level } => {
                let shape = Entropic { columns, probabilities, entropy: Rank::below(level).hazard() };
                program.solve(context, &mut Smooth::new(context, &shape))
            }
        }
    }
}
