//! Forecasts of tomorrow's var and cvar from a rolling window, and the tests of how they would have fared.

mod coverage;
mod garch;

pub use coverage::{Coverage, Light, Test};

use crate::context::Context;
use crate::distribution::Rank;
use crate::distribution::generic::allowance;
use crate::error::{At, Error, Result, require};
use crate::numerics::kernels::{deviation_sums, dot, sum};
use crate::numerics::special::normal_density;
use garch::Garch;

/// What is left of a day's weight a day later, in `ewma`.
const DECAY: f64 = 0.94;
/// Forecasts in one parallel piece.
const PIECE: usize = 256;
const WORST_DAYS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Forecaster {
    Historical,
    Gbm,
    Ewma,
    FilteredHistorical,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forecast {
    pub var: f64,
    pub cvar: f64,
}

pub struct Backtest {
    /// One for each loss after the first window.
    pub forecasts: Vec<Forecast>,
    pub next: Forecast,
    pub coverage: Coverage,
    /// Acerbi and Szekely's second statistic; none if an exceedance met a cvar of zero.
    pub shortfall_z2: Option<f64>,
    /// The positions among the forecasts of the largest losses, largest first.
    pub worst: Vec<usize>,
}

/// Daily losses in order of time, and how to forecast them.
pub struct Rolling<'a> {
    context: &'a Context,
    losses: &'a [f64],
    window: usize,
    level: f64,
}

impl<'a> Rolling<'a> {
    pub fn new(context: &'a Context, losses: &'a [f64], window: usize, level: f64) -> Result<Self> {
        let days = losses.len();
        require(window > 0, "a window has at least one day").at("window")?;
        require(window < days, format_args!("a window of {window} leaves none of the {days} losses to forecast"))
            .at("window")?;
        Ok(Self { context, losses, window, level })
    }

    pub fn backtest(&self, forecaster: Forecaster) -> Result<Backtest> {
        let _memory = self.context.reserve_floats(8 * self.losses.len())?;
        let mut forecasts = match forecaster {
            Forecaster::Historical => self.historical(),
            Forecaster::Gbm => self.gbm()?,
            Forecaster::Ewma => self.ewma(),
            Forecaster::FilteredHistorical => self.filtered_historical()?,
        };
        let finite = forecasts.iter().all(|forecast| (forecast.var + forecast.cvar).is_finite());
        require(finite, "the losses are too large to forecast").at("data")?;
        let next = forecasts.remove(forecasts.len() - 1);
        let losses = &self.losses[self.window..];
        let exceeded: Vec<bool> = losses.iter().zip(&forecasts).map(|(loss, forecast)| *loss > forecast.var).collect();
        let shortfalls = (0..losses.len()).filter(|&day| exceeded[day]).map(|day| losses[day] / forecasts[day].cvar);
        let shortfall_z2 = 1.0 - shortfalls.sum::<f64>() / (losses.len() as f64 * (1.0 - self.level));
        let mut worst: Vec<usize> = (0..losses.len()).collect();
        worst.sort_by(|&a, &b| self.context.compare(losses[b] + 0.0, losses[a] + 0.0));
        worst.truncate(WORST_DAYS);
        let coverage = Coverage::of(&exceeded, self.level);
        Ok(Backtest { forecasts, next, coverage, shortfall_z2: Some(shortfall_z2).filter(|z| z.is_finite()), worst })
    }

    /// One forecast from each window of `series`, the last included.
    fn each_window(&self, series: &[f64], forecast: impl Fn(&[f64]) -> Forecast + Sync) -> Vec<Forecast> {
        let count = series.len() - self.window + 1;
        let piece = |first: usize| -> Vec<Forecast> {
            self.context.report(0.9 * first as f64 / count as f64);
            let windows = series[first..].windows(self.window).take(PIECE);
            windows.inspect(|_| self.context.checkpoint()).map(&forecast).collect()
        };
        self.context.parallel((0..count).step_by(PIECE), piece).concat()
    }

    /// The position of var among a window's losses in ascending order.
    fn position(&self) -> usize {
        let rank = Rank::below(self.level);
        self.window.saturating_sub((self.window as f64 * (rank.above + allowance(rank))) as usize + 1)
    }

    /// The measures of a window in which the value at `position` is in its place, with larger ones after it.
    fn empirical(&self, partly_sorted: &[f64]) -> Forecast {
        let tail = &partly_sorted[self.position()..];
        let var = tail[0] + 0.0;
        Forecast { var, cvar: var + deviation_sums(tail, var)[0] / (self.window as f64 * (1.0 - self.level)) }
    }

    fn historical(&self) -> Vec<Forecast> {
        let mut sorted = self.losses[..self.window].to_vec();
        sorted.sort_unstable_by(|a, b| self.context.compare(*a, *b));
        let mut forecasts = vec![self.empirical(&sorted)];
        for (leaving, &entering) in self.losses.iter().zip(&self.losses[self.window..]) {
            self.context.checkpoint();
            sorted.remove(sorted.partition_point(|loss| loss < leaving));
            sorted.insert(sorted.partition_point(|&loss| loss < entering), entering);
            forecasts.push(self.empirical(&sorted));
        }
        forecasts
    }

