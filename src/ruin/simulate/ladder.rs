//! The new minima of a Levy surplus with a drift of zero or more, drawn without the time between them.
//!
//! On the clock of time spent at a minimum, the depth creeps at half the variance, jumps with the tail of the claims
//! as its density, and ends for good at the rate of the drift. So all time is covered in finitely many draws.

use super::motion::{Sizes, cutoff, small_moment, stated_cutoff};
use crate::figure::Figure;
use crate::ruin::surplus::Surplus;
use crate::simulation::{Simulation, Stream};

pub struct Ladder<'a> {
    surplus: &'a Surplus,
    heights: Option<Sizes>,
    rate: f64,
    /// The speed of creeping, and the part of it that stands for heights below the cutoff.
    speed: f64,
    small_speed: f64,
    cutoff: f64,
}

/// One step down the ladder.
pub struct Rung {
    pub creep: f64,
    /// The jump that follows, unless the ladder has ended.
    pub height: Option<f64>,
}

impl<'a> Ladder<'a> {
    pub fn new(surplus: &'a Surplus, level: f64, simulation: Simulation) -> Self {
        let levy = &surplus.levy;
        let (mut rate, mut small_speed, mut least) = (levy.jump_mean, 0.0, 0.0);
        if levy.process.activity_index() > 1.0 {
            least = cutoff(levy, level, 3.0, simulation);
            (rate, small_speed) = (levy.table().at(2, least).value, small_moment(levy.table(), 1, least));
        }
        let heights = (rate > 0.0).then(|| Sizes::new(levy.table(), 2, (least, rate)));
        Self { surplus, heights, rate, speed: surplus.half_variance + small_speed, small_speed, cutoff: least }
    }

    #[inline]
    pub fn rung(&self, stream: &mut Stream) -> Rung {
        self.surplus.context.checkpoint();
        let total = self.rate + self.surplus.drift;
        let creep = if self.speed > 0.0 { self.speed * stream.exponential() / total } else { 0.0 };
        let goes_on = stream.uniform() * total < self.rate;
        Rung {
            creep,
            height: self.heights.as_ref().filter(|_| goes_on).map(|heights| heights.at(stream.exponential())),
        }
    }

    /// The all-time largest loss, or some value past `enough` if it is greater.
    pub fn largest_loss(&self, enough: f64, stream: &mut Stream) -> f64 {
        let mut depth = 0.0;
        loop {
            let Rung { creep, height } = self.rung(stream);
            depth += creep + height.unwrap_or(0.0);
            if height.is_none() || depth > enough {
                return depth;
            }
        }
    }

    /// How far above the last minimum the surplus had climbed, given the height of the new one below it.
    pub fn climb(&self, height: f64, stream: &mut Stream) -> f64 {
        let table = self.surplus.levy.table();
        table.size_at(1, table.at(1, height).value * stream.uniform(), height) - height
    }

    /// The deficit when the depth creeps past the capital: zero, unless the small heights did it.
    pub fn creeping_deficit(&self, stream: &mut Stream) -> f64 {
        if stream.uniform() * self.speed < self.small_speed { 0.5 * self.cutoff * stream.uniform() } else { 0.0 }
    }

    pub fn stated(&self, figure: impl Into<Figure>) -> Figure {
        let figure: Figure = figure.into();
        if self.cutoff > 0.0 && figure.detail.is_none() { stated_cutoff(figure, self.cutoff) } else { figure }
    }
}
