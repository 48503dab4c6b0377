//! A model whose ladder heights are capped at a level above which they no longer matter.
//!
//! A heavy tail allows no tilt, so inversion loses a small probability in its rounding. But what happens up to a
//! capital is unchanged if every ladder height above some greater cap is moved down to the cap, and the capped model
//! has an adjustment coefficient. At a discount, the rate of the heights that are moved depends on `Phi`.

use num_complex::Complex64;

use super::horizon::{at_roots, mass_by};
use super::probe::difference;
use super::surplus::{Point, Root, Surplus};
use crate::figure::Estimate;
use crate::numerics::inversion::{Column, Effort, LIGHT_DAMPING, Line, Nodes, POINT_TERMS, sum_fractions};
use crate::numerics::panels::{Panels, Spectrum, power_head};
use crate::numerics::roots::{increasing_root, minimum};

pub struct Capped {
    surplus: Surplus,
    cap: f64,
    /// The transform of the second tail of the claims limited to the cap, and their mean rate.
    limited: Spectrum,
    limited_mean: f64,
    /// The mean rate of what the limit takes off.
    excess: f64,
    /// The transforms of the tails from order 3 on, cut off at the cap.
    higher: Vec<Spectrum>,
}

/// The model at one argument, without the heights that stand at the cap.
#[derive(Clone, Copy)]
struct Limited {
    over_rise: Complex64,
    over_drift: Complex64,
    /// `k(s)/s`.
    ratio: Complex64,
    /// The transform of the second tail, and of a unit mass at the cap.
    second: Complex64,
    at_cap: Complex64,
}

impl Capped {
    /// Whether a cap can give a better tilt than `decay`, for this capital.
    pub fn helps(surplus: &Surplus, decay: f64, capital: f64) -> bool {
        let has_form = surplus.levy.jump_mean.is_finite() || surplus.levy.process.activity_index() < 1.0;
        let is_far = capital > surplus.size() && capital < surplus.levy.table().reach();
        decay >= surplus.greatest_tilt() && has_form && is_far && !surplus.only_falls()
    }

    /// With the tails up to this many `orders`. Those above the second serve only without a discount.
    pub fn new(surplus: &Surplus, cap: f64, orders: usize) -> Self {
        let table = surplus.levy.table();
        let headed = |tail: Panels| {
            let head = power_head(|x| tail.at(x).value, tail.start());
            tail.with_head(head)
        };
        let (first, excess) = (table.tail(1).until(cap), table.at(2, cap).value);
        Self {
            limited: Spectrum::new(&headed(first.integral_to_end(0.0.into()))),
            limited_mean: if excess.is_finite() {
                surplus.levy.jump_mean - excess
            } else {
                headed(first).integral().value
            },
            higher: (3..=orders).map(|order| Spectrum::new(&headed(table.tail(order).until(cap)))).collect(),
            surplus: surplus.clone(),
            cap,
            excess,
        }
    }

    /// The transform of the tail of an `order` of 3 or more.
    pub fn transform<const N: usize>(&self, order: usize, s: [Complex64; N]) -> [Complex64; N] {
        self.higher[order - 3].at_each(s)
    }

    /// The rate of the heights that stand at the cap.
    pub fn moved(&self, root: &Root) -> Complex64 {
        self.surplus.levy.table().discounted_beyond(self.cap)(root.at.s)
    }

    fn limited<const N: usize>(&self, s: [Complex64; N]) -> [Limited; N] {
        let (surplus, seconds) = (&self.surplus, self.limited.at_each(s));
        std::array::from_fn(|i| {
            let curved = s[i] * (surplus.half_variance + seconds[i]);
            let (over_rise, over_drift) = (curved - self.limited_mean, curved + self.excess);
            let ratio = if self.excess.is_finite() { over_drift + surplus.drift } else { over_rise + surplus.rise };
            Limited { over_rise, over_drift, ratio, second: seconds[i], at_cap: (-s[i] * self.cap).exp() }
        })
    }

