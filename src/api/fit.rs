//! The route that fits a law to losses.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use utoipa::openapi::schema::RefBuilder;

use super::Computation;
use super::data::{DataRead, SampleSpec, Usage};
use crate::context::Context;
use crate::error::{At, Result, each, require};
use crate::fit::{Family, Losses};
use crate::wire::{Many, Schema, Tagged, wire};

pub fn computations() -> Vec<Computation> {
    vec![Computation::new("/v1/fit", "Fit a distribution to losses", include_str!("../../examples/fit.json"), fit)]
}

wire! {
    /// Fits families to one column of losses by maximum likelihood.
    struct FitRequest {
        /// The families to fit. By default, all that suit the data.
        families: Option<Many<FamilyName>>,
        /// Fits only the values strictly above this: to `pareto1` with this min, and to `generalized_pareto` with
        /// this location.
        threshold: Option<f64>,
        ..sample: SampleSpec,
    }

    /// A parametric family.
    enum FamilyName {
        /// Mean and sd.
        Normal = "normal",
        /// Meanlog and sdlog.
        Lognormal = "lognormal",
        /// Degrees of freedom, location and scale.
        StudentT = "student_t",
        /// The rate.
        Exponential = "exponential",
        /// Shape and rate.
        Gamma = "gamma",
        /// Shape and scale.
        Weibull = "weibull",
        /// Shape and scale.
        Pareto = "pareto",
        /// The shape, and the min unless a threshold fixes it.
        Pareto1 = "pareto1",
        /// Shape and scale; the location is the threshold, or 0.
        GeneralizedPareto = "generalized_pareto",
        /// Both shapes and the scale.
        Burr = "burr",
        /// Mean and shape.
        InverseGaussian = "inverse_gaussian",
        /// Location and scale.
        Gumbel = "gumbel",
        /// Both ends.
        Uniform = "uniform",
        /// Both shapes, from 0 to 1.
        Beta = "beta",
    }
}

const FAMILIES: [(FamilyName, Family); 14] = [
    (FamilyName::Normal, Family::Normal),
    (FamilyName::Lognormal, Family::Lognormal),
    (FamilyName::StudentT, Family::StudentT),
    (FamilyName::Exponential, Family::Exponential),
    (FamilyName::Gamma, Family::Gamma),
    (FamilyName::Weibull, Family::Weibull),
    (FamilyName::Pareto, Family::Pareto),
    (FamilyName::Pareto1, Family::Pareto1),
    (FamilyName::GeneralizedPareto, Family::GeneralizedPareto),
    (FamilyName::Burr, Family::Burr),
    (FamilyName::InverseGaussian, Family::InverseGaussian),
    (FamilyName::Gumbel, Family::Gumbel),
    (FamilyName::Uniform, Family::Uniform),
    (FamilyName::Beta, Family::Beta),
];

/// The fitted laws.
#[derive(Serialize, ToSchema)]
struct FitResponse {
    /// The families that have a maximum, with the best AIC first.
    fits: Vec<FittedLaw>,
    /// The families that have none.
    failures: Vec<FailedFit>,
    /// The number of values fitted.
    count: usize,
    /// What was read.
    data: DataRead,
}

/// One family at its maximum likelihood.
#[derive(Serialize, ToSchema)]
struct FittedLaw {
    #[schema(schema_with = pasteable)]
    distribution: Map<String, Value>,
    /// The log-likelihood of the values fitted.
    log_likelihood: f64,
    /// Akaike's criterion, counting the estimated parameters.
    aic: f64,
    /// The Bayesian criterion.
    bic: f64,
    /// The Kolmogorov-Smirnov statistic.
    ks: f64,
}

fn pasteable() -> Schema {
    RefBuilder::new()
        .ref_location_from_schema_name("Distribution")
        .description(Some("The law, ready to paste into any request."))
        .into()
}

/// A family without a fit.
#[derive(Serialize, ToSchema)]
struct FailedFit {
    /// The family.
    r#type: &'static str,
    /// `not_converged`, or `unsuitable` where it cannot give the values.
    reason: &'static str,
    /// Why.
    detail: &'static str,
}

fn fit(request: FitRequest, context: &Context) -> Result<FitResponse> {
    let (rows, data) = request.sample.read(Usage::Losses, context)?;
    require(
        rows.columns.len() == 1,
        format_args!("a fit takes one column, not {}; choose it with `columns`", rows.columns.len()),
    )?;
    let losses = Losses::new(&rows.columns[0], rows.probabilities.as_deref(), request.threshold, context)?;
    let asked = request.families.as_ref().map(|families| &families.items);
    if let Some(asked) = asked {
        require(!asked.is_empty(), "name at least one family").at("families")?;
        let in_the_tail = |name: &FamilyName| {
            request.threshold.is_none() || matches!(name, FamilyName::Pareto1 | FamilyName::GeneralizedPareto)
        };
        each(asked, |name| {
            require(in_the_tail(name), "only pareto1 and generalized_pareto are fitted above a threshold")
        })
        .at("families")?;
    }
    let wanted = |(name, family): &(FamilyName, Family)| {
        asked.map_or_else(|| losses.suits(*family).is_ok(), |asked| asked.contains(name))
    };
    let families: Vec<_> = FAMILIES.into_iter().filter(wanted).collect();
    let (mut fits, mut failures) = (Vec::new(), Vec::new());
    for ((name, family), outcome) in families.iter().zip(context.parallel(&families, |(_, family)| losses.fit(*family)))
    {
        match outcome {
            Ok(fit) => {
                let parameters = fit.parameters.into_iter().map(|(name, value)| (name.into(), value.into()));
                let distribution = [("type".into(), name.tag().into())].into_iter().chain(parameters).collect();
                fits.push(FittedLaw {
                    distribution,
                    log_likelihood: fit.log_likelihood,
                    aic: fit.aic,
                    bic: fit.bic,
                    ks: fit.ks,
                });
            }
            Err(detail) => {
                let reason = if losses.suits(*family).is_ok() { "not_converged" } else { "unsuitable" };
                failures.push(FailedFit { r#type: name.tag(), reason, detail });
            }
        }
    }
    fits.sort_by(|a, b| a.aic.total_cmp(&b.aic));
    Ok(FitResponse { fits, failures, count: losses.count(), data })
}
