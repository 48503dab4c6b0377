//! GARCH(1,1) with mean zero, by Gaussian quasi-maximum likelihood.
//!
//! A day's variance is `omega + alpha loss^2 + beta variance` of the day before. Both start from a backcast: the mean
//! of the first 75 squared losses with weights `0.94^day`, as in the Python package arch.

use super::DECAY;
use crate::context::Context;
use crate::numerics::kernels::dot;

const BACKCAST_DAYS: usize = 75;
/// The search is over `omega` relative to the mean square, `alpha`, and `beta / (1 - alpha)`, whose ranges make a box.
const LOWER: Point = [1e-8, 0.0, 0.0];
const UPPER: Point = [10.0, 1.0, 1.0];
/// The values of `alpha` and of `alpha + beta` among which the search starts, as in arch. It climbs to the nearest
/// maximum: a short window can have a higher one at which the variance merely decays from the backcast to nothing.
const GRID: [[f64; 4]; 2] = [[0.01, 0.05, 0.1, 0.2], [0.5, 0.7, 0.9, 0.98]];

type Point = [f64; 3];
type Matrix = [Point; 3];

#[derive(Clone, Copy, Debug)]
pub struct Garch {
    omega: f64,
    alpha: f64,
    beta: f64,
    backcast: f64,
}

impl Garch {
    /// Nothing if every loss is zero.
    pub fn fit(context: &Context, losses: &[f64]) -> Option<Self> {
        let unit = Some(dot(losses, losses) / losses.len() as f64).filter(|unit| unit.is_normal())?;
        let squares: Vec<f64> = losses.iter().map(|loss| loss * loss / unit).collect();
        let early = squares.iter().take(BACKCAST_DAYS).rev();
        let (total, mass) = early.fold((0.0, 0.0), |(total, mass), x| (DECAY * total + x, DECAY * mass + 1.0));
        let series = Series { squares, backcast: total / mass };
        let point = |alpha: f64, sum: f64| [1.0 - sum, alpha, (sum - alpha) / (1.0 - alpha)];
        let grid = GRID[0].into_iter().flat_map(|alpha| GRID[1].map(|sum| point(alpha, sum)));
        let values = grid.inspect(|_| context.checkpoint()).map(|point| (series.value(point), point));
        let [omega, alpha, memory] = series.descend(context, values.min_by(|a, b| a.0.total_cmp(&b.0))?.1);
        Some(Self { omega: omega * unit, alpha, beta: memory * (1.0 - alpha), backcast: series.backcast * unit })
    }

    /// The variance of each day, and of the day after the last.
    pub fn variances(&self, losses: &[f64]) -> Vec<f64> {
        let squares = [self.backcast].into_iter().chain(losses.iter().map(|loss| loss * loss));
        let next = |variance: &mut f64, square: f64| {
            *variance = self.omega + self.alpha * square + self.beta * *variance;
            Some(*variance)
        };
        squares.scan(self.backcast, next).collect()
    }
}

struct Series {
    squares: Vec<f64>,
    backcast: f64,
}

/// Minus twice the log-likelihood, less a constant, with its derivatives.
struct Expansion {
    value: f64,
    gradient: Point,
    hessian: Matrix,
    /// The expected Hessian, which is never indefinite.
    information: Matrix,
}

impl Series {
    /// That of [`Series::expand`], without the derivatives.
    fn value(&self, [omega, alpha, memory]: Point) -> f64 {
        let (mut variance, mut before, mut total) = (self.backcast, self.backcast, 0.0);
        for days in self.squares.chunks(16) {
            let mut product = 1.0;
            for &square in days {
                variance = (omega + alpha * before) + memory * (1.0 - alpha) * variance;
                (before, product, total) = (square, product * variance, total + square / variance);
            }
            total += product.ln();
        }
        total
    }

