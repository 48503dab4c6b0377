//! Market backtests.
