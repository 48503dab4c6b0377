//! Where the surplus stands before a ruin that comes by a horizon. Every value here is a double inversion.

use num_complex::Complex64;

use super::horizon::Horizon;
use super::scale::ladder_knots;
use super::surplus::Root;
use crate::distribution::generic::ascending;
use crate::figure::Estimate;
use crate::numerics::inversion::{Memo, Reading};
use crate::numerics::panels::{Aim, Panels, Row, geometric, power_head};

/// The terms of each inversion at one node of a fit, and the more that a single inversion can afford.
const NODE_TERMS: usize = 256;
const SINGLE_TERMS: usize = 1024;
const FIT: Aim = Aim { relative: 1e-6, of_total: 1e-9, splits: 30 };
/// The share of the capital next to either end that is held as one mass.
const HEAD: f64 = 1e-8;

/// [`Panels::fit`] with the nodes of a panel shared among threads.
fn fit(horizon: &Horizon, f: impl Fn(f64) -> Estimate + Sync, knots: &[f64], aim: Aim) -> Panels {
    let row = |points: &Row| {
        let values = horizon.probes.surplus.context.parallel(*points, &f);
        (
            std::array::from_fn(|i| values[i].value),
            2.0 * values.iter().map(|y| y.error).sum::<f64>() / points.len() as f64,
        )
    };
    Panels::fit_blocks(row, knots, aim)
}

/// The depths below the start at which to cut a function of the ladder, from the head to the capital.
fn depths(horizon: &Horizon) -> Vec<f64> {
    let surplus = &horizon.probes.surplus;
    let start = HEAD * horizon.capital.min(surplus.size());
    let reach = surplus.ceiling(horizon.time);
    let knots = ladder_knots(surplus, start, horizon.capital);
    let kinks = surplus.levy.kinks();
    // The fit asks for fewer digits than the ladder's own, so half of its knots will do.
    let kept = knots.iter().enumerate().filter(|&(i, x)| i % 2 == 0 || kinks.contains(x)).map(|(_, &x)| x);
    ascending(kept.chain([0.1 * reach, horizon.capital]).filter(|x| (start..=horizon.capital).contains(x)))
}

/// The mean time spent at each level before ruin and before the horizon.
pub fn occupation(horizon: &Horizon) -> Panels {
    let (surplus, u) = (&horizon.probes.surplus, horizon.capital);
    let memo = Memo::default();
    // The free surplus's time at level zero, whose return to any level is what ruin takes away.
    let at_zero = |roots: &[Root], terms: usize| {
        memo.get(terms, || {
            let probe = horizon.probes.at(u, terms);
            roots.iter().map(|root| probe.resolvent(root)).collect::<Vec<_>>()
        })
    };
    let below = |z: f64| {
        horizon.mass(NODE_TERMS, 0.0, |roots, terms| {
            let (probe, returns) = (horizon.probes.shared(u - z, terms), at_zero(roots, terms));
            roots
                .iter()
                .zip(returns.iter())
                .map(|(root, &back)| probe.resolvent(root) - back * (-root.at.s * z).exp())
                .collect()
        })
    };
    // Until the first claim the surplus climbs at one speed, which would show as a step at its ceiling.
    let rate = surplus.levy.process.activity();
    let climb = if rate.is_finite() { surplus.atom() } else { 0.0 };
    let above = |z: f64| {
        let unclaimed =
            |q: Complex64| if climb > 0.0 { climb * (-(q + rate) * (z - u) * climb).exp() } else { Complex64::ZERO };
        horizon.mass(SINGLE_TERMS, unclaimed(Complex64::ZERO).re, |roots, terms| {
            let free =
                |root: &Root| Reading::from(surplus.speed(root) * (-root.at.s * (z - u)).exp()) - unclaimed(root.q);
            roots
                .iter()
                .zip(at_zero(roots, terms).iter())
                .map(|(root, &back)| free(root) - back * (-root.at.s * z).exp())
                .collect()
        })
    };
    let levels = ascending(depths(horizon).into_iter().skip(1).map(|x| u - x).chain([0.0, u]));
    let lower = if u > 0.0 { fit(horizon, below, &levels, Aim { of_total: 0.0, ..FIT }) } else { Panels::default() };
    let height = surplus.ceiling(horizon.time).min(surplus.levy.table().tail(1).end() - u);
    if height <= 0.0 {
        return lower;
    }
    let heights = geometric(surplus.size().min(0.125 * height), height, 2.0).chain([0.0]);
    lower.then(fit(horizon, above, &ascending(heights.map(|h| u + h)), FIT))
}

/// The discounted density of a last minimum at `l`, each weighted by `fall(l)` at the roots, and the mass at the start.
pub fn minima<F: Fn(Complex64) -> Complex64>(
    horizon: &Horizon,
    breaks: &[f64],
    fall: impl Fn(f64) -> F + Sync,
) -> (Panels, Estimate) {
    let (surplus, u) = (&horizon.probes.surplus, horizon.capital);
    let at_start = |weight: &(dyn Fn(&Root, usize) -> Reading + Sync)| {
        let fall = fall(u);
        horizon.mass(SINGLE_TERMS, 0.0, |roots, terms| {
            roots.iter().map(|root| weight(root, terms) * fall(root.at.s)).collect()
        })
    };
    let atom = if surplus.atom() > 0.0 { at_start(&|_, _| surplus.atom().into()) } else { 0.0.into() };
    if u == 0.0 {
        return (Panels::default(), atom);
    }
    let density = |l: f64| {
        let fall = fall(l);
        horizon.mass(NODE_TERMS, 0.0, |roots, terms| {
            let probe = horizon.probes.shared(u - l, terms);
            roots.iter().map(|root| probe.ladder(root) * fall(root.at.s)).collect()
        })
    };
    let depths = depths(horizon);
    let is_regular = surplus.levy.process.activity().is_finite();
    let (least, most) = if is_regular { (0.0, u) } else { (depths[0], u - depths[0]) };
    let low = geometric(if is_regular { surplus.size() } else { least }, u, 6.0).chain(surplus.levy.kinks());
    let knots = depths.iter().skip(1).map(|x| u - x).chain(low).chain(breaks.iter().copied()).chain([least, most]);
    let panels = fit(horizon, density, &ascending(knots.filter(|l| (least..=most).contains(l))), FIT);
    if is_regular {
        return (panels, atom);
    }
    let top = power_head(|x| density(u - x).value, u - most);
    let top = Panels::fit(|_| top / (u - most), &[most, u], FIT);
    (panels.with_head(power_head(|l| density(l).value, least)).then(top), atom)
}

pub fn last_minimum(horizon: &Horizon) -> (Panels, Estimate) {
    let table = horizon.probes.surplus.levy.table();
    minima(horizon, &[], |l| table.discounted_beyond(l))
}
