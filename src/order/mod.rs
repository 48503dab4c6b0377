//! Stochastic orders between two laws.
//!
//! An order fails if its defining inequality is broken, beyond the error of both sides, at some point of a grid
//! that runs far into both tails, or if the tail classes say that it is broken beyond the grid.

mod curves;
mod grid;

use curves::{Curve, Range};

use crate::context::Context;
use crate::distribution::{Distribution, Tail, affine};
use crate::figure::Estimate;
use crate::numerics::roots::minimum;

/// Near misses looked at more closely.
const REFINED: usize = 4;

/// Whether one law is below another, and if not, a place that shows it where there is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Holds,
    Fails(Option<f64>),
}

/// The verdicts on `x <= y` and on `y <= x`; `None` where the order does not apply.
pub type Comparison = Option<[Verdict; 2]>;

pub struct Orders {
    pub stochastic: Comparison,
    pub hazard_rate: Comparison,
    pub mean_residual_life: Comparison,
    pub harmonic_mean_residual_life: Comparison,
    pub stop_loss: Comparison,
    pub convex: Comparison,
    pub dilation: Comparison,
    pub lorenz: Comparison,
}

impl Verdict {
    /// Holds if both do. A failure with a place is preferred.
    fn and(self, other: impl FnOnce() -> Self) -> Self {
        match self {
            Self::Fails(Some(_)) => self,
            Self::Holds => other(),
            Self::Fails(None) => Some(other()).filter(|other| *other != Self::Holds).unwrap_or(self),
        }
    }

    fn unless(fails: bool) -> Self {
        if fails { Self::Fails(None) } else { Self::Holds }
    }
}

/// Whether `a` is surely the heavier tail.
fn heavier(a: Tail, b: Tail) -> bool {
    let ((class, size, _), (other, other_size, _)) = (a.weight(), b.weight());
    class > other || (class == other && size > other_size + 1e-9 * size.abs())
}

/// Two laws on a common grid, with how far the places of their features may be off.
struct Pair<'a> {
    laws: [Distribution; 2],
    points: Vec<f64>,
    blur: (f64, f64),
    context: &'a Context,
}

impl<'a> Pair<'a> {
    fn new(laws: [Distribution; 2], blur: (f64, f64), context: &'a Context) -> Self {
        Self { points: grid::points(&laws, context), laws, blur, context }
    }

    fn range(&self, curve: Curve, law: usize, t: f64) -> Range {
        self.context.checkpoint();
        curve.range(&*self.laws[law], t, self.blur.0 + (self.blur.1 + 8.0 * f64::EPSILON) * t.abs())
    }

    fn along(&self, curve: Curve) -> [Vec<Range>; 2] {
        [0, 1].map(|law| self.points.iter().map(|&t| self.range(curve, law, t)).collect())
    }

    /// For each law, whether its curve times `exp(offset)` is nowhere above the other's.
    fn below(&self, curve: Curve, offsets: [Range; 2]) -> [Verdict; 2] {
        let ranges = self.along(curve);
        [(0, 1), (1, 0)].map(|(a, b)| {
            let ends = |of_a: Range, of_b: Range| (of_a.low + offsets[a].low, of_b.high + offsets[b].high);
            let ends_at: Vec<(f64, f64)> = ranges[a].iter().zip(&ranges[b]).map(|(a, b)| ends(*a, *b)).collect();
            let broken = (0..ends_at.len()).rev().filter(|&i| ends_at[i].0 > ends_at[i].1);
            let size = |&i: &usize| ends_at[i].0.exp() - ends_at[i].1.exp();
            if let Some(worst) = broken.max_by(|i, j| size(i).total_cmp(&size(j))) {
                return Verdict::Fails(Some(self.points[worst]));
            }
            let margins: Vec<f64> = ends_at.iter().map(|(low, high)| high - low).collect();
            let is_dip = |&i: &usize| {
                margins[i] < margins[i - 1]
                    && margins[i] <= margins[i + 1]
                    && margins[i] < 0.5 * (margins[i - 1] + margins[i + 1]) - 1e-9
            };
            let mut dips: Vec<usize> = (1..margins.len().saturating_sub(1)).filter(is_dip).collect();
            dips.sort_by(|&i, &j| margins[i].total_cmp(&margins[j]));
            let deepest = dips.into_iter().take(REFINED).map(|i| {
                let margin = |t: f64| {
                    let (low, high) = ends(self.range(curve, a, t), self.range(curve, b, t));
                    (high - low).min(1e3)
                };
                let (from, to) = (self.points[i - 1], self.points[i + 1]);
                minimum(margin, from, to, 1e-6 * (to - from))
            });
            deepest
                .into_iter()
                .find(|(_, margin)| *margin < 0.0)
                .map_or(Verdict::Holds, |(t, _)| Verdict::Fails(Some(t)))
        })
    }