    /// The capped model's exponent, where heights stand at the cap at the rate `moved`.
    pub fn points<const N: usize>(&self, moved: Complex64, s: [Complex64; N]) -> [Point; N] {
        let limited = self.limited(s);
        std::array::from_fn(|i| {
            let (Limited { over_rise, over_drift, ratio, second, at_cap }, s) = (limited[i], s[i]);
            let lost = moved * at_cap;
            let tails = [self.limited_mean - s * second + lost, second + self.excess * (1.0 - at_cap) / s];
            Point {
                s,
                tails,
                ratio: ratio - lost,
                over_drift: over_drift - lost,
                over_rise: over_rise - lost,
                k: s * (ratio - lost),
            }
        })
    }

    /// The `r` with `k(-r) = q`, at the root of a real discount `q`.
    pub fn decay(&self, root: &Root) -> f64 {
        let (moved, start) = (self.moved(root), self.cap.recip());
        let excess = |r: f64| -self.points(moved, [(-r).into()])[0].ratio.re - root.q.re / r;
        increasing_root(excess, start, 0.5 * start, (1e-9 * start, 640.0 * start))
    }

    /// `E[exp(-discount tau); ruin by the time]`, by inverting in the discount what is inverted in the capital.
    pub fn ruin_by(surplus: &Surplus, capital: f64, time: f64, discount: f64) -> Estimate {
        // The tilt falls short of the answer by the cap's margin, and a narrow margin takes more terms to resolve.
        let depth = -(time * surplus.levy.table().at(1, capital).value).ln();
        let fineness = ((depth / 9.0).clamp(4.0, 32.0) as usize).next_power_of_two();
        let capped = Self::new(surplus, capital * (1.0 + (fineness as f64).recip()), 2);
        let decay_at =
            |growth: f64| capped.decay(&surplus.root(Line::new(time, growth, LIGHT_DAMPING).abscissa() + discount));
        let bound = |depth: f64| depth - decay_at(depth / time) * capital;
        let (deepest, least) = minimum(bound, 0.0, 600.0, 1.0);
        let growth = if least < bound(0.0) - 1.0 { deepest / time } else { 0.0 };
        let (times, capitals) =
            (Line::new(time, growth, LIGHT_DAMPING), Line::new(capital, -decay_at(growth), LIGHT_DAMPING));
        let nodes = Nodes::new(&surplus.context);
        let effort = Effort { first: POINT_TERMS, most: 4096 / fineness, relative: 1e-5, absolute: 0.0 };
        effort.settle(|terms| {
            let count = terms * fineness;
            let limited = nodes.in_blocks(capitals, count, |block| capped.limited(block));
            let column = |part: fn(&Limited) -> Complex64| Column::mirrored(limited[..count].iter().map(part));
            let (weights, s) = (
                Column::mirrored(capitals.weights(capital, count)),
                Column::mirrored((0..count).map(|k| capitals.node(k))),
            );
            let [over_rise, over_drift, ratio, at_cap] =
                [column(|p| p.over_rise), column(|p| p.over_drift), column(|p| p.ratio), column(|p| p.at_cap)];
            let passage = |root: &Root| {
                let moved = capped.moved(root);
                let (top, shift) =
                    if root.is_small() { (&over_drift, root.at.over_drift) } else { (&over_rise, root.at.over_rise) };
                let sum = sum_fractions(
                    &weights,
                    [&s, top, &ratio, &at_cap],
                    #[inline(always)]
                    |[s, top, ratio, at_cap]| {
                        difference(top - moved * at_cap, shift, s * (ratio - moved * at_cap) - root.q)
                    },
                );
                sum * (capitals.abscissa() * capital).exp()
            };
            mass_by(times, time, at_roots(surplus, &surplus.roots(times.shifted(discount), terms)[..terms], passage))
        })
    }
}
