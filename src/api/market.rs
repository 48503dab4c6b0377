//! The route that tests forecasts of var and cvar against what happened.

use serde::Serialize;
use utoipa::ToSchema;

use super::Computation;
use super::data::{DataRead, InputSpec, SampleSpec, Usage};
use super::joint::weights_or_ones;
use crate::context::Context;
use crate::error::{At, Result, each, require};
use crate::market::{self, Forecaster, Light, Rolling, Test};
use crate::wire::{Count, Level, Many, Tagged, wire};

pub fn computations() -> Vec<Computation> {
    vec![Computation::new(
        "/v1/market/backtest",
        "Rolling forecasts of VaR and CVaR, and how they fared",
        include_str!("../../examples/market-backtest.json"),
        backtest,
    )]
}

wire! {
    /// A way to forecast a day's loss from the window before it.
    enum ForecasterSpec {
        /// The window's own var and cvar.
        Historical = "historical",
        /// Lognormal prices, with the window's mean and standard deviation.
        Gbm = "gbm",
        /// A normal loss with mean zero, whose variance weighs each squared loss by 0.94 to the power of its age.
        Ewma = "ewma",
        /// The window's losses, rescaled by the volatility of a GARCH(1,1) fitted to it.
        FilteredHistorical = "filtered_historical",
    }

    /// Forecasts each day's var and cvar from the days just before it, and tests the forecasts.
    struct MarketBacktestRequest {
        /// The weight of each column, rebalanced daily. Needed where there are several.
        weights: Option<Many<f64>>,
        /// The number of losses behind each forecast.
        window: Count = 250,
        /// The level of var and cvar.
        level: Level = 0.99,
        /// The ways to forecast.
        methods: Many<ForecasterSpec> = ["historical", "gbm"],
        ..sample: SampleSpec,
    }
}

/// The record of each way to forecast.
#[derive(Serialize, ToSchema)]
struct MarketBacktestResponse {
    /// One for each of the request's methods.
    methods: Vec<Backtest>,
    /// What was read.
    data: DataRead,
}

/// How one way to forecast fared.
#[derive(Serialize, ToSchema)]
struct Backtest {
    /// The method.
    method: &'static str,
    /// The number of days forecast.
    forecasts: usize,
    /// The number of those whose loss was above var.
    exceedances: usize,
    /// Kupiec's test that exceedances are as rare as the level says.
    kupiec: CoverageTest,
    /// Christoffersen's test that an exceedance does not make the next day's more or less likely.
    independence: CoverageTest,
    /// Both tests at once.
    conditional_coverage: CoverageTest,
    /// The Basel zone: `green`, `yellow` or `red`.
    traffic_light: &'static str,
    /// Acerbi and Szekely's Z2: near 0 if cvar is right, negative if it is too low. Null if an exceedance met a
    /// cvar of 0.
    shortfall_z2: Option<f64>,
    /// The forecast for the day after the data.
    next: NextForecast,
    /// Every day forecast.
    series: ForecastSeries,
    /// The ten largest losses among those days, largest first.
    worst: Vec<ForecastDay>,
}

/// A likelihood-ratio test.
#[derive(Serialize, ToSchema)]
struct CoverageTest {
    /// Twice the logarithm of the ratio.
    statistic: f64,
    /// The chance of so large a statistic if the forecasts are right, by the chi-square law.
    p_value: f64,
}

/// A forecast.
#[derive(Serialize, ToSchema)]
struct NextForecast {
    /// The value at risk.
    var: f64,
    /// The conditional value at risk.
    cvar: f64,
}

/// A day's label or, in data without labels, the number of its row from 0.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum DayLabel {
    Text(String),
    Row(usize),
}

/// Parallel lists with one entry for each day forecast.
#[derive(Serialize, ToSchema)]
struct ForecastSeries {
    /// The days.
    index: Vec<DayLabel>,
    /// The loss of each.
    loss: Vec<f64>,
    /// The var forecast for each.
    var: Vec<f64>,
    /// The cvar forecast for each.
    cvar: Vec<f64>,
}

/// One day's loss and its forecast.
#[derive(Serialize, ToSchema)]
struct ForecastDay {
    /// The day.
    index: DayLabel,
    /// Its loss.
    loss: f64,
    /// The var forecast for it.
    var: f64,
    /// The cvar forecast for it.
    cvar: f64,
}

fn backtest(request: MarketBacktestRequest, context: &Context) -> Result<MarketBacktestResponse> {
    let (methods, window) = (&request.methods.items, request.window.get());
    require(!methods.is_empty(), "give at least one method").at("methods")?;
    let once = |(i, method)| require(!methods[..i].contains(method), "this method is listed twice");
    each(methods.iter().enumerate(), once).at("methods")?;
    require(request.sample.probabilities.is_none(), "days in a backtest have no probabilities").at("probabilities")?;
    let (rows, data) = request.sample.read(Usage::Series, context)?;
    let given = request.weights.as_ref().map(|weights| &weights.items[..]);
    let several =
        format_args!("the data has {} columns; give `weights`, or choose one with `columns`", rows.names.len());
    require(given.is_some() || rows.names.len() == 1, several)?;
    let losses = rows.weighted_sum(&weights_or_ones(given, rows.names.len())?, context).at("data")?;
    let rolling = Rolling::new(context, &losses, window, request.level.get())?;
    context.keep_floats(24 * methods.len() * (losses.len() - window))?;
    let first_row = window + usize::from(request.sample.input == Some(InputSpec::Prices));
    let label = |day: usize| match &rows.index {
        Some(labels) => DayLabel::Text(labels[window + day].clone()),
        None => DayLabel::Row(first_row + day),
    };
    let run = |method: &ForecasterSpec| {
        let forecaster = match method {
            ForecasterSpec::Historical => Forecaster::Historical,
            ForecasterSpec::Gbm => Forecaster::Gbm,
            ForecasterSpec::Ewma => Forecaster::Ewma,
            ForecasterSpec::FilteredHistorical => Forecaster::FilteredHistorical,
        };
        Ok(respond(method.tag(), rolling.backtest(forecaster)?, &losses[window..], label))
    };
    Ok(MarketBacktestResponse { methods: methods.iter().map(run).collect::<Result<_>>()?, data })
}

fn respond(method: &'static str, run: market::Backtest, losses: &[f64], label: impl Fn(usize) -> DayLabel) -> Backtest {
    let market::Backtest { forecasts, next, coverage, shortfall_z2, worst } = run;
    let test = |Test { statistic, p_value }| CoverageTest { statistic, p_value };
    let day = |day: usize| ForecastDay {
        index: label(day),
        loss: losses[day],
        var: forecasts[day].var,
        cvar: forecasts[day].cvar,
    };
    Backtest {
        method,
        forecasts: forecasts.len(),
        exceedances: coverage.exceedances,
        kupiec: test(coverage.kupiec),
        independence: test(coverage.independence),
        conditional_coverage: test(coverage.conditional_coverage),
        traffic_light: match coverage.traffic_light {
            Light::Green => "green",
            Light::Yellow => "yellow",
            Light::Red => "red",
        },
        shortfall_z2,
        next: NextForecast { var: next.var, cvar: next.cvar },
        worst: worst.into_iter().map(day).collect(),
        series: ForecastSeries {
            index: (0..losses.len()).map(&label).collect(),
            loss: losses.to_vec(),
            var: forecasts.iter().map(|forecast| forecast.var).collect(),
            cvar: forecasts.iter().map(|forecast| forecast.cvar).collect(),
        },
    }
}
