//! A loss drawn from one of several laws.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::generic::{self, Side, ascending};
use super::{Atom, Cumulant, Discrete, Distribution, Law, Phases, Rank, ScoreTable, Tails};
use crate::context::Context;
use crate::figure::{Estimate, Method};
use crate::numerics::special::ln_sum_exp;
use crate::simulation::Stream;

/// The mixture of `(weight, law)` parts, whose weights are not negative and sum to 1.
pub fn mixture(mut parts: Vec<(f64, Distribution)>, context: &Context) -> Distribution {
    parts.retain(|part| part.0 > 0.0);
    if let [(_, only)] = &parts[..] {
        return only.clone();
    }
    if parts.iter().all(|part| part.1.as_discrete().is_some()) {
        return Arc::new(Discrete::of_atoms(weighted_atoms(&parts)));
    }
    let breaks = ascending(parts.iter().flat_map(|part| generic::breaks(&*part.1)));
    Arc::new(Mixture { parts, breaks, knots: OnceLock::new(), table: ScoreTable::default(), context: context.clone() })
}

fn weighted_atoms(parts: &[(f64, Distribution)]) -> Vec<Atom> {
    let weigh = |weight: f64| move |atom: Atom| Atom { probability: weight * atom.probability, ..atom };
    parts.iter().flat_map(|(weight, law)| law.atoms().into_iter().map(weigh(*weight))).collect()
}

struct Mixture {
    parts: Vec<(f64, Distribution)>,
    breaks: Vec<f64>,
    knots: OnceLock<Vec<f64>>,
    table: ScoreTable,
    context: Context,
}

impl Mixture {
    fn laws(&self) -> impl Iterator<Item = (f64, &dyn Law)> + Clone {
        self.parts.iter().map(|(weight, law)| (*weight, &**law)).inspect(|_| self.context.checkpoint())
    }

    fn average(&self, f: impl Fn(&dyn Law) -> f64) -> f64 {
        self.laws().map(|(weight, law)| weight * f(law)).sum()
    }

    fn estimate(&self, f: impl Fn(&dyn Law) -> Estimate) -> Estimate {
        self.laws().map(|(weight, law)| f(law) * weight).sum()
    }

    fn beyond(&self, side: Side, x: f64) -> f64 {
        let whole =
            side.sign() * x < side.sign() * side.opposite().end(self) || x == self.support().1 && side == Side::Lower;
        if whole { 1.0 } else { self.average(|law| side.beyond(law, x)).min(1.0) }
    }

    fn ln_beyond(&self, side: Side, x: f64) -> f64 {
        match self.beyond(side, x) {
            p if p > 1e-280 => p.ln(),
            _ => ln_sum_exp(&self.laws().map(|(weight, law)| weight.ln() + side.ln_beyond(law, x)).collect::<Vec<_>>()),
        }
    }

