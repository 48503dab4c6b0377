//! A sum of compound terms as a [`Law`].

use std::sync::{Arc, OnceLock};

use super::Compound;
use super::engine::Engine;
use super::term::Term;
use crate::context::Context;
use crate::distribution::generic::{self, Side, allowance, ascending};
use crate::distribution::{Atom, Cumulant, Distribution, Law, Rank, ScoreTable, Tails, affine, constant};
use crate::figure::{Estimate, Method};
use crate::numerics::roots::increasing_root;
use crate::simulation::Stream;

/// With more claims a period than this, a total is drawn from its quantiles instead of claim by claim.
const MOST_DRAWN: f64 = 2000.0;
/// A lattice with more likely points than this is not listed.
const MOST_ATOMS: f64 = 20_000.0;
/// Atoms less likely than this are not listed.
const LEAST_ATOM: f64 = 1e-22;

pub struct Aggregate {
    terms: Vec<Compound>,
    /// The request's own compound, where this is one and has not been moved.
    original: Option<Compound>,
    support: (f64, f64),
    tails: OnceLock<Tails>,
    moments: OnceLock<(Estimate, Estimate)>,
    engine: OnceLock<Engine>,
    atoms: OnceLock<Vec<Atom>>,
    knots: OnceLock<Vec<f64>>,
    table: ScoreTable,
    context: Context,
}

impl Aggregate {
    pub fn new(terms: Vec<Compound>, original: Option<Compound>, context: &Context) -> Self {
        let support = terms.iter().map(Compound::support).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        let (tails, moments, engine, atoms, knots, table) = Default::default();
        Self { terms, original, support, tails, moments, engine, atoms, knots, table, context: context.clone() }
    }

    /// The law of `scale` times the total, plus `shift`.
    pub fn placed(mut self, scale: f64, shift: f64) -> Distribution {
        if (scale, shift) != (1.0, 0.0) {
            self.original = None;
        }
        if self.terms.is_empty() { constant(shift) } else { affine(Arc::new(self), scale, shift) }
    }

    fn moments(&self) -> (Estimate, Estimate) {
        *self.moments.get_or_init(|| {
            let mean = self.terms.iter().map(|term| term.severity.mean() * term.frequency.mean()).sum();
            let variance = |term: &Compound| {
                let mean = term.severity.mean();
                term.severity.variance() * term.frequency.mean()
                    + mean * mean * Estimate::closed(term.frequency.variance())
            };
            (
                mean,
                if self.tails().has_moment(2.0) {
                    self.terms.iter().map(variance).sum()
                } else {
                    Estimate::exact(f64::INFINITY)
                },
            )
        })
    }

    fn engine(&self) -> &Engine {
        self.engine.get_or_init(|| {
            let terms: Vec<Term> =
                self.terms.iter().map(|term| Term::new(term.frequency, term.severity.clone())).collect();
            let finite = |size: f64| if size.is_finite() { size.abs() } else { 0.0 };
            let reach = |term: &Term| {
                let size = finite(term.severity.mean().value)
                    .max(term.scale)
                    .max(finite(term.severity.variance().value.sqrt()));
                size * (1.0 + term.frequency.others().mean())
            };
            let drift = (self.tails().upper.rate() == 0.0).then(|| terms.iter().map(reach).sum());
            Engine::new(terms, self.support, drift, &self.context)
        })
    }

    fn beyond(&self, side: Side, x: f64) -> Estimate {
        let ((low, high), engine) = (self.support, || self.engine());
        let (kept, probability) = if x < low || x.is_nan() {
            (Side::Lower, Estimate::exact(0.0))
        } else if x >= high || x > 1e300 {
            (Side::Upper, Estimate::exact(0.0))
        } else if high > 0.0 && x >= high * (1.0 - 4.0 * f64::EPSILON) {
            let ln_atom: f64 = self.terms.iter().map(Compound::ln_atom_at_most).sum();
            (Side::Upper, Estimate::closed(ln_atom.exp()).widen(1e-14))
        } else if x == low || engine().snapped(x) <= low {
            let ln_atom: f64 = self.terms.iter().map(Compound::ln_atom_at_least).sum();
            let probability = if side == Side::Lower { ln_atom.exp() } else { -ln_atom.exp_m1() };
            let doubt: f64 = self
                .terms
                .iter()
                .map(|term| {
                    term.frequency.mean() * term.severity.survival_estimate(term.severity.support().0.min(0.0)).error
                })
                .sum();
            (side, Estimate::closed(probability).widen(ln_atom.exp() * doubt))
        } else {
            engine().probability(x)
        };
        if kept == side { probability } else { -probability + 1.0 }
    }

