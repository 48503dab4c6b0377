//! Reinsurance.
