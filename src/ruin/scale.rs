//! The scale function at one real discount `q`, and the functions of the capital that come from it.
//!
//! Each is inverted from a transform in which the terms that grow as `exp(Phi x)` have cancelled, on a line tilted by
//! its rate of decay. Two things defeat plain inversion. Atoms in the claims put jumps in `W'`, which are known and
//! so are taken out first. A heavy tail allows no tilt; but what happens up to `x` is unchanged if the ladder heights
//! are capped just above `x`, and the capped model has an adjustment coefficient.

use num_complex::Complex64;

use super::capped::Capped;
use super::surplus::{Point, Root, Surplus};
use crate::distribution::generic::ascending;
use crate::figure::Estimate;
use crate::numerics::inversion::{Inverse, Memo, band_of};
use crate::numerics::panels::{Aim, Panels, geometric};
use crate::numerics::roots::increasing_root;

/// Capitals within this ratio share one cap, which stands a little above them all.
const CAP_BAND: f64 = 1.25;
const CAP_MARGIN: f64 = 1.08;
/// The share of a range near zero that a fit of the ladder density holds as one mass.
const HEAD: f64 = 1e-11;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Curve {
    /// `E[exp(-q tau); ruin]`.
    Passage,
    /// `V = W' - Phi W`, the density of the depths at which the surplus reaches a new minimum.
    Ladder,
    LadderSlope,
    /// The integral of `V` from zero, without its atom.
    LadderMass,
    /// `exp(-Phi x) W(x)`, less its value at zero.
    Damped,
    /// The first and second integrals of the ruin probability beyond the capital.
    Excess,
    SquaredExcess,
    /// `E[tau; ruin]` and `E[tau^2; ruin]`.
    Duration,
    SquaredDuration,
}

pub struct Scale {
    pub surplus: Surplus,
    pub root: Root,
    pub decay: f64,
    /// By curve and cap.
    inverses: Memo<(Curve, u64), Inverse>,
}

impl Curve {
    /// The highest order of tail that the transform needs.
    fn orders(self) -> usize {
        match self {
            Self::SquaredExcess | Self::SquaredDuration => 4,
            Self::Excess | Self::Duration => 3,
            _ => 2,
        }
    }
}

