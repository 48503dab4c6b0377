//! Rows that sum up the others.

use super::{BLANK, Cell, Options, Table, brief, refusal};
use crate::error::Result;

const WORDS: [&str; 14] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sub-total",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "totaal",
    "totale",
    "somme",
    "average",
    "mean",
];
/// A last row that equals the sum of fewer values than this may well do so by chance.
const TOO_MANY_FOR_CHANCE: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Totals {
    Drop,
    Keep,
}

/// A row whose label begins as that of a total does.
pub struct Summary {
    pub row: usize,
    pub line: usize,
    pub label: String,
    /// Whether the label is nothing more. "Total loss" may be a kind of claim.
    pub plain: bool,
}

impl Summary {
    #[inline]
    pub fn find(row: usize, line: usize, cells: &[Cell]) -> Option<Self> {
        let Cell::Text(label) = *cells.iter().find(|cell| **cell != BLANK)? else { return None };
        if !matches!(label.as_bytes()[0].to_ascii_lowercase(), b't' | b's' | b'g' | b'a' | b'm') {
            return None;
        }
        let rest = |word: &&str| label.get(..word.len())?.eq_ignore_ascii_case(word).then(|| &label[word.len()..]);
        let rest = WORDS.iter().filter_map(rest).find(|rest| !rest.starts_with(char::is_alphanumeric))?;
        Some(Self { row, line, label: brief(label), plain: !rest.contains(char::is_alphanumeric) })
    }
}

/// The positions of the rows to leave out, ascending.
///
/// `last` is the line of a file's last row, and whether its label is blank if rows have labels.
pub fn settle(
    summaries: &[Summary],
    last: Option<(usize, Option<bool>)>,
    table: &mut Table,
    options: &Options,
) -> Result<Vec<usize>> {
    let (rows, mut totals) = (table.columns[0].len(), Vec::new());
    if options.totals == Some(Totals::Keep) {
        return Ok(totals);
    }
    let told = options.totals == Some(Totals::Drop);
    let ask = |line: usize, cause: &str| {
        refusal(format!("line {line}, column 1: {cause}; set `totals_row` to \"drop\" or \"keep\""))
    };
    // The sums and absolute sums of each column: over all data so far, and since the last total.
    let mut sums = vec![[(0.0, 0.0); 2]; table.columns.len()];
    let mut next = 0;
    let mut adds_up = |row: usize, closeness: f64| {
        for (column, sums) in table.columns.iter().zip(&mut sums) {
            sums[1] = column[next.min(row)..row]
                .iter()
                .filter(|x| !x.is_nan())
                .fold((0.0, 0.0), |sum, x| (sum.0 + x, sum.1 + x.abs()));
            sums[0] = (sums[0].0 + sums[1].0, sums[0].1 + sums[1].1);
        }
        next = row + 1;
        let agrees = |(column, sums): (&Vec<f64>, &[(f64, f64); 2])| {
            column[row].is_nan() || sums.iter().any(|(sum, mass)| (column[row] - sum).abs() <= closeness * mass)
        };
        table.columns.iter().zip(&sums).all(agrees)
    };
    let mut lines = Vec::new();
    for summary in summaries.iter().filter(|summary| summary.plain || (summary.row + 1 == rows && summaries.len() == 1))
    {
        if !(adds_up(summary.row, 1e-4) || told) {
            return Err(ask(
                summary.line,
                &format!("`{}` looks like a row of totals, but is not the sum of the rows above", summary.label),
            ));
        }
        totals.push(summary.row);
        lines.push(summary.line);
    }
    if let Some((line, blank_label)) = last.filter(|_| totals.is_empty() && rows > 1) {
        let several = table.columns[0].iter().filter(|&&x| x != 0.0).nth(TOO_MANY_FOR_CHANCE).is_some();
        // Returns add up to about nothing, as a last return may.
        let stands_out = |column: &Vec<f64>| column[..rows - 1].iter().all(|x| x.abs() != column[rows - 1].abs());
        match blank_label {
            None | Some(true) if told => {}
            Some(true) if adds_up(rows - 1, 1e-4) => {}
            None if several
                && adds_up(rows - 1, 1e-9)
                && table.columns.iter().all(|column| column[rows - 1] != 0.0)
                && table.columns.iter().any(stands_out) =>
            {
                return Err(ask(line, "the last row is the sum of the others, so it may be a row of totals"));
            }
            _ => return Ok(totals),
        }
        totals.push(rows - 1);
        lines.push(line);
    }
    table.notes.extend(lines.iter().take(10).map(|line| format!("left out line {line}, a row of totals")));
    Ok(totals)
}
