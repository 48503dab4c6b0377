//! Importance sampling from a mixture of shifted standard normals.
//!
//! Its centres come from two searches that fail in different ways: the design points, and clusters of the failures
//! that a short subset simulation reaches. Some samples are not shifted at all, which bounds every weight.

use super::LimitState;
use super::form::nearest_points;
use super::space::{Space, gather, transposed};
use super::subset::{Ladder, Population};
use super::tail::{Failure, GROUPS, Summary};
use crate::error::Result;
use crate::numerics::kernels::{add_scaled, dot, exp_affine};
use crate::numerics::linear::combine;
use crate::simulation::{CHUNK, Simulation, Stream};

const UNSHIFTED: f64 = 0.05;
const MOST_CLUSTERS: usize = 12;
/// The buffered tail is about this many times as likely as failure.
const BUFFER: usize = 3;

/// A centre with its share of the samples.
type Part = (f64, Vec<f64>);

impl LimitState<'_> {
    pub fn importance_sampling(&self, simulation: Simulation) -> Result<Failure> {
        let space = Space::new(*self);
        let _memory = space.context.reserve_floats(12 * CHUNK * space.dimensions)?;
        let ladder = Ladder::climb(&space, simulation);
        let failures = ladder.summit.values.iter().filter(|&&value| value > 0.0).count();
        if ladder.is_flat() && 20 * failures >= CHUNK {
            return self.monte_carlo(simulation);
        }
        let nearest =
            nearest_points(&space, &[]).into_iter().map(|point| (xsf::ndtr(-dot(&point, &point).sqrt()), point));
        let searches = [nearest.collect(), clusters(&space, &ladder.summit, BUFFER * failures)];
        let mut parts: Vec<Part> = searches.into_iter().flat_map(evened).collect();
        parts.push((UNSHIFTED * parts.iter().map(|part| part.0).sum::<f64>().max(1.0), vec![0.0; space.dimensions]));
        let total: f64 = parts.iter().map(|part| part.0).sum();
        parts.iter_mut().for_each(|part| part.0 /= total);
        let ends: Vec<f64> = (1..parts.len()).map(|k| parts[..k].iter().map(|part| part.0).sum()).collect();
        let draw = |stream: &mut Stream, count: usize, summary: &mut Summary| {
            let (mut points, mut uniforms) = (space.normals(stream, count), vec![0.0; count]);
            stream.uniforms(&mut uniforms);
            let chosen: Vec<usize> = uniforms.iter().map(|u| ends.iter().filter(|&end| end < u).count()).collect();
            for (i, column) in points.iter_mut().enumerate() {
                column.iter_mut().zip(&chosen).for_each(|(u, &k)| *u += parts[k].1[i]);
            }
            let mut densities = vec![0.0; count];
            for (share, centre) in &parts {
                space.context.checkpoint();
                let mut ratios = combine(&points, centre);
                exp_affine(&mut ratios, 1.0, -0.5 * dot(centre, centre));
                add_scaled(&mut densities, *share, &ratios);
            }
            for (i, (value, density)) in space.values(&points).into_iter().zip(densities).enumerate() {
                summary.add(value, density.recip(), i % GROUPS);
            }
        };
        Ok(self.qualified(Summary::simulate(space.context, simulation, draw)?.failure(false)))
    }
}

/// Shares that sum to 1, of which a part is spread evenly, since the sizes are only guesses.
fn evened(parts: Vec<Part>) -> Vec<Part> {
    let (total, count) = (parts.iter().map(|part| part.0).sum::<f64>().max(f64::MIN_POSITIVE), parts.len() as f64);
    parts.into_iter().map(|(size, centre)| (0.7 * size / total + 0.3 / count, centre)).collect()
}

/// Lloyd's clusters of the `count` samples with the largest values, begun from points far apart.
fn clusters(space: &Space, population: &Population, count: usize) -> Vec<Part> {
    let mut rows: Vec<usize> = (0..population.values.len()).collect();
    rows.sort_by(|&a, &b| population.values[b].total_cmp(&population.values[a]));
    rows.truncate(count.min(CHUNK / 2));
    let points = transposed(&gather(&population.points, &rows));
    let nearest = |parts: &[Part], point: &[f64]| {
        space.context.checkpoint();
        let distances =
            parts.iter().map(|(_, centre)| centre.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum::<f64>());
        distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    };
    // In many dimensions the noise in a small cluster's centre costs more than the cluster gains.
    let wanted = (points.len() / (10 * space.dimensions)).clamp(1, MOST_CLUSTERS);
    let mut parts: Vec<Part> = Vec::new();
    for _ in 0..wanted {
        let farthest = points.iter().map(|point| (nearest(&parts, point).1, point)).max_by(|a, b| a.0.total_cmp(&b.0));
        parts.extend(farthest.map(|(_, point)| (1.0, point.clone())));
    }
    for _ in 0..4 {
        let mut sums: Vec<Part> = vec![(0.0, vec![0.0; space.dimensions]); parts.len()];
        for point in &points {
            let (size, sum) = &mut sums[nearest(&parts, point).0];
            *size += 1.0;
            add_scaled(sum, 1.0, point);
        }
        sums.retain(|part| part.0 > 0.0);
        parts = sums.into_iter().map(|(size, sum)| (size, sum.iter().map(|x| x / size).collect())).collect();
    }
    parts
}
