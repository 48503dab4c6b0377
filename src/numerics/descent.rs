//! Minimisation with gradients, for functions that may have kinks.
//!
//! BFGS with a line search that asks only for the weak Wolfe conditions converges at kinks too (Lewis and Overton),
//! where a search for the strong ones, such as argmin's, finds no step.

use super::kernels::{add_scaled, dot};
use super::linear::{Square, length};
use super::search::Found;

const MOST_TRIALS: usize = 24;

/// When a descent stops, and how it begins.
#[derive(Clone, Copy)]
pub struct Descent {
    /// The length of the first step.
    pub step: f64,
    /// It stops once `patience` steps in a row each gain less than this.
    pub tolerance: f64,
    pub patience: usize,
    pub steps: usize,
}

impl Descent {
    /// `f` gives its value and gradient. It may be infinite or NaN where a point is not allowed.
    pub fn run(self, mut f: impl FnMut(&[f64]) -> (f64, Vec<f64>), start: &[f64]) -> Found {
        let (mut point, (mut value, mut gradient)) = (start.to_vec(), f(start));
        let mut inverse = Square::diagonal(start.len(), self.step / length(&gradient));
        let mut idle = 0;
        for count in 0..self.steps {
            let direction: Vec<f64> = inverse.times(&gradient).iter().map(|x| -x).collect();
            let Some((length, lower, slopes)) = self.line_search(&mut f, &point, (value, &gradient), &direction) else {
                return Found { point, value, converged: true };
            };
            let moved: Vec<f64> = direction.iter().map(|x| length * x).collect();
            let change: Vec<f64> = slopes.iter().zip(&gradient).map(|(new, old)| new - old).collect();
            add_scaled(&mut point, 1.0, &moved);
            idle = if value - lower < self.tolerance { idle + 1 } else { 0 };
            (value, gradient) = (lower, slopes);
            if idle >= self.patience {
                return Found { point, value, converged: true };
            }
            let curvature = dot(&moved, &change);
            if curvature > 0.0 {
                if count == 0 {
                    inverse = Square::diagonal(point.len(), dot(&moved, &moved) / curvature);
                }
                let image = inverse.times(&change);
                let along = (1.0 + dot(&change, &image) / curvature) / curvature;
                for i in 0..point.len() {
                    add_scaled(&mut inverse[i], along * moved[i] - image[i] / curvature, &moved);
                    add_scaled(&mut inverse[i], -moved[i] / curvature, &image);
                }
            }
        }
        Found { point, value, converged: false }
    }

    /// A length along `direction` with the value and the gradient there, unless nothing lower is found.
    fn line_search(
        &self,
        f: &mut impl FnMut(&[f64]) -> (f64, Vec<f64>),
        point: &[f64],
        (value, gradient): (f64, &[f64]),
        direction: &[f64],
    ) -> Option<(f64, f64, Vec<f64>)> {
        let slope = Some(dot(gradient, direction)).filter(|slope| *slope < 0.0 && slope.is_finite())?;
        let (mut low, mut high, mut length, mut found) = (0.0, f64::INFINITY, 1.0, None);
        for _ in 0..MOST_TRIALS {
            let trial: Vec<f64> = point.iter().zip(direction).map(|(x, d)| x + length * d).collect();
            let (there, slopes) = f(&trial);
            let slope_there = dot(&slopes, direction);
            if there < value + 1e-4 * length * slope && slope_there.is_finite() {
                (low, found) = (length, Some((length, there, slopes)));
                if slope_there > 0.9 * slope {
                    break;
                }
            } else {
                high = length;
            }
            if -slope * (high - low) < 0.01 * self.tolerance {
                break;
            }
            let parabola = -0.5 * slope * length / (there - value - slope * length);
            length = match (low, high) {
                (_, f64::INFINITY) => 3.0 * length,
                (0.0, _) => length * if parabola > 0.1 { parabola.min(0.5) } else { 0.1 },
                _ => 0.5 * (low + high),
            };
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_curved_crease_to_its_end() {
        let crease = |p: &[f64]| {
            let off = p[1] - p[0] * p[0];
            let slopes = vec![2.0 * (p[0] - 1.0) - 16.0 * p[0] * off.signum(), 8.0 * off.signum()];
            ((1.0 - p[0]).powi(2) + 8.0 * off.abs(), slopes)
        };
        let found = Descent { step: 0.3, tolerance: 1e-14, patience: 5, steps: 500 }.run(crease, &[-0.7, 0.9]);
        assert!(found.converged && found.value < 1e-9, "{found:?}");
    }
}
