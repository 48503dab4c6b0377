//! Reads every row, and decides what the first rows could not: the decimal mark, and which columns are text.

use std::ops::ControlFlow;

use super::layout::Layout;
use super::order::{self, Labels};
use super::totals::{self, Summary};
use super::{BLANK, Cell, Decimal, Options, Rows, Table, brief, number, refusal};
use crate::context::{Context, Limit};
use crate::error::{Error, Result};

/// Pieces read between two merges, which bounds the memory held twice.
const ROUND: usize = 32;
/// Cells stored between two claims on memory.
const CLAIM: usize = 1 << 14;

/// A cell worth naming in a message.
#[derive(Clone, Debug)]
struct Witness {
    line: usize,
    column: usize,
    text: String,
}

/// The first cells that tell the decimal mark, or that depend on it.
#[derive(Default)]
struct Marks {
    /// Indexed by the one [`Decimal`] under which the cell is a number.
    only: [Option<Witness>; 2],
    /// Like 1.234, and like 1,234.
    either: [Option<Witness>; 2],
}

#[derive(Default)]
struct Column {
    /// NaN stands for a cell that is missing or bad.
    values: Vec<f64>,
    numbers: usize,
    /// Whether some cell says that it is missing, as `NA` does.
    marked: bool,
    missing: Option<Witness>,
    bad: Option<Witness>,
    not_positive: Option<Witness>,
}

#[derive(Default)]
struct Scan {
    rows: usize,
    columns: Vec<Column>,
    marks: Marks,
    labels: Labels,
    summaries: Vec<Summary>,
    /// The last row's line, and whether it lacks a label.
    last: (usize, bool),
}

fn note(first: &mut Option<Witness>, line: usize, column: usize, text: &str) {
    first.get_or_insert_with(|| Witness { line, column, text: brief(text) });
}

fn earliest(first: &mut Option<Witness>, later: Option<Witness>) {
    *first = first.take().or(later);
}

struct Scanner<'a> {
    source: &'a dyn Rows,
    layout: &'a Layout,
    options: &'a Options,
    context: &'a Context,
}