    fn gbm(&self) -> Result<Vec<Forecast>> {
        require(self.window >= 2, "`gbm` needs a window of at least 2 days").at("window")?;
        if let Some(day) = self.losses.iter().position(|&loss| loss >= 1.0) {
            let (number, loss) = (day + 1, self.losses[day]);
            let detail = format!("`gbm` needs every loss to be below 1, all of the value, but loss {number} is {loss}");
            return Err(Error::invalid(detail + "; give returns, or leave `gbm` out of `methods`").at("data"));
        }
        let growth: Vec<f64> = self.losses.iter().map(|loss| (-loss).ln_1p()).collect();
        let (days, z) = (self.window as f64, -Rank::below(self.level).normal_score());
        Ok(self.each_window(&growth, |window| {
            let mean = window[0] + deviation_sums(window, window[0])[0] / days;
            let sd = (deviation_sums(window, mean)[1] / (days - 1.0)).sqrt();
            // The logarithm of N(z - sd)/N(z). A difference would lose a small sd, so use Simpson's rule there.
            let hazard = |x: f64| normal_density(x) / xsf::ndtr(x);
            let ln_ratio = match sd < 1e-3 {
                true => -sd * (hazard(z) + 4.0 * hazard(z - 0.5 * sd) + hazard(z - sd)) / 6.0,
                false => xsf::log_ndtr(z - sd) - xsf::log_ndtr(z),
            };
            Forecast { var: 0.0 - (mean + sd * z).exp_m1(), cvar: 0.0 - (mean + 0.5 * sd * sd + ln_ratio).exp_m1() }
        }))
    }

    fn ewma(&self) -> Vec<Forecast> {
        // Older weights are below 1e-50.
        let memory = self.window.min(2000);
        let weights: Vec<f64> = (0..memory).rev().map(|age| DECAY.powi(age as i32)).collect();
        let (total, z) = (sum(&weights), Rank::below(self.level).normal_score());
        let squares: Vec<f64> = self.losses.iter().map(|loss| loss * loss).collect();
        self.each_window(&squares, |window| {
            let sd = (dot(&window[self.window - memory..], &weights) / total).sqrt();
            Forecast { var: sd * z, cvar: sd * normal_density(z) / (1.0 - self.level) }
        })
    }

    /// Each window has a fit of its own, so that no forecast depends on anything outside it.
    fn filtered_historical(&self) -> Result<Vec<Forecast>> {
        require(self.window >= 10, "`filtered_historical` needs a window of at least 10 days").at("window")?;
        Ok(self.each_window(self.losses, |window| {
            let mut rescaled = window.to_vec();
            if let Some(garch) = Garch::fit(self.context, window) {
                let variances = garch.variances(window);
                let tomorrow = variances[self.window];
                rescaled.iter_mut().zip(variances).for_each(|(loss, variance)| *loss *= (tomorrow / variance).sqrt());
            }
            rescaled.select_nth_unstable_by(self.position(), f64::total_cmp);
            self.empirical(&rescaled)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::Stream;

    const ALL: [Forecaster; 4] =
        [Forecaster::Historical, Forecaster::Gbm, Forecaster::Ewma, Forecaster::FilteredHistorical];

    /// Losses whose volatility clusters.
    fn clustered(days: usize) -> Vec<f64> {
        let (mut stream, mut variance) = (Stream::new(5, 0), 1e-4_f64);
        let day = |_| {
            let loss = variance.sqrt() * stream.normal();
            variance = 2e-6 + 0.1 * loss * loss + 0.88 * variance;
            loss
        };
        (0..days).map(day).collect()
    }

    #[test]
    fn a_forecast_depends_on_its_window_alone() {
        let (context, losses) = (Context::for_tests(), clustered(130));
        let mut changed = losses.clone();
        changed[..20].fill(0.3);
        changed[120..].fill(0.5);
        for forecaster in ALL {
            let run = |losses: &[f64]| Rolling::new(&context, losses, 100, 0.95).unwrap().backtest(forecaster).unwrap();
            assert_eq!(run(&losses).forecasts[20], run(&changed).forecasts[20]);
        }
    }

    #[test]
    fn filtering_restores_coverage_where_volatility_clusters() {
        let (context, losses) = (Context::for_tests(), clustered(10_000));
        let rolling = Rolling::new(&context, &losses, 250, 0.95).unwrap();
        let [plain, filtered] = [ALL[0], ALL[3]].map(|forecaster| rolling.backtest(forecaster).unwrap());
        assert!(plain.coverage.independence.p_value < 1e-3);
        assert!(filtered.coverage.conditional_coverage.p_value > 0.01);
        // Its standard error is one over the root of the exceedances due, 0.045. A short window biases it by two.
        assert!(filtered.shortfall_z2.unwrap().abs() < 4.5 * 0.045);
    }

    #[test]
    fn a_constant_series_has_finite_answers() {
        let context = Context::for_tests();
        for (forecaster, loss) in ALL.into_iter().flat_map(|forecaster| [(forecaster, 0.0), (forecaster, -0.01)]) {
            let backtest = Rolling::new(&context, &[loss; 40], 20, 0.99).unwrap().backtest(forecaster).unwrap();
            assert!(backtest.next.cvar.is_finite() && backtest.coverage.conditional_coverage.p_value >= 0.0);
        }
    }
}
