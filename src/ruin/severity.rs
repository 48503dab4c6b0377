//! The laws of what happens at ruin and after it.

use std::sync::{Arc, OnceLock};

use super::computed::{Function, Shape};
use super::crossing::Crossing;
use super::horizon::{Horizon, at_roots};
use super::probe::Probes;
use super::scale::Scale;
use super::surplus::Surplus;
use super::timing::Timing;
use super::{by_horizon, spell};
use crate::distribution::generic::ascending;
use crate::distribution::{Distribution, Tail, Tails, constant};
use crate::error::{Result, require};
use crate::figure::{Estimate, Figure};
use crate::numerics::panels::{Aim, Panels, Spectrum, power_head};

/// How well functions that are themselves computed are fitted.
pub const FIT: Aim = Aim { relative: 1e-9, of_total: 0.0, splits: 300 };

/// A random quantity of the ruin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Deficit,
    SurplusBefore,
    LastMinimum,
    Time,
    RecoveryTime,
    MaximumDeficit,
    MaximumLoss,
}

impl Quantity {
    /// Whether the quantity is defined only without a horizon.
    pub fn needs_all_time(self) -> bool {
        matches!(self, Self::RecoveryTime | Self::MaximumDeficit | Self::MaximumLoss)
    }
}

/// Ruin from one capital, ever or by a horizon.
pub struct Severity {
    pub surplus: Surplus,
    pub capital: f64,
    pub scale: Arc<Scale>,
    pub horizon: Option<Arc<Horizon>>,
    ladder: OnceLock<Panels>,
    crossing: OnceLock<Arc<Crossing>>,
    probability: OnceLock<Estimate>,
}

/// The time of ruin from a capital, resolved best around the `horizon`.
pub fn ruin_timing(surplus: &Surplus, capital: f64, horizon: f64) -> Result<Timing> {
    let is_immediate = capital == 0.0 && (!surplus.has_bounded_variation() || surplus.rise < 0.0);
    require(!is_immediate, "ruin from no capital is immediate in this model, so its time has no density")?;
    let (tilt, growth) = surplus.saddle(capital, horizon, 0.0, f64::INFINITY);
    Ok(timing(surplus, capital, tilt, growth))
}

fn timing(surplus: &Surplus, capital: f64, tilt: f64, growth: f64) -> Timing {
    let probes = Probes::new(surplus, tilt);
    Timing::new(surplus, growth, move |roots, terms| {
        let probe = probes.at(capital, terms);
        at_roots(&probes.surplus, roots, |root| probe.passage(root))
    })
}

impl Severity {
    pub fn new(scale: Arc<Scale>, capital: f64, horizon: Option<f64>) -> Self {
        let surplus = scale.surplus.clone();
        let horizon = horizon.map(|time| Arc::new(Horizon::for_tables(&surplus, capital, time, 0.0)));
        let (ladder, crossing, probability) = Default::default();
        Self { surplus, capital, scale, horizon, ladder, crossing, probability }
    }

    pub fn probability(&self) -> Estimate {
        let ever = || self.scale.passage(self.capital);
        *self.probability.get_or_init(|| self.horizon.as_ref().map_or_else(ever, |horizon| horizon.ruin()))
    }

    fn is_immediate(&self) -> bool {
        self.capital == 0.0 && !self.surplus.has_bounded_variation()
    }

    /// Whether ruin always comes without a jump.
    pub fn always_creeps(&self) -> bool {
        self.is_immediate() || self.surplus.levy.largest_jump() == 0.0
    }

    /// The probability of ruin with no deficit.
    pub fn creeping(&self) -> Estimate {
        let spread = self.surplus.half_variance;
        match &self.horizon {
            _ if self.always_creeps() => self.probability(),
            _ if spread == 0.0 => Estimate::exact(0.0),
            Some(horizon) => horizon.of_capital(|probe, root| probe.ladder(root)) * spread,
            None => self.scale.ladder(self.capital) * spread,
        }
        .within(0.0, 1.0)
    }

    fn ladder(&self) -> &Panels {
        self.ladder.get_or_init(|| self.scale.ladder_panels(self.capital, self.capital))
    }

