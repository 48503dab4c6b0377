//! The time until a Markov chain is absorbed.
//!
//! Every matrix product here has non-negative terms, so far tails keep their relative accuracy.

use std::sync::{Arc, OnceLock};

use faer::Mat;
use faer::linalg::solvers::Solve;
use num_complex::Complex64;

use super::{Atom, Cumulant, Distribution, Law, Phases, Rank, ScoreTable, Tail, Tails, constant, generic};
use crate::context::Context;
use crate::error::{At, Result, require};
use crate::figure::{Estimate, Method};
use crate::numerics::kernels::{add_scaled, dot};
use crate::numerics::linear::length;
use crate::numerics::roots::root;
use crate::simulation::Stream;

/// Time is split into binary digits of the fastest phase's mean, this many of them.
const DIGITS: usize = 62;

pub fn phase_type(phases: &Phases, context: &Context) -> Result<Distribution> {
    phases.check(context)?;
    let mut phases = phases.reachable();
    if phases.initial.is_empty() {
        return Ok(constant(0.0));
    }
    let total: f64 = phases.initial.iter().sum();
    let atom = if total < 1.0 - 1e-12 { 1.0 - total } else { 0.0 };
    phases.initial.iter_mut().for_each(|p| *p /= total + atom);
    let speed = phases.generator.iter().flatten().fold(0.0, |most: f64, rate| most.max(-rate));
    let exit = |row: &Vec<f64>| Some(-row.iter().sum::<f64>()).filter(|&rate| rate > 1e-14 * length(row));
    let exits: Vec<f64> = phases.generator.iter().map(|row| exit(row).unwrap_or(0.0)).collect();
    let decay = root(|s| if phases.resolvent(s).is_some() { -1.0 } else { 1.0 }, 0.0, speed, 0.0);
    require(decay > 1e-13 * speed, "some phases never lead to absorption: a row must sum below 0").at("generator")?;
    let remaining = phases.resolvent(0.0).map(|factors| factors.apply(&vec![1.0; exits.len()])).unwrap_or_default();
    let (leaps, knots, table) =
        ((0..DIGITS).map(|_| OnceLock::new()).collect(), OnceLock::new(), ScoreTable::default());
    Ok(Arc::new(PhaseType {
        phases,
        atom,
        exits,
        remaining,
        speed,
        decay,
        leaps,
        knots,
        table,
        context: context.clone(),
    }))
}

struct PhaseType {
    phases: Phases,
    atom: f64,
    exits: Vec<f64>,
    /// The mean time to absorption from each phase.
    remaining: Vec<f64>,
    /// The fastest rate of leaving a phase.
    speed: f64,
    decay: f64,
    /// The state `2^k / speed` after starting in each phase.
    leaps: Vec<OnceLock<Vec<State>>>,
    knots: OnceLock<Vec<f64>>,
    table: ScoreTable,
    context: Context,
}

/// Where the chain is: `exp(ln_alive)` times `shares` among the phases, or absorbed.
#[derive(Clone)]
struct State {
    shares: Vec<f64>,
    ln_alive: f64,
    absorbed: f64,
}

impl State {
    fn new(mut shares: Vec<f64>, ln_unit: f64, absorbed: f64) -> Self {
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        Self { shares, ln_alive: if absorbed < 0.5 { (-absorbed).ln_1p() } else { ln_unit + total.ln() }, absorbed }
    }

    fn leap(&self, from_each: &[State]) -> Self {
        let entered = || self.shares.iter().zip(from_each).filter(|(share, _)| **share > 0.0);
        let top = entered().map(|(share, to)| share.ln() + to.ln_alive).fold(f64::NEG_INFINITY, f64::max);
        let (mut shares, mut absorbed) = (vec![0.0; self.shares.len()], 0.0);
        for (share, to) in entered() {
            add_scaled(&mut shares, (share.ln() + to.ln_alive - top).exp(), &to.shares);
            absorbed += share * to.absorbed;
        }
        Self::new(shares, self.ln_alive + top, self.absorbed + self.ln_alive.exp() * absorbed)
    }
}

impl PhaseType {
    /// The state `ticks / speed` after `start`, for `ticks <= 1`, by uniformisation.
    fn drift(&self, start: &[f64], absorbed: f64, ticks: f64) -> State {
        let (mut now, mut gone, mut weight) = (start.to_vec(), absorbed, (-ticks).exp());
        let (mut shares, mut absorbed) = (vec![0.0; start.len()], 0.0);
        for jumps in 1..start.len() + 22 {
            add_scaled(&mut shares, weight, &now);
            absorbed += weight * gone;
            weight *= ticks / jumps as f64;
            if weight < 1e-18 * absorbed {
                break;
            }
            gone += dot(&now, &self.exits) / self.speed;
            let before = now.clone();
            for (share, row) in before.iter().zip(&self.phases.generator) {
                add_scaled(&mut now, share / self.speed, row);
            }
            now.iter_mut().for_each(|share| *share = share.max(0.0));
        }
        State::new(shares, 0.0, absorbed)
    }

