//! A law made of atoms alone.

use std::sync::OnceLock;

use num_complex::Complex64;

use super::generic::allowance;
use super::{Atom, Cumulant, Law, Rank, Tails};
use crate::error::{At, Result, each, require};
use crate::figure::{Estimate, Method, ROUNDING};
use crate::numerics::kernels::{self, Accumulator};
use crate::simulation::Stream;

/// Distinct ascending values with positive probabilities.
pub struct Discrete {
    values: Vec<f64>,
    probabilities: Vec<f64>,
    /// `above[i]` is the probability of `values[i..]`, and `below[i]` that of `values[..i]`.
    above: Vec<f64>,
    below: Vec<f64>,
    stop_losses: OnceLock<Vec<f64>>,
    method: Method,
}

/// Checks that probabilities are not negative and sum to 1 within 1e-6, and removes what is left of the gap.
pub fn normalised(probabilities: &[f64]) -> Result<Vec<f64>> {
    each(probabilities, |p| {
        require((0.0..=1.0 + 1e-6).contains(p), format_args!("a probability is from 0 to 1, not {p}"))
    })?;
    let total = kernels::sum(probabilities);
    require((total - 1.0).abs() <= 1e-6, format_args!("these must sum to 1, but sum to {total}"))?;
    Ok(probabilities.iter().map(|p| p / total).collect())
}

impl Discrete {
    /// Values in any order, equally likely unless `probabilities` says otherwise.
    pub fn new(values: &[f64], probabilities: Option<&[f64]>) -> Result<Self> {
        require(!values.is_empty(), "give at least one value").at("values")?;
        let weights = match probabilities {
            Some(given) => {
                let (n, m) = (values.len(), given.len());
                require(n == m, format_args!("there are {n} values but {m} probabilities")).at("probabilities")?;
                normalised(given).at("probabilities")?
            }
            None => vec![1.0; values.len()],
        };
        Ok(Self::of_atoms(
            values.iter().zip(weights).map(|(&value, probability)| Atom { value, probability }).collect(),
        ))
    }

    /// Atoms in any order, with weights in any unit, of which at least one is positive.
    pub fn of_atoms(mut atoms: Vec<Atom>) -> Self {
        atoms.sort_by(|a, b| a.value.total_cmp(&b.value));
        Self::of_ascending(atoms.into_iter())
    }

    /// [`Discrete::of_atoms`] for atoms already in order.
    pub fn of_ascending(atoms: impl Iterator<Item = Atom>) -> Self {
        let (mut values, mut weights) = (Vec::new(), Vec::new());
        let mut tied = Accumulator::default();
        for atom in atoms.filter(|atom| atom.probability > 0.0) {
            if values.last() == Some(&atom.value) {
                weights.pop();
            } else {
                values.push(atom.value + 0.0);
                tied = Accumulator::default();
            }
            weights.push(tied.add(atom.probability));
        }
        let mut below = running_sums(weights.iter().copied());
        let mut above = running_sums(weights.iter().rev().copied());
        above.reverse();
        for sums in [&mut below, &mut above] {
            let total = sums[0].max(sums[values.len()]);
            sums.iter_mut().for_each(|sum| *sum /= total);
        }
        let total = kernels::sum(&weights);
        weights.iter_mut().for_each(|weight| *weight /= total);
        Self { values, probabilities: weights, above, below, stop_losses: OnceLock::new(), method: Method::ClosedForm }
    }

    /// The same law, with its figures labelled as exact for the data given.
    #[must_use]
    pub fn empirical(self) -> Self {
        Self { method: Method::Empirical, ..self }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// The rank just short of atom `i`; `i` may be the number of atoms.
    pub fn rank_before(&self, i: usize) -> Rank {
        Rank { below: self.below[i], above: self.above[i] }
    }

    /// The position of the atom that is the quantile at `rank`.
    pub fn position(&self, rank: Rank) -> usize {
        let slack = allowance(rank);
        let short = match rank.is_upper() {
            true => self.above[1..].partition_point(|&above| above > rank.above + slack),
            false => self.below[1..].partition_point(|&below| below < rank.below - slack),
        };
        short.min(self.values.len() - 1)
    }

    /// The law of `f(X)`.
    #[must_use]
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        let mapped = self.atoms().into_iter().map(|atom| Atom { value: f(atom.value), ..atom }).collect();
        Self { method: self.method, ..Self::of_atoms(mapped) }
    }

    /// `E f(X)`, with an error relative to `E |f(X)|`.
    pub fn expectation(&self, f: impl Fn(f64) -> f64) -> Estimate {
        let (mut sum, mut mass) = (Accumulator::default(), 0.0);
        for (&x, p) in self.values.iter().zip(&self.probabilities) {
            let term = p * f(x);
            sum.add(term);
            mass += term.abs();
        }
        Estimate::new(sum.total(), 16.0 * f64::EPSILON * mass, self.method)
    }

