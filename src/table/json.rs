//! Tables written in JSON.

use std::borrow::Cow;
use std::collections::HashMap;

use super::layout::Layout;
use super::{BLANK, Cell, Options, PIECE, Rows, Table, Visitor, brief, of_text, refusal, scan::read};
use crate::context::{Context, Limit};
use crate::error::{At, Error, Result, unknown};
use crate::wire::{number_list, read_cells, scan};

/// The name of the column that a bare list of numbers makes.
const LONE_COLUMN: &str = "column_1";
/// The name of the labels of a table in the `split` form.
const INDEX: &str = "Unnamed: 0";

/// Reads a list of numbers, of rows or of records, `{columns, data, index}` or `{csv}`.
pub fn of_json(json: &[u8], options: &Options, context: &Context) -> Result<Table> {
    match json {
        [b'{', ..] => of_object(json, options, context),
        [b'[', ..] if matches!(scan::inside(json), [b'[' | b'{', ..]) => {
            Listed::new(json, None, options, context)?.read(options, context)
        }
        [b'[', ..] => of_numbers(json, options, context),
        _ => Err(refusal("expected a list of numbers or of records, {columns, data} or {csv}")),
    }
}

fn of_numbers(json: &[u8], options: &Options, context: &Context) -> Result<Table> {
    match number_list(json, context).at("data")? {
        Ok(values) if !values.is_empty() && options.columns.is_none() && !options.prices => {
            Ok(Table { names: vec![LONE_COLUMN.into()], columns: vec![values], ..Table::default() })
        }
        _ => read(&Listed::new(json, None, options, context)?, options, context),
    }
}

fn of_object(json: &[u8], options: &Options, context: &Context) -> Result<Table> {
    const FIELDS: [&str; 4] = ["columns", "data", "index", "csv"];
    let mut given = [None; 4];
    for member in scan::members(scan::inside(json)) {
        let (name, value) = member?;
        let position = FIELDS.iter().position(|field| *field == name).ok_or_else(|| unknown("field", &name, &FIELDS));
        if given[position.at(&name).at("data")?].replace(value).is_some() {
            return Err(Error::invalid("this field is given twice").at(name).at("data"));
        }
    }
    match given.map(|value| value.filter(|value| *value != b"null")) {
        [None, None, None, Some(csv)] => {
            context.keep_floats(csv.len() / 8)?;
            let text = scan::string(csv).ok_or_else(|| Error::invalid("expected a string").at("csv").at("data"))?;
            of_text(&text, options, context).map_err(|error| match error.pointer.as_str() {
                "/data" => Error { pointer: "/data/csv".into(), ..error },
                _ => error,
            })
        }
        [Some(columns), Some(data), index, None] => {
            let names = labels(columns, Limit::Items, context).at("columns").at("data")?;
            let mut listed = Listed::new(data, Some(names), options, context)?;
            if let Some(index) = index {
                let index = labels(index, Limit::Cells, context).at("index").at("data")?;
                if index.len() != listed.count {
                    let detail = format!("there are {} labels for {} rows", index.len(), listed.count);
                    return Err(Error::invalid(detail).at("index").at("data"));
                }
                listed.index = Some(index);
            }
            listed.read(options, context)
        }
        _ => Err(refusal("give `columns` with `data`, or `csv` alone")),
    }
}

/// A list of strings or numbers, as text.
fn labels<'a>(json: &'a [u8], limit: Limit, context: &Context) -> Result<Vec<Cow<'a, str>>> {
    if !json.starts_with(b"[") {
        return Err(Error::invalid("expected a list"));
    }
    let label = |(i, item): (usize, Result<&'a [u8]>)| {
        if i % 1024 == 1023 {
            context.checkpoint();
            context.admit(limit, i)?;
            context.keep_floats(3 * 1024)?;
        }
        let item = item?;
        let text = scan::string(item).or_else(|| scan::number(item).map(|_| String::from_utf8_lossy(item)));
        text.ok_or_else(|| Error::invalid("expected a string or a number").at(i))
    };
    scan::items(scan::inside(json)).enumerate().map(label).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Numbers,
    Rows,
    Records,
}

/// A JSON list with one item a row. Its lines count from 1.
struct Listed<'a> {
    /// The text of each piece, and the position of its first row.
    pieces: Vec<(&'a [u8], usize)>,
    count: usize,
    form: Form,
    names: Vec<Cow<'a, str>>,
    positions: HashMap<Cow<'a, str>, usize>,
    index: Option<Vec<Cow<'a, str>>>,
    /// Whether the list is the `data` inside `data`.
    nested: bool,
    /// Whether a record may hold keys that are not columns.
    selective: bool,
}

