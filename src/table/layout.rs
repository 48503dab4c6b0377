//! Finds the header, and what each column is for, from the first rows.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::{Cell, Options, Rows, Table, brief, dates, number, refusal};
use crate::error::{At, Error, Result, each, require, unknown};

const SAMPLE_ROWS: usize = 100;
const SAMPLE_CELLS: usize = 50_000;
const TIMES: [&str; 12] =
    ["date", "day", "year", "datetime", "timestamp", "dates", "datum", "jahr", "dato", "fecha", "année", "jour"];
/// These label the rows only as the first column: elsewhere they may be what is measured.
const LEADING_TIMES: [&str; 5] = ["time", "month", "week", "quarter", "period"];
const AMOUNTS: [&str; 10] = ["loss", "claim", "amount", "value", "price", "return", "total", "close", "cost", "paid"];

pub struct Layout {
    pub names: Vec<String>,
    /// Whether the names come from the file.
    headed: bool,
    /// The first line that can hold data.
    pub first_line: usize,
    /// The columns to read, in order.
    pub wanted: Vec<usize>,
    /// The column that labels the rows, and whether its heading says that it is a time.
    pub index: Option<(usize, bool)>,
    notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Number,
    Date,
    Text,
    Blank,
}

struct Row {
    line: usize,
    cells: Vec<(String, Kind)>,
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

    fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.0)
    }

    fn kind(&self, column: usize) -> Kind {
        self.cells.get(column).map_or(Kind::Blank, |cell| cell.1)
    }

    fn filled(&self) -> impl Iterator<Item = &(String, Kind)> {
        self.cells.iter().filter(|cell| cell.1 != Kind::Blank)
    }
}

impl Layout {
    /// A table with the names of the columns in use, and no values yet.
    pub fn table(&self, used: &[usize], options: &Options) -> Table {
        let is_named = |name: &str| self.headed && !name.starts_with("column_") && !name.starts_with("Unnamed: ");
        let is_ignored = |column: &usize| {
            options.columns.is_none() && used.binary_search(column).is_err() && is_named(&self.names[*column])
        };
        Table {
            names: used.iter().map(|&column| self.names[column].clone()).collect(),
            ignored: (0..self.names.len()).filter(is_ignored).map(|column| self.names[column].clone()).collect(),
            notes: self.notes.clone(),
            ..Table::default()
        }
    }

    pub fn find(source: &dyn Rows, options: &Options) -> Result<Self> {
        // A source that names its columns needs only a glance at what they hold.
        let most_cells = if source.names().is_some() { 0 } else { SAMPLE_CELLS };
        let rows = sample(source, options.header_row.filter(|_| most_cells > 0).unwrap_or(0), most_cells)?;
        if rows.is_empty() {
            return Err(refusal("there are no rows of data"));
        }
        let (stated, mut notes) = (source.names(), Vec::from_iter(source.note()));
        let kinds = kinds(&rows[rows.len() / 2..]);
        let (header, start) = match options.header_row {
            _ if stated.is_some() => (None, 0),
            Some(0) => (None, 0),
            Some(line) if rows[0].line == line => (Some(&rows[0]), 1),
            Some(line) => return Err(Error::invalid(format!("line {line} is blank")).at("header_row")),
            None => find_header(&rows, &kinds, options)?,
        };
        let data = &rows[start..];
        let first_line = data.first().ok_or_else(|| refusal("there are no rows of data below the header"))?.line;
        if start > usize::from(header.is_some()) {
            notes.push(format!("took what is above line {} for a title", header.map_or(first_line, |row| row.line)));
        }
        let kinds = self::kinds(data);
        let mut headings = stated.or_else(|| header.map(|row| row.cells.iter().map(|cell| cell.0.clone()).collect()));
        if let Some(headings) = &mut headings
            && header.is_some()
            && headings.len() + 1 == kinds.len()
            && headings.first().is_some_and(|first| !first.is_empty())
            && has_row_names(data, &kinds)
        {
            headings.insert(0, String::new());
        }
        let headed = headings.is_some();
        let headings = headings.unwrap_or_else(|| vec![String::new(); kinds.len()]);
        let kind = |column: usize| kinds.get(column).copied().unwrap_or(Kind::Blank);
        let in_use = |column: &usize| !headings[*column].is_empty() || kind(*column) != Kind::Blank;
        let used: Vec<usize> = (0..headings.len()).filter(in_use).collect();
        let role = |column: usize| {
            let (leading, heading) = (used.first() == Some(&column), headings[column].as_str());
            let unnamed = (headed && heading.is_empty()) || heading.starts_with("Unnamed: ");
            let compact = leading && !headed && data.iter().all(|row| dates::is_date(row.text(column)));
            match heading_role(heading, leading) {
                _ if used.len() == 1 => None,
                _ if kind(column) == Kind::Date || compact => Some(Role::Date),
                Some(role) => Some(role),
                None if leading && (unnamed || kind(column) == Kind::Text) => Some(Role::Label),
                None => {
                    (leading && heading.eq_ignore_ascii_case("index") && counts_up(data, column)).then_some(Role::Label)
                }
            }
        };
        let names = distinct(&headings, &mut notes);
        let wanted = match &options.columns {
            Some(wanted) => select(wanted, &names).at("columns")?,
            None => (0..names.len()).filter(|&column| role(column).is_none()).collect(),
        };
        let roles =
            used.iter().filter(|column| !wanted.contains(column)).filter_map(|&column| Some((role(column)?, column)));
        let index = roles.min().map(|(role, column)| (column, role != Role::Label));
        Ok(Self { names, headed, first_line, wanted, index, notes })
    }
}

