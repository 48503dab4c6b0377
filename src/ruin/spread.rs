//! Ruin with renewal claims that are bounded, by spreading them and the premiums between them over a fine lattice.
//!
//! Each value is shared between its two neighbours so that its mean stays, which changes ruin by the square of the step.
//! The chance that the first claim ruins holds the sharpest kinks and jumps, so it is put back as it is. What is left
//! shows its error in a lattice of twice the step, and in its own roughness near the capital.

use super::lattice::Lattice;
use super::renewal::adjustment;
use crate::context::Context;
use crate::distribution::generic::ascending;
use crate::distribution::{Atom, Discrete, Distribution, Law};
use crate::figure::Estimate;
use crate::numerics::kernels::dot;
use crate::numerics::quadrature::integrate;
use crate::process::TailTable;

/// The points of the finer lattice's transform.
const POINTS: f64 = 2e6;
/// A premium that exceeds the largest claim by this many times `1/R` ends all danger.
const SAFE: f64 = 20.0;
/// Points, two steps apart, that are read around a capital.
const STENCIL: usize = 9;

pub struct Spread {
    wait: Distribution,
    severity: Distribution,
    premium: f64,
    stationary: bool,
    decay: Estimate,
    /// The chance that two moves in a row are on atoms, which can make jumps too dense for a lattice to show.
    grain: f64,
    /// The finer, then the coarser.
    grids: [Grid; 2],
}

struct Grid {
    lattice: Lattice,
    /// The chance that a claim exceeds each number of steps, and that a premium is each number of steps.
    claims_above: Vec<f64>,
    earnings: Vec<f64>,
}

/// The chance that the spread law exceeds each number of steps up to `end`: the mean of its tail over that step.
fn spread_tail(stop_loss: &dyn Fn(f64) -> f64, step: f64, end: f64) -> Vec<f64> {
    let (mut before, mut above) = (stop_loss(0.0), 1.0_f64);
    let cell = |n: usize| {
        let next = stop_loss(n as f64 * step);
        (before, above) = (next, above.min((before - next) / step).max(0.0));
        above
    };
    (1..=(end / step).ceil() as usize).map(cell).collect()
}

fn masses(tail: &[f64]) -> impl Iterator<Item = f64> {
    [&1.0].into_iter().chain(tail).zip(tail.iter().chain([&0.0])).map(|(before, after)| before - after)
}

fn stop_loss_of<'a>(context: &Context, law: &'a dyn Law) -> impl Fn(f64) -> f64 + Sync + use<'a> {
    let table = law.as_discrete().is_none().then(|| TailTable::of_side(context, 1.0, law, 1.0));
    move |x| table.as_ref().filter(|_| x > 0.0).map_or_else(|| law.stop_loss(x), |table| table.at(2, x)).value
}

impl Spread {
    /// For a positive drift. Nothing unless the claims are bounded and one of the laws has atoms.
    pub fn new(
        context: &Context,
        [wait, severity]: [&Distribution; 2],
        premium: f64,
        stationary: bool,
    ) -> Option<Self> {
        let on_atoms = [wait, severity].map(|law| law.atoms().iter().map(|atom| atom.probability).sum::<f64>());
        let largest = Some(severity.support().1).filter(|end| end.is_finite() && on_atoms != [0.0; 2])?;
        let decay = adjustment(&**wait, &**severity, premium, 0.0)?;
        let earned = (premium * wait.support().1).min(largest + SAFE / decay.value);
        let finest = Lattice::span(decay.value, largest + earned) / POINTS;
        let (of_waits, of_claims) = (stop_loss_of(context, &**wait), stop_loss_of(context, &**severity));
        let grid = |step: f64| {
            let tails =
                [spread_tail(&of_waits, step / premium, earned / premium), spread_tail(&of_claims, step, largest)];
            let laws = tails.each_ref().map(|tail| {
                let atom = |(n, probability)| Atom { value: n as f64 * step, probability };
                Discrete::of_ascending(masses(tail).enumerate().map(atom))
            });
            let mean_premium = stationary.then(|| premium * wait.mean().value);
            let lattice = Lattice::with_step(context, laws.each_ref(), (1.0, step), mean_premium)?;
            let [waits_above, claims_above] = tails;
            Some(Grid { lattice, claims_above, earnings: masses(&waits_above).collect() })
        };
        let grids: Vec<Grid> = context.parallel([finest, 2.0 * finest], grid).into_iter().collect::<Option<_>>()?;
        let (wait, severity, grain) = (wait.clone(), severity.clone(), (on_atoms[0] * on_atoms[1]).powi(2));
        Some(Self { wait, severity, premium, stationary, decay, grain, grids: grids.try_into().ok()? })
    }

