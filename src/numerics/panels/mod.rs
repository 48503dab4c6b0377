//! Adaptive piecewise polynomials.
