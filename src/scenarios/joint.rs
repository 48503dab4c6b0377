//! Risks with their own laws, joined by a copula.

use super::{Scenarios, sum_tails};
use crate::context::{Context, Reservation};
use crate::copula::Copula;
use crate::distribution::{Distribution, Elliptical, affine, comonotonic_sum, constant, family, independent_sum};
use crate::error::Result;
use crate::figure::Estimate;
use crate::measure::{Answer, Outline, Query};
use crate::numerics::kernels::add_scaled;
use crate::simulation::{Simulation, Stream};

/// Values of all risks together that are drawn in one go when only their sum is kept.
const WORKING_SET: usize = 1 << 15;

#[derive(Clone)]
pub struct Joint {
    pub names: Vec<String>,
    pub laws: Vec<Distribution>,
    pub copula: Copula,
}

impl Joint {
    /// A model of one risk.
    pub fn single(name: &str, law: Distribution) -> Self {
        Self { names: vec![name.into()], laws: vec![law], copula: Copula::Independent }
    }

    /// Draws one column of losses for each risk. The columns have one length.
    pub fn fill(&self, stream: &mut Stream, columns: &mut [&mut [f64]]) {
        if matches!(self.copula, Copula::Independent) {
            self.laws.iter().zip(columns).for_each(|(law, column)| law.fill(stream, column));
        } else {
            self.copula.fill_scores(stream, columns);
            self.laws.iter().zip(columns).for_each(|(law, column)| law.map_normal_scores(column));
        }
    }

    /// Simulated rows, with the claim on their memory.
    pub fn simulate(&self, simulation: Simulation, context: &Context) -> Result<(Scenarios, Reservation)> {
        let draws = simulation.columns(context, self.laws.len(), |stream, columns| self.fill(stream, columns))?;
        if !draws.columns.iter().all(|column| crate::numerics::kernels::sum(column).is_finite()) {
            return Err(crate::measure::overflowed());
        }
        Ok((Scenarios { names: self.names.clone(), columns: draws.columns, ..Scenarios::default() }, draws.memory))
    }

    /// Draws the weighted sum of the risks.
    pub fn fill_sum(&self, weights: &[f64], stream: &mut Stream, out: &mut [f64], context: &Context) {
        let rows = (WORKING_SET / self.laws.len()).clamp(1, out.len().max(1));
        let mut buffer = vec![0.0; rows * self.laws.len()];
        for total in out.chunks_mut(rows) {
            context.checkpoint();
            let mut columns: Vec<&mut [f64]> = buffer.chunks_mut(total.len()).take(self.laws.len()).collect();
            self.fill(stream, &mut columns);
            total.fill(0.0);
            for (column, &weight) in columns.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
                add_scaled(total, weight, column);
            }
        }
    }

    /// The tails and the maximum of the weighted sum.
    pub fn outline(&self, weights: &[f64]) -> Outline {
        sum_tails::outline(self, weights)
    }

    /// The law of the weighted sum, where it can be had without simulation.
    pub fn exact_sum(&self, weights: &[f64], context: &Context) -> Option<Distribution> {
        let is_random = |&i: &usize| weights[i] != 0.0 && self.laws[i].support().0 < self.laws[i].support().1;
        let (random, fixed): (Vec<usize>, Vec<usize>) = (0..self.laws.len()).partition(is_random);
        let shift =
            fixed.iter().filter(|&&i| weights[i] != 0.0).map(|&i| weights[i] * self.laws[i].support().0).sum::<f64>()
                + 0.0;
        let parts = || random.iter().map(|&i| affine(self.laws[i].clone(), weights[i], 0.0)).collect::<Vec<_>>();
        let one_sign = random.windows(2).all(|pair| (weights[pair[0]] > 0.0) == (weights[pair[1]] > 0.0));
        let sum = match (&random[..], &self.copula) {
            ([], _) => constant(0.0),
            ([_], _) => parts().swap_remove(0),
            _ if let Some(sum) = self.elliptical_sum(weights, &random) => sum,
            (_, Copula::Comonotonic) if one_sign => comonotonic_sum(parts(), context),
            (_, Copula::Independent) => independent_sum(parts(), context)?,
            _ => return None,
        };
        Some(affine(sum, 1.0, shift))
    }

    /// Normal risks under a Gaussian copula are elliptical, and likewise Student risks under their own copula. This
    /// gives the weighted law of each of the `random` ones, and its covariation with their sum.
    fn elliptical(&self, weights: &[f64], random: &[usize]) -> Option<Vec<(Elliptical, f64)>> {
        let weighted = |&i: &usize| {
            let law = self.laws[i].elliptical()?;
            Some(Elliptical { location: weights[i] * law.location, scale: weights[i] * law.scale, ..law })
        };
        let laws: Vec<Elliptical> = random.iter().map(weighted).collect::<Option<_>>()?;
        let (df, correlation): (f64, &dyn Fn(usize, usize) -> f64) = match &self.copula {
            Copula::Independent => (f64::INFINITY, &|i, j| f64::from(i == j)),
            Copula::Comonotonic => (laws[0].df, &|_, _| 1.0),
            Copula::Gaussian(correlation) => (f64::INFINITY, &|i, j| correlation.matrix()[i][j]),
            Copula::StudentT(correlation, mixing) => (mixing.df, &|i, j| correlation.matrix()[i][j]),
            _ => return None,
        };
        let with_sum = |(&i, law): (&usize, &Elliptical)| {
            (*law, law.scale * random.iter().zip(&laws).map(|(&j, other)| other.scale * correlation(i, j)).sum::<f64>())
        };
        laws.iter().all(|law| law.df == df).then(|| random.iter().zip(&laws).map(with_sum).collect())
    }

    fn elliptical_sum(&self, weights: &[f64], random: &[usize]) -> Option<Distribution> {
        let parts = self.elliptical(weights, random)?;
        let (df, location) = (parts[0].0.df, parts.iter().map(|(law, _)| law.location).sum());
        let scale = parts.iter().map(|(_, covariation)| covariation).sum::<f64>().max(0.0).sqrt();
        Some(if df.is_infinite() { family::normal(location, scale) } else { family::student_t(df, location, scale) })
    }

    /// For an elliptical model, each risk's centre and the slope of its mean given the plain sum.
    pub fn regression_slopes(&self) -> Option<Vec<(f64, f64)>> {
        let parts = self.elliptical(&vec![1.0; self.laws.len()], &Vec::from_iter(0..self.laws.len()))?;
        let total = Some(parts.iter().map(|(_, covariation)| covariation).sum::<f64>()).filter(|total| *total > 0.0)?;
        Some(parts.iter().map(|(law, covariation)| (law.location, covariation / total)).collect())
    }

    /// Answers a query on the weighted sum by simulation alone.
    pub fn simulate_sum(
        &self,
        weights: &[f64],
        query: &Query,
        simulation: Simulation,
        context: &Context,
    ) -> Result<Answer> {
        query.simulate(self.outline(weights), simulation, context, |stream, out| {
            self.fill_sum(weights, stream, out, context)
        })
    }

    /// Answers a query on the weighted sum, simulating only what has no deterministic method.
    pub fn answer_sum(
        &self,
        weights: &[f64],
        query: &Query,
        simulation: Simulation,
        context: &Context,
    ) -> Result<Answer> {
        if let Some(law) = self.exact_sum(weights, context) {
            return query.answer(&*law, context);
        }
        let terms = self.laws.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
        let mean: Estimate = terms.map(|(law, &weight)| law.mean() * weight).sum();
        Ok(self.simulate_sum(weights, query, simulation, context)?.with_mean(mean, query))
    }
}
