//! Which table and which chart each route shows.

use serde_json::Value;

use super::plot::Chart;
use super::tables::{self, FIGURES};
use super::{Format, charts, text};
use crate::api::Computation;
use crate::context::Context;
use crate::error::{Error, Kind, Result};
use crate::wire::scan;

type Drawing = fn(&Value) -> Chart;

/// The title of the main table, and the chart if there is one.
fn view(computation: &Computation) -> (&'static str, Option<Drawing>) {
    match computation.route.trim_start_matches("/v1/") {
        "measures" => (FIGURES, Some(charts::loss)),
        "measures/multivariate" => ("measures", None),
        "orders" => ("results", None),
        "fit" => ("fits", None),
        "allocations" | "ruin/allocation" => ("allocations", Some(charts::allocation)),
        "cumulative" => ("allocations", Some(charts::profile)),
        "ruin/probability" => ("results", Some(charts::ruin)),
        "ruin/penalty" | "ruin/red" | "ruin/scale-function" => ("results", Some(charts::curves)),
        "ruin/capital" | "ruin/premium" => ("results", Some(charts::criteria)),
        "ruin/severity" | "drawdown" | "reliability/analyze" => (FIGURES, Some(charts::first_law)),
        "simulations/surplus" => ("results", Some(charts::fan)),
        "portfolio/optimize" | "portfolio/evaluate" => ("weights", Some(charts::weights)),
        "portfolio/frontier" => ("portfolios", Some(charts::frontier)),
        "portfolio/fit" => ("model", None),
        "market/backtest" => ("days", Some(charts::backtest)),
        "reinsurance/evaluate" => (FIGURES, Some(charts::gross_and_net)),
        "reinsurance/optimize" => ("treaties", Some(charts::cover)),
        _ => (FIGURES, None),
    }
}

/// The forms in which a computation can answer.
pub fn formats(computation: &Computation) -> &'static [Format] {
    const ALL: &[Format] = &[Format::Json, Format::Text, Format::Csv, Format::Svg];
    match view(computation) {
        _ if computation.route == "/v1/batch" => &ALL[..1],
        (_, None) => &ALL[..3],
        (_, Some(_)) => ALL,
    }
}

/// Top-level fields, in JSON, that a form needs unless the caller gave them.
pub fn presets(computation: &Computation, format: Format) -> &'static [(&'static str, &'static str)] {
    match (computation.route, format) {
        ("/v1/measures" | "/v1/reinsurance/evaluate", Format::Svg) => &[("points", "120")],
        _ => &[],
    }
}

/// A JSON answer in another of the computation's forms.
pub fn render(computation: &Computation, format: Format, json: &[u8], context: &Context) -> Result<Vec<u8>> {
    if computation.route == "/v1/scenarios" {
        return scenarios(json, format, context);
    }
    let _memory = context.reserve_floats(4 * json.len())?;
    let answer: Value = serde_json::from_slice(json).map_err(unreadable)?;
    let ((main, chart), tables) = (view(computation), || tables::of(&answer, context));
    let written = match (format, chart) {
        (Format::Svg, Some(chart)) => chart(&answer).draw()?,
        (Format::Csv, _) if main == "days" => text::csv(&tables::days(&answer, context), context),
        (Format::Csv, _) => {
            text::csv(&tables().into_iter().find(|table| table.title == main).unwrap_or_default(), context)
        }
        _ => text::aligned(&tables(), context),
    };
    Ok(written.into_bytes())
}

fn unreadable(fault: serde_json::Error) -> Error {
    Error::new(Kind::Internal, format!("the answer cannot be read back: {fault}"))
}

/// Simulated rows can be very many, so their text is copied without being parsed.
fn scenarios(json: &[u8], format: Format, context: &Context) -> Result<Vec<u8>> {
    const WIDTH: usize = 24;
    let _memory = context.reserve_floats(json.len() / 4)?;
    let mut members = scan::members(scan::inside(json.trim_ascii()));
    let mut next = || members.next().unwrap_or_else(|| Err(scan::malformed())).map(|(_, value)| value);
    let names: Vec<String> = serde_json::from_slice(next()?).map_err(unreadable)?;
    let line = |cells: &mut dyn Iterator<Item = String>| {
        cells.map(|cell| format!("{cell:>WIDTH$}")).collect::<Vec<_>>().join("  ") + "\n"
    };
    let mut out = match format {
        Format::Csv => text::csv_header(&names),
        _ => format!(
            "scenarios\n{}{}",
            line(&mut names.iter().map(|name| text::printable(name))),
            line(&mut names.iter().map(|_| "-".repeat(WIDTH)))
        ),
    };
    for row in scan::items(scan::inside(next()?)) {
        context.checkpoint();
        let numbers = String::from_utf8_lossy(scan::inside(row?));
        if format == Format::Csv {
            out.extend([&numbers, "\n"])
        } else {
            out.push_str(&line(&mut numbers.split(',').map(Into::into)))
        }
    }
    Ok(out.into_bytes())
}
