//! The questions about ruin that need a Levy model, answered by transforms or by simulation.

use std::sync::Arc;

use super::gerber_shiu;
use super::horizon::Horizon;
use super::model::Model;
use super::penalty::Penalty;
use super::scale::Scale;
use super::severity::{Quantity, Severity};
use super::simulate;
use crate::context::Context;
use crate::error::{At, Error, Result, require};
use crate::figure::{Estimate, Figure};
use crate::measure::{Answer, Query};
use crate::simulation::Simulation;

/// Whether to simulate even where a deterministic method applies, and how to simulate where that is done.
#[derive(Clone, Copy, Debug)]
pub struct Approach {
    pub simulates: bool,
    pub simulation: Simulation,
}

pub struct SeverityReport {
    pub probability: Figure,
    pub creeping: Figure,
    pub recovery_cost: Option<Figure>,
    pub answers: Vec<Answer>,
}

pub struct ScaleFunction {
    pub phi: Figure,
    /// `W`, `W'` and `Z` at each point.
    pub values: Vec<[Figure; 3]>,
}

/// The laws at ruin. Each query comes with its name in the request.
pub fn severity(
    context: &Context,
    model: &Model,
    capital: f64,
    horizon: Option<f64>,
    queries: &[(&str, Quantity, Query)],
    approach: Approach,
) -> Result<SeverityReport> {
    for (name, quantity, _) in queries {
        require(horizon.is_none() || !quantity.needs_all_time(), format_args!("`{name}` has no form with a `horizon`"))
            .at(name)?;
    }
    let surplus = model.surplus(context).at("model")?;
    surplus.require_rise().at("model")?;
    let ruin = Severity::new(Arc::new(Scale::new(&surplus, 0.0)), capital, horizon);
    if approach.simulates {
        return simulate::severity(model, &ruin, queries, approach.simulation);
    }
    let probability = ruin.probability();
    let is_resolved = probability.value > 1e-250 && probability.error < 0.1 * probability.value;
    let answer = |(i, (name, quantity, query)): (usize, &(&str, Quantity, Query))| {
        context.report(i as f64 / queries.len() as f64);
        if !is_resolved && *quantity != Quantity::MaximumLoss {
            return Err(Error::not_converged("ruin from this capital is too unlikely to condition on").at("capital"));
        }
        query.answer(&*ruin.law(*quantity), context).at(name)
    };
    let answers = queries.iter().enumerate().map(answer).collect::<Result<_>>()?;
    let recovery_cost =
        || if is_resolved { ruin.recovery_cost() } else { Figure::undefined("ruin is too unlikely to condition on") };
    let recovery_cost = horizon.is_none().then(recovery_cost);
    Ok(SeverityReport { probability: probability.into(), creeping: ruin.creeping().into(), recovery_cost, answers })
}

/// The Gerber-Shiu function at each capital.
pub fn penalties(
    context: &Context,
    model: &Model,
    penalty: &Penalty,
    capitals: &[f64],
    (discount, horizon): (f64, Option<f64>),
    approach: Approach,
) -> Result<Vec<Figure>> {
    let surplus = model.surplus(context).at("model")?;
    let computed =
        if approach.simulates { None } else { gerber_shiu::penalties(&surplus, penalty, capitals, discount, horizon)? };
    computed.map_or_else(
        || simulate::penalties(model, &surplus, penalty, capitals, (discount, horizon), approach.simulation),
        Ok,
    )
}

/// The mean time below zero and the mean area there, from each capital.
pub fn red(
    context: &Context,
    model: &Model,
    capitals: &[f64],
    horizon: Option<f64>,
    approach: Approach,
) -> Result<Vec<[Figure; 2]>> {
    let surplus = model.surplus(context).at("model")?;
    let tail = surplus.levy.jump_tail();
    let infinite = |order: usize| match (horizon, order + 1) {
        (None, _) if surplus.drift <= 0.0 => Some(Figure::infinite("the premium does not exceed the mean claims")),
        (None, moment) if tail.has_moment(moment as f64) => None,
        (Some(_), _) if order == 1 || tail.has_moment(1.0) => None,
        _ => Some(Figure::infinite(format!("the tail of the claims {}", tail.describe()))),
    };
    let simulates = approach.simulates || (surplus.only_falls() && surplus.levy.has_atoms);
    let simulated = simulates && infinite(1).is_none();
    let simulated =
        simulated.then(|| simulate::red(model, &surplus, capitals, horizon, approach.simulation)).transpose()?;
    let scale = Scale::new(&surplus, 0.0);
    let figures = |(i, &u): (usize, &f64)| {
        context.report(i as f64 / capitals.len() as f64);
        let computed = |order: usize| match (&simulated, horizon) {
            (Some(simulated), _) => simulated[i][order - 1].clone(),
            (_, Some(time)) => Horizon::new(&surplus, u, time, 0.0).red(order).into(),
            _ => (scale.excess(order, u) / Estimate::numerical(surplus.drift, surplus.drift * surplus.drift_error))
                .into(),
        };
        [1, 2].map(|order| infinite(order).unwrap_or_else(|| computed(order)))
    };
    Ok(capitals.iter().enumerate().map(figures).collect())
}

pub fn scale_function(context: &Context, model: &Model, discount: f64, points: &[f64]) -> Result<ScaleFunction> {
    let surplus = model.surplus(context).at("model")?;
    surplus.require_rise().at("model")?;
    let scale = Scale::new(&surplus, discount);
    let drift_error = if discount == 0.0 { surplus.drift_error } else { 0.0 };
    let phi = if scale.phi() == 0.0 {
        Estimate::exact(0.0)
    } else {
        Estimate::numerical(scale.phi(), scale.phi() * (1e-11 + drift_error))
    };
    let values = |&x: &f64| {
        if x < 0.0 {
            return Ok([0.0, 0.0, 1.0].map(|value| Estimate::exact(value).into()));
        }
        let w = scale.damped(x) * (phi * x).map(f64::exp);
        let slope = scale.ladder(x) + phi * w;
        let z = if discount == 0.0 || x == 0.0 { Estimate::exact(1.0) } else { scale.passage(x) + w * discount / phi };
        if x > 0.0 && !(slope + z).value.is_finite() {
            return Err(Error::not_converged("the scale function there is too large for a floating-point number"));
        }
        Ok([w.into(), slope.or_infinite("infinitely many small claims make the slope at zero infinite"), z.into()])
    };
    Ok(ScaleFunction { phi: phi.into(), values: crate::error::each(points, values).at("at")? })
}
