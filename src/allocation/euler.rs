//! The weight of each row in a measure of the total: the measure's gradient.

use crate::context::Context;
use crate::distribution::{Law, Rank};
use crate::error::Result;
use crate::measure::{Measure, entropic_value_at_risk, expectile, median_beyond, upper_deviation};
use crate::numerics::kernels::{dot, sum};
use crate::scenarios::{Ranking, Scenarios, tail_law, tilted_law};

/// Rows with their totals and the law of those.
pub struct Totals<'a> {
    pub rows: &'a Scenarios,
    pub values: &'a [f64],
    pub law: &'a dyn Law,
    /// For simulated rows, how many there are in the whole sample.
    pub simulated: Option<usize>,
}

impl Totals<'_> {
    /// Weights under which the measure is the mean of the totals. The measure must be finite and homogeneous.
    pub fn gradient(&self, measure: &Measure, context: &Context) -> Result<Vec<f64>> {
        let Self { rows, values, law, .. } = *self;
        let probabilities: Vec<f64> = (0..values.len()).map(|row| rows.probability(row)).collect();
        let weighted = |density: &dyn Fn(f64) -> f64| {
            values.iter().zip(&probabilities).map(|(&x, p)| p * density(x)).collect::<Vec<f64>>()
        };
        let normalised = |density: &dyn Fn(f64) -> f64| {
            let weights = weighted(density);
            let total = sum(&weights);
            weights.into_iter().map(|weight| weight / total).collect()
        };
        let mean = law.mean().value;
        // A constant total has no gradient of its deviation; 0 is a subgradient.
        let standardised = |x: f64, unit: f64| if unit > 0.0 { (x - mean) / unit } else { 0.0 };
        Ok(match *measure {
            Measure::Sd | Measure::MeanSd { .. } => {
                let (level, loading) =
                    if let Measure::MeanSd { loading } = *measure { (1.0, loading) } else { (0.0, 1.0) };
                let sd = law.variance().value.sqrt();
                let offset = sum(&weighted(&|x| standardised(x, sd)));
                weighted(&|x| level + loading * (standardised(x, sd) - offset))
            }
            Measure::Semideviation { loading, order } => {
                let unit = upper_deviation(law, order).value;
                let lean = |x: f64| if x > mean && unit > 0.0 { standardised(x, unit).powf(order - 1.0) } else { 0.0 };
                let offset = sum(&weighted(&lean));
                weighted(&|x| 1.0 + loading * (lean(x) - offset))
            }
            Measure::ValueAtRisk { level } => self.at_quantile(Rank::below(level), &probabilities),
            Measure::TailMedian { level } => self.at_quantile(median_beyond(level), &probabilities),
            Measure::ConditionalValueAtRisk { level } => {
                tail_law(values, &probabilities, law.inverse(Rank::below(level)), 1.0 - level, 0.0)
            }
            Measure::ConditionalTailExpectation { level } => {
                let edge = law.inverse(Rank::below(level));
                normalised(&|x| f64::from(x > edge))
            }
            Measure::EntropicValueAtRisk { level } => {
                tilted_law(values, &probabilities, entropic_value_at_risk(law, level).1, 0.0)
            }
            Measure::Expectile { level } => {
                let edge = expectile(law, level);
                normalised(&|x| {
                    if (x - edge.value).abs() <= edge.error {
                        0.5
                    } else if x > edge.value {
                        level
                    } else {
                        1.0 - level
                    }
                })
            }
            _ => {
                let ranking = Ranking::new(rows, values.to_vec(), context)?;
                ranking.shared(rows, &ranking.weights(rows, measure, context)?)
            }
        })
    }

    /// The rows at a quantile. A simulation has just one there, so a line is fitted through its neighbours.
    fn at_quantile(&self, rank: Rank, probabilities: &[f64]) -> Vec<f64> {
        let quantile = self.law.inverse(rank);
        let tied = tail_law(self.values, probabilities, quantile, f64::INFINITY, 0.0);
        let Some(samples) = self.simulated.filter(|_| tied.iter().filter(|&&weight| weight > 0.0).count() == 1) else {
            return tied;
        };
        let tail = rank.above.min(rank.below);
        let reach = tail * (0.5 * (samples as f64 * tail).powf(-0.2)).min(0.5);
        let [low, high] =
            [-reach, reach].map(|step| self.law.inverse(Rank { below: rank.below + step, above: rank.above - step }));
        let near: Vec<f64> = self.values.iter().map(|&x| f64::from(low <= x && x <= high)).collect();
        let (count, centre) = (sum(&near), dot(&near, self.values) / sum(&near));
        let offsets: Vec<f64> = self.values.iter().zip(&near).map(|(x, near)| near * (x - centre)).collect();
        let slope =
            Some((quantile - centre) / dot(&offsets, &offsets)).filter(|slope| slope.is_finite()).unwrap_or(0.0);
        near.iter().zip(offsets).map(|(near, offset)| near / count + slope * offset).collect()
    }
}
