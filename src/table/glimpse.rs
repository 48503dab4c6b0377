//! The first rows of a source, with the kind of thing that each cell holds.

use std::ops::ControlFlow;

use super::{Cell, Rows, dates, number};
use crate::error::Result;

const SAMPLE_ROWS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Date,
    Text,
    Blank,
}

pub struct Row {
    pub line: usize,
    pub cells: Vec<(String, Kind)>,
}

impl Row {
    fn new(line: usize, cells: &[Cell]) -> Self {
        let classify = |cell: &Cell| match *cell {
            Cell::Number(number) => (number.to_string(), Kind::Number),
            Cell::Text("") => (String::new(), Kind::Blank),
            Cell::Text(text) if number::is_number(text) => (text.into(), Kind::Number),
            Cell::Text(text) => (text.into(), if dates::is_date(text) { Kind::Date } else { Kind::Text }),
        };
        let width = cells.iter().rposition(|cell| *cell != super::BLANK).map_or(0, |last| last + 1);
        Self { line, cells: cells[..width].iter().map(classify).collect() }
    }

    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.0)
    }

    pub fn kind(&self, column: usize) -> Kind {
        self.cells.get(column).map_or(Kind::Blank, |cell| cell.1)
    }

    pub fn filled(&self) -> impl Iterator<Item = &(String, Kind)> {
        self.cells.iter().filter(|cell| cell.1 != Kind::Blank)
    }
}

pub fn sample(source: &dyn Rows, from: usize, most_cells: usize) -> Result<Vec<Row>> {
    let (mut rows, mut seen) = (Vec::new(), 0);
    let full = |rows: &[Row], seen: usize| rows.len() >= SAMPLE_ROWS || (seen >= most_cells && rows.len() >= 8);
    for piece in 0..source.pieces() {
        if full(&rows, seen) {
            break;
        }
        source.visit(piece, &mut |line, cells| {
            if line >= from {
                rows.push(Row::new(line, cells));
                seen += cells.len();
            }
            Ok(if full(&rows, seen) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
    }
    Ok(rows)
}

/// The commonest kind of each column's filled cells.
pub fn kinds(rows: &[Row]) -> Vec<Kind> {
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let commonest = |column: usize| {
        let present = |row: &&Row| !number::is_missing(row.text(column));
        let count = |kind: Kind| rows.iter().filter(present).filter(|row| row.kind(column) == kind).count();
        let most = [Kind::Text, Kind::Date, Kind::Number].into_iter().max_by_key(|&kind| count(kind));
        most.filter(|&kind| count(kind) > 0).unwrap_or(Kind::Blank)
    };
    (0..width).map(commonest).collect()
}

pub fn counts_up(rows: &[Row], column: usize) -> bool {
    rows.iter().zip(0..).all(|(row, i)| row.text(column).parse() == Ok(i + i32::from(rows[0].text(column) == "1")))
}
