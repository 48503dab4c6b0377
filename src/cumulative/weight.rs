//! How the times up to the horizon are weighted.

use super::Book;
use crate::context::Context;
use crate::distribution::generic::ascending;
use crate::drawdown;
use crate::error::{At, Error, Result, require};
use crate::figure::Estimate;
use crate::numerics::panels::{Aim, Panels};
use crate::process::Process;
use crate::ruin::{self, Surplus};

#[derive(Clone, Debug)]
pub enum Weight {
    Uniform,
    Discount {
        rate: f64,
    },
    /// Piecewise linear, and zero outside the table.
    Table {
        times: Vec<f64>,
        values: Vec<f64>,
    },
    /// The density of the company's time of ruin.
    RuinTime {
        capital: f64,
    },
    /// The density of the time of the company's first drawdown of this size.
    DrawdownTime {
        size: f64,
    },
}

/// A weight on `[0, horizon]`, up to a constant factor.
pub struct Density<'a> {
    weight: &'a Weight,
    horizon: f64,
    /// The density of the time, where the weight is one, and the relative error that it brings into a mean.
    timing: Option<(Panels, f64)>,
    /// Times that quadrature must not step over.
    marks: Vec<f64>,
}

/// The company's net loss as a surplus process.
fn surplus(context: &Context, company: &Book) -> Result<Surplus> {
    let exposures = company.exposures();
    let gains = exposures.iter().any(|exposure| exposure.size < 0.0 && exposure.process.has_jumps());
    require(!gains, "this weight needs a company with no negative net exposure to a factor that jumps")?;
    let claims = Process::sum(exposures.iter().map(|exposure| exposure.process.scaled(exposure.size)));
    Surplus::new(context, claims, company.net.premium)
}

fn check_table(times: &[f64], values: &[f64], horizon: f64) -> Result<()> {
    require(times.len() >= 2 && times.is_sorted_by(|a, b| a < b), "give two or more times, in increasing order")
        .at("times")?;
    require(values.len() == times.len(), format_args!("give {} values, one for each time", times.len()))
        .at("values")?;
    require(values.iter().all(|&value| value >= 0.0), "a weight cannot be negative").at("values")?;
    let counts = |i: usize| times[i] > 0.0 && times[i - 1] < horizon && values[i - 1] + values[i] > 0.0;
    require((1..times.len()).any(counts), "the weight is zero all the way from 0 to the horizon").at("values")
}

impl<'a> Density<'a> {
    pub(super) fn new(context: &Context, weight: &'a Weight, horizon: f64, company: &Book) -> Result<Self> {
        let plain = |marks| Ok(Self { weight, horizon, timing: None, marks });
        let timing = match *weight {
            Weight::Uniform => return plain(Vec::new()),
            Weight::Discount { rate } => {
                let origin = if rate < 0.0 { horizon } else { 0.0 };
                return plain([3.0, 10.0, 25.0, 60.0].map(|k| origin + k / rate).to_vec());
            }
            Weight::Table { ref times, ref values } => {
                return check_table(times, values, horizon).and_then(|()| plain(times.clone()));
            }
            Weight::RuinTime { capital } => {
                ruin::ruin_timing(&surplus(context, company)?, capital, horizon).at("capital")?
            }
            Weight::DrawdownTime { size } => drawdown::timing(&surplus(context, company)?, size, horizon)?,
        };
        let mass = timing.cdf(horizon);
        if !(mass.value > 0.0 && mass.error < 1e-2 * mass.value) {
            return Err(Error::not_converged(
                "this event is too unlikely before the horizon for its time to be a weight",
            ));
        }
        let halves = (0..200)
            .map(|k| horizon * 0.5_f64.powi(k))
            .take_while(|&time| timing.cdf(2.0 * time.min(0.5 * horizon)).value > 0.1 * mass.value);
        // The distribution function is fitted, and not the density, which jumps where claims have atoms.
        let cdf = |time: f64| if time > 0.0 { timing.cdf(time) / mass.value } else { 0.0.into() };
        let fitted =
            Panels::fit(cdf, &ascending(halves.chain([0.0])), Aim { relative: 1e-7, of_total: 1e-9, splits: 40 });
        let density = fitted.slopes_of(|time| cdf(time).value);
        let doubt = 2.0 * (fitted.weighted_error(|time| density.at(time).value.abs()) + mass.error / mass.value);
        Ok(Self { weight, horizon, marks: density.edges().collect(), timing: Some((density, doubt)) })
    }

    pub fn at(&self, time: f64) -> Estimate {
        match (self.weight, &self.timing) {
            (_, Some((density, doubt))) => Estimate::numerical(1.0, *doubt) * density.at(time).value,
            (&Weight::Discount { rate }, _) => {
                (-rate * if rate < 0.0 { time - self.horizon } else { time }).exp().into()
            }
            (Weight::Table { times, values }, _) => match times.partition_point(|&t| t <= time) {
                i if i == 0 || i == times.len() => 0.0.into(),
                i => (values[i - 1] + (values[i] - values[i - 1]) * (time - times[i - 1]) / (times[i] - times[i - 1]))
                    .into(),
            },
            _ => 1.0.into(),
        }
    }

    /// The knots for quadrature, marked at zero and at the measure's `kink`.
    pub fn knots(&self, kink: f64) -> Vec<(f64, bool)> {
        let times =
            self.marks.iter().copied().chain([0.0, kink, self.horizon]).filter(|t| (0.0..=self.horizon).contains(t));
        ascending(times.map(|time| time + 0.0)).into_iter().map(|time| (time, time == 0.0 || time == kink)).collect()
    }

    /// The relative error that the weight itself allows.
    pub fn aim(&self) -> f64 {
        if self.timing.is_some() { 1e-6 } else { 0.0 }
    }
}
