//! The cumulant function of any law, by quadrature of its tail.
//!
//! With `t = |s|`, `Y` the loss measured towards the tail that `s` favours, and `G` its survival function,
//! `E f(Y)` is the integral of `f' G`. Both forms below have integrands of one sign, so nothing cancels.

use super::generic::{AIM, Side, ascending, reach, span};
use super::{Cumulant, Law};
use crate::figure::Estimate;
use crate::numerics::quadrature::integrate_many;
use crate::numerics::roots::minimum;

/// How far the logarithm of an integrand must fall below its peak to be left out.
const NEGLIGIBLE: f64 = 45.0;

pub fn cumulant<L: Law + ?Sized>(law: &L, s: f64) -> Cumulant {
    if s == 0.0 {
        return Cumulant::untilted(law);
    }
    if !law.tails().has_exponential_moment(s) {
        return Cumulant::infinite(s);
    }
    let tilt = Tilt::new(law, s);
    let about_peak = tilt.about_peak();
    if about_peak.entropy < 1e-2 && law.tails().improper_mean().is_none() { tilt.about_mean() } else { about_peak }
}

struct Tilt<'a, L: ?Sized> {
    law: &'a L,
    s: f64,
    side: Side,
    /// Where `exp(sx) G(x)` is largest.
    peak: f64,
    knots: Vec<f64>,
    /// The share of the integral that may lie where the law's tail has underflowed.
    unseen: f64,
}

impl<'a, L: Law + ?Sized> Tilt<'a, L> {
    fn new(law: &'a L, s: f64) -> Self {
        let side = if s > 0.0 { Side::Upper } else { Side::Lower };
        let (sign, end) = (side.sign(), side.end(law));
        let mut knots = law.knots();
        let edge = if s > 0.0 { knots.last() } else { knots.first() }.copied().unwrap_or(0.0);
        // An atom at a knot belongs to the tail just short of it.
        let inside = |x: f64| if s > 0.0 { x.next_down() } else { x };
        let height = |x: f64| s * (x - edge) + side.ln_beyond(law, inside(x));
        let mut top = knots.iter().map(|&x| height(x)).fold(f64::NEG_INFINITY, f64::max);
        let mut unseen = 0.0;
        if end.is_finite() {
            knots.extend((-3..8).map(|k| end - 2.0_f64.powi(k) / s));
        } else {
            let (mut x, mut step) = (edge, reach(law, side, edge, edge.abs()));
            for _ in 0..200 {
                let next = height(x + sign * step);
                if next == f64::NEG_INFINITY && step * s.abs() > 1.0 {
                    step /= 8.0;
                    continue;
                }
                if next == f64::NEG_INFINITY {
                    break;
                }
                (x, step, top) = (x + sign * step, 2.0 * step, top.max(next));
                knots.push(x);
                if next < top - NEGLIGIBLE {
                    break;
                }
            }
            // Only a tail that underflows hides anything: one that falls by itself has had its say.
            if side.ln_beyond(law, x) < -500.0 || side.ln_beyond(law, x + sign * step) > f64::NEG_INFINITY {
                unseen = 1e3 * (height(x) - top).exp();
            }
            knots.push(x + sign * step);
        }
        let mut knots = ascending(knots);
        let heights: Vec<f64> = knots.iter().map(|&x| height(x)).collect();
        let best = (0..knots.len()).max_by(|&i, &j| heights[i].total_cmp(&heights[j])).unwrap_or(0);
        let (before, after) = (knots[best.saturating_sub(1)], knots[(best + 1).min(knots.len() - 1)]);
        let (refined, depth) = minimum(|x| -height(x), before, after, 0.1 / s.abs());
        let (peak, top) = if -depth > heights[best] { (refined, -depth) } else { (knots[best], heights[best]) };
        knots.push(peak);
        for direction in [-1.0, 1.0] {
            for k in 0..100 {
                let x = peak + direction * 2.0_f64.powi(k) / s;
                knots.push(if sign * x > sign * end { end } else { x });
                if height(x) < top - NEGLIGIBLE {
                    break;
                }
            }
        }
        Self { law, s, side, peak, knots: ascending(knots), unseen }
    }

