//! Where the data starts, and what each column is called and is for.

use std::collections::HashMap;

use super::glimpse::{Kind, counts_up, kinds, sample};
use super::header::{Role, find_header, has_row_names, heading_role};
use super::{Options, Rows, Table, brief, dates, refusal};
use crate::error::{At, Error, Result, each, require, unknown};

const SAMPLE_CELLS: usize = 50_000;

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
