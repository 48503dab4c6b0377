//! The law of a quantity whose probabilities are computed, each with its own error.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::far::Far;
use crate::context::Context;
use crate::distribution::generic::{self, LADDER, Side, allowance, ascending};
use crate::distribution::{Atom, Law, Rank, Tail, Tails};
use crate::figure::{Estimate, Method};
use crate::numerics::panels::{Aim, Panels, geometric};
use crate::numerics::roots::root_between;

pub type Function = Box<dyn Fn(f64) -> Estimate + Send + Sync>;

/// A law on `[0, high]` with its atoms.
pub struct Shape {
    pub survival: Function,
    /// The distribution function, where one less the survival function would lose the digits of a small value.
    pub cdf: Option<Function>,
    pub stop_loss: Option<Function>,
    pub mean: Option<Estimate>,
    pub variance: Option<Box<dyn Fn() -> Estimate + Send + Sync>>,
    pub high: f64,
    /// The probabilities of zero and of `high`, which may be infinite.
    pub atoms: [Estimate; 2],
    /// Any atoms in between, ascending.
    pub inner_atoms: Vec<Atom>,
    /// An exponential tail whose rate is not known has a rate of NaN.
    pub tail: Tail,
    /// A typical value, to start searches from.
    pub size: f64,
    pub kinks: Vec<f64>,
    /// Whether values are dear or noisy. Integrals then use a fit, and continue the tail from its last sound part.
    pub is_dear: bool,
    /// A quicker, less exact survival function for that fit.
    pub rough: Option<Function>,
}

impl Shape {
    pub fn new(size: f64, tail: Tail, survival: impl Fn(f64) -> Estimate + Send + Sync + 'static) -> Self {
        let (survival, atoms) = (Box::new(survival), [Estimate::exact(0.0); 2]);
        Self {
            survival,
            cdf: None,
            stop_loss: None,
            mean: None,
            high: f64::INFINITY,
            atoms,
            tail,
            size,
            kinks: Vec::new(),
            is_dear: false,
            inner_atoms: Vec::new(),
            rough: None,
            variance: None,
        }
    }

    /// The law with this density and these masses at its ends, scaled to a total of one. `beyond` gives the mass
    /// above any point from the end of the density on.
    pub fn of_density(density: &Panels, ends: [Estimate; 2], size: f64, tail: Tail, beyond: Option<Function>) -> Self {
        let (end, extends) = (density.end(), beyond.is_some());
        let rest = beyond.as_ref().map_or(ends[1], |beyond| beyond(end));
        let (above, below) = (density.integral_to_end(rest), density.integral_from_start(ends[0]));
        let total = density.integral() + rest + ends[0];
        let above = Arc::new(
            move |x: f64| if x < end { above.at(x) } else { beyond.as_ref().map_or(rest * 0.0, |f| f(x)) } / total,
        );
        let survival = above.clone();
        Self {
            cdf: Some(Box::new(move |x| if x < end { below.at(x) / total } else { -above(x) + 1.0 })),
            high: if extends || tail != Tail::Bounded { f64::INFINITY } else { end },
            atoms: ends.map(|mass| if mass.value == 0.0 { Estimate::exact(0.0) } else { mass / total }),
            ..Self::new(size, tail, move |x| survival(x))
        }
    }

    pub fn law(self, context: &Context) -> Arc<Computed> {
        let (far, fitted, knots, last) = Default::default();
        let mut left: f64 = self.inner_atoms.iter().map(|atom| atom.probability).sum();
        let step = |atom: &Atom| {
            left -= atom.probability;
            (atom.value, left + atom.probability)
        };
        let steps = Panels::steps(0.0, self.inner_atoms.iter().map(step));
        Arc::new(Computed { shape: self, context: context.clone(), steps, far, fitted, knots, last })
    }
}

pub struct Computed {
    shape: Shape,
    context: Context,
    /// The inner atoms' part of the survival function.
    steps: Panels,
    far: OnceLock<Far>,
    fitted: OnceLock<Panels>,
    knots: OnceLock<Vec<f64>>,
    /// Integrals ask for a probability and then for its error.
    last: Mutex<Option<(f64, Estimate)>>,
}

impl Computed {
    /// The probability of an infinite value.
    fn defect(&self) -> Estimate {
        if self.shape.high.is_infinite() { self.shape.atoms[1] } else { 0.0.into() }
    }

    fn rough(&self, x: f64) -> Estimate {
        self.context.checkpoint();
        self.shape.rough.as_ref().unwrap_or(&self.shape.survival)(x)
    }

    fn fades(&self) -> bool {
        self.shape.is_dear && self.shape.high.is_infinite()
    }