    fn expand(&self, [omega, alpha, memory]: Point) -> Expansion {
        let beta = memory * (1.0 - alpha);
        let mut sums = Expansion { value: 0.0, gradient: [0.0; 3], hessian: [[0.0; 3]; 3], information: [[0.0; 3]; 3] };
        // The variance's derivatives in omega, alpha and beta, and those of each of them in beta.
        let (mut variance, mut before, mut slopes, mut bends) = (self.backcast, self.backcast, [0.0; 3], [0.0; 3]);
        let mut bent = [0.0; 3];
        for days in self.squares.chunks(16) {
            let mut product = 1.0;
            for &square in days {
                bends = [slopes[0] + beta * bends[0], slopes[1] + beta * bends[1], 2.0 * slopes[2] + beta * bends[2]];
                slopes = [1.0 + beta * slopes[0], before + beta * slopes[1], variance + beta * slopes[2]];
                variance = (omega + alpha * before) + beta * variance;
                before = square;
                let inverse = variance.recip();
                let (ratio, relative) = (square * inverse, slopes.map(|slope| slope * inverse));
                product *= variance;
                sums.value += ratio;
                for i in 0..3 {
                    sums.gradient[i] += (1.0 - ratio) * relative[i];
                    bent[i] += (1.0 - ratio) * inverse * bends[i];
                    for j in 0..=i {
                        sums.information[i][j] += relative[i] * relative[j];
                        sums.hessian[i][j] += (2.0 * ratio - 1.0) * (relative[i] * relative[j]);
                    }
                }
            }
            sums.value += product.ln();
        }
        (0..3).for_each(|i| sums.hessian[2][i] += bent[i]);
        // From beta to the memory.
        let (by_alpha, by_memory) = (-memory, 1.0 - alpha);
        for m in [&mut sums.hessian, &mut sums.information] {
            m[1][1] += by_alpha * (2.0 * m[2][1] + by_alpha * m[2][2]);
            m[1][0] += by_alpha * m[2][0];
            m[2] = [m[2][0] * by_memory, (m[2][1] + by_alpha * m[2][2]) * by_memory, m[2][2] * by_memory * by_memory];
        }
        sums.hessian[2][1] -= sums.gradient[2];
        sums.gradient =
            [sums.gradient[0], sums.gradient[1] + by_alpha * sums.gradient[2], by_memory * sums.gradient[2]];
        sums
    }

    /// Newton's method within the box: a local minimum.
    fn descend(&self, context: &Context, mut point: Point) -> Point {
        let mut here = self.expand(point);
        for _ in 0..100 {
            context.checkpoint();
            let step = here.step(point);
            let promise = -dot(&step, &here.gradient);
            if promise.is_nan() || promise < 1e-11 {
                break;
            }
            let edge = |i: usize| if step[i] < 0.0 { LOWER[i] } else { UPPER[i] };
            let room: Point = std::array::from_fn(|i| ((edge(i) - point[i]) / step[i]).abs());
            let longest = room.into_iter().fold(1.0, f64::min);
            let mut trials = (0..20).map(|cuts| longest * 0.3_f64.powi(cuts)).map(|length| {
                let trial =
                    std::array::from_fn(|i| if length >= room[i] { edge(i) } else { point[i] + length * step[i] });
                (length, trial, self.expand(trial))
            });
            let descends = |(length, _, there): &(f64, Point, Expansion)| {
                there.value <= here.value - 1e-3 * length * promise + 1e-12
            };
            let Some((_, trial, there)) = trials.find(descends) else { break };
            (point, here) = (trial, there);
        }
        point
    }
}

impl Expansion {
    /// The Newton step in the parameters that no bound holds.
    fn step(&self, point: Point) -> Point {
        let blocked = |i: usize, way: f64| (point[i] <= LOWER[i] && way < 0.0) || (point[i] >= UPPER[i] && way > 0.0);
        let mut held: [bool; 3] = std::array::from_fn(|i| blocked(i, -self.gradient[i]));
        loop {
            let step = self.solve(&self.hessian, held, 0.0).or_else(|| self.solve(&self.information, held, 1e-9));
            let step = step.unwrap_or([0.0; 3]);
            match (0..3).find(|&i| !held[i] && blocked(i, step[i])) {
                Some(i) => held[i] = true,
                None => return step,
            }
        }
    }

    /// Solves with the lower triangle of `matrix` plus a `ridge`, if that is positive definite where nothing is held.
    fn solve(&self, matrix: &Matrix, held: [bool; 3], ridge: f64) -> Option<Point> {
        let cell = |i: usize, j: usize| match (held[i] || held[j], i == j) {
            (true, diagonal) => f64::from(diagonal),
            (false, true) => matrix[i][i] * (1.0 + ridge) + ridge,
            (false, false) => matrix[i.max(j)][i.min(j)],
        };
        let mut rows: Matrix = std::array::from_fn(|i| std::array::from_fn(|j| cell(i, j)));
        let mut step: Point = std::array::from_fn(|i| if held[i] { 0.0 } else { -self.gradient[i] });
        for k in 0..3 {
            let pivot = Some(rows[k]).filter(|row| row[k] > 0.0)?;
            for i in (0..3).filter(|&i| i != k) {
                let factor = rows[i][k] / pivot[k];
                rows[i] = std::array::from_fn(|j| rows[i][j] - factor * pivot[j]);
                step[i] -= factor * step[k];
            }
        }
        Some(std::array::from_fn(|i| step[i] / rows[i][i]))
    }
}
