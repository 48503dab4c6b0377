//! The Gerber-Shiu function: the mean discounted penalty at ruin.
//!
//! From a last minimum `l` the surplus climbs to some `z`, with the weight `exp(-Phi (z - l))`, and a claim takes it
//! below zero. The mean penalty of that fall is a function of `l`, which is then summed over the ladder of minima.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use num_complex::Complex64;

use super::by_horizon;
use super::horizon::Horizon;
use super::penalty::{Penalty, checked};
use super::rates::Rates;
use super::scale::Scale;
use super::severity::FIT;
use super::surplus::Surplus;
use crate::distribution::generic::ascending;
use crate::error::{At, Result};
use crate::expression::Input;
use crate::figure::{Estimate, Figure};
use crate::numerics::panels::{Aim, ORDER, Panels, Row, geometric, power_head};
use crate::numerics::quadrature::integrate;
use crate::process::TailTable;

/// The rows of an expression that quadrature may use before simulation takes over.
const BUDGET: usize = 12_000_000;
const NESTED: Aim = Aim { relative: 1e-8, of_total: 1e-9, splits: 100 };

struct Falls<'a> {
    surplus: &'a Surplus,
    table: &'a TailTable,
    penalty: &'a Penalty,
    /// The highest climb above a minimum that counts.
    climb: f64,
    rows: AtomicUsize,
}

