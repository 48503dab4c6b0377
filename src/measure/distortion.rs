//! Distortion measures: the mean under a reweighted survival function.

use crate::distribution::generic::{AIM, Side, span};
use crate::distribution::{Discrete, Law, Rank, Tail, Tails};
use crate::error::{Result, each, require};
use crate::figure::{Estimate, ROUNDING};
use crate::numerics::kernels::Accumulator;
use crate::numerics::quadrature::integrate_many;
use crate::numerics::special::ln_1m_exp;

/// An increasing `g` on `[0, 1]` with `g(0) = 0` and `g(1) = 1`, applied to the survival function.
#[derive(Clone, Debug, PartialEq)]
pub enum Distortion {
    /// `u^(1/index)`.
    ProportionalHazard { index: f64 },
    /// `N(N^-1(u) + shift)`.
    Wang { shift: f64 },
    /// `1 - (1 - u)^index`.
    DualPower { index: f64 },
    /// Linear between points `[u, g]`.
    Piecewise(Vec<[f64; 2]>),
}

impl Distortion {
    pub fn piecewise(points: Vec<[f64; 2]>) -> Result<Self> {
        require(
            points.first() == Some(&[0.0; 2]) && points.last() == Some(&[1.0; 2]),
            "the points must run from [0, 0] to [1, 1]",
        )?;
        each(0..points.len(), |i| {
            let rises = i == 0 || (points[i][0] > points[i - 1][0] && points[i][1] >= points[i - 1][1]);
            require(rises, "each point needs a larger u than the one before, and a g at least as large")
        })?;
        Ok(Self::Piecewise(points))
    }

    /// The distorted probability of a tail on `side`, from the logarithm of its true one.
    fn weigh(&self, side: Side, ln_tail: f64) -> f64 {
        let ln_tail = ln_tail.min(0.0);
        match (self, side) {
            _ if ln_tail == f64::NEG_INFINITY => 0.0,
            (Self::ProportionalHazard { index }, Side::Upper) => (ln_tail / index).exp(),
            (Self::ProportionalHazard { index }, Side::Lower) => -(ln_1m_exp(ln_tail) / index).exp_m1(),
            (Self::DualPower { index }, Side::Upper) => -(ln_1m_exp(ln_tail) * index).exp_m1(),
            (Self::DualPower { index }, Side::Lower) => (ln_tail * index).exp(),
            (Self::Wang { shift }, _) => xsf::ndtr(xsf::ndtri_exp(ln_tail) + side.sign() * shift),
            (Self::Piecewise(points), _) => {
                let tail = ln_tail.exp();
                let u = if side == Side::Upper { tail } else { 1.0 - tail };
                let i = points.partition_point(|point| point[0] <= u).clamp(1, points.len() - 1);
                let ([u0, g0], [u1, g1]) = (points[i - 1], points[i]);
                let slope = (g1 - g0) / (u1 - u0);
                if side == Side::Upper { g0 + slope * (tail - u0) } else { 1.0 - g1 + slope * (tail - (1.0 - u1)) }
            }
        }
    }

    /// The rank that `rank` becomes.
    pub fn distort(&self, rank: Rank) -> Rank {
        if rank.is_upper() {
            Rank::above(self.weigh(Side::Upper, rank.above.ln()))
        } else {
            Rank::below(self.weigh(Side::Lower, rank.below.ln()))
        }
    }

    /// The power of a small tail probability that its distorted one goes as: infinite where the tail is ignored.
    fn exponent(&self, side: Side) -> f64 {
        match (self, side) {
            (Self::ProportionalHazard { index }, Side::Upper) => index.recip(),
            (Self::DualPower { index }, Side::Lower) => *index,
            (Self::Piecewise(points), Side::Upper) if points[1][1] == 0.0 => f64::INFINITY,
            (Self::Piecewise(points), Side::Lower) if points[points.len() - 2][1] == 1.0 => f64::INFINITY,
            _ => 1.0,
        }
    }

    /// Whether the integral diverges in the lower and in the upper tail.
    pub(super) fn diverges(&self, tails: Tails) -> (bool, bool) {
        let diverges = |side: Side, tail: Tail| {
            // At index 1 exactly, Wang's slowly varying factor decides.
            let rescued = matches!(self, Self::Wang { shift } if side.sign() * shift < 0.0) && tail.index() == 1.0;
            !tail.has_moment(self.exponent(side).recip()) && !rescued
        };
        (diverges(Side::Lower, tails.lower), diverges(Side::Upper, tails.upper))
    }