    fn far(&self) -> &Far {
        self.far.get_or_init(|| Far::new(|x| self.rough(x) - self.defect(), self.shape.tail, self.shape.size))
    }

    /// The survival function of a dear law without its steps, up to where its tail is continued.
    fn fitted(&self) -> &Panels {
        self.fitted.get_or_init(|| {
            let end = if self.fades() { self.far().from } else { self.shape.high };
            let middle = self.shape.size.min(0.5 * end);
            let fit = |from: f64, to: f64, of_total: f64| {
                let knots = geometric(0.25 * middle, to, 2.5)
                    .chain(self.kinks())
                    .chain([from])
                    .filter(|x| (from..=to).contains(x));
                let (knots, survival) = (ascending(knots), |x: f64| self.rough(x) - self.steps.at(x));
                match self.shape.rough {
                    Some(_) => Panels::fit_in_parallel(
                        &self.context,
                        survival,
                        &knots,
                        Aim { relative: 1e-6, of_total, splits: 12 },
                    ),
                    None => Panels::fit(survival, &knots, Aim { relative: 1e-8, of_total, splits: 40 }),
                }
            };
            fit(0.0, middle, 1e-9).then(fit(middle, end, if self.fades() { 0.0 } else { 1e-12 }))
        })
    }

    /// The survival function where the support or an atom settles it.
    fn settled(&self, x: f64) -> Option<Estimate> {
        match x {
            _ if x < 0.0 || x >= self.shape.high => Some(f64::from(x < 0.0).into()),
            _ if x <= 1e-60 * self.shape.size => Some(-self.shape.atoms[0] + 1.0),
            _ => (x == self.shape.high.next_down()).then_some(self.shape.atoms[1]),
        }
    }

    fn direct(&self, x: f64) -> Estimate {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let known = last().filter(|(at, _)| *at == x);
        known.map(|(_, value)| value).unwrap_or_else(|| {
            self.context.checkpoint();
            let value = (self.shape.survival)(x).within(0.0, 1.0);
            *last() = Some((x, value));
            value
        })
    }

    /// The survival function as integrals see it.
    fn tail(&self, x: f64) -> Estimate {
        self.settled(x).unwrap_or_else(|| match self.shape.is_dear {
            true if self.fades() && x >= self.far().from => self.far().at(x) + self.defect(),
            true => (self.fitted().at(x) + self.steps.at(x)).within(0.0, 1.0),
            false => self.direct(x),
        })
    }

    /// `F(x) - rank`, from whichever tail keeps its digits.
    fn excess(&self, rank: Rank, x: f64) -> Estimate {
        if rank.below < 1e-4 { self.cdf_estimate(x) - rank.below } else { -self.survival_estimate(x) + rank.above }
    }
}

impl Law for Computed {
    fn support(&self) -> (f64, f64) {
        (0.0, self.shape.high)
    }

    fn tail_classes(&self) -> Tails {
        Tails::upper(if self.defect().value > 0.0 { Tail::Power { index: 0.0 } } else { self.shape.tail })
    }

    fn tails(&self) -> Tails {
        Tails::upper(match self.tail_classes().upper {
            Tail::Exponential { rate, closed } if rate.is_nan() => {
                Tail::Exponential { rate: self.far().rate.0, closed }
            }
            tail => tail,
        })
    }

    fn survival(&self, x: f64) -> f64 {
        self.tail(x).value
    }

    fn ln_survival(&self, x: f64) -> f64 {
        let is_far = self.fades() && x > self.far().from && self.defect().value == 0.0;
        if is_far { self.far().ln_at(x) } else { self.survival(x).ln() }
    }

    fn cdf(&self, x: f64) -> f64 {
        if x == 0.0 { self.shape.atoms[0].value } else { 1.0 - self.survival(x) }
    }

    fn probability_error(&self, x: f64) -> f64 {
        self.tail(x).error
    }

    fn survival_estimate(&self, x: f64) -> Estimate {
        if let Some(settled) = self.settled(x) {
            return settled;
        }
        let direct =
            if self.fades() && x > 1e40 * self.shape.size { Estimate::numerical(0.0, 1.0) } else { self.direct(x) };
        let is_faint = self.fades() && direct.error > 1e-3 * direct.value && x > self.far().from;
        is_faint.then(|| self.tail(x)).filter(|continued| continued.error < direct.error).unwrap_or(direct)
    }

    fn cdf_estimate(&self, x: f64) -> Estimate {
        if x == 0.0 && self.shape.high > 0.0 {
            return self.shape.atoms[0];
        }
        let complement = -self.survival_estimate(x) + 1.0;
        let cdf = self.shape.cdf.as_ref().filter(|_| self.settled(x).is_none() && complement.value < 0.01);
        cdf.map(|cdf| cdf(x)).filter(|direct| direct.error < complement.error).unwrap_or(complement)
    }

