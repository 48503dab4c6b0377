//! Drawdowns.
