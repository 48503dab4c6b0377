//! The probability of ruin for any model, by the best engine that serves it.

use std::sync::{Arc, OnceLock};

use super::horizon::Horizon;
use super::lattice::Lattice;
use super::model::{Claims, Model};
use super::phased::Phased;
use super::report::Approach;
use super::scale::Scale;
use super::seal::Seal;
use super::spread::Spread;
use super::surplus::Surplus;
use super::{renewal, simulate};
use crate::context::Context;
use crate::distribution::Distribution;
use crate::error::{At, Result, require};
use crate::figure::{Estimate, Figure};
use crate::numerics::inversion::{BAND, band_of};
use crate::simulation::Simulation;

type Curve<'a> = Box<dyn Fn(f64) -> Estimate + Sync + 'a>;

/// The probability of ruin of one model over one horizon, for any capital.
pub struct Engine<'a> {
    context: &'a Context,
    model: &'a Model,
    horizon: Option<f64>,
    simulation: Simulation,
    curve: Option<Curve<'a>>,
}

pub struct Probabilities {
    pub probabilities: Vec<Figure>,
    pub adjustment: Figure,
    pub bounds: Option<Vec<f64>>,
    pub asymptotic: Option<Vec<f64>>,
}

/// The ruin probability of a Levy model. Nothing where it jumps with the capital, which defeats inversion.
pub fn of_surplus<'a>(surplus: Surplus, horizon: Option<f64>) -> Option<Curve<'a>> {
    Some(match horizon {
        Some(_) if surplus.only_falls() && surplus.levy.has_atoms => return None,
        Some(time) => {
            let seal = Seal::new(&surplus);
            let summed = move |u| seal.as_ref()?.ruin_by(u, time);
            Box::new(move |u| summed(u).unwrap_or_else(|| Horizon::new(&surplus, u, time, 0.0).ruin()))
        }
        None => {
            let scale = Scale::new(&surplus, 0.0);
            Box::new(move |u| scale.passage(u))
        }
    })
}

/// The probability of ruin ever for renewal claims whose waits have no phases, with a positive drift and no volatility.
fn of_renewal<'a>(context: &Context, [wait, severity]: [&Distribution; 2], rate: f64, stationary: bool) -> Curve<'a> {
    let lattice = || Lattice::new(context, [wait.as_discrete()?, severity.as_discrete()?], rate, stationary);
    if !stationary && renewal::is_always_covered(&**wait, &**severity, rate) {
        Box::new(|_| Estimate::exact(0.0))
    } else if let Some(curve) = renewal::exponential(&**wait, &**severity, rate, stationary) {
        Box::new(curve)
    } else if let Some(lattice) = lattice() {
        Box::new(move |u| lattice.ruin(u))
    } else if let Some(spread) = Spread::new(context, [wait, severity], rate, stationary) {
        let (context, laws, inverted) = (context.clone(), [wait.clone(), severity.clone()], OnceLock::new());
        // Inversion is the slower, but does better where the loading is so small that the lattice is coarse.
        Box::new(move |u| match spread.ruin(u) {
            ruin if ruin.error <= 1e-6 * ruin.value || laws.iter().all(|law| law.as_discrete().is_some()) => ruin,
            ruin => {
                ruin.or_surer(inverted.get_or_init(|| renewal::ever(&context, laws.each_ref(), rate, stationary))(u))
            }
        })
    } else {
        Box::new(renewal::ever(context, [wait, severity], rate, stationary))
    }
}

impl<'a> Engine<'a> {
    /// Pointers are those of a request with a `model`.
    pub fn new(context: &'a Context, model: &'a Model, horizon: Option<f64>, approach: Approach) -> Result<Self> {
        let drift = model.drift();
        require(drift.is_some() || horizon.is_some(), "a `premium_rule` needs a `horizon`")
            .at("premium_rule")
            .at("model")?;
        let phased = || Phased::new(context, model).map(Arc::new);
        let curve: Option<Curve> = match (&model.claims, drift, horizon) {
            (_, Some(drift), None) if drift <= 0.0 => Some(Box::new(|_| Estimate::exact(1.0))),
            (_, None, _) => None,
            _ if approach.simulates => None,
            (Claims::Levy(process), ..) if process.has_negative_claims() => None,
            (Claims::Levy(_), ..) => of_surplus(model.surplus(context).at("model")?, horizon),
            (_, Some(drift), Some(time)) => {
                phased().map(|phased| Box::new(move |u| phased.by(u, time, drift > 0.0)) as Curve)
            }
            (claims, Some(drift), None) => match (phased(), claims, model.rate()) {
                (Some(phased), ..) => Some(Box::new(phased.ever(drift))),
                (_, Claims::Renewal { wait, severity, stationary }, Some(rate)) if model.volatility == 0.0 => {
                    Some(of_renewal(context, [wait, severity], rate, *stationary))
                }
                _ => None,
            },
        };
        Ok(Self { context, model, horizon, simulation: approach.simulation, curve })
    }

