//! Risk on scenarios.

use super::solver::{Entropic, Hinge, Hinged, Norm, Program, Smooth, Solution};
use super::tail::Tail;
use super::{Assets, Deviation, Gauge, unit_for};
use crate::context::{Context, Reservation};
use crate::distribution::{Distribution, LEVEL_ALLOWANCE, Rank};
use crate::error::{At, Result, require};
use crate::figure::{Estimate, Method};
use crate::measure::{conditional_value_at_risk, entropic_value_at_risk, upper_deviation};
use crate::numerics::kernels::{deviation_sums, dot, range};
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
            Gauge::WorstCase => Tail::new(context, &self.scenarios, 0.0).minimise(program),
            Gauge::Conditional { level } => Tail::new(context, &self.scenarios, 1.0 - level).minimise(program),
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
