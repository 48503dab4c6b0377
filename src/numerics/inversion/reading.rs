//! Complex numbers that carry the rounding which inversion has amplified.

use std::ops::{Add, Div, Mul, Sub};

use num_complex::Complex64;

use crate::figure::Estimate;

#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub value: Complex64,
    pub noise: f64,
}

impl Reading {
    /// The relative rounding of one value of a transform.
    pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

    pub fn real(self) -> Estimate {
        Estimate::numerical(self.value.re, self.noise)
    }
}

impl From<Complex64> for Reading {
    fn from(value: Complex64) -> Self {
        Self { value, noise: 0.0 }
    }
}

impl From<f64> for Reading {
    fn from(value: f64) -> Self {
        Complex64::from(value).into()
    }
}

impl From<Estimate> for Reading {
    fn from(estimate: Estimate) -> Self {
        Self { value: estimate.value.into(), noise: estimate.error }
    }
}

impl<T: Into<Reading>> Add<T> for Reading {
    type Output = Self;
    fn add(self, other: T) -> Self {
        let other = other.into();
        let rounding = f64::EPSILON * self.value.l1_norm().min(other.value.l1_norm());
        Self { value: self.value + other.value, noise: self.noise + other.noise + 4.0 * rounding }
    }
}

impl<T: Into<Reading>> Sub<T> for Reading {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        let other = other.into();
        self.add(Self { value: -other.value, ..other })
    }
}

impl<T: Into<Reading>> Mul<T> for Reading {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let noise = self.noise * other.value.l1_norm() + other.noise * self.value.l1_norm();
        Self { value: self.value * other.value, noise }
    }
}

impl<T: Into<Reading>> Div<T> for Reading {
    type Output = Self;
    fn div(self, other: T) -> Self {
        let other = other.into();
        // Scaling first keeps the square of the divisor within range.
        let size = other.value.l1_norm();
        let value = (self.value / size) / (other.value / size);
        Self { value, noise: (self.noise + other.noise * value.l1_norm()) / size }
    }
}
