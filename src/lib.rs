//! An HTTP service for risk computations.
#![forbid(unsafe_code)]

mod allocation;
mod api;
mod cli;
mod config;
mod context;
mod copula;
mod cumulative;
mod distribution;
mod drawdown;
mod error;
mod expression;
mod figure;
mod fit;
mod market;
mod measure;
mod numerics;
mod order;
mod portfolio;
mod process;
mod reinsurance;
mod reliability;
mod ruin;
mod scenarios;
mod server;
mod simulation;
mod table;
mod wire;

pub use cli::main;
