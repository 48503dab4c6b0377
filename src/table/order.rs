//! Puts the rows of a series in date order.

use super::dates::{self, DateOrder, Moment};
use super::{Cell, Options, Table, brief};
use crate::context::Context;
use crate::error::{Error, Result};

/// What to do with prices that share a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeats {
    Keep,
    Last,
}

/// The label and line of each row.
#[derive(Default)]
pub struct Labels {
    text: String,
    ends: Vec<usize>,
    lines: Vec<usize>,
}

impl Labels {
    /// Adds a label, and gives its length.
    pub fn push(&mut self, line: usize, cell: Cell) -> usize {
        let before = self.text.len();
        match cell {
            Cell::Number(number) => self.text.push_str(&number.to_string()),
            Cell::Text(text) => self.text.push_str(text),
        }
        self.ends.push(self.text.len());
        self.lines.push(line);
        self.text.len() - before
    }

    pub fn append(&mut self, other: Self) {
        self.ends.extend(other.ends.iter().map(|end| end + self.text.len()));
        self.text.push_str(&other.text);
        self.lines.extend(other.lines);
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

/// Refuses the label on a line.
type Blame<'a> = dyn Fn(usize, &str) -> Error + 'a;

/// When each row was, and the way of reading its label as a date where that is beyond doubt.
struct Timeline {
    keys: Vec<f64>,
    reading: Option<usize>,
}

/// Reorders `kept`, the positions of the rows in use, and gives the table its index. `timed` says that the labels
/// are meant as times.
pub fn arrange(
    labels: &Labels,
    timed: bool,
    kept: &mut Vec<usize>,
    table: &mut Table,
    options: &Options,
    blame: &Blame,
    context: &Context,
) -> Result<()> {
    let mut reading = None;
    if timed && options.date_order != Some(DateOrder::AsGiven) {
        let timeline = timeline(labels, kept, options.date_order, blame, context)?;
        let mut dated: Vec<(f64, usize)> = timeline.keys.into_iter().zip(kept.iter().copied()).collect();
        if !dated.is_sorted_by(|a, b| a.0 <= b.0) {
            let reversed = dated.is_sorted_by(|a, b| a.0 >= b.0);
            if reversed {
                dated.reverse();
            }
            dated.sort_by(|a, b| context.compare(a.0, b.0));
            table.notes.push(format!(
                "put the rows in date order; they were {}",
                if reversed { "newest first" } else { "in no order" }
            ));
        }
        match (dated.windows(2).find(|pair| pair[0].0 == pair[1].0), options.repeats) {
            (Some(pair), None) if options.prices => {
                let (first, second) = (pair[0].1.min(pair[1].1), pair[0].1.max(pair[1].1));
                let detail = format!(
                    "`{}` is repeated from line {}; set `repeated_dates` to \"keep\" to use every row, or \"last\" for the last of each date",
                    brief(labels.get(second)),
                    labels.lines[first]
                );
                return Err(blame(labels.lines[second], &detail));
            }
            (Some(_), Some(Repeats::Last)) => {
                let before = dated.len();
                dated = dated.chunk_by(|a, b| a.0 == b.0).filter_map(|same| same.last().copied()).collect();
                table.notes.push(format!("left out {} rows with a repeated date", before - dated.len()));
            }
            _ => {}
        }
        (*kept, reading) = (dated.into_iter().map(|(_, row)| row).collect(), timeline.reading);
    }
    let spelled = |&row: &usize| {
        context.checkpoint();
        let moment = reading.and_then(|reading| dates::readings(labels.get(row))[reading]);
        moment.map_or_else(|| labels.get(row).into(), |moment| moment.to_string())
    };
    table.index = options.series.then(|| kept.iter().map(spelled).collect());
    Ok(())
}

fn timeline(
    labels: &Labels,
    rows: &[usize],
    told: Option<DateOrder>,
    blame: &Blame,
    context: &Context,
) -> Result<Timeline> {
    let counted: Option<Vec<f64>> =
        rows.iter().map(|&row| crate::wire::scan::number(labels.get(row).as_bytes())).collect();
    if let Some(keys) = counted {
        return counted_timeline(keys, labels, rows, blame);
    }
    let mut readings: Vec<(usize, Vec<f64>)> =
        (0..3).filter(|&i| told.is_none_or(|told| told as usize == i)).map(|i| (i, Vec::new())).collect();
    for &row in rows {
        context.checkpoint();
        let moments = dates::readings(labels.get(row));
        readings.retain_mut(|(i, keys)| moments[*i].map(Moment::key).inspect(|&key| keys.push(key)).is_some());
        if readings.is_empty() {
            let detail = format!(
                "`{}` is not a date like the others; mend it, or set `date_order` to \"as_given\" to keep the rows as they are",
                brief(labels.get(row))
            );
            return Err(blame(labels.lines[row], &detail));
        }
    }
    readings.dedup_by(|a, b| a.1 == b.1);
    if readings.iter().any(|(_, keys)| direction(keys).is_some()) {
        readings.retain(|(_, keys)| direction(keys).is_some());
    }
    // Where every reading puts the rows in one order, the doubt changes nothing.
    let agree = readings
        .windows(2)
        .all(|pair| direction(&pair[0].1).is_some() && direction(&pair[0].1) == direction(&pair[1].1));
    if !agree {
        let detail = format!(
            "`{}` could have its day or its month first, and no other date tells; set `date_order` to \"dmy\", \"mdy\" or \"ymd\"",
            brief(labels.get(rows[0]))
        );
        return Err(blame(labels.lines[rows[0]], &detail));
    }
    let certain = readings.len() == 1;
    let (reading, keys) = readings.swap_remove(0);
    Ok(Timeline { keys, reading: certain.then_some(reading) })
}

/// Years, day numbers and timestamps. Small numbers that wrap round are months or days of a month, not a timeline.
fn counted_timeline(keys: Vec<f64>, labels: &Labels, rows: &[usize], blame: &Blame) -> Result<Timeline> {
    let dated = rows.iter().all(|&row| dates::is_date(labels.get(row)));
    match keys.windows(2).position(|pair| (pair[1] < pair[0]) != (keys[1] < keys[0])) {
        Some(turn) if direction(&keys).is_none() && keys.iter().all(|&key| key <= 366.0) => {
            let detail =
                "these times go both up and down; set `date_order` to \"as_given\" to keep the rows as they are";
            Err(blame(labels.lines[rows[turn + 1]], detail))
        }
        _ => Ok(Timeline { keys, reading: dated.then_some(0) }),
    }
}

/// Whether the keys rise, if they are in order one way or the other.
fn direction(keys: &[f64]) -> Option<bool> {
    if keys.is_sorted() { Some(true) } else { keys.is_sorted_by(|a, b| a >= b).then_some(false) }
}
