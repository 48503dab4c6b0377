//! Ruin where a Markov chain sets the pace of the claims: Markov modulation, and renewal with phase-type waits.
//!
//! The vector of ruin probabilities by phase has the transform `(F(s) - q)^-1 (x + b(s))`, for the matrix exponent
//! `F`. The unknown `x` is the one that leaves no pole in the right half-plane. Those poles lie in a known disc, so an
//! integral around the disc finds `x` without finding them, however they cluster.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;

use super::matrix::{perron_root, solve, solve_real, stationary};
use super::model::{Claims, Model};
use super::surplus::saddle;
use crate::context::Context;
use crate::distribution::Distribution;
use crate::figure::Estimate;
use crate::numerics::inversion::{Block, Effort, Inverse, LIGHT_DAMPING, Line, Nodes, POINT_TERMS, Reading, Series};
use crate::numerics::roots::increasing_root;
use crate::process::{Arrivals, Levy, Process};

/// The work of a horizon grows as the cube of the phases; past this many, other methods do better.
pub const MOST_PHASES: usize = 24;

pub struct Phased {
    context: Context,
    /// The generator of the phases, and the part of it that comes with a claim.
    generator: Vec<Vec<f64>>,
    with_claim: Vec<Vec<f64>>,
    /// The severities at a rate of one: one for all the phases, or one each.
    severities: Vec<Levy>,
    initial: Vec<f64>,
    premium: f64,
    half_variance: f64,
    /// The greatest rate at which anything happens in a phase.
    pace: f64,
    starts: Nodes<Vec<Complex64>>,
}

/// `F(s)` row by row, each row followed by its entry of `b(s)`.
type System = Vec<Complex64>;

impl Phased {
    /// Nothing if the model is not of this kind.
    pub fn new(context: &Context, model: &Model) -> Option<Self> {
        let premium = model.rate().filter(|&rate| rate > 0.0 || model.volatility > 0.0)?;
        let unit = |severity: &Distribution| Levy::new(context, Process::compound_poisson(1.0, severity.clone()));
        let (generator, with_claim, severities, initial): (_, Vec<Vec<f64>>, _, _) = match &model.claims {
            Claims::Levy(_) => return None,
            Claims::Modulated { states, .. } if states.len() > 2 * MOST_PHASES => return None,
            Claims::Modulated { generator, states, initial } => {
                let row = |i: usize| (0..states.len()).map(|j| if i == j { states[i].rate } else { 0.0 }).collect();
                let severity = |state: &Arrivals| {
                    if state.rate > 0.0 { unit(&state.severity) } else { Levy::new(context, Process::default()) }
                };
                (
                    generator.clone(),
                    (0..states.len()).map(row).collect(),
                    states.iter().map(severity).collect(),
                    initial.clone(),
                )
            }
            Claims::Renewal { wait, severity, stationary: is_stationary } => {
                let phases =
                    wait.phases(MOST_PHASES).filter(|phases| phases.initial.iter().sum::<f64>() > 1.0 - 1e-12)?;
                let restart =
                    |row: &Vec<f64>| phases.initial.iter().map(|p| p * (-row.iter().sum::<f64>()).max(0.0)).collect();
                let with_claim: Vec<Vec<f64>> = phases.generator.iter().map(restart).collect();
                let sum = |(a, b): (&Vec<f64>, &Vec<f64>)| a.iter().zip(b).map(|(a, b)| a + b).collect();
                let generator: Vec<Vec<f64>> = phases.generator.iter().zip(&with_claim).map(sum).collect();
                let initial = if *is_stationary { stationary(&generator) } else { phases.initial.clone() };
                (generator, with_claim, vec![unit(severity)], initial)
            }
        };
        let pace = (0..initial.len()).map(|i| with_claim[i][i] - generator[i][i]).fold(0.0, f64::max);
        let (half_variance, starts) = (0.5 * model.volatility.powi(2), Nodes::new(context));
        Some(Self {
            context: context.clone(),
            generator,
            with_claim,
            severities,
            initial,
            premium,
            half_variance,
            pace,
            starts,
        })
    }

