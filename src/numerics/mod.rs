//! Numerical methods that know nothing of risk.

pub mod descent;
pub mod elementary;
pub mod fft;
pub mod inversion;
pub mod kernels;
pub mod lattice;
pub mod linear;
pub mod panels;
pub mod quadrature;
pub mod roots;
pub mod search;
pub mod special;
