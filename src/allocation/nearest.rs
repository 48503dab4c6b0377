//! The order of tied rows whose weighted sum is nearest to a target.
//!
//! Each tie offers a set of shifts from its average, and one must be picked from each. Squared distance is convex,
//! so it lies above its tangent at any pick: a pick that is best along its own tangent is optimal, and otherwise the
//! tangent bounds a search of them all.

use crate::context::Context;
use crate::error::{Error, Kind, Result};
use crate::measure::Measure;
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::length;
use crate::scenarios::{Ranking, Scenarios, weight_of_tail};

/// Numbers that the shifts of all ties may hold, and picks that the search may try.
const MOST_NUMBERS: usize = 8_000_000;
const MOST_TRIES: usize = 50_000_000;
const MOST_PLACES: usize = 200;

struct Tie {
    /// Each row less the tie's mean, with its probability. Equal rows are neighbours.
    rows: Vec<(Vec<f64>, f64)>,
    weights: Vec<f64>,
    above: f64,
}

fn too_many() -> Error {
    let detail = "the tied rows have too many orders to find the nearest for certain; use `ties: \"average\"`";
    Error::new(Kind::LimitExceeded, detail)
}

pub fn vector(
    rows: &Scenarios,
    ranking: &Ranking,
    measure: &Measure,
    weights: &[f64],
    average: Vec<f64>,
    target: &[f64],
    context: &Context,
) -> Result<Vec<f64>> {
    let _memory = context.reserve_floats(rows.rows() * (target.len() + 6) + MOST_NUMBERS)?;
    let equal = rows.probabilities.is_none();
    let tie = |positions: std::ops::Range<usize>| {
        let members = &ranking.order[positions.clone()];
        let mass: f64 = members.iter().map(|&row| rows.probability(row)).sum();
        let mean =
            |column: &Vec<f64>| members.iter().map(|&row| rows.probability(row) * column[row]).sum::<f64>() / mass;
        let means: Vec<f64> = rows.columns.iter().map(mean).collect();
        let centred = |&row: &usize| {
            (rows.columns.iter().zip(&means).map(|(column, mean)| column[row] - mean).collect(), rows.probability(row))
        };
        let mut rows: Vec<(Vec<f64>, f64)> = members.iter().map(centred).collect();
        rows.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        Tie { rows, above: ranking.above(positions.start), weights: weights[positions].to_vec() }
    };
    let matters = |positions: &std::ops::Range<usize>| {
        let densities = || positions.clone().map(|i| weights[i] / rows.probability(ranking.order[i]));
        let first = weights[positions.start] / rows.probability(ranking.order[positions.start]);
        densities().any(|density| (density - first).abs() > 1e-9 * first.abs())
    };
    let ties = ranking.ties().filter(matters).inspect(|_| context.checkpoint()).map(tie);
    let ties: Vec<Tie> = ties.filter(|tie| tie.rows[0].0 != tie.rows[tie.rows.len() - 1].0).collect();
    let start: Vec<f64> = average.iter().zip(target).map(|(a, b)| a - b).collect();
    let mut best = start.clone();
    for _ in 0..if equal { 20 } else { 0 } {
        let mut next = start.clone();
        for tie in &ties {
            context.checkpoint();
            tie.shift_against(&best, &mut next);
        }
        if next == best && (next != start || ties.is_empty()) {
            return Ok(best.iter().zip(target).map(|(a, b)| a + b).collect());
        }
        best = next;
    }
    let mut room = MOST_NUMBERS;
    let shifts = |tie: &Tie| {
        if equal {
            tie.shifts(None, &mut room, context)
        } else {
            tie.shifts(Some(&*weight_of_tail(measure)?), &mut room, context)
        }
    };
    let choices = ties.iter().map(shifts).collect::<Result<Vec<_>>>()?;
    Ok(search(choices, &start, &best, context)?.iter().zip(target).map(|(a, b)| a + b).collect())
}

impl Tie {
    /// Adds the shift that goes furthest against `direction`: the largest weight to the lowest row.
    fn shift_against(&self, direction: &[f64], point: &mut [f64]) {
        let mut heights: Vec<(f64, &[f64])> =
            self.rows.iter().map(|(row, _)| (dot(row, direction), &row[..])).collect();
        heights.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut weights = self.weights.clone();
        weights.sort_by(|a, b| b.total_cmp(a));
        heights.iter().zip(weights).for_each(|((_, row), weight)| add_scaled(point, weight, row));
    }

