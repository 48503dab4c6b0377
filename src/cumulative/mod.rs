//! Risk accumulated over time: the weighted integral of a measure of the net loss, and its Euler split.

mod entropic;
mod integral;
mod quantile;
mod weight;

use crate::context::Context;
use crate::distribution::{Tail, Tails};
use crate::error::{At, Error, Result};
use crate::figure::{Estimate, Figure};
use crate::measure::Measure;
use crate::process::Process;
use entropic::Entropic;
use quantile::Quantile;
use weight::Density;
pub use weight::Weight;

/// A department's net loss is the sum of its exposures times the factors, less its premium rate times the time.
#[derive(Clone, Debug)]
pub struct Department {
    pub exposures: Vec<f64>,
    pub premium: f64,
}

pub struct Company {
    /// Independent claims processes.
    pub factors: Vec<Process>,
    pub departments: Vec<Department>,
}

/// A total and what each department carries of it.
pub struct Split {
    pub total: Figure,
    pub capitals: Vec<Figure>,
}

pub struct Cumulative {
    pub split: Split,
    pub standalone: Vec<Figure>,
    /// The measure at each of the times asked, not weighted.
    pub profile: Vec<Split>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Risk {
    Quantile(f64),
    Conditional(f64),
    Entropic(f64),
}

/// A factor to which a book has a net exposure other than zero.
#[derive(Clone, Copy)]
struct Exposure<'a> {
    size: f64,
    process: &'a Process,
}

/// The measure of a sum of exposures at any one time.
trait Marginal {
    /// The measure at `time`, then the mean of each factor under the measure's worst-case law.
    fn at(&mut self, time: f64) -> Vec<Estimate>;

    /// A time at which the measure is not smooth.
    fn kink(&self) -> f64;

    /// The relative error to aim at in an integral over time.
    fn aim(&self) -> f64;
}

impl Risk {
    fn of(measure: &Measure) -> Result<Self> {
        match *measure {
            Measure::ValueAtRisk { level } => Ok(Self::Quantile(level)),
            Measure::ConditionalValueAtRisk { level } => Ok(Self::Conditional(level)),
            Measure::EntropicValueAtRisk { level } => Ok(Self::Entropic(level)),
            _ => Err(Error::invalid("the measure must be `evar`, `cvar` or `var`")),
        }
    }

    /// Why a loss with this upper tail has an infinite measure, if it has.
    fn lacks(self, tail: Tail) -> Option<String> {
        let infinite = match self {
            Self::Quantile(_) => false,
            Self::Conditional(_) => !tail.has_moment(1.0),
            Self::Entropic(_) => tail.rate() == 0.0,
        };
        infinite.then(|| tail.describe())
    }
}

impl Exposure<'_> {
    fn tails(&self) -> Tails {
        self.process.tails().scaled(self.size)
    }
}

/// The company or one department, as a net loss.
struct Book<'a> {
    factors: &'a [Process],
    net: &'a Department,
}

impl<'a> Book<'a> {
    fn exposures(&self) -> Vec<Exposure<'a>> {
        let all = self.net.exposures.iter().zip(self.factors).map(|(&size, process)| Exposure { size, process });
        all.filter(|exposure| exposure.size != 0.0).collect()
    }

    /// The figure that names the factor to blame, where the measure is infinite.
    fn infinite(&self, risk: Risk) -> Option<Figure> {
        self.net.exposures.iter().zip(self.factors).enumerate().find_map(|(j, (&size, process))| {
            let tail = risk.lacks(Exposure { size, process }.tails().upper)?;
            let name = if self.factors.len() == 1 { "the claims".into() } else { format!("factor {j} (/factors/{j})") };
            Some(Figure::infinite(format!(
                "the tail of {name} {tail}; a claim limit (a `layer` with a `limit` as the severity) makes it finite"
            )))
        })
    }

    /// Without `splits` it may give the measure alone.
    fn marginal(&self, context: &Context, risk: Risk, splits: bool) -> Result<Box<dyn Marginal + 'a>> {
        Ok(match risk {
            Risk::Entropic(level) => Box::new(Entropic::new(self.exposures(), level)),
            Risk::Quantile(level) => Box::new(Quantile::new(context, &self.exposures(), level, false, splits)?),
            Risk::Conditional(level) => Box::new(Quantile::new(context, &self.exposures(), level, true, splits)?),
        })
    }

    /// The weighted means of the time, of the net measure and of the first `factors` factors' parts.
    fn accumulate(
        &self,
        context: &Context,
        marginal: &mut dyn Marginal,
        density: &Density,
        factors: usize,
    ) -> Vec<Estimate> {
        let (knots, aim) = (density.knots(marginal.kink()), marginal.aim().max(density.aim()));
        let integrand = |time: f64| {
            context.checkpoint();
            let weight = density.at(time);
            let mut values = if weight.value == 0.0 { vec![weight; 1 + factors] } else { marginal.at(time) };
            values[0] = values[0] - self.net.premium * time;
            let values = values.into_iter().take(1 + factors).map(|value| value * weight);
            [weight, weight * time].into_iter().chain(values).collect()
        };
        let sums = integral::integrate(integrand, &knots, aim);
        sums[1..].iter().map(|&sum| sum / sums[0]).collect()
    }
}

