//! The tails of a weighted sum of dependent risks, so that a simulation never reports a finite value for an infinite one.
//!
//! A sum is as heavy as its heaviest term, unless perfect dependence cancels that term. Exponential tails are
//! the delicate class: their scales add among risks that are extreme together.

use super::Joint;
use crate::copula::Copula;
use crate::distribution::generic::Side;
use crate::distribution::{Distribution, Rank, Tail, Tails, affine};
use crate::measure::Outline;
use crate::numerics::kernels::dot;
use crate::numerics::linear::length;

/// One risk times its weight.
struct Term {
    risk: usize,
    /// Whether the term is large when the risk's rank is high.
    rises: bool,
    law: Distribution,
}

pub fn outline(joint: &Joint, weights: &[f64]) -> Outline {
    let terms = |sign: f64| -> Vec<Term> {
        let weighted = weights.iter().map(|weight| sign * weight).enumerate().filter(|(_, weight)| *weight != 0.0);
        weighted
            .map(|(risk, weight)| Term {
                risk,
                rises: weight > 0.0,
                law: affine(joint.laws[risk].clone(), weight, 0.0),
            })
            .collect()
    };
    let upward = terms(1.0);
    let tails = Tails { lower: upper_tail(&terms(-1.0), &joint.copula), upper: upper_tail(&upward, &joint.copula) };
    let one_sign = upward.windows(2).all(|pair| pair[0].rises == pair[1].rises);
    let reached = joint.copula.has_full_support()
        || upward.len() < 2
        || (one_sign && matches!(joint.copula, Copula::Comonotonic));
    Outline { tails, maximum: reached.then(|| upward.iter().map(|term| term.law.support().1).sum()) }
}

/// 1 if the ranks of two risks are always equal, -1 if always opposite, and otherwise between.
fn link(copula: &Copula, a: usize, b: usize) -> f64 {
    match copula {
        _ if a == b => 1.0,
        Copula::Comonotonic => 1.0,
        Copula::Gaussian(correlation) | Copula::StudentT(correlation, _) => correlation.matrix()[a][b],
        Copula::Clayton { theta: -1.0 } => -1.0,
        _ => 0.0,
    }
}

fn upper_tail(terms: &[Term], copula: &Copula) -> Tail {
    let aligned = |a: &Term, b: &Term| link(copula, a.risk, b.risk) * if a.rises == b.rises { 1.0 } else { -1.0 };
    let net_tail = |term: &Term| {
        let locked = |direction: f64| terms.iter().filter(move |other| aligned(term, other) == direction);
        offset(term.law.tails().upper, &locked(1.0).collect::<Vec<_>>(), &locked(-1.0).collect::<Vec<_>>())
    };
    let tails: Vec<Tail> = terms.iter().map(net_tail).collect();
    let heaviest = tails.iter().copied().fold(Tail::Bounded, Tail::heavier);
    if !matches!(heaviest, Tail::Exponential { .. }) {
        return heaviest;
    }
    let together = |rises: Option<bool>| {
        let chosen = terms.iter().zip(&tails).filter(|(term, _)| rises.is_none_or(|rises| term.rises == rises));
        chosen.map(|(_, tail)| *tail).fold(Tail::Bounded, Tail::in_step)
    };
    heaviest.heavier(match copula {
        Copula::Clayton { theta: -1.0 } if terms.windows(2).any(|pair| pair[0].rises != pair[1].rises) => {
            together(None)
        }
        Copula::Independent | Copula::Frank { .. } | Copula::Clayton { theta: ..0.0 } => heaviest,
        Copula::Gumbel { .. } => together(Some(true)),
        Copula::Clayton { .. } => together(Some(false)),
        Copula::Comonotonic => together(Some(true)).heavier(together(Some(false))),
        Copula::StudentT(..) => together(None),
        Copula::Gaussian(_) => {
            // Far out, an exponential term is its score squared over twice its rate.
            let roots: Vec<f64> = tails.iter().map(|tail| tail.rate().recip().sqrt()).collect();
            let row =
                |i: usize| (0..terms.len()).map(|j| roots[i] * aligned(&terms[i], &terms[j]) * roots[j]).collect();
            Tail::exponential(largest_on_orthant(&(0..terms.len()).map(row).collect::<Vec<_>>()).recip())
        }
    })
}

/// The share of a term's `tail` that is left when the terms locked `against` it fall as those `with` it rise.
fn offset(tail: Tail, with: &[&Term], against: &[&Term]) -> Tail {
    if against.iter().all(|term| Side::Lower.end(&*term.law).is_finite()) {
        return tail;
    }
    let net = |p: f64| {
        let rise: f64 = with.iter().map(|term| term.law.inverse(Rank::above(p))).sum();
        (rise, rise + against.iter().map(|term| term.law.inverse(Rank::below(p))).sum::<f64>())
    };
    // The farthest pair of ranks at which every quantile is still a number.
    let pairs = [1e-200, 1e-50, 1e-12].map(|p: f64| (net(p.sqrt()), net(p)));
    let Some((near, far)) = pairs.into_iter().find(|(_, far)| far.0.is_finite() && far.1.is_finite()) else {
        return tail;
    };
    let share = (far.1 - near.1) / (far.0 - near.0);
    if share > 1e-9 { tail.scaled(share.min(1.0)) } else { Tail::Bounded }
}

/// The largest value of `x' M x` over unit vectors without negative entries, by projected power steps.
fn largest_on_orthant(matrix: &[Vec<f64>]) -> f64 {
    let n = matrix.len();
    let climb = |mut x: Vec<f64>| {
        let mut value = 0.0;
        for _ in 0..(20_000_000 / (n * n * n.min(8))).clamp(10, 300) {
            let norm = length(&x);
            let image: Vec<f64> = matrix.iter().map(|row| dot(row, &x) / norm).collect();
            value = dot(&image, &x) / norm;
            x = image.into_iter().map(|y| y.max(0.0)).collect();
        }
        value
    };
    let starts = (0..n.min(8)).map(|i| (0..n).map(|j| f64::from(i == j)).collect()).chain([vec![1.0; n]]);
    starts.map(climb).fold(0.0, f64::max)
}
