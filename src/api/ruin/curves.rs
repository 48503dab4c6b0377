//! The routes that give a function of the capital.

use serde::Serialize;
use utoipa::ToSchema;

use super::capitals;
use crate::api::process::{ApproachSpec, SurplusModelSpec};
use crate::context::{Context, Limit};
use crate::error::{At, Result};
use crate::expression::Expression;
use crate::figure::Figure;
use crate::ruin::{self, Penalty};
use crate::wire::{Many, NonNegative, Positive, wire};

wire! {
    /// The probability that the surplus falls below zero.
    pub struct RuinProbabilityRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The capitals to start from.
        capital: Many<NonNegative>,
        /// The time by which ruin counts. By default there is no limit.
        horizon: Option<Positive>,
        ..approach: ApproachSpec,
    }

    /// The Gerber-Shiu function: the mean of a penalty that is paid at ruin, discounted to the start.
    pub struct RuinPenaltyRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The capitals to start from.
        capital: Many<NonNegative>,
        /// The rate of discount.
        discount: NonNegative = 0,
        /// The time by which ruin counts. By default there is no limit.
        horizon: Option<Positive>,
        /// What is paid at ruin.
        penalty: PenaltySpec = {"type": "one"},
        ..approach: ApproachSpec,
    }

    /// A function of the deficit at ruin, the surplus just before it, and the lowest surplus before it. All three
    /// are 0 when ruin comes without a jump.
    pub enum PenaltySpec {
        /// 1.
        One = "one" {},
        /// 1 where each named quantity is at most its bound, else 0.
        Below = "below" {
            /// The bound on the deficit.
            deficit: Option<NonNegative>,
            /// The bound on the surplus before ruin.
            surplus_before: Option<NonNegative>,
            /// The bound on the last minimum.
            last_minimum: Option<NonNegative>,
        },
        /// The product of powers of the three, with 0^0 = 1.
        Moment = "moment" {
            /// The power of the deficit.
            deficit: NonNegative = 0,
            /// The power of the surplus before ruin.
            surplus_before: NonNegative = 0,
            /// The power of the last minimum.
            last_minimum: NonNegative = 0,
        },
        /// Any expression in the three.
        Expression = "expression" {
            /// An expression in `deficit`, `surplus_before` and `last_minimum`.
            expression: String,
        },
    }

    /// The expected time and area below zero. The surplus runs on after ruin.
    pub struct RuinRedRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The capitals to start from.
        capital: Many<NonNegative>,
        /// The end of the period. By default there is none.
        horizon: Option<Positive>,
        ..approach: ApproachSpec,
    }

    /// The scale functions of a surplus model.
    pub struct ScaleFunctionRequest {
        /// The surplus model.
        model: SurplusModelSpec,
        /// The rate of discount q.
        discount: NonNegative = 0,
        /// Where to give the functions.
        at: Many<f64>,
    }
}

/// Ruin probabilities.
#[derive(Serialize, ToSchema)]
pub struct RuinProbabilityResponse {
    /// The capitals asked for.
    capital: Vec<f64>,
    /// The probability of ruin from each.
    probabilities: Vec<Figure>,
    /// The premium rate; null under a premium rule.
    premium_rate: Option<f64>,
    /// The rate R at which the probability of ruin ever falls with the capital.
    adjustment_coefficient: Figure,
    /// Lundberg's upper bound on each probability, where one is proved for the model.
    #[serde(skip_serializing_if = "Option::is_none")]
    lundberg_bounds: Option<Vec<f64>>,
    /// The Cramer-Lundberg approximation to the probability of ruin ever, for a Levy model that has an R.
    #[serde(skip_serializing_if = "Option::is_none")]
    asymptotic: Option<Vec<f64>>,
}

/// Values of the Gerber-Shiu function.
#[derive(Serialize, ToSchema)]
pub struct RuinPenaltyResponse {
    /// The capitals asked for.
    capital: Vec<f64>,
    /// The mean discounted penalty from each.
    penalties: Vec<Figure>,
}

/// The time and area in the red.
#[derive(Serialize, ToSchema)]
pub struct RuinRedResponse {
    /// The capitals asked for.
    capital: Vec<f64>,
    /// The expected time below zero from each.
    time: Vec<Figure>,
    /// The expected area below zero from each.
    area: Vec<Figure>,
}

/// Values of the scale functions.
#[derive(Serialize, ToSchema)]
pub struct ScaleFunctionResponse {
    /// The largest root of k(s) = q, for the exponent k of the surplus.
    phi: Figure,
    /// The points asked for.
    at: Vec<f64>,
    /// W, whose Laplace transform is 1/(k(s) - q), at each.
    w: Vec<Figure>,
    /// Its right derivative.
    w_prime: Vec<Figure>,
    /// 1 plus q times its integral from 0.
    z: Vec<Figure>,
}

pub fn probability(request: RuinProbabilityRequest, context: &Context) -> Result<RuinProbabilityResponse> {
    let (model, capital) = (request.model.build(context).at("model")?, capitals(&request.capital, context)?);
    let horizon = request.horizon.map(Positive::get);
    let answer = ruin::probabilities(context, &model, &capital, horizon, request.approach.build(context)?)?;
    Ok(RuinProbabilityResponse {
        capital,
        probabilities: answer.probabilities,
        premium_rate: model.rate(),
        adjustment_coefficient: answer.adjustment,
        lundberg_bounds: answer.bounds,
        asymptotic: answer.asymptotic,
    })
}

pub fn penalty(request: RuinPenaltyRequest, context: &Context) -> Result<RuinPenaltyResponse> {
    let (model, capital) = (request.model.build(context).at("model")?, capitals(&request.capital, context)?);
    let penalty = match request.penalty {
        PenaltySpec::One {} => Penalty::One,
        PenaltySpec::Below { deficit, surplus_before, last_minimum } => Penalty::Below(
            [deficit, surplus_before, last_minimum].map(|bound| bound.map_or(f64::INFINITY, NonNegative::get)),
        ),
        PenaltySpec::Moment { deficit, surplus_before, last_minimum } => {
            Penalty::Moment([deficit, surplus_before, last_minimum].map(NonNegative::get))
        }
        PenaltySpec::Expression { expression } => {
            Penalty::Expression(Expression::compile(context, &expression, &ruin::NAMES).at("expression").at("penalty")?)
        }
    };
    let period = (request.discount.get(), request.horizon.map(Positive::get));
    let penalties = ruin::penalties(context, &model, &penalty, &capital, period, request.approach.build(context)?)?;
    Ok(RuinPenaltyResponse { capital, penalties })
}

pub fn red(request: RuinRedRequest, context: &Context) -> Result<RuinRedResponse> {
    let (model, capital) = (request.model.build(context).at("model")?, capitals(&request.capital, context)?);
    let pairs =
        ruin::red(context, &model, &capital, request.horizon.map(Positive::get), request.approach.build(context)?)?;
    let (time, area) = pairs.into_iter().map(|[time, area]| (time, area)).unzip();
    Ok(RuinRedResponse { capital, time, area })
}

pub fn scale_function(request: ScaleFunctionRequest, context: &Context) -> Result<ScaleFunctionResponse> {
    let (model, at) = (request.model.build(context).at("model")?, request.at.items);
    context.admit(Limit::Points, at.len()).at("at")?;
    let answer = ruin::scale_function(context, &model, request.discount.get(), &at)?;
    let [w, w_prime, z] = [0, 1, 2].map(|i| answer.values.iter().map(|values| values[i].clone()).collect());
    Ok(ScaleFunctionResponse { phi: answer.phi, at, w, w_prime, z })
}
