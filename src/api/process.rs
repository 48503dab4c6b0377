//! Claims processes and surplus models.