impl Company {
    /// The whole company as one department. Exposures that cancel to within rounding are zero.
    fn net(&self) -> Department {
        let net = |j: usize| {
            let column = || self.departments.iter().map(|department| department.exposures[j]);
            let (sum, size): (f64, f64) = (column().sum(), column().map(f64::abs).sum());
            if sum.abs() <= 4.0 * f64::EPSILON * size { 0.0 } else { sum }
        };
        let premium = self.departments.iter().map(|department| department.premium).sum();
        Department { exposures: (0..self.factors.len()).map(net).collect(), premium }
    }

    /// Shares out the `parts` of the factors that the company is exposed to. Any other is charged at its mean.
    fn split(&self, net: &Department, time: Estimate, total: Estimate, parts: &[Estimate]) -> Split {
        let mut parts = parts.iter().copied();
        let charge = |(&size, factor): (&f64, &Process)| {
            (size != 0.0).then(|| parts.next()).flatten().unwrap_or_else(|| factor.mean() * time)
        };
        let charges: Vec<Estimate> = net.exposures.iter().zip(&self.factors).map(charge).collect();
        let capital = |department: &Department| {
            let held = department.exposures.iter().zip(&charges).filter(|(size, _)| **size != 0.0);
            let capital = held.map(|(&size, &charge)| charge * size).sum::<Estimate>() - time * department.premium;
            if capital.value.is_nan() && total.value.is_finite() {
                return Figure::undefined("the department holds factors without a mean, which cancel in the company");
            }
            capital.or_infinite("the department holds a factor without a finite mean, which cancels in the company")
        };
        Split { total: total.into(), capitals: self.departments.iter().map(capital).collect() }
    }

    /// The measure accumulated over `[0, horizon]`, and its profile at `times`. Pointers are those of the request.
    pub fn cumulative(
        &self,
        context: &Context,
        measure: &Measure,
        horizon: f64,
        weight: &Weight,
        times: &[f64],
    ) -> Result<Cumulative> {
        let risk = Risk::of(measure).at("measure")?;
        let net = self.net();
        let company = Book { factors: &self.factors, net: &net };
        let density = Density::new(context, weight, horizon, &company).at("weight")?;
        let nothing = || vec![zero(); self.departments.len()];
        let (split, profile) = if let Some(infinite) = company.infinite(risk) {
            let capitals = vec![Figure::undefined("an infinite total has no split"); self.departments.len()];
            let split = |time: f64| match time > 0.0 {
                true => Split { total: infinite.clone(), capitals: capitals.clone() },
                false => Split { total: zero(), capitals: nothing() },
            };
            (split(horizon), times.iter().map(|&time| split(time)).collect())
        } else {
            let mut marginal = company.marginal(context, risk, true)?;
            let sums = company.accumulate(context, &mut *marginal, &density, company.exposures().len());
            let at = |&time: &f64| {
                context.checkpoint();
                if time == 0.0 {
                    return Split { total: zero(), capitals: nothing() };
                }
                let values = marginal.at(time);
                self.split(&net, time.into(), values[0] - Estimate::exact(time) * net.premium, &values[1..])
            };
            (self.split(&net, sums[0], sums[1], &sums[2..]), times.iter().map(at).collect())
        };
        let alone = |(i, department): (usize, &Department)| {
            context.report((i + 1) as f64 / (self.departments.len() + 1) as f64);
            let book = Book { factors: &self.factors, net: department };
            let accumulated = || match book.marginal(context, risk, false) {
                Ok(mut marginal) => book.accumulate(context, &mut *marginal, &density, 0)[1].into(),
                Err(error) => Figure::undefined(error.detail),
            };
            if self.departments.len() == 1 {
                split.total.clone()
            } else {
                book.infinite(risk).unwrap_or_else(accumulated)
            }
        };
        let standalone = context.parallel(self.departments.iter().enumerate(), alone);
        Ok(Cumulative { split, standalone, profile })
    }
}

fn zero() -> Figure {
    Estimate::exact(0.0).into()
}
