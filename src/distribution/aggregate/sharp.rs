//! The part of an aggregate that no Fourier series could follow: its atoms, and the outcomes with just one claim
//! that is not on an atom. It is listed and summed exactly, and taken out of the transform.
//!
//! Any measure may be taken out and added back, so a list that is cut short costs smoothness, never truth.

use super::Frequency;
use super::term::Term;
use crate::context::Context;
use crate::distribution::Atom;
use crate::distribution::generic::Side;
use crate::figure::Estimate;

const LEAST_PROBABILITY: f64 = 1e-60;
/// Pairs of atoms that one convolution may form.
const MOST_PAIRS: usize = 500_000;
const MOST_CLAIMS: usize = 4000;
/// Each of these costs a call of the severity at every evaluation.
const MOST_COMPANIONS: usize = 1000;
/// Sums that agree this closely are one atom.
const SAME: f64 = 1e-13;

#[derive(Default)]
pub struct Sharp {
    pub atoms: Vec<Atom>,
    pub singles: Vec<Single>,
}

/// One claim of a term that is off the `chosen` atoms, plus one of the `companions`: what all others add up to.
pub struct Single {
    pub term: usize,
    pub chosen: Vec<Atom>,
    /// The probability that a claim is off those atoms.
    pub rest: f64,
    pub companions: Vec<Atom>,
}

fn mostly_zero(atoms: &[Atom]) -> bool {
    atoms.iter().any(|atom| atom.value == 0.0 && atom.probability > 0.5)
}

impl Single {
    /// Under a high layer nearly every claim is 0, and the side of `x` that holds 0 has no digits for the rest.
    fn safer_side(&self, side: Side, x: f64) -> Side {
        match mostly_zero(&self.chosen) {
            true if x >= 0.0 => Side::Upper,
            true => Side::Lower,
            false => side,
        }
    }
}

/// Sorts atoms and joins those at one place.
fn merged(mut atoms: Vec<Atom>, context: &Context) -> Vec<Atom> {
    atoms.sort_unstable_by(|a, b| context.compare(a.value, b.value));
    let size = atoms.first().map_or(0.0, |first| first.value.min(0.0).abs());
    atoms.dedup_by(|next, kept| {
        let same = next.value - kept.value <= SAME * next.value.abs().max(size);
        kept.probability += if same { next.probability } else { 0.0 };
        same
    });
    atoms
}

/// The atoms of the sum, unless there are too many.
pub fn convolve(a: &[Atom], b: &[Atom], least: f64, context: &Context) -> Option<Vec<Atom>> {
    let pair = |x: &Atom, y: &Atom| Atom { value: x.value + y.value, probability: x.probability * y.probability };
    let pairs =
        || a.iter().flat_map(|x| b.iter().map(move |y| pair(x, y))).filter(|atom| atom.probability > least).collect();
    (a.len() * b.len() <= MOST_PAIRS).then(|| merged(pairs(), context))
}

fn heaviest(mut atoms: Vec<Atom>, count: usize) -> Vec<Atom> {
    if atoms.len() > count {
        atoms.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        atoms.truncate(count);
        atoms.sort_by(|a, b| a.value.total_cmp(&b.value));
    }
    atoms
}

/// The totals of periods in which every claim is on a `chosen` atom.
fn totals(frequency: Frequency, chosen: &[Atom], rest: f64, context: &Context) -> Vec<Atom> {
    let moving: f64 = chosen.iter().filter(|atom| atom.value != 0.0).map(|atom| atom.probability).sum();
    let claim: Vec<Atom> = chosen
        .iter()
        .filter(|atom| atom.value != 0.0)
        .map(|atom| Atom { probability: atom.probability / moving, ..*atom })
        .collect();
    let (mut all, mut sums, mut work) = (Vec::new(), vec![Atom { value: 0.0, probability: 1.0 }], 0);
    if frequency.ln_generating(-rest) < LEAST_PROBABILITY.ln() {
        return all;
    }
    for count in 0..MOST_CLAIMS {
        let chance = frequency.ln_probability(count as f64, moving, rest).exp();
        let weighted = sums.iter().map(|atom| Atom { probability: chance * atom.probability, ..*atom });
        all.extend(weighted.filter(|atom| atom.probability > LEAST_PROBABILITY));
        work += sums.len() * claim.len();
        let past = chance <= LEAST_PROBABILITY && count as f64 >= frequency.mean() * moving;
        match convolve(&sums, &claim, LEAST_PROBABILITY, context).filter(|_| !past && work <= 2 * MOST_PAIRS) {
            Some(next) if !next.is_empty() => sums = next,
            _ => break,
        }
    }
    merged(all, context)
}

