//! The scale function at one real discount `q`, and the functions of the capital that come from it.
//!
//! Each is a [`Curve`], inverted on a line tilted by its rate of decay. Where a heavy tail allows no tilt, it is that of
//! the [`Capped`] model.

use num_complex::Complex64;

use super::capped::Capped;
use super::curve::{Curve, Transform};
use super::surplus::{Root, Surplus};
use crate::distribution::generic::ascending;
use crate::figure::Estimate;
use crate::numerics::inversion::{Inverse, Memo, band_of};
use crate::numerics::panels::{Aim, Panels, geometric};

/// Capitals within this ratio share one cap, which stands a little above them all.
const CAP_BAND: f64 = 1.25;
const CAP_MARGIN: f64 = 1.08;
/// The share of a range near zero that a fit of the ladder density holds as one mass.
const HEAD: f64 = 1e-11;

pub struct Scale {
    pub surplus: Surplus,
    pub root: Root,
    pub decay: f64,
    /// By curve and cap.
    inverses: Memo<(Curve, u64), Inverse>,
}

impl Scale {
    pub fn new(surplus: &Surplus, discount: f64) -> Self {
        Self {
            surplus: surplus.clone(),
            root: surplus.root(discount),
            decay: surplus.decay(discount),
            inverses: Memo::default(),
        }
    }

    pub fn phi(&self) -> f64 {
        self.root.at.s.re
    }

    fn inverse(&self, curve: Curve, reach: Option<f64>) -> Inverse {
        let capped = reach.map(|reach| Capped::new(&self.surplus, CAP_MARGIN * reach, curve.orders()));
        let decay = match &capped {
            _ if curve.is_level() => 0.0,
            Some(capped) => capped.decay(&self.root),
            None => self.decay,
        };
        let transform = Transform::new(curve, &self.surplus, &self.root, capped);
        let inverse = Inverse::new(&self.surplus.context, -decay, self.surplus.levy.most_terms(), move |nodes| {
            transform.at(nodes)
        });
        match reach {
            Some(reach) => inverse.near(reach),
            None => inverse,
        }
    }

    fn at(&self, curve: Curve, x: f64) -> Estimate {
        let is_level = curve.is_level();
        if !is_level && self.decay * x > 700.0 {
            return Estimate::numerical(0.0, 1e-290);
        }
        let inverse = |reach: Option<f64>| {
            self.inverses.get((curve, reach.map_or(0, f64::to_bits)), || self.inverse(curve, reach))
        };
        let known = curve.known(&self.surplus, &self.root, x);
        let mut value = inverse(None).at(x, known);
        let surplus = &self.surplus;
        let falls = !is_level && (self.root.q.re > 0.0 || surplus.drift > 0.0);
        if falls && value.error > 5e-8 * value.value.abs() && Capped::helps(surplus, self.decay, x) {
            value = value.or_surer(inverse(Some(band_of(x, CAP_BAND))).at(x, known));
        }
        value.widen(value.value.abs() * surplus.drift_error.min(1.0) * (self.decay * x + curve.orders() as f64 - 2.0))
    }

    /// The two models whose ruin probability is one exponential: Brownian motion, and exponential claims.
    fn exponential(&self) -> Option<(f64, f64)> {
        let (surplus, process) = (&self.surplus, &self.surplus.levy.process);
        match &process.arrivals[..] {
            _ if !process.is_compound_poisson() => None,
            [] => Some((1.0, surplus.drift / surplus.half_variance)),
            [part] if process.variance == 0.0 => {
                let rate = -part.severity.phases(1)?.generator[0][0];
                Some((part.rate * part.severity.mean().value / surplus.rise, rate * surplus.drift / surplus.rise))
            }
            _ => None,
        }
    }

    /// `E[exp(-q tau); ruin]` from a capital: the probability of ruin, if there is no discount.
    pub fn passage(&self, capital: f64) -> Estimate {
        let surplus = &self.surplus;
        if self.root.q.re == 0.0 {
            if surplus.drift <= 0.0 {
                return Estimate::exact(1.0);
            }
            if let Some((start, rate)) = self.exponential() {
                let value = Estimate::closed(start * (-rate * capital).exp());
                return value.widen(value.value * (rate * capital).min(800.0) * (surplus.drift_error + 1e-15));
            }
        }
        if capital > 0.0 {
            return self.at(Curve::Passage, capital).within(0.0, 1.0);
        }
        let value = passage_from_zero(surplus, &self.root).re;
        if surplus.has_bounded_variation() { Estimate::numerical(value, 1e-11 * value) } else { Estimate::exact(1.0) }
    }

    /// `V(x) = W'(x) - Phi W(x)`, with the right derivative.
    pub fn ladder(&self, x: f64) -> Estimate {
        let surplus = &self.surplus;
        match surplus.atom() {
            _ if x > 0.0 => self.at(Curve::Ladder, x),
            0.0 => Estimate::closed(surplus.half_variance.recip()),
            atom => {
                let slope = atom * (atom * (surplus.levy.process.activity() + self.root.q.re));
                Estimate::closed(slope) - Estimate::numerical(atom * self.phi(), 1e-11 * atom * self.phi())
            }
        }
    }

