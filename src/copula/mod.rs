//! Copulas. Each draws standard normal scores, which a law turns into losses of the same rank.

mod archimedean;
mod correlation;
mod transform;

use std::sync::Arc;

pub use correlation::Correlation;
pub use transform::Transform;

use crate::distribution::{Distribution, Rank, ScoreTable, family};
use crate::error::{At, Result, require};
use crate::simulation::Stream;

#[derive(Clone)]
pub enum Copula {
    Independent,
    Comonotonic,
    Gaussian(Correlation),
    StudentT(Correlation, Arc<Mixing>),
    Gumbel { theta: f64 },
    Clayton { theta: f64 },
    Frank { theta: f64 },
}

/// What turns correlated normals into the scores of a t copula.
pub struct Mixing {
    pub df: f64,
    margin: Distribution,
    variance: Distribution,
    scores: ScoreTable,
}

impl Copula {
    pub fn gaussian(correlation: Correlation) -> Self {
        if correlation.all_pairs(0.0) {
            Self::Independent
        } else if correlation.all_pairs(1.0) {
            Self::Comonotonic
        } else {
            Self::Gaussian(correlation)
        }
    }

    pub fn student_t(correlation: Correlation, df: f64) -> Result<Self> {
        require(df >= 0.1, "a t copula needs df of at least 0.1").at("df")?;
        let (margin, variance) = (family::student_t(df, 0.0, 1.0), family::gamma(0.5 * df, 2.0 / df));
        let mixing = Arc::new(Mixing { df, margin, variance, scores: ScoreTable::default() });
        Ok(if correlation.all_pairs(1.0) { Self::Comonotonic } else { Self::StudentT(correlation, mixing) })
    }

    pub fn gumbel(theta: f64) -> Result<Self> {
        require(theta >= 1.0, "a Gumbel copula needs theta of at least 1").at("theta")?;
        Ok(if theta == 1.0 { Self::Independent } else { Self::Gumbel { theta } })
    }

    pub fn clayton(theta: f64, risks: usize) -> Result<Self> {
        let valid = theta >= 0.0 || (theta >= -1.0 && risks <= 2);
        require(valid, "a Clayton copula needs theta of at least 0, or at least -1 for two risks").at("theta")?;
        Ok(if theta.abs() < 1e-12 || risks < 2 { Self::Independent } else { Self::Clayton { theta } })
    }

    pub fn frank(theta: f64, risks: usize) -> Result<Self> {
        require(theta >= 0.0 || risks <= 2, "a Frank copula takes a negative theta for two risks only").at("theta")?;
        Ok(if theta.abs() < 1e-12 || risks < 2 { Self::Independent } else { Self::Frank { theta } })
    }

    /// Whether every combination of ranks can occur.
    pub fn has_full_support(&self) -> bool {
        match self {
            Self::Comonotonic => false,
            Self::Gaussian(correlation) | Self::StudentT(correlation, _) => !correlation.is_singular(),
            Self::Clayton { theta } => *theta > 0.0,
            Self::Independent | Self::Gumbel { .. } | Self::Frank { .. } => true,
        }
    }

    /// Fills one column of standard normal scores for each risk. The columns have one length.
    pub fn fill_scores(&self, stream: &mut Stream, columns: &mut [&mut [f64]]) {
        match self {
            Self::Independent => columns.iter_mut().for_each(|column| stream.normals(column)),
            Self::Comonotonic => {
                if let Some((first, rest)) = columns.split_first_mut() {
                    stream.normals(first);
                    rest.iter_mut().for_each(|column| column.copy_from_slice(first));
                }
            }
            Self::Gaussian(correlation) => {
                Self::Independent.fill_scores(stream, columns);
                correlation.mix(columns);
            }
            Self::StudentT(correlation, mixing) => {
                Self::Independent.fill_scores(stream, columns);
                correlation.mix(columns);
                mixing.apply(stream, columns);
            }
            Self::Gumbel { theta } => archimedean::gumbel(*theta, stream, columns),
            Self::Clayton { theta } => archimedean::clayton(*theta, stream, columns),
            Self::Frank { theta } => archimedean::frank(*theta, stream, columns),
        }
    }
}

impl Mixing {
    fn apply(&self, stream: &mut Stream, columns: &mut [&mut [f64]]) {
        let mut variances = vec![0.0; columns.first().map_or(0, |column| column.len())];
        self.variance.fill(stream, &mut variances);
        self.divide(&variances, columns);
    }

    fn divide(&self, variances: &[f64], columns: &mut [&mut [f64]]) {
        // The score is smooth, and nearly linear, in the inverse hyperbolic sine of a t variable.
        let exact = |y: f64| score(Rank::above(self.margin.survival(y.sinh().abs()))).copysign(y);
        for column in columns {
            column.iter_mut().zip(variances).for_each(|(z, variance)| *z = (*z / variance.sqrt()).asinh());
            self.scores.interpolate(&exact, column);
        }
    }
}

fn score(rank: Rank) -> f64 {
    rank.normal_score().clamp(-Rank::LAST_SCORE, Rank::LAST_SCORE)
}
