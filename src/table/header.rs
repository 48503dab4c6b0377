//! Tells the header from titles and data, and what a heading says of its column.

use super::glimpse::{Kind, Row, counts_up};
use super::{Options, brief, number, refusal};
use crate::error::Result;

const TIMES: [&str; 12] =
    ["date", "day", "year", "datetime", "timestamp", "dates", "datum", "jahr", "dato", "fecha", "année", "jour"];
/// These label the rows only as the first column: elsewhere they may be what is measured.
const LEADING_TIMES: [&str; 5] = ["time", "month", "week", "quarter", "period"];
const AMOUNTS: [&str; 10] = ["loss", "claim", "amount", "value", "price", "return", "total", "close", "cost", "paid"];

/// R leaves the column of row names out of the header.
pub fn has_row_names(data: &[Row], kinds: &[Kind]) -> bool {
    data.iter().all(|row| row.cells.len() == kinds.len())
        && (kinds[0] != Kind::Number || (data.len() > 2 && counts_up(data, 0)))
}

/// The header, if there is one, and the position of the first row of data.
pub fn find_header<'a>(rows: &'a [Row], kinds: &[Kind], options: &Options) -> Result<(Option<&'a Row>, usize)> {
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
pub enum Role {
    Date,
    Time,
    Label,
}

pub fn heading_role(heading: &str, leading: bool) -> Option<Role> {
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