impl<'a> Listed<'a> {
    fn new(json: &'a [u8], names: Option<Vec<Cow<'a, str>>>, options: &Options, context: &Context) -> Result<Self> {
        if !json.starts_with(b"[") {
            return Err(Error::invalid("expected a list of rows").at("data").at("data"));
        }
        let (mut rest, nested) = (scan::inside(json), names.is_some());
        let first = scan::items(rest).next().transpose()?.unwrap_or_default();
        let form = match first.first() {
            Some(b'{') if !nested => Form::Records,
            Some(b'[') => Form::Rows,
            _ => Form::Numbers,
        };
        let most = context.limit(Limit::Items) + 1;
        let names = match (names, form) {
            (Some(names), _) => names,
            (None, Form::Numbers) => vec![LONE_COLUMN.into()],
            (None, Form::Rows) => (1..=scan::items(scan::inside(first)).take(most).count())
                .map(|i| format!("column_{i}").into())
                .collect(),
            (None, Form::Records) => {
                scan::members(scan::inside(first)).take(most).map(|member| Ok(member?.0)).collect::<Result<_>>()?
            }
        };
        context.admit(Limit::Items, names.len()).at("data")?;
        let (mut pieces, mut count) = (Vec::new(), 0);
        while !rest.is_empty() {
            context.checkpoint();
            let (start, first_row, mut length) = (rest, count, 0);
            while !rest.is_empty() && length < PIECE {
                let after = scan::value(rest)?.1;
                (length, rest, count) = (start.len() - after.len(), scan::after_comma(after)?, count + 1);
            }
            pieces.push((&start[..length], first_row));
        }
        let positions = names.iter().cloned().zip(0..).collect();
        Ok(Self { pieces, count, form, names, positions, index: None, nested, selective: options.columns.is_some() })
    }

    fn read(&self, options: &Options, context: &Context) -> Result<Table> {
        let plain = self.form == Form::Rows && !options.prices && !options.series;
        let table = if plain { self.all_numbers(options, context)? } else { None };
        table.map_or_else(|| read(self, options, context), Ok)
    }

    /// The table, written straight into its columns, if every cell is a plain number.
    fn all_numbers(&self, options: &Options, context: &Context) -> Result<Option<Table>> {
        let (layout, width, offset) =
            (Layout::find(self, options)?, self.names.len(), usize::from(self.index.is_some()));
        let text: usize = self.pieces.iter().map(|piece| piece.0.len()).sum();
        if layout.wanted.is_empty() || layout.wanted.iter().any(|&column| column < offset) || self.count * width > text
        {
            return Ok(None);
        }
        context.admit(Limit::Cells, self.count * layout.wanted.len()).at("data")?;
        let memory = context.reserve_floats(self.count * layout.wanted.len())?;
        let mut columns: Vec<Vec<f64>> = layout.wanted.iter().map(|_| vec![0.0; self.count]).collect();
        let mut rests: Vec<&mut [f64]> = columns.iter_mut().map(Vec::as_mut_slice).collect();
        let ends = self.pieces.iter().skip(1).map(|piece| piece.1).chain([self.count]).collect::<Vec<usize>>();
        let tasks = self.pieces.iter().zip(ends).map(|(&(text, first), end)| {
            (
                text,
                end - first,
                rests.iter_mut().filter_map(|rest| rest.split_off_mut(..end - first)).collect::<Vec<_>>(),
            )
        });
        let parsed = context.parallel(tasks, |(text, rows, parts)| {
            let cells = row_by_row(text, rows, width)?;
            for (part, column) in parts.into_iter().zip(&layout.wanted) {
                part.iter_mut().zip(cells.chunks_exact(width)).for_each(|(slot, row)| *slot = row[column - offset]);
            }
            Some(())
        });
        if parsed.contains(&None) {
            return Ok(None);
        }
        drop(memory);
        context.keep_floats(self.count * layout.wanted.len())?;
        Ok(Some(Table { columns, ..layout.table(&layout.wanted, options) }))
    }

    fn at_row(&self, error: Error, row: usize) -> Error {
        if self.nested { error.at(row).at("data").at("data") } else { error.at(row).at("data") }
    }

