//! Ruin theory.
