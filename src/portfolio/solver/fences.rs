//! The linear constraints as the interior-point method sees them.

use super::pairs::{Aim, Lengths, Pairs};
use crate::context::Context;
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::{Cholesky, Polytope, Row, Square, magnitude, project};

/// What an inequality bounds: one variable, or a row.
#[derive(Clone, Copy)]
enum Form {
    Variable(usize),
    Row(usize),
}

/// `sign (form - edge) >= 0`.
struct Fence {
    form: Form,
    sign: f64,
    edge: f64,
}

pub struct Fences {
    rows: Vec<Row>,
    fences: Vec<Fence>,
    pub pairs: Pairs,
    /// How far each slack is from what its constraint leaves. The start need not be feasible.
    residuals: Vec<f64>,
    fixed: Vec<usize>,
    equalities: Vec<Row>,
    multipliers: Vec<f64>,
    multiplier_steps: Vec<f64>,
}

/// The Newton equations with the equalities eliminated by their Schur complement.
pub struct System {
    factor: Cholesky,
    solved_equalities: Vec<Vec<f64>>,
    complement: Cholesky,
}

impl Fences {
    /// `region` has normalised rows, and `x` is strictly inside its bounds. If `positive`, the variable after the
    /// weights is kept above zero, with as large a share of the barrier as all the weights have.
    pub fn new(region: &Polytope, x: &[f64], positive: bool, barrier: f64) -> Self {
        let n = region.lower.len();
        let (equalities, rows): (Vec<Row>, Vec<Row>) = region.rows.iter().cloned().partition(|row| row.min == row.max);
        let (fixed, loose): (Vec<usize>, Vec<usize>) = (0..n).partition(|&i| region.lower[i] == region.upper[i]);
        let ranges = loose.iter().map(|&i| (Form::Variable(i), region.lower[i], region.upper[i]));
        let ranges = ranges.chain(rows.iter().enumerate().map(|(r, row)| (Form::Row(r), row.min, row.max)));
        let sides = ranges.flat_map(|(form, low, high)| {
            [Fence { form, sign: 1.0, edge: low }, Fence { form, sign: -1.0, edge: high }]
        });
        let mut fences: Vec<Fence> = sides.filter(|fence| fence.edge.is_finite()).collect();
        let mut shares = vec![1.0 / n as f64; fences.len()];
        if positive {
            fences.push(Fence { form: Form::Variable(n), sign: 1.0, edge: 0.0 });
            shares.push(1.0);
        }
        let (multipliers, multiplier_steps) = (vec![0.0; equalities.len()], vec![0.0; equalities.len()]);
        let (pairs, residuals) = Default::default();
        let mut this = Self { rows, fences, pairs, residuals, fixed, equalities, multipliers, multiplier_steps };
        let (mut slacks, least) = (Vec::new(), 0.1 / (n as f64).sqrt());
        for fence in &this.fences {
            let room = this.along(fence, x) - fence.sign * fence.edge;
            slacks.push(if matches!(fence.form, Form::Row(_)) { room.abs().max(least) } else { room });
            this.residuals.push(room - slacks[slacks.len() - 1]);
        }
        this.pairs = Pairs::centred(slacks, shares, barrier);
        this
    }

    fn along(&self, fence: &Fence, x: &[f64]) -> f64 {
        fence.sign
            * match fence.form {
                Form::Variable(i) => x[i],
                Form::Row(r) => dot(&self.rows[r].coefficients, x),
            }
    }

    /// The most by which `x` may miss a constraint.
    pub fn infeasibility(&self, x: &[f64]) -> f64 {
        magnitude(&self.misses(x)).max(magnitude(&self.residuals))
    }

    fn misses(&self, x: &[f64]) -> Vec<f64> {
        self.equalities.iter().map(|row| row.min - dot(&row.coefficients, x)).collect()
    }

