//! `scale X + shift`. Every named family is a standard form under one of these.

use std::sync::Arc;

use num_complex::Complex64;

use super::generic::{self, Side, ascending};
use super::{Atom, Compound, Cumulant, Distribution, Elliptical, Law, Phases, Rank, Tails, constant};
use crate::figure::{Estimate, Method};
use crate::simulation::Stream;

/// The law of `scale X + shift`, for any finite `scale` and `shift`.
pub fn affine(inner: Distribution, scale: f64, shift: f64) -> Distribution {
    if scale == 1.0 && shift == 0.0 {
        return inner;
    }
    if scale == 0.0 {
        return constant(shift);
    }
    if let Some(discrete) = inner.as_discrete() {
        return Arc::new(discrete.map(|x| scale * x + shift));
    }
    let breaks = generic::breaks(&*inner);
    Arc::new(Affine { inner, scale, shift, breaks })
}

struct Affine {
    inner: Distribution,
    scale: f64,
    shift: f64,
    /// The inner law's ends, atoms and kinks.
    breaks: Vec<f64>,
}

impl Affine {
    fn outer(&self, y: f64) -> f64 {
        self.scale * y + self.shift
    }

    /// The point at which the inner law splits as this one does at `x`. Rounding never carries it across an atom.
    fn split(&self, x: f64) -> f64 {
        let rising = self.scale > 0.0;
        let next = self.breaks.partition_point(|&b| if rising { self.outer(b) <= x } else { self.outer(b) > x });
        let y = (x - self.shift) / self.scale;
        let y = self.breaks.get(next).map_or(y, |b| y.min(b.next_down()));
        next.checked_sub(1).map_or(y, |i| y.max(self.breaks[i]))
    }

    fn inner_side(&self, side: Side) -> Side {
        if self.scale > 0.0 { side } else { side.opposite() }
    }

    fn inner_rank(&self, rank: Rank) -> Option<Rank> {
        // Flipping a law with a gap would pick the wrong end of it.
        let (low, high) = self.inner.support();
        let gapless = || self.breaks.iter().all(|&b| b == low || b == high);
        if self.scale > 0.0 { Some(rank) } else { gapless().then(|| rank.flipped()) }
    }

    fn partial_mean(&self, side: Side, x: f64) -> Estimate {
        let (y, side) = ((x - self.shift) / self.scale, self.inner_side(side));
        let inner = if side == Side::Upper { self.inner.stop_loss(y) } else { self.inner.shortfall(y) };
        inner.widen(2.0 * f64::EPSILON * y.abs() * side.beyond(&*self.inner, y)) * self.scale.abs()
    }

    fn stretch(&self, values: &mut [f64]) {
        values.iter_mut().for_each(|y| *y = self.outer(*y));
    }
}

impl Law for Affine {
    fn support(&self) -> (f64, f64) {
        let (a, b) = self.inner.support();
        (self.outer(a).min(self.outer(b)), self.outer(a).max(self.outer(b)))
    }

    fn tails(&self) -> Tails {
        self.inner.tails().scaled(self.scale)
    }

    fn survival(&self, x: f64) -> f64 {
        self.inner_side(Side::Upper).beyond(&*self.inner, self.split(x))
    }

    fn cdf(&self, x: f64) -> f64 {
        if x == self.support().0 && self.inner.atoms().is_empty() {
            return 0.0;
        }
        self.inner_side(Side::Lower).beyond(&*self.inner, self.split(x))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        self.inner_side(Side::Upper).ln_beyond(&*self.inner, self.split(x))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.inner_side(Side::Lower).ln_beyond(&*self.inner, self.split(x))
    }

    fn density(&self, x: f64) -> f64 {
        self.inner.density(self.split(x)) / self.scale.abs()
    }

    fn atoms(&self) -> Vec<Atom> {
        let mut atoms = self.inner.atoms();
        atoms.iter_mut().for_each(|atom| atom.value = self.outer(atom.value));
        if self.scale < 0.0 {
            atoms.reverse();
        }
        atoms
    }

    fn has_atom_at(&self, x: f64) -> bool {
        self.atoms().iter().any(|atom| atom.value == x) || self.inner.has_atom_at((x - self.shift) / self.scale)
    }

    fn as_compound(&self) -> Option<Compound> {
        let inner = self.inner.as_compound().filter(|_| self.shift == 0.0)?;
        Some(Compound { severity: affine(inner.severity, self.scale, 0.0), ..inner })
    }

    fn kinks(&self) -> Vec<f64> {
        ascending(self.inner.kinks().into_iter().map(|y| self.outer(y)))
    }

    fn knots(&self) -> Vec<f64> {
        ascending(self.inner.knots().into_iter().map(|y| self.outer(y)))
    }

    fn method(&self) -> Method {
        self.inner.method()
    }

    fn probability_error(&self, x: f64) -> f64 {
        let y = self.split(x);
        let rounding = 2.0 * f64::EPSILON * y.abs() * self.inner.density(y);
        self.inner.probability_error(y) + if rounding.is_finite() { rounding } else { 0.0 }
    }

    fn inverse(&self, rank: Rank) -> f64 {
        self.inner_rank(rank).map_or_else(|| generic::inverse(self, rank), |rank| self.outer(self.inner.inverse(rank)))
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let mapped = |rank| self.inner.quantile(rank) * self.scale + self.shift;
        self.inner_rank(rank).map_or_else(|| generic::quantile(self, rank), mapped)
    }

    fn mean(&self) -> Estimate {
        self.inner.mean() * self.scale + self.shift
    }

    fn variance(&self) -> Estimate {
        self.inner.variance() * self.scale * self.scale
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        self.partial_mean(Side::Upper, x)
    }

    fn shortfall(&self, x: f64) -> Estimate {
        self.partial_mean(Side::Lower, x)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        self.inner.cumulant(s * self.scale).affine(s, self.scale, self.shift)
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        let inner = self.inner.transform(z * self.scale)?;
        Some(if self.shift == 0.0 { inner } else { inner * (-z * self.shift).exp() })
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.inner.fill(stream, out);
        self.stretch(out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        if self.scale < 0.0 {
            scores.iter_mut().for_each(|z| *z = -*z);
        }
        self.inner.map_normal_scores(scores);
        self.stretch(scores);
    }

    fn phases(&self, most: usize) -> Option<Phases> {
        let mut phases = self.inner.phases(most).filter(|_| self.scale > 0.0 && self.shift == 0.0)?;
        phases.generator.iter_mut().flatten().for_each(|rate| *rate /= self.scale);
        Some(phases)
    }

    fn elliptical(&self) -> Option<Elliptical> {
        let inner = self.inner.elliptical()?;
        Some(Elliptical { df: inner.df, location: self.outer(inner.location), scale: inner.scale * self.scale.abs() })
    }
}