    fn atoms(&self) -> Vec<Atom> {
        let ends = [0.0, self.shape.high].into_iter().zip(self.shape.atoms);
        let ends =
            ends.filter(|(x, p)| x.is_finite() && p.value > 0.0).map(|(value, p)| Atom { value, probability: p.value });
        let mut atoms: Vec<Atom> = ends.chain(self.shape.inner_atoms.iter().copied()).collect();
        atoms.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        atoms
    }

    fn kinks(&self) -> Vec<f64> {
        ascending(self.shape.kinks.iter().copied().filter(|&x| x > 0.0 && x < self.shape.high))
    }

    fn knots(&self) -> Vec<f64> {
        let make = || {
            let ranks = LADDER[1..].iter().map(|&p| Rank::above(p)).chain([0.001, 0.04, 0.25, 0.5].map(Rank::below));
            match self.shape.is_dear {
                true => ascending(self.fitted().edges().chain(self.steps.edges())),
                false => ascending(ranks.map(|rank| self.inverse(rank)).chain(generic::breaks(self))),
            }
        };
        self.knots.get_or_init(make).clone()
    }

    fn method(&self) -> Method {
        Method::Numerical
    }

    fn inverse(&self, rank: Rank) -> f64 {
        let Shape { high, size, atoms, .. } = self.shape;
        if atoms[0].value >= rank.below - allowance(rank) || rank.above <= atoms[1].value {
            return if rank.above <= atoms[1].value { high } else { 0.0 };
        }
        let at = |x: f64| {
            let excess = self.excess(rank, x);
            (x, if excess.value.abs() < 1e-2 * excess.error { 0.0 } else { excess.value })
        };
        let (mut lower, mut upper) = (at(size.min(0.5 * high)), None);
        while lower.1 > 0.0 && lower.0 > 1e-60 * size {
            (upper, lower) = (Some(lower), at(0.25 * lower.0));
        }
        let mut upper = upper.unwrap_or(lower);
        while upper.1 < 0.0 && upper.0 < high.min(1e300) {
            (lower, upper) = (upper, at((3.0 * upper.0).min(high)));
        }
        let x = root_between(|x| at(x).1, lower, upper, 1e-14 * lower.0);
        self.shape.inner_atoms.iter().map(|atom| atom.value).find(|value| (value - x).abs() <= 1e-12 * x).unwrap_or(x)
    }

    fn quantile(&self, rank: Rank) -> Estimate {
        let x = self.inverse(rank);
        if x.is_infinite() {
            return Estimate::exact(x);
        }
        let is_sure = |x: f64, sign: f64| {
            let excess = self.excess(rank, x);
            x < 0.0 || x >= self.shape.high || sign * excess.value >= excess.error - allowance(rank)
        };
        let slope = (self.excess(rank, x) - self.excess(rank, 0.99 * x)).value / (0.01 * x);
        let first = Some(1.5 * self.excess(rank, x).error / slope)
            .filter(|&distance| distance > 0.0 && distance < x && x < self.shape.high);
        let mut distance = first.unwrap_or(0.0).max(1e-12 * x).max(1e-59 * self.shape.size);
        while distance < 1e300 && !(is_sure(x - distance, -1.0) && is_sure(x + distance, 1.0)) {
            distance *= 3.0;
        }
        Estimate::numerical(x, distance)
    }

    fn mean(&self) -> Estimate {
        self.stop_loss(0.0)
    }

    fn variance(&self) -> Estimate {
        match &self.shape.variance {
            Some(variance) if self.tails().has_moment(2.0) => variance(),
            _ => generic::variance(self),
        }
    }

    fn stop_loss(&self, x: f64) -> Estimate {
        match (self.shape.mean, &self.shape.stop_loss) {
            _ if !self.shape.tail.has_moment(1.0) || self.defect().value > 0.0 => Estimate::exact(f64::INFINITY),
            _ if x < 0.0 => self.stop_loss(0.0) - x,
            _ if x >= self.shape.high => Estimate::exact(0.0),
            (Some(mean), _) if x == 0.0 => mean,
            (_, Some(stop_loss)) => stop_loss(x),
            (Some(mean), None) if self.shape.tail.rate() == 0.0 => {
                let from_mean = mean - generic::tail_integral(self, Side::Upper, (0.0, x), |_| 1.0);
                generic::unless_cancelled(from_mean, || generic::stop_loss(self, x))
            }
            _ => generic::stop_loss(self, x),
        }
    }
}
