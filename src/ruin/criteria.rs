//! The least capital, or the least premium, that meets a criterion of solvency.

use std::sync::Arc;

use super::horizon::Horizon;
use super::model::{Claims, Model, Premium};
use super::probability::{Engine, of_surplus};
use super::report::Approach;
use super::scale::Scale;
use super::search::least;
use super::severity::{Quantity, Severity};
use crate::context::{Context, abort};
use crate::distribution::Rank;
use crate::error::{At, Error, Result};
use crate::figure::{Estimate, Figure};
use crate::simulation::Simulation;

#[derive(Clone, Copy, Debug)]
pub enum CapitalCriterion {
    RuinProbability { tolerance: f64, horizon: Option<f64> },
    RuinAndDeficit { tolerance: f64 },
    AreaInRed { limit: f64, horizon: Option<f64>, severity_level: Option<f64> },
    TimeInRed { limit: f64, horizon: Option<f64> },
    ExpectedLossRatio { limit: f64 },
    Lundberg { tolerance: f64 },
}

#[derive(Clone, Copy, Debug)]
pub enum PremiumCriterion {
    RuinProbability { tolerance: f64, horizon: Option<f64> },
    Lundberg { tolerance: f64 },
    ClaimQuantile { level: f64 },
}

const NO_CAPITAL: &str =
    "no capital meets this criterion: the premium is too low, or the claims lack a moment that it needs";

/// A typical claim, to start a search for capital from.
fn size_of(model: &Model) -> f64 {
    let severities = match &model.claims {
        Claims::Levy(process) => process.arrivals.iter().map(|part| &part.severity).collect(),
        Claims::Renewal { severity, .. } => vec![severity],
        Claims::Modulated { states, .. } => states.iter().map(|state| &state.severity).collect(),
    };
    let sizes = severities.into_iter().map(|law| law.inverse(Rank::above(0.5 * law.survival(0.0))));
    sizes.chain([model.volatility]).find(|size| size.is_normal()).map_or(1.0, f64::abs)
}

fn probability(engine: &Engine, capital: f64) -> Estimate {
    engine.at(&[capital]).unwrap_or_else(|error| abort(error))[0].estimate
}

fn for_probability(
    context: &Context,
    model: &Model,
    tolerance: f64,
    horizon: Option<f64>,
    simulation: Simulation,
) -> Result<Estimate> {
    let engine = Engine::new(context, model, horizon, Approach { simulates: false, simulation })?;
    if horizon.is_none() && model.drift().is_some_and(|drift| drift <= 0.0) {
        return Ok(Estimate::exact(f64::INFINITY));
    }
    let size = model.surplus(context).map_or_else(|_| size_of(model), |surplus| surplus.size());
    resolved(least(|u| probability(&engine, u), tolerance, 4.0 * size), tolerance, simulation)
}

/// Refuses a simulated answer that rests on too few ruins.
fn resolved(found: Estimate, tolerance: f64, simulation: Simulation) -> Result<Estimate> {
    if found.method == crate::figure::Method::Simulation && tolerance * (simulation.samples as f64) < 20.0 {
        let detail = format!(
            "this model is simulated, and a tolerance of {tolerance} needs {} samples or more",
            (20.0 / tolerance).ceil()
        );
        return Err(Error::not_converged(detail).at("samples").at("simulation"));
    }
    Ok(found)
}

fn for_levy(scale: &Arc<Scale>, criterion: CapitalCriterion) -> Result<Estimate> {
    let (surplus, infinite) = (&scale.surplus, Estimate::exact(f64::INFINITY));
    let search = |risk: &dyn Fn(f64) -> Estimate, limit: f64| match risk(0.0).value.is_finite() {
        true => least(risk, limit, 4.0 * surplus.size()),
        false => infinite,
    };
    let red = |order: usize, horizon: Option<f64>, limit: f64| match horizon {
        Some(time) => search(&|u| Horizon::new(surplus, u, time, 0.0).red(order), limit),
        None if surplus.drift <= 0.0 => infinite,
        None => search(&|u| scale.excess(order, u) / surplus.drift, limit),
    };
    // What is added depends on the capital too, and so inherits its error.
    let plus = |capital: Estimate, added: &dyn Fn(&Severity) -> Estimate| {
        surplus.require_rise().at("model")?;
        if capital.value.is_infinite() {
            return Ok(capital);
        }
        let at = |u: f64| added(&Severity::new(scale.clone(), u, None));
        let (there, is_sure) = (at(capital.value), capital.error < 1e-7 * capital.value);
        Ok(capital
            + there.widen(if is_sure {
                4.0 * capital.error
            } else {
                (at(capital.value + capital.error).value - there.value).abs()
            }))
    };
    Ok(match criterion {
        CapitalCriterion::RuinProbability { .. } | CapitalCriterion::RuinAndDeficit { .. } if surplus.drift <= 0.0 => {
            infinite
        }
        CapitalCriterion::RuinProbability { tolerance, .. } => search(&|u| scale.passage(u), tolerance),
        CapitalCriterion::RuinAndDeficit { tolerance } => {
            plus(search(&|u| scale.passage(u), tolerance), &|ruin| ruin.law(Quantity::Deficit).mean())?
        }
        CapitalCriterion::AreaInRed { limit, horizon, severity_level: Some(level) } => {
            plus(red(2, horizon, limit), &|ruin| ruin.law(Quantity::MaximumDeficit).quantile(Rank::below(level)))?
        }
        CapitalCriterion::AreaInRed { limit, horizon, .. } => red(2, horizon, limit),
        CapitalCriterion::TimeInRed { limit, horizon } => red(1, horizon, limit),
        CapitalCriterion::ExpectedLossRatio { .. } if surplus.premium <= 0.0 => infinite,
        CapitalCriterion::ExpectedLossRatio { limit } => search(&|u| scale.excess(1, u), limit * surplus.premium),
        CapitalCriterion::Lundberg { tolerance } => {
            surplus.adjustment().map_or(infinite, |(r, _)| Estimate::closed(-tolerance.ln()) / r)
        }
    })
}