    pub fn ladder_slope(&self, x: f64) -> Estimate {
        self.at(Curve::LadderSlope, x)
    }

    /// `V([0, x])`, with the atom at zero.
    pub fn ladder_mass(&self, x: f64) -> Estimate {
        (if x > 0.0 { self.at(Curve::LadderMass, x) } else { 0.0.into() }) + Estimate::closed(self.surplus.atom())
    }

    /// `exp(-Phi x) W(x)`.
    pub fn damped(&self, x: f64) -> Estimate {
        (if x > 0.0 { self.at(Curve::Damped, x) } else { 0.0.into() }) + Estimate::closed(self.surplus.atom())
    }

    /// `E (M - u)+^order / order!` for the all-time largest loss `M`, of order 1 or 2, with no discount.
    pub fn excess(&self, order: usize, capital: f64) -> Estimate {
        let curve = if order == 1 { Curve::Excess } else { Curve::SquaredExcess };
        if self.surplus.drift <= 0.0 || !self.surplus.levy.jump_tail().has_moment(order as f64 + 1.0) {
            return Estimate::exact(f64::INFINITY);
        }
        if capital > 0.0 {
            return self.at(curve, capital).within(0.0, f64::INFINITY);
        }
        let moment = curve.loss_moments(&self.surplus)[order - 1];
        Estimate::numerical(moment, moment * (1e-10 + 2.0 * self.surplus.drift_error))
    }

    /// `E[tau; ruin]` with no discount, where it is finite.
    pub fn duration(&self, capital: f64) -> Estimate {
        match self.surplus.drift > 0.0 {
            true if capital > 0.0 => self.at(Curve::Duration, capital),
            true => {
                let jumps = self.surplus.half_second_moment() * self.surplus.atom() / self.surplus.drift;
                Estimate::numerical(jumps, jumps * (1e-10 + self.surplus.drift_error))
            }
            false => {
                self.ladder_mass(capital)
                    / Estimate::numerical(self.phi(), self.phi() * (1e-11 + self.surplus.drift_error))
            }
        }
    }

    /// `E[tau^2; ruin]` with no discount, for a positive drift and claims with a third moment.
    pub fn squared_duration(&self, capital: f64) -> Estimate {
        if capital > 0.0 {
            return self.at(Curve::SquaredDuration, capital);
        }
        self.excess(2, 0.0) * (2.0 * self.surplus.atom() / self.surplus.drift)
    }

    /// `V` without its atom on `[0, to]`, resolved well below `least`.
    pub fn ladder_panels(&self, least: f64, to: f64) -> Panels {
        if to <= 0.0 {
            return Panels::default();
        }
        let start = HEAD * least.min(self.surplus.size());
        let knots = ladder_knots(&self.surplus, start, to, 2.5);
        let aim = Aim { relative: 1e-9, of_total: 0.0, splits: 400 };
        // What is known has too many edges to resolve by splitting, so it is fitted apart.
        let is_edged = self.surplus.echo() > 0.0 && !self.surplus.has_second_echo();
        let known = |x: f64| if is_edged { Curve::Ladder.known(&self.surplus, &self.root, x) } else { 0.0 };
        let mut panels = Panels::fit(|x| self.ladder(x) - known(x), &knots, aim);
        if is_edged {
            let steps = self.surplus.levy.table().tail(1).edges().filter(|&x| x > start && x < to);
            panels = Panels::fit(|x| panels.at(x) + known(x), &ascending(panels.edges().chain(steps)), aim);
        }
        panels.with_head(self.at(Curve::LadderMass, start))
    }
}

/// Knots from `start` to `to` for a function that is as smooth as the scale function.
pub fn ladder_knots(surplus: &Surplus, start: f64, to: f64, ratio: f64) -> Vec<f64> {
    let process = &surplus.levy.process;
    let layer = if surplus.half_variance > 0.0 { surplus.half_variance / surplus.rise.abs() } else { f64::INFINITY };
    let first = if process.activity().is_finite() { 0.5 * layer.min(surplus.size()) } else { start };
    let knots = geometric(first.max(start), to, ratio).chain(surplus.levy.kinks()).chain([start]);
    ascending(knots.filter(|x| (start..=to).contains(x)))
}

/// `E[exp(-q tau); ruin]` from no capital.
pub fn passage_from_zero(surplus: &Surplus, root: &Root) -> Complex64 {
    match (surplus.atom(), surplus.levy.process.activity()) {
        (atom, _) if atom > 0.0 => atom * root.at.tails[0],
        (_, rate) if surplus.only_falls() && surplus.rise == 0.0 && rate.is_finite() => rate / (rate + root.q),
        _ => Complex64::ONE,
    }
}
