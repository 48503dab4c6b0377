//! The tail of a jump measure and its repeated integrals, as piecewise polynomials.

use std::sync::OnceLock;

use num_complex::Complex64;

use super::family::Family;
use crate::context::{Context, Reservation, abort};
use crate::distribution::generic::ascending;
use crate::distribution::{Law, Tail};
use crate::figure::Estimate;
use crate::numerics::panels::{Aim, FLOATS_PER_PANEL, Panels, Row, Spectrum, geometric};

/// The highest order of tail that is kept.
const ORDERS: usize = 4;
/// Neighbouring knots in this ratio resolve a moderate power.
const RATIO: f64 = 1.6;
/// A table runs at least this many times past the typical jump, and starts as far below it for infinite activity.
const DECADES: f64 = 1e30;
/// A tail below this has ended.
const UNDERFLOW: f64 = 1e-290;

/// The tail of order 1 is the rate of jumps above `x`, and each further order the integral of the last beyond `x`.
pub struct TailTable {
    tails: [OnceLock<Panels>; ORDERS],
    spectra: [OnceLock<Spectrum>; ORDERS],
    /// The power by which the tail falls past the end of the table; infinite if nothing is left there.
    index: f64,
    /// Whether the table ends because the jumps do, and not because their rate has underflowed.
    is_bounded: bool,
    _memory: Reservation,
}

impl TailTable {
    fn new(context: &Context, tail: Panels, index: f64) -> Self {
        let memory =
            context.reserve_floats(ORDERS * FLOATS_PER_PANEL * tail.len()).unwrap_or_else(|error| abort(error));
        let is_bounded = index.is_infinite()
            && tail.edges().all(|x| x >= tail.end() || tail.at(x).value > 1e-200 * tail.at(tail.start()).value);
        let tails: [OnceLock<Panels>; ORDERS] = Default::default();
        tails[0].get_or_init(|| tail);
        Self { tails, spectra: Default::default(), index, is_bounded, _memory: memory }
    }

    /// The claims on one side of zero, as sizes: `sign` is 1 for losses and -1 for gains.
    pub fn of_side(context: &Context, rate: f64, law: &dyn Law, sign: f64) -> Self {
        let beyond = |x: f64| if sign > 0.0 { law.survival(x) } else { law.cdf(-x) };
        let mut knots = ascending(law.knots().into_iter().map(|x| sign * x).filter(|&x| x > 0.0).chain([0.0]));
        if let Some(discrete) = law.as_discrete() {
            let edges = ascending(discrete.values().iter().map(|x| sign * x).filter(|&x| x > 0.0).chain([0.0]));
            let height = |k: &[f64]| if sign > 0.0 { beyond(k[0]) } else { beyond(k[1]) };
            return Self::new(
                context,
                Panels::steps(0.0, edges.windows(2).map(|k| (k[1], rate * height(k)))),
                f64::INFINITY,
            );
        }
        let (tail, end) =
            if sign > 0.0 { (law.tails().upper, law.support().1) } else { (law.tails().lower, -law.support().0) };
        let mut index = f64::INFINITY;
        if end.is_infinite() {
            let half = 0.5 * beyond(0.0);
            let start = knots.iter().copied().find(|&x| beyond(x) <= half).unwrap_or(knots[knots.len() - 1]);
            let start = if start > 0.0 { start } else { law.variance().value.sqrt().clamp(1e-100, 1e100) };
            let far;
            (far, index) = far_knots(beyond, tail, start);
            // Quantiles matter only where they are closer together than the ladder.
            let (last, breaks) = (far[far.len() - 1], crate::distribution::generic::breaks(law));
            knots.retain(|&x| {
                x < last && (x < 4.0 * start || breaks.binary_search_by(|b| b.total_cmp(&(sign * x))).is_ok())
            });
            knots = ascending(knots.into_iter().chain(far));
        }
        let tail = |x: f64| {
            context.checkpoint();
            Estimate::numerical(rate * beyond(x), rate * law.probability_error(sign * x))
        };
        Self::new(context, Panels::fit(tail, &knots, Aim::EXACT), index)
    }

    pub(super) fn of_family(context: &Context, family: &Family) -> Self {
        let (size, density) = (family.size(), |x| family.density(x));
        let peak = density(size);
        let (far, index) = far_knots(|x| density(x) / peak, family.tail(), size);
        let index = if index.is_finite() { family.tail().index() } else { index };
        let knots: Vec<f64> = geometric(size / DECADES, size, RATIO).chain(far).collect();
        let panels = Panels::fit(|x| Estimate::exact(density(x)), &knots, Aim::EXACT);
        let rest = panels.end() * panels.last() / index;
        Self::new(context, panels.integral_to_end(Estimate::closed(rest)), index)
    }

    /// The table of all the jumps of several.
    pub(super) fn sum(context: &Context, parts: &[&Self]) -> Self {
        let start = parts.iter().map(|part| part.tail(1).start()).fold(0.0, f64::max);
        let knots = ascending(parts.iter().flat_map(|part| part.tail(1).edges()).filter(|&x| x >= start));
        let end = knots.last().copied().unwrap_or(0.0);
        let tail = |x: f64| {
            context.checkpoint();
            parts.iter().map(|part| part.at(1, x)).sum()
        };
        let heaviest = parts.iter().max_by(|p, q| p.at(1, end).value.total_cmp(&q.at(1, end).value));
        Self::new(context, Panels::fit(tail, &knots, Aim::EXACT), heaviest.map_or(f64::INFINITY, |part| part.index))
    }

