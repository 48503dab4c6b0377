//! The first spell below zero, and the largest loss of all time.

use super::computed::Shape;
use super::horizon::at_roots;
use super::severity::{FIT, Quantity, Severity};
use super::timing::Timing;
use crate::distribution::generic::ascending;
use crate::figure::Estimate;
use crate::numerics::inversion::Reading;
use crate::numerics::panels::{Aim, Panels, Spectrum, geometric};

pub fn maximum_loss(ruin: &Severity) -> Shape {
    let (surplus, tail) = (&ruin.surplus, ruin.tails(Quantity::MaximumLoss).upper);
    let [scale, excess, lower, moments] = [(); 4].map(|()| ruin.scale.clone());
    let mean = scale.excess(1, 0.0).value;
    let size = if mean.is_finite() { mean.min(1e6 * surplus.size()) } else { surplus.size() };
    let drift = surplus.drift.max(0.0);
    Shape {
        stop_loss: Some(Box::new(move |x| excess.excess(1, x))),
        cdf: Some(Box::new(move |x| if drift > 0.0 { lower.damped(x) * drift } else { 0.0.into() })),
        atoms: [Estimate::closed(drift * surplus.atom()), f64::from(drift == 0.0).into()],
        variance: Some(Box::new(move || moments.excess(2, 0.0) * 2.0 - moments.excess(1, 0.0).map(|mean| mean * mean))),
        kinks: surplus.levy.kinks(),
        is_dear: drift > 0.0,
        ..Shape::new(size, tail, move |x| scale.passage(x))
    }
}

/// The survival function of the deficit, as far as it matters.
fn deficit_panels(ruin: &Severity, deficit: &Shape) -> Panels {
    let (surplus, size) = (&ruin.surplus, deficit.size);
    let mut end = size;
    while end < deficit.high && end < 1e24 * size && (deficit.survival)(end).value > 1e-17 {
        end *= 2.0;
    }
    let start = if surplus.levy.process.activity().is_finite() { 0.25 * size } else { 1e-14 * size };
    let knots = geometric(start, end, 3.0).chain(surplus.levy.kinks()).chain([0.0, deficit.high]);
    let survival = |y: f64| {
        surplus.context.checkpoint();
        (deficit.survival)(y)
    };
    let knots = ascending(knots.filter(|&y| y <= end.min(deficit.high)));
    Panels::fit(survival, &knots, Aim { of_total: 1e-13, splits: 60, ..FIT })
}

/// The time to climb back from the deficit `y` has the transform `exp(-Phi(q) y)`.
pub fn recovery_time(ruin: &Severity) -> Shape {
    let (surplus, deficit) = (ruin.surplus.clone(), ruin.deficit());
    let panels = deficit_panels(ruin, &deficit);
    let spectrum = Spectrum::new(&panels);
    let doubt = 4.0 * panels.weighted_error(|y| (deficit.size + y).recip());
    let phi = ruin.scale.phi();
    let defect = if phi > 0.0 { Estimate::numerical(phi * spectrum.at(phi.into()).re, doubt) } else { 0.0.into() };
    let tail = ruin.tails(Quantity::RecoveryTime).upper;
    let mean =
        deficit.stop_loss.as_ref().filter(|_| tail.has_moment(1.0)).map(|stop_loss| stop_loss(0.0) / surplus.drift);
    let mean = mean.map(|mean| mean.widen(mean.value * surplus.drift_error));
    let size = mean.map_or(surplus.time_to_move(deficit.size), |mean| mean.value);
    let owner = surplus.clone();
    let timing = Timing::new(&surplus, 0.0, move |roots, _| {
        at_roots(&owner, roots, |root| Reading::from(1.0) - root.at.s * spectrum.at(root.at.s))
    });
    let shape = timing.shape(1.0.into(), size, tail);
    let survival = shape.survival;
    let survival = Box::new(move |time| survival(time) * Estimate::numerical(1.0, doubt));
    let crossing = ruin.crossing().clone();
    let variance = mean.map(|mean| {
        Box::new(move || {
            let (table, drift) = (surplus.levy.table(), surplus.drift);
            let square = crossing.beyond(table, 3, 0.0) * 2.0 / crossing.total(table);
            (square + mean * (2.0 * surplus.half_second_moment())) / (drift * drift) - mean * mean
        }) as _
    });
    Shape { survival, mean, variance, atoms: [deficit.atoms[0], defect], ..shape }
}

pub fn maximum_deficit(ruin: &Severity) -> Shape {
    let (surplus, u, probability) = (&ruin.surplus, ruin.capital, ruin.probability());
    let (scale, phi, kinks) = (ruin.scale.clone(), ruin.scale.phi(), surplus.levy.kinks());
    let size = surplus.size();
    // The new minima between the depths `u` and `u + z`, each discounted by the chance of not climbing back.
    let minima = move |z: f64| {
        let inner = kinks.iter().map(|x| x - u).chain(geometric(size.min(z), z, 4.0)).filter(|&y| y > 0.0 && y < z);
        let (knots, aim) = (ascending(inner.chain([0.0, z])), Aim { relative: 1e-8, of_total: 1e-10, splits: 30 });
        Panels::fit(|y| scale.ladder(u + y) * (-phi * y).exp(), &knots, aim).integral()
            / (scale.damped(z) * probability)
    };
    let defect = if phi > 0.0 { -minima(60.0 / phi) + 1.0 } else { 0.0.into() };
    let (scale, rises) = (ruin.scale.clone(), surplus.drift > 0.0);
    let survival = move |z: f64| {
        let by_ruin = || {
            let (deeper, again) = (scale.passage(u + z), scale.passage(z));
            (deeper / probability - again) / (-again + 1.0)
        };
        let quick = rises.then(by_ruin).filter(|p| z > 0.03 * size || p.error < 1e-6 * p.value.min(1.0 - p.value));
        quick.unwrap_or_else(|| -minima(z) + 1.0)
    };
    let kinks = surplus.levy.kinks().into_iter().flat_map(|x| [x, x - u]).collect();
    let creeping = if surplus.half_variance > 0.0 { ruin.creeping() / probability } else { 0.0.into() };
    let tail = ruin.tails(Quantity::MaximumDeficit).upper;
    Shape { atoms: [creeping, defect], kinks, is_dear: true, ..Shape::new(size, tail, survival) }
}
