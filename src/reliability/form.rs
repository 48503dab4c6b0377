//! The first-order reliability method: the point of the limit surface nearest to the origin of standard space.
//!
//! The search is over directions, and minimises the distance at which a ray meets the surface. So every iterate is on
//! the surface and nearer than the last, and no iteration can cycle.

use super::LimitState;
use super::space::{Space, gather, transposed};
use super::subset::Ladder;
use crate::copula::Copula;
use crate::distribution::Rank;
use crate::error::{Error, Result};
use crate::figure::Estimate;
use crate::numerics::descent::Descent;
use crate::numerics::kernels::dot;
use crate::numerics::linear::length;
use crate::numerics::roots::root_between;
use crate::numerics::search::nelder_mead;
use crate::simulation::{CHUNK, Simulation, Stream};

const RANDOM_RAYS: usize = 96;
const MOST_STARTS: usize = 16;
/// The step of a numerical derivative, and the one that can tell the two sides of a corner apart.
const STEPS: (f64, f64) = (1e-5, 1e-8);

pub struct DesignPoint {
    /// Negative if the structure fails at the origin.
    pub index: Estimate,
    pub probability: Estimate,
    /// The value of each variable.
    pub point: Vec<f64>,
}

struct Surface<'a> {
    space: &'a Space<'a>,
    at_origin: f64,
}

fn scaled(vector: &[f64], to_length: f64) -> Vec<f64> {
    let factor = to_length / length(vector);
    vector.iter().map(|x| factor * x).collect()
}

impl<'a> Surface<'a> {
    fn new(space: &'a Space) -> Self {
        Self { space, at_origin: space.values(&vec![vec![0.0]; space.dimensions])[0] }
    }

    /// The limit state at each distance along a unit vector, signed to be positive beyond the surface.
    fn along(&self, direction: &[f64], distances: &[f64]) -> Vec<f64> {
        let points: Vec<Vec<f64>> = direction.iter().map(|x| distances.iter().map(|r| r * x).collect()).collect();
        let sign = if self.at_origin > 0.0 { -1.0 } else { 1.0 };
        self.space.explore(&points).1.iter().map(|value| sign * value).collect()
    }

    /// The distance at which a ray first meets the surface, looking closely around `near`; infinite if it does not.
    fn distance(&self, direction: &[f64], near: f64) -> f64 {
        let coarse =
            (1..=16).map(|k| 0.5 * f64::from(k)).chain([9.5, 11.0, 13.0, 16.0, 20.0, 25.0, 31.0, Rank::LAST_SCORE]);
        let mut distances: Vec<f64> = coarse.chain([0.0, 0.98 * near, near, 1.02 * near, 1.1 * near]).collect();
        distances.sort_unstable_by(f64::total_cmp);
        let values = self.along(direction, &distances);
        let Some(k @ 1..) = values.iter().position(|&value| value >= 0.0) else { return f64::INFINITY };
        let value = |r: f64| self.along(direction, &[r])[0];
        let found = root_between(value, (distances[k - 1], values[k - 1]), (distances[k], values[k]), 0.0);
        if found > 0.0 && !values[k - 1].is_nan() { found } else { f64::INFINITY }
    }

    fn gradient(&self, point: &[f64], step: f64) -> Vec<f64> {
        let shifted = |(i, &x): (usize, &f64)| {
            let mut column = vec![x; 2 * point.len()];
            (column[2 * i], column[2 * i + 1]) = (x + step, x - step);
            column
        };
        let values = self.space.explore(&point.iter().enumerate().map(shifted).collect::<Vec<_>>()).1;
        values.chunks(2).map(|pair| (pair[0] - pair[1]) / (2.0 * step)).collect()
    }