/// The least capital for each criterion. Pointers are those of the request.
pub fn capitals(
    context: &Context,
    model: &Model,
    criteria: &[CapitalCriterion],
    simulation: Simulation,
) -> Result<Vec<Figure>> {
    let scale = model.surplus(context).map(|surplus| Arc::new(Scale::new(&surplus, 0.0))).at("model");
    let capital = |(i, &criterion): (usize, &CapitalCriterion)| {
        context.report(i as f64 / criteria.len() as f64);
        let capital = match criterion {
            CapitalCriterion::RuinProbability { tolerance, horizon } if horizon.is_some() || scale.is_err() => {
                for_probability(context, model, tolerance, horizon, simulation)?
            }
            _ => for_levy(scale.as_ref().map_err(Error::clone)?, criterion)?,
        };
        Ok(capital.or_infinite(NO_CAPITAL))
    };
    criteria.iter().enumerate().map(capital).collect()
}

fn rate_for_probability(
    context: &Context,
    model: &Model,
    capital: f64,
    tolerance: f64,
    horizon: Option<f64>,
    simulation: Simulation,
) -> Result<Estimate> {
    let (mean, surplus) = (model.claims.mean(), model.surplus(context).ok());
    let is_immediate =
        capital == 0.0 && surplus.as_ref().map_or(model.volatility > 0.0, |surplus| !surplus.has_bounded_variation());
    if is_immediate || (horizon.is_none() && !mean.is_finite()) {
        return Ok(Estimate::exact(f64::INFINITY));
    }
    let floor = if horizon.is_none() { mean.max(0.0) } else { 0.0 };
    let risk = |extra: f64| match surplus
        .as_ref()
        .and_then(|surplus| of_surplus(surplus.with_premium(floor + extra), horizon))
    {
        Some(curve) => curve(capital),
        None => {
            let model = Model { premium: Premium::Rate(floor + extra), ..model.clone() };
            let engine = Engine::new(context, &model, horizon, Approach { simulates: false, simulation });
            probability(&engine.unwrap_or_else(|error| abort(error)), capital)
        }
    };
    let pace = || surplus.as_ref().map_or(1.0, |surplus| surplus.size() / surplus.time_to_move(surplus.size()));
    let size = if mean.is_normal() { mean.abs() } else { pace() };
    Ok(resolved(least(risk, tolerance, size), tolerance, simulation)? + floor)
}

/// The least premium rate for each criterion, with its loading. The model's own premium is ignored.
pub fn premiums(
    context: &Context,
    model: &Model,
    capital: Option<f64>,
    criteria: &[PremiumCriterion],
    simulation: Simulation,
) -> Result<Vec<[Figure; 2]>> {
    let mean =
        if let Claims::Levy(process) = &model.claims { process.mean() } else { Estimate::closed(model.claims.mean()) };
    let capital = || {
        capital
            .ok_or_else(|| Error::invalid("missing field `capital`, which every criterion but `claim_quantile` needs"))
    };
    let premium = |(i, &criterion): (usize, &PremiumCriterion)| {
        context.report(i as f64 / criteria.len() as f64);
        let rate = match criterion {
            PremiumCriterion::RuinProbability { tolerance, horizon } => {
                rate_for_probability(context, model, capital()?, tolerance, horizon, simulation)?
            }
            PremiumCriterion::Lundberg { tolerance } => {
                match (model.levy().at("claims")?.0, -tolerance.ln() / capital()?) {
                    (process, r) if r.is_finite() && process.tails().upper.has_exponential_moment(r) => {
                        (process.cumulant(r).value / r).within(0.0, f64::INFINITY)
                    }
                    _ => Estimate::exact(f64::INFINITY),
                }
            }
            PremiumCriterion::ClaimQuantile { level } => match (model.levy().at("claims")?.0, mean.value) {
                (process, 0.0..f64::INFINITY)
                    if process.arrivals.len() == 1 && process.is_compound_poisson() && mean.value > 0.0 =>
                {
                    let severity = &process.arrivals[0].severity;
                    (mean * severity.quantile(Rank::below(level)) / severity.mean()).within(0.0, f64::INFINITY)
                }
                _ => {
                    return Err(Error::invalid("this needs compound Poisson claims with a positive, finite mean")
                        .at(i)
                        .at("criteria"));
                }
            },
        };
        let none = "no premium rate meets this criterion";
        let loading = match mean.value > 0.0 && mean.value.is_finite() {
            true => (rate / mean - 1.0).or_infinite(none),
            false => Figure::undefined("a loading needs a positive, finite mean claim rate"),
        };
        Ok([rate.or_infinite(none), loading])
    };
    criteria.iter().enumerate().map(premium).collect()
}
