//! Files and JSON tables, turned into columns of numbers.
//!
//! Each format is a source of [`Rows`]. The first rows give a [`layout::Layout`]: the header, and the column that
//! labels the rows. Then all rows are scanned in parallel pieces. What the file leaves ambiguous is settled from the
//! rest of it, or refused with the option that settles it.

mod dates;
mod delimited;
mod encoding;
mod glimpse;
mod header;
mod json;
mod layout;
mod number;
mod order;
mod scan;
mod totals;
mod workbook;

use std::ops::ControlFlow;

pub use dates::DateOrder;
pub use json::of_json;
pub use number::Decimal;
pub use order::Repeats;
pub use totals::Totals;

use crate::context::Context;
use crate::error::{Error, Kind, Result};

/// Bytes of text that one thread reads at a time.
const PIECE: usize = 1 << 17;

/// What the caller knows about the file. Whatever is `None` is worked out.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub columns: Option<Vec<String>>,
    pub drop_missing: bool,
    pub decimal: Option<Decimal>,
    /// `Some(None)` says that each line is one cell.
    pub delimiter: Option<Option<u8>>,
    pub encoding: Option<String>,
    /// The line of the header, or 0 for none.
    pub header_row: Option<usize>,
    pub sheet: Option<String>,
    pub totals: Option<Totals>,
    pub date_order: Option<DateOrder>,
    pub repeats: Option<Repeats>,
    /// The values are prices: positive, in date order, one row a date.
    pub prices: bool,
    /// The rows are wanted in date order, with their labels.
    pub series: bool,
}

/// At least one column and one row of finite numbers.
#[derive(Debug, Default, PartialEq)]
pub struct Table {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
    /// The label of each row, for a series that has them. Dates are spelled as in ISO 8601.
    pub index: Option<Vec<String>>,
    /// For each row, its position among those sent. Absent where none moved or was left out.
    pub origins: Option<Vec<usize>>,
    /// Rows left out for a missing value.
    pub dropped: usize,
    /// Columns that hold no numbers, or label the rows.
    pub ignored: Vec<String>,
    /// What was decided on the caller's behalf.
    pub notes: Vec<String>,
}

/// Reads an upload: an xlsx workbook, or delimited text in any encoding.
pub fn of_file(bytes: &[u8], options: &Options, context: &Context) -> Result<Table> {
    let unsupported = |what: &str| {
        Err(Error::new(Kind::UnsupportedMediaType, format!("this is {what}; send CSV, TSV or xlsx")).at("data"))
    };
    match bytes {
        [b'P', b'K', 3, 4, ..] => scan::read(&workbook::Sheet::open(bytes, options, context)?, options, context),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => unsupported("an old or password-protected Excel file"),
        [0x1F, 0x8B, ..] => unsupported("a gzip file, which needs the header `Content-Encoding: gzip`"),
        [b'%', b'P', b'D', b'F', ..] => unsupported("a PDF"),
        [b'P', b'A', b'R', b'1', ..] => unsupported("a Parquet file"),
        _ => {
            let text = encoding::decode(bytes, options, context)?;
            match text.trim().as_bytes() {
                json @ ([b'[', .., b']'] | [b'{', .., b'}']) if crate::wire::scan::syntax_error(json).is_none() => {
                    of_json(json, options, context)
                }
                _ => of_text(&text, options, context),
            }
        }
    }
}

fn of_text(text: &str, options: &Options, context: &Context) -> Result<Table> {
    scan::read(&delimited::Delimited::new(text, options, context)?, options, context)
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cell<'a> {
    Number(f64),
    /// Trimmed, and empty for a blank.
    Text(&'a str),
}

const BLANK: Cell = Cell::Text("");

/// Is given each row's line and cells.
type Visitor<'a> = dyn FnMut(usize, &[Cell]) -> Result<ControlFlow<()>> + 'a;

/// A source of rows, in pieces that can be read side by side.
trait Rows: Sync {
    fn pieces(&self) -> usize;

    /// Visits the rows of one piece that are not blank.
    fn visit(&self, piece: usize, visitor: &mut Visitor) -> Result<()>;

    /// The names of the columns, where the format states them. Such a source has no titles or totals.
    fn names(&self) -> Option<Vec<String>> {
        None
    }

    /// The decimal mark that the format implies, where nothing in it says otherwise.
    fn usual_decimal(&self) -> Decimal {
        Decimal::Point
    }

    fn note(&self) -> Option<String> {
        None
    }

    /// The refusal of one cell. Columns count from 0.
    fn blame(&self, line: usize, column: usize, name: &str, detail: &str) -> Error {
        refusal(format!("line {line}, column {} (`{}`): {detail}", column + 1, brief(name)))
    }
}

fn refusal(detail: impl Into<String>) -> Error {
    Error::invalid(detail).at("data")
}

/// The start of a caller's text, for a message.
fn brief(text: &str) -> String {
    text.chars().take(60).collect()
}