impl Sharp {
    pub fn of(terms: &[Term], context: &Context) -> Self {
        let choose = |term: &Term| {
            let few = term.atoms.len().pow(2) <= MOST_PAIRS;
            let chosen: Vec<Atom> =
                term.atoms.iter().copied().filter(|atom| few || atom.probability >= 0.005).collect();
            let total = |atoms: &mut dyn Iterator<Item = &Atom>| atoms.map(|atom| atom.probability).sum::<f64>();
            let rest = if term.discrete && few {
                0.0
            } else if mostly_zero(&chosen) {
                let moving = term.severity.survival(0.0) + term.severity.cdf(-f64::MIN_POSITIVE);
                (moving - total(&mut chosen.iter().filter(|atom| atom.value != 0.0))).max(0.0)
            } else {
                (1.0 - total(&mut chosen.iter())).max(0.0)
            };
            (totals(term.frequency, &chosen, rest, context), chosen, rest)
        };
        let parts: Vec<_> = terms.iter().map(choose).collect();
        let product = |first: Vec<Atom>, without: usize| {
            let others = || parts.iter().enumerate().filter(|(i, _)| *i != without).map(|(_, part)| &part.0);
            let join = |sum: Vec<Atom>, next: &Vec<Atom>| {
                let next = heaviest(next.clone(), (MOST_PAIRS / sum.len().max(1)).max(MOST_PAIRS.isqrt()));
                let most = if terms.len() > 20 { 50 * MOST_COMPANIONS / terms.len() } else { MOST_PAIRS };
                let sum = heaviest(sum, most.min(MOST_PAIRS / next.len()));
                convolve(&sum, &next, LEAST_PROBABILITY, context).unwrap_or_default()
            };
            if others().any(Vec::is_empty) { Vec::new() } else { others().fold(first, join) }
        };
        let single = |(i, (_, chosen, rest)): (usize, &(Vec<Atom>, Vec<Atom>, f64))| {
            let frequency = terms[i].frequency;
            let mut companions =
                heaviest(product(totals(frequency.others(), chosen, *rest, context), i), MOST_COMPANIONS);
            companions.iter_mut().for_each(|atom| atom.probability *= frequency.mean());
            Single { term: i, chosen: chosen.clone(), rest: *rest, companions }
        };
        let singles = parts.iter().enumerate().filter(|(_, part)| part.2 > 0.0).map(single);
        Self {
            singles: singles.filter(|single| !single.companions.is_empty()).collect(),
            atoms: product(parts[0].0.clone(), 0),
        }
    }

    /// The probability beyond `x` of what is listed at or below `top`.
    pub fn beyond(&self, terms: &[Term], side: Side, x: f64, top: f64) -> Estimate {
        let mut total = Estimate::closed(beyond(up_to(&self.atoms, top), side, x));
        for single in &self.singles {
            let severity = &terms[single.term].severity;
            for companion in up_to(&single.companions, top) {
                // The sum that made a companion may have rounded past the atom that `x` is meant to be on.
                let gap = x - companion.value;
                let gap = terms[single.term].atom_near(gap, SAME * x.abs()).unwrap_or(gap);
                let kept = single.safer_side(side, gap);
                let whole =
                    if kept == Side::Upper { severity.survival_estimate(gap) } else { severity.cdf_estimate(gap) };
                let part = whole - beyond(&single.chosen, kept, gap);
                total = total + (if kept == side { part } else { -part + single.rest }) * companion.probability;
            }
        }
        total
    }

    /// The mean distance beyond `x` of the same, with the claims of each term held under its ceiling.
    pub fn excess(&self, terms: &[Term], ceilings: &[f64], side: Side, x: f64, top: f64) -> Estimate {
        let of_atoms = |atoms: &[Atom], side: Side, x: f64| {
            Estimate::closed(
                atoms.iter().map(|atom| atom.probability * (side.sign() * (atom.value - x)).max(0.0)).sum(),
            )
        };
        let mut total = of_atoms(up_to(&self.atoms, top), side, x);
        for single in &self.singles {
            let (severity, ceiling) = (&terms[single.term].severity, ceilings[single.term]);
            let mean = severity.mean() - single.chosen.iter().map(|atom| atom.probability * atom.value).sum::<f64>();
            let off_atoms = |gap: f64| {
                let kept = single.safer_side(side, gap);
                let whole = if kept == Side::Upper { severity.stop_loss(gap) } else { severity.shortfall(gap) };
                let part = whole - of_atoms(&single.chosen, kept, gap);
                if kept == side { part } else { part + (mean - gap * single.rest) * side.sign() }
            };
            let above_ceiling = if side == Side::Upper { off_atoms(ceiling) } else { Estimate::exact(0.0) };
            for companion in up_to(&single.companions, top) {
                total = total + (off_atoms((x - companion.value).min(ceiling)) - above_ceiling) * companion.probability;
            }
        }
        total
    }

    /// The density of what is listed at or below `top`.
    pub fn density(&self, terms: &[Term], x: f64, top: f64) -> f64 {
        let of_single = |single: &Single| {
            let at =
                |companion: &Atom| companion.probability * terms[single.term].severity.density(x - companion.value);
            up_to(&single.companions, top).iter().map(at).sum::<f64>()
        };
        self.singles.iter().map(of_single).sum()
    }
}

pub fn up_to(atoms: &[Atom], top: f64) -> &[Atom] {
    &atoms[..atoms.partition_point(|atom| atom.value <= top)]
}

fn beyond(atoms: &[Atom], side: Side, x: f64) -> f64 {
    let (below, above) = atoms.split_at(up_to(atoms, x + SAME * x.abs()).len());
    (if side == Side::Upper { above } else { below }).iter().map(|atom| atom.probability).sum()
}
