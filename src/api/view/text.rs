//! Tables as aligned text and as CSV.

use super::tables::{Cell, Table};
use crate::context::Context;

/// A number to some significant digits, with an exponent only where it would be long without.
pub fn rounded(x: f64, digits: usize) -> String {
    let scientific = format!("{x:.*e}", digits - 1);
    match scientific.parse::<f64>() {
        Ok(near) if near == 0.0 || (1e-4..1e12).contains(&near.abs()) => (near + 0.0).to_string(),
        Ok(near) if near.is_finite() => format!("{near:e}"),
        _ => scientific,
    }
}

/// A caller's text without the characters that steer a terminal or are forbidden in XML.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c }).collect()
}

/// Each table has its title, its header, a rule under each column, and its rows.
pub fn aligned(tables: &[Table], context: &Context) -> String {
    let mut text = String::new();
    for table in tables {
        let shown = |cell: &Cell| match cell {
            Cell::Number(x) => rounded(*x, 8),
            Cell::Error(0.0) => "0".into(),
            Cell::Error(x) => format!("{x:.1e}"),
            Cell::Text(text) => printable(text),
        };
        let header: Vec<String> = table.columns.iter().map(|name| printable(name)).collect();
        let rows: Vec<Vec<String>> =
            table.rows.iter().inspect(|_| context.checkpoint()).map(|row| row.iter().map(shown).collect()).collect();
        // One very long cell must not pad every other row to its length.
        let width =
            |i: usize| rows.iter().chain([&header]).map(|row| row[i].chars().count()).max().unwrap_or(0).clamp(1, 200);
        let widths: Vec<usize> = (0..header.len()).map(width).collect();
        let numeric: Vec<bool> =
            (0..header.len()).map(|i| table.rows.iter().any(|row| !matches!(row[i], Cell::Text(_)))).collect();
        let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
        text.extend([if text.is_empty() { "" } else { "\n" }, &printable(&table.title), "\n"]);
        for row in [&header, &rule].into_iter().chain(&rows) {
            context.checkpoint();
            let padded = |i: usize| {
                if numeric[i] { format!("{:>1$}", row[i], widths[i]) } else { format!("{:1$}", row[i], widths[i]) }
            };
            text.extend([(0..row.len()).map(padded).collect::<Vec<_>>().join("  ").trim_end(), "\n"]);
        }
    }
    text
}

/// A text cell that a spreadsheet will not run as a formula, whichever delimiter it expects.
fn field(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || text.starts_with(['\t', '\r', '\n'])
    {
        "'"
    } else {
        ""
    };
    if text.contains(['"', ',', ';', '\t', '\r', '\n']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

pub fn csv_header(names: &[String]) -> String {
    names.iter().map(|name| field(name)).collect::<Vec<_>>().join(",") + "\n"
}

pub fn csv(table: &Table, context: &Context) -> String {
    let written = |cell: &Cell| match cell {
        Cell::Number(x) | Cell::Error(x) if *x == 0.0 || (1e-5..1e16).contains(&x.abs()) => x.to_string(),
        Cell::Number(x) | Cell::Error(x) => format!("{x:e}"),
        Cell::Text(text) => field(text),
    };
    let lines = table
        .rows
        .iter()
        .inspect(|_| context.checkpoint())
        .map(|row| row.iter().map(written).collect::<Vec<_>>().join(",") + "\n");
    [csv_header(&table.columns)].into_iter().chain(lines).collect()
}
