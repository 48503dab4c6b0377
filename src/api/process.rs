//! Claims processes and surplus models.

use super::distribution::DistributionSpec;
use super::joint::{MethodSpec, SimulationSpec};
use crate::context::{Context, Limit};
use crate::error::{At, Error, Result, each, require};
use crate::process::{Arrivals, Process};
use crate::ruin::{Approach, Claims, Model, Premium};
use crate::wire::Either::{First, Second};
use crate::wire::{NonNegative, Positive, either, wire};

wire! {
    /// Aggregate claims S over time. L(s) is ln E exp(-s S) after one unit of time.
    pub enum ClaimsSpec {
        /// Independent claims at the times of a Poisson process.
        CompoundPoisson = "compound_poisson" {
            /// The mean number of claims in a unit of time.
            rate: Positive,
            /// The law of one claim.
            severity: DistributionSpec,
        },
        /// Brownian motion with drift.
        Brownian = "brownian" {
            /// The mean after one unit of time.
            mean: f64 = 0,
            /// The standard deviation after one unit of time.
            sd: Positive,
        },
        /// The gamma process: L(s) = -shape ln(1 + s/rate).
        Gamma = "gamma" {
            /// The shape after one unit of time.
            shape: Positive,
            /// The rate: the mean is shape / rate.
            rate: Positive,
        },
        /// The inverse Gaussian process: L(s) = (shape/mean)(1 - sqrt(1 + 2 mean^2 s/shape)).
        InverseGaussian = "inverse_gaussian" {
            /// The mean after one unit of time.
            mean: Positive,
            /// The shape after one unit of time.
            shape: Positive,
        },
        /// The stable process with upward jumps: L(s) = -(scale s)^alpha below 1, and +(scale s)^alpha above.
        Stable = "stable" {
            /// The index, in (0, 1) or (1, 2). Above 1 the mean is zero.
            alpha: f64,
            /// The scale after one unit of time.
            scale: Positive = 1,
        },
        /// L(s) = c [B(1 + alpha + s/beta, 1 - lambda) - B(1 + alpha, 1 - lambda)].
        Beta = "beta" {
            /// Above -1. The jumps' tail falls at the rate beta (1 + alpha).
            alpha: f64,
            /// One over the scale of the jumps.
            beta: Positive,
            /// How thickly small jumps come: in (0, 3), and not 1 or 2.
            lambda: f64,
            /// The intensity.
            c: Positive,
        },
        /// L(s) = h(alpha + s/beta) - h(alpha), where h(y) is -c y^(1/2) coth(pi sqrt y), or +c y^(3/2) coth(pi sqrt y).
        Theta = "theta" {
            /// Above -1. The jumps' tail falls at the rate beta (1 + alpha).
            alpha: f64,
            /// One over the scale of the jumps.
            beta: Positive,
            /// 1.5 for the first form of h, or 2.5 for the second.
            lambda: f64,
            /// The intensity.
            c: Positive,
        },
        /// The sum of independent processes.
        Sum = "sum" {
            /// The parts.
            processes: Vec<ClaimsSpec>,
        },
        /// Independent waits between claims. For ruin probabilities and simulated paths only.
        Renewal = "renewal" {
            /// The law of a wait.
            interarrival: DistributionSpec,
            /// The law of one claim.
            severity: DistributionSpec,
            /// Whether the first wait has the equilibrium law.
            stationary: bool = false,
        },
        /// Compound Poisson claims that follow a Markov chain. For ruin probabilities and simulated paths only.
        MarkovModulated = "markov_modulated" {
            /// The chain's generator, row by row.
            generator: Vec<Vec<f64>>,
            /// The claims in each state.
            states: Vec<ClaimsState>,
            /// The probability of starting in each state. By default the stationary law.
            initial: Option<Vec<f64>>,
        },
    }

    /// The claims in one state of a Markov chain.
    pub struct ClaimsState {
        /// The mean number of claims in a unit of time.
        rate: NonNegative,
        /// The law of one claim.
        severity: DistributionSpec,
    }

    /// A premium rate that changes along the path. It needs a horizon.
    pub enum PremiumRuleSpec {
        /// A rate for each range of the surplus.
        BySurplus = "by_surplus" {
            /// Where the rate changes, in increasing order.
            thresholds: Vec<f64>,
            /// The rate below the first threshold, then from each threshold on.
            rates: Vec<NonNegative>,
        },
        /// A rate that depends on the size of the last claim.
        ByLastClaim = "by_last_claim" {
            /// The largest claim that counts as small.
            threshold: f64,
            /// The rate at the start and after a small claim, and the rate after a large one.
            rates: Vec<NonNegative>,
            /// The volatility in the same two cases, in place of the model's.
            volatilities: Option<Vec<NonNegative>>,
        },
    }

    /// The surplus: capital + premium rate x t - claims + volatility x Brownian motion. Give `premium_rate`,
    /// `loading` or `premium_rule`.
    pub struct SurplusModelSpec {
        /// The aggregate claims.
        claims: ClaimsSpec,
        /// The premium per unit of time.
        premium_rate: Option<f64>,
        /// The share by which the premium rate exceeds the mean claims.
        loading: Option<f64>,
        /// A premium that changes along the path.
        premium_rule: Option<PremiumRuleSpec>,
        /// The standard deviation of the Brownian part after one unit of time.
        volatility: NonNegative = 0,
    }

    /// How to compute.
    pub struct ApproachSpec {
        /// Whether to simulate even where a deterministic method applies.
        method: MethodSpec = "auto",
        /// The number of paths and the seed, wherever paths are simulated.
        simulation: SimulationSpec = {},
    }
}

