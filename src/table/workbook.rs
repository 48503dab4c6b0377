//! xlsx workbooks.

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx};

use super::{BLANK, Cell, Options, PIECE, Rows, Visitor, refusal};
use crate::context::{Context, Limit};
use crate::error::{Error, Result, unknown};

const ROWS_IN_A_PIECE: usize = 4096;
/// The last column of a worksheet, XFD.
const COLUMNS: u32 = 16_384;

enum Value {
    Number(f64),
    Text(Box<str>),
}

/// The cells that are filled, by line and column, so that a far corner costs nothing.
pub struct Sheet {
    rows: Filled,
    note: Option<String>,
}

fn damaged(fault: impl std::fmt::Display) -> Error {
    refusal(format!("the file cannot be read as an xlsx workbook: {fault}"))
}

impl Sheet {
    pub fn open(bytes: &[u8], options: &Options, context: &Context) -> Result<Self> {
        let _parts = context.reserve_floats(expanded_size(bytes, context)? / 4)?;
        let mut book: Xlsx<_> = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        let sheets = book.sheets_metadata().iter();
        let names: Vec<String> = match &options.sheet {
            None => {
                sheets.filter(|sheet| sheet.visible == SheetVisible::Visible).map(|sheet| sheet.name.clone()).collect()
            }
            Some(wanted) => {
                let all = book.sheet_names();
                let found = all.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
                vec![found.ok_or_else(|| unknown("sheet", wanted, &all).at("sheet"))?.clone()]
            }
        };
        for name in &names {
            let rows = read_sheet(&mut book, name, context)?;
            let is_number = |(_, value): &(usize, Value)| match value {
                Value::Number(_) => true,
                Value::Text(text) => super::number::is_number(text),
            };
            if rows.iter().flat_map(|row| &row.1).any(is_number) {
                let note = (names.len() > 1)
                    .then(|| format!("read the sheet `{name}` of {}; `sheet` chooses another", names.len()));
                return Ok(Self { rows, note });
            }
        }
        Err(refusal("no sheet holds a number; a formula counts only if its value was saved"))
    }
}

/// Unpacks every part and keeps nothing, since the sizes that an archive declares may be false.
fn expanded_size(bytes: &[u8], context: &Context) -> Result<usize> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    context.admit(Limit::Items, archive.len())?;
    let (mut total, mut buffer) = (0, vec![0; PIECE]);
    for position in 0..archive.len() {
        let mut part = archive.by_index(position).map_err(damaged)?;
        context.admit(Limit::BodyBytes, (part.size() as usize).saturating_add(total))?;
        while let count @ 1.. = part.read(&mut buffer).map_err(damaged)? {
            context.checkpoint();
            total += count;
            context.admit(Limit::BodyBytes, total)?;
        }
    }
    Ok(total)
}

type Filled = Vec<(usize, Vec<(usize, Value)>)>;

fn read_sheet(book: &mut Xlsx<Cursor<&[u8]>>, name: &str, context: &Context) -> Result<Filled> {
    let mut cells = match book.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        cells => cells.map_err(damaged)?,
    };
    let mut rows: Filled = Vec::new();
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        context.checkpoint();
        let text = |text: &str| Value::Text(text.trim().into());
        let value = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => Value::Number(*number as f64),
            DataRef::Float(number) if number.is_finite() => Value::Number(*number),
            DataRef::Float(number) => text(&number.to_string()),
            DataRef::String(word) | DataRef::DateTimeIso(word) | DataRef::DurationIso(word) => text(word),
            DataRef::SharedString(word) => text(word),
            DataRef::Bool(truth) => text(&truth.to_string()),
            DataRef::Error(error) => text(&error.to_string()),
            DataRef::DateTime(moment) if (0.0..3e6).contains(&moment.as_f64()) => {
                let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
                text(&format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"))
            }
            DataRef::DateTime(_) => text("a date out of range"),
        };
        let (row, column) = cell.get_position();
        if column >= COLUMNS {
            return Err(damaged("a cell lies beyond the last column"));
        }
        let length = if let Value::Text(text) = &value { text.len() } else { 0 };
        context.keep_floats(12 + length / 8)?;
        match rows.last_mut() {
            _ if matches!(&value, Value::Text(text) if text.is_empty()) => {}
            Some((line, cells)) if *line == row as usize + 1 => cells.push((column as usize, value)),
            _ => rows.push((row as usize + 1, vec![(column as usize, value)])),
        }
    }
    Ok(rows)
}

impl Rows for Sheet {
    fn pieces(&self) -> usize {
        self.rows.len().div_ceil(ROWS_IN_A_PIECE)
    }

    fn visit(&self, piece: usize, visitor: &mut Visitor) -> Result<()> {
        let mut cells = Vec::new();
        for (line, filled) in self.rows.iter().skip(piece * ROWS_IN_A_PIECE).take(ROWS_IN_A_PIECE) {
            cells.clear();
            for (column, value) in filled {
                cells.resize(cells.len().max(column + 1), BLANK);
                cells[*column] = match value {
                    Value::Number(number) => Cell::Number(*number),
                    Value::Text(text) => Cell::Text(text),
                };
            }
            if visitor(*line, &cells)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn note(&self) -> Option<String> {
        self.note.clone()
    }
}