    /// The time spent at each level before ruin, with no horizon, and at any level above those.
    fn occupation(&self) -> (Panels, Estimate) {
        let (u, phi, ladder) = (self.capital, self.scale.phi(), self.ladder());
        let (spectrum, doubts) = (Spectrum::new(ladder), ladder.integral_to_end(0.0.into()));
        let from = |x: f64| {
            self.surplus.context.checkpoint();
            let value = spectrum.beyond(x).at(phi.into()).re;
            let plain = doubts.at(x);
            Estimate::numerical(
                value,
                if plain.value > 0.0 { plain.error * (value / plain.value).min(1.0) } else { plain.error },
            )
        };
        let below = Panels::fit(|z| from(u - z), &ascending(ladder.edges().map(|x| u - x)), Aim { splits: 40, ..FIT });
        let top = from(0.0) + Estimate::closed(self.surplus.atom());
        if phi == 0.0 {
            return (below, top);
        }
        let knots: Vec<f64> = (0..=175).map(|k| u + 4.0 * f64::from(k) / phi).collect();
        (below.then(Panels::fit(|z| top * (-phi * (z - u)).exp(), &knots, FIT)), 0.0.into())
    }

    pub fn crossing(&self) -> &Arc<Crossing> {
        self.crossing.get_or_init(|| {
            let (mut occupation, plateau) = self.occupation();
            let least = self.surplus.levy.table().tail(1).start();
            if least > 0.0 && self.capital > 0.0 {
                occupation = occupation.vanishing_at_zero(0.01 * least);
            }
            Arc::new(Crossing { occupation, atom: 0.0.into(), plateau, creeping: self.creeping() })
        })
    }

    /// Whether the surplus can climb without bound before ruin and yet be ruined.
    fn wanders(&self) -> bool {
        self.horizon.is_none() && self.surplus.drift >= 0.0
    }

    /// The tail class of a quantity.
    pub fn tails(&self, quantity: Quantity) -> Tails {
        let (jumps, drift) = (self.surplus.levy.jump_tail(), self.surplus.drift);
        let summed = if let Tail::Power { index } = jumps { Tail::Power { index: index - 1.0 } } else { jumps };
        let stays = Tail::Power { index: 0.0 };
        let adjusted = || if jumps.rate() == 0.0 { summed } else { Tail::exponential(self.scale.decay) };
        let late = || Tail::Exponential { rate: self.surplus.late_decay(), closed: true };
        let has_ceiling = self.horizon.is_some() && self.surplus.has_bounded_variation();
        Tails::upper(match quantity {
            Quantity::MaximumLoss => {
                if drift > 0.0 {
                    adjusted()
                } else {
                    stays
                }
            }
            Quantity::Time if self.is_immediate() || self.horizon.is_some() => Tail::Bounded,
            Quantity::Time if drift < 0.0 => late(),
            _ if quantity != Quantity::Time && self.always_creeps() => Tail::Bounded,
            Quantity::Deficit | Quantity::SurplusBefore if self.wanders() => summed,
            Quantity::Deficit => jumps,
            Quantity::LastMinimum => Tail::Bounded,
            Quantity::SurplusBefore if has_ceiling || jumps == Tail::Bounded => Tail::Bounded,
            Quantity::SurplusBefore if self.horizon.is_some() || jumps == Tail::Light => Tail::Light,
            Quantity::SurplusBefore => Tail::exponential(jumps.rate() + self.scale.phi()),
            _ if drift < 0.0 => stays,
            Quantity::MaximumDeficit if drift == 0.0 => Tail::Power { index: (jumps.index() - 1.0).min(1.0) },
            Quantity::MaximumDeficit => adjusted(),
            _ if drift == 0.0 => Tail::Power { index: 1.0 - jumps.index().min(2.0).recip() },
            _ => {
                if jumps.rate() == 0.0 {
                    summed
                } else {
                    late()
                }
            }
        })
    }

    pub fn deficit(&self) -> Shape {
        let levy = &self.surplus.levy;
        let shape = self.crossing().overshoot(levy.table(), levy.jump_tail(), levy.largest_jump(), self.surplus.size());
        Shape { kinks: levy.kinks(), ..shape }
    }

    fn surplus_before(&self) -> Shape {
        let (crossing, table) = (self.crossing(), self.surplus.levy.table().clone());
        let (plateau, tail) = (crossing.plateau, self.tails(Quantity::SurplusBefore).upper);
        let far = table.clone();
        let beyond = (plateau.value > 0.0).then(|| Box::new(move |z| plateau * far.at(2, z)) as Function);
        let shape = crossing.distance(table.tail(1), 0.0.into(), self.surplus.size(), tail, beyond);
        let kinks = self.surplus.levy.kinks().into_iter().chain([self.capital]).collect();
        Shape { high: shape.high.min(self.surplus.levy.largest_jump()), kinks, ..shape }
    }

