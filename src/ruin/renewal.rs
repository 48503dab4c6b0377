//! Ruin with any law of waits and no volatility, from the Wiener-Hopf factors of the walk of claims less premiums.
//!
//! With `phi` the transform of one step, the largest loss `M` has `ln E exp(-sM)` equal to a Cauchy integral of
//! `ln(1 - phi)` along a vertical line. That logarithm is fitted once, and serves every `s`.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::context::Context;
use crate::distribution::{Atom, Discrete, Distribution, Law};
use crate::figure::Estimate;
use crate::numerics::inversion::Inverse;
use crate::numerics::panels::{Aim, Panels, geometric, power_head};
use crate::numerics::roots::increasing_root;
use crate::process::{Levy, Process};

/// The line stands this share of the way to the adjustment coefficient.
const TILT: f64 = 0.975;
/// Oscillations, which kinks in either law cause, are followed up to this frequency, in units of a typical claim.
const FOLLOWED: f64 = 4096.0;
const MOST_TERMS: usize = 2048;
const FEW_WAITS: usize = 64;

/// Whether the premium of the shortest wait pays for the largest claim.
pub(super) fn is_always_covered(wait: &dyn Law, severity: &dyn Law, premium: f64) -> bool {
    severity.support().1 <= premium * wait.support().0
}

/// The adjustment coefficient, for a positive drift.
pub fn adjustment(wait: &dyn Law, severity: &dyn Law, premium: f64, volatility: f64) -> Option<Estimate> {
    if volatility == 0.0 && is_always_covered(wait, severity, premium) {
        return None;
    }
    let end = severity.tails().upper.rate() * (1.0 - 4.0 * f64::EPSILON);
    let cumulant =
        |r: f64| severity.cumulant(r).value + wait.cumulant(r * (0.5 * volatility * volatility * r - premium)).value;
    let start = severity.mean().value.recip().min(0.5 * end);
    let excess = |r: f64| {
        if r > 0.0 { Some(cumulant(r).value / r).filter(|k| !k.is_nan()).unwrap_or(f64::INFINITY) } else { -1.0 }
    };
    let r = (end > 0.0).then(|| increasing_root(excess, start, 0.4 * start, (0.0, end))).filter(|&r| r < end)?;
    let doubt = cumulant(r);
    Some(Estimate::numerical(
        r,
        1e-13 * r + (doubt.error + doubt.value.abs()) * 1e-4 * r / cumulant(0.9999 * r).value.abs(),
    ))
}

/// The probability of ruin ever for exponential claims, whose ladder heights are exponential whatever the waits.
pub fn exponential(
    wait: &dyn Law,
    severity: &dyn Law,
    premium: f64,
    stationary: bool,
) -> Option<impl Fn(f64) -> Estimate + use<>> {
    let mean = severity.phases(1).filter(|phases| phases.initial[0] == 1.0).map(|_| severity.mean())?;
    let r = adjustment(wait, severity, premium, 0.0)?;
    let start = if stationary { mean / (wait.mean() * premium) } else { -(r * mean) + 1.0 };
    (start.error < 1e-8 * start.value).then_some(move |u: f64| start * (r * -u).map(f64::exp))
}

