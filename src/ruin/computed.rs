//! The law of a quantity whose probabilities are computed, each with its own error.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::distribution::generic::{self, LADDER, Side, allowance, ascending};
use crate::distribution::{Atom, Law, Rank, Tail, Tails};
use crate::figure::{Estimate, Method};
use crate::numerics::panels::Panels;

pub type Function = Box<dyn Fn(f64) -> Estimate + Send + Sync>;

/// A law on `[0, high]` with atoms at its ends only.
pub struct Shape {
    pub survival: Function,
    /// The distribution function, where one less the survival function would lose the digits of a small value.
    pub cdf: Option<Function>,
    pub stop_loss: Option<Function>,
    pub mean: Option<Estimate>,
    pub high: f64,
    /// The probabilities of zero and of `high`, which may be infinite.
    pub atoms: [Estimate; 2],
    /// An exponential tail whose rate is not known has a rate of NaN.
    pub tail: Tail,
    /// A typical value, to start searches from.
    pub size: f64,
    pub kinks: Vec<f64>,
    /// Whether the far tail is dear or lost in noise, so that integrals must continue it from its last sound part.
    pub fades: bool,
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
            fades: false,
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

    pub fn law(self) -> Arc<Computed> {
        Arc::new(Computed { shape: self, far: OnceLock::new(), knots: OnceLock::new(), last: Mutex::new(None) })
    }
}

/// The tail beyond a point, as `level (x/from)^-power exp(-rate (x - from))`, and how far each may be off.
#[derive(Clone, Copy, Debug)]
struct Far {
    from: f64,
    level: Estimate,
    power: (f64, f64),
    rate: (f64, f64),
}

impl Far {
    fn ln_fall(&self, x: f64) -> f64 {
        -self.power.0 * (x / self.from).ln() - self.rate.0 * (x - self.from)
    }

    fn at(&self, x: f64) -> Estimate {
        let doubt = self.power.1 * (x / self.from).ln() + self.rate.1 * (x - self.from);
        (self.level * self.ln_fall(x).exp()).widen(self.level.value * self.ln_fall(x).exp() * doubt.min(30.0))
    }
}

pub struct Computed {
    shape: Shape,
    far: OnceLock<Far>,
    knots: OnceLock<Vec<f64>>,
    /// Integrals ask for a probability and then for its error.
    last: Mutex<Option<(f64, Estimate)>>,
}

impl Computed {
    /// The probability of an infinite value.
    fn defect(&self) -> Estimate {
        if self.shape.high.is_infinite() { self.shape.atoms[1] } else { 0.0.into() }
    }

    fn far(&self) -> &Far {
        self.far.get_or_init(|| {
            let tail = |x: f64| (self.shape.survival)(x) - self.defect();
            let is_sound = |level: Estimate| level.value > 1e-14 && level.error < 1e-4 * level.value;
            let mut from = self.shape.size;
            while !is_sound(tail(from)) && from > 1e-30 * self.shape.size {
                from *= 0.25;
            }
            for ratio in [4.0, 1.3, 1.03] {
                while from < 1e40 * self.shape.size && is_sound(tail(from * ratio)) {
                    from *= ratio;
                }
            }
            // The fall over the last stretch gives the tail, and that over the stretch before shows how it drifts.
            let ratio: f64 = if self.shape.tail.rate() == 0.0 { 0.5 } else { 0.85 };
            let points = [from * ratio * ratio, from * ratio, from];
            let levels = points.map(tail);
            let (fall, span) =
                (|k: usize| (levels[k].value / levels[k + 1].value).ln(), |k: usize| points[k + 1] - points[k]);
            let noise = 2.0 * levels[2].error / levels[2].value;
            let fitted = |of: &dyn Fn(usize) -> f64, unit: f64| (of(1), 4.0 * (of(1) - of(0)).abs() + noise / unit);
            let power_given = |rate: f64| fitted(&|k| (fall(k) - rate * span(k)) / -ratio.ln(), -ratio.ln());
            let (power, rate) = match self.shape.tail {
                Tail::Power { index } if index > 0.0 => {
                    ((index, (power_given(0.0).0 - index).abs() + noise), (0.0, 0.0))
                }
                Tail::Power { .. } | Tail::Subexponential => (power_given(0.0), (0.0, 0.0)),
                Tail::Exponential { rate, .. } if rate * span(1) > 0.3 * fall(1) && rate * span(1) < 2.0 * fall(1) => {
                    (power_given(rate), (rate, 0.0))
                }
                _ => ((0.0, 0.0), fitted(&|k| fall(k) / span(k), span(1))),
            };
            Far { from, level: levels[2], power, rate }
        })
    }

