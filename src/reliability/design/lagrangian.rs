//! Local search for a design, by the augmented Lagrangian method.

use std::cmp::Ordering;

use super::DesignVariable;
use super::quantity::{Quantity, Rows};
use crate::context::Context;
use crate::numerics::descent::Descent;
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::{Cholesky, Square, length};

const MOST_ROUNDS: usize = 14;

/// Minimise the first quantity while the others are at most zero.
pub struct Problem<'a> {
    pub context: &'a Context,
    pub variables: &'a [DesignVariable],
    pub quantities: &'a [Quantity<'a>],
    pub rows: Rows<'a>,
}

#[derive(Clone)]
pub struct Trial {
    /// How far each variable is from its least value to its greatest.
    pub place: Vec<f64>,
    pub values: Vec<f64>,
    /// Each quantity's multiplier, and how far the place is outside the constraints, as a descent left them.
    multipliers: Vec<f64>,
    outside: f64,
    /// Whether the conditions for a minimum hold.
    pub settled: bool,
}

impl Trial {
    /// The largest constraint.
    pub fn violation(&self) -> f64 {
        self.values[1..].iter().map(|&x| if x.is_nan() { f64::INFINITY } else { x }).fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn distance(&self, other: &Self) -> f64 {
        self.place.iter().zip(&other.place).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    }

    /// Feasible trials by cost, then the others by violation. Those within `slack` of the constraints are feasible.
    pub fn ranking(&self, other: &Self, slack: f64) -> Ordering {
        let key = |trial: &Self| {
            (if trial.outside < slack { 0.0 } else { trial.violation().max(0.0) + 0.0 }, trial.values[0])
        };
        let (own, others) = (key(self), key(other));
        own.0.total_cmp(&others.0).then(own.1.total_cmp(&others.1))
    }
}

impl Problem<'_> {
    pub fn design(&self, place: &[f64]) -> Vec<f64> {
        let value = |(x, &share): (&DesignVariable, &f64)| match share {
            1.0.. => x.max,
            _ => (x.min + share * (x.max - x.min)).clamp(x.min, x.max),
        };
        self.variables.iter().zip(place).map(value).collect()
    }

    pub fn trial(&self, mut place: Vec<f64>) -> Trial {
        place.iter_mut().for_each(|share| *share = share.clamp(0.0, 1.0));
        let design = self.design(&place);
        let values: Vec<f64> = self.quantities.iter().map(|quantity| quantity.value(self.rows, &design)).collect();
        Trial { place, multipliers: vec![0.0; values.len()], values, outside: f64::INFINITY, settled: false }
    }

    /// Each quantity with its gradient in the place.
    fn linearise(&self, place: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let design = self.design(place);
        let step = |(variable, &x): (&DesignVariable, &f64)| {
            let range = variable.max - variable.min;
            let step = (1e-7 * x.abs().max(1e-4 * range)).min(0.1 * range);
            if x + step <= variable.max { (x, x + step) } else { (x - step, x) }
        };
        let moves: Vec<(f64, f64)> = self.variables.iter().zip(&design).map(step).collect();
        let of_quantity = |quantity: &Quantity| {
            let (value, mut slopes) = quantity.with_changes(self.rows, &design, &moves);
            for ((slope, (from, to)), variable) in slopes.iter_mut().zip(&moves).zip(self.variables) {
                *slope *= if to > from { (variable.max - variable.min) / (to - from) } else { 0.0 };
            }
            (value, slopes)
        };
        self.quantities.iter().map(of_quantity).collect()
    }