    /// The chance that the first claim ruins or, with a stationary first wait, that the first new minimum does.
    fn at_once(&self, capital: f64) -> Estimate {
        let (wait, severity) = (&self.wait, &self.severity);
        if self.stationary {
            return severity.stop_loss(capital) / (wait.mean() * self.premium);
        }
        let in_time = |claim: f64| wait.cdf((claim * (1.0 - 8.0 * f64::EPSILON) - capital) / self.premium);
        let on_atoms: f64 = severity.atoms().iter().map(|atom| atom.probability * in_time(atom.value)).sum();
        if severity.as_discrete().is_some() || capital >= severity.support().1 {
            return Estimate::closed(on_atoms);
        }
        let knots = wait.knots().into_iter().map(|time| capital + self.premium * time).chain(severity.knots());
        let knots = ascending(knots.filter(|&x| capital < x && x <= severity.support().1).chain([capital]));
        integrate(|claim| severity.density(claim) * in_time(claim), &knots, 1e-10) + on_atoms
    }

    /// Ruin on one grid, with the roughness around the capital as its error.
    fn read(&self, Grid { lattice, claims_above, earnings }: &Grid, capital: f64, at_once: Estimate) -> Estimate {
        // Ruin from a whole number of steps stands for the middle of that step, unless it is continuous.
        let (step, middle) = (lattice.step, if self.stationary { 0.0 } else { 0.5 });
        let (position, never) = (capital / step - middle, 1.0 - lattice.ordinary(0.0).value);
        let first = (position.round() - (STENCIL - 1) as f64).max(0.0);
        let rest: [Estimate; STENCIL] = std::array::from_fn(|k| {
            let steps = first + 2.0 * k as f64;
            let sharp = match self.stationary {
                true => self.at_once(steps * step).value,
                false => dot(earnings, claims_above.get(steps as usize..).unwrap_or_default()),
            };
            lattice.ruin((steps + middle) * step) - never * sharp
        });
        let parabola = |centre: usize, reach: usize, at: f64| {
            let [left, middle, right] = [centre - reach, centre, centre + reach].map(|k| rest[k].value);
            let t = (at - centre as f64) / reach as f64;
            middle + 0.5 * t * (right - left + t * (right + left - 2.0 * middle))
        };
        let (at, half) = (0.5 * (position - first), STENCIL / 2);
        let rough = (0..STENCIL).map(|k| (rest[k].value - parabola(half, half, k as f64)).abs()).fold(0.0, f64::max);
        let unseen = self.grain * (rest[0].value - rest[STENCIL - 1].value).abs() / STENCIL as f64;
        let smooth = parabola((at.round() as usize).clamp(1, STENCIL - 2), 1, at);
        let ruin = Estimate::numerical(smooth, 4.0 * rough + unseen + 2.0 * rest[half].error) + at_once * never;
        // The lattice's own rate of decay is a little off, and the true one is known. Between jumps there is none.
        let lag = (lattice.decay.value / step - self.decay.value) * capital;
        ruin.widen(2.0 * self.grain * (lag * ruin.value).abs()) * lag.exp()
    }

    pub fn ruin(&self, capital: f64) -> Estimate {
        if self.decay.value * capital > 650.0 {
            return Estimate::numerical(0.0, 1e-280);
        }
        let at_once = self.at_once(capital);
        let [fine, coarse] = self.grids.each_ref().map(|grid| self.read(grid, capital, at_once));
        fine.widen(1.5 * (fine.value - coarse.value).abs() + fine.value * (1e-8 + self.decay.error * capital))
    }
}
