//! Data in a request: how to read it, and what its numbers mean.

use bytes::Bytes;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa::openapi::schema::Type;

use crate::context::Context;
use crate::distribution::normalised;
use crate::error::{At, Error, Result, require};
use crate::scenarios::Scenarios;
use crate::table::{self, DateOrder, Decimal, Options, Repeats, Table, Totals};
use crate::wire::schema::{any_of, of_type};
use crate::wire::{Many, Named, Node, Schema, Schemas, Shape, Wire, needed, wire};

wire! {
    /// Rows of data.
    pub struct SampleSpec {
        /// A list of numbers, a table {columns, data, index}, a list of records, or {csv}. It can also be sent as a
        /// file (CSV, TSV or xlsx): the whole body, or the part `data` of a form.
        data: Option<Data>,
        /// The columns to use, in the order of weights, bounds and results. By default, every numeric one.
        columns: Option<Many<String>>,
        /// What the numbers are. By default losses, but returns under /portfolio and /market.
        input: Option<InputSpec>,
        /// The probability of each row as sent (of each return, with prices). Equal by default.
        probabilities: Option<Vec<f64>>,
        /// What to do with a missing value. By default it is refused.
        missing: Option<Missing>,
        /// The decimal mark of a file. By default it is found from the cells.
        decimal: Option<DecimalMark>,
        /// The character between the cells of a file, or `tab`, or `none` for one column. By default it is found.
        delimiter: Option<String>,
        /// The encoding of a file, such as `windows-1252`. By default it is found.
        encoding: Option<String>,
        /// The line of a file that holds the header, or 0 for none. By default it is found.
        header_row: Option<usize>,
        /// The sheet of a workbook. By default the first that holds numbers.
        sheet: Option<String>,
        /// What to do with rows of a file that look like totals. By default one is left out if it is labelled as a
        /// total and adds up, and refused if in doubt.
        totals_row: Option<TotalsRow>,
        /// How to read dates such as 01/02/2020. By default it is found from the other dates.
        date_order: Option<DateOrderSpec>,
        /// What to do with rows that share a date. By default, prices that do are refused.
        repeated_dates: Option<RepeatedDates>,
    }

    /// What the numbers of the data are.
    pub enum InputSpec {
        /// Losses.
        Losses = "losses",
        /// Simple returns; the loss is minus the return.
        Returns = "returns",
        /// Logarithmic returns, turned into simple ones.
        LogReturns = "log_returns",
        /// Prices, turned into the simple returns of successive rows.
        Prices = "prices",
    }

    /// What to do with a missing value.
    pub enum Missing {
        /// Refuse the data, naming the place.
        Refuse = "refuse",
        /// Leave out the row.
        Drop = "drop",
    }

    /// A decimal mark.
    pub enum DecimalMark {
        /// 1,234.5
        Point = "point",
        /// 1.234,5
        Comma = "comma",
    }

    /// What to do with rows that look like totals.
    pub enum TotalsRow {
        /// Leave out rows labelled as totals or, if there are none, a last row without a label.
        Drop = "drop",
        /// Take every row as data.
        Keep = "keep",
    }

    /// The order of the parts of a date.
    pub enum DateOrderSpec {
        /// Year, month, day.
        Ymd = "ymd",
        /// Day, month, year.
        Dmy = "dmy",
        /// Month, day, year.
        Mdy = "mdy",
        /// Do not read the labels as dates, and keep the rows as they are.
        AsGiven = "as_given",
    }

    /// What to do with rows that share a date.
    pub enum RepeatedDates {
        /// Use them all.
        Keep = "keep",
        /// Use the last of each date.
        Last = "last",
    }
}

/// Data as it came. It is read once the options are known.
pub enum Data {
    Json(Bytes),
    File(Bytes),
}