    /// Goes to a local minimum, to within `accuracy` of the box. It may end that far outside the constraints.
    pub fn descend(&self, start: Trial, accuracy: f64) -> Trial {
        let Trial { mut place, mut multipliers, .. } = start;
        let (mut local, mut stiffness, mut unsettled) = (self.linearise(&place), 30.0, f64::INFINITY);
        let (mut step, mut outside, mut pull) = (if start.settled { 0.01 } else { 0.1 }, f64::INFINITY, 0.0_f64);
        for _ in 0..MOST_ROUNDS {
            // A penalty is in units of the cost, for a distance in units of the box.
            pull = Some(length(&local[0].1).max(0.3 * pull)).filter(|pull| pull.is_normal()).unwrap_or(1.0);
            let penalty =
                |(_, slopes): &(f64, Vec<f64>)| Some(stiffness * pull / dot(slopes, slopes)).filter(|x| x.is_finite());
            let penalties: Vec<f64> = local.iter().map(|quantity| penalty(quantity).unwrap_or(0.0)).collect();
            // Each place is a squared sine, which keeps it in the box.
            let place_of = |angles: &[f64]| angles.iter().map(|angle| angle.sin().powi(2)).collect::<Vec<f64>>();
            let merit = |angles: &[f64]| {
                let mut local = self.linearise(&place_of(angles)).into_iter().zip(multipliers.iter().zip(&penalties));
                let (mut value, mut slopes) = local.next().map(|cost| cost.0).unwrap_or_default();
                for ((constraint, normal), (multiplier, penalty)) in local {
                    let force = (multiplier + penalty * constraint).max(0.0);
                    value += match constraint {
                        ..=0.0 if *penalty == 0.0 => 0.0,
                        _ if constraint < f64::INFINITY && *penalty > 0.0 => 0.5 * force * force / penalty,
                        _ => f64::INFINITY,
                    };
                    add_scaled(&mut slopes, force, &normal);
                }
                (value, slopes.iter().zip(angles).map(|(slope, angle)| slope * (2.0 * angle).sin()).collect())
            };
            let edge = 0.1 * step * step;
            let angles: Vec<f64> = place.iter().map(|share| share.clamp(edge, 1.0 - edge).sqrt().asin()).collect();
            let tolerance = pull * (1e-3 * unsettled.min(1e-3)).max(0.01 * accuracy);
            place = place_of(
                &Descent { step, tolerance, patience: 2, steps: 50 + 5 * place.len() }.run(merit, &angles).point,
            );
            local = self.linearise(&place);
            let before = std::mem::take(&mut unsettled);
            outside = 0.0;
            for (((value, slopes), multiplier), penalty) in local.iter().zip(&mut multipliers).zip(&penalties).skip(1) {
                let next = (*multiplier + penalty * value).max(0.0);
                outside = outside.max(value / length(slopes));
                unsettled = unsettled.max((next - *multiplier).abs() / (penalty * length(slopes))).max(outside);
                *multiplier = next;
            }
            // Where a far stiffer penalty brings the constraints no nearer, they cannot be met from here.
            let stuck = stiffness > 1e4 && outside > 0.99 * before;
            if unsettled <= accuracy || unsettled.is_infinite() || stuck {
                break;
            }
            stiffness *= if unsettled > 0.1 * before { 10.0 } else { 1.0 };
            step = (3.0 * unsettled).clamp(1e-4, 0.1);
        }
        let blind = local[1..].iter().any(|(_, slopes)| length(slopes) == 0.0);
        let values = local.into_iter().map(|quantity| quantity.0).collect();
        Trial { place, values, multipliers, outside, settled: unsettled <= 100.0 * accuracy && !blind }
    }

    /// The values, with zero for a fixed constraint that is broken only by rounding. Two may make an equality.
    fn forgiven(&self, local: &[(f64, Vec<f64>)], place: &[f64]) -> Vec<f64> {
        let size = |(x, variable): (f64, &DesignVariable)| (x / (variable.max - variable.min)).abs().min(1.0) + 0.01;
        let sizes: Vec<f64> = self.design(place).into_iter().zip(self.variables).map(size).collect();
        let forgive = |(k, (value, slopes)): (usize, &(f64, Vec<f64>))| {
            let rounding: f64 = slopes.iter().zip(&sizes).map(|(slope, size)| 1e-9 * slope.abs() * size).sum();
            if k > 0 && !self.quantities[k].is_random() && (0.0..=rounding).contains(value) { 0.0 } else { *value }
        };
        local.iter().enumerate().map(forgive).collect()
    }

    /// Puts variables that are next to a bound on it, and takes Newton steps to just inside the constraints.
    pub fn restore(&self, end: Trial) -> Trial {
        let snap = |&share: &f64| [0.0, 1.0].into_iter().find(|edge| (share - edge).abs() < 1e-7).unwrap_or(share);
        for mut place in [end.place.iter().map(snap).collect(), end.place.clone()] {
            for margin in [1e-12, 1e-11, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4] {
                let local = self.linearise(&place);
                let values = self.forgiven(&local, &place);
                let trial = Trial { place: place.clone(), values, ..end.clone() };
                if trial.violation() <= 0.0 && trial.values[0].is_finite() {
                    return trial;
                }
                let mut near: Vec<_> =
                    local[1..].iter().filter(|(value, slopes)| *value > -1e-6 * length(slopes)).collect();
                // Of constraints that depend on each other the first is met, so the broken ones go first.
                near.sort_by_key(|(value, _)| *value <= 0.0);
                let free = |(&slope, &share): (&f64, &f64)| if share > 0.0 && share < 1.0 { slope } else { 0.0 };
                let fix = |(value, slopes): &(f64, Vec<f64>)| {
                    (
                        slopes.iter().zip(&place).map(free).collect(),
                        -value.max(-margin * length(slopes)) - margin * length(slopes),
                    )
                };
                let (normals, changes): (Vec<Vec<f64>>, Vec<f64>) = near.into_iter().map(fix).unzip();
                let products = Square::from_fn(normals.len(), |i, j| dot(&normals[i], &normals[j]));
                let amounts = Cholesky::new(self.context, products).solve(&changes);
                normals.iter().zip(amounts).for_each(|(normal, amount)| add_scaled(&mut place, amount, normal));
                place.iter_mut().for_each(|share| *share = if *share > 0.0 { share.min(1.0) } else { 0.0 });
            }
        }
        end
    }
}
