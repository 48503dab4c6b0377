//! Distributions as requests give them.

use std::sync::Arc;

use crate::context::{Context, Limit};
use crate::distribution::{
    Discrete, Distribution, Frequency, Phases, affine, compound, family, layer, mixture, normalised, phase_type,
};
use crate::error::{At, Error, Result, each, require};
use crate::wire::Either::{First, Second};
use crate::wire::{NonNegative, Positive, Probability, either, needed, wire};

wire! {
    /// The law of a loss. A positive number is a loss.
    pub enum DistributionSpec {
        /// The normal law.
        Normal = "normal" {
            /// The mean.
            mean: f64,
            /// The standard deviation.
            sd: Positive,
        },
        /// The lognormal law. Give `meanlog` and `sdlog`, or `mean` and `sd`.
        Lognormal = "lognormal" {
            /// The mean of the logarithm.
            meanlog: Option<f64>,
            /// The standard deviation of the logarithm.
            sdlog: Option<Positive>,
            /// The mean of the loss itself.
            mean: Option<Positive>,
            /// The standard deviation of the loss itself.
            sd: Option<Positive>,
        },
        /// Student's t law, shifted and scaled.
        StudentT = "student_t" {
            /// The degrees of freedom.
            df: Positive,
            /// The centre.
            location: f64 = 0,
            /// The scale, which is not the standard deviation.
            scale: Positive = 1,
        },
        /// The exponential law. Give `rate` or `mean`.
        Exponential = "exponential" {
            /// One over the mean.
            rate: Option<Positive>,
            /// The mean.
            mean: Option<Positive>,
        },
        /// The gamma law. Give `rate` or `scale`.
        Gamma = "gamma" {
            /// The shape.
            shape: Positive,
            /// The rate: the mean is shape / rate.
            rate: Option<Positive>,
            /// The scale: the mean is shape x scale.
            scale: Option<Positive>,
        },
        /// S(x) = exp(-(x/scale)^shape).
        Weibull = "weibull" {
            /// The shape. Below 1 there is no exponential moment.
            shape: Positive,
            /// The scale.
            scale: Positive,
        },
        /// Pareto of the second kind (Lomax): S(x) = (scale/(x + scale))^shape, from 0.
        Pareto = "pareto" {
            /// The tail index.
            shape: Positive,
            /// The scale.
            scale: Positive,
        },
        /// Pareto of the first kind: S(x) = (min/x)^shape, from `min`.
        Pareto1 = "pareto1" {
            /// The tail index.
            shape: Positive,
            /// The least loss.
            min: Positive,
        },
        /// S(x) = (1 + shape (x - location)/scale)^(-1/shape).
        GeneralizedPareto = "generalized_pareto" {
            /// The shape: 0 is exponential, and a negative one bounds the loss.
            shape: f64,
            /// The scale.
            scale: Positive,
            /// The least loss.
            location: f64 = 0,
        },
        /// S(x) = (1 + (x/scale)^shape2)^(-shape1).
        Burr = "burr" {
            /// The outer exponent.
            shape1: Positive,
            /// The inner exponent.
            shape2: Positive,
            /// The scale.
            scale: Positive,
        },
        /// The inverse Gaussian law, with variance mean^3/shape.
        InverseGaussian = "inverse_gaussian" {
            /// The mean.
            mean: Positive,
            /// The shape.
            shape: Positive,
        },
        /// Gumbel's law of maxima. Give `location` and `scale`, or `mean` and `sd`.
        Gumbel = "gumbel" {
            /// The mode.
            location: Option<f64>,
            /// The scale.
            scale: Option<Positive>,
            /// The mean.
            mean: Option<f64>,
            /// The standard deviation.
            sd: Option<Positive>,
        },
        /// The uniform law.
        Uniform = "uniform" {
            /// The least loss.
            min: f64,
            /// The greatest loss.
            max: f64,
        },
        /// The beta law, stretched over an interval.
        Beta = "beta" {
            /// The shape at the lower end.
            alpha: Positive,
            /// The shape at the upper end.
            beta: Positive,
            /// The least loss.
            min: f64 = 0,
            /// The greatest loss.
            max: f64 = 1,
        },
        /// A law on a list of values.
        Discrete = "discrete" {
            /// The values, in any order, with repeats allowed.
            values: Vec<f64>,
            /// One for each value, summing to 1. Equal by default: an empirical law.
            probabilities: Option<Vec<f64>>,
        },
        /// A loss drawn from one of several laws.
        Mixture = "mixture" {
            /// The laws, with weights that sum to 1.
            components: Vec<Component>,
        },
        /// The time until a Markov chain is absorbed.
        PhaseType = "phase_type" {
            /// The probability of starting in each phase. What is short of 1 is an atom at 0.
            initial: Vec<f64>,
            /// The sub-generator, row by row.
            generator: Vec<Vec<f64>>,
        },
        /// The total of a random number of independent claims.
        Compound = "compound" {
            /// The number of claims in the period.
            frequency: FrequencySpec,
            /// The law of one claim.
            severity: Box<DistributionSpec>,
        },
        /// min((X - attachment)+, limit).
        Layer = "layer" {
            /// The law of X.
            distribution: Box<DistributionSpec>,
            /// Where the layer begins.
            attachment: f64 = 0,
            /// The width of the layer. Unlimited by default.
            limit: Option<Positive>,
        },
        /// scale X + shift.
        Affine = "affine" {
            /// The law of X.
            distribution: Box<DistributionSpec>,
            /// The factor, which may be negative.
            scale: f64 = 1,
            /// What is added.
            shift: f64 = 0,
        },
    }

    /// The law of a number of claims.
    pub enum FrequencySpec {
        /// Poisson's law.
        Poisson = "poisson" {
            /// The mean number.
            mean: NonNegative,
        },
        /// The negative binomial law, with variance mean + mean^2/size.
        NegativeBinomial = "negative_binomial" {
            /// The dispersion: a large one is close to Poisson.
            size: Positive,
            /// The mean number.
            mean: NonNegative,
        },
        /// The binomial law.
        Binomial = "binomial" {
            /// The most claims.
            trials: usize,
            /// The probability of each.
            probability: Probability,
        },
    }

    /// One law of a mixture.
    pub struct Component {
        /// The probability of this law.
        weight: Probability,
        /// The law.
        distribution: DistributionSpec,
    }
}