    fn excess(&self, side: Side, x: f64) -> Estimate {
        let (low, high) = self.support;
        let (kept, excess) = if x <= low {
            (Side::Lower, Estimate::exact(0.0))
        } else if x >= high || x > 1e300 {
            (Side::Upper, Estimate::exact(0.0))
        } else if self.engine().snapped(x) <= low {
            (Side::Lower, self.beyond(Side::Lower, low) * (x - low))
        } else {
            self.engine().excess(x)
        };
        (if kept == side { excess } else { excess + (self.mean() - x) * side.sign() }).within(0.0, f64::INFINITY)
    }

    /// A first guess at a quantile, and a step to search by.
    fn guess(&self, rank: Rank) -> (f64, f64) {
        let (mean, variance) = self.moments();
        let claims: f64 = self.terms.iter().map(|term| term.frequency.mean()).sum();
        let largest =
            |term: &Compound| term.severity.inverse(Rank::above((rank.above / term.frequency.mean()).min(0.5)));
        let largest = self.terms.iter().map(largest).fold(0.0, f64::max);
        let normal = mean.value + rank.normal_score() * variance.value.sqrt();
        let by_one_claim = largest + if mean.value.is_finite() && claims > 1.0 { mean.value } else { 0.0 };
        let guess = match normal.is_finite() {
            true if rank.above < 0.05 => normal.max(by_one_claim),
            true => normal,
            false => by_one_claim,
        };
        let scale = self.engine().terms.iter().map(|term| term.scale).fold(0.0, f64::max);
        let (low, high) = self.support;
        let guess =
            if guess <= low { low + (0.25 * (mean.value - low)).min(scale * claims.max(1.0)) } else { guess }.min(high);
        (guess, (0.05 * (guess - self.engine().origin).abs()).min(0.3 * variance.value.sqrt()).max(1e-3 * scale))
    }

    /// A lattice's atoms, from the steps of its cdf.
    fn lattice_atoms(&self, step: f64) -> Vec<Atom> {
        let wide = 30.0 * self.variance().value.sqrt() > MOST_ATOMS * step;
        let [first, last] = if wide {
            [self.support.0; 2]
        } else {
            [Rank::below(LEAST_ATOM), Rank::above(LEAST_ATOM)].map(|rank| self.inverse(rank))
        };
        let points = (0..=((last - first) / step).round().min(5.0 * MOST_ATOMS) as usize)
            .map(|k| ((first / step).round() + k as f64) * step);
        let atoms = points.filter(|x| x.is_finite()).map(|value| (value, self.mass_at(value, step)));
        atoms
            .filter(|(_, mass)| mass.value > mass.error)
            .map(|(value, mass)| Atom { value, probability: mass.value })
            .collect()
    }

    fn mass_at(&self, x: f64, step: f64) -> Estimate {
        let side = if self.survival(x) < 0.5 { Side::Upper } else { Side::Lower };
        (self.beyond(side, x - 0.5 * step) - self.beyond(side, x)) * side.sign()
    }
}

impl Law for Aggregate {
    fn support(&self) -> (f64, f64) {
        self.support
    }

    fn tails(&self) -> Tails {
        let of = |term: &Compound| Tails { lower: term.tail(Side::Lower), upper: term.tail(Side::Upper) };
        *self.tails.get_or_init(|| self.terms.iter().map(of).fold(Tails::BOUNDED, Tails::heavier))
    }

    fn survival(&self, x: f64) -> f64 {
        self.beyond(Side::Upper, x).value
    }

    fn cdf(&self, x: f64) -> f64 {
        self.beyond(Side::Lower, x).value
    }

    fn probability_error(&self, x: f64) -> f64 {
        let upper = self.beyond(Side::Upper, x);
        if upper.value < 0.999 { upper.error } else { self.beyond(Side::Lower, x).error }
    }

    fn density(&self, x: f64) -> f64 {
        let inside = self.support.0 < x && x < self.support.1.min(1e300);
        if inside && self.engine().texture.step.is_none() { self.engine().density(x) } else { 0.0 }
    }

