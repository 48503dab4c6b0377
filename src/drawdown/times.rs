//! The joint transform of the time of a drawdown and the time of its peak, and the laws that inverting it gives.
//!
//! With `l(q) = W_q'(a)/W_q(a)`, it is `l(q) E exp(-qT) / l(q + r)`. Every term here is written without the growth
//! `exp(Phi a)`, which would cancel.

use std::sync::Arc;

use num_complex::Complex64;

use super::sizes::Sizes;
use super::{Drawdown, Quantity};
use crate::distribution::{Distribution, constant};
use crate::error::Result;
use crate::figure::Estimate;
use crate::numerics::inversion::{Column, Effort, Memo, POINT_TERMS, Reading};
use crate::numerics::special::derivative;
use crate::ruin::{Probe, Probes, Root, Shape, Surplus, Timing, at_roots, difference};

/// A mean is the slope at zero of a transform, read from multiples of a discount that takes about `NUDGE` off it.
/// Leaving out zero itself cancels whatever error all those values share.
const NUDGE: f64 = 0.003;
const SLOPE: [f64; 5] = [-77.0 / 12.0, 107.0 / 6.0, -19.5, 61.0 / 6.0, -25.0 / 12.0];
const ROUGHER_SLOPE: [f64; 5] = [-13.0 / 3.0, 9.5, -7.0, 11.0 / 6.0, 0.0];

/// What one discount gives at the size of the drawdown.
#[derive(Clone, Copy)]
struct Level {
    /// `l(q)`, and `l(q) E exp(-qT)`.
    rate: Reading,
    ending: Reading,
    /// `W_q(min(x, a))/W_q(a)` for the capital `x`, given survival.
    climbs: Reading,
}

/// The probes at the size, and at a capital below it if survival is given.
struct Gauge<'a> {
    size: f64,
    top: Probe<'a>,
    start: Option<(f64, Probe<'a>)>,
}

impl Gauge<'_> {
    fn level(&self, root: &Root) -> Level {
        let (phi, ladder, damped) = (root.at.s, self.top.ladder(root), self.top.damped(root));
        let rate = ladder * (-phi * self.size).exp() / damped + phi;
        let climbs = self
            .start
            .as_ref()
            .map_or(1.0.into(), |(x, probe)| probe.damped(root) / damped * (phi * (x - self.size)).exp());
        Level { rate, ending: rate * self.top.passage(root) + ladder * root.at.ratio, climbs }
    }
}

/// The time of the drawdown, resolved best around the `horizon`.
pub fn timing(surplus: &Surplus, size: f64, horizon: f64) -> Result<Timing> {
    surplus.require_rise()?;
    let (tilt, growth) = surplus.saddle(size, horizon, 0.0, f64::INFINITY);
    let probes = Probes::new(surplus, tilt);
    Ok(Timing::new(surplus, growth, move |roots, terms| {
        let gauge = Gauge { size, top: probes.at(size, terms), start: None };
        at_roots(&probes.surplus, roots, |root| {
            let level = gauge.level(root);
            level.ending / level.rate
        })
    }))
}

pub struct Times {
    sizes: Arc<Sizes>,
    probes: Probes,
    condition: Estimate,
    undiscounted: Level,
    /// By the number of terms: the transform of the jumps that the capital cannot absorb, at the nodes of the probe.
    ruinous: Memo<(u64, usize), Column, 32>,
}

impl Times {
    pub fn new(sizes: &Arc<Sizes>) -> Self {
        // The error of the rate is the same at every node, so inversion does not amplify it.
        let condition = sizes.condition() * Estimate::numerical(1.0, 2.0 * sizes.rate.error / sizes.rate.value);
        let rate = sizes.rate.value.into();
        let climbs = if sizes.event.given_survival { sizes.climbs(sizes.event.capital) } else { 1.0.into() };
        let probes = Probes::new(sizes.surplus(), Self::usable(sizes, sizes.scale.decay));
        Self {
            sizes: sizes.clone(),
            probes,
            condition,
            undiscounted: Level { rate, ending: rate, climbs: climbs.value.into() },
            ruinous: Memo::default(),
        }
    }