    fn phases(&self) -> usize {
        self.initial.len()
    }

    fn size(&self) -> f64 {
        self.severities.iter().filter_map(Levy::size).fold(0.0, f64::max)
    }

    fn greatest_tilt(&self) -> f64 {
        self.severities.iter().map(|levy| levy.greatest_tilt(1.0)).fold(f64::INFINITY, f64::min) * (1.0 - 1e-13)
    }

    fn system(&self, s: Complex64) -> System {
        let tails: Vec<Complex64> = self.severities.iter().map(|levy| levy.transforms(s)[0]).collect();
        let mut rows = Vec::with_capacity(self.phases() * (self.phases() + 1));
        for (i, (rates, claims)) in self.generator.iter().zip(&self.with_claim).enumerate() {
            let (tail, own) = (tails[i % tails.len()], s * (self.premium + self.half_variance * s));
            rows.extend(
                (0..rates.len()).map(|j| rates[j] - claims[j] * s * tail + if i == j { own } else { Complex64::ZERO }),
            );
            rows.push(self.half_variance * s - tail * claims.iter().sum::<f64>());
        }
        rows
    }

    fn tilted(&self, r: f64) -> Vec<f64> {
        let n = self.phases();
        self.system((-r).into()).chunks(n + 1).flat_map(|row| row[..n].iter().map(|entry| entry.re)).collect()
    }

    /// The long-run cumulant of the loss per unit of time.
    fn cumulant(&self, r: f64) -> f64 {
        self.context.checkpoint();
        perron_root(&self.tilted(r), self.phases())
    }

    /// The adjustment coefficient, or the greatest tilt if there is none, for a positive drift.
    fn decay(&self) -> f64 {
        let (most, start) = (self.greatest_tilt(), self.size().recip());
        let excess = |r: f64| if r > 1e-12 * start { self.cumulant(r) / r } else { -1.0 };
        if most == 0.0 {
            0.0
        } else {
            increasing_root(excess, start.min(0.5 * most), 0.4 * start.min(0.5 * most), (0.0, most))
        }
    }

    /// The adjustment coefficient `R`, and a `C` with `psi(u) <= C exp(-Ru)`, for a positive drift.
    pub fn lundberg(&self) -> Option<(Estimate, f64)> {
        let (r, n) = (Some(self.decay()).filter(|&r| r < self.greatest_tilt())?, self.phases());
        let (matrix, shift) = (self.tilted(r), 1e-10 * self.pace);
        // Optional stopping of `h(phase) exp(-R surplus)`, where `h` is the eigenvector that inverse iteration gives.
        let h = solve_real(n, |i, j| if j == n { 1.0 } else { f64::from(i == j) * shift - matrix[i * n + j] });
        let start: f64 = self.initial.iter().zip(&h).map(|(p, h)| p * h).sum();
        let slope = self.cumulant(1.001 * r) / (0.001 * r);
        let error = 1e-11 * r + 1e-14 * self.pace / slope;
        Some((Estimate::numerical(r, error), (1.0 + 1e-8) * start / h.into_iter().fold(f64::INFINITY, f64::min)))
    }

    /// Adds `weight (F(s) - q)^-1 [I, b(s)]` to `sums`, at the `s` in the right half-plane with `c s + h s^2 = p`.
    fn gather(&self, sums: &mut System, p: Complex64, q: Complex64, weight: Complex64) {
        self.context.checkpoint();
        let (n, c) = (self.phases(), self.premium);
        let system = self.system(2.0 * p / (c + (c * c + 4.0 * self.half_variance * p).sqrt()));
        let mut rows = Vec::with_capacity(n * (2 * n + 1));
        for (i, row) in system.chunks(n + 1).enumerate() {
            rows.extend((0..n).map(|j| if i == j { row[j] - q } else { row[j] }));
            rows.extend((0..n).map(|j| Complex64::from(f64::from(i == j))).chain([row[n]]));
        }
        solve(&mut rows, n);
        let solved = rows.chunks(2 * n + 1).flat_map(|row| &row[n..]);
        sums.iter_mut().zip(solved).for_each(|(sum, entry)| *sum += weight * entry);
    }