    fn atoms(&self) -> Vec<Atom> {
        let listed = || match self.engine().texture.step {
            Some(step) if self.engine().sharp.atoms.is_empty() => self.lattice_atoms(step),
            _ => self
                .engine()
                .sharp
                .atoms
                .iter()
                .copied()
                .filter(|atom| atom.probability > LEAST_ATOM || atom.value == 0.0)
                .collect(),
        };
        self.atoms.get_or_init(listed).clone()
    }

    fn has_atom_at(&self, x: f64) -> bool {
        match self.engine().texture.step {
            Some(step) => (x - self.engine().snapped(x)).abs() <= 1e-9 * step,
            None => self.atoms().iter().any(|atom| atom.value == x),
        }
    }

    fn kinks(&self) -> Vec<f64> {
        let mut kinks = Vec::new();
        for single in &self.engine().sharp.singles {
            let severity = &*self.terms[single.term].severity;
            let edges = if severity.as_discrete().is_some() { Vec::new() } else { generic::breaks(severity) };
            let likely = single.companions.iter().filter(|companion| companion.probability > 1e-9);
            kinks.extend(likely.flat_map(|companion| edges.iter().map(|edge| companion.value + edge)).take(2000));
        }
        ascending(kinks.into_iter().filter(|&x| self.support.0 < x && x < self.support.1))
    }

    fn knots(&self) -> Vec<f64> {
        let ladder = || {
            let ranks =
                [1e-9, 1e-3, 0.1].into_iter().flat_map(|p| [Rank::below(p), Rank::above(p)]).chain([Rank::below(0.5)]);
            ascending(ranks.map(|rank| self.inverse(rank)).filter(|x| x.abs() < 1e250).chain(generic::breaks(self)))
        };
        self.knots.get_or_init(ladder).clone()
    }

    fn method(&self) -> Method {
        Method::Numerical
    }

    fn inverse(&self, rank: Rank) -> f64 {
        let (low, high) = self.support;
        let side = if rank.is_upper() { Side::Upper } else { Side::Lower };
        let wanted = rank.above.min(rank.below);
        let reaches = |x: f64| side.sign() * (wanted - self.beyond(side, x).value) >= -allowance(rank);
        if wanted <= 0.0 || (low.is_finite() && reaches(low)) {
            return if wanted <= 0.0 && side == Side::Upper { high } else { low };
        }
        let (guess, step) = self.guess(rank);
        let gap = |x: f64| side.sign() * (wanted.ln() - self.beyond(side, x).value.ln());
        let root = increasing_root(gap, guess, step, (low, high));
        // The search ends beside a jump, or anywhere on a flat stretch: the atom that begins it is the quantile.
        if let Some(step) = self.engine().texture.step {
            let mut point = (root / step).round();
            point += if reaches(point * step) { 0.0 } else { 1.0 };
            let mut stride = 1.0;
            while stride >= 1.0 && root.abs() < 1e15 * step {
                let back = reaches((point - stride) * step);
                (point, stride) = if back { (point - stride, 2.0 * stride) } else { (point, 0.5 * stride) };
            }
            // Dividing gives the float that the decimal was written as.
            let parts = step.recip().round();
            return if (parts * step - 1.0).abs() < 1e-14 { point / parts } else { point * step };
        }
        let before = super::sharp::up_to(&self.engine().sharp.atoms, root + 1e-12 * root.abs()).last();
        before.map(|atom| atom.value).filter(|&value| value > low && reaches(value)).unwrap_or(root)
    }

    fn mean(&self) -> Estimate {
        self.tails().improper_mean().map_or_else(|| self.moments().0, Estimate::exact)
    }

    fn variance(&self) -> Estimate {
        self.moments().1
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        if self.mean().value.is_finite() { self.excess(Side::Upper, x) } else { generic::stop_loss(self, x) }
    }

    fn shortfall(&self, x: f64) -> Estimate {
        if self.mean().value.is_finite() { self.excess(Side::Lower, x) } else { generic::shortfall(self, x) }
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        if !self.tails().has_exponential_moment(s) {
            return Cumulant::infinite(s);
        }
        let parts = self.terms.iter().map(|term| term.frequency.cumulant(s, term.severity.cumulant(s)));
        parts.reduce(Cumulant::plus).unwrap_or(Cumulant::infinite(s))
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        if self.terms.iter().any(|term| term.frequency.mean() > MOST_DRAWN) {
            return self.table.fill(self, stream, out);
        }
        out.fill(0.0);
        self.terms.iter().for_each(|term| term.add_draws(&self.context, stream, out));
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }

    fn as_compound(&self) -> Option<Compound> {
        self.original.clone()
    }
}
