//! Claims processes.