    fn unknown(&self, mut sums: System) -> Vec<Complex64> {
        solve(&mut sums, self.phases());
        sums.chunks(self.phases() + 1).map(|row| -row[self.phases()]).collect()
    }

    /// `x` for `Re q > 0`, by the trapezoid rule on the circle midway between the disc and the imaginary axis.
    fn start(&self, q: Complex64) -> Vec<Complex64> {
        let (gap, focus) = ((1.0 + q.re / self.pace).acosh(), (q.re * (q.re + 2.0 * self.pace)).sqrt());
        let radius = (-0.5 * gap).exp().max(0.3);
        let count = (-35.0 / radius.ln()).ceil();
        let mut sums = vec![Complex64::ZERO; self.phases() * (self.phases() + 1)];
        for k in 0..count as usize {
            let w = Complex64::from_polar(radius, TAU * (k as f64 + 0.5) / count);
            self.gather(
                &mut sums,
                focus * (1.0 + w) / (1.0 - w) + Complex64::I * q.im,
                q,
                focus * w / ((1.0 - w) * (1.0 - w)),
            );
        }
        self.unknown(sums)
    }

    /// `x` with no discount, and its relative error. The disc then touches the pole at zero, whose condition is
    /// known; the circle runs through that pole, with a factor that removes it.
    fn undiscounted_start(&self) -> (Vec<Complex64>, f64) {
        let (n, shares) = (self.phases(), stationary(&self.generator));
        let at_zero: f64 =
            self.system(Complex64::ZERO).chunks(n + 1).zip(&shares).map(|(row, share)| share * row[n].re).sum();
        let (mut sums, mut last, mut change) = (vec![Complex64::ZERO; n * (n + 1)], Vec::new(), f64::INFINITY);
        for level in 3..12 {
            let step = 0.5_f64.powi(level);
            for k in (0..(3.0 / step) as usize).filter(|k| level == 3 || k % 2 == 1) {
                let t = k as f64 * step;
                let stretched = 0.5 * PI * t.sinh();
                let angle = TAU / (1.0 + (2.0 * stretched).exp());
                let p = -2.0 * xsf::expm1(Complex64::new(0.0, angle));
                let speed = t.cosh() / stretched.cosh().powi(2) * if k == 0 { 0.5 } else { 1.0 };
                self.gather(&mut sums, self.pace * p, Complex64::ZERO, self.pace * speed * p * Complex64::cis(angle));
            }
            let condition = shares.iter().copied().chain([at_zero]).cycle();
            let x =
                self.unknown(sums.iter().zip(condition).map(|(sum, known)| (known - step * sum.re).into()).collect());
            let norm = x.iter().map(|x| x.l1_norm()).sum::<f64>();
            change = if last.is_empty() {
                change
            } else {
                x.iter().zip(&last).map(|(a, b): (_, &Complex64)| (a - b).l1_norm()).sum::<f64>() / norm
            };
            last = x;
            if change < 1e-11 {
                break;
            }
        }
        (last, change + 1e-13)
    }

    /// The transform of the ruin probability from the initial law.
    fn transform(&self, system: &[Complex64], q: Complex64, x: &[Complex64], rows: &mut System) -> Complex64 {
        let n = self.phases();
        rows.clear();
        rows.extend(system);
        for i in 0..n {
            rows[i * (n + 1) + i] -= q;
            rows[i * (n + 1) + n] += x[i];
        }
        solve(rows, n);
        rows.chunks(n + 1).zip(&self.initial).map(|(row, p)| row[n] * p).sum()
    }

