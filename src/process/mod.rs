//! Claims processes: aggregate claims `S_t` with independent, stationary increments.
//!
//! A [`Process`] is a description, with its mean and cumulant function. A [`Levy`] adds what ruin theory works
//! on: the exponent at complex arguments, and the tails of the jump measure.

mod family;
mod levy;
mod special;
mod table;

use crate::distribution::{Cumulant, Distribution, Tail, Tails, affine};
use crate::error::{At, Result, require};
use crate::figure::Estimate;
use family::{Family, Formula};
pub use levy::Levy;
pub use table::TailTable;

/// Claims of one law that arrive at a constant rate.
#[derive(Clone)]
pub struct Arrivals {
    pub rate: f64,
    pub severity: Distribution,
}

/// A sum of independent parts: a Brownian motion with drift, compound Poisson claims, and named jump processes.
#[derive(Clone, Default)]
pub struct Process {
    pub drift: f64,
    pub variance: f64,
    pub arrivals: Vec<Arrivals>,
    families: Vec<Family>,
}

/// The constructors take rates, shapes and scales to be positive, and check the other parameters.
impl Process {
    pub fn compound_poisson(rate: f64, severity: Distribution) -> Self {
        Self { arrivals: vec![Arrivals { rate, severity }], ..Self::default() }
    }

    /// The process without its Brownian and compound Poisson parts.
    #[must_use]
    pub fn named_parts(&self) -> Self {
        Self { families: self.families.clone(), ..Self::default() }
    }

