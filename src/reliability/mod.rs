//! Structural reliability.