    fn plainly_below(&self, curve: Curve) -> [Verdict; 2] {
        self.below(curve, [Range::ZERO; 2])
    }

    /// Adds what the upper tails say.
    fn with_tails(&self, verdicts: [Verdict; 2]) -> [Verdict; 2] {
        let tails = [0, 1].map(|law| self.laws[law].tails().upper);
        [0, 1].map(|a| verdicts[a].and(|| Verdict::unless(heavier(tails[a], tails[1 - a]))))
    }

    fn stochastic(&self) -> [Verdict; 2] {
        let (upper, lower) = (self.plainly_below(Curve::Survival), self.plainly_below(Curve::Cdf));
        let tails = [0, 1].map(|law| self.laws[law].tails().lower);
        self.with_tails(
            [0, 1].map(|a| upper[a].and(|| lower[1 - a]).and(|| Verdict::unless(heavier(tails[1 - a], tails[a])))),
        )
    }

    /// The ratio of the survival functions must never fall.
    fn hazard_rate(&self, stochastic: [Verdict; 2]) -> [Verdict; 2] {
        let ranges = self.along(Curve::Survival);
        [(0, 1), (1, 0)].map(|(a, b)| {
            let mut highest = 0.0_f64;
            let falls = |(of_a, of_b): (&Range, &Range)| {
                highest = highest.max(of_b.low - of_a.high);
                of_b.high - of_a.low < highest
            };
            let fall = ranges[a].iter().zip(&ranges[b]).position(falls);
            fall.map_or(stochastic[a], |i| Verdict::Fails(Some(self.points[i])))
        })
    }

    /// With equal means the lower side says the same as the upper, and keeps its digits in the lower tail.
    fn convex(&self) -> [Verdict; 2] {
        let (upper, lower) = (self.plainly_below(Curve::StopLoss), self.plainly_below(Curve::Shortfall));
        let tails = [0, 1].map(|law| self.laws[law].tails().lower);
        self.with_tails(
            [0, 1].map(|a| upper[a].and(|| lower[a]).and(|| Verdict::unless(heavier(tails[a], tails[1 - a])))),
        )
    }
}

pub fn compare(x: &Distribution, y: &Distribution, context: &Context) -> Orders {
    let (laws, means) = ([x.clone(), y.clone()], [x.mean(), y.mean()]);
    let pair = Pair::new(laws.clone(), (0.0, 0.0), context);
    let have_means = means.iter().all(|mean| mean.value.is_finite());
    let positive = have_means && (0..2).all(|i| laws[i].support().0 >= 0.0 && means[i].value > 0.0);
    let doubt = |mean: &Estimate| mean.error + 8.0 * f64::EPSILON * mean.value.abs();
    let (gap, blur) = (means[0].value - means[1].value, doubt(&means[0]) + doubt(&means[1]));
    let stochastic = pair.stochastic();
    let convex = (have_means && gap.abs() <= blur)
        .then(|| Pair { blur: (blur, 0.0), laws: laws.clone(), points: pair.points.clone(), context }.convex());
    let stop_loss = have_means.then(|| {
        let verdicts = convex.unwrap_or_else(|| pair.with_tails(pair.plainly_below(Curve::StopLoss)));
        [verdicts[0].and(|| Verdict::unless(gap > blur)), verdicts[1].and(|| Verdict::unless(-gap > blur))]
    });
    let moved = |scale: &dyn Fn(f64) -> f64, shift: &dyn Fn(f64) -> f64| {
        [0, 1].map(|i| affine(laws[i].clone(), scale(means[i].value), shift(means[i].value)))
    };
    Orders {
        stochastic: Some(stochastic),
        hazard_rate: Some(pair.hazard_rate(stochastic)),
        mean_residual_life: stop_loss.map(|implied| {
            let verdicts = pair.plainly_below(Curve::ResidualLife);
            [0, 1].map(|a| verdicts[a].and(|| Verdict::unless(implied[a] != Verdict::Holds)))
        }),
        harmonic_mean_residual_life: positive.then(|| {
            let from_zero = Pair {
                points: pair.points.iter().copied().filter(|&t| t >= 0.0).collect(),
                laws: laws.clone(),
                ..pair
            };
            pair.with_tails(
                from_zero.below(Curve::StopLoss, means.map(|mean| Range::ln_of(Estimate::exact(1.0) / mean))),
            )
        }),
        stop_loss,
        convex: have_means.then(|| convex.unwrap_or([Verdict::Fails(None); 2])),
        dilation: have_means.then(|| Pair::new(moved(&|_| 1.0, &|mean| -mean), (blur, 0.0), context).convex()),
        lorenz: positive.then(|| {
            let blur = means.iter().map(|mean| doubt(mean) / mean.value).sum();
            Pair::new(moved(&f64::recip, &|_| 0.0), (0.0, blur), context).convex()
        }),
    }
}
