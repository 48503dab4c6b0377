//! The amounts at a ruin that comes by a horizon. Every probability here is a double inversion.

use std::sync::Arc;

use num_complex::Complex64;

use super::computed::{Function, Shape};
use super::horizon::Horizon;
use super::scale::ladder_knots;
use super::severity::{Quantity, Severity};
use crate::distribution::generic::ascending;
use crate::figure::Estimate;
use crate::numerics::panels::{Aim, Panels, Spectrum, geometric, power_head};

pub const FIT: Aim = Aim { relative: 1e-6, of_total: 1e-8, splits: 16 };
/// The share of the capital next to either end that is held as one mass.
const HEAD: f64 = 1e-8;

/// The probability of ruin by the horizon with a quantity above `x`, in at most `most` terms.
fn above(horizon: &Horizon, quantity: Quantity, x: f64, most: usize) -> Estimate {
    let (table, u) = (horizon.probes.surplus.levy.table(), horizon.capital);
    if table.at(1, x).value < 1e-270 {
        return Estimate::numerical(0.0, 1e-260);
    }
    let (transform, beyond) = (table.discounted_beyond(x), |z: f64| table.at(2, z).value);
    match quantity {
        Quantity::SurplusBefore => horizon.falls(u, most, |s| transform(s) * (-s * x).exp(), |z| beyond(z.max(x))),
        // The last minimum is above `x` just when the first fall through `x` overshoots it by more than `x`.
        Quantity::LastMinimum => horizon.falls(u - x, most, transform, |z| beyond(z + x)),
        _ => horizon.falls(u, most, transform, |z| beyond(z + x)),
    }
}

/// The penalty that comes at this rate at each level.
fn of_rate(horizon: &Horizon, rate: impl Fn(f64) -> Estimate) -> Estimate {
    let (surplus, u) = (&horizon.probes.surplus, horizon.capital);
    let end = u + horizon.highest_climb();
    let knots = ascending(surplus.levy.table().tail(1).until(end).edges());
    let rates = Panels::fit(rate, &knots, Aim::EXACT);
    let (spectrum, beyond) = (Spectrum::new(&rates), rates.integral_to_end(0.0.into()));
    horizon.falls(u, horizon.most_terms(), |s| spectrum.at(s), |z| beyond.at(z.max(rates.start())).value)
}

/// The law of the deficit, the surplus before ruin or the last minimum.
pub fn shape(ruin: &Severity, horizon: &Arc<Horizon>, quantity: Quantity) -> Shape {
    let (surplus, u, total, tail) = (&ruin.surplus, ruin.capital, ruin.probability(), ruin.tails(quantity).upper);
    let (levy, table) = (&surplus.levy, surplus.levy.table());
    let in_terms = |most: usize| -> Function {
        let horizon = horizon.clone();
        Box::new(move |x| above(&horizon, quantity, x, most) / total)
    };
    let ceiling = if surplus.has_bounded_variation() { u + surplus.ceiling(horizon.time) } else { f64::INFINITY };
    let (high, mean) = match quantity {
        Quantity::SurplusBefore => (ceiling, Some(of_rate(horizon, |z| table.at(1, z) * z))),
        Quantity::LastMinimum => (u, None),
        _ => (f64::INFINITY, tail.has_moment(1.0).then(|| of_rate(horizon, |z| table.at(2, z)))),
    };
    let at_start = match quantity == Quantity::LastMinimum && surplus.atom() > 0.0 && levy.largest_jump() > u {
        true => above(horizon, quantity, u, horizon.most_terms()) / total,
        false => 0.0.into(),
    };
    Shape {
        rough: Some(in_terms(horizon.node_terms())),
        mean: mean.map(|mean| mean / total),
        high: high.min(levy.largest_jump()),
        atoms: [if surplus.half_variance > 0.0 { ruin.creeping() / total } else { 0.0.into() }, at_start],
        kinks: levy
            .breaks_if_few()
            .iter()
            .flat_map(|&x| [x, if quantity == Quantity::Deficit { x - u } else { u - x }])
            .chain([u])
            .collect(),
        is_dear: true,
        ..Shape::new(surplus.size(), tail, in_terms(horizon.most_terms()))
    }
}

impl Horizon {
    /// A climb above the start that no path makes within the period of the series in time.
    pub fn highest_climb(&self) -> f64 {
        self.probes.surplus.ceiling(6.0 * self.time) + self.capital
    }
}

/// The sum over the last minima of any penalty of the fall from each: `fall(l)` gives it at each `Phi`.
pub fn over_minima<F: Fn(Complex64) -> Complex64>(
    horizon: &Horizon,
    breaks: &[f64],
    fall: impl Fn(f64) -> F + Sync,
) -> Estimate {
    let (surplus, u) = (&horizon.probes.surplus, horizon.capital);
    let mut sum = Estimate::exact(0.0);
    if surplus.atom() > 0.0 {
        let fall = fall(u);
        sum = horizon.mass(horizon.most_terms(), |roots, _| roots.iter().map(|root| fall(root.at.s).into()).collect())
            * surplus.atom();
    }
    if u == 0.0 {
        return sum;
    }
    let density = |l: f64| {
        let fall = fall(l);
        horizon.mass(horizon.node_terms(), |roots, terms| {
            let probe = horizon.probes.shared(u - l, terms);
            roots.iter().map(|root| probe.ladder(root) * fall(root.at.s)).collect()
        })
    };
    let (head, is_regular) = (HEAD * u.min(surplus.size()), surplus.levy.process.activity().is_finite());
    let (least, most) = if is_regular { (0.0, u) } else { (head, u - head.max(1e-12 * u)) };
    let depths = ladder_knots(surplus, head, u, 6.0).into_iter().skip(1).chain([0.1 * surplus.ceiling(horizon.time)]);
    let lows = geometric(if is_regular { surplus.size() } else { least }, u, 6.0).chain(surplus.levy.kinks());
    let knots = depths.map(|x| u - x).chain(lows).chain(breaks.iter().copied()).chain([least, most]);
    let panels = Panels::fit_in_parallel(
        &surplus.context,
        density,
        &ascending(knots.filter(|l| (least..=most).contains(l))),
        FIT,
    );
    sum + panels.integral() + power_head(|l| density(l).value, least) + power_head(|x| density(u - x).value, u - most)
}