    /// The least and greatest of `f` over the parts.
    fn extent(&self, f: impl Fn(&dyn Law) -> (f64, f64)) -> (f64, f64) {
        self.laws().map(|(_, law)| f(law)).fold((f64::INFINITY, f64::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

impl Law for Mixture {
    fn support(&self) -> (f64, f64) {
        self.extent(|law| law.support())
    }

    fn tails(&self) -> Tails {
        self.laws().map(|(_, law)| law.tails()).fold(Tails::BOUNDED, Tails::heavier)
    }

    fn survival(&self, x: f64) -> f64 {
        self.beyond(Side::Upper, x)
    }

    fn cdf(&self, x: f64) -> f64 {
        self.beyond(Side::Lower, x)
    }

    fn ln_survival(&self, x: f64) -> f64 {
        self.ln_beyond(Side::Upper, x)
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.ln_beyond(Side::Lower, x)
    }

    fn density(&self, x: f64) -> f64 {
        self.average(|law| law.density(x))
    }

    fn atoms(&self) -> Vec<Atom> {
        let mut atoms = weighted_atoms(&self.parts);
        atoms.sort_by(|a, b| a.value.total_cmp(&b.value));
        let merged =
            |tied: &[Atom]| Atom { value: tied[0].value, probability: tied.iter().map(|atom| atom.probability).sum() };
        atoms.chunk_by(|a, b| a.value == b.value).map(merged).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        let (low, high) = self.support();
        let continuous = self.laws().filter(|(_, law)| law.as_discrete().is_none());
        let edges = continuous.flat_map(|(_, law)| law.kinks().into_iter().chain(<[f64; 2]>::from(law.support())));
        ascending(edges.filter(|&x| low < x && x < high))
    }

    fn knots(&self) -> Vec<f64> {
        self.knots.get_or_init(|| ascending(self.laws().flat_map(|(_, law)| law.knots()))).clone()
    }

    fn method(&self) -> Method {
        self.laws().map(|(_, law)| law.method()).fold(Method::ClosedForm, Method::max)
    }

    fn probability_error(&self, x: f64) -> f64 {
        self.average(|law| law.probability_error(x))
    }

    fn inverse(&self, rank: Rank) -> f64 {
        let among_parts = self.extent(|law| [law.inverse(rank); 2].into());
        generic::inverse_within(self, rank, &self.breaks, among_parts)
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        generic::quantile(self, rank).by(Method::Numerical)
    }

    fn mean(&self) -> Estimate {
        self.estimate(|law| law.mean())
    }

    fn variance(&self) -> Estimate {
        if !self.tails().has_moment(2.0) {
            return Estimate::exact(f64::INFINITY);
        }
        let mean = self.mean();
        self.estimate(|law| {
            let gap = law.mean() - mean;
            law.variance() + gap * gap
        })
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        self.estimate(|law| law.stop_loss(x))
    }

    fn shortfall(&self, x: f64) -> Estimate {
        self.estimate(|law| law.shortfall(x))
    }

    fn layer_mean(&self, a: f64, b: f64) -> Estimate {
        self.estimate(|law| law.layer_mean(a, b))
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        let parts: Vec<(f64, Cumulant)> = self.laws().map(|(weight, law)| (weight, law.cumulant(s))).collect();
        let top = parts.iter().map(|part| part.1.value.value).fold(f64::NEG_INFINITY, f64::max);
        if top == f64::INFINITY {
            return Cumulant::infinite(s);
        }
        let gain: f64 = parts.iter().map(|(weight, part)| weight * (part.value.value - top).exp_m1()).sum();
        let direct = || parts.iter().map(|(weight, part)| weight * (part.value.value - top).exp()).sum::<f64>().ln();
        let ln_mass = if gain > -0.5 { gain.ln_1p() } else { direct() };
        // Each part's weight under the tilt, with the logarithm of its change.
        let tilted = || {
            let changes = parts.iter().map(|(weight, part)| (weight, part.value.value - top - ln_mass, part));
            changes.map(|(weight, change, part)| (weight * change.exp(), change, part)).filter(|part| part.0 > 0.0)
        };
        let slope: Estimate = tilted().map(|(weight, _, part)| part.slope * weight).sum();
        let doubt =
            tilted().map(|(weight, _, part)| weight * part.value.error * (part.slope.value - slope.value).abs());
        let value: Estimate = tilted().map(|(weight, _, part)| part.value * weight).sum();
        Cumulant {
            value: Estimate { value: top, ..value } + Estimate::closed(ln_mass),
            slope: slope.widen(doubt.sum()),
            curvature: tilted()
                .map(|(weight, _, part)| weight * (part.curvature + (part.slope.value - slope.value).powi(2)))
                .sum(),
            entropy: tilted().map(|(weight, change, part)| weight * (part.entropy + change)).sum(),
        }
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        self.laws().map(|(weight, law)| Some(weight * law.transform(z)?)).sum()
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        let mut total = 0.0;
        let bounds: Vec<f64> = self.parts[..self.parts.len() - 1]
            .iter()
            .map(|part| {
                total += part.0;
                total
            })
            .collect();
        let mut places = vec![Vec::new(); self.parts.len()];
        stream.uniforms(out);
        for (i, u) in out.iter().enumerate() {
            places[bounds.partition_point(|bound| bound < u)].push(i);
        }
        for ((_, law), places) in self.laws().zip(places) {
            let mut drawn = vec![0.0; places.len()];
            law.fill(stream, &mut drawn);
            places.into_iter().zip(drawn).for_each(|(i, x)| out[i] = x);
        }
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }

    fn phases(&self, most: usize) -> Option<Phases> {
        let mut all = Phases { initial: Vec::new(), generator: Vec::new() };
        for (weight, law) in self.laws().filter(|(_, law)| law.support() != (0.0, 0.0)) {
            let (offset, part) = (all.initial.len(), law.phases(most.checked_sub(all.initial.len())?)?);
            all.initial.extend(part.initial.iter().map(|p| weight * p));
            all.generator.extend(part.generator.into_iter().map(|row| [vec![0.0; offset], row].concat()));
        }
        all.generator.iter_mut().for_each(|row| row.resize(all.initial.len(), 0.0));
        Some(all)
    }
}