impl ApproachSpec {
    pub fn build(&self, context: &Context) -> Result<Approach> {
        let simulates = matches!(self.method, MethodSpec::Simulation);
        Ok(Approach { simulates, simulation: self.simulation.build(context)? })
    }
}

impl ClaimsSpec {
    /// Claims with independent, stationary increments.
    pub fn process(&self, context: &Context) -> Result<Process> {
        match self {
            Self::CompoundPoisson { rate, severity } => {
                Ok(Process::compound_poisson(rate.get(), severity.build(context).at("severity")?))
            }
            Self::Brownian { mean, sd } => Process::brownian(*mean, sd.get()),
            Self::Gamma { shape, rate } => Ok(Process::gamma(shape.get(), rate.get())),
            Self::InverseGaussian { mean, shape } => Ok(Process::inverse_gaussian(mean.get(), shape.get())),
            Self::Stable { alpha, scale } => Process::stable(*alpha, scale.get()),
            Self::Beta { alpha, beta, lambda, c } => Process::beta(*alpha, beta.get(), *lambda, c.get()),
            Self::Theta { alpha, beta, lambda, c } => Process::theta(*alpha, beta.get(), *lambda, c.get()),
            Self::Sum { processes } => {
                require(!processes.is_empty(), "give at least one process").at("processes")?;
                context.admit(Limit::Risks, processes.len()).at("processes")?;
                each(processes, |part| part.process(context)).map(Process::sum).at("processes")
            }
            Self::Renewal { .. } | Self::MarkovModulated { .. } => {
                Err(Error::invalid("renewal and Markov-modulated claims cannot be a factor or a part of a sum")
                    .at("type"))
            }
        }
    }

    pub fn build(&self, context: &Context) -> Result<Claims> {
        match self {
            Self::Renewal { interarrival, severity, stationary } => {
                let wait = interarrival.build(context).at("interarrival")?;
                Claims::renewal(wait, severity.build(context).at("severity")?, *stationary)
            }
            Self::MarkovModulated { generator, states, initial } => {
                let state = |state: &ClaimsState| {
                    Ok(Arrivals { rate: state.rate.get(), severity: state.severity.build(context).at("severity")? })
                };
                context.admit(Limit::Phases, states.len()).at("states")?;
                Claims::modulated(generator.clone(), each(states, state).at("states")?, initial.as_deref())
            }
            _ => self.process(context).map(Claims::Levy),
        }
    }
}

impl PremiumRuleSpec {
    fn build(&self) -> Result<Premium> {
        let pair = |values: &[NonNegative]| match values {
            [low, high] => Ok([low.get(), high.get()]),
            _ => Err(Error::invalid("give two: for after a small claim, and for after a large one")),
        };
        match self {
            Self::BySurplus { thresholds, rates } => {
                Premium::by_surplus(thresholds.clone(), rates.iter().map(|rate| rate.get()).collect())
            }
            Self::ByLastClaim { threshold, rates, volatilities } => Ok(Premium::ByLastClaim {
                threshold: *threshold,
                rates: pair(rates).at("rates")?,
                volatilities: volatilities.as_deref().map(pair).transpose().at("volatilities")?,
            }),
        }
    }
}

impl SurplusModelSpec {
    pub fn build(&self, context: &Context) -> Result<Model> {
        let claims = self.claims.build(context).at("claims")?;
        let premium = if let Some(rule) = &self.premium_rule {
            let is_alone = self.premium_rate.is_none() && self.loading.is_none();
            require(is_alone, "give `premium_rule` in place of `premium_rate` or `loading`, not beside it")?;
            rule.build().at("premium_rule")?
        } else {
            Premium::Rate(match either(("premium_rate", self.premium_rate), ("loading", self.loading))? {
                First(rate) => rate,
                Second(loading) => claims.loaded(loading)?,
            })
        };
        Model::new(claims, premium, self.volatility.get())
    }
}
