//! Measures built on the positive part of each scenario's loss, with those parts eliminated by a Schur complement.

use super::Block;
use super::pairs::{Aim, Lengths, Pairs};
use crate::context::Context;
use crate::numerics::kernels::{dot, range, sum};
use crate::numerics::linear::{Polytope, Square, combine, gram, magnitude, project};
use crate::numerics::roots;

/// A measure of scenarios `z` with mean zero, in terms of `u >= 0`.
#[derive(Clone, Copy, PartialEq)]
pub enum Hinged {
    /// `t + sum caps u` with `u >= z - t`: Rockafellar and Uryasev's program for cvar.
    Threshold,
    /// `(sum caps u^order)^(1/order)` with `u >= z`, as the least of `t (sum caps (u/t)^order + order - 1) / order`.
    Norm { order: f64 },
}

/// The share of the barrier that all the scenarios' floors have, and their covers too.
const SHARE: f64 = 2.0;
const FLOOR: usize = 0;
const COVER: usize = 1;

pub struct Hinge<'a> {
    context: &'a Context,
    columns: &'a [Vec<f64>],
    /// The assets whose weights can move.
    loose: Vec<usize>,
    caps: &'a [f64],
    kind: Hinged,
    /// The constraints that `u` is at least zero and at least the loss. The multipliers of the second are the
    /// worst-case probabilities.
    pairs: [Pairs; 2],
    t: f64,
    t_step: f64,
    /// The first and second derivatives in each `u`.
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    value: f64,
}

impl<'a> Hinge<'a> {
    pub fn new(context: &'a Context, columns: &'a [Vec<f64>], caps: &'a [f64], kind: Hinged) -> Self {
        let (slopes, curvatures) = (caps.to_vec(), vec![0.0; caps.len()]);
        Self {
            context,
            columns,
            loose: (0..columns.len()).collect(),
            caps,
            kind,
            pairs: Default::default(),
            t: 0.0,
            t_step: 0.0,
            slopes,
            curvatures,
            value: 0.0,
        }
    }

    /// Spares the steps the work on assets that `region` fixes.
    pub fn within(mut self, region: &Polytope) -> Self {
        self.loose.retain(|&i| region.lower[i] < region.upper[i]);
        self
    }

    /// The order, if the function is curved.
    fn power(&self) -> Option<f64> {
        if let Hinged::Norm { order } = self.kind { Some(order).filter(|&order| order > 1.0) } else { None }
    }

    /// How much of `t` is taken off each loss.
    fn offset(&self) -> f64 {
        f64::from(self.kind == Hinged::Threshold)
    }

    /// Each scenario's own curvature plus its floor's, its cover's, and the cross term of `u` with `-t`.
    fn stiffnesses(&self, i: usize) -> (f64, f64, f64) {
        let (floor, curvature) = (&self.pairs[FLOOR], self.curvatures[i]);
        let cross = if curvature > 0.0 { curvature * floor.slacks[i] / self.t } else { 0.0 };
        (curvature + floor.stiffness(i), self.pairs[COVER].stiffness(i), cross)
    }

    /// The force on a scenario's `u` while the other variables stand still.
    fn force(&self, i: usize) -> f64 {
        self.pairs[FLOOR].pulls[i] + self.pairs[COVER].pulls[i] - self.slopes[i]
    }

    /// The derivative in `t`, which homogeneity gives.
    fn slope_in_t(&self) -> f64 {
        self.power().map_or(self.offset(), |_| (self.value - dot(&self.slopes, &self.pairs[FLOOR].slacks)) / self.t)
    }
}

/// The `u` above 0 and `excess` whose two barrier terms, each of weight `pull`, balance a unit slope.
fn balanced(excess: f64, pull: f64) -> (f64, f64) {
    let small = pull + 2.0 * pull * pull / ((excess * excess + 4.0 * pull * pull).sqrt() + excess.abs());
    (small + excess.max(0.0), small - excess.min(0.0))
}