    /// The tail of this `order`, from 1. An order above 1 needs the moment of one order less.
    pub fn tail(&self, order: usize) -> &Panels {
        self.tails[order - 1].get_or_init(|| {
            let last = self.tail(order - 1);
            last.integral_to_end(self.rest(order, last.end()))
        })
    }

    pub fn spectrum(&self, order: usize) -> &Spectrum {
        self.spectra[order - 1].get_or_init(|| Spectrum::new(self.tail(order)))
    }

    /// The tail at or past the end of the table, where it is a power or nothing.
    fn rest(&self, order: usize, x: f64) -> Estimate {
        if self.index.is_infinite() {
            return Estimate::numerical(0.0, 0.0);
        }
        let first = self.tail(1).last() * (self.tail(1).end() / x).powf(self.index);
        let value = (1..order).fold(first, |tail, n| tail * x / (self.index - n as f64).max(0.0));
        Estimate::numerical(value, 1e-11 * value)
    }

    /// The tail of this `order` at a size `x`. Below the start of the table it goes on as the power that it is there.
    pub fn at(&self, order: usize, x: f64) -> Estimate {
        let tail = self.tail(order);
        if x >= tail.end() {
            self.rest(order, x)
        } else if x >= tail.start() {
            tail.at(x)
        } else {
            let (first, second) = (tail.at(tail.start()), tail.at(2.0 * tail.start()));
            let power = (first.value / second.value).log2();
            if power < 1e-9 { first } else { first * (tail.start() / x).powf(power) }
        }
    }

    /// The size, `least` or more, at which the tail of this `order` has come down to `level`.
    pub fn size_at(&self, order: usize, level: f64, least: f64) -> f64 {
        let tail = self.tail(order);
        let size = match tail.place_of(level) {
            Some(size) => size,
            None if level >= tail.last() => tail.start(),
            None => {
                tail.end()
                    * (self.rest(order, tail.end()).value / level)
                        .max(1.0)
                        .powf((self.index + 1.0 - order as f64).recip())
            }
        };
        size.max(least).min(1e300)
    }

    /// The integral over `y > 0` of `exp(-sy)` times the rate of jumps above `x + y`, as a function of `s`.
    pub fn discounted_beyond(&self, x: f64) -> impl Fn(Complex64) -> Complex64 {
        let beyond = self.spectrum(1).beyond(x);
        move |s| if s == Complex64::ZERO { self.at(2, x).value.into() } else { beyond.at(s) }
    }

    /// The integral of `weight` over the jumps above `x`. Infinite where its terms do not fall by the end of the table.
    pub fn mean_beyond(&self, x: f64, weight: impl FnMut(&Row) -> Row) -> Estimate {
        self.tail(1).against_tail(x, 3e-9, self.is_bounded, weight)
    }

    /// The table whose tail at `x` is the mean of this one's at `x` plus an exponential of this `rate`.
    pub fn blurred(&self, context: &Context, rate: f64) -> Self {
        let tail = |x: f64| {
            context.checkpoint();
            if x > self.reach() && rate * x > 1e12 {
                return self.at(1, x);
            }
            let value = rate * self.discounted_beyond(x)(rate.into()).re;
            Estimate::numerical(value, 1e-11 * value.abs())
        };
        let knots: Vec<f64> = self.tail(1).edges().collect();
        Self::new(context, Panels::fit(tail, &knots, Aim { relative: 1e-10, of_total: 0.0, splits: 600 }), self.index)
    }

    /// Whether the table has so many pieces that an integral against it is dear.
    pub fn is_long(&self) -> bool {
        self.tail(1).len() > 600
    }

    /// The greatest tilt `r` at which transforms of the table, at `Re s = -r`, stand for those of the measure.
    pub fn greatest_tilt(&self) -> f64 {
        if self.index.is_finite() { 0.0 } else { 620.0 / self.tail(1).end() }
    }

    /// The greatest size that the table covers well enough for transforms.
    pub fn reach(&self) -> f64 {
        if self.index.is_finite() { 1e-4 * self.tail(1).end() } else { f64::INFINITY }
    }
}

/// Knots from `start` to where an unbounded tail has ended or become a plain power, and the index of that power.
fn far_knots(beyond: impl Fn(f64) -> f64, tail: Tail, start: f64) -> (Vec<f64>, f64) {
    let (mut knots, mut x, mut level) = (vec![start], start, beyond(start));
    let mut ratio = RATIO;
    while level > UNDERFLOW && ratio > 1.0 + 1e-12 {
        let next = beyond(x * ratio);
        if next < 1e-6 * level {
            ratio = ratio.sqrt();
            continue;
        }
        let slope = (level / next).ln() / ratio.ln();
        (x, level) = (x * ratio, next);
        knots.push(x);
        if slope * ratio.ln() < 2.0 {
            ratio = (ratio * ratio).min(RATIO);
        }
        let settled = match tail {
            Tail::Power { index } => (slope / index - 1.0).abs() < 1e-11 || (slope - 1.0 - index).abs() < 1e-11,
            _ => slope > 5.0 && level * (x / start).powi(4) < 1e-20,
        };
        if (settled && x > DECADES * start) || x > 1e120 * start || x > 1e290 {
            return (knots, if let Tail::Power { index } = tail { index } else { slope });
        }
    }
    (knots, f64::INFINITY)
}