    pub fn brownian(mean: f64, sd: f64) -> Result<Self> {
        require((sd * sd).is_normal(), "`sd` must have a square that a float can hold").at("sd")?;
        Ok(Self { drift: mean, variance: sd * sd, ..Self::default() })
    }

    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self::of(Formula::Gamma { shape, rate })
    }

    pub fn inverse_gaussian(mean: f64, shape: f64) -> Self {
        Self::of(Formula::InverseGaussian { mean, shape })
    }

    pub fn stable(alpha: f64, scale: f64) -> Result<Self> {
        require(alpha > 0.0 && alpha < 2.0 && alpha != 1.0, "`alpha` must lie in (0, 1) or (1, 2)").at("alpha")?;
        Ok(Self::of(Formula::Stable { alpha, scale }))
    }

    pub fn beta(alpha: f64, beta: f64, lambda: f64, c: f64) -> Result<Self> {
        let valid = lambda > 0.0 && lambda < 3.0 && lambda.fract() != 0.0;
        require(valid, "`lambda` must lie in (0, 3), and not be 1 or 2").at("lambda")?;
        Self::meromorphic(alpha, Formula::Beta { alpha, beta, lambda, c })
    }

    pub fn theta(alpha: f64, beta: f64, lambda: f64, c: f64) -> Result<Self> {
        require(lambda == 1.5 || lambda == 2.5, "`lambda` must be 1.5 or 2.5").at("lambda")?;
        Self::meromorphic(alpha, Formula::Theta { alpha, beta, lambda, c })
    }

    fn meromorphic(alpha: f64, formula: Formula) -> Result<Self> {
        require(alpha > -1.0, "`alpha` must be above -1").at("alpha")?;
        Ok(Self::of(formula))
    }

    fn of(formula: Formula) -> Self {
        Self { families: vec![Family::new(formula)], ..Self::default() }
    }

    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::default(), |mut sum, part| {
            sum.drift += part.drift;
            sum.variance += part.variance;
            sum.arrivals.extend(part.arrivals);
            sum.families.extend(part.families);
            sum
        })
    }

    /// The process plus an independent Brownian motion.
    #[must_use]
    pub fn with_volatility(self, volatility: f64) -> Self {
        Self { variance: self.variance + volatility * volatility, ..self }
    }

    /// The process times a `factor`, which must be positive if there are jumps.
    #[must_use]
    pub fn scaled(&self, factor: f64) -> Self {
        let scaled =
            |part: &Arrivals| Arrivals { rate: part.rate, severity: affine(part.severity.clone(), factor, 0.0) };
        Self {
            drift: self.drift * factor,
            variance: self.variance * factor * factor,
            arrivals: self.arrivals.iter().map(scaled).collect(),
            families: self.families.iter().map(|family| Family::new(family.formula().scaled(factor))).collect(),
        }
    }

    /// `E S_1`: infinite or NaN where the claims lack a mean.
    pub fn mean(&self) -> Estimate {
        let claims = self.arrivals.iter().map(|part| part.severity.mean() * part.rate);
        claims.chain(self.families.iter().map(|family| Estimate::closed(family.mean()))).sum::<Estimate>() + self.drift
    }

    /// The tails of `S_1`.
    pub fn tails(&self) -> Tails {
        let unbounded = |tail: Tail, possible: bool| if possible { tail.heavier(Tail::Light) } else { Tail::Bounded };
        let claims = self.arrivals.iter().map(|part| {
            let (tails, (low, high)) = (part.severity.tails(), part.severity.support());
            Tails { lower: unbounded(tails.lower, low < 0.0), upper: unbounded(tails.upper, high > 0.0) }
        });
        let families = self.families.iter().map(|family| Tails::upper(family.tail()));
        let start = Tails {
            lower: unbounded(Tail::Bounded, !self.has_bounded_variation()),
            upper: unbounded(Tail::Bounded, self.variance > 0.0),
        };
        claims.chain(families).fold(start, Tails::heavier)
    }

    /// Whether the path is its drift plus the sum of its jumps.
    pub fn has_bounded_variation(&self) -> bool {
        self.variance == 0.0 && self.activity_index() < 1.0
    }

    /// The jumps above a small `x` come at a rate of the order of `x^-index`.
    pub fn activity_index(&self) -> f64 {
        self.families.iter().map(Family::activity_index).fold(0.0, f64::max)
    }

    /// The rate of jumps other than zero.
    pub fn activity(&self) -> f64 {
        let moves = |law: &Distribution| law.survival(0.0) + law.cdf(-f64::MIN_POSITIVE);
        let claims = self.arrivals.iter().map(|part| part.rate * moves(&part.severity));
        claims.chain(self.families.iter().map(Family::activity)).sum::<f64>() + 0.0
    }

    /// Whether every jump belongs to a compound Poisson part.
    pub fn is_compound_poisson(&self) -> bool {
        self.families.is_empty()
    }

    /// Each size of jump with its rate, if the process does nothing but drift and make those jumps.
    pub fn atomic_jumps(&self) -> Option<Vec<(f64, f64)>> {
        let jumps = |part: &Arrivals| {
            let atoms = part.severity.atoms();
            let is_all = atoms.iter().map(|atom| atom.probability).sum::<f64>() >= 1.0 - 1e-12
                && part.severity.tails() == Tails::BOUNDED;
            is_all.then(|| atoms.iter().map(|atom| (atom.value, part.rate * atom.probability)).collect::<Vec<_>>())
        };
        let only_jumps = self.variance == 0.0 && self.is_compound_poisson();
        only_jumps.then(|| self.arrivals.iter().map(jumps).collect::<Option<Vec<_>>>())?.map(|parts| parts.concat())
    }

    pub fn has_jumps(&self) -> bool {
        !self.arrivals.is_empty() || !self.families.is_empty()
    }

    /// Whether a claim is negative with a probability that rounding does not hide.
    pub fn has_negative_claims(&self) -> bool {
        self.arrivals.iter().any(|part| part.severity.cdf(-f64::MIN_POSITIVE) > 1e-14)
    }

    /// `ln E exp(s S_1)` with its derivatives.
    pub fn cumulant(&self, s: f64) -> Cumulant {
        if let ([family], [], 0.0, 0.0) = (&self.families[..], &self.arrivals[..], self.drift, self.variance) {
            return family.cumulant(s);
        }
        let spread = 0.5 * self.variance * s * s;
        let brownian = Cumulant::closed(s, self.drift * s + spread, self.drift + self.variance * s, self.variance);
        let parts =
            self.arrivals.iter().map(|part| part.cumulant(s)).chain(self.families.iter().map(|f| f.cumulant(s)));
        parts.fold(Cumulant { entropy: spread, ..brownian }, Cumulant::plus)
    }
}

impl Arrivals {
    fn cumulant(&self, s: f64) -> Cumulant {
        let claim = self.severity.cumulant(s);
        let k = claim.value.value;
        if k > 700.0 {
            return Cumulant::infinite(s);
        }
        let (weight, gain) = (self.rate * k.exp(), self.rate * k.exp_m1());
        // The series of k e^k - (e^k - 1), whose leading terms cancel.
        let own = if k.abs() < 1e-3 {
            self.rate * k * k * (0.5 + k * (1.0 / 3.0 + k * (0.125 + k / 30.0)))
        } else {
            k * weight - gain
        };
        let doubt = |value: f64| Estimate::new(value, weight * claim.value.error, claim.value.method);
        Cumulant {
            value: doubt(gain),
            slope: doubt(weight) * claim.slope,
            curvature: weight * (claim.curvature + claim.slope.value * claim.slope.value),
            entropy: weight * claim.entropy + own,
        }
    }
}
