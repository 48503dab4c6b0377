//! The routes that set capital and premiums.

use serde::Serialize;
use utoipa::ToSchema;

use crate::api::joint::{SimulationSpec, distinct_names};
use crate::api::process::{ClaimsSpec, SurplusModelSpec};
use crate::context::Context;
use crate::error::{At, Result, each};
use crate::figure::Figure;
use crate::ruin::{self, CapitalCriterion, Model, Objective, Premium, PremiumCriterion};
use crate::wire::{Level, Many, NonNegative, Positive, Tagged, Tolerance, wire};

wire! {
    /// The least capital that meets each criterion.
    pub struct RuinCapitalRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The criteria.
        criteria: Many<CapitalCriterionSpec>,
        /// The number of paths and the seed, for a model that has to be simulated.
        simulation: SimulationSpec = {},
    }

    /// What a capital must achieve.
    pub enum CapitalCriterionSpec {
        /// A small probability of ruin.
        RuinProbability = "ruin_probability" {
            /// The greatest probability allowed.
            tolerance: Tolerance,
            /// The time by which ruin counts. By default there is no limit.
            horizon: Option<Positive>,
        },
        /// The capital for a probability of ruin ever, plus the mean deficit at ruin from it.
        RuinAndDeficit = "ruin_and_deficit" {
            /// The greatest probability allowed.
            tolerance: Tolerance,
        },
        /// A small expected area below zero.
        AreaInRed = "area_in_red" {
            /// The greatest area allowed.
            limit: Positive,
            /// The end of the period. By default there is none.
            horizon: Option<Positive>,
            /// Adds the quantile at this level of the maximum deficit from that capital.
            severity_level: Option<Level>,
        },
        /// A small expected time below zero.
        TimeInRed = "time_in_red" {
            /// The longest time allowed.
            limit: Positive,
            /// The end of the period. By default there is none.
            horizon: Option<Positive>,
        },
        /// A small mean excess of the all-time largest loss over the capital, as a share of the premium rate.
        ExpectedLossRatio = "expected_loss_ratio" {
            /// The greatest ratio allowed.
            limit: Positive,
        },
        /// The capital at which Lundberg's bound exp(-Ru) is the tolerance.
        Lundberg = "lundberg" {
            /// The bound. By default 1/e, which gives 1/R.
            tolerance: Tolerance = 0.36787944117144233,
        },
    }

    /// The least premium rate that meets each criterion.
    pub struct RuinPremiumRequest {
        /// The aggregate claims.
        claims: ClaimsSpec,
        /// The standard deviation of the Brownian part after one unit of time.
        volatility: NonNegative = 0,
        /// The capital, which every criterion but `claim_quantile` needs.
        capital: Option<NonNegative>,
        /// The criteria.
        criteria: Many<PremiumCriterionSpec>,
        /// The number of paths and the seed, for a model that has to be simulated.
        simulation: SimulationSpec = {},
    }

    /// What a premium must achieve.
    pub enum PremiumCriterionSpec {
        /// A small probability of ruin.
        RuinProbability = "ruin_probability" {
            /// The greatest probability allowed.
            tolerance: Tolerance,
            /// The time by which ruin counts. By default there is no limit.
            horizon: Option<Positive>,
        },
        /// The rate at which Lundberg's bound exp(-Ru) is the tolerance.
        Lundberg = "lundberg" {
            /// The bound.
            tolerance: Tolerance,
        },
        /// Each claim is charged at a quantile of the severity.
        ClaimQuantile = "claim_quantile" {
            /// The level of the quantile.
            level: Level,
        },
    }

    /// Splits a capital among lines of business so that their summed risk is least.
    pub struct RuinAllocationRequest {
        /// The lines.
        lines: Vec<BusinessLine>,
        /// The capital to split.
        capital: NonNegative,
        /// The risk of a line.
        objective: RuinObjectiveSpec,
    }

    /// A line of business.
    pub struct BusinessLine {
        /// Its name.
        name: String,
        /// Its surplus model.
        model: SurplusModelSpec,
    }

    /// The risk of one line, with no horizon.
    pub enum RuinObjectiveSpec {
        /// The expected area below zero.
        AreaInRed = "area_in_red",
        /// The mean excess of the all-time largest loss over the line's capital.
        ExpectedDeficit = "expected_deficit",
        /// That mean over the line's premium rate.
        ExpectedLossRatio = "expected_loss_ratio",
    }
}

/// The capitals that meet the criteria.
#[derive(Serialize, ToSchema)]
pub struct RuinCapitalResponse {
    /// The type of each criterion.
    criteria: Vec<&'static str>,
    /// The least capital for each; infinite if none meets it.
    capitals: Vec<Figure>,
}