impl Falls<'_> {
    fn is_exhausted(&self) -> bool {
        self.rows.load(Relaxed) > BUDGET
    }

    fn fit(&self, f: impl FnMut(f64) -> Estimate, knots: &[f64], aim: Aim) -> Panels {
        match self.penalty {
            Penalty::Expression(_) => Panels::fit_with_steps(f, knots, self.surplus.levy.breaks(), aim),
            _ => Panels::fit(f, knots, aim),
        }
    }

    /// The integral over the claims above `z` of a function of the deficit.
    fn over_claims(&self, z: f64, mut of_deficits: impl FnMut(&Row) -> Row) -> Estimate {
        self.surplus.context.checkpoint();
        if self.is_exhausted() {
            return 0.0.into();
        }
        let mut rows = 0;
        let sum = self.table.mean_beyond(z, |sizes| {
            rows += 1;
            of_deficits(&sizes.map(|x| (x - z).max(f64::MIN_POSITIVE)))
        });
        self.rows.fetch_add(rows, Relaxed);
        sum
    }

    /// The rate of penalty at the level `z`. Only an expression depends on the last minimum `l` here.
    fn rate(&self, z: f64, l: f64) -> Estimate {
        let tail = |order, x| self.table.at(order, x);
        match *self.penalty {
            Penalty::One => tail(1, z),
            Penalty::Below([deficit, ..]) if deficit.is_finite() => tail(1, z) - tail(1, z + deficit.max(0.0)),
            Penalty::Below(_) => tail(1, z),
            Penalty::Moment([power @ (0.0 | 1.0 | 2.0 | 3.0), before, _]) => {
                tail(power as usize + 1, z) * (xsf::gamma(power + 1.0) * z.powf(before))
            }
            Penalty::Moment([power, before, _]) => {
                self.over_claims(z, |deficits| deficits.map(|y| y.powf(power))) * z.powf(before)
            }
            Penalty::Expression(ref expression) if !expression.uses(0) => tail(1, z) * self.penalty.value([0.0, z, l]),
            Penalty::Expression(ref expression) => self.over_claims(z, |deficits| {
                let mut values = [0.0; ORDER];
                expression.evaluate(&[Input::Column(deficits), Input::Constant(z), Input::Constant(l)], &mut values);
                std::array::from_fn(|i| checked(expression, values[i], [deficits[i], z, l]))
            }),
        }
    }

    /// The factor of the penalty that depends on the last minimum alone.
    fn factor(&self, l: f64) -> f64 {
        match *self.penalty {
            Penalty::Below([.., bound]) => f64::from(l <= bound),
            Penalty::Moment([.., power]) => l.powf(power),
            _ => 1.0,
        }
    }

    fn is_separable(&self) -> bool {
        !matches!(self.penalty, Penalty::Expression(expression) if expression.uses(2))
    }

    /// How many of the `knots` it takes for the rate to die out beyond the level `to`, if it does. The last part of a
    /// table that ends by underflow is left out in any case, since it lacks the claims far above its levels.
    fn died_out(&self, knots: &[f64], to: f64) -> Option<usize> {
        let (mut largest, mut quiet) = (0.0_f64, 0);
        let is_last = |&z: &f64| {
            let weight = if z > to { (z * self.rate(z, 0.0).value).abs() } else { 0.0 };
            (largest, quiet) = (largest.max(weight), if weight < 1e-15 * largest { quiet + 1 } else { 0 });
            quiet == 3 || (z > to && self.table.at(1, z).value < 1e-220 * self.table.at(1, self.surplus.size()).value)
        };
        knots.iter().position(is_last).map(|last| last + 1)
    }

    /// The rates for levels from `from` up to the highest climb above `to`, with the last minimum at `from`.
    fn rates(&self, from: f64, to: f64) -> Rates {
        let tail = self.table.tail(1);
        let bound = if let Penalty::Below([_, before, _]) = *self.penalty { before } else { f64::INFINITY };
        let reach = if self.table.reach().is_finite() { 1e-8 * self.table.reach() } else { tail.end() };
        let (start, end) = (from.max(tail.start()), (to + self.climb).min(reach).min(bound));
        let is_open = end == reach && self.table.reach().is_finite();
        let rate = |z: f64| self.rate(z, from);
        if self.is_separable() {
            let shift = if let Penalty::Below([deficit, ..]) = *self.penalty { deficit } else { 0.0 };
            let knots = tail.edges().chain(self.surplus.levy.breaks().iter().map(|x| x - shift)).chain([start, end]);
            let mut knots = ascending(knots.filter(|z| (start..=end).contains(z)));
            let ended = self.died_out(&knots, to).inspect(|&count| knots.truncate(count));
            return Rates::new(
                self.fit(rate, &knots, Aim { relative: 1e-9, of_total: 0.0, splits: 200 }),
                is_open && ended.is_none(),
            );
        }
        // A light tail ends long before its table does.
        let size = self.surplus.size();
        let level = self.table.at(1, start.max(size)).value;
        let is_over =
            |z: f64| z > start + size && self.table.reach().is_infinite() && self.table.at(1, z).value < 1e-16 * level;
        let steps = geometric(0.5 * start.clamp(1e-3 * size, size), end - start, 4.0).map(|climb| start + climb);
        let end = steps.clone().find(|&z| is_over(z)).unwrap_or(end);
        let near = geometric(start, if tail.start() > 0.0 { size } else { start }, 6.0);
        let knots = steps.chain(near).chain(self.surplus.levy.breaks().iter().copied()).chain([start, end]);
        Rates::new(self.fit(rate, &ascending(knots.filter(|z| (start..=end).contains(z))), NESTED), is_open)
    }

    /// Where the mean penalty of a fall is not smooth in the minimum.
    fn breaks(&self) -> Vec<f64> {
        let Penalty::Below([deficit, before, minimum]) = *self.penalty else { return Vec::new() };
        ascending(self.surplus.levy.kinks().into_iter().map(|x| x - deficit).chain([before, minimum]))
    }

    /// The jumps' part of the penalty from each capital, with no horizon.
    fn ever(&self, scale: &Scale, capitals: &[f64]) -> Vec<Estimate> {
        let most = capitals.iter().copied().fold(0.0, f64::max);
        let least = capitals.iter().copied().filter(|&u| u > 0.0).fold(most, f64::min);
        let rate = self.rate(0.5 * self.surplus.size(), 0.25 * self.surplus.size());
        if rate.value.is_infinite() {
            return vec![rate; capitals.len()];
        }
        let shared = self.is_separable().then(|| self.rates(0.0, most));
        let of = |rates: &Rates, l: f64| {
            let mut value = Estimate::numerical(rates.beyond(l)(scale.phi().into()).re, 0.0);
            if l == 0.0 && rates.panels.start() > 0.0 {
                value = value + power_head(|z| self.rate(z, 0.0).value, rates.panels.start());
            }
            value.widen(rates.doubt * value.value.abs()) * self.factor(l)
        };
        let fall = |l: f64| shared.as_ref().map_or_else(|| of(&self.rates(l, l), l), |rates| of(rates, l));
        let probe = fall(0.5 * least.min(self.surplus.size()));
        if probe.value.is_infinite() {
            return vec![probe; capitals.len()];
        }
        let (size, is_regular) = (self.surplus.size(), self.table.tail(1).start() == 0.0);
        let start = if is_regular { 0.0 } else { 1e-10 * least.min(size) };
        let knots = geometric(if is_regular { size } else { start }, most, if shared.is_some() { 2.5 } else { 6.0 });
        let knots = knots.chain(self.breaks()).chain(self.surplus.levy.kinks()).chain([start]);
        let knots = ascending(knots.filter(|l| (start..=most).contains(l)));
        let falls = self.fit(
            fall,
            &knots,
            if shared.is_some() { FIT } else { Aim { relative: 1e-7, of_total: 1e-12, splits: 40 } },
        );
        let falls = falls.with_head(power_head(|l| fall(l).value, start));
        let (ladder, atom) = (scale.ladder_panels(least, most), self.surplus.atom());
        let total = |&u: &f64| ladder.convolve(&falls, u) + if atom > 0.0 { fall(u) * atom } else { 0.0.into() };
        self.surplus.context.parallel(capitals, total)
    }

    /// The jumps' part of the penalty by a horizon.
    fn by(&self, horizon: &Horizon, shared: Option<&Rates>) -> Estimate {
        let (u, probe) = (horizon.capital, self.rate(0.5 * self.surplus.size(), 0.25 * self.surplus.size()));
        if probe.value.is_infinite() {
            return probe;
        }
        let Some(rates) = shared.filter(|_| self.surplus.levy.process.activity_index() < 0.9) else {
            return by_horizon::over_minima(horizon, &self.breaks(), |l: f64| {
                let (own, factor) = (shared.is_none().then(|| self.rates(l, l)), self.factor(l));
                let beyond = shared.map(|rates| rates.beyond(l));
                move |phi: Complex64| match (&beyond, &own) {
                    (Some(beyond), _) => factor * beyond(phi),
                    (_, own) => own.as_ref().map_or(Complex64::ZERO, |rates| rates.beyond(l)(phi)),
                }
            });
        };
        // The penalty without its factor, on the paths whose last minimum is above `l`.
        let tail = rates.panels.integral_to_end(0.0.into());
        let above = |l: f64, most: usize| {
            let sum = horizon.falls(u - l, most, rates.beyond(l), |z| tail.at((z + l).max(tail.start())).value);
            sum.widen(rates.doubt * sum.value.abs())
        };
        match *self.penalty {
            Penalty::Below([.., bound]) if bound < u => {
                above(0.0, horizon.most_terms()) - above(bound, horizon.most_terms())
            }
            Penalty::Moment([.., power]) if power > 0.0 && u == 0.0 => 0.0.into(),
            Penalty::Moment([.., power]) if power > 0.0 => {
                let knots = self.surplus.levy.breaks_if_few().iter().flat_map(|&x| [x, u - x]).chain([0.0, 0.5 * u, u]);
                let knots =
                    ascending(knots.chain(geometric(self.surplus.size(), u, 3.0)).filter(|l| (0.0..=u).contains(l)));
                let fitted = Panels::fit_in_parallel(
                    &self.surplus.context,
                    |l| above(l, horizon.node_terms()),
                    &knots,
                    by_horizon::FIT,
                );
                let powers: Vec<f64> = fitted.edges().map(|l| (l / u).powf(power)).collect();
                let sum = integrate(|w| fitted.at(u * w.powf(power.recip())).value, &powers, 1e-9) * u.powf(power);
                sum.widen(2.0 * fitted.weighted_error(|l| power * l.powf(power - 1.0)))
            }
            _ => above(0.0, horizon.most_terms()),
        }
    }
}

