//! The first drawdown of a given size: how likely ruin is to come first, how deep the fall goes, and how fast.
//!
//! `T` is the first time that the surplus is more than the size below its running maximum, and `G` the last time at
//! that maximum. While the maximum grows, excursions below it that end the story come at the rate `W'(a)/W(a)`.

mod simulate;
mod sizes;
mod times;

use std::sync::Arc;

use crate::context::Context;
use crate::distribution::{Tail, Tails};
use crate::error::{At, Result};
use crate::figure::Figure;
use crate::measure::{Answer, Query};
use crate::ruin::{Approach, Model, Surplus};
use sizes::Sizes;
use times::Times;
pub use times::timing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// The drawdown just before `T`.
    Before,
    /// The drawdown at `T`, less the size.
    Overshoot,
    Maximum,
    Minimum,
    Time,
    PeakTime,
    /// `T - G`.
    Speed,
}

/// The event, and whether to condition on no ruin by its time.
#[derive(Clone, Copy, Debug)]
pub struct Drawdown {
    pub size: f64,
    pub capital: f64,
    pub given_survival: bool,
}

pub struct Report {
    pub ruin_first: Figure,
    pub transforms: Vec<Figure>,
    pub answers: Vec<Answer>,
}

impl Drawdown {
    /// Whether a path can come through without ruin.
    fn can_survive(&self, surplus: &Surplus) -> bool {
        self.capital > 0.0 || surplus.has_bounded_variation()
    }

    fn tails(&self, surplus: &Surplus, quantity: Quantity) -> Tails {
        let jumps = surplus.levy.jump_tail();
        let unknown = Tail::exponential(f64::NAN);
        match quantity {
            Quantity::Before => Tails::BOUNDED,
            Quantity::Overshoot if self.given_survival && jumps.rate() == 0.0 => Tails::upper(unknown),
            Quantity::Overshoot => Tails::upper(jumps),
            Quantity::Minimum => {
                Tails { lower: if self.given_survival { Tail::Bounded } else { jumps }, upper: Tail::Bounded }
            }
            _ => Tails::upper(unknown),
        }
    }

    /// `transforms` are the `(q, r)` of `E exp(-qT - rG)`, and each query comes with its name in the request.
    pub fn report(
        self,
        context: &Context,
        model: &Model,
        transforms: &[(f64, f64)],
        queries: &[(&str, Quantity, Query)],
        approach: Approach,
    ) -> Result<Report> {
        let surplus = model.surplus(context).at("model")?;
        surplus.require_rise().at("model")?;
        if self.given_survival && !self.can_survive(&surplus) {
            let impossible = Figure::undefined("ruin from no capital is immediate in this model, so no path survives");
            let answers = queries.iter().map(|(.., query)| query.answer_all(&impossible)).collect();
            return Ok(Report {
                ruin_first: crate::figure::Estimate::exact(1.0).into(),
                transforms: vec![impossible; transforms.len()],
                answers,
            });
        }
        if approach.simulates {
            return simulate::report(self, model, &surplus, transforms, queries, approach.simulation);
        }
        let sizes = Arc::new(Sizes::new(&surplus, self).at("size")?);
        let times = Arc::new(Times::new(&sizes));
        let answer = |(i, (name, quantity, query)): (usize, &(&str, Quantity, Query))| {
            context.report(i as f64 / queries.len() as f64);
            let law = match quantity {
                Quantity::Before => sizes.before(),
                Quantity::Overshoot => sizes.overshoot(),
                Quantity::Maximum => sizes.maximum(),
                Quantity::Minimum => sizes.minimum(),
                _ => times.law(*quantity),
            };
            query.answer(&*law, context).at(name)
        };
        Ok(Report {
            answers: queries.iter().enumerate().map(answer).collect::<Result<_>>()?,
            transforms: context.parallel(transforms, |&(q, r)| times.transform(q, r).within(0.0, 1.0).into()),
            ruin_first: sizes.ruin_first().within(0.0, 1.0).into(),
        })
    }
}