    pub(super) fn has_standard_error(&self, tails: Tails) -> bool {
        [(Side::Lower, tails.lower), (Side::Upper, tails.upper)].into_iter().all(|(side, tail)| {
            let margin = self.exponent(side) - 0.5;
            tail == Tail::Bounded || (margin > 0.0 && tail.has_moment(margin.recip()))
        })
    }

    /// The measure of a law for which it is finite.
    pub(super) fn of(&self, law: &dyn Law) -> Estimate {
        match (law.as_discrete(), self) {
            (Some(discrete), _) => self.of_atoms(discrete),
            (None, Self::Piecewise(points)) => points.windows(2).map(|pair| band(law, pair[0], pair[1])).sum(),
            (None, _) => {
                let median = law.inverse(Rank::below(0.5));
                self.half(law, Side::Upper, median) - self.half(law, Side::Lower, median) + median
            }
        }
    }

    fn of_atoms(&self, law: &Discrete) -> Estimate {
        let (values, middle) = (law.values(), law.position(Rank::below(0.5)));
        let (mut gains, mut losses) = (Accumulator::default(), Accumulator::default());
        for i in 1..values.len() {
            let (rank, step) = (self.distort(law.rank_before(i)), values[i] - values[i - 1]);
            _ = if i > middle { losses.add(rank.above * step) } else { gains.add(rank.below * step) };
        }
        Estimate::closed(losses.total()) - Estimate::closed(gains.total()) + values[middle]
    }

    /// The integral of the distorted tail on `side`, outward from `start`.
    fn half(&self, law: &dyn Law, side: Side, start: f64) -> Estimate {
        let (a, b) = if side == Side::Upper { (start, side.end(law)) } else { (side.end(law), start) };
        // The last place at which the law's tail had not underflowed, and the integrand there.
        let mut last = (0.0_f64, 0.0);
        let integrand = |x: f64| {
            let (ln_tail, error) = (side.ln_beyond(law, x), law.probability_error(x));
            let value = self.weigh(side, ln_tail);
            if ln_tail.is_finite() && (x - start).abs() > last.0 {
                last = ((x - start).abs(), if ln_tail < -500.0 && ln_tail > -760.0 { value } else { 0.0 });
            }
            let tail = ln_tail.exp();
            let reach = |p: f64| (self.weigh(side, p.max(0.0).ln()) - value).abs();
            [value, if error > 1e-14 * tail { reach(tail + error).max(reach(tail - error)) } else { 0.0 }]
        };
        let [integral, inherited] = integrate_many(integrand, &span(law, side, a, b), AIM, 1);
        integral.widen(inherited.value.max(0.0) + ROUNDING * integral.value + 10.0 * last.0 * last.1)
    }
}

/// What one linear piece adds: its slope times the integral of the quantile over its tail probabilities.
fn band(law: &dyn Law, [u0, g0]: [f64; 2], [u1, g1]: [f64; 2]) -> Estimate {
    if g1 == g0 {
        return Estimate::exact(0.0);
    }
    let at = |u: f64| {
        let quantile = law.quantile(Rank::above(u));
        // The formulas are stationary in the quantile, but for the probability within its error.
        let doubt = law.survival(quantile.value - quantile.error) - law.survival(quantile.value + quantile.error);
        (quantile.value, Estimate::exact(0.0).widen(quantile.error * doubt.abs()))
    };
    let integral = match (u0 > 0.0, u1 < 1.0) {
        (false, false) => law.mean(),
        (true, false) => {
            let (high, doubt) = at(u0);
            doubt + (1.0 - u0) * high - law.shortfall(high)
        }
        (bounded, true) => {
            let (low, doubt) = at(u1);
            let beyond = match bounded.then(|| at(u0)) {
                Some((high, doubt)) => doubt + law.layer_mean(low, high) - Estimate::exact(u0) * (high - low),
                None => law.stop_loss(low),
            };
            doubt + beyond + Estimate::exact(u1 - u0) * low
        }
    };
    integral * ((g1 - g0) / (u1 - u0))
}