impl Scanner<'_> {
    fn blame(&self, cell: &Witness, detail: &str) -> Error {
        self.source.blame(cell.line, cell.column, self.layout.names.get(cell.column).map_or("", String::as_str), detail)
    }

    fn all(&self, wanted: &[usize], decimal: Decimal) -> Result<Scan> {
        let mut all = Scan { columns: wanted.iter().map(|_| Column::default()).collect(), ..Scan::default() };
        for first in (0..self.source.pieces()).step_by(ROUND) {
            let round = first..self.source.pieces().min(first + ROUND);
            for piece in self.context.parallel(round, |piece| self.piece(piece, wanted, decimal)) {
                all.append(piece?);
                self.context.admit(Limit::Cells, all.rows * wanted.len()).map_err(|error| error.at("data"))?;
            }
        }
        Ok(all)
    }

    fn piece(&self, piece: usize, wanted: &[usize], decimal: Decimal) -> Result<Scan> {
        let Self { layout, options, context, .. } = self;
        let mut scan = Scan { columns: wanted.iter().map(|_| Column::default()).collect(), ..Scan::default() };
        let (labelled, from_a_file, mut unclaimed) =
            (options.prices || options.series, self.source.names().is_none(), 0);
        self.source.visit(piece, &mut |line, cells| {
            if line < layout.first_line {
                return Ok(ControlFlow::Continue(()));
            }
            if let Some(extra) = cells.iter().skip(layout.names.len()).position(|cell| *cell != BLANK) {
                let (width, column) = (layout.names.len(), layout.names.len() + extra + 1);
                return Err(refusal(format!(
                    "line {line}, column {column}: the table has only {width} columns; quote any cell that holds the delimiter, or set `delimiter`"
                )));
            }
            let summary = if from_a_file { Summary::find(scan.rows, line, cells) } else { None };
            for (column, &position) in scan.columns.iter_mut().zip(wanted) {
                let value = match *cells.get(position).unwrap_or(&BLANK) {
                    Cell::Number(value) => value,
                    Cell::Text(text) => {
                        let value = scan.marks.read(text, decimal, line, position);
                        if value.is_nan() && summary.is_none() {
                            column.note_gap(text, line, position);
                        }
                        value
                    }
                };
                if value <= 0.0 && options.prices && summary.is_none() {
                    note(&mut column.not_positive, line, position, "");
                }
                column.numbers += usize::from(!value.is_nan());
                column.values.push(value);
            }
            let label = layout.index.map(|(position, _)| *cells.get(position).unwrap_or(&BLANK));
            if let Some(label) = label.filter(|_| labelled) {
                unclaimed += 12 + scan.labels.push(line, label) / 8;
            }
            scan.summaries.extend(summary.inspect(|_| unclaimed += 16));
            (scan.rows, scan.last, unclaimed) = (scan.rows + 1, (line, label == Some(BLANK)), unclaimed + wanted.len() + 1);
            if unclaimed >= CLAIM {
                context.checkpoint();
                context.keep_floats(std::mem::take(&mut unclaimed))?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        context.keep_floats(unclaimed)?;
        Ok(scan)
    }

    /// Scans with the decimal mark that the cells bear out.
    fn with_right_mark(&self) -> Result<Scan> {
        let wanted = &self.layout.wanted;
        let first = self.options.decimal.unwrap_or_else(|| self.source.usual_decimal());
        let scan = self.all(wanted, first)?;
        if self.options.decimal.is_some() {
            return Ok(scan);
        }
        let doubtful = scan.marks.either.iter().flatten().next_back();
        let elsewhere;
        let mut only = &scan.marks.only;
        let others: Vec<usize> = (0..self.layout.names.len())
            .filter(|column| Some(*column) != self.layout.index.map(|index| index.0))
            .collect();
        let plain = first == Decimal::Point && scan.marks.either[1].is_none();
        if matches!(only, [None, None]) && doubtful.is_some() && others.len() > wanted.len() {
            elsewhere = self.all(&others, first)?.marks.only;
            only = &elsewhere;
        }
        let decimal = match (only, doubtful) {
            ([Some(point), Some(comma)], _) => {
                let (early, late) = if point.line <= comma.line { (point, comma) } else { (comma, point) };
                let detail = format!(
                    "`{}` has another decimal mark than `{}` on line {}; mend one, or set `decimal`",
                    late.text, early.text, early.line
                );
                return Err(self.blame(late, &detail));
            }
            ([Some(_), None], _) => Decimal::Point,
            ([None, Some(_)], _) => Decimal::Comma,
            ([None, None], Some(cell)) if !plain => {
                let detail = format!(
                    "`{}` could have a decimal mark or a thousands separator, and no other cell tells; set `decimal` to \"point\" or \"comma\"",
                    cell.text
                );
                return Err(self.blame(cell, &detail));
            }
            ([None, None], _) => first,
        };
        if decimal == first {
            return Ok(scan);
        }
        drop(scan);
        self.all(wanted, decimal)
    }
}

impl Marks {
    /// The value of a cell under `decimal`, or NaN.
    #[inline]
    fn read(&mut self, text: &str, decimal: Decimal, line: usize, column: usize) -> f64 {
        // Once the point is borne out, a plain number has nothing more to tell.
        if decimal == Decimal::Point
            && self.only[0].is_some()
            && let Some(value) = crate::wire::scan::number(text.as_bytes())
        {
            return value;
        }
        let readings = number::readings(text);
        match readings {
            [Some(_), None] => note(&mut self.only[0], line, column, text),
            [None, Some(_)] => note(&mut self.only[1], line, column, text),
            [Some(a), Some(b)] if a != b => note(&mut self.either[usize::from(text.contains(','))], line, column, text),
            _ => {}
        }
        readings[decimal as usize].unwrap_or(f64::NAN)
    }
}

impl Column {
    fn note_gap(&mut self, text: &str, line: usize, column: usize) {
        let missing = number::is_missing(text);
        self.marked |= missing && !text.is_empty();
        note(if missing { &mut self.missing } else { &mut self.bad }, line, column, text);
    }

    /// Words or nothing at all, as opposed to numbers with faults.
    fn is_text(&self) -> bool {
        self.numbers == 0 && (self.bad.is_some() || !self.marked)
    }
}

impl Scan {
    fn append(&mut self, piece: Self) {
        for (column, part) in self.columns.iter_mut().zip(piece.columns) {
            column.values.extend(part.values);
            column.numbers += part.numbers;
            column.marked |= part.marked;
            earliest(&mut column.missing, part.missing);
            earliest(&mut column.bad, part.bad);
            earliest(&mut column.not_positive, part.not_positive);
        }
        let marks = self.marks.only.iter_mut().chain(&mut self.marks.either);
        marks
            .zip(piece.marks.only.into_iter().chain(piece.marks.either))
            .for_each(|(first, later)| earliest(first, later));
        self.labels.append(piece.labels);
        self.summaries
            .extend(piece.summaries.into_iter().map(|summary| Summary { row: self.rows + summary.row, ..summary }));
        self.rows += piece.rows;
        if piece.rows > 0 {
            self.last = piece.last;
        }
    }
}

pub fn read(source: &dyn Rows, options: &Options, context: &Context) -> Result<Table> {
    let layout = Layout::find(source, options)?;
    let scanner = Scanner { source, layout: &layout, options, context };
    let Scan { rows, columns, labels, summaries, last, .. } = scanner.with_right_mark()?;
    let mut used: Vec<(usize, Column)> = layout.wanted.iter().copied().zip(columns).collect();
    if options.columns.is_none() && used.iter().any(|(_, column)| !column.is_text()) {
        used.retain(|(_, column)| !column.is_text());
    }
    let first = |of: fn(&Column) -> &Option<Witness>| {
        used.iter().filter_map(|(_, column)| of(column).as_ref()).min_by_key(|cell| cell.line)
    };
    if let Some(cell) = first(|column| &column.bad) {
        let advice =
            if options.columns.is_none() && used.len() > 1 { "; mend it, or name the `columns` to use" } else { "" };
        return Err(scanner.blame(cell, &format!("`{}` is not a number{advice}", cell.text)));
    }
    if let Some(cell) = first(|column| &column.missing).filter(|_| !options.drop_missing) {
        return Err(scanner.blame(cell, "a value is missing; set `missing` to \"drop\" to leave out such rows"));
    }
    if let Some(cell) = first(|column| &column.not_positive) {
        return Err(scanner.blame(cell, "a price must be positive"));
    }
    let complete = first(|column| &column.missing).is_none();
    let (positions, columns): (Vec<usize>, _) =
        used.into_iter().map(|(position, column)| (position, column.values)).unzip();
    let mut table = Table { columns, ..layout.table(&positions, options) };
    if table.columns.is_empty() {
        return Err(refusal("no column holds data: each is a date or a label; name the `columns` to use"));
    }
    let unlabelled = source.names().is_none().then_some((last.0, layout.index.map(|_| last.1)));
    let totals = totals::settle(&summaries, unlabelled, &mut table, options)?;
    if totals.is_empty() && complete && summaries.is_empty() && labels.is_empty() {
        return Ok(table);
    }
    let mut kept: Vec<usize> = (0..rows).filter(|row| totals.binary_search(row).is_err()).collect();
    let sent = kept.len();
    kept.retain(|&row| table.columns.iter().all(|column| !column[row].is_nan()));
    table.dropped = sent - kept.len();
    if table.dropped > 0 && !options.drop_missing {
        return Err(refusal("a value is missing in a row of totals that `totals_row` keeps"));
    }
    if kept.is_empty() {
        return Err(refusal("no row has a value in every column"));
    }
    if let Some((position, timed)) = layout.index.filter(|_| !labels.is_empty()) {
        let blame = |line: usize, detail: &str| source.blame(line, position, &layout.names[position], detail);
        order::arrange(&labels, timed, &mut kept, &mut table, options, &blame, context)?;
    }
    if kept.len() < rows || !kept.is_sorted() {
        for column in &mut table.columns {
            context.checkpoint();
            *column = kept.iter().map(|&row| column[row]).collect();
        }
        kept.iter_mut().for_each(|row| *row -= totals.partition_point(|total| total < row));
        table.origins = Some(kept);
    }
    Ok(table)
}