/// The transform of `V` without its atom.
fn ladder_transform(surplus: &Surplus, root: &Root, p: &Point) -> Complex64 {
    match surplus.atom() {
        0.0 => (p.s - root.at.s) / (p.k - root.q),
        atom => atom * (root.at.s * root.at.over_rise - p.s * p.over_rise) / (p.k - root.q),
    }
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

    /// How much of the tail of each of the first two orders a curve holds as it stands.
    fn echoes(&self, curve: Curve) -> [f64; 2] {
        match curve {
            Curve::Ladder if !self.has_second_echo() => {
                [self.surplus.echo(), -self.surplus.echo() * self.surplus.bend(&self.root).re]
            }
            Curve::Ladder | Curve::LadderMass | Curve::Damped => [self.surplus.echo(), 0.0],
            Curve::Passage if self.surplus.drift.is_finite() => [0.0, self.surplus.echo() * self.root.at.ratio.re],
            _ => [0.0; 2],
        }
    }

    /// Whether the whole of the next term of `V` is taken out, and not just its most marked kinks.
    fn has_second_echo(&self) -> bool {
        let levy = &self.surplus.levy;
        self.surplus.echo() > 0.0 && levy.process.is_compound_poisson() && !levy.breaks_if_few().is_empty()
    }

    /// The moments of the all-time largest loss over their factorials, as far as a curve needs them.
    fn loss_moments(&self, curve: Curve) -> [f64; 2] {
        let surplus = &self.surplus;
        let first = if curve.orders() > 2 { surplus.half_second_moment() / surplus.drift } else { 0.0 };
        let third = || surplus.levy.transform(3, Complex64::ZERO).re / surplus.drift;
        [first, if curve.orders() > 3 { third() + first * first } else { 0.0 }]
    }

    fn inverse(&self, curve: Curve, reach: Option<f64>) -> Inverse {
        let (surplus, root) = (self.surplus.clone(), self.root.clone());
        let capped = reach.map(|reach| Capped::new(&surplus, CAP_MARGIN * reach, curve.orders()));
        let decay = match (&capped, reach) {
            _ if matches!(curve, Curve::LadderMass | Curve::Damped) => 0.0,
            (Some(capped), Some(reach)) => {
                let excess = |r: f64| r * (surplus.half_variance + capped.transform(2, (-r).into()).re) - surplus.drift;
                increasing_root(excess, reach.recip(), reach.recip(), (0.0, 600.0 / reach))
            }
            _ => self.decay,
        };
        let (echoes, [mean, square]) = (self.echoes(curve), self.loss_moments(curve));
        let has_second_echo = self.has_second_echo();
        let transform = move |s: Complex64| {
            let tail =
                |order| capped.as_ref().map_or_else(|| surplus.levy.transform(order, s), |c| c.transform(order, s));
            let p = match curve {
                Curve::Damped => surplus.point(s + root.at.s),
                _ if capped.is_some() => {
                    let second = tail(2);
                    surplus.point_with(s, [surplus.levy.jump_mean - s * second, second])
                }
                _ => surplus.point(s),
            };
            let ladder = || {
                ladder_transform(&surplus, &root, &p)
                    - if echoes[0] > 0.0 { echoes[0] * p.tails[0] } else { 0.0.into() }
            };
            let spread = surplus.half_variance + p.tails[1];
            match curve {
                Curve::Passage if echoes[1] != 0.0 => root.passage(&p) - echoes[1] * p.tails[1],
                Curve::Passage => root.passage(&p),
                Curve::Ladder if has_second_echo => {
                    let climbs = if root.at.s == Complex64::ZERO {
                        Complex64::ZERO
                    } else {
                        root.at.s * (root.at.tails[0] - p.tails[0]) / (s - root.at.s)
                    };
                    ladder() - echoes[0] * (surplus.atom() * p.tails[0] * p.tails[0] - climbs)
                }
                Curve::Ladder if echoes[1] != 0.0 => ladder() - echoes[1] * p.tails[1],
                Curve::Ladder => ladder(),
                Curve::SquaredDuration => {
                    let (third, start) = (tail(3), square / surplus.drift);
                    2.0 * (start * spread * (surplus.drift + p.ratio) + tail(4) + mean * third) / p.ratio.powi(3)
                }
                Curve::LadderSlope => s * ladder(),
                Curve::LadderMass | Curve::Damped => ladder() / s,
                Curve::Excess => (tail(3) + mean * spread) / p.ratio,
                Curve::SquaredExcess => (tail(4) + mean * tail(3) + square * spread) / p.ratio,
                Curve::Duration => (tail(3) + mean * spread) / (p.ratio * p.ratio),
            }
        };
        let inverse = Inverse::new(&self.surplus.context, -decay, self.surplus.levy.most_terms(), transform);
        match reach {
            Some(reach) => inverse.near(reach),
            None => inverse,
        }
    }

    /// The part of a curve that was left out of its transform.
    fn known(&self, curve: Curve, x: f64) -> f64 {
        let ([first, second], table) = (self.echoes(curve), || self.surplus.levy.table());
        let integral = |rate: f64| match rate {
            0.0 => table().tail(1).until(x).integral().value,
            _ => {
                (table().discounted_beyond(0.0)(rate.into())
                    - (-rate * x).exp() * table().discounted_beyond(x)(rate.into()))
                .re
            }
        };
        match curve {
            Curve::Passage if second != 0.0 => second * table().at(2, x).value,
            Curve::Ladder if self.has_second_echo() => {
                let (tail, phi) = (table().tail(1), self.phi());
                let climbs = if phi > 0.0 { phi * table().discounted_beyond(x)(phi.into()).re } else { 0.0 };
                first * (table().at(1, x).value + self.surplus.atom() * tail.convolve(tail, x).value - climbs)
            }
            Curve::Ladder if first > 0.0 => {
                first * table().at(1, x).value + if second != 0.0 { second * table().at(2, x).value } else { 0.0 }
            }
            Curve::LadderMass if first > 0.0 => first * integral(0.0),
            Curve::Damped if first > 0.0 => first * integral(self.phi()),
            _ => 0.0,
        }
    }

    fn at(&self, curve: Curve, x: f64) -> Estimate {
        let is_level = matches!(curve, Curve::LadderMass | Curve::Damped);
        if !is_level && self.decay * x > 700.0 {
            return Estimate::numerical(0.0, 1e-290);
        }
        let inverse = |reach: Option<f64>| {
            self.inverses.get((curve, reach.map_or(0, f64::to_bits)), || self.inverse(curve, reach))
        };
        let known = self.known(curve, x);
        let mut value = inverse(None).at(x, known);
        let surplus = &self.surplus;
        let lacks_tilt = self.phi() == 0.0 && surplus.drift > 0.0 && self.decay >= surplus.greatest_tilt();
        if lacks_tilt
            && !is_level
            && value.error > 5e-8 * value.value.abs()
            && x > surplus.size()
            && x < surplus.levy.table().reach()
        {
            let capped = inverse(Some(band_of(x, CAP_BAND))).at(x, known);
            value = if capped.error < value.error { capped } else { value };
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
        let moment = self.loss_moments(curve)[order - 1];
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
        let is_edged = self.surplus.echo() > 0.0 && !self.has_second_echo();
        let known = |x: f64| if is_edged { self.known(Curve::Ladder, x) } else { 0.0 };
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