impl DistributionSpec {
    pub fn build(&self, context: &Context) -> Result<Distribution> {
        context.checkpoint();
        Ok(match *self {
            Self::Normal { mean, sd } => family::normal(mean, sd.get()),
            Self::Lognormal { meanlog, sdlog, mean, sd } => {
                match either(
                    ("meanlog", pair(("meanlog", meanlog), ("sdlog", sdlog), mean.is_some() || sd.is_some())?),
                    ("mean", pair(("mean", mean), ("sd", sd), false)?),
                )? {
                    First((meanlog, sdlog)) => family::lognormal(meanlog, sdlog.get()),
                    Second((mean, sd)) => {
                        let variance = crate::numerics::special::ln_1p_square(sd.get() / mean.get());
                        family::lognormal(mean.get().ln() - 0.5 * variance, in_range(variance.sqrt(), "sd")?)
                    }
                }
            }
            Self::StudentT { df, location, scale } => family::student_t(df.get(), location, scale.get()),
            Self::Exponential { rate, mean } => family::exponential(scale_of(rate, ("mean", mean))?),
            Self::Gamma { shape, rate, scale } => family::gamma(shape.get(), scale_of(rate, ("scale", scale))?),
            Self::Weibull { shape, scale } => family::weibull(shape.get(), scale.get()),
            Self::Pareto { shape, scale } => family::pareto(shape.get(), scale.get()),
            Self::Pareto1 { shape, min } => family::pareto1(shape.get(), min.get()),
            Self::GeneralizedPareto { shape, scale, location } => {
                in_range(scale.get() / shape.abs().max(1e-20), "scale")?;
                family::generalized_pareto(shape, scale.get(), location)
            }
            Self::Burr { shape1, shape2, scale } => family::burr(shape1.get(), shape2.get(), scale.get()),
            Self::InverseGaussian { mean, shape } => {
                in_range(shape.get() / mean.get(), "shape")?;
                family::inverse_gaussian(mean.get(), shape.get())
            }
            Self::Gumbel { location, scale, mean, sd } => {
                match either(
                    ("location", pair(("location", location), ("scale", scale), mean.is_some() || sd.is_some())?),
                    ("mean", pair(("mean", mean), ("sd", sd), false)?),
                )? {
                    First((location, scale)) => family::gumbel(location, scale.get()),
                    Second((mean, sd)) => {
                        let scale = sd.get() * (6.0_f64.sqrt() / std::f64::consts::PI);
                        family::gumbel(mean - std::f64::consts::EULER_GAMMA * scale, scale)
                    }
                }
            }
            Self::Uniform { min, max } => interval(min, max).map(|()| family::uniform(min, max))?,
            Self::Beta { alpha, beta, min, max } => {
                interval(min, max).map(|()| family::beta(alpha.get(), beta.get(), min, max))?
            }
            Self::Discrete { ref values, ref probabilities } => {
                context.keep_floats(8 * values.len())?;
                Arc::new(Discrete::new(values, probabilities.as_deref())?)
            }
            Self::Mixture { ref components } => {
                let weights: Vec<f64> = components.iter().map(|component| component.weight.get()).collect();
                let laws = each(components, |component| component.distribution.build(context).at("distribution"))
                    .at("components")?;
                mixture(normalised(&weights).at("components")?.into_iter().zip(laws).collect(), context)
            }
            Self::PhaseType { ref initial, ref generator } => {
                context.admit(Limit::Phases, initial.len()).at("initial")?;
                phase_type(&Phases { initial: initial.clone(), generator: generator.clone() }, context)?
            }
            Self::Compound { ref frequency, ref severity } => {
                let frequency = match *frequency {
                    FrequencySpec::Poisson { mean } => Frequency::Poisson { mean: mean.get() },
                    FrequencySpec::NegativeBinomial { size, mean } => {
                        Frequency::NegativeBinomial { size: size.get(), mean: mean.get() }
                    }
                    FrequencySpec::Binomial { trials, probability } => {
                        Frequency::Binomial { trials: trials as f64, probability: probability.get() }
                    }
                };
                compound(frequency, severity.build(context).at("severity")?, context).at("frequency")?
            }
            Self::Layer { ref distribution, attachment, limit } => layer(
                distribution.build(context).at("distribution")?,
                attachment,
                limit.map_or(f64::INFINITY, Positive::get),
            ),
            Self::Affine { ref distribution, scale, shift } => {
                affine(distribution.build(context).at("distribution")?, scale, shift)
            }
        })
    }
}