    fn count_at_most(&self, x: f64) -> usize {
        self.values.partition_point(|&value| value <= x)
    }
}

/// The sums of the first 0, 1, 2, ... terms.
fn running_sums(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sum = Accumulator::default();
    [0.0].into_iter().chain(terms.map(|term| sum.add(term))).collect()
}

/// Where to take the tilt of a bounded law about, and whether the tilt is slight. A slight one is taken about the mean,
/// where `exp_m1` keeps its digits; a strong one about the end.
pub(super) fn centre_of_tilt(law: &impl Law, s: f64) -> (f64, bool) {
    let (low, high) = law.support();
    if s.abs() * (high - low) < 1.0 { (law.mean().value, true) } else { (if s > 0.0 { high } else { low }, false) }
}

/// A cumulant from `ln E e^y` and the tilted means of `y` and `y^2`, for `y = s (X - centre)`.
pub(super) fn tilted(s: f64, centre: f64, ln_mass: Estimate, [first, second]: [f64; 2], method: Method) -> Cumulant {
    let shift = Estimate::new(first, ROUNDING * second.sqrt(), method);
    Cumulant {
        value: ln_mass.by(method) + Estimate::exact(s) * centre,
        slope: shift / s + centre,
        curvature: (second - first * first).max(0.0) / s / s,
        entropy: first - ln_mass.value,
    }
}

impl Law for Discrete {
    fn support(&self) -> (f64, f64) {
        (self.values[0], self.values[self.values.len() - 1])
    }

    fn tails(&self) -> Tails {
        Tails::BOUNDED
    }

    fn survival(&self, x: f64) -> f64 {
        self.above[self.count_at_most(x)]
    }

    fn cdf(&self, x: f64) -> f64 {
        self.below[self.count_at_most(x)]
    }

    fn density(&self, _x: f64) -> f64 {
        0.0
    }

    fn atoms(&self) -> Vec<Atom> {
        self.values.iter().zip(&self.probabilities).map(|(&value, &probability)| Atom { value, probability }).collect()
    }

    fn knots(&self) -> Vec<f64> {
        self.values.clone()
    }

    fn method(&self) -> Method {
        self.method
    }

    fn inverse(&self, rank: Rank) -> f64 {
        self.values[self.position(rank)]
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let value = self.inverse(rank);
        Estimate::new(value, 2.0 * f64::EPSILON * value.abs(), self.method)
    }

    fn mean(&self) -> Estimate {
        let median = self.inverse(Rank::below(0.5));
        self.expectation(|x| x - median) + median
    }

    fn variance(&self) -> Estimate {
        // Two steps to the mean, since on a large offset its rounding is not small beside the spread.
        let median = self.inverse(Rank::below(0.5));
        let shift = self.expectation(|x| x - median).value;
        self.expectation(|x| (x - median - shift).powi(2))
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        let next = self.count_at_most(x);
        let from_the_top = self.stop_losses.get_or_init(|| {
            running_sums((1..self.values.len()).rev().map(|i| self.above[i] * (self.values[i] - self.values[i - 1])))
        });
        let beyond = |value: &f64| from_the_top[self.values.len() - 1 - next] + self.above[next] * (value - x);
        Estimate::closed(self.values.get(next).map_or(0.0, beyond)).by(self.method)
    }

    fn shortfall(&self, x: f64) -> Estimate {
        self.expectation(|value| (x - value).max(0.0))
    }

    fn layer_mean(&self, a: f64, b: f64) -> Estimate {
        let (first, end) = (self.count_at_most(a), self.count_at_most(b));
        let inside: f64 = (first..end).map(|i| self.probabilities[i] * (self.values[i] - a)).sum();
        let through = if self.above[end] > 0.0 { self.above[end] * (b - a) } else { 0.0 };
        Estimate::closed(inside + through).by(self.method)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        if s == 0.0 {
            return Cumulant::untilted(self);
        }
        let (centre, slight) = centre_of_tilt(self, s);
        let [mass, first, second] = kernels::weighted_exponential_sums(&self.values, &self.probabilities, centre, s);
        let ln_mass = match slight {
            true => self.expectation(|x| (s * (x - centre)).exp_m1()).map(f64::ln_1p),
            false => Estimate::closed(mass.ln()).widen(1e-14),
        };
        tilted(s, centre, ln_mass, [first / mass, second / mass], self.method)
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        Some(self.values.iter().zip(&self.probabilities).map(|(&x, &p)| p * (-z * x).exp()).sum())
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.uniforms(out);
        let inner = &self.below[1..self.values.len()];
        out.iter_mut().for_each(|u| *u = self.values[inner.partition_point(|below| below < u)]);
    }

    fn as_discrete(&self) -> Option<&Discrete> {
        Some(self)
    }
}