fn sample(source: &dyn Rows, from: usize, most_cells: usize) -> Result<Vec<Row>> {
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
fn kinds(rows: &[Row]) -> Vec<Kind> {
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let commonest = |column: usize| {
        let present = |row: &&Row| !number::is_missing(row.text(column));
        let count = |kind: Kind| rows.iter().filter(present).filter(|row| row.kind(column) == kind).count();
        let most = [Kind::Text, Kind::Date, Kind::Number].into_iter().max_by_key(|&kind| count(kind));
        most.filter(|&kind| count(kind) > 0).unwrap_or(Kind::Blank)
    };
    (0..width).map(commonest).collect()
}

fn counts_up(rows: &[Row], column: usize) -> bool {
    rows.iter().zip(0..).all(|(row, i)| row.text(column).parse() == Ok(i + i32::from(rows[0].text(column) == "1")))
}

/// R leaves the column of row names out of the header.
fn has_row_names(data: &[Row], kinds: &[Kind]) -> bool {
    data.iter().all(|row| row.cells.len() == kinds.len())
        && (kinds[0] != Kind::Number || (data.len() > 2 && counts_up(data, 0)))
}

/// The header, if there is one, and the position of the first row of data.
fn find_header<'a>(rows: &'a [Row], kinds: &[Kind], options: &Options) -> Result<(Option<&'a Row>, usize)> {
    let wide = kinds.iter().filter(|&&kind| kind != Kind::Blank).count() > 1;
    let typed = || (0..kinds.len()).filter(|&column| matches!(kinds[column], Kind::Number | Kind::Date));
    let fits = |row: &Row| typed().filter(|&column| row.kind(column) == kinds[column]).count();
    let mut candidates: Vec<&Row> = Vec::new();
    for (position, row) in rows.iter().enumerate() {
        let looks_spoiled = |column: usize| {
            let (text, lettered) = (row.text(column), row.text(column).contains(char::is_alphabetic));
            let numeric = text.starts_with(|c: char| c.is_ascii_digit() || "-+#".contains(c));
            number::is_missing(text) || (numeric && (!lettered || !candidates.is_empty()))
        };
        let is_title = wide && row.filled().count() == 1 && row.kind(0) == Kind::Text && kinds.len() > 1;
        let is_setting = wide && row.text(0).ends_with(':');
        if candidates.is_empty() && (is_title || is_setting) && !names_one_column(row, &rows[position + 1..], kinds) {
            continue;
        }
        let is_data = fits(row) > 0 || (typed().count() > 0 && typed().all(looks_spoiled));
        if !is_data || (candidates.is_empty() && has_numeric_names(row, &rows[position + 1..], kinds)) {
            candidates.push(row);
            if typed().count() > 0 && !is_data {
                continue;
            }
            return Ok((Some(row), position + 1));
        }
        let header = choose_header(&candidates, options)?;
        return Ok((header, header.map_or(position, |header| rows.partition_point(|row| row.line <= header.line))));
    }
    Ok((candidates.first().copied(), rows.len()))
}

/// One name over a column of row names and a column of values.
fn names_one_column(row: &Row, below: &[Row], kinds: &[Kind]) -> bool {
    kinds.len() == 2
        && !row.text(0).contains(' ')
        && below.first().is_some_and(|next| next.kind(1) == Kind::Number)
        && kinds[0] == Kind::Number
        && has_row_names(below, kinds)
}