    fn direct(&self, x: f64) -> Estimate {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let known = last().filter(|(at, _)| *at == x);
        known.map(|(_, value)| value).unwrap_or_else(|| {
            let value = (self.shape.survival)(x).within(0.0, 1.0);
            *last() = Some((x, value));
            value
        })
    }

    /// The continued tail, if `x` lies in it.
    fn far_at(&self, x: f64) -> Option<&Far> {
        let may_fade = self.shape.fades && x > self.shape.size && x < self.shape.high;
        let is_faint = || {
            self.far.get().is_some() || x > 64.0 * self.shape.size || self.direct(x).value - self.defect().value < 1e-3
        };
        let far = (may_fade && is_faint()).then(|| self.far())?;
        (x > far.from).then_some(far)
    }

    /// The survival function as integrals see it.
    fn tail(&self, x: f64) -> Estimate {
        match x {
            _ if x < 0.0 || x >= self.shape.high => f64::from(x < 0.0).into(),
            _ if x <= 1e-60 * self.shape.size => -self.shape.atoms[0] + 1.0,
            _ if x == self.shape.high.next_down() => self.shape.atoms[1],
            _ => self.far_at(x).map_or_else(|| self.direct(x), |far| far.at(x) + self.defect()),
        }
    }
}

impl Law for Computed {
    fn support(&self) -> (f64, f64) {
        (0.0, self.shape.high)
    }

    fn tails(&self) -> Tails {
        Tails::upper(match self.shape.tail {
            _ if self.defect().value > 0.0 => Tail::Power { index: 0.0 },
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
        match self.far_at(x) {
            Some(far) if self.defect().value == 0.0 => far.level.value.ln() + far.ln_fall(x),
            _ => self.survival(x).ln(),
        }
    }

    fn cdf(&self, x: f64) -> f64 {
        if x == 0.0 { self.shape.atoms[0].value } else { 1.0 - self.survival(x) }
    }

    fn probability_error(&self, x: f64) -> f64 {
        self.tail(x).error
    }

    fn survival_estimate(&self, x: f64) -> Estimate {
        let continued = self.tail(x);
        let is_continued = self.far_at(x).is_some() && continued.value > 1e-100 && x < 1e30 * self.shape.size;
        Some(continued).filter(|_| !is_continued).unwrap_or_else(|| {
            let direct = self.direct(x);
            if direct.error < continued.error { direct } else { continued }
        })
    }

    fn cdf_estimate(&self, x: f64) -> Estimate {
        if x == 0.0 && self.shape.high > 0.0 {
            return self.shape.atoms[0];
        }
        let complement = -self.tail(x) + 1.0;
        match &self.shape.cdf {
            Some(cdf) if x > 1e-60 * self.shape.size && x < self.shape.high && complement.value < 0.01 => {
                Some(cdf(x)).filter(|direct| direct.error < complement.error).unwrap_or(complement)
            }
            _ => complement,
        }
    }

    fn atoms(&self) -> Vec<Atom> {
        let ends = [0.0, self.shape.high].into_iter().zip(self.shape.atoms);
        ends.filter(|(x, p)| x.is_finite() && p.value > 0.0)
            .map(|(value, p)| Atom { value, probability: p.value })
            .collect()
    }

    fn kinks(&self) -> Vec<f64> {
        ascending(self.shape.kinks.iter().copied().filter(|&x| x > 0.0 && x < self.shape.high))
    }

    fn knots(&self) -> Vec<f64> {
        let make = || {
            let ladder = &LADDER[if self.shape.fades { 3 } else { 1 }..];
            let ranks = ladder.iter().map(|&p| Rank::above(p)).chain([0.001, 0.04, 0.25, 0.5].map(Rank::below));
            let far = self.shape.fades.then(|| self.far().from);
            ascending(ranks.map(|rank| self.inverse(rank)).chain(far).chain(generic::breaks(self)))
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
        let is_past = |x: f64| if rank.is_upper() { self.survival(x) <= rank.above } else { self.cdf(x) >= rank.below };
        let mut upper = size.min(high);
        while upper > 1e-60 * size && is_past(0.25 * upper) {
            upper *= 0.25;
        }
        while upper < high.min(1e300) && !is_past(upper) {
            upper *= 4.0;
        }
        generic::inverse_within(self, rank, &[], (0.25 * upper, upper.min(high)))
    }

    fn mean(&self) -> Estimate {
        self.stop_loss(0.0)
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
