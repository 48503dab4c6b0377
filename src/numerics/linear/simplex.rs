//! Linear programs with few rows, by the dual simplex method with bounded variables.

use super::magnitude;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::numerics::kernels::{add_scaled, dot};

/// Stands in for a missing bound. A program that leans on it is unbounded.
const FAR: f64 = 1e9;
/// How far a bound may be missed, in units of a row's largest coefficient.
const SLACK: f64 = 1e-12;
/// Entries of the tableau smaller than this are rounding.
const NOISE: f64 = 1e-11;

/// `min <= coefficients . x <= max`; either may be infinite.
#[derive(Clone, Debug)]
pub struct Row {
    pub coefficients: Vec<f64>,
    pub min: f64,
    pub max: f64,
}

impl Row {
    pub fn equal(coefficients: Vec<f64>, value: f64) -> Self {
        Self { coefficients, min: value, max: value }
    }

    /// The same constraint with a largest coefficient of 1.
    #[must_use]
    pub fn normalised(&self) -> Self {
        let size = Some(magnitude(&self.coefficients)).filter(|&size| size > 0.0).unwrap_or(1.0);
        let coefficients = self.coefficients.iter().map(|a| a / size).collect();
        Self { coefficients, min: self.min / size, max: self.max / size }
    }
}

/// The points between two bounds that satisfy every row.
#[derive(Clone, Debug)]
pub struct Polytope {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub rows: Vec<Row>,
}

pub enum Outcome {
    Optimal(Vertex),
    Unbounded,
    Infeasible(Conflict),
}

pub struct Vertex {
    pub point: Vec<f64>,
    /// All optimal points: the polytope with the constraints that bind made into equalities.
    pub face: Polytope,
}

/// Bounds and rows that cannot hold together.
#[derive(Default)]
pub struct Conflict {
    pub lower: Vec<usize>,
    pub upper: Vec<usize>,
    pub rows: Vec<usize>,
}

impl Polytope {
    /// The furthest of the bounds.
    pub fn width(&self) -> f64 {
        magnitude(&self.lower).max(magnitude(&self.upper))
    }

    /// The most by which `x` misses a bound, or a row in units of its largest coefficient.
    pub fn violation(&self, x: &[f64]) -> f64 {
        let bounds = x.iter().zip(self.lower.iter().zip(&self.upper)).map(|(x, (low, high))| (low - x).max(x - high));
        let rows = self.rows.iter().map(|row| {
            let value = dot(&row.coefficients, x);
            (row.min - value).max(value - row.max) / magnitude(&row.coefficients).max(f64::MIN_POSITIVE)
        });
        if x.iter().all(|x| x.is_finite()) { bounds.chain(rows).fold(0.0, f64::max) } else { f64::INFINITY }
    }

    /// Minimises `cost . x`. No lower bound may be above its upper one.
    pub fn minimise(&self, context: &Context, cost: &[f64]) -> Result<Outcome> {
        let _memory = context.reserve_floats(3 * self.rows.len() * cost.len())?;
        let mut tableau = Tableau::new(self, cost);
        for _ in 0..1000 + 50 * tableau.values.len() {
            context.checkpoint();
            let Some((row, shortfall)) = tableau.most_violated() else { return Ok(tableau.outcome(self)) };
            match tableau.entering(row, shortfall) {
                Some(column) => tableau.exchange(row, column, shortfall),
                None => return Ok(Outcome::Infeasible(tableau.conflict(row, shortfall))),
            }
        }
        Err(Error::not_converged("the linear constraints are too degenerate to solve; remove redundant ones"))
    }
}

/// The variables are the coordinates, then the rows' values. Each basic one is a linear form in the others.
struct Tableau {
    forms: Vec<Vec<f64>>,
    reduced_costs: Vec<f64>,
    basic: Vec<usize>,
    free: Vec<usize>,
    bounds: Vec<(f64, f64)>,
    values: Vec<f64>,
}

impl Tableau {
    fn new(polytope: &Polytope, cost: &[f64]) -> Self {
        let (n, size) = (cost.len(), magnitude(cost).max(f64::MIN_POSITIVE));
        let rows: Vec<Row> = polytope.rows.iter().map(Row::normalised).collect();
        let reduced_costs: Vec<f64> = cost.iter().map(|c| c / size).collect();
        let near = |(&low, &high): (&f64, &f64)| {
            let (far_below, far_above) = (high.min(0.0) - FAR, low.max(0.0) + FAR);
            (if low.is_finite() { low } else { far_below }, if high.is_finite() { high } else { far_above })
        };
        let mut bounds: Vec<(f64, f64)> = polytope.lower.iter().zip(&polytope.upper).map(near).collect();
        let cheapest = |(&cost, &(low, high)): (&f64, &(f64, f64))| match cost {
            0.0 => 0f64.max(low).min(high),
            ..0.0 => high,
            _ => low,
        };
        let mut values: Vec<f64> = reduced_costs.iter().zip(&bounds).map(cheapest).collect();
        bounds.extend(rows.iter().map(|row| (row.min, row.max)));
        values.resize(bounds.len(), 0.0);
        let forms = rows.into_iter().map(|row| row.coefficients).collect();
        Self { forms, reduced_costs, basic: (n..bounds.len()).collect(), free: (0..n).collect(), bounds, values }
    }