    pub fn at(&self, capitals: &[f64]) -> Result<Vec<Figure>> {
        let simulated = |capitals: &[f64]| {
            simulate::probabilities(self.context, self.model, capitals, self.horizon, self.simulation)
        };
        let Some(curve) = &self.curve else { return simulated(capitals) };
        // With no horizon the capitals of one band share a series, and so go to one thread.
        let mut order: Vec<usize> = (0..capitals.len()).collect();
        order.sort_unstable_by(|&i, &j| capitals[i].total_cmp(&capitals[j]));
        let band = |i: usize| band_of(capitals[i].max(f64::MIN_POSITIVE), BAND as f64);
        let groups: Vec<&[usize]> = order.chunk_by(|&i, &j| self.horizon.is_none() && band(i) == band(j)).collect();
        let (context, count) = (self.context, groups.len() as f64);
        let computed = context.parallel(groups.into_iter().enumerate(), |(k, group)| {
            context.report(0.9 * k as f64 / count);
            group.iter().map(|&i| curve(capitals[i]).within(0.0, 1.0)).collect::<Vec<_>>()
        });
        let mut figures = vec![Figure::from(Estimate::exact(f64::NAN)); capitals.len()];
        order.into_iter().zip(computed.concat()).for_each(|(i, p)| figures[i] = p.into());
        // Two laws on lattices can leave a transform so rough that simulation does better.
        let is_rough = |p: Estimate| {
            p.error.is_nan() || p.error.powi(2) * self.simulation.samples as f64 > 25.0 * p.value.max(1e-4)
        };
        let rough: Vec<usize> = (0..capitals.len()).filter(|&i| is_rough(figures[i].estimate)).collect();
        if !rough.is_empty() {
            let again = simulated(&rough.iter().map(|&i| capitals[i]).collect::<Vec<_>>())?;
            rough.into_iter().zip(again).for_each(|(i, figure)| figures[i] = figure);
        }
        Ok(figures)
    }
}

/// The adjustment coefficient `R`, and the factors of `exp(-Ru)` in Lundberg's bound and in Cramer's approximation.
fn lundberg(context: &Context, model: &Model) -> Result<(Estimate, Option<f64>, Option<f64>), String> {
    let (Some(rate), Some(drift)) = (model.rate(), model.drift()) else {
        return Err("the premium rate is not constant".into());
    };
    let tail = model.claims.tail();
    if drift <= 0.0 {
        return Err("the premium does not exceed the mean claims, so ruin is certain".into());
    }
    if tail.rate() == 0.0 {
        return Err(format!("the tail of the claims {}", tail.describe()));
    }
    let no_root = || "Lundberg's equation has no root at this premium".to_string();
    match &model.claims {
        Claims::Levy(_) => {
            let (r, slope) = model.surplus(context).map_err(|error| error.detail)?.adjustment().ok_or_else(no_root)?;
            Ok((r, Some(1.0), Some(drift / slope)))
        }
        Claims::Renewal { wait, severity, stationary } => {
            let r = renewal::adjustment(&**wait, &**severity, rate, model.volatility).ok_or_else(no_root)?;
            let delayed = || severity.cumulant(r.value).value.value.exp_m1() / (rate * r.value * wait.mean().value);
            Ok((r, (model.volatility == 0.0).then(|| if *stationary { delayed() } else { 1.0 }), None))
        }
        Claims::Modulated { .. } => {
            let phased = Phased::new(context, model).ok_or("it is not computed for so many states")?;
            phased.lundberg().map(|(r, factor)| (r, Some(factor), None)).ok_or_else(no_root)
        }
    }
}

pub fn probabilities(
    context: &Context,
    model: &Model,
    capitals: &[f64],
    horizon: Option<f64>,
    approach: Approach,
) -> Result<Probabilities> {
    let probabilities = Engine::new(context, model, horizon, approach)?.at(capitals)?;
    Ok(match lundberg(context, model) {
        Err(reason) => {
            Probabilities { probabilities, adjustment: Figure::undefined(reason), bounds: None, asymptotic: None }
        }
        Ok((r, bound, limit)) => {
            let curve = |factor: f64| capitals.iter().map(|u| factor * (-r.value * u).exp()).collect();
            Probabilities {
                probabilities,
                adjustment: r.into(),
                bounds: bound.map(curve),
                asymptotic: limit.map(curve),
            }
        }
    })
}