    /// The shift of every distinct order. With unequal probabilities a row's weight depends on those before it.
    fn shifts(
        &self,
        of_tail: Option<&dyn Fn(f64) -> f64>,
        room: &mut usize,
        context: &Context,
    ) -> Result<Vec<Vec<f64>>> {
        let mut places = self.weights.clone();
        places.sort_by(f64::total_cmp);
        // The rows sum to 0, so the commonest weight can be taken off them all.
        let same = |a: &f64, b: &f64| (a - b).abs() <= 1e-9 * a.abs();
        let usual = places.chunk_by(same).max_by_key(|run| run.len()).map_or(0.0, |run| run[0]);
        if of_tail.is_none() {
            places = places.into_iter().filter(|weight| !same(weight, &usual)).map(|weight| weight - usual).collect();
        }
        if places.len() > MOST_PLACES {
            return Err(too_many());
        }
        let mut done = Vec::new();
        let mut open = vec![(Vec::<usize>::new(), self.above, vec![0.0; self.rows[0].0.len()])];
        while let Some((taken, above, shift)) = open.pop() {
            context.checkpoint();
            let Some(place) = places.get(taken.len()) else {
                done.push(shift);
                continue;
            };
            let repeats = of_tail.is_none() && taken.last().is_some() && same(place, &places[taken.len() - 1]);
            let mut previous = None;
            for i in (if repeats { taken[taken.len() - 1] } else { 0 }..self.rows.len()).filter(|i| !taken.contains(i))
            {
                if previous.replace(&self.rows[i]) == Some(&self.rows[i]) {
                    continue;
                }
                *room = room.checked_sub(shift.len() + 3).ok_or_else(too_many)?;
                let ((row, probability), mut shift) = (&self.rows[i], shift.clone());
                add_scaled(
                    &mut shift,
                    of_tail.map_or(*place, |weight| weight(above) - weight((above - probability).max(0.0))),
                    row,
                );
                open.push(([&taken[..], &[i]].concat(), above - probability, shift));
            }
        }
        Ok(done)
    }
}

/// The shortest sum of `start` and one shift of each tie. `guide` gives the tangent.
fn search(mut choices: Vec<Vec<Vec<f64>>>, start: &[f64], guide: &[f64], context: &Context) -> Result<Vec<f64>> {
    let direction: Vec<f64> = guide.iter().map(|x| x / length(guide).max(f64::MIN_POSITIVE)).collect();
    let reach = |shifts: &Vec<Vec<f64>>| shifts.iter().map(|shift| length(shift)).fold(0.0, f64::max);
    choices.iter_mut().for_each(|shifts| shifts.sort_by(|a, b| dot(a, &direction).total_cmp(&dot(b, &direction))));
    choices.sort_by_cached_key(|shifts| std::cmp::Reverse(reach(shifts).to_bits()));
    // What the ties from each on can do at most: along the tangent, and in any direction.
    let mut rest = vec![(0.0, 0.0); choices.len() + 1];
    for (i, shifts) in choices.iter().enumerate().rev() {
        rest[i] = (rest[i + 1].0 + dot(&shifts[0], &direction), rest[i + 1].1 + reach(shifts));
    }
    let (mut best, mut shortest, mut path) = (start.to_vec(), f64::INFINITY, vec![(start.to_vec(), 0)]);
    for _ in 0..MOST_TRIES {
        context.checkpoint();
        let depth = path.len().saturating_sub(1);
        let Some((point, next)) = path.last_mut() else { return Ok(best) };
        let bound = (dot(point, &direction) + rest[depth].0).max(length(point) - rest[depth].1).max(0.0);
        match choices.get(depth).and_then(|shifts| shifts.get(*next)) {
            Some(shift) if bound < shortest * (1.0 - 1e-13) => {
                *next += 1;
                let moved = point.iter().zip(shift).map(|(a, b)| a + b).collect();
                path.push((moved, 0));
                continue;
            }
            None if depth == choices.len() && length(point) < shortest => {
                (best, shortest) = (point.clone(), length(point))
            }
            _ => {}
        }
        path.pop();
    }
    Err(too_many())
}