    /// From a point of the surface to one that is locally nearest.
    fn descend(&self, start: &[f64], step: f64) -> Vec<f64> {
        let mut near = length(start);
        let logarithm = |vector: &[f64]| {
            let (direction, size) = (scaled(vector, 1.0), length(vector));
            let distance = self.distance(&direction, near);
            if distance.is_infinite() {
                return (distance, direction);
            }
            near = near.min(distance);
            let normal = self.gradient(&scaled(&direction, distance), step);
            let radial = dot(&normal, &direction);
            (distance.ln(), direction.iter().zip(&normal).map(|(a, g)| (a - g / radial) / size).collect())
        };
        let found =
            Descent { step: 0.2, tolerance: 1e-14, patience: 3, steps: 200 }.run(logarithm, &scaled(start, 1.0));
        scaled(&found.point, found.value.exp())
    }

    /// The square of the angle between a point and the surface's normal there.
    fn misalignment(&self, point: &[f64]) -> f64 {
        let (normal, direction) = (scaled(&self.gradient(point, STEPS.0), 1.0), scaled(point, 1.0));
        let sign = dot(&normal, &direction).signum();
        normal.iter().zip(&direction).map(|(g, a)| (sign * g - a).powi(2)).sum()
    }

    /// The point, moved into a corner if it is next to one, and how far its distance may be from the least.
    fn settle(&self, mut point: Vec<f64>) -> (Vec<f64>, f64) {
        let angle = self.misalignment(&point);
        if angle < 1e-9 {
            let doubt = length(&point) * (300.0 * angle + 1e-11);
            return (point, doubt);
        }
        let mut gain = 0.0;
        for size in [1e-2, 1e-3, 1e-4] {
            let before = length(&point);
            let distance =
                |vector: &[f64]| self.distance(&scaled(vector, 1.0), before) / before + (length(vector) - 1.0).powi(2);
            let found = nelder_mead(&distance, &scaled(&point, 1.0), &vec![size; point.len()], 1e-13, 600).point;
            let moved = self.descend(&scaled(&found, self.distance(&scaled(&found, 1.0), before)), STEPS.1);
            gain = (before - length(&moved)).abs();
            point = if length(&moved) < before { moved } else { point };
        }
        let doubt = 10.0 * gain + 5e-7 * length(&point);
        (point, doubt)
    }
}

/// The design points that matter to a small probability of failure. There are none if the origin fails.
pub(super) fn design_points(space: &Space) -> Vec<Vec<f64>> {
    let mut points = if Surface::new(space).at_origin < 0.0 { nearest_points(space, &[]) } else { Vec::new() };
    let least = points.first().map_or(0.0, |point| dot(point, point));
    points.retain(|point| dot(point, point) < least + 20.0);
    points
}

/// The distinct points of the surface that are locally nearest, the nearest first. `hints` are further directions.
fn nearest_points(space: &Space, hints: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let (surface, size) = (Surface::new(space), space.dimensions);
    let random = transposed(&space.normals(&mut Stream::new(0, 0), RANDOM_RAYS));
    let probes = [vec![0.0; size]].into_iter().chain(random.iter().take(12).cloned());
    let slopes = probes.map(|probe| surface.gradient(&probe, STEPS.0));
    let axes = space.limit_state.used().take(100).map(|i| (0..size).map(|j| f64::from(i == j)).collect());
    let lines: Vec<Vec<f64>> = slopes.chain(axes).chain(random.iter().cloned()).chain(hints.to_vec()).collect();
    let rays =
        lines.iter().filter(|line| length(line).is_normal()).flat_map(|line| [scaled(line, 1.0), scaled(line, -1.0)]);
    let mut hits = space.context.parallel(rays.collect::<Vec<_>>(), |ray| (surface.distance(&ray, 0.1), ray));
    hits.retain(|hit| hit.0.is_finite());
    let starts = spread_out(hits.iter().map(|(distance, ray)| scaled(ray, *distance)).collect(), 0.9, MOST_STARTS);
    // A start on an axis of symmetry would stay there, though it may be a saddle.
    let descend = |(start, noise): (&Vec<f64>, &Vec<f64>)| {
        let beside: Vec<f64> = scaled(start, 1.0).iter().zip(scaled(noise, 0.02)).map(|(a, b)| a + b).collect();
        let distance = surface.distance(&scaled(&beside, 1.0), length(start));
        surface.descend(&if distance.is_finite() { scaled(&beside, distance) } else { start.clone() }, STEPS.0)
    };
    let mut points = space.context.parallel(starts.iter().zip(&random), descend);
    points.retain(|point| length(point).is_finite());
    spread_out(points, 0.99, MOST_STARTS)
}

