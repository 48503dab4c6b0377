//! Aggregate losses: a random number of claims, and sums of independent risks.
//!
//! Moments and the cumulant function are exact. Probabilities come from Fourier series (see [`engine`]).

mod compound;
mod engine;
mod frequency;
mod law;
mod nodes;
mod series;
mod sharp;
mod term;
mod texture;
mod window;
mod wraps;

use std::sync::Arc;

pub use compound::Compound;
pub use frequency::Frequency;
use law::Aggregate;

use super::{Discrete, Distribution, Law, Rank, Tail, Tails, affine, constant};
use crate::context::Context;
use crate::error::{Result, require};

/// The most claims that a period may be expected to have.
const MOST_CLAIMS: f64 = 1e12;

/// The law of a period's total.
pub fn compound(frequency: Frequency, severity: Distribution, context: &Context) -> Result<Distribution> {
    require(
        frequency.mean() <= MOST_CLAIMS,
        format_args!("the mean number of claims must be at most {MOST_CLAIMS:e}"),
    )?;
    Ok(total(vec![Compound { frequency, severity }], true, context))
}

/// The law of the sum of independent risks, unless both its tails are too heavy for a transform.
pub fn independent_sum(parts: Vec<Distribution>, context: &Context) -> Option<Distribution> {
    let exact = |sum: Vec<_>, part: &Distribution| sharp::convolve(&sum, &part.as_discrete()?.atoms(), 0.0, context);
    if let Some(atoms) = parts.iter().try_fold(constant(0.0).atoms(), exact) {
        return Some(Arc::new(Discrete::of_atoms(atoms)));
    }
    let tails = parts.iter().fold(Tails::BOUNDED, |tails, part| tails.heavier(part.tails()));
    let lighter = if tails.lower.weight() > tails.upper.weight() { -1.0 } else { 1.0 };
    let spread =
        parts.iter().map(|part| part.inverse(Rank::above(0.25)) - part.inverse(Rank::below(0.25))).fold(0.0, f64::max);
    let depth = |part: &Distribution| {
        let far = if lighter > 0.0 { Rank::below(1e-10) } else { Rank::above(1e-10) };
        (part.inverse(far) - part.inverse(Rank::below(0.5))).abs()
    };
    if tails.lower.rate() == 0.0 && tails.upper.rate() == 0.0 && parts.iter().any(|part| depth(part) > 2e3 * spread) {
        return None;
    }
    let term =
        |part: Distribution| part.as_compound().unwrap_or(Compound { frequency: Frequency::ONCE, severity: part });
    Some(total(parts.into_iter().map(term).collect(), false, context))
}

fn total(terms: Vec<Compound>, is_compound: bool, context: &Context) -> Distribution {
    let original = terms.first().cloned().filter(|_| is_compound);
    let mut terms: Vec<Compound> =
        terms.into_iter().filter(|term| term.frequency.mean() > 0.0 && term.severity.support() != (0.0, 0.0)).collect();
    // The method wants its heavy tail, and its room to run, on the side of losses.
    let (tails, highest) = terms.iter().fold((Tails::BOUNDED, 0.0_f64), |(tails, highest), term| {
        (tails.heavier(term.severity.tails()), highest.max(term.severity.support().1))
    });
    let flip = (tails.lower.rate() == 0.0 && tails.lower.weight() > tails.upper.weight())
        || (highest == 0.0 && tails.upper == Tail::Bounded);
    let sign = if flip { -1.0 } else { 1.0 };
    // A certain number of claims can be measured from anywhere, and is best measured from where it begins.
    let mut shift = 0.0;
    for term in &mut terms {
        let severity = affine(term.severity.clone(), sign, 0.0);
        let certain = term.frequency.range().0;
        let start = if certain > 0.0 { beginning(&severity) } else { 0.0 };
        shift += certain * start;
        term.severity = affine(severity, 1.0, -start);
    }
    terms.retain(|term| term.severity.support() != (0.0, 0.0));
    Aggregate::new(terms, original, context).placed(sign, sign * shift)
}

/// The least loss, or the median where that is far above it.
fn beginning(law: &Distribution) -> f64 {
    let [lower, median, upper] = [0.25, 0.5, 0.75].map(|p| law.inverse(Rank::below(p)));
    let least = law.support().0;
    if law.as_discrete().is_some() || median - least <= 10.0 * (upper - lower) { least } else { median }
}
