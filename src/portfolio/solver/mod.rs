//! One primal-dual interior-point method for every risk measure, in assets + 1 variables.
//!
//! A measure is a [`Block`]: a convex function of the weights and one more variable, `t`, whose least value over `t`
//! is the risk. A block keeps whatever it needs for each scenario to itself, so a step costs one Gram matrix.
//! Nothing rests on the iterates being accurate: the bound comes from a point of the measure's risk envelope.

mod fences;
mod hinge;
mod pairs;
mod smooth;

use crate::context::Context;
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::{Polytope, Square, magnitude};
use fences::Fences;
pub use hinge::{Hinge, Hinged};
use pairs::{Aim, Lengths, Pairs};
pub use smooth::{Entropic, Expansion, Norm, Shape, Smooth};

const MOST_STEPS: usize = 200;
/// The gap aimed at, relative to the size of the objective.
pub const AIM: f64 = 2e-10;
/// How far the weights may miss a constraint.
const FEASIBLE: f64 = 1e-11;

pub trait Block {
    /// The starting value of `t`, and whether `t` must stay positive.
    fn start(&mut self, weights: &[f64], barrier: f64) -> (f64, bool);

    /// Moves to a new iterate, and gives the Hessian with the block's own variables eliminated.
    fn linearise(&mut self, t: f64) -> Square;

    /// The gradient that goes with that Hessian.
    fn gradient(&mut self, aim: Aim) -> Vec<f64>;

    /// Extends a direction in the weights and `t` to the block's own variables.
    fn direct(&mut self, direction: &[f64]);

    /// How far the function rises above its tangent over a step, and how far its quadratic model does.
    /// `None` for a linear function.
    fn bend(&self, length: f64) -> Option<(f64, f64)>;

    fn advance(&mut self, lengths: Lengths);

    fn pairs(&self) -> &[Pairs] {
        &[]
    }

    /// A number that the risk of the iterate does not exceed.
    fn value(&self) -> f64;

    /// A vector `g` with `g . w <= risk(w)` for all weights `w`, tight at the optimum.
    fn minorant(&self) -> Vec<f64>;
}

/// Minimise `risk(w) + cost . w - sum budgets ln w` over a region.
pub struct Program<'a> {
    /// With normalised rows. Every bound is finite, unless there are budgets.
    pub region: &'a Polytope,
    pub cost: &'a [f64],
    /// Empty, or one for each weight.
    pub budgets: &'a [f64],
    pub start: &'a [f64],
    /// The gap to stop at, relative to the size of the objective.
    pub aim: f64,
}

#[derive(Clone, Default)]
pub struct Solution {
    pub weights: Vec<f64>,
    /// A number that the objective of `weights` does not exceed.
    pub value: f64,
    /// No point of the region has a smaller objective.
    pub bound: f64,
    /// The minorant of the risk that proves `bound`.
    pub minorant: Vec<f64>,
    /// What each weight adds to that bound for each unit that it rises, with the rows priced in.
    pub reduced_costs: Vec<f64>,
}

impl Program<'_> {
    /// The best weights and the best bound that the method reaches. The caller judges the gap between them.
    pub fn solve(&self, context: &Context, block: &mut dyn Block) -> Solution {
        let mut best = Solution { value: f64::INFINITY, bound: f64::NEG_INFINITY, ..Solution::default() };
        // Bold steps can strand the iterate at a kink. Then short ones, which keep near the central path, try again.
        // An optimum on far bounds may be reached only from a barrier of their size.
        let width = self.region.width();
        let wide = (width > 10.0 && width.is_finite()).then_some((0.1, width));
        for pace in [(0.003, 1.0), (0.4, 1.0)].into_iter().chain(wide) {
            if self.follow(context, block, pace, &mut best) {
                break;
            }
        }
        best
    }

    /// Improves `best`, from a barrier that suits weights of a `scale` and shrinks by no more than `least_centring` a
    /// step. False if the gap stays wide.
    fn follow(
        &self,
        context: &Context,
        block: &mut dyn Block,
        (least_centring, scale): (f64, f64),
        best: &mut Solution,
    ) -> bool {
        let mut x = self.inside();
        let barrier = 0.5 * scale * magnitude(self.cost).max(1.0);
        let (t, positive) = block.start(&x, barrier);
        x.push(t);
        let fences = Fences::new(self.region, &x, positive, barrier);
        let mut run = Run { program: self, block, fences, x, least_centring };
        let (mut stalls, finest) = (0, self.aim.min(AIM));
        for _ in 0..MOST_STEPS {
            context.checkpoint();
            let hessian = run.block.linearise(run.x[self.cost.len()]);
            let (products, size) =
                (run.sum(Pairs::products), run.block.value().abs().max(0.1).max(0.1 * barrier / scale));
            if products < (3.0 * self.aim).max(1e-5) * size {
                let before = best.value - best.bound;
                run.certify(best);
                let gap = best.value - best.bound;
                stalls = if gap < 0.9 * before || products > finest * size { 0 } else { stalls + 1 };
                if gap <= self.aim * size || stalls > if gap < 100.0 * AIM * size { 2 } else { 15 } {
                    return gap <= self.aim.max(300.0 * AIM) * size;
                }
            }
            if !run.step(context, hessian, 0.1 * finest * size) {
                break;
            }
        }
        false
    }

    /// The start, moved away from the bounds.
    fn inside(&self) -> Vec<f64> {
        let margin = 0.5 / self.start.len() as f64;
        let bounds = self.region.lower.iter().zip(&self.region.upper);
        let moved = self.start.iter().zip(bounds).map(|(x, (low, high))| {
            let margin = margin.min(0.25 * (high - low));
            x.max(low + margin).min(high - margin)
        });
        moved.collect()
    }
}