/// The probability of ruin ever, as a function of the capital, for a positive drift.
pub fn ever(
    context: &Context,
    laws: [&Distribution; 2],
    premium: f64,
    stationary: bool,
) -> impl Fn(f64) -> Estimate + use<> {
    let [waits, claims] = laws.map(|law| Levy::new(context, Process::compound_poisson(1.0, law.clone())));
    let (earned, size) = (premium * waits.jump_mean, claims.size().unwrap_or(1.0));
    let most = claims.greatest_tilt(1.0);
    let tilt =
        TILT * adjustment(&**laws[0], &**laws[1], premium, 0.0).map_or(most.min(600.0 / size), |r| r.value.min(most));
    let margin = earned - claims.jump_mean;
    // Waits of a few lengths leave `phi` oscillating far out. Its own share of the integral is then had directly, from
    // the first claim's excess over each premium.
    let is_few = |waits: &&Discrete| waits.values().len() <= FEW_WAITS && tilt <= claims.table().greatest_tilt();
    let earnings: Vec<Atom> = laws[0].as_discrete().filter(is_few).map_or_else(Vec::new, |waits| waits.atoms());
    let earnings: Vec<Atom> = earnings.into_iter().map(|wait| Atom { value: premium * wait.value, ..wait }).collect();
    // Dividing `1 - phi` by `z/(z - 1/margin)`, which belongs to the other factor, makes it one at zero and infinity.
    let integrand = |y: f64| {
        context.checkpoint();
        let z = Complex64::new(-tilt, y);
        let (claim, wait) = (claims.transforms(z)[0], premium * waits.transforms(-premium * z)[0]);
        let rise = wait - claim - z * claim * wait;
        let taken_out = if earnings.is_empty() { Complex64::ZERO } else { rise - margin / (1.0 - margin * z) };
        ((margin.recip() - z) * rise).ln() / z + taken_out
    };
    let noise = |y: f64| 1e-14 * (earned / margin).min(1.0 + 1.0 / (margin * y)) / y.hypot(tilt);
    let start = if tilt > 0.0 { 0.0 } else { 1e-20 * margin / (size * size) };
    let knots: Vec<f64> =
        [start].into_iter().chain(geometric(start.max(0.01 * tilt), 1e12 / margin.min(size), 2.0)).collect();
    let [re, im] = [|z: Complex64| z.re, |z: Complex64| z.im].map(|part| {
        let octave = |knots: &[f64]| {
            let aim = Aim { relative: 1e-11, of_total: 0.0, splits: if knots[0] * size < FOLLOWED { 200 } else { 0 } };
            Panels::fit(
                |y| Estimate::numerical(part(integrand(y)), noise(y) + 1e-12 / (y.hypot(tilt) * (1.0 + y * size))),
                knots,
                aim,
            )
        };
        let panels = context.parallel(knots.windows(2), octave).into_iter().fold(Panels::default(), Panels::then);
        let is_singular = !laws.iter().all(|law| law.tails().upper.has_moment(1.7));
        panels.with_head(if is_singular { power_head(|y| part(integrand(y)), start) } else { 0.0.into() })
    });
    let from_zero = if stationary {
        Estimate::closed(claims.jump_mean / earned).widen(1e-11)
    } else {
        let first: f64 = earnings.iter().map(|earned| earned.probability * laws[1].survival(earned.value)).sum();
        (re.integral() / -PI - first).map(|j| -j.exp_m1())
    };
    let doubts = [re.clone(), im.clone()];
    let transform = move |s: Complex64| {
        let pole = -Complex64::I * (s + tilt);
        let sides = re.cauchy(pole) - re.cauchy(-pole) + Complex64::I * (im.cauchy(pole) + im.cauchy(-pole));
        let excess = |earned: &Atom| earned.probability * claims.table().discounted_beyond(earned.value)(s);
        let ordinary =
            -xsf::expm1(s * (sides / Complex64::new(0.0, TAU) - earnings.iter().map(excess).sum::<Complex64>())) / s;
        let [first, second] = claims.transforms(s);
        if stationary { (second + ordinary * first) / earned } else { ordinary }
    };
    let inverse = Inverse::new(context, -tilt, MOST_TERMS, move |nodes| nodes.map(&transform));
    move |u| {
        if u == 0.0 || tilt * u > 700.0 {
            return if u == 0.0 { from_zero } else { Estimate::numerical(0.0, 1e-290) };
        }
        // An error at a frequency counts for less the further that is beyond the scale of the answer.
        let corner = 2.0 / u.min(size);
        let doubt: f64 = doubts.iter().map(|part| part.weighted_error(|y| (corner / y).min(1.0))).sum();
        inverse.at(u, 0.0).widen(doubt / PI * (-tilt * u).exp())
    }
}