    /// The error of the law's tail at `x` as a share of it.
    fn doubt(&self, x: f64, ln_tail: f64) -> f64 {
        let error = self.law.probability_error(x);
        4.0 * f64::EPSILON * ln_tail.abs() + if error > 0.0 { (error.ln() - ln_tail).exp().min(1e3) } else { 0.0 }
    }

    /// Centred on the peak, which keeps a strong tilt from overflowing.
    fn about_peak(&self) -> Cumulant {
        let (s, t) = (self.s, self.s.abs());
        let ln_scale = self.side.ln_beyond(self.law, if s > 0.0 { self.peak.next_down() } else { self.peak });
        let integrand = |x: f64| {
            let (u, ln_tail) = (s * (x - self.peak), self.side.ln_beyond(self.law, x));
            let weight = t * (u + ln_tail - ln_scale).exp();
            if weight == 0.0 {
                return [0.0; 5];
            }
            let doubt = weight * (self.doubt(x, ln_tail) + f64::EPSILON * (s * x).abs());
            [weight, (1.0 + u) * weight, u * (2.0 + u) * weight, doubt, (1.0 + u).abs() * doubt]
        };
        let [mass, first, second, doubt, first_doubt] = integrate_many(integrand, &self.knots, AIM, 2);
        let mass = mass.widen(doubt.value + self.unseen * mass.value);
        let mean = first.widen(first_doubt.value + 1e3 * self.unseen * mass.value) / mass;
        let ln_mass = Estimate::numerical(mass.value.ln(), mass.error / mass.value) + ln_scale;
        Cumulant {
            value: ln_mass + Estimate::exact(s) * self.peak,
            slope: mean / s + self.peak,
            curvature: (second.value / mass.value - mean.value * mean.value) / (s * s),
            entropy: mean.value - ln_mass.value,
        }
    }

    /// Centred on the mean, which keeps the digits of a slight tilt.
    fn about_mean(&self) -> Cumulant {
        let (s, mean) = (self.s, self.law.mean());
        let (low, high) = self.law.support();
        let half = |side: Side| {
            let (a, b) = if side == Side::Upper { (mean.value, high) } else { (low, mean.value) };
            let mut knots = span(self.law, side, a, b);
            knots.extend(self.knots.iter().filter(|&&x| a < x && x < b));
            knots.sort_unstable_by(f64::total_cmp);
            let integrand = |x: f64| {
                let (u, ln_tail) = (s * (x - mean.value), side.ln_beyond(self.law, x));
                let (tail, tilted) = (ln_tail.exp(), (u + ln_tail).exp());
                let gain = if u > 1.0 { tilted - tail } else { u.exp_m1() * tail };
                let by_u = if tilted > 0.0 { u * tilted } else { 0.0 };
                let second = if tilted > 0.0 { by_u * (2.0 + u) } else { 0.0 };
                let doubt = if gain == 0.0 { 0.0 } else { gain * self.doubt(x, ln_tail) };
                [gain, gain + by_u, second, doubt].map(|term| side.sign() * s * term)
            };
            integrate_many(integrand, &knots, AIM, 2)
        };
        let (upper, lower) = (half(Side::Upper), half(Side::Lower));
        let [gain, first, second, doubt]: [Estimate; 4] = std::array::from_fn(|i| upper[i] + lower[i]);
        let (gain, first) = (gain.widen(doubt.value), first.widen(4.0 * doubt.value));
        let (ln_mass, shift) = (gain.map(f64::ln_1p), first / (gain + 1.0));
        Cumulant {
            value: ln_mass + mean * s,
            slope: shift / s + mean,
            curvature: (second.value / (1.0 + gain.value) - shift.value * shift.value) / (s * s),
            entropy: shift.value - ln_mass.value,
        }
    }
}