struct Run<'a> {
    program: &'a Program<'a>,
    block: &'a mut dyn Block,
    fences: Fences,
    /// The weights, then `t`.
    x: Vec<f64>,
    least_centring: f64,
}

impl Run<'_> {
    fn sum(&self, of: impl Fn(&Pairs) -> f64) -> f64 {
        self.block.pairs().iter().chain([&self.fences.pairs]).map(of).sum()
    }

    fn certify(&self, best: &mut Solution) {
        let Program { region, cost, budgets, .. } = self.program;
        let weights = &self.x[..cost.len()];
        let logarithms: f64 = budgets.iter().zip(weights).map(|(budget, w)| budget * w.ln()).sum();
        let value = self.block.value() + dot(cost, weights) - logarithms;
        if value < best.value && self.fences.infeasibility(weights) <= FEASIBLE * magnitude(weights).max(1.0) {
            (best.weights, best.value) = (weights.to_vec(), value);
        }
        let minorant = self.block.minorant();
        let mut slopes = minorant.clone();
        add_scaled(&mut slopes, 1.0, cost);
        let constant = self.fences.relax(&mut slopes);
        let least = |(i, &slope): (usize, &f64)| match budgets.get(i) {
            Some(budget) => budget * (1.0 + (slope / budget).ln()),
            None => slope * if slope > 0.0 { region.lower[i] } else { region.upper[i] },
        };
        let bound = constant + slopes.iter().enumerate().map(least).sum::<f64>();
        if bound > best.bound {
            (best.bound, best.minorant, best.reduced_costs) = (bound, minorant, slopes);
        }
    }

    /// One predictor-corrector step that leaves the sum of products above `floor`. False if it broke down.
    fn step(&mut self, context: &Context, mut hessian: Square, floor: f64) -> bool {
        for (i, budget) in self.program.budgets.iter().enumerate() {
            hessian[i][i] += budget / (self.x[i] * self.x[i]);
        }
        let system = self.fences.factor(context, hessian);
        let products = self.sum(Pairs::products);
        let direction = self.direct(&system, Aim { barrier: 0.0, correction: 0.0 });
        let trial = self.lengths(&direction, 1.0);
        let centring = (self.sum(|pairs| pairs.products_after(trial)) / products).clamp(0.0, 1.0).powi(3);
        let barrier = (centring.max(self.least_centring) * products).max(floor) / self.sum(Pairs::total_share);
        let direction = self.direct(&system, Aim { barrier, correction: trial.primal.min(trial.dual).sqrt() });
        let lengths = self.lengths(&direction, 0.99);
        add_scaled(&mut self.x, lengths.primal, &direction);
        self.fences.advance(lengths);
        self.block.advance(lengths);
        self.x.iter().all(|x| x.is_finite())
    }

    fn direct(&mut self, system: &fences::System, aim: Aim) -> Vec<f64> {
        let mut gradient = self.block.gradient(aim);
        add_scaled(&mut gradient, 1.0, self.program.cost);
        for ((slope, budget), w) in gradient.iter_mut().zip(self.program.budgets).zip(&self.x) {
            *slope -= budget / w;
        }
        let direction = self.fences.direct(system, &self.x, &gradient, aim);
        self.block.direct(&direction);
        direction
    }

    /// The longest steps that stay inside, and over which the quadratic model of the objective holds.
    fn lengths(&self, direction: &[f64], fraction: f64) -> Lengths {
        let mut lengths = Lengths { primal: 1.0, dual: 1.0 };
        self.block.pairs().iter().chain([&self.fences.pairs]).for_each(|pairs| pairs.limit(&mut lengths, fraction));
        for (dw, w) in direction.iter().zip(&self.x).take(self.program.budgets.len()).filter(|(dw, _)| **dw < 0.0) {
            lengths.primal = lengths.primal.min(-0.5 * w / dw);
        }
        for _ in 0..60 {
            let Some((actual, modelled)) = self.block.bend(lengths.primal) else { break };
            lengths.dual = lengths.dual.min(lengths.primal.max(0.0));
            let allowed = 0.3 * modelled
                + 0.1 * self.sum(|pairs| pairs.products_after(lengths))
                + 1e-14 * self.block.value().abs();
            if (actual - modelled).abs() <= allowed {
                break;
            }
            lengths.primal *= 0.7;
        }
        lengths
    }
}
