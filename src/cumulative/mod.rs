//! Risk accumulated over time.
