//! Importance sampling from a mixture of normals, none narrower than the standard one.
//!
//! Its parts guard against each other's blind spots: one at each design point, one at each cluster of the failures
//! that a short subset simulation reaches, a wide one about the origin for failure in every direction, and the
//! standard normal itself, which bounds every weight.

use super::LimitState;
use super::form::design_points;
use super::space::{Space, gather, transposed};
use super::subset::Ladder;
use super::tail::{Failure, GROUPS, Summary};
use crate::error::Result;
use crate::numerics::kernels::{add_scaled, exp_affine};
use crate::numerics::linear::length;
use crate::simulation::{CHUNK, Simulation, Stream};

/// The shares of the design points, the clusters, the wide part and the standard one.
const SHARES: [f64; 4] = [0.3, 0.35, 0.3, 0.05];
const MOST_CLUSTERS: usize = 12;
/// The buffered tail is about this many times as likely as failure.
const BUFFER: usize = 3;

/// A normal law with independent coordinates.
struct Part {
    share: f64,
    centre: Vec<f64>,
    sds: Vec<f64>,
}

impl Part {
    fn standard_at(share: f64, centre: Vec<f64>) -> Self {
        Self { share, sds: vec![1.0; centre.len()], centre }
    }

    /// As wide as `points` are about `centre`, where that is clearly wider than the standard normal.
    fn covering(points: &[&Vec<f64>], centre: Vec<f64>) -> Self {
        let sd = |(i, middle): (usize, &f64)| {
            let variance = points.iter().map(|point| (point[i] - middle).powi(2)).sum::<f64>() / points.len() as f64;
            if variance > 1.5 { variance.sqrt() } else { 1.0 }
        };
        Self { share: points.len() as f64, sds: centre.iter().enumerate().map(sd).collect(), centre }
    }

    /// Its density over the standard normal one, at each of the points.
    fn ratios(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let (mut logarithms, mut constant) = (vec![0.0; points[0].len()], 0.0);
        for ((column, centre), sd) in points.iter().zip(&self.centre).zip(&self.sds) {
            let (linear, square) = (centre / (sd * sd), 0.5 - 0.5 / (sd * sd));
            logarithms.iter_mut().zip(column).for_each(|(sum, u)| *sum += u * (linear + square * u));
            constant -= 0.5 * linear * centre + sd.ln();
        }
        exp_affine(&mut logarithms, 1.0, constant);
        logarithms
    }
}

impl LimitState<'_> {
    pub fn importance_sampling(&self, simulation: Simulation) -> Result<Failure> {
        let space = Space::new(*self);
        let _memory = space.context.reserve_floats(12 * CHUNK * space.dimensions)?;
        let Some(parts) = mixture(&space, simulation) else { return self.monte_carlo(simulation) };
        let ends: Vec<f64> = (1..parts.len()).map(|k| parts[..k].iter().map(|part| part.share).sum()).collect();
        let draw = |stream: &mut Stream, count: usize, summary: &mut Summary| {
            let (mut points, mut uniforms) = (space.normals(stream, count), vec![0.0; count]);
            stream.uniforms(&mut uniforms);
            let chosen: Vec<&Part> =
                uniforms.iter().map(|u| &parts[ends.iter().filter(|&end| end < u).count()]).collect();
            for (i, column) in points.iter_mut().enumerate() {
                column.iter_mut().zip(&chosen).for_each(|(u, part)| *u = part.centre[i] + part.sds[i] * *u);
            }
            let mut densities = vec![0.0; count];
            for part in &parts {
                space.context.checkpoint();
                add_scaled(&mut densities, part.share, &part.ratios(&points));
            }
            for (i, (value, density)) in space.values(&points).into_iter().zip(densities).enumerate() {
                summary.add(value, density.recip(), i % GROUPS);
            }
        };
        Ok(self.qualified(Summary::simulate(space.context, simulation, draw)?.failure(false)))
    }
}

/// The parts, with shares that sum to 1. None where failure is common, or was not found.
fn mixture(space: &Space, simulation: Simulation) -> Option<Vec<Part>> {
    let guides = design_points(space);
    let ladder = Ladder::climb(space, &guides, simulation);
    let values = ladder.summit.values();
    let failures = values.iter().filter(|&&value| value > 0.0).count();
    if (ladder.is_flat() && 20 * failures >= CHUNK) || (failures == 0 && guides.is_empty()) {
        return None;
    }
    let mut rows: Vec<usize> = (0..values.len()).collect();
    rows.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    rows.truncate((BUFFER * failures).min(CHUNK / 2));
    let (points, origin) = (transposed(&gather(&ladder.summit.points, &rows)), vec![0.0; space.dimensions]);
    let kinds = [
        guides.into_iter().map(|point| Part::standard_at(xsf::ndtr(-length(&point)), point)).collect(),
        clusters(space, &points),
        vec![Part::covering(&points.iter().collect::<Vec<_>>(), origin.clone())],
        vec![Part::standard_at(1.0, origin)],
    ];
    let mut parts = Vec::new();
    for (kind, share) in kinds.into_iter().zip(SHARES) {
        // The sizes within a kind are only guesses, so some of its share is spread evenly.
        let (total, count) =
            (kind.iter().map(|part| part.share).sum::<f64>().max(f64::MIN_POSITIVE), kind.len() as f64);
        parts.extend(
            kind.into_iter().map(|part| Part { share: share * (0.7 * part.share / total + 0.3 / count), ..part }),
        );
    }
    let total: f64 = parts.iter().map(|part| part.share).sum();
    parts.iter_mut().for_each(|part| part.share /= total);
    Some(parts)
}

/// Lloyd's clusters, begun from points far apart.
fn clusters(space: &Space, points: &[Vec<f64>]) -> Vec<Part> {
    let nearest = |parts: &[Part], point: &[f64]| {
        space.context.checkpoint();
        let distances =
            parts.iter().map(|part| part.centre.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum::<f64>());
        distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    };
    // In many dimensions the noise in a small cluster's centre costs more than the cluster gains.
    let wanted = (points.len() / (10 * space.dimensions)).clamp(1, MOST_CLUSTERS);
    let mut parts: Vec<Part> = Vec::new();
    for _ in 0..wanted {
        let farthest = points.iter().map(|point| (nearest(&parts, point).1, point)).max_by(|a, b| a.0.total_cmp(&b.0));
        parts.extend(farthest.map(|(_, point)| Part::standard_at(1.0, point.clone())));
    }
    for _ in 0..4 {
        let mut members = vec![Vec::new(); parts.len()];
        points.iter().for_each(|point| members[nearest(&parts, point).0].push(point));
        let part = |points: &Vec<&Vec<f64>>| {
            let mut centre = vec![0.0; space.dimensions];
            points.iter().for_each(|point| add_scaled(&mut centre, (points.len() as f64).recip(), point));
            Part::covering(points, centre)
        };
        parts = members.iter().filter(|points| !points.is_empty()).map(part).collect();
    }
    parts
}