    /// Puts the cells of one row after those already in `cells`.
    fn split(&self, row: &'a [u8], cells: &mut Vec<Cell<'a>>) -> Result<()> {
        let (offset, width) = (cells.len(), self.names.len());
        match (self.form, row) {
            (Form::Numbers, [b'[' | b'{' | b'"', ..]) => return Err(Error::invalid("expected a number")),
            (Form::Numbers, _) => cells.push(cell(row)?),
            (Form::Rows, [b'[', ..]) => {
                let mut rest = scan::inside(row);
                while !rest.is_empty() && cells.len() <= offset + width {
                    let (value, after) = match scan::leading_number(rest) {
                        Some((number, length)) => (Cell::Number(number), &rest[length..]),
                        None => scan::value(rest).and_then(|(value, after)| Ok((cell(value)?, after)))?,
                    };
                    cells.push(value);
                    rest = scan::after_comma(after)?;
                }
            }
            (Form::Rows, _) => return Err(Error::invalid("expected a list, as in the first row")),
            (Form::Records, [b'{', ..]) => {
                cells.resize(offset + width, BLANK);
                for (i, member) in scan::members(scan::inside(row)).enumerate() {
                    let (name, value) = member?;
                    let usual = self.names.get(i).is_some_and(|usual| *usual == name).then_some(i);
                    match usual.or_else(|| self.positions.get(&name).copied()) {
                        Some(column) => cells[offset + column] = cell(value)?,
                        None if self.selective => {}
                        None => {
                            return Err(Error::invalid("the first record lacks this key; name the `columns` to use")
                                .at(brief(&name)));
                        }
                    }
                }
            }
            (Form::Records, _) => return Err(Error::invalid("expected a record, as in the first row")),
        }
        crate::error::require(
            cells.len() == offset + width,
            format_args!("each row needs {width} cells, one for each column"),
        )
    }
}

/// The cells of `rows` lists of `width` numbers each, if that is all that `text` is.
fn row_by_row(text: &[u8], rows: usize, width: usize) -> Option<Vec<f64>> {
    let (mut cells, mut brackets) = (vec![0.0; rows * width], 0);
    let bracketed = |position: usize, cell: &[u8]| {
        let (mut cell, column) = (cell.trim_ascii(), position % width);
        if column == 0 {
            (cell, brackets) = (cell.strip_prefix(b"[")?, brackets + 1);
        }
        if column + 1 == width {
            (cell, brackets) = (cell.strip_suffix(b"]")?, brackets + 1);
        }
        scan::number(cell.trim_ascii())
    };
    (read_cells(text, &mut cells, bracketed).is_ok() && brackets == 2 * rows).then_some(cells)
}

/// A string keeps its escapes here, so that it can be borrowed.
fn cell(value: &[u8]) -> Result<Cell<'_>> {
    if let Some(number) = scan::number(value) {
        return Ok(Cell::Number(number));
    }
    let text = std::str::from_utf8(value).map_err(|_| scan::malformed())?;
    match text.strip_prefix('"').and_then(|text| text.strip_suffix('"')) {
        Some(text) => Ok(Cell::Text(text.trim())),
        None => scan::syntax_error(value).map_or(Ok(Cell::Text(text)), |_| Err(scan::malformed())),
    }
}

impl Rows for Listed<'_> {
    fn pieces(&self) -> usize {
        self.pieces.len()
    }

    fn visit(&self, piece: usize, visitor: &mut Visitor) -> Result<()> {
        let (text, first) = self.pieces[piece];
        let (mut cells, escaped) = (Vec::new(), text.contains(&b'\\'));
        for (row, item) in (first..).zip(scan::items(text)) {
            cells.clear();
            cells.extend(self.index.as_ref().map(|index| Cell::Text(&index[row])));
            self.split(item?, &mut cells).map_err(|error| self.at_row(error, row))?;
            let flow = if escaped { visit_unescaped(row + 1, &cells, visitor)? } else { visitor(row + 1, &cells)? };
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn names(&self) -> Option<Vec<String>> {
        Some(self.index.iter().map(|_| INDEX.into()).chain(self.names.iter().map(|name| name.to_string())).collect())
    }

    fn blame(&self, line: usize, column: usize, name: &str, detail: &str) -> Error {
        let error = Error::invalid(detail);
        match (column.checked_sub(usize::from(self.index.is_some())), self.form) {
            (None, _) => error.at(line - 1).at("index").at("data"),
            (_, Form::Numbers) => self.at_row(error, line - 1),
            (Some(column), Form::Rows) => self.at_row(error.at(column), line - 1),
            (_, Form::Records) => self.at_row(error.at(name), line - 1),
        }
    }
}

fn visit_unescaped(line: usize, cells: &[Cell], visitor: &mut Visitor) -> Result<std::ops::ControlFlow<()>> {
    let unescaped = |cell: &Cell| match cell {
        Cell::Text(text) if text.contains('\\') => serde_json::from_str::<String>(&format!("\"{text}\"")).ok(),
        _ => None,
    };
    let texts: Vec<Option<String>> = cells.iter().map(unescaped).collect();
    let cells: Vec<Cell> =
        cells.iter().zip(&texts).map(|(cell, text)| text.as_deref().map_or(*cell, Cell::Text)).collect();
    visitor(line, &cells)
}