/// The nearest `count` points among which no two have a cosine above `alike`.
fn spread_out(mut points: Vec<Vec<f64>>, alike: f64, count: usize) -> Vec<Vec<f64>> {
    points.sort_by(|a, b| length(a).total_cmp(&length(b)));
    points.into_iter().fold(Vec::new(), |mut chosen: Vec<Vec<f64>>, point| {
        if chosen.len() < count
            && chosen.iter().all(|other| dot(other, &point) < alike * length(other) * length(&point))
        {
            chosen.push(point);
        }
        chosen
    })
}

impl LimitState<'_> {
    pub fn form(&self) -> Result<DesignPoint> {
        let (space, joint) = (Space::new(*self), self.structure.joint);
        if !matches!(joint.copula, Copula::Independent | Copula::Gaussian(_) | Copula::Comonotonic) {
            let detail = "`form` takes an independent or a Gaussian copula; the sampling methods take any";
            return Err(Error::invalid(detail).at("copula"));
        }
        let _memory = space.context.reserve_floats(12 * (CHUNK + space.dimensions) * space.dimensions)?;
        let surface = Surface::new(&space);
        let (nearest, doubt) = match surface.at_origin {
            0.0 => (vec![0.0; space.dimensions], 0.0),
            _ => surface.settle(Self::nearest(&space)?),
        };
        let scores = space.scores(&transposed(std::slice::from_ref(&nearest)));
        let quantiles: Vec<Estimate> =
            joint.laws.iter().zip(scores).map(|(law, score)| law.quantile(Rank::of_normal(score[0]))).collect();
        // The limit state at the exact quantiles, and with each of them moved by its error.
        let moved = |(i, x): (usize, &Estimate)| {
            (0..=quantiles.len()).map(|j| x.value + f64::from(j == i + 1) * x.error).collect()
        };
        let mut values = vec![0.0; quantiles.len() + 1];
        self.evaluate(&quantiles.iter().enumerate().map(moved).collect::<Vec<Vec<f64>>>(), &mut values);
        let slope = length(&surface.gradient(&nearest, STEPS.0));
        let (off, inherited) =
            (values[0].abs() / slope, values.iter().map(|x| (x - values[0]).abs()).sum::<f64>() / slope);
        if off.is_nan() || off > 0.02 * STEPS.0 + inherited.min(0.1 * STEPS.0) {
            return Err(Error::not_converged(
                "the limit state jumps or is flat where failure begins, so it has no design point; use a sampling method",
            ));
        }
        let index = if surface.at_origin > 0.0 { -length(&nearest) } else { length(&nearest) };
        Ok(DesignPoint {
            index: Estimate::numerical(index, doubt + 2.0 * (off + inherited)),
            probability: Estimate::approximation(xsf::ndtr(-index)),
            point: quantiles.iter().map(|quantile| quantile.value).collect(),
        })
    }

    fn nearest(space: &Space) -> Result<Vec<f64>> {
        // A small failure region can lie between all the rays. Subset simulation climbs to it.
        let by_climbing = || {
            let summit = Ladder::climb(space, &[], Simulation { samples: CHUNK, seed: 0 }).summit;
            let failing: Vec<usize> =
                (0..summit.values().len()).filter(|&row| summit.values()[row] > 0.0).take(64).collect();
            nearest_points(space, &transposed(&gather(&summit.points, &failing))).into_iter().next()
        };
        nearest_points(space, &[]).into_iter().next().or_else(by_climbing).ok_or_else(|| {
            Error::not_converged(
                "no point was found where the limit state is 0: the structure may never fail, or always",
            )
        })
    }
}
