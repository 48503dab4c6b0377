//! A stretch of losses, and the exponential tilt under which its probabilities are of order 1.

use std::sync::OnceLock;

use super::engine::Engine;
use super::series::Series;
use super::term::Held;
use crate::distribution::generic::Side;
use crate::numerics::roots::minimum;

/// The most that the tilt's exponent may change across a window.
const WIDEST: f64 = 7.0;
const MOST_HALVINGS: usize = 9;
/// Beyond this logarithm of a probability, only its Chernoff bound is given.
const DEEPEST: f64 = -160.0;
pub const LEVELS: usize = 5;

/// Chernoff's bound: the probability beyond `x` is at most `exp(cumulant - tilt x)`.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub tilt: f64,
    pub cumulant: f64,
}

impl Bound {
    pub fn ln_at(self, x: f64) -> f64 {
        self.cumulant - self.tilt * x
    }

    /// The best bound on one side of `x`. `reach` is the size of the losses in question.
    pub fn best(claims: &[Held], side: Side, x: f64, reach: f64) -> Self {
        let tilt = least_along(|size| Self::under(claims, side.sign() * size).ln_at(x), reach);
        Self::under(claims, side.sign() * tilt)
    }

    pub fn under(claims: &[Held], tilt: f64) -> Self {
        // The transform of a claim is 1 plus its gain, which has no digits left once that sum is tiny.
        let of = |held: &Held| {
            held.term.frequency.ln_generating(
                Some(held.gain(tilt)).filter(|gain| !gain.is_nan()).map_or(f64::INFINITY, |gain| gain.max(1e-5 - 1.0)),
            )
        };
        let cumulant: f64 = claims.iter().map(of).sum();
        Self { tilt, cumulant: if cumulant.is_nan() { f64::INFINITY } else { cumulant } }
    }
}

/// Roughly where a function that falls and then rises is least, from 0 to 2048/`reach`.
pub fn least_along(f: impl Fn(f64) -> f64, reach: f64) -> f64 {
    let (mut before, mut best, mut value) = (0.0, 0.0, f(0.0));
    for next in (0..12).map(|k| 2_f64.powi(k) / reach) {
        let tried = f(next);
        if tried >= value {
            let (refined, lower) = minimum(|size| f(size).min(f64::MAX), before, next, 0.2 / reach);
            return if lower < value { refined } else { best };
        }
        (before, best, value) = (best, next, tried);
    }
    best
}

pub enum Plan {
    Halves(Box<[OnceLock<Plan>; 2]>),
    /// So far out that a bound is all that is given.
    Remote(Side, Bound),
    Window(Box<Window>),
}

/// Losses in `(low, high]`.
pub struct Window {
    pub low: f64,
    pub high: f64,
    /// The side whose probability is the smaller here, and so is computed directly.
    pub side: Side,
    pub bound: Bound,
    /// A claim at its term's ceiling takes the total past `top`, so larger ones need not be told apart.
    pub top: f64,
    pub ceilings: Vec<f64>,
    /// Ever finer series, made when first needed.
    pub series: [OnceLock<Series>; LEVELS],
}

impl Plan {
    pub fn new(engine: &Engine, low: f64, high: f64, halvings: usize) -> Self {
        let reach = high - engine.origin;
        let middle = Some(0.5 * (low + high)).filter(|&middle| middle < engine.support.1).unwrap_or(low);
        let bound_within = |margin: f64| {
            let claims = engine.held(&engine.ceilings(high + margin));
            let mean: f64 = claims.iter().map(|held| held.term.frequency.mean() * held.mean()).sum();
            match Bound::best(&claims, if middle < mean { Side::Lower } else { Side::Upper }, middle, reach) {
                bound if bound.tilt >= 0.0 => (Side::Upper, bound),
                bound if bound.ln_at(middle) < -1.0 => (Side::Lower, bound),
                _ => (Side::Upper, Bound { tilt: 0.0, cumulant: 0.0 }),
            }
        };
        // Under a heavy tail the tilted law piles up at the ceiling, which must then be near.
        let mut margin = 0.5 * reach;
        let (mut side, mut bound) = bound_within(margin);
        let binds = |margin: f64| {
            engine
                .terms
                .iter()
                .zip(engine.ceilings(high + margin))
                .any(|(term, ceiling)| ceiling < term.severity.support().1)
        };
        while bound.tilt * margin > 4.0 && binds(0.0) {
            margin = 2.5 / bound.tilt;
            (side, bound) = bound_within(margin);
        }
        if bound.ln_at(low).max(bound.ln_at(high)) < DEEPEST {
            return Self::Remote(side, bound);
        }
        let holds_the_end = engine.support.1 <= high && halvings < 3;
        if halvings < MOST_HALVINGS && (bound.tilt.abs() * (high - low) > WIDEST || holds_the_end) {
            return Self::Halves(Box::default());
        }
        let top = high + margin;
        Self::Window(Box::new(Window {
            low,
            high,
            side,
            bound,
            top,
            ceilings: engine.ceilings(top),
            series: Default::default(),
        }))
    }
}