    /// Whether survival depends on the last claim.
    fn is_at_risk(sizes: &Sizes) -> bool {
        sizes.event.given_survival && sizes.surplus().levy.largest_jump() > sizes.slack()
    }

    fn usable(sizes: &Sizes, tilt: f64) -> f64 {
        let most = if Self::is_at_risk(sizes) { sizes.surplus().levy.table().greatest_tilt() } else { f64::INFINITY };
        tilt.min(most).min(600.0 / sizes.event.size)
    }

    fn gauge<'a>(&self, probes: &'a Probes, terms: usize) -> Gauge<'a> {
        let Drawdown { size, capital, given_survival } = self.sizes.event;
        let start = (given_survival && capital < size).then(|| (capital, probes.at(capital, terms)));
        Gauge { size, top: probes.at(size, terms), start }
    }

    fn level(&self, gauge: &Gauge, root: &Root) -> Level {
        if root.q == Complex64::ZERO { self.undiscounted } else { gauge.level(root) }
    }

    /// `l(q)` times the discounted chance that the last claim ruins, if the maximum grows at the rate `growth`.
    fn ruined(&self, gauge: &Gauge, root: &Root, rate: Reading, growth: Reading) -> Reading {
        let (surplus, slack, lambda, phi) = (self.sizes.surplus(), self.sizes.slack(), growth.value, root.at.s);
        let beyond = surplus.levy.table().discounted_beyond(slack);
        let tail = |s: Complex64| if slack > 0.0 { beyond(s) } else { surplus.levy.transforms(s)[0] };
        let points = &gauge.top.points;
        let tails = self.ruinous.get((points[0].s.re.to_bits(), points.len()), || {
            Column::mirrored(points.iter().map(|p| if slack > 0.0 { beyond(p.s) } else { p.tails[0] }))
        });
        let (at_growth, step) = (tail(lambda), 1e-3 * phi.re);
        let at_root = if (lambda - phi).l1_norm() < 0.01 * step {
            -derivative(|points| points.map(tail), 0.5 * (lambda + phi), step)
        } else {
            (at_growth - tail(phi)) / (phi - lambda)
        };
        let value = gauge.top.invert(
            [&gauge.top.s, &gauge.top.k, &tails],
            #[inline(always)]
            |[s, k, tail]| {
                difference(
                    (at_root * (s - lambda) + tail) * (rate.value - s),
                    at_growth * (rate.value - s),
                    (s - lambda) * (k - root.q),
                )
            },
        );
        let doubt = rate.noise / rate.value.l1_norm();
        Reading { noise: value.noise + doubt * value.value.l1_norm(), ..value } * growth
    }

    /// `E[exp(-qT - rG); the condition]`, from the roots of `q` and `q + r`.
    fn joint(&self, (gauge, last): (&Gauge, &Root), whole: Level) -> Reading {
        let level = self.level(gauge, last);
        let ruined =
            if Self::is_at_risk(&self.sizes) { self.ruined(gauge, last, level.rate, whole.rate) } else { 0.0.into() };
        whole.climbs * (level.ending - ruined) / whole.rate
    }

    fn effort(&self, relative: f64) -> Effort {
        Effort { first: POINT_TERMS, most: self.sizes.surplus().levy.most_terms() / 4, relative, absolute: 0.0 }
    }

    /// `E exp(-qT - rG)` under the condition.
    pub fn transform(&self, q: f64, r: f64) -> Estimate {
        if q == 0.0 && r == 0.0 {
            return Estimate::exact(1.0);
        }
        let surplus = self.sizes.surplus();
        let [last, whole] =
            [q, q + r].map(|q| (Probes::new(surplus, Self::usable(&self.sizes, surplus.decay(q))), surplus.root(q)));
        let read = |terms| {
            self.joint((&self.gauge(&last.0, terms), &last.1), self.level(&self.gauge(&whole.0, terms), &whole.1))
        };
        self.effort(1e-8).settle(read) / self.condition
    }

    /// The transform of one of the three times, not yet divided by the probability of the condition.
    fn marginal(&self, quantity: Quantity, gauge: &Gauge, root: &Root) -> Reading {
        match quantity {
            Quantity::PeakTime => self.joint((gauge, &self.sizes.scale.root), gauge.level(root)),
            Quantity::Speed => self.joint((gauge, root), self.undiscounted),
            _ if Self::is_at_risk(&self.sizes) => self.joint((gauge, root), gauge.level(root)),
            _ => {
                let level = gauge.level(root);
                level.climbs * level.ending / level.rate
            }
        }
    }

    /// The mean of a time that is positive with the probability `share`.
    fn mean(&self, quantity: Quantity, share: f64) -> Estimate {
        let surplus = self.sizes.surplus();
        let lost = |gauge: &Gauge, root: &Root| {
            Reading::from(1.0) - self.marginal(quantity, gauge, root) / self.condition.value
        };
        let (mut step, coarse) =
            (surplus.time_to_move(self.sizes.event.size).recip(), self.gauge(&self.probes, 2 * POINT_TERMS));
        for _ in 0..150 {
            let factor = (NUDGE * share / lost(&coarse, &surplus.root(step)).value.re.max(1e-4 * NUDGE * share))
                .clamp(1e-3, 1e2);
            step *= factor;
            if (0.7..1.4).contains(&factor) || factor.is_nan() {
                break;
            }
        }
        let roots: [Root; 5] = std::array::from_fn(|j| surplus.root(step * (j + 1) as f64));
        let mut unfitted = 0.0;
        let mean = self.effort(1e-6).settle(|terms| {
            let gauge = self.gauge(&self.probes, terms);
            let values = roots.each_ref().map(|root| lost(&gauge, root) / step);
            let slope = |weights: [f64; 5]| {
                values.iter().zip(weights).fold(Reading::from(0.0), |sum, (&value, weight)| sum + value * weight)
            };
            unfitted = (slope(SLOPE) - slope(ROUGHER_SLOPE)).value.re.abs();
            slope(SLOPE)
        });
        mean.widen(0.5 * unfitted + mean.value.abs() * self.condition.error / self.condition.value)
    }

    pub fn law(self: &Arc<Self>, quantity: Quantity) -> Distribution {
        let (this, surplus) = (self.clone(), self.sizes.surplus());
        let atom = if quantity == Quantity::Speed { self.sizes.falls_from_peak() } else { 0.0.into() };
        if atom.value > 1.0 - 1e-12 {
            return constant(0.0);
        }
        let timing = Timing::new(surplus, 0.0, move |roots, terms| {
            let gauge = this.gauge(&this.probes, terms);
            at_roots(this.sizes.surplus(), roots, |root| this.marginal(quantity, &gauge, root))
        });
        let tail = self.sizes.event.tails(surplus, quantity).upper;
        let mean = match (quantity, self.sizes.mean_time()) {
            (Quantity::Time, Some(mean)) => mean,
            (_, whole) => {
                let mean = self.mean(quantity, 1.0 - atom.value);
                // A very rare drawdown has a faint transform, and then all but the end of its time is before the peak.
                let whole = whole.filter(|_| quantity == Quantity::PeakTime && mean.error > 1e-5 * mean.value);
                let by_speed =
                    whole.map(|whole| whole - self.mean(Quantity::Speed, 1.0 - self.sizes.falls_from_peak().value));
                by_speed.filter(|other| other.error < mean.error).unwrap_or(mean)
            }
        };
        let shape = timing.shape(self.condition, mean.value.abs() / (1.0 - atom.value), tail);
        Shape { mean: Some(mean), atoms: [atom, 0.0.into()], ..shape }.law(&surplus.context)
    }
}
