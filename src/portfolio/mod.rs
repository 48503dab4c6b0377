//! Optimal portfolios.
