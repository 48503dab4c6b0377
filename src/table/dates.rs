//! Dates as spreadsheets spell them.

use std::fmt;

/// The starts of month names in English, German, French, Spanish, Italian, Dutch and Portuguese.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene", "gen"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz", "mrt", "maa"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aoû", "aou", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const FILLERS: [&str; 10] = ["st", "nd", "rd", "th", "of", "de", "t", "年", "月", "日"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    YearFirst,
    DayFirst,
    MonthFirst,
    /// The labels are not dates: the rows stay as they are.
    AsGiven,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    year: u32,
    month: u32,
    day: u32,
    /// Seconds since midnight, and the zone's offset.
    clock: (f64, f64),
}

impl Moment {
    fn new(year: Part, month: u32, day: u32, clock: (f64, f64)) -> Option<Self> {
        let year = match year {
            (short @ 0..=68, 2) => 2000 + short,
            (short, 2) => 1900 + short,
            (year, 4) => year,
            _ => return None,
        };
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let lengths = [31, 28 + u32::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        let length = *lengths.get(month.checked_sub(1)? as usize)?;
        (year > 0 && (1..=length).contains(&day)).then_some(Self { year, month, day, clock })
    }

    /// Seconds from a fixed origin.
    pub fn key(self) -> f64 {
        let (year, month) = if self.month <= 2 { (self.year - 1, self.month + 9) } else { (self.year, self.month - 3) };
        let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + self.day;
        (f64::from(days) - 730_000.0) * 86_400.0 + self.clock.0 - self.clock.1
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)?;
        match self.clock.0 as u32 {
            0 => Ok(()),
            seconds => write!(f, " {:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
        }
    }
}

/// A number and how many digits it was written with.
type Part = (u32, usize);

pub fn is_date(text: &str) -> bool {
    readings(text) != [None; 3]
}

/// The moment that `text` names with the year, the day or the month first. Index it with a [`DateOrder`].
/// A spelling that leaves no doubt gives the same moment three times.
pub fn readings(text: &str) -> [Option<Moment>; 3] {
    let read = || {
        let (date, clock) = split_clock(Some(text).filter(|text| text.len() <= 60)?)?;
        let (parts, named) = parts(date)?;
        let moment = |year: Part, month: u32, day: u32| Moment::new(year, month, day, clock);
        Some(match (&parts[..], named) {
            (&[(all, 8)], None) if (1800..2200).contains(&(all / 10_000)) => {
                [moment((all / 10_000, 4), all / 100 % 100, all % 100); 3]
            }
            (&[year @ (_, 4), month, day], None) => [moment(year, month.0, day.0); 3],
            (&[a, b, c], None) => [moment(a, b.0, c.0), moment(c, b.0, a.0), moment(c, a.0, b.0)],
            (&[year @ (_, 4), (month, 1..=2)] | &[(month, 1..=2), year @ (_, 4)], None)
                if date.contains(['-', '/']) =>
            {
                [moment(year, month, 1); 3]
            }
            (&[year @ (_, 4), day] | &[day, year], Some(month)) => [moment(year, month, day.0); 3],
            (&[year], Some(month)) => [moment(year, month, 1); 3],
            _ => return None,
        })
    };
    read().unwrap_or([None; 3])
}

/// The numbers of a date, and its month if that is a name or a quarter.
fn parts(date: &str) -> Option<(Vec<Part>, Option<u32>)> {
    let (mut parts, mut month, mut quarter) = (Vec::with_capacity(3), None, false);
    let mut rest = date;
    while let Some(first) = rest.chars().next() {
        let same_kind =
            |c: char| c.is_ascii_digit() == first.is_ascii_digit() && c.is_alphabetic() == first.is_alphabetic();
        let (token, after) = rest.split_at(rest.find(|c| !same_kind(c)).unwrap_or(rest.len()));
        rest = after;
        if first.is_ascii_digit() && std::mem::take(&mut quarter) {
            month = Some(token.parse::<u32>().ok().filter(|quarter| (1..=4).contains(quarter))? * 3 - 2);
        } else if first.is_ascii_digit() {
            parts.push((token.parse().ok()?, token.len()));
        } else if first.is_alphabetic() {
            let word = token.to_lowercase();
            let begins = |starts: &[&str]| starts.iter().any(|start| word.starts_with(start));
            match MONTHS.iter().position(|starts| begins(starts)) {
                Some(position) => month = Some(position as u32 + 1),
                None if word == "q" => quarter = true,
                None if begins(&WEEKDAYS) || FILLERS.contains(&word.as_str()) => {}
                None => return None,
            }
        } else if !token.chars().all(|c| c.is_whitespace() || "-/.,'".contains(c)) {
            return None;
        }
    }
    Some((parts, month))
}

/// The text before a time of day, and that time.
fn split_clock(text: &str) -> Option<(&str, (f64, f64))> {
    let Some(colon) = text.find(':') else { return Some((text, (0.0, 0.0))) };
    let (date, time) = text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (time, suffix) =
        time.split_at(time.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(time.len()));
    let seconds = |time: &str| {
        time.split(':')
            .zip([3600.0, 60.0, 1.0])
            .map(|(part, unit)| Some(part.parse::<f64>().ok()? * unit))
            .sum::<Option<f64>>()
    };
    let (clock, suffix) = (seconds(time).filter(|&seconds| seconds <= 86_400.0)?, suffix.trim().to_lowercase());
    let clock = match suffix.get(..2) {
        Some("am") => clock % 43_200.0,
        Some("pm") => clock % 43_200.0 + 43_200.0,
        _ => clock,
    };
    let offset = match suffix.split_once(['+', '-']) {
        Some((_, zone)) if zone.len() == 4 => seconds(&format!("{}:{}", zone.get(..2)?, zone.get(2..)?))?,
        Some((_, zone)) => seconds(zone)?,
        None => 0.0,
    };
    offset.is_finite().then_some((date, (clock, if suffix.contains('-') { -offset } else { offset })))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_spellings_name_one_day() {
        for text in [
            "2021-03-14",
            "2021/3/14",
            "20210314",
            "14.03.2021",
            "3/14/2021",
            "14-Mar-21",
            "March 14th, 2021",
            "Sun, 14 Mar 2021",
            "14. März 2021",
            "2021-03-14T00:00:00Z",
            "3/14/2021 12:00 AM",
            "2021年3月14日",
        ] {
            let days: Vec<String> = readings(text).iter().flatten().map(Moment::to_string).collect();
            assert!(!days.is_empty() && days.iter().all(|day| day == "2021-03-14"), "{text}: {days:?}");
        }
        assert!(["2021-02-30", "12.5", "2021", "Motor 12", "1,234"].iter().all(|text| !is_date(text)));
    }

    #[test]
    fn keys_count_seconds_across_zones_and_leap_days() {
        let key = |text| readings(text)[0].unwrap().key();
        assert_eq!(key("2020-03-01") - key("2020-02-28"), 172_800.0);
        assert_eq!(key("2020-01-01 00:30+01:00"), key("2019-12-31 11:30 PM"));
    }
}