    fn last_minimum(&self) -> Shape {
        let (u, table) = (self.capital, self.surplus.levy.table());
        // From a minimum at `l`, the weight of ruin by the next fall to a new minimum.
        let fall = |l: f64| {
            self.surplus.context.checkpoint();
            let value = table.discounted_beyond(l)(self.scale.phi().into()).re;
            Estimate::numerical(value, 1e-11 * value)
        };
        let falls = Panels::fit(fall, &ascending(table.tail(1).until(u).edges()), FIT);
        let head = power_head(|l| fall(l).value, falls.start());
        let (density, at_start) =
            (self.ladder().reflected(u).times(&falls.with_head(head)), fall(u) * self.surplus.atom());
        let shape =
            Shape::of_density(&density, [self.creeping(), at_start], u.min(self.surplus.size()), Tail::Bounded, None);
        Shape { kinks: self.surplus.levy.kinks(), ..shape }
    }

    fn time(&self) -> Shape {
        let (surplus, capital, tail) = (self.surplus.clone(), self.capital, self.tails(Quantity::Time).upper);
        let (total, end) = (self.probability(), self.horizon.as_ref().map_or(f64::INFINITY, |horizon| horizon.time));
        let (tilt, growth) =
            if end.is_finite() { surplus.saddle(capital, end, 0.0, f64::INFINITY) } else { (self.scale.decay, 0.0) };
        let mean = (end.is_infinite() && tail.has_moment(1.0)).then(|| self.scale.duration(capital) / total);
        let level = capital.max(surplus.size());
        let size = mean.map_or(surplus.time_to_move(level), |mean| mean.value);
        let shape = timing(&surplus, capital, tilt, growth).shape(total, size.min(end), tail);
        // A small probability of early ruin needs lines of its own.
        let cdf = Box::new(move |time: f64| Horizon::new(&surplus, capital, time.min(end), 0.0).ruin() / total);
        let scale = self.scale.clone();
        let variance = mean
            .filter(|_| self.surplus.drift > 0.0)
            .map(|mean| Box::new(move || scale.squared_duration(capital) / total - mean * mean) as _);
        Shape { mean, variance, high: end, cdf: Some(cdf), ..shape }
    }

    /// The law of a quantity: given ruin, but for the maximum loss.
    pub fn law(&self, quantity: Quantity) -> Distribution {
        let shape = match quantity {
            Quantity::MaximumLoss => spell::maximum_loss(self),
            _ if self.is_immediate() => return constant(0.0),
            Quantity::Time => self.time(),
            _ if self.always_creeps() => return constant(0.0),
            Quantity::LastMinimum if self.capital == 0.0 => return constant(0.0),
            _ if let Some(horizon) = &self.horizon => by_horizon::shape(self, horizon, quantity),
            Quantity::Deficit => self.deficit(),
            Quantity::SurplusBefore => self.surplus_before(),
            Quantity::LastMinimum => self.last_minimum(),
            Quantity::RecoveryTime => spell::recovery_time(self),
            Quantity::MaximumDeficit => spell::maximum_deficit(self),
        };
        shape.law(&self.surplus.context)
    }

    /// The mean area below zero in the first spell there, given ruin.
    pub fn recovery_cost(&self) -> Figure {
        let drift = self.surplus.drift;
        if self.always_creeps() {
            return Estimate::exact(0.0).into();
        }
        if let Some(infinite) = self.infinite_recovery_cost() {
            return infinite;
        }
        let (crossing, table) = (self.crossing(), self.surplus.levy.table());
        let [mean, half_square] = [2, 3].map(|order| crossing.beyond(table, order, 0.0) / crossing.total(table));
        let cost = half_square / drift + mean * (self.surplus.half_second_moment() / (drift * drift));
        cost.widen(cost.value * (1e-10 + 2.0 * self.surplus.drift_error)).into()
    }

    pub fn infinite_recovery_cost(&self) -> Option<Figure> {
        let tail = self.surplus.levy.jump_tail();
        match (self.surplus.drift > 0.0, tail.has_moment(3.0)) {
            (true, true) => None,
            (true, false) => Some(Figure::infinite(format!(
                "it needs a third moment, and the tail of the claims {}",
                tail.describe()
            ))),
            (false, _) => {
                Some(Figure::infinite("the premium does not exceed the mean claims, so recovery takes too long"))
            }
        }
    }
}
