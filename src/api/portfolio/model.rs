//! Models of returns: as a request gives one, and as a fit finds one.

use serde::Serialize;
use utoipa::ToSchema;

use crate::api::data::{DataRead, SampleSpec, Usage};
use crate::api::measure::MeasureSpec;
use crate::context::Context;
use crate::error::{At, Result};
use crate::portfolio::{self, CommonJumps, Family, Fit, Fitting, Market, Model, OwnJumps, Problem};
use crate::wire::{Either, NonNegative, either, wire};

wire! {
    /// The assets' returns, as data or as a model.
    pub struct MarketSpec {
        /// A model of the returns, in place of `data`.
        model: Option<ReturnsModelSpec>,
        ..sample: SampleSpec,
    }

    /// Simple returns that are normal, plus Poisson numbers of normal jumps.
    pub struct ReturnsModelSpec {
        /// The name of each asset.
        assets: Vec<String>,
        /// The mean returns without the jumps.
        drift: Vec<f64>,
        /// The covariance without the jumps.
        covariance: Vec<Vec<f64>>,
        /// Jumps that strike all assets at once.
        common_jumps: Option<CommonJumpsSpec>,
        /// Jumps that strike each asset by itself.
        own_jumps: Option<OwnJumpsSpec>,
    }

    /// Jumps that strike all assets at once.
    pub struct CommonJumpsSpec {
        /// The mean number in a period.
        rate: NonNegative,
        /// The mean of one jump.
        mean: Vec<f64>,
        /// The covariance of one jump.
        covariance: Vec<Vec<f64>>,
    }

    /// Jumps that strike each asset by itself.
    pub struct OwnJumpsSpec {
        /// Each asset's mean number in a period.
        rates: Vec<NonNegative>,
        /// The mean of one jump of each asset.
        means: Vec<f64>,
        /// The standard deviation of one jump of each asset.
        sds: Vec<NonNegative>,
    }

    /// A family of models of returns.
    pub enum ReturnsFamilySpec {
        /// No jumps.
        Normal = "normal",
        /// Jumps that strike all assets at once.
        CommonJumps = "common_jumps",
        /// Both kinds of jump, with one variance times the identity as the diffusion.
        OwnAndCommonJumps = "own_and_common_jumps",
    }

    /// How to fit a model of returns.
    pub enum ReturnsFittingSpec {
        /// Maximum likelihood, by EM from several starts.
        MaximumLikelihood = "maximum_likelihood",
        /// Match the mean and the covariance, which cannot identify the jumps.
        ExtendedLeastSquares = "extended_least_squares",
    }

    /// Fits a model to returns.
    pub struct PortfolioFitRequest {
        /// The family of the model.
        family: ReturnsFamilySpec,
        /// How to fit it.
        method: ReturnsFittingSpec = "maximum_likelihood",
        ..sample: SampleSpec,
    }
}

impl MarketSpec {
    pub fn problem<'a>(&self, measure: &MeasureSpec, context: &'a Context) -> Result<(Problem<'a>, Option<DataRead>)> {
        let measure = measure.build().at("measure")?;
        let (market, read) = match either(("data", self.sample.data.as_ref()), ("model", self.model.as_ref()))? {
            Either::First(_) => {
                self.sample.read(Usage::Returns, context).map(|(rows, read)| (Market::Data(rows), Some(read)))?
            }
            Either::Second(model) => {
                self.sample.refuse_without_data().map(|()| (Market::Model(model.build()), None))?
            }
        };
        Ok((Problem::new(context, market, &measure)?, read))
    }
}

impl ReturnsModelSpec {
    fn build(&self) -> Model {
        let plain = |numbers: &[NonNegative]| numbers.iter().map(|number| number.get()).collect();
        Model {
            assets: self.assets.clone(),
            drift: self.drift.clone(),
            covariance: self.covariance.clone(),
            common_jumps: self.common_jumps.as_ref().map(|jumps| CommonJumps {
                rate: jumps.rate.get(),
                mean: jumps.mean.clone(),
                covariance: jumps.covariance.clone(),
            }),
            own_jumps: self.own_jumps.as_ref().map(|jumps| OwnJumps {
                rates: plain(&jumps.rates),
                means: jumps.means.clone(),
                sds: plain(&jumps.sds),
            }),
        }
    }
}

/// A fitted model of returns.
#[derive(Serialize, ToSchema)]
pub struct PortfolioFitResponse {
    /// The model, which can be pasted into any portfolio request.
    model: FittedReturns,
    /// The log-likelihood, summed over all numbers of jumps.
    log_likelihood: f64,
    /// Akaike's criterion: twice the free parameters less twice the log-likelihood.
    aic: f64,
    /// What to know before trusting the parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<&'static str>,
    /// What was read.
    data: DataRead,
}

/// Simple returns that are normal, plus Poisson numbers of normal jumps.
#[derive(Serialize, ToSchema)]
struct FittedReturns {
    /// The name of each asset.
    assets: Vec<String>,
    /// The mean returns without the jumps.
    drift: Vec<f64>,
    /// The covariance without the jumps.
    covariance: Vec<Vec<f64>>,
    /// Jumps that strike all assets at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    common_jumps: Option<FittedCommonJumps>,
    /// Jumps that strike each asset by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    own_jumps: Option<FittedOwnJumps>,
}

/// Jumps that strike all assets at once.
#[derive(Serialize, ToSchema)]
struct FittedCommonJumps {
    /// The mean number in a period.
    rate: f64,
    /// The mean of one jump.
    mean: Vec<f64>,
    /// The covariance of one jump.
    covariance: Vec<Vec<f64>>,
}

/// Jumps that strike each asset by itself.
#[derive(Serialize, ToSchema)]
struct FittedOwnJumps {
    /// Each asset's mean number in a period.
    rates: Vec<f64>,
    /// The mean of one jump of each asset.
    means: Vec<f64>,
    /// The standard deviation of one jump of each asset.
    sds: Vec<f64>,
}

pub fn fit(request: PortfolioFitRequest, context: &Context) -> Result<PortfolioFitResponse> {
    let family = match request.family {
        ReturnsFamilySpec::Normal => Family::Normal,
        ReturnsFamilySpec::CommonJumps => Family::CommonJumps,
        ReturnsFamilySpec::OwnAndCommonJumps => Family::OwnAndCommonJumps,
    };
    let fitting = match request.method {
        ReturnsFittingSpec::MaximumLikelihood => Fitting::MaximumLikelihood,
        ReturnsFittingSpec::ExtendedLeastSquares => Fitting::ExtendedLeastSquares,
    };
    let (rows, data) = request.sample.read(Usage::Returns, context)?;
    let Fit { model, log_likelihood, aic, note } = portfolio::fit(context, rows, family, fitting)?;
    let model = FittedReturns {
        assets: model.assets,
        drift: model.drift,
        covariance: model.covariance,
        common_jumps: model.common_jumps.map(|CommonJumps { rate, mean, covariance }| FittedCommonJumps {
            rate,
            mean,
            covariance,
        }),
        own_jumps: model.own_jumps.map(|OwnJumps { rates, means, sds }| FittedOwnJumps { rates, means, sds }),
    };
    Ok(PortfolioFitResponse { model, log_likelihood, aic, note, data })
}