/// A header such as `Date,2019,2020` or pandas' `,0,1`.
fn has_numeric_names(row: &Row, below: &[Row], kinds: &[Kind]) -> bool {
    let numeric = || (0..kinds.len()).filter(|&column| kinds[column] == Kind::Number);
    let whole = |row: &Row, column: usize| row.text(column).parse::<i64>().ok();
    let numbers: Option<Vec<i64>> = numeric().map(|column| whole(row, column)).collect();
    let consecutive = numbers.is_some_and(|numbers| {
        numbers.len() > 1 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    });
    let fractional = below.iter().all(|row| numeric().any(|column| whole(row, column).is_none()));
    let mostly_words = 2 * numeric().filter(|&column| row.kind(column) == Kind::Text).count() > numeric().count();
    let over_an_index = match (row.kind(0), kinds.first()) {
        (Kind::Text, Some(Kind::Date)) => !row.text(0).starts_with(|c: char| c.is_ascii_digit()),
        (Kind::Text, _) => heading_role(row.text(0), true).is_some(),
        (Kind::Blank, Some(Kind::Number)) => counts_up(below, 0),
        (Kind::Blank, Some(Kind::Date | Kind::Text)) => true,
        _ => false,
    };
    !below.is_empty() && (over_an_index || mostly_words || (consecutive && fractional && below.len() > 1))
}

/// Of two rows of words, the second is the header under a title, or a spoiled row under the header.
fn choose_header<'a>(candidates: &[&'a Row], options: &Options) -> Result<Option<&'a Row>> {
    let [.., before, last] = *candidates else { return Ok(candidates.first().copied()) };
    let has = |row: &Row, name: &str| row.filled().any(|cell| cell.0.to_lowercase() == name.trim().to_lowercase());
    let holds_columns =
        |row: &&&Row| options.columns.as_ref().is_some_and(|names| names.iter().all(|name| has(row, name)));
    if let Some(named) = candidates.iter().rfind(holds_columns) {
        return Ok(Some(named));
    }
    let is_heading = |row: &Row| {
        let familiar = |text: &str| AMOUNTS.iter().any(|word| text.to_lowercase().contains(word));
        row.filled().any(|cell| familiar(&cell.0) || heading_role(&cell.0, false).is_some())
    };
    let is_sentence = before.filled().count() == 1 && before.filled().any(|cell| cell.0.split(' ').count() > 2);
    if last.line > before.line + 1 || last.filled().count() > before.filled().count() || is_heading(last) {
        return Ok(Some(last));
    }
    if is_heading(before) && !is_sentence && !before.text(0).contains(' ') {
        return Ok(Some(before));
    }
    Err(refusal(format!(
        "line {}, column 1: `{}` is not a number, and could be the header under a title or a bad value; set `header_row` to {} or {}",
        last.line,
        brief(last.text(0)),
        last.line,
        before.line
    )))
}

/// What a column that is not data does, from the best index to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Date,
    Time,
    Label,
}

fn heading_role(heading: &str, leading: bool) -> Option<Role> {
    let lower = heading.to_lowercase();
    let words: Vec<&str> = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let last = *words.last()?;
    // "10 year" and "loss per day" are amounts.
    let qualifies = leading && !words.contains(&"per") && !lower.contains(|c: char| c.is_ascii_digit());
    let camel = |end: &str| heading.strip_suffix(end).is_some_and(|start| start.ends_with(char::is_lowercase));
    let is_date = (last == "date" && !words.contains(&"to")) || (words[0] == "date" && leading) || camel("Date");
    if is_date
        || (TIMES.contains(&last) && (words.len() == 1 || qualifies))
        || (leading && words.len() == 1 && LEADING_TIMES.contains(&last))
    {
        return Some(Role::Time);
    }
    (last == "id" || camel("ID") || camel("Id")).then_some(Role::Label)
}

/// Names every column, and numbers those whose heading is repeated.
fn distinct(headings: &[String], notes: &mut Vec<String>) -> Vec<String> {
    let mut counts: HashMap<&str, (usize, usize)> = HashMap::new();
    headings.iter().for_each(|heading| counts.entry(heading).or_default().0 += 1);
    let name = |(i, heading): (usize, &String)| match counts.get_mut(heading.as_str()) {
        _ if heading.is_empty() => format!("column_{}", i + 1),
        Some((2.., seen)) => {
            *seen += 1;
            if *seen == 1 && notes.len() < 10 {
                notes.push(format!("several columns are headed `{}`, so they are numbered", brief(heading)));
            }
            format!("{heading}.{seen}")
        }
        _ => heading.clone(),
    };
    headings.iter().enumerate().map(name).collect()
}

fn select(wanted: &[String], names: &[String]) -> Result<Vec<usize>> {
    require(!wanted.is_empty(), "name at least one column")?;
    let exact: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
    let mut loose: HashMap<String, Option<usize>> = HashMap::new();
    for (column, name) in names.iter().enumerate() {
        loose.entry(name.trim().to_lowercase()).and_modify(|found| *found = None).or_insert(Some(column));
    }
    let mut taken = vec![false; names.len()];
    each(wanted, |name| {
        let column = exact.get(name.as_str()).copied().or_else(|| *loose.get(&name.trim().to_lowercase())?);
        let column = column.ok_or_else(|| unknown("column", name, names))?;
        require(!std::mem::replace(&mut taken[column], true), "this column is named twice")?;
        Ok(column)
    })
}
