//! Maximum-likelihood fits of the named families.

mod profile;
mod surface;
mod values;

use values::Values;

use crate::context::Context;
use crate::distribution::{Atom, Discrete, Distribution, family};
use crate::error::{At, Result, require};

const LN_TAU: f64 = 1.837_877_066_409_345_5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Normal,
    Lognormal,
    StudentT,
    Exponential,
    Gamma,
    Weibull,
    Pareto,
    Pareto1,
    GeneralizedPareto,
    Burr,
    InverseGaussian,
    Gumbel,
    Uniform,
    Beta,
}

pub struct Fit {
    /// Named as a request would name them.
    pub parameters: Vec<(&'static str, f64)>,
    pub log_likelihood: f64,
    pub aic: f64,
    pub bic: f64,
    pub ks: f64,
}

/// A family at its maximum.
struct Maximum {
    parameters: Vec<(&'static str, f64)>,
    /// How many of them were estimated.
    free: u8,
    /// The mean log-density.
    likelihood: f64,
    law: Distribution,
}

/// Why a family has no fit.
pub type Reason = &'static str;

pub struct Losses {
    values: Values,
    count: usize,
    threshold: Option<f64>,
}

impl Losses {
    /// The values above `threshold`, with their probabilities if those are not equal.
    pub fn new(
        values: &[f64],
        probabilities: Option<&[f64]>,
        threshold: Option<f64>,
        context: &Context,
    ) -> Result<Self> {
        context.keep_floats(10 * values.len())?;
        let atoms = values
            .iter()
            .enumerate()
            .map(|(i, &value)| Atom { value, probability: probabilities.map_or(1.0, |given| given[i]) });
        let mut atoms: Vec<Atom> =
            atoms.filter(|atom| threshold.is_none_or(|threshold| atom.value > threshold)).collect();
        atoms.sort_unstable_by(|a, b| context.compare(a.value, b.value));
        let differ = atoms.first().zip(atoms.last()).is_some_and(|(first, last)| first.value < last.value);
        match threshold {
            Some(_) => {
                require(differ, format_args!("a fit needs two different values, and {} lie above this", atoms.len()))
                    .at("threshold")?
            }
            None => require(differ, "a fit needs at least two different values").at("data")?,
        }
        Ok(Self {
            count: atoms.len(),
            values: Values::new(Discrete::of_ascending(atoms.into_iter()), context),
            threshold,
        })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether the family's support can hold the values.
    pub fn suits(&self, family: Family) -> Result<(), Reason> {
        use Family::{Beta, Exponential, GeneralizedPareto, Gumbel, Normal, Pareto, Pareto1, StudentT, Uniform};
        let (least, most) = self.values.range();
        let (holds, reason) = match (family, self.threshold) {
            (GeneralizedPareto, Some(_)) => (true, ""),
            (Pareto1, Some(threshold)) => (threshold > 0.0, "its `min` is the threshold, which must be positive"),
            (_, Some(_)) => (false, "only pareto1 and generalized_pareto are fitted above a threshold"),
            (Normal | StudentT | Gumbel | Uniform, None) => (true, ""),
            (Exponential | Pareto | GeneralizedPareto, None) => (least >= 0.0, "it cannot give negative values"),
            (Beta, None) => (least > 0.0 && most < 1.0, "it is fitted to values strictly between 0 and 1"),
            (_, None) => (least > 0.0, "it gives positive values only"),
        };
        if holds { Ok(()) } else { Err(reason) }
    }

    pub fn fit(&self, family: Family) -> Result<Fit, Reason> {
        self.suits(family)?;
        let Maximum { parameters, free, likelihood, law } = self.maximum(family)?;
        if !likelihood.is_finite() || parameters.iter().any(|(_, value)| !value.is_finite()) {
            return Err("the estimates are beyond the range of floating-point numbers");
        }
        let (n, free) = (self.count as f64, f64::from(free));
        let log_likelihood = n * likelihood;
        let (aic, bic) = (2.0 * free - 2.0 * log_likelihood, free * n.ln() - 2.0 * log_likelihood);
        Ok(Fit { parameters, log_likelihood, aic, bic, ks: self.values.distance_to(&*law) })
    }

    fn maximum(&self, family: Family) -> Result<Maximum, Reason> {
        let (values, (least, most)) = (&self.values, self.values.range());
        let (mean, sd) = values.moments(|x| x);
        let two = |first: (&'static str, f64), second: (&'static str, f64), likelihood, law| Maximum {
            parameters: vec![first, second],
            free: 2,
            likelihood,
            law,
        };
        Ok(match family {
            Family::Normal => {
                two(("mean", mean), ("sd", sd), -sd.ln() - 0.5 * (1.0 + LN_TAU), family::normal(mean, sd))
            }
            Family::Lognormal => {
                let (offset, sdlog) = values.moments(|x| ln_ratio(x, mean));
                let meanlog = mean.ln() + offset;
                two(
                    ("meanlog", meanlog),
                    ("sdlog", sdlog),
                    -sdlog.ln() - meanlog - 0.5 * (1.0 + LN_TAU),
                    family::lognormal(meanlog, sdlog),
                )
            }
            Family::Exponential => Maximum {
                parameters: vec![("rate", mean.recip())],
                free: 1,
                likelihood: -mean.ln() - 1.0,
                law: family::exponential(mean),
            },
            Family::Pareto1 => {
                let min = self.threshold.unwrap_or(least);
                let [excess] = values.means(|x| [ln_ratio(x, min)]);
                let fit = two(
                    ("shape", excess.recip()),
                    ("min", min),
                    -excess.ln() - min.ln() - 1.0 - excess,
                    family::pareto1(excess.recip(), min),
                );
                Maximum { free: if self.threshold.is_some() { 1 } else { 2 }, ..fit }
            }
            Family::InverseGaussian => {
                let [spread, ln_size] = values.means(|x| [(x - mean) / mean * ((x - mean) / x), x.ln()]);
                let shape = mean / spread;
                two(
                    ("mean", mean),
                    ("shape", shape),
                    0.5 * (shape.ln() - LN_TAU - 1.0) - 1.5 * ln_size,
                    family::inverse_gaussian(mean, shape),
                )
            }
            Family::Uniform => two(("min", least), ("max", most), -(most - least).ln(), family::uniform(least, most)),
            Family::Gamma => profile::gamma(values, mean),
            Family::Weibull => profile::weibull(values),
            Family::Gumbel => profile::gumbel(values),
            Family::Pareto => profile::pareto(values)?,
            Family::GeneralizedPareto => profile::generalized_pareto(values, self.threshold.unwrap_or(0.0))?,
            Family::StudentT => surface::student(values)?,
            Family::Burr => surface::burr(values)?,
            Family::Beta => surface::beta(values)?,
        })
    }
}

/// `ln(x / base)`, with its digits where the two are close.
fn ln_ratio(x: f64, base: f64) -> f64 {
    if x > 0.5 * base && x < 2.0 * base { ((x - base) / base).ln_1p() } else { x.ln() - base.ln() }
}