    pub fn factor(&self, context: &Context, mut hessian: Square) -> System {
        for (k, fence) in self.fences.iter().enumerate() {
            context.checkpoint();
            match fence.form {
                Form::Variable(i) => hessian[i][i] += self.pairs.stiffness(k),
                Form::Row(r) => hessian.add_outer(self.pairs.stiffness(k), &self.rows[r].coefficients),
            }
        }
        // A direction may be held by an equality alone. Adding its square changes no solution.
        self.equalities.iter().for_each(|row| hessian.add_outer(1.0, &row.coefficients));
        self.fixed.iter().for_each(|&i| hessian[i][i] = f64::INFINITY);
        let factor = Cholesky::new(context, hessian);
        let solve = |row: &Row| {
            context.checkpoint();
            factor.solve(&[&row.coefficients[..], &[0.0]].concat())
        };
        let solved_equalities: Vec<Vec<f64>> = self.equalities.iter().map(solve).collect();
        let cell = |i: usize, j: usize| dot(&self.equalities[i].coefficients, &solved_equalities[j]);
        let complement = Cholesky::new(context, Square::from_fn(self.equalities.len(), cell));
        System { factor, solved_equalities, complement }
    }

    /// The Newton direction at `x` for an objective with this gradient.
    pub fn direct(&mut self, system: &System, x: &[f64], gradient: &[f64], aim: Aim) -> Vec<f64> {
        self.pairs.aim(aim);
        let mut right: Vec<f64> = gradient.iter().map(|g| -g).collect();
        for (k, fence) in self.fences.iter().enumerate() {
            let force = fence.sign * (self.pairs.pulls[k] - self.pairs.stiffness(k) * self.residuals[k]);
            match fence.form {
                Form::Variable(i) => right[i] += force,
                Form::Row(r) => add_scaled(&mut right, force, &self.rows[r].coefficients),
            }
        }
        let misses = self.misses(x);
        for ((row, multiplier), miss) in self.equalities.iter().zip(&self.multipliers).zip(&misses) {
            add_scaled(&mut right, multiplier + miss, &row.coefficients);
        }
        let mut direction = system.factor.solve(&right);
        self.multiplier_steps.fill(0.0);
        // The second round removes what rounding left of the first.
        for _ in 0..2 {
            let forms: Vec<&[f64]> = self.equalities.iter().map(|row| &row.coefficients[..]).collect();
            let left: Vec<f64> = misses.iter().zip(project(&forms, &direction)).map(|(miss, met)| miss - met).collect();
            let steps = system.complement.solve(&left);
            system
                .solved_equalities
                .iter()
                .zip(&steps)
                .for_each(|(solved, &step)| add_scaled(&mut direction, step, solved));
            add_scaled(&mut self.multiplier_steps, 1.0, &steps);
        }
        self.pairs.slack_steps =
            self.fences.iter().zip(&self.residuals).map(|(fence, r)| self.along(fence, &direction) + r).collect();
        self.pairs.follow();
        direction
    }

    pub fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
        self.residuals.iter_mut().for_each(|residual| *residual *= 1.0 - lengths.primal);
        add_scaled(&mut self.multipliers, lengths.dual, &self.multiplier_steps);
    }

    /// Moves the rows into a linear objective by their multipliers, and gives the constant that this adds.
    /// On the region, what results is nowhere above the objective that was passed.
    pub fn relax(&self, slopes: &mut [f64]) -> f64 {
        let rows = self.fences.iter().zip(&self.pairs.duals).filter_map(|(fence, dual)| match fence.form {
            Form::Row(r) => Some((&self.rows[r], fence.sign * dual, fence.edge)),
            Form::Variable(_) => None,
        });
        let equalities = self.equalities.iter().zip(&self.multipliers).map(|(row, &price)| (row, price, row.min));
        let mut constant = 0.0;
        for (row, price, edge) in rows.chain(equalities) {
            add_scaled(slopes, -price, &row.coefficients);
            constant += price * edge - 4.0 * f64::EPSILON * price.abs();
        }
        constant
    }
}
