//! CSV and its relatives.

use std::borrow::Cow;

use super::{BLANK, Cell, Decimal, Options, PIECE, Rows, Visitor, number, refusal};
use crate::context::{Context, Limit};
use crate::error::Result;
use crate::wire::scan;

/// Lines looked at to find the delimiter.
const SAMPLE: usize = 200;
/// Stands for the delimiter of a file with one column. Text holds no zero byte.
const NONE: u8 = 0;

pub struct Delimited<'a> {
    text: Cow<'a, str>,
    /// The bytes of each piece, and its first line.
    pieces: Vec<(std::ops::Range<usize>, usize)>,
    delimiter: u8,
    context: &'a Context,
}

impl<'a> Delimited<'a> {
    pub fn new(text: &'a str, options: &Options, context: &'a Context) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let lone_return = |at: usize| !matches!(text.as_bytes().get(at + 1), Some(b'\n' | b'\r') | None);
        let text = if memchr::memchr_iter(b'\r', text.as_bytes()).any(lone_return) {
            context.keep_floats(text.len() / 4)?;
            Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"))
        } else {
            Cow::Borrowed(text)
        };
        let first = text.split_inclusive('\n').next().unwrap_or_default();
        let stated = match first.trim_start_matches('"').as_bytes() {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter @ (b'\t' | b' '..=b'~'), ..] => Some(*delimiter),
            _ => None,
        };
        let (start, line) = if stated.is_some() { (first.len(), 2) } else { (0, 1) };
        let given = options.delimiter.map(|delimiter| delimiter.unwrap_or(NONE));
        let delimiter = given.or(stated).unwrap_or_else(|| find_delimiter(&text[start..], options));
        Ok(Self { pieces: cut(text.as_bytes(), start, line), text, delimiter, context })
    }

    fn visit_plain(&self, text: &str, first: usize, visitor: &mut Visitor) -> Result<()> {
        let (mut cells, mut start, mut line) = (Vec::new(), 0, first);
        for end in memchr::memchr2_iter(self.delimiter, b'\n', text.as_bytes()).chain([text.len()]) {
            cells.push(Cell::Text(trimmed(&text[start..end])));
            start = end + 1;
            if text.as_bytes().get(end) == Some(&self.delimiter) {
                if cells.len() % 1024 == 0 {
                    self.context.admit(Limit::Items, cells.len())?;
                }
                continue;
            }
            if cells.iter().any(|cell| *cell != BLANK) && visitor(line, &cells)?.is_break() {
                break;
            }
            cells.clear();
            line += 1;
        }
        Ok(())
    }

    fn visit_quoted(&self, text: &str, first: usize, visitor: &mut Visitor) -> Result<()> {
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(self.delimiter).terminator(csv::Terminator::Any(b'\n')).has_headers(false).flexible(true);
        // The reader keeps the extent of every cell of a line, so count them first.
        for line in text.lines().filter(|line| line.len() > self.context.limit(Limit::Items)) {
            self.context.admit(Limit::Items, memchr::memchr_iter(self.delimiter, line.as_bytes()).count())?;
        }
        let (mut reader, mut record) = (reader.from_reader(text.as_bytes()), csv::StringRecord::new());
        let (mut start, mut line) = (0, first);
        while reader.read_record(&mut record).map_err(|fault| refusal(format!("line {line}: {fault}")))? {
            let end = reader.position().byte() as usize;
            let raw = text[start..end].trim_start_matches('\n');
            line += end - start - raw.len();
            let opens = || raw.starts_with('"') || raw.as_bytes().windows(2).any(|pair| pair == [self.delimiter, b'"']);
            if raw.bytes().filter(|&byte| byte == b'"').count() % 2 == 1
                && opens()
                && (end == text.len() || raw.trim_end().contains('\n'))
            {
                return Err(refusal(format!("line {line}: a quotation mark is opened and never closed")));
            }
            let cells: Vec<Cell> = record.iter().map(|cell| Cell::Text(unquoted(trimmed(cell)))).collect();
            if cells.iter().any(|cell| *cell != BLANK) && visitor(line, &cells)?.is_break() {
                break;
            }
            (start, line) = (end, line + memchr::memchr_iter(b'\n', raw.as_bytes()).count());
        }
        Ok(())
    }
}

impl Rows for Delimited<'_> {
    fn pieces(&self) -> usize {
        self.pieces.len()
    }

    fn visit(&self, piece: usize, visitor: &mut Visitor) -> Result<()> {
        let (range, line) = self.pieces[piece].clone();
        let text = &self.text[range];
        if text.contains('"') { self.visit_quoted(text, line, visitor) } else { self.visit_plain(text, line, visitor) }
    }

    fn usual_decimal(&self) -> Decimal {
        if self.delimiter == b';' { Decimal::Comma } else { Decimal::Point }
    }
}

#[inline]
fn trimmed(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        // A file that ends in the old end-of-file mark is still whole.
        _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{1a}'),
    }
}

/// A cell whose quotes follow a space, or Excel's `="..."`.
fn unquoted(cell: &str) -> &str {
    let inner = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.map_or(cell, str::trim)
}

/// Cuts at ends of lines. A line can end inside quotes, so the cuts stop at a line with an odd number of them.
fn cut(text: &[u8], mut start: usize, mut line: usize) -> Vec<(std::ops::Range<usize>, usize)> {
    let mut pieces = Vec::new();
    for piece in scan::pieces(&text[start..], b'\n', PIECE) {
        let open = |line: &[u8]| line.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        if memchr::memchr(b'"', piece).is_some() && piece.split(|&byte| byte == b'\n').any(open) {
            pieces.push((start..text.len(), line));
            break;
        }
        pieces.push((start..start + piece.len(), line));
        (start, line) = (start + piece.len(), line + memchr::memchr_iter(b'\n', piece).count());
    }
    pieces
}

fn find_delimiter(text: &str, options: &Options) -> u8 {
    let head = &text[..text.floor_char_boundary(8 * PIECE)];
    let mut outside = String::new();
    // What is quoted says nothing about the delimiter.
    for (i, part) in head.split('"').enumerate() {
        outside.push_str(if i % 2 == 0 { part } else { "q" });
    }
    let lines: Vec<&str> = outside.lines().filter(|line| !line.trim().is_empty()).take(SAMPLE).collect();
    let later = &lines[lines.len() / 2..];
    let divides = |delimiter: &char| 2 * later.iter().filter(|line| line.contains(*delimiter)).count() > later.len();
    if let Some(delimiter) = ['\t', ';', '|'].into_iter().find(divides) {
        return delimiter as u8;
    }
    // In one column of numbers a comma is a decimal mark or groups thousands.
    let is_value = |line: &&str| number::is_number(line.trim()) || number::is_missing(line.trim());
    let first = lines.iter().position(|line| !line.starts_with(char::is_alphabetic) && *line != "q").unwrap_or(0);
    let (values, commas) = (&lines[first..], |line: &&str| line.matches(',').count());
    let one_column = match first.checked_sub(1) {
        Some(header) => !lines[header].contains(','),
        None => options.decimal == Some(Decimal::Comma) || values.iter().any(|line| commas(line) != commas(&values[0])),
    };
    if one_column && 10 * values.iter().filter(|line| is_value(line)).count() >= 6 * values.len() { NONE } else { b',' }
}