    fn at_zero(&self, x: &[Complex64]) -> Complex64 {
        x.iter().zip(&self.initial).map(|(x, p)| x * p).sum::<Complex64>() / self.premium
    }

    /// The probability of ruin ever, as a function of the capital, for a positive `drift`.
    pub fn ever(self: &Arc<Self>, drift: f64) -> impl Fn(f64) -> Estimate + use<> {
        let ((x, doubt), decay, this) = (self.undiscounted_start(), self.decay(), self.clone());
        let from_zero = if self.half_variance > 0.0 { 1.0 } else { self.at_zero(&x).re };
        let most = self
            .severities
            .iter()
            .map(Levy::most_terms)
            .min()
            .unwrap_or(0)
            .min((1 << 20) / self.phases().pow(2))
            .max(256);
        let transform =
            move |nodes: Block| nodes.map(|s| this.transform(&this.system(s), Complex64::ZERO, &x, &mut Vec::new()));
        let (inverse, pace, size) = (Inverse::new(&self.context, -decay, most, transform), self.pace, self.size());
        move |u| {
            let value = if u > 0.0 && decay * u < 700.0 {
                inverse.at(u, 0.0)
            } else {
                Estimate::numerical(f64::from(u == 0.0) * from_zero, 1e-290)
            };
            // Near zero the matrix is all but singular, and rounding is magnified by as much.
            let rounding =
                1e-13 * (1.0 + pace * size / drift) * (-decay * u).exp() + 1e-14 * value.value * pace * u / drift;
            value.widen(doubt * value.value * pace * size / drift + rounding)
        }
    }

    /// The probability of ruin by a horizon.
    pub fn by(&self, capital: f64, time: f64, rises: bool) -> Estimate {
        if capital == 0.0 && self.half_variance > 0.0 {
            return Estimate::exact(1.0);
        }
        let tilts =
            (if rises { self.decay() } else { 0.0 }, self.greatest_tilt().min(1e3 / self.size() + 1e3 / capital));
        let (tilt, growth) = saddle(|r| self.cumulant(r), tilts, capital, time);
        if growth * time - tilt * capital < -620.0 {
            return Estimate::numerical(0.0, 1e-260);
        }
        let (times, capitals) = (Line::new(time, growth, LIGHT_DAMPING), Line::new(capital, -tilt, LIGHT_DAMPING));
        let most = (2048 / self.phases().next_power_of_two()).max(2 * POINT_TERMS);
        let value = Effort { first: POINT_TERMS, most, relative: 1e-5, absolute: 0.0 }.settle(|terms| {
            let starts = self.starts.get(times, terms, |q, _| self.start(q));
            let mut nodes: Vec<(System, Complex64)> = Vec::new();
            for (k, weight) in capitals.weights(capital, terms).enumerate().filter(|_| capital > 0.0) {
                let system = self.system(capitals.node(k));
                nodes.extend([(system.iter().map(Complex64::conj).collect(), weight.conj()), (system, weight)]);
            }
            let at = |k: usize| {
                let (q, x, mut rows) = (times.node(k), &starts[k], Vec::new());
                let terms = nodes.iter().map(|(system, weight)| weight * self.transform(system, q, x, &mut rows));
                let (sum, size) =
                    terms.fold((Complex64::ZERO, 0.0), |(sum, size), term| (sum + term, size + term.l1_norm()));
                let inverted =
                    Reading { value: sum, noise: Reading::ROUNDING * size } * (capitals.abscissa() * capital).exp();
                (if capital > 0.0 { inverted } else { self.at_zero(x).into() }) / q
            };
            Series::new(times, &self.context.parallel(0..terms, at)).at(time)
        });
        value.within(0.0, 1.0)
    }
}