impl Wire for Data {
    fn decode(node: Node) -> Result<Self> {
        let data = node.file().map(Self::File).or_else(|| node.shared_json().map(Self::Json));
        data.ok_or_else(|| node.expected("a list, a table or a file"))
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        schemas.named("Data", |schemas| {
            let split = schemas.named("SplitTable", |schemas| {
                let mut shape = Shape::new(&["A table in pandas' `split` form."]);
                shape.field::<Vec<AnyCell>>("columns", &["The name of each column."], None, schemas);
                shape.field::<Vec<Vec<AnyCell>>>("data", &["The rows."], None, schemas);
                shape.field::<Option<Vec<AnyCell>>>("index", &["The label or date of each row."], None, schemas);
                shape.finish()
            });
            let text = schemas.named("CsvText", |schemas| {
                let mut shape = Shape::new(&["A file's text."]);
                shape.field::<String>("csv", &["CSV or TSV."], None, schemas);
                shape.finish()
            });
            let (numbers, rows) = (Vec::<Option<f64>>::schema(schemas), Vec::<Vec<AnyCell>>::schema(schemas));
            any_of([numbers, split, Vec::<Named<AnyCell>>::schema(schemas), rows, text])
        })
    }
}

/// Stands for a cell in the schema of [`Data`], which `table` reads.
struct AnyCell;

impl Wire for AnyCell {
    fn decode(_: Node) -> Result<Self> {
        Ok(Self)
    }

    fn schema(_: &mut Schemas) -> Schema {
        any_of([Type::Number, Type::String, Type::Null].map(of_type))
    }
}

/// What was read from `data`.
#[derive(Serialize, ToSchema)]
pub struct DataRead {
    /// The rows used; with prices, the number of prices.
    rows: usize,
    /// The columns used.
    columns: Vec<String>,
    /// The rows left out for a missing value.
    dropped: usize,
    /// Columns that were not used because they hold dates, labels or text.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ignored: Vec<String>,
    /// What was decided while reading, such as a title or a row of totals left out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

/// What a route expects of its data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    /// Losses, unless `input` says otherwise.
    Losses,
    /// Returns, unless `input` says otherwise.
    Returns,
    /// Returns in date order, with their labels.
    Series,
}

impl SampleSpec {
    /// Refuses the fields that describe data, for a request that has none.
    pub fn refuse_without_data(&self) -> Result<()> {
        let given = [
            ("columns", self.columns.is_some()),
            ("input", self.input.is_some()),
            ("probabilities", self.probabilities.is_some()),
            ("missing", self.missing.is_some()),
        ];
        given.into_iter().try_for_each(|(name, given)| require(!given, "this applies only to `data`").at(name))
    }

    /// The rows as losses, whatever the input: a loss is minus a return.
    pub fn read(&self, usage: Usage, context: &Context) -> Result<(Scenarios, DataRead)> {
        let options = self.options(usage)?;
        let Table { names, mut columns, mut index, origins, dropped, ignored, notes } =
            match needed("data", self.data.as_ref())? {
                Data::Json(json) => table::of_json(json, &options, context)?,
                Data::File(file) => table::of_file(file, &options, context)?,
            };
        let read = DataRead { rows: columns[0].len(), columns: names.clone(), dropped, ignored, notes };
        let input = self.input.unwrap_or(if usage == Usage::Losses { InputSpec::Losses } else { InputSpec::Returns });
        if self.input.is_none() && usage != Usage::Losses && looks_like_prices(&columns) {
            let detail = "the data is all positive with a median above 1, so it looks like prices; set `input` to \"prices\", or to \"returns\" if it is not";
            return Err(Error::invalid(detail).at("data"));
        }
        if input == InputSpec::Prices {
            require(read.rows >= 2, "a return needs at least two prices").at("data")?;
            index.iter_mut().for_each(|index| _ = index.remove(0));
        }
        if input != InputSpec::Losses {
            let finite = context.parallel(&mut columns, |column| to_losses(column, input));
            require(!finite.contains(&false), "a return is too large for a floating-point number").at("data")?;
        }
        let mut scenarios = Scenarios { names, columns, probabilities: None, index };
        if let Some(given) = &self.probabilities {
            let probabilities =
                aligned(given, scenarios.rows(), origins.as_deref(), dropped, input).at("probabilities")?;
            scenarios.weigh(probabilities);
        }
        Ok((scenarios, read))
    }

