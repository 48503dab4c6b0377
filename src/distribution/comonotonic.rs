//! The sum of losses that all rise with one rank. Quantiles and stop-loss transforms add.

use std::sync::{Arc, OnceLock};

use super::generic::{self, ascending};
use super::{Atom, Discrete, Distribution, Law, Rank, Tail, Tails};
use crate::context::Context;
use crate::figure::{Estimate, Method};
use crate::numerics::roots::increasing_root;

pub fn comonotonic_sum(parts: Vec<Distribution>, context: &Context) -> Distribution {
    let mut steps: Vec<Rank> = vec![Rank::below(0.0), Rank::above(0.0)];
    for part in &parts {
        let sides = generic::breaks(&**part).into_iter().flat_map(|x| [x.next_down(), x]);
        steps.extend(sides.map(|x| Rank { below: part.cdf(x), above: part.survival(x) }));
    }
    steps.sort_by(|a, b| a.normal_score().total_cmp(&b.normal_score()));
    steps.dedup_by(|a, b| width(*b, *a) <= 4.0 * generic::allowance(*a).max(generic::allowance(*b)));
    let mut sum =
        Comonotonic { parts, atoms: Vec::new(), kinks: Vec::new(), knots: OnceLock::new(), context: context.clone() };
    // Between two steps every part is on one atom, or some part rises all the way.
    for pair in steps.windows(2) {
        let (start, end, gap) = (pair[0], pair[1], width(pair[0], pair[1]));
        let inside = |share: f64| Rank { below: start.below + share * gap, above: end.above + (1.0 - share) * gap };
        let value = sum.inverse(inside(0.5));
        if sum.parts.iter().all(|part| part.inverse(inside(0.3)) == part.inverse(inside(0.7))) {
            sum.atoms.push(Atom { value, probability: gap });
        } else {
            let nudge = 2.0 * generic::allowance(start);
            sum.kinks.extend([
                sum.inverse(Rank { below: start.below + nudge, above: start.above - nudge }),
                sum.inverse(end),
            ]);
        }
    }
    if sum.kinks.is_empty() {
        return Arc::new(Discrete::of_atoms(sum.atoms));
    }
    let (low, high) = sum.support();
    sum.kinks = ascending(sum.kinks.into_iter().filter(|&x| low < x && x < high));
    Arc::new(sum)
}

fn width(start: Rank, end: Rank) -> f64 {
    if start.is_upper() { start.above - end.above } else { end.below - start.below }
}

struct Comonotonic {
    parts: Vec<Distribution>,
    atoms: Vec<Atom>,
    kinks: Vec<f64>,
    knots: OnceLock<Vec<f64>>,
    context: Context,
}

impl Comonotonic {
    /// The last normal score at which the sum is at most `x`.
    fn score(&self, x: f64) -> f64 {
        let (low, high) = self.support();
        if x < low || x >= high {
            return if x < low { f64::NEG_INFINITY } else { f64::INFINITY };
        }
        let over = |z| match self.inverse(Rank::of_normal(z)) - x {
            gap if gap > 0.0 => gap,
            gap => gap - f64::MIN_POSITIVE,
        };
        let z = increasing_root(over, 0.0, 1.0, (-Rank::LAST_SCORE, Rank::LAST_SCORE));
        if z.abs() < Rank::LAST_SCORE { z } else { z * f64::INFINITY }
    }
}

impl Law for Comonotonic {
    fn support(&self) -> (f64, f64) {
        self.parts.iter().map(|part| part.support()).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1))
    }

    fn tails(&self) -> Tails {
        let side = |tail: fn(Tails) -> Tail| {
            self.parts.iter().map(|part| tail(part.tails())).fold(Tail::Bounded, Tail::in_step)
        };
        Tails { lower: side(|tails| tails.lower), upper: side(|tails| tails.upper) }
    }

    fn survival(&self, x: f64) -> f64 {
        xsf::ndtr(-self.score(x))
    }

    fn cdf(&self, x: f64) -> f64 {
        xsf::ndtr(self.score(x))
    }

    fn density(&self, x: f64) -> f64 {
        let rank = Rank::of_normal(self.score(x));
        let slopes = self.parts.iter().map(|part| part.density(part.inverse(rank))).filter(|&density| density > 0.0);
        let stretch: f64 = slopes.map(f64::recip).sum();
        if stretch > 0.0 && (self.inverse(rank) - x).abs() <= 1e-9 * (stretch + x.abs()) {
            stretch.recip()
        } else {
            0.0
        }
    }

    fn atoms(&self) -> Vec<Atom> {
        self.atoms.clone()
    }

    fn kinks(&self) -> Vec<f64> {
        self.kinks.clone()
    }

    fn knots(&self) -> Vec<f64> {
        self.knots.get_or_init(|| generic::knots(self)).clone()
    }

    fn method(&self) -> Method {
        Method::Numerical
    }

    fn probability_error(&self, x: f64) -> f64 {
        let rank = Rank::of_normal(self.score(x));
        let inherited = self.parts.iter().map(|part| part.probability_error(part.inverse(rank))).fold(0.0, f64::max);
        inherited + 1e-11 * rank.below.min(rank.above)
    }

    fn inverse(&self, rank: Rank) -> f64 {
        self.context.checkpoint();
        self.parts.iter().map(|part| part.inverse(rank)).sum()
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        self.parts.iter().map(|part| part.quantile(rank)).sum()
    }

    fn mean(&self) -> Estimate {
        self.parts.iter().map(|part| part.mean()).sum()
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        let rank = Rank::of_normal(self.score(x));
        if rank.above == 0.0 || rank.below == 0.0 {
            return if rank.is_upper() { generic::stop_loss(self, x) } else { self.mean() - x };
        }
        let parts: Estimate = self.parts.iter().map(|part| part.stop_loss(part.inverse(rank))).sum();
        (parts + Estimate::numerical(self.inverse(rank) - x, 1e-14 * x.abs()) * rank.above).widen(1e-11 * parts.value)
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        let given = scores.to_vec();
        scores.fill(0.0);
        for part in &self.parts {
            let mut values = given.clone();
            part.map_normal_scores(&mut values);
            crate::numerics::kernels::add_scaled(scores, 1.0, &values);
        }
    }
}
