//! Numbers that know how they were got and how far they may be off.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Relative error allowed to one formula built from elementary and special functions.
pub const ROUNDING: f64 = 2e-13;

/// How a number was got, from the strongest claim to the weakest. Arithmetic keeps the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    ClosedForm,
    Empirical,
    Numerical,
    Simulation,
    Approximation,
}

/// A value with a bound on its absolute error (a standard error, for a simulation).
///
/// The operators add errors linearly and allow for their own rounding. A plain `f64` operand is exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
    pub method: Method,
}

impl Estimate {
    pub fn new(value: f64, error: f64, method: Method) -> Self {
        Self { value, error: if value.is_infinite() { 0.0 } else { error }, method }
    }

    /// An input, or a value that needs no arithmetic.
    pub fn exact(value: f64) -> Self {
        Self::new(value, 0.0, Method::ClosedForm)
    }

    /// A formula without cancellation, good to [`ROUNDING`].
    pub fn closed(value: f64) -> Self {
        Self::new(value, ROUNDING * value.abs(), Method::ClosedForm)
    }

    pub fn numerical(value: f64, error: f64) -> Self {
        Self::new(value, error, Method::Numerical)
    }

    pub fn simulated(value: f64, standard_error: f64) -> Self {
        Self::new(value, standard_error, Method::Simulation)
    }

    pub fn approximation(value: f64) -> Self {
        Self::new(value, 0.0, Method::Approximation)
    }

    /// The same number under another method.
    #[must_use]
    pub fn by(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The same number with `extra` added to its error.
    #[must_use]
    pub fn widen(self, extra: f64) -> Self {
        Self::new(self.value, self.error + extra, self.method)
    }

    /// Applies a monotone function, carrying the error through its values at both ends.
    #[must_use]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        let value = f(self.value);
        let reach = |x: f64| (f(x) - value).abs();
        let error = reach(self.value - self.error).max(reach(self.value + self.error));
        Self::new(value, error + 4.0 * f64::EPSILON * value.abs(), self.method)
    }

    #[must_use]
    pub fn sqrt(self) -> Self {
        self.map(|x| if x < 0.0 { 0.0 } else { x.sqrt() })
    }

    /// Moves the value into a range that the true one is known to lie in. NaN stays NaN.
    #[must_use]
    pub fn within(self, low: f64, high: f64) -> Self {
        let raised = if self.value < low { low } else { self.value };
        Self { value: if raised > high { high } else { raised }, ..self }
    }

    /// Of two estimates of one number, that with the smaller error.
    #[must_use]
    pub fn or_surer(self, other: Self) -> Self {
        if other.error < self.error && !other.value.is_nan() { other } else { self }
    }

    /// The figure for this number, with the reason to show if it is infinite.
    pub fn or_infinite(self, detail: impl Into<String>) -> Figure {
        Figure { detail: self.value.is_infinite().then(|| detail.into()), ..self.into() }
    }

    fn combined(self, other: Self, value: f64, error: f64) -> Self {
        Self::new(value, error + f64::EPSILON * value.abs(), self.method.max(other.method))
    }
}

impl From<f64> for Estimate {
    fn from(value: f64) -> Self {
        Self::exact(value)
    }
}

impl<T: Into<Estimate>> Add<T> for Estimate {
    type Output = Self;
    fn add(self, other: T) -> Self {
        let other = other.into();
        self.combined(other, self.value + other.value, self.error + other.error)
    }
}

impl<T: Into<Estimate>> Sub<T> for Estimate {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self.add(other.into().neg())
    }
}

impl<T: Into<Estimate>> Mul<T> for Estimate {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let error = self.error * (other.value.abs() + other.error) + other.error * self.value.abs();
        self.combined(other, self.value * other.value, error)
    }
}

impl<T: Into<Estimate>> Div<T> for Estimate {
    type Output = Self;
    fn div(self, other: T) -> Self {
        let other = other.into();
        let value = self.value / other.value;
        self.combined(other, value, (self.error + value.abs() * other.error) / other.value.abs())
    }
}

impl Neg for Estimate {
    type Output = Self;
    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl std::iter::Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::exact(0.0), Add::add)
    }
}

/// An answer as the user sees it: a number with its error, or the reason that there is none.
///
/// A NaN that was not declared through [`Figure::undefined`] is a numerical failure. The wire layer
/// refuses it as `not_converged`, so that it cannot pass for a mathematical fact.
#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    pub estimate: Estimate,
    pub undefined: bool,
    /// Why there is no value, or a caution about the one given.
    pub detail: Option<String>,
}

impl Figure {
    pub fn infinite(detail: impl Into<String>) -> Self {
        Estimate::exact(f64::INFINITY).or_infinite(detail)
    }

    pub fn undefined(detail: impl Into<String>) -> Self {
        Self { estimate: Estimate::exact(f64::NAN), undefined: true, detail: Some(detail.into()) }
    }

    #[must_use]
    pub fn with_detail(self, detail: impl Into<String>) -> Self {
        Self { detail: Some(detail.into()), ..self }
    }

    /// The value: infinite or NaN where the figure has none.
    pub fn value(&self) -> f64 {
        self.estimate.value
    }
}

impl From<Estimate> for Figure {
    fn from(estimate: Estimate) -> Self {
        Self { estimate, undefined: false, detail: None }
    }
}