impl Block for Hinge<'_> {
    fn start(&mut self, weights: &[f64], barrier: f64) -> (f64, bool) {
        let (z, total) = (combine(self.columns, weights), sum(self.caps));
        // A large share would inflate an unlikely scenario's `u`, which a power magnifies.
        let (even, spread) = (1.0 / z.len() as f64, if self.power().is_some() { 0.002 } else { 0.5 });
        let shares: Vec<f64> =
            self.caps.iter().map(|cap| SHARE * ((1.0 - spread) * cap / total + spread * even)).collect();
        let strength = self.power().map_or(1.0, |order| total.powf(order.recip() - 1.0));
        let parts = |t: f64, i: usize| {
            balanced(z[i] - t, barrier * shares[i] / (strength * self.caps[i].max(1e-3 * total * even)))
        };
        let mut threshold = 0.0;
        if self.kind == Hinged::Threshold {
            let spare = |t: f64| 1.0 - (0..z.len()).map(|i| barrier * shares[i] / parts(t, i).1).sum::<f64>();
            let ((low, high), reach) = (range(&z), 4.0 * SHARE * barrier);
            threshold = roots::root(spare, low - reach, high + reach, 1e-2);
        }
        let (floors, covers): (Vec<f64>, Vec<f64>) = (0..z.len()).map(|i| parts(threshold, i)).unzip();
        let t = self.power().map_or(threshold, |order| norm(self.caps, &floors, order));
        self.pairs = [floors, covers].map(|slacks| Pairs::centred(slacks, shares.clone(), barrier));
        (t, self.power().is_some())
    }

    fn linearise(&mut self, t: f64) -> Square {
        self.t = t;
        let (floor, offset) = (&self.pairs[FLOOR], self.offset());
        self.value = offset * t + dot(self.caps, &floor.slacks);
        let mut corner = f64::from(self.kind == Hinged::Norm { order: 1.0 });
        if let Some(order) = self.power() {
            for (i, u) in floor.slacks.iter().enumerate() {
                self.slopes[i] = self.caps[i] * (u / t).powf(order - 1.0);
                self.curvatures[i] = (order - 1.0) * self.slopes[i] / u;
                corner += (u / t).powi(2) / (self.curvatures[i].recip() + floor.stiffness(i).recip());
            }
            self.value = (dot(&self.slopes, &floor.slacks) + (order - 1.0) * t) / order;
        }
        let eliminated = (0..self.caps.len()).map(|i| {
            let (own, cover, cross) = self.stiffnesses(i);
            (own * cover / (own + cover), -offset - cross / own)
        });
        let (weights, last): (Vec<f64>, Vec<f64>) = eliminated.unzip();
        let columns: Vec<&[f64]> = self.loose.iter().map(|&i| &self.columns[i][..]).chain([&last[..]]).collect();
        let (part, mut hessian) = (gram(self.context, &columns, &[], &weights), Square::zeros(self.columns.len() + 1));
        let places = || self.loose.iter().copied().chain([self.columns.len()]);
        for (i, row) in places().zip(part.rows()) {
            places().zip(row).for_each(|(j, &cell)| hessian[i][j] = cell);
        }
        hessian[self.columns.len()][self.columns.len()] += corner;
        hessian
    }

    fn gradient(&mut self, aim: Aim) -> Vec<f64> {
        self.pairs.iter_mut().for_each(|pairs| pairs.aim(aim));
        let mut in_t = self.slope_in_t();
        let mut probabilities = vec![0.0; self.caps.len()];
        for (i, probability) in probabilities.iter_mut().enumerate() {
            let (own, cover, cross) = self.stiffnesses(i);
            let (floor_pull, cover_pull) = (self.pairs[FLOOR].pulls[i], self.pairs[COVER].pulls[i]);
            let yielding = (own + cover).recip();
            *probability = (cover_pull * own - cover * (floor_pull - self.slopes[i])) * yielding;
            in_t -= cross * self.force(i) * yielding;
        }
        let mut gradient = vec![0.0; self.columns.len()];
        self.loose.iter().for_each(|&i| gradient[i] = dot(&self.columns[i], &probabilities));
        gradient.push(in_t - self.offset() * sum(&probabilities));
        gradient
    }

    fn direct(&mut self, direction: &[f64]) {
        self.t_step = direction[self.columns.len()];
        let shift = self.offset() * self.t_step;
        for (i, z_step) in combine(self.columns, direction).into_iter().enumerate() {
            let (own, cover, cross) = self.stiffnesses(i);
            let (push, excess, yielding) = (self.force(i) + cross * self.t_step, z_step - shift, (own + cover).recip());
            self.pairs[FLOOR].slack_steps[i] = (push + cover * excess) * yielding;
            self.pairs[COVER].slack_steps[i] = (push - own * excess) * yielding;
        }
        self.pairs.iter_mut().for_each(Pairs::follow);
    }

    fn bend(&self, length: f64) -> Option<(f64, f64)> {
        let order = self.power()?;
        let (floor, t) = (&self.pairs[FLOOR], self.t + length * self.t_step);
        let (mut powers, mut curvature) = (0.0, 0.0);
        for (i, (u, du)) in floor.slacks.iter().zip(&floor.slack_steps).enumerate() {
            powers += self.caps[i] * ((u + length * du).max(0.0) / t).powf(order);
            curvature += self.curvatures[i] * (du - u / self.t * self.t_step).powi(2);
        }
        let slope = dot(&self.slopes, &floor.slack_steps) + self.slope_in_t() * self.t_step;
        Some((t * (powers + order - 1.0) / order - self.value - length * slope, 0.5 * length * length * curvature))
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.iter_mut().for_each(|pairs| pairs.advance(lengths));
    }

    fn pairs(&self) -> &[Pairs] {
        &self.pairs
    }

    fn value(&self) -> f64 {
        self.value
    }

    fn minorant(&self) -> Vec<f64> {
        let mut chances = self.pairs[COVER].duals.clone();
        if let Some(order) = self.power() {
            let densities: Vec<f64> = chances.iter().zip(self.caps).map(|(chance, cap)| chance / cap).collect();
            let size = norm(self.caps, &densities, order / (order - 1.0)).max(1.0);
            chances.iter_mut().for_each(|chance| *chance /= size);
            return project(self.columns, &chances);
        }
        chances.iter_mut().zip(self.caps).for_each(|(chance, cap)| *chance = chance.min(*cap));
        let total = sum(&chances);
        if self.kind == Hinged::Threshold {
            let lift = if total < 1.0 { ((1.0 - total) / (sum(self.caps) - total)).clamp(0.0, 1.0) } else { 0.0 };
            chances.iter_mut().zip(self.caps).for_each(|(q, cap)| *q = (*q + lift * (cap - *q)) / total.max(1.0));
        }
        project(self.columns, &chances)
    }
}

/// `(sum weights values^order)^(1/order)` for positive values, without overflow.
fn norm(weights: &[f64], values: &[f64], order: f64) -> f64 {
    let top = magnitude(values);
    top * weights.iter().zip(values).map(|(weight, x)| weight * (x / top).powf(order)).sum::<f64>().powf(order.recip())
}
