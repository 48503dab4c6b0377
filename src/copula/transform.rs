//! A copula as a function of independent standard normals, for methods that move or reweigh samples.

use super::Copula;
use super::archimedean::{self, Noise};
use crate::distribution::{Distribution, family};

pub struct Transform<'a> {
    copula: &'a Copula,
    /// The law of a Clayton copula's gamma variable.
    gamma: Option<Distribution>,
}

/// Normals in place of a stream. The hidden ones are taken a column at a time.
struct Normals<'a> {
    hidden: std::slice::Iter<'a, Vec<f64>>,
    gamma: Option<&'a Distribution>,
}

impl<'a> Transform<'a> {
    pub fn new(copula: &'a Copula) -> Self {
        let gamma = match *copula {
            Copula::Clayton { theta } if theta > 0.0 => Some(family::gamma(1.0 + theta.recip(), 1.0)),
            _ => None,
        };
        Self { copula, gamma }
    }

    /// How many normals it takes beyond one for each risk.
    pub fn hidden(&self) -> usize {
        match self.copula {
            Copula::Independent | Copula::Comonotonic | Copula::Gaussian(_) | Copula::Clayton { theta: ..0.0 } => 0,
            Copula::StudentT(..) => 1,
            Copula::Gumbel { .. } | Copula::Clayton { .. } | Copula::Frank { .. } => 2,
        }
    }

    /// Turns one column of normals for each risk into its normal scores.
    pub fn apply(&self, columns: &mut [&mut [f64]], hidden: &[Vec<f64>]) {
        let noise = &mut Normals { hidden: hidden.iter(), gamma: self.gamma.as_ref() };
        match self.copula {
            Copula::Independent => {}
            Copula::Comonotonic => {
                if let Some((first, rest)) = columns.split_first_mut() {
                    rest.iter_mut().for_each(|column| column.copy_from_slice(first));
                }
            }
            Copula::Gaussian(correlation) => correlation.mix(columns),
            Copula::StudentT(correlation, mixing) => {
                let mut variances = noise.next();
                mixing.variance.map_normal_scores(&mut variances);
                correlation.mix(columns);
                mixing.divide(&variances, columns);
            }
            Copula::Gumbel { theta } => archimedean::gumbel(*theta, noise, columns),
            Copula::Clayton { theta } => archimedean::clayton(*theta, noise, columns),
            Copula::Frank { theta } => archimedean::frank(*theta, noise, columns),
        }
    }
}

impl Normals<'_> {
    fn next(&mut self) -> Vec<f64> {
        self.hidden.next().cloned().unwrap_or_default()
    }
}

impl Noise for Normals<'_> {
    fn own_exponentials(&mut self, column: &mut [f64]) {
        column.iter_mut().for_each(|z| *z = (-xsf::log_ndtr(*z)).max(f64::MIN_POSITIVE));
    }

    fn shared_exponentials(&mut self, _count: usize) -> Vec<f64> {
        let mut column = self.next();
        self.own_exponentials(&mut column);
        column
    }

    fn shared_uniforms(&mut self, _count: usize) -> Vec<f64> {
        self.next().into_iter().map(|z| xsf::ndtr(z).clamp(1e-300, 1.0 - f64::EPSILON)).collect()
    }

    fn shared_gammas(&mut self, _shape: f64, _count: usize) -> Vec<f64> {
        let mut column = self.next();
        self.gamma.inspect(|law| law.map_normal_scores(&mut column));
        column
    }
}
