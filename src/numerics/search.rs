//! Derivative-free minimisation in several variables.

use argmin::core::{CostFunction, Executor, State, TerminationReason};
use argmin::solver::neldermead::NelderMead;

/// Stands in for a value that is infinite or not a number, which the simplex cannot average.
const OUT_OF_BOUNDS: f64 = 1e150;

/// Where a search ended.
#[derive(Clone, Debug, PartialEq)]
pub struct Found {
    pub point: Vec<f64>,
    pub value: f64,
    /// Whether the simplex settled before the iterations ran out.
    pub converged: bool,
}

struct Objective<'a>(&'a dyn Fn(&[f64]) -> f64);

impl CostFunction for Objective<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let value = self.0(point);
        Ok(if value.is_finite() { value.min(OUT_OF_BOUNDS) } else { OUT_OF_BOUNDS })
    }
}

/// Nelder-Mead from `start`, with first moves of `steps`. It stops once the values at the simplex's corners have
/// a standard deviation below `tolerance`. `f` may be infinite or NaN where a point is not allowed.
pub fn nelder_mead(f: &dyn Fn(&[f64]) -> f64, start: &[f64], steps: &[f64], tolerance: f64, iterations: u64) -> Found {
    let corner = |i: usize| start.iter().enumerate().map(|(j, x)| if i == j { x + steps[j] } else { *x }).collect();
    let run = || {
        let solver = NelderMead::new((0..=start.len()).map(corner).collect()).with_sd_tolerance(tolerance).ok()?;
        let executor = Executor::new(Objective(f), solver).configure(|state| state.max_iters(iterations));
        let state = executor.timer(false).run().ok()?.state;
        let value = Some(state.get_best_cost()).filter(|&value| value < OUT_OF_BOUNDS)?;
        let converged = state.get_termination_reason() == Some(&TerminationReason::SolverConverged);
        Some(Found { point: state.get_best_param()?.clone(), value, converged })
    };
    let stay = || Found { point: start.to_vec(), value: f(start), converged: start.is_empty() };
    (!start.is_empty()).then(run).flatten().unwrap_or_else(stay)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_floor_of_a_curved_valley_beside_a_wall() {
        let valley =
            |p: &[f64]| if p[0] > 1.2 { f64::NAN } else { (1.0 - p[0]).powi(2) + 100.0 * (p[1] - p[0] * p[0]).powi(2) };
        let found = nelder_mead(&valley, &[-1.0, 1.0], &[0.5, 0.5], 1e-16, 2000);
        assert!(found.converged && found.point.iter().all(|x| (x - 1.0).abs() < 1e-6), "{found:?}");
    }
}
