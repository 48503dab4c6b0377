//! A surplus model as the user describes it.

use super::matrix::{is_irreducible, stationary};
use super::surplus::Surplus;
use crate::context::Context;
use crate::distribution::{Distribution, Tail, normalised};
use crate::error::{At, Error, Result, each, require};
use crate::process::{Arrivals, Process};

#[derive(Clone)]
pub enum Claims {
    Levy(Process),
    /// Independent waits between claims. A `stationary` first wait has the equilibrium law.
    Renewal {
        wait: Distribution,
        severity: Distribution,
        stationary: bool,
    },
    /// Compound Poisson claims whose rate and severity follow a Markov chain.
    Modulated {
        generator: Vec<Vec<f64>>,
        states: Vec<Arrivals>,
        initial: Vec<f64>,
    },
}

#[derive(Clone, Debug)]
pub enum Premium {
    Rate(f64),
    /// `rates[i]` while the surplus is between `thresholds[i - 1]` and `thresholds[i]`.
    BySurplus {
        thresholds: Vec<f64>,
        rates: Vec<f64>,
    },
    /// The first of each pair at the start and after a claim of at most `threshold`, else the second.
    ByLastClaim {
        threshold: f64,
        rates: [f64; 2],
        volatilities: Option<[f64; 2]>,
    },
}

#[derive(Clone)]
pub struct Model {
    pub claims: Claims,
    pub premium: Premium,
    pub volatility: f64,
}

fn never_negative(law: &Distribution, what: &str) -> Result<()> {
    let detail = format_args!("{what} cannot be negative: a `layer` around the law cuts it off at zero");
    require(law.cdf(-f64::MIN_POSITIVE) <= 1e-14, detail)
}

impl Claims {
    pub fn renewal(wait: Distribution, severity: Distribution, stationary: bool) -> Result<Self> {
        never_negative(&wait, "a wait").at("interarrival")?;
        let mean = wait.mean().value;
        require(mean > 0.0 && mean.is_finite(), "the mean wait must be positive and finite").at("interarrival")?;
        never_negative(&severity, "a claim").at("severity")?;
        require(severity.survival(0.0) > 0.0, "no claim is ever positive").at("severity")?;
        Ok(Self::Renewal { wait, severity, stationary })
    }

    pub fn modulated(mut generator: Vec<Vec<f64>>, states: Vec<Arrivals>, initial: Option<&[f64]>) -> Result<Self> {
        let n = states.len();
        each(&states, |state| never_negative(&state.severity, "a claim").at("severity")).at("states")?;
        let has_claims = states.iter().any(|state| state.rate * state.severity.survival(0.0) > 0.0);
        require(has_claims, "give at least one state with positive claims").at("states")?;
        require(generator.len() == n, format_args!("give {n} rows, one for each state")).at("generator")?;
        let check_row = |(i, row): (usize, &mut Vec<f64>)| {
            require(row.len() == n, format_args!("give {n} rates in each row"))?;
            each(row.iter().enumerate(), |(j, &rate)| {
                require(i == j || rate >= 0.0, "a rate off the diagonal cannot be negative")
            })?;
            let leaving: f64 = (0..n).filter(|&j| j != i).map(|j| row[j]).sum();
            require((leaving + row[i]).abs() <= 1e-9 * leaving, "a row of a generator must sum to 0")?;
            row[i] = -leaving;
            Ok(())
        };
        each(generator.iter_mut().enumerate(), check_row).at("generator")?;
        require(is_irreducible(&generator), "every state must be reachable from every other").at("generator")?;
        let given = |initial: &[f64]| {
            require(initial.len() == n, format_args!("give {n} probabilities, one for each state"))
                .and_then(|()| normalised(initial))
        };
        let initial = initial.map_or_else(|| Ok(stationary(&generator)), given).at("initial")?;
        Ok(Self::Modulated { generator, states, initial })
    }

    /// The long-run mean claims per unit of time.
    pub fn mean(&self) -> f64 {
        match self {
            Self::Levy(process) => process.mean().value,
            Self::Renewal { wait, severity, .. } => severity.mean().value / wait.mean().value,
            Self::Modulated { generator, states, .. } => {
                let active = stationary(generator).into_iter().zip(states).filter(|(_, state)| state.rate > 0.0);
                active.map(|(share, state)| share * state.rate * state.severity.mean().value).sum()
            }
        }
    }

    /// The premium rate with this `loading`. Pointers are relative to the model.
    pub fn loaded(&self, loading: f64) -> Result<f64> {
        let mean = self.mean();
        let detail =
            format_args!("`loading` needs positive, finite mean claims, and these are {mean}: give `premium_rate`");
        require(mean > 0.0 && mean.is_finite(), detail)?;
        require(loading >= -1.0, "`loading` must be at least -1").at("loading")?;
        Ok((1.0 + loading) * mean)
    }

    /// The class of the upper tail of the claims.
    pub fn tail(&self) -> Tail {
        match self {
            Self::Levy(process) => process.tails().upper,
            Self::Renewal { severity, .. } => severity.tails().upper,
            Self::Modulated { states, .. } => {
                let active = states.iter().filter(|state| state.rate > 0.0);
                active.map(|state| state.severity.tails().upper).fold(Tail::Bounded, Tail::heavier)
            }
        }
    }
}

impl Premium {
    pub fn by_surplus(thresholds: Vec<f64>, rates: Vec<f64>) -> Result<Self> {
        require(thresholds.is_sorted_by(|a, b| a < b), "the thresholds must increase").at("thresholds")?;
        let count = thresholds.len() + 1;
        require(rates.len() == count, format_args!("give {count} rates, one more than the thresholds")).at("rates")?;
        Ok(Self::BySurplus { thresholds, rates })
    }
}

impl Model {
    pub fn new(claims: Claims, premium: Premium, volatility: f64) -> Result<Self> {
        let fits = volatility == 0.0 || (volatility * volatility).is_normal();
        require(fits, "`volatility` must have a square that a float can hold").at("volatility")?;
        Ok(Self { claims, premium, volatility })
    }

    /// The claims with the volatility, and the premium rate, of a Levy model. Pointers are relative to the model.
    pub fn levy(&self) -> Result<(Process, f64)> {
        match (&self.claims, &self.premium) {
            (Claims::Levy(process), &Premium::Rate(rate)) => {
                Ok((process.clone().with_volatility(self.volatility), rate))
            }
            _ => Err(Error::invalid(
                "renewal claims, Markov-modulated claims and premium rules work only in /v1/ruin/probability, in the \
                 `ruin_probability` criteria and in /v1/simulations/surplus",
            )),
        }
    }

    pub fn surplus(&self, context: &Context) -> Result<Surplus> {
        let (claims, premium) = self.levy()?;
        Surplus::new(context, claims, premium).at("claims")
    }

    pub fn rate(&self) -> Option<f64> {
        if let Premium::Rate(rate) = self.premium { Some(rate) } else { None }
    }

    /// The long-run mean growth of the surplus, for a constant premium. One within rounding of zero is zero.
    pub fn drift(&self) -> Option<f64> {
        let (rate, mean) = (self.rate()?, self.claims.mean());
        Some(if (rate - mean).abs() <= 4.0 * f64::EPSILON * rate.abs() { 0.0 } else { rate - mean })
    }
}
