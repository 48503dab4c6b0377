//! A loss held between two bounds, and the insurance layer built on it.

use std::sync::{Arc, OnceLock};

use super::generic::{self, Side, ascending};
use super::{Atom, Distribution, Law, Rank, Tail, Tails, affine, constant};
use crate::figure::{Estimate, Method};
use crate::simulation::Stream;

/// The law of `min((X - attachment)+, limit)`; `limit` may be infinite.
pub fn layer(inner: Distribution, attachment: f64, limit: f64) -> Distribution {
    clamped(affine(inner, 1.0, -attachment), 0.0, limit)
}

/// The law of `X` held within `[low, high]`; either bound may be infinite.
pub fn clamped(inner: Distribution, low: f64, high: f64) -> Distribution {
    let support = inner.support();
    if low <= support.0 && support.1 <= high {
        return inner;
    }
    if let Some(discrete) = inner.as_discrete() {
        return Arc::new(discrete.map(|x| x.max(low).min(high)));
    }
    let (low, high) = (support.0.max(low).min(high), support.1.max(low).min(high));
    if low >= high { constant(low) } else { Arc::new(Clamped { inner, low, high, knots: OnceLock::new() }) }
}

struct Clamped {
    inner: Distribution,
    low: f64,
    high: f64,
    knots: OnceLock<Vec<f64>>,
}

impl Clamped {
    fn hold(&self, x: f64) -> f64 {
        x.max(self.low).min(self.high)
    }

    fn inside(&self, x: f64) -> bool {
        self.low < x && x < self.high
    }

    /// What the inner law says between the bounds, and the given values below and from them on.
    fn piecewise(&self, x: f64, below: f64, inner: impl FnOnce(&dyn Law, f64) -> f64, above: f64) -> f64 {
        if x < self.low {
            below
        } else if x >= self.high {
            above
        } else {
            inner(&*self.inner, x)
        }
    }
}

impl Law for Clamped {
    fn support(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    fn tails(&self) -> Tails {
        let inner = self.inner.tails();
        let unless_cut = |bound: f64, tail| if bound.is_finite() { Tail::Bounded } else { tail };
        Tails { lower: unless_cut(self.low, inner.lower), upper: unless_cut(self.high, inner.upper) }
    }

    fn survival(&self, x: f64) -> f64 {
        self.piecewise(x, 1.0, |law, x| law.survival(x), 0.0)
    }

    fn cdf(&self, x: f64) -> f64 {
        self.piecewise(x, 0.0, |law, x| law.cdf(x), 1.0)
    }

    fn ln_survival(&self, x: f64) -> f64 {
        self.piecewise(x, 0.0, |law, x| law.ln_survival(x), f64::NEG_INFINITY)
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.piecewise(x, f64::NEG_INFINITY, |law, x| law.ln_cdf(x), 0.0)
    }

    fn density(&self, x: f64) -> f64 {
        self.piecewise(x, 0.0, |law, x| law.density(x), 0.0)
    }

    fn probability_error(&self, x: f64) -> f64 {
        self.piecewise(x, 0.0, |law, x| law.probability_error(x), 0.0)
    }

    fn atoms(&self) -> Vec<Atom> {
        let inner = self.inner.atoms();
        let at_top: f64 = inner.iter().filter(|atom| atom.value == self.high).map(|atom| atom.probability).sum();
        let bottom = Atom { value: self.low, probability: self.inner.cdf(self.low) };
        let top = Atom { value: self.high, probability: self.inner.survival(self.high) + at_top };
        let between = inner.into_iter().filter(|atom| self.inside(atom.value));
        [bottom]
            .into_iter()
            .chain(between)
            .chain([top])
            .filter(|atom| atom.probability > 0.0 && atom.value.is_finite())
            .collect()
    }

    fn has_atom_at(&self, x: f64) -> bool {
        if self.inside(x) { self.inner.has_atom_at(x) } else { self.atoms().iter().any(|atom| atom.value == x) }
    }

    fn kinks(&self) -> Vec<f64> {
        self.inner.kinks().into_iter().filter(|&x| self.inside(x)).collect()
    }

    fn knots(&self) -> Vec<f64> {
        let of_the_part_kept = || {
            // The inner ladder may miss a layer that lies far out in a tail.
            let (over, under) = (self.inner.survival(self.low), self.inner.cdf(self.high));
            let far = generic::LADDER.iter().flat_map(|p| {
                [(over < 0.01).then(|| Rank::above(p * over)), (under < 0.01).then(|| Rank::below(p * under))]
            });
            let far = far.flatten().map(|rank| self.inner.inverse(rank));
            ascending(
                self.inner.knots().into_iter().chain(far).filter(|&x| self.inside(x)).chain([self.low, self.high]),
            )
        };
        self.knots.get_or_init(of_the_part_kept).clone()
    }

    fn method(&self) -> Method {
        self.inner.method()
    }

    fn inverse(&self, rank: Rank) -> f64 {
        self.hold(self.inner.inverse(rank))
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let inner = self.inner.quantile(rank);
        if inner.value.is_finite() { inner.map(|x| self.hold(x)) } else { Estimate::exact(self.hold(inner.value)) }
    }

    fn mean(&self) -> Estimate {
        if self.low >= 0.0 { self.stop_loss(self.low) + self.low } else { generic::mean(self) }
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        if x >= self.high {
            return Estimate::exact(0.0);
        }
        let start = x.max(self.low);
        let integral = || generic::tail_integral(self, Side::Upper, (start, self.high), |_| 1.0);
        let inside = match self.high {
            f64::INFINITY => self.inner.stop_loss(start),
            _ if self.inner.method() > Method::Empirical || !self.inner.tails().upper.has_moment(1.0) => integral(),
            high => generic::unless_cancelled(self.inner.stop_loss(start) - self.inner.stop_loss(high), integral),
        };
        inside + (start - x)
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.inner.fill(stream, out);
        out.iter_mut().for_each(|x| *x = self.hold(*x));
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.inner.map_normal_scores(scores);
        scores.iter_mut().for_each(|x| *x = self.hold(*x));
    }
}
