//! The questions that every random loss answers.

use num_complex::Complex64;

use super::{Compound, Discrete, Phases, Sample, Tails, generic, tilting};
use crate::figure::{Estimate, Method, ROUNDING};
use crate::simulation::Stream;

/// A cumulative probability this close to a level reaches it.
pub const LEVEL_ALLOWANCE: f64 = 1e-12;

/// A cumulative probability together with its complement, so that both tails keep their digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rank {
    pub below: f64,
    pub above: f64,
}

impl Rank {
    /// The normal score beyond which a rank underflows.
    pub const LAST_SCORE: f64 = 37.4;

    pub fn below(p: f64) -> Self {
        Self { below: p, above: 1.0 - p }
    }

    pub fn above(q: f64) -> Self {
        Self { below: 1.0 - q, above: q }
    }

    /// The rank of `z` in a standard normal law.
    pub fn of_normal(z: f64) -> Self {
        if z < 0.0 { Self::below(xsf::ndtr(z)) } else { Self::above(xsf::ndtr(-z)) }
    }

    /// The standard normal quantile at this rank.
    pub fn normal_score(self) -> f64 {
        if self.is_upper() { -xsf::ndtri(self.above) } else { xsf::ndtri(self.below) }
    }

    pub fn is_upper(self) -> bool {
        self.above < self.below
    }

    #[must_use]
    pub fn flipped(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    /// `-ln(above)`: the unit exponential quantile at this rank.
    pub fn hazard(self) -> f64 {
        if self.is_upper() { -self.above.ln() } else { -(-self.below).ln_1p() }
    }
}

/// A value with a probability of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Atom {
    pub value: f64,
    pub probability: f64,
}

/// `K(s) = ln E exp(sX)` and what the law tilted by `exp(sX)` looks like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cumulant {
    /// `K(s)`.
    pub value: Estimate,
    /// `K'(s)`, the tilted mean.
    pub slope: Estimate,
    /// `K''(s)`, the tilted variance. It steers Newton steps, and may lose digits where the others do not.
    pub curvature: f64,
    /// `s K'(s) - K(s)`, the relative entropy of the tilted law, formed without the location that cancels in it.
    pub entropy: f64,
}

impl Cumulant {
    /// From closed forms for `K`, `K'` and `K''` of a law whose location is of the order of its spread.
    pub fn closed(s: f64, value: f64, slope: f64, curvature: f64) -> Self {
        Self { value: Estimate::closed(value), slope: Estimate::closed(slope), curvature, entropy: s * slope - value }
    }

    /// At `s = 0`, where the tilted law is the law itself.
    pub fn untilted<L: Law + ?Sized>(law: &L) -> Self {
        Self { value: Estimate::exact(0.0), slope: law.mean(), curvature: law.variance().value, entropy: 0.0 }
    }

    /// Beyond the end of the domain of `K`.
    pub fn infinite(s: f64) -> Self {
        Self { entropy: f64::INFINITY, ..Self::closed(s, f64::INFINITY, f64::INFINITY.copysign(s), f64::INFINITY) }
    }

    /// The cumulant of a sum of independent losses.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        let (curvature, entropy) = (self.curvature + other.curvature, self.entropy + other.entropy);
        Self { value: self.value + other.value, slope: self.slope + other.slope, curvature, entropy }
    }

    /// Given that of `X` at `scale * s`, the cumulant of `scale X + shift` at `s`.
    #[must_use]
    pub fn affine(self, s: f64, scale: f64, shift: f64) -> Self {
        // Near the end of the domain, the rounding of `scale * s` is magnified.
        let rounding = |derivative: f64| {
            if derivative.is_finite() { 2.0 * f64::EPSILON * (s * scale * derivative).abs() } else { 0.0 }
        };
        let value = self.value.widen(rounding(self.slope.value)) + Estimate::exact(s) * shift;
        let slope = self.slope.widen(rounding(self.curvature)) * scale + shift;
        Self { value, slope, curvature: self.curvature * scale * scale, entropy: self.entropy }
    }
}

/// The law of a random loss: a sample, a named family, an aggregate, or anything that a subject derives.
///
/// Three methods are enough, and every measure then works. The rest have general numerical forms, which a
/// law replaces where it knows better. A law with atoms or kinks must list them, and one that is itself
/// computed must give its [`Law::probability_error`].
pub trait Law: Send + Sync {
    /// The least and greatest possible values, either of which may be infinite.
    fn support(&self) -> (f64, f64);

    /// How fast each tail falls. This alone decides which moments and measures are infinite.
    fn tails(&self) -> Tails;

    /// [`Law::tails`] as far as moments go: the rate of an exponential tail may be NaN, where it is dear to find.
    fn tail_classes(&self) -> Tails {
        self.tails()
    }

    /// `P(X > x)`, for any `x`.
    fn survival(&self, x: f64) -> f64;