/// The premiums that meet the criteria.
#[derive(Serialize, ToSchema)]
pub struct RuinPremiumResponse {
    /// The type of each criterion.
    criteria: Vec<&'static str>,
    /// The least premium for each.
    premiums: Vec<LeastPremium>,
}

/// A premium, in both of its forms.
#[derive(Serialize, ToSchema)]
struct LeastPremium {
    /// The premium per unit of time.
    premium_rate: Figure,
    /// The share by which it exceeds the mean claims.
    loading: Figure,
}

/// The best split of a capital.
#[derive(Serialize, ToSchema)]
pub struct RuinAllocationResponse {
    /// The lines' summed risk at that split.
    objective: Figure,
    /// What each line gets.
    allocations: Vec<LineCapital>,
}

/// One line's part.
#[derive(Serialize, ToSchema)]
struct LineCapital {
    /// Its name.
    name: String,
    /// Its capital.
    capital: Figure,
    /// Its capital over the total; null if that is no number.
    share: Option<f64>,
}

impl CapitalCriterionSpec {
    fn build(&self) -> CapitalCriterion {
        let end = |horizon: Option<Positive>| horizon.map(Positive::get);
        match *self {
            Self::RuinProbability { tolerance, horizon } => {
                CapitalCriterion::RuinProbability { tolerance: tolerance.get(), horizon: end(horizon) }
            }
            Self::RuinAndDeficit { tolerance } => CapitalCriterion::RuinAndDeficit { tolerance: tolerance.get() },
            Self::AreaInRed { limit, horizon, severity_level } => CapitalCriterion::AreaInRed {
                limit: limit.get(),
                horizon: end(horizon),
                severity_level: severity_level.map(Level::get),
            },
            Self::TimeInRed { limit, horizon } => {
                CapitalCriterion::TimeInRed { limit: limit.get(), horizon: end(horizon) }
            }
            Self::ExpectedLossRatio { limit } => CapitalCriterion::ExpectedLossRatio { limit: limit.get() },
            Self::Lundberg { tolerance } => CapitalCriterion::Lundberg { tolerance: tolerance.get() },
        }
    }
}

impl PremiumCriterionSpec {
    fn build(&self) -> PremiumCriterion {
        match *self {
            Self::RuinProbability { tolerance, horizon } => {
                PremiumCriterion::RuinProbability { tolerance: tolerance.get(), horizon: horizon.map(Positive::get) }
            }
            Self::Lundberg { tolerance } => PremiumCriterion::Lundberg { tolerance: tolerance.get() },
            Self::ClaimQuantile { level } => PremiumCriterion::ClaimQuantile { level: level.get() },
        }
    }
}

pub fn capital(request: RuinCapitalRequest, context: &Context) -> Result<RuinCapitalResponse> {
    let (model, given) = (request.model.build(context).at("model")?, &request.criteria.items);
    let criteria: Vec<_> = given.iter().map(CapitalCriterionSpec::build).collect();
    let capitals = ruin::capitals(context, &model, &criteria, request.simulation.build(context)?)?;
    Ok(RuinCapitalResponse { criteria: given.iter().map(Tagged::tag).collect(), capitals })
}

pub fn premium(request: RuinPremiumRequest, context: &Context) -> Result<RuinPremiumResponse> {
    let model = Model::new(request.claims.build(context).at("claims")?, Premium::Rate(0.0), request.volatility.get())?;
    let (capital, given) = (request.capital.map(NonNegative::get), &request.criteria.items);
    let criteria: Vec<_> = given.iter().map(PremiumCriterionSpec::build).collect();
    let pairs = ruin::premiums(context, &model, capital, &criteria, request.simulation.build(context)?)?;
    let premiums = pairs.into_iter().map(|[premium_rate, loading]| LeastPremium { premium_rate, loading }).collect();
    Ok(RuinPremiumResponse { criteria: given.iter().map(Tagged::tag).collect(), premiums })
}

pub fn allocation(request: RuinAllocationRequest, context: &Context) -> Result<RuinAllocationResponse> {
    let names = distinct_names(request.lines.iter().map(|line| &line.name), context).at("lines")?;
    let models = each(&request.lines, |line| line.model.build(context).at("model")).at("lines")?;
    let objective = match request.objective {
        RuinObjectiveSpec::AreaInRed => Objective::AreaInRed,
        RuinObjectiveSpec::ExpectedDeficit => Objective::ExpectedDeficit,
        RuinObjectiveSpec::ExpectedLossRatio => Objective::ExpectedLossRatio,
    };
    let total = request.capital.get();
    let (objective, capitals) = ruin::allocate(context, &models, total, objective)?;
    let line = |(name, capital): (String, Figure)| LineCapital {
        name,
        share: Some(capital.value() / total).filter(|share| share.is_finite()),
        capital,
    };
    Ok(RuinAllocationResponse { objective, allocations: names.into_iter().zip(capitals).map(line).collect() })
}