/// Two fields that go together, and that the other parametrisation excludes.
fn pair<A, B>(first: (&str, Option<A>), second: (&str, Option<B>), excluded: bool) -> Result<Option<(A, B)>> {
    if first.1.is_none() && second.1.is_none() {
        return Ok(None);
    }
    require(!excluded, format_args!("give `{}` and `{}`, or `mean` and `sd`, not some of each", first.0, second.0))?;
    Ok(Some((needed(first.0, first.1)?, needed(second.0, second.1)?)))
}

fn scale_of(rate: Option<Positive>, scale: (&str, Option<Positive>)) -> Result<f64> {
    match either(("rate", rate), scale)? {
        First(rate) => in_range(rate.get().recip(), "rate"),
        Second(scale) => Ok(scale.get()),
    }
}

/// A parameter derived from `field`, which must neither overflow nor vanish.
fn in_range(value: f64, field: &str) -> Result<f64> {
    let refusal = || Error::invalid("this is too large or too small beside the other parameters").at(field);
    Some(value).filter(|value| value.is_normal()).ok_or_else(refusal)
}

fn interval(min: f64, max: f64) -> Result<()> {
    require(min < max, format_args!("`max` must be above `min`, which is {min}")).at("max")?;
    in_range(max - min, "max").map(drop)
}