    fn options(&self, usage: Usage) -> Result<Options> {
        let delimiter = |text: &String| match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Some(b'\t')),
            b"none" => Ok(None),
            &[byte] if byte == b'\t' || byte == b' ' || (byte.is_ascii_punctuation() && byte != b'"') => Ok(Some(byte)),
            _ => Err(Error::invalid("expected one punctuation mark, a space, `tab` or `none`").at("delimiter")),
        };
        Ok(Options {
            columns: self.columns.as_ref().map(|columns| columns.items.clone()),
            drop_missing: self.missing == Some(Missing::Drop),
            decimal: self.decimal.map(|mark| if mark == DecimalMark::Point { Decimal::Point } else { Decimal::Comma }),
            delimiter: self.delimiter.as_ref().map(delimiter).transpose()?,
            encoding: self.encoding.clone(),
            header_row: self.header_row,
            sheet: self.sheet.clone(),
            totals: self.totals_row.map(|rule| if rule == TotalsRow::Drop { Totals::Drop } else { Totals::Keep }),
            date_order: self.date_order.map(|order| match order {
                DateOrderSpec::Ymd => DateOrder::YearFirst,
                DateOrderSpec::Dmy => DateOrder::DayFirst,
                DateOrderSpec::Mdy => DateOrder::MonthFirst,
                DateOrderSpec::AsGiven => DateOrder::AsGiven,
            }),
            repeats: self
                .repeated_dates
                .map(|rule| if rule == RepeatedDates::Keep { Repeats::Keep } else { Repeats::Last }),
            prices: self.input == Some(InputSpec::Prices),
            series: usage == Usage::Series,
        })
    }
}

fn looks_like_prices(columns: &[Vec<f64>]) -> bool {
    let cells = || columns.iter().flatten();
    cells().all(|&x| x > 0.0) && 2 * cells().filter(|&&x| x > 1.0).count() > cells().count()
}

/// Converts a column in place, and says whether it is still finite.
fn to_losses(column: &mut Vec<f64>, input: InputSpec) -> bool {
    match input {
        InputSpec::Losses => {}
        InputSpec::Returns => column.iter_mut().for_each(|x| *x = 0.0 - *x),
        InputSpec::LogReturns => column.iter_mut().for_each(|x| *x = 0.0 - x.exp_m1()),
        InputSpec::Prices => {
            (1..column.len()).for_each(|i| column[i - 1] = (column[i - 1] - column[i]) / column[i - 1]);
            column.pop();
        }
    }
    input == InputSpec::Returns || column.iter().all(|x| x.is_finite())
}

/// The probabilities of the rows in use, from those of the rows as sent.
fn aligned(
    given: &[f64],
    rows: usize,
    origins: Option<&[usize]>,
    dropped: usize,
    input: InputSpec,
) -> Result<Vec<f64>> {
    let (mut given, prices) = (normalised(given)?, input == InputSpec::Prices);
    match origins {
        Some(origins)
            if !prices && given.len() == rows + dropped && origins.iter().all(|&origin| origin < given.len()) =>
        {
            let total: f64 = origins.iter().map(|&origin| given[origin]).sum();
            require(total > 0.0, "every row with a positive probability was left out")?;
            return Ok(origins.iter().map(|&origin| given[origin] / total).collect());
        }
        Some(origins) if origins.is_sorted_by(|a, b| a > b) => given.reverse(),
        Some(origins) => require(origins.is_sorted(), "put the rows in date order to give them probabilities")?,
        None => {}
    }
    let what = if prices { "returns" } else { "rows" };
    require(
        given.len() == rows,
        format_args!("give one probability for each of the {rows} {what}, not {}", given.len()),
    )?;
    Ok(given)
}