/// The mean discounted penalty from each capital; nothing if the quadrature of an expression is too long.
pub fn penalties(
    surplus: &Surplus,
    penalty: &Penalty,
    capitals: &[f64],
    discount: f64,
    horizon: Option<f64>,
) -> Result<Option<Vec<Figure>>> {
    let (context, scale) = (&surplus.context, Scale::new(surplus, discount));
    let horizon_from = |u: f64| horizon.map(|time| Horizon::new(surplus, u, time, discount));
    if let Penalty::One = penalty {
        let passage = |&u: &f64| horizon_from(u).map_or_else(|| scale.passage(u), |horizon| horizon.ruin()).into();
        return Ok(Some(capitals.iter().map(passage).collect()));
    }
    surplus.require_rise().at("model")?;
    let infinite = penalty.infinite(surplus, horizon.is_none() && scale.phi() == 0.0);
    let highest = capitals.iter().copied().fold(0.0, f64::max);
    let climb =
        horizon.map_or(60.0 / scale.phi(), |time| Horizon::new(surplus, highest, time, discount).highest_climb());
    let falls = Falls { surplus, table: surplus.levy.table(), penalty, climb, rows: AtomicUsize::new(0) };
    let jumps = match horizon {
        _ if surplus.levy.largest_jump() == 0.0 || infinite.is_some() => vec![0.0.into(); capitals.len()],
        None => falls.ever(&scale, capitals),
        Some(time) => {
            let shared = falls.is_separable().then(|| falls.rates(0.0, highest));
            let by = |(i, &u): (usize, &f64)| {
                context.report(i as f64 / capitals.len() as f64);
                falls.by(&Horizon::for_tables(surplus, u, time, discount), shared.as_ref())
            };
            capitals.iter().enumerate().map(by).collect()
        }
    };
    let total = |(&u, jumps): (&f64, Estimate)| {
        if u == 0.0 && !surplus.has_bounded_variation() {
            return Estimate::closed(penalty.value([0.0; 3])).into();
        }
        let weight = if surplus.half_variance > 0.0 { surplus.half_variance * penalty.value([0.0; 3]) } else { 0.0 };
        let by_horizon = |horizon: Horizon| horizon.of_capital(|probe, root| probe.ladder(root));
        let creeping = if weight == 0.0 {
            0.0.into()
        } else {
            horizon_from(u).map_or_else(|| scale.ladder(u), by_horizon) * weight
        };
        let least = if matches!(penalty, Penalty::Expression(_)) { f64::NEG_INFINITY } else { 0.0 };
        infinite.clone().unwrap_or_else(|| {
            (jumps + creeping)
                .within(least, f64::INFINITY)
                .or_infinite("the penalty grows faster than the tail of the claims falls")
        })
    };
    Ok((!falls.is_exhausted()).then(|| capitals.iter().zip(jumps).map(total).collect()))
}