    /// `P(X <= x)`, for any `x`.
    fn cdf(&self, x: f64) -> f64 {
        1.0 - self.survival(x)
    }

    /// `ln P(X > x)`, finite beyond the underflow of `survival` where the law can manage it.
    fn ln_survival(&self, x: f64) -> f64 {
        self.survival(x).ln()
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.cdf(x).ln()
    }

    /// The density of the continuous part.
    fn density(&self, x: f64) -> f64 {
        generic::density(self, x)
    }

    /// The atoms, ascending.
    fn atoms(&self) -> Vec<Atom> {
        Vec::new()
    }

    /// Whether `x` is an atom, listed or not: a fine lattice has too many to list.
    fn has_atom_at(&self, x: f64) -> bool {
        self.atoms().iter().any(|atom| atom.value == x)
    }

    /// Places inside the support, other than atoms, where the density is not smooth.
    fn kinks(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Ascending finite points that cut the law into pieces that quadrature can see: the ends of the
    /// support, atoms, kinks and a ladder of quantiles. Worth caching where quantiles are dear.
    fn knots(&self) -> Vec<f64> {
        generic::knots(self)
    }

    /// How `survival` and `cdf` are computed.
    fn method(&self) -> Method {
        Method::ClosedForm
    }

    /// A bound on the absolute error of `survival` and `cdf` at `x`, beyond their rounding.
    fn probability_error(&self, _x: f64) -> f64 {
        0.0
    }

    /// The least `x` whose cdf reaches `rank`.
    fn inverse(&self, rank: Rank) -> f64 {
        generic::inverse(self, rank)
    }

    /// [`Law::inverse`] with its error.
    fn quantile(&self, rank: Rank) -> Estimate {
        generic::quantile(self, rank)
    }

    /// Infinite where one tail lacks a first moment, and NaN where both do.
    fn mean(&self) -> Estimate {
        generic::mean(self)
    }

    fn variance(&self) -> Estimate {
        generic::variance(self)
    }

    /// The stop-loss transform `E (X - x)+`.
    fn stop_loss(&self, x: f64) -> Estimate {
        generic::stop_loss(self, x)
    }

    /// `E (x - X)+`.
    fn shortfall(&self, x: f64) -> Estimate {
        generic::shortfall(self, x)
    }

    /// The integral of the survival function over `[a, b]`: the mean of that layer. Finite for finite ends.
    fn layer_mean(&self, a: f64, b: f64) -> Estimate {
        generic::layer_mean(self, a, b)
    }

    /// The cumulant function at any real `s`; [`Cumulant::infinite`] outside its domain.
    fn cumulant(&self, s: f64) -> Cumulant {
        tilting::cumulant(self, s)
    }

    /// `E exp(-zX)` where it has a closed form, continued analytically to the left of its domain.
    fn transform(&self, _z: Complex64) -> Option<Complex64> {
        None
    }

    /// Fills `out` with independent draws.
    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        stream.uniforms(out);
        out.iter_mut().for_each(|x| *x = self.inverse(Rank::above(*x)));
    }

    /// Replaces each standard normal score by the value of the same rank.
    fn map_normal_scores(&self, scores: &mut [f64]) {
        scores.iter_mut().for_each(|z| *z = self.inverse(Rank::of_normal(*z)));
    }

    /// The law as a list of atoms, if that is all it is.
    fn as_discrete(&self) -> Option<&Discrete> {
        None
    }

    /// The law as equally likely values, if it is data of that kind.
    fn as_sample(&self) -> Option<&Sample> {
        None
    }

    /// The law as a number of claims and their law, if it is a period's total.
    fn as_compound(&self) -> Option<Compound> {
        None
    }

    /// A phase-type form of at most `most` phases: exponentials, gammas of whole shape, and their mixtures.
    fn phases(&self, _most: usize) -> Option<Phases> {
        None
    }

    /// The law as a location-scale normal or Student law, if it is one.
    fn elliptical(&self) -> Option<Elliptical> {
        None
    }

    /// `survival` with its error.
    fn survival_estimate(&self, x: f64) -> Estimate {
        probability_estimate(self.survival(x), self.probability_error(x), self.method())
    }

    /// `cdf` with its error.
    fn cdf_estimate(&self, x: f64) -> Estimate {
        probability_estimate(self.cdf(x), self.probability_error(x), self.method())
    }
}

/// A normal law (infinite `df`) or a Student law.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Elliptical {
    pub df: f64,
    pub location: f64,
    pub scale: f64,
}

/// A small probability is the exponential of a large number, whose rounding it inherits.
fn probability_estimate(p: f64, error: f64, method: Method) -> Estimate {
    let rounding = if p > 0.0 { ROUNDING * p * (1.0 - 0.1 * p.ln()) } else { 0.0 };
    Estimate::new(p, error + rounding, method)
}
