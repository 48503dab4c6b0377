//! Inequalities in a primal-dual method: slacks and multipliers whose products are driven to zero together.

use crate::numerics::kernels::{add_scaled, dot};

#[derive(Default)]
pub struct Pairs {
    pub slacks: Vec<f64>,
    pub duals: Vec<f64>,
    /// Each pair's part of the barrier: its product aims at `share` times the barrier parameter.
    shares: Vec<f64>,
    /// What each multiplier would become if its slack stood still.
    pub pulls: Vec<f64>,
    pub slack_steps: Vec<f64>,
    dual_steps: Vec<f64>,
}

/// What a Newton step aims at.
#[derive(Clone, Copy)]
pub struct Aim {
    pub barrier: f64,
    /// How much of the last direction's second-order error to cancel (Mehrotra's corrector).
    pub correction: f64,
}

/// How far to go along the primal and the dual direction.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub primal: f64,
    pub dual: f64,
}

impl Pairs {
    /// Pairs on the central path at `barrier`.
    pub fn centred(slacks: Vec<f64>, shares: Vec<f64>, barrier: f64) -> Self {
        let duals = slacks.iter().zip(&shares).map(|(slack, share)| barrier * share / slack).collect();
        let zeros = || vec![0.0; shares.len()];
        Self { slacks, duals, pulls: zeros(), slack_steps: zeros(), dual_steps: zeros(), shares }
    }

    pub fn total_share(&self) -> f64 {
        self.shares.iter().sum()
    }

    /// How much the multiplier falls for each unit that the slack grows.
    pub fn stiffness(&self, i: usize) -> f64 {
        self.duals[i] / self.slacks[i]
    }

    pub fn aim(&mut self, aim: Aim) {
        let steps = self.slack_steps.iter().zip(&self.dual_steps);
        for ((pull, (slack, share)), (ds, dy)) in
            self.pulls.iter_mut().zip(self.slacks.iter().zip(&self.shares)).zip(steps)
        {
            *pull = (aim.barrier * share - aim.correction * ds * dy) / slack;
        }
    }

    /// Completes the direction, once `slack_steps` is set.
    pub fn follow(&mut self) {
        let pairs = self.slacks.iter().zip(&self.duals).zip(&self.slack_steps);
        for ((step, pull), ((slack, dual), ds)) in self.dual_steps.iter_mut().zip(&self.pulls).zip(pairs) {
            *step = pull - dual - dual * ds / slack;
        }
    }

    /// Shortens `lengths` to at most `fraction` of the way to the boundary.
    pub fn limit(&self, lengths: &mut Lengths, fraction: f64) {
        let fastest = |values: &[f64], steps: &[f64]| {
            values
                .iter()
                .zip(steps)
                .map(|(x, dx)| -dx / x)
                .fold(0.0, |most, rate| if rate > most { rate } else { most })
        };
        lengths.primal = lengths.primal.min(fraction / fastest(&self.slacks, &self.slack_steps));
        lengths.dual = lengths.dual.min(fraction / fastest(&self.duals, &self.dual_steps));
    }

    pub fn products(&self) -> f64 {
        dot(&self.slacks, &self.duals)
    }

    pub fn products_after(&self, lengths: Lengths) -> f64 {
        let (slacks, duals) = (self.slacks.iter().zip(&self.slack_steps), self.duals.iter().zip(&self.dual_steps));
        slacks.zip(duals).map(|((s, ds), (y, dy))| (s + lengths.primal * ds) * (y + lengths.dual * dy)).sum()
    }

    pub fn advance(&mut self, lengths: Lengths) {
        add_scaled(&mut self.slacks, lengths.primal, &self.slack_steps);
        add_scaled(&mut self.duals, lengths.dual, &self.dual_steps);
    }
}