    /// Updates the basic values, and gives the one furthest out of bounds with the change that it needs.
    fn most_violated(&mut self) -> Option<(usize, f64)> {
        let free: Vec<f64> = self.free.iter().map(|&j| self.values[j]).collect();
        let mut worst = (0, 0.0_f64);
        for (row, (form, &variable)) in self.forms.iter().zip(&self.basic).enumerate() {
            let (value, (low, high)) = (dot(form, &free), self.bounds[variable]);
            self.values[variable] = value;
            let shortfall = value.max(low).min(high) - value;
            if shortfall.abs() > worst.1.abs() && shortfall.abs() > self.allowance(form) {
                worst = (row, shortfall);
            }
        }
        (worst.1 != 0.0).then_some(worst)
    }

    fn allowance(&self, form: &[f64]) -> f64 {
        SLACK + 1e-15 * form.iter().zip(&self.free).map(|(a, &j)| (a * self.values[j]).abs()).sum::<f64>()
    }

    /// Moves free variables to their other bound, cheapest first, until one can close what is left of the shortfall.
    fn entering(&mut self, row: usize, shortfall: f64) -> Option<usize> {
        let form = &self.forms[row];
        let mut columns: Vec<usize> = (0..form.len()).filter(|&c| form[c].abs() > NOISE).collect();
        let price = |c: usize| (self.reduced_costs[c] / form[c]).abs();
        columns.sort_by(|&a, &b| price(a).total_cmp(&price(b)).then(form[b].abs().total_cmp(&form[a].abs())));
        let (mut left, allowance) = (shortfall.abs(), self.allowance(form));
        for column in columns {
            let (variable, (low, high)) = (self.free[column], self.bounds[self.free[column]]);
            let end = if form[column] * shortfall > 0.0 { high } else { low };
            let gain = (form[column] * (end - self.values[variable])).abs();
            if gain > 0.0 && gain >= left - allowance {
                return Some(column);
            }
            left -= gain;
            self.values[variable] = end;
        }
        None
    }

    fn exchange(&mut self, row: usize, column: usize, shortfall: f64) {
        let leaving = self.basic[row];
        self.values[leaving] = if shortfall > 0.0 { self.bounds[leaving].0 } else { self.bounds[leaving].1 };
        let mut solved = std::mem::take(&mut self.forms[row]);
        let pivot = std::mem::replace(&mut solved[column], -1.0);
        solved.iter_mut().for_each(|a| *a /= -pivot);
        for form in self.forms.iter_mut().chain([&mut self.reduced_costs]).filter(|form| !form.is_empty()) {
            let factor = std::mem::take(&mut form[column]);
            add_scaled(form, factor, &solved);
        }
        self.forms[row] = solved;
        std::mem::swap(&mut self.basic[row], &mut self.free[column]);
    }

    fn conflict(&self, row: usize, shortfall: f64) -> Conflict {
        let mut conflict = Conflict::default();
        let spent = self.forms[row].iter().zip(&self.free).filter(|(a, _)| a.abs() > NOISE);
        for (variable, at_upper) in
            spent.map(|(a, &j)| (j, a * shortfall > 0.0)).chain([(self.basic[row], shortfall < 0.0)])
        {
            match variable.checked_sub(self.free.len()) {
                Some(row) => conflict.rows.push(row),
                None if at_upper => conflict.upper.push(variable),
                None => conflict.lower.push(variable),
            }
        }
        [&mut conflict.lower, &mut conflict.upper, &mut conflict.rows]
            .into_iter()
            .for_each(|list| list.sort_unstable());
        conflict
    }

    fn outcome(mut self, polytope: &Polytope) -> Outcome {
        let (n, mut face) = (self.free.len(), polytope.clone());
        for (&variable, &cost) in self.free.iter().zip(&self.reduced_costs).filter(|(_, cost)| cost.abs() > NOISE) {
            let (low, high) = match variable.checked_sub(n).map(|row| &mut face.rows[row]) {
                Some(row) => (&mut row.min, &mut row.max),
                None => (&mut face.lower[variable], &mut face.upper[variable]),
            };
            let binding = if cost > 0.0 { *low } else { *high };
            if binding.is_infinite() {
                return Outcome::Unbounded;
            }
            (*low, *high) = (binding, binding);
        }
        self.values.truncate(n);
        // A variable left at a stand-in bound costs digits. Every point of the face is optimal, so find a near one.
        let mut near = Self::new(&face, &vec![0.0; n]);
        for _ in 0..if magnitude(&self.values) >= FAR / 2.0 { 50 * near.values.len() } else { 0 } {
            let Some((row, shortfall)) = near.most_violated() else {
                self.values.copy_from_slice(&near.values[..n]);
                break;
            };
            let Some(column) = near.entering(row, shortfall) else { break };
            near.exchange(row, column, shortfall);
        }
        Outcome::Optimal(Vertex { point: self.values, face })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn optimal_unbounded_and_infeasible_programs_are_told_apart() {
        let context = Context::for_tests();
        let rows = vec![Row::equal(vec![1.0; 3], 1.0), Row { coefficients: vec![2.0, 2.0, 0.0], min: 0.0, max: 1.5 }];
        let mut polytope = Polytope { lower: vec![0.0; 3], upper: vec![0.5, f64::INFINITY, 1.0], rows };
        let cost = [-3.0, -2.0, -1.0];
        let Ok(Outcome::Optimal(vertex)) = polytope.minimise(&context, &cost) else { panic!("not optimal") };
        assert_eq!(vertex.point, [0.5, 0.25, 0.25]);
        polytope.upper[2] = 0.2;
        let Ok(Outcome::Infeasible(conflict)) = polytope.minimise(&context, &cost) else { panic!("not infeasible") };
        assert_eq!((conflict.upper, conflict.rows), (vec![2], vec![0, 1]));
        polytope.rows.pop();
        polytope.lower[2] = f64::NEG_INFINITY;
        assert!(matches!(polytope.minimise(&context, &cost), Ok(Outcome::Unbounded)));
    }
}