    fn leaps(&self, digit: usize) -> &[State] {
        self.leaps[digit].get_or_init(|| {
            let n = self.exits.len();
            let from = |i: usize| (0..n).map(|j| f64::from(i == j)).collect::<Vec<_>>();
            match digit.checked_sub(1).map(|shorter| self.leaps(shorter)) {
                Some(half) => half.iter().map(|state| state.leap(half)).collect(),
                None => (0..n).map(|i| self.drift(&from(i), 0.0, 1.0)).collect(),
            }
        })
    }

    fn state(&self, x: f64) -> State {
        self.context.checkpoint();
        let ticks = (x * self.speed).min(2.0_f64.powi(DIGITS as i32 - 1));
        let start = self.drift(&self.phases.initial, self.atom, ticks.fract());
        let digits = (0..DIGITS).filter(|digit| (ticks as u64 >> digit) & 1 == 1);
        let mut state = digits.fold(start, |state, digit| state.leap(self.leaps(digit)));
        if ticks < x * self.speed {
            state.ln_alive -= self.decay * (x - ticks / self.speed);
        }
        state
    }

    /// Rounding grows with the spread of the rates.
    fn estimate(&self, value: f64, decay: f64) -> Estimate {
        Estimate::closed(value).widen(8.0 * f64::EPSILON * value.abs() * self.speed / decay)
    }
}

impl Law for PhaseType {
    fn support(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    fn tails(&self) -> Tails {
        Tails::upper(Tail::exponential(self.decay))
    }

    fn survival(&self, x: f64) -> f64 {
        self.ln_survival(x).exp()
    }

    fn ln_survival(&self, x: f64) -> f64 {
        if x < 0.0 { 0.0 } else { self.state(x).ln_alive }
    }

    fn cdf(&self, x: f64) -> f64 {
        -self.ln_survival(x).exp_m1() + 0.0
    }

    fn density(&self, x: f64) -> f64 {
        let state = self.state(x.max(0.0));
        if x < 0.0 { 0.0 } else { state.ln_alive.exp() * dot(&state.shares, &self.exits) }
    }

    fn atoms(&self) -> Vec<Atom> {
        (self.atom > 0.0).then_some(Atom { value: 0.0, probability: self.atom }).into_iter().collect()
    }

    fn knots(&self) -> Vec<f64> {
        let fast = (0..DIGITS as i32).map(|k| 8.0_f64.powi(k) / self.speed).take_while(|x| x * self.decay < 1.0);
        self.knots.get_or_init(|| generic::ascending(generic::knots(self).into_iter().chain(fast))).clone()
    }

    fn probability_error(&self, x: f64) -> f64 {
        let survival = self.survival(x);
        8.0 * f64::EPSILON * (x * self.speed).clamp(0.0, 1e15) * survival.min(1.0 - survival)
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        generic::quantile(self, rank).by(Method::Numerical)
    }

    fn mean(&self) -> Estimate {
        self.estimate(dot(&self.phases.initial, &self.remaining), self.decay)
    }

    fn variance(&self) -> Estimate {
        let squares = self.phases.resolvent(0.0).map(|factors| factors.apply(&self.remaining)).unwrap_or_default();
        self.estimate(2.0 * dot(&self.phases.initial, &squares), self.decay) - self.mean() * self.mean()
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        let state = self.state(x.max(0.0));
        let beyond = state.ln_alive.exp() * dot(&state.shares, &self.remaining);
        self.estimate(beyond, self.decay / (1.0 + x.max(0.0) * self.decay)) + (-x).max(0.0)
    }

    fn cumulant(&self, s: f64) -> Cumulant {
        let Some(factors) = self.phases.resolvent(s).filter(|_| self.tails().has_exponential_moment(s)) else {
            return Cumulant::infinite(s);
        };
        let expect = |vector: &[f64]| dot(&self.phases.initial, vector);
        let once = factors.apply(&self.exits);
        let twice = factors.apply(&once);
        let mass = self.atom + expect(&once);
        let gain = s * expect(&factors.apply(&vec![1.0; once.len()]));
        let (value, slope) = (if gain > -0.5 { gain.ln_1p() } else { mass.ln() }, expect(&twice) / mass);
        let curvature = 2.0 * expect(&factors.apply(&twice)) / mass - slope * slope;
        let [value_estimate, slope_estimate] = [value, slope].map(|x| self.estimate(x, self.decay - s.max(0.0)));
        Cumulant { value: value_estimate, slope: slope_estimate, curvature, entropy: s * slope - value }
    }

    fn transform(&self, z: Complex64) -> Option<Complex64> {
        let n = self.exits.len();
        let shifted = Mat::from_fn(n, n, |i, j| z * f64::from(i == j) - self.phases.generator[i][j]);
        let solved = shifted.partial_piv_lu().solve(Mat::from_fn(n, 1, |i, _| Complex64::from(self.exits[i])));
        Some((0..n).map(|i| self.phases.initial[i] * solved[(i, 0)]).sum::<Complex64>() + self.atom)
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.table.fill(self, stream, out);
    }

    fn map_normal_scores(&self, scores: &mut [f64]) {
        self.table.map(self, scores);
    }

    fn phases(&self, most: usize) -> Option<Phases> {
        (self.exits.len() <= most).then(|| self.phases.clone())
    }
}
