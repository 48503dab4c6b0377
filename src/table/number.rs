//! Numbers as spreadsheets spell them.

use crate::wire::scan;

const CODES: [&str; 24] = [
    "USD", "EUR", "GBP", "CHF", "JPY", "CAD", "AUD", "NZD", "DKK", "SEK", "NOK", "PLN", "CZK", "HUF", "CNY", "INR",
    "BRL", "ZAR", "US$", "R$", "kr.", "kr", "zł", "Kč",
];
const SIGNS: [char; 10] = ['$', '€', '£', '¥', '￥', '₹', '₩', '₽', '₺', '₪'];
const MISSING: [&str; 13] = ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "–", "—", "."];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

pub fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// What a cell is worth with a decimal point, and with a decimal comma. Index it with a [`Decimal`].
#[inline]
pub fn readings(text: &str) -> [Option<f64>; 2] {
    match scan::number(text.as_bytes()) {
        Some(plain) => match memchr::memchr(b'.', &text.as_bytes()[..text.len().min(5)]) {
            Some(at) if text.len() - at == 4 => spelled(text).map(|reading| reading.filter(|x| x.is_finite())),
            None if !text.contains('.') => [Some(plain); 2],
            _ => [Some(plain), None],
        },
        None => spelled(text),
    }
}

pub fn is_number(text: &str) -> bool {
    readings(text) != [None; 2]
}

#[cold]
fn spelled(text: &str) -> [Option<f64>; 2] {
    let Some(Dressed { digits, negative, percent, english }) = undress(text) else { return [None; 2] };
    let read = |mark: char, group: char| {
        let mut plain = plain(digits, mark, group)?;
        let scale = if percent && plain.contains(['e', 'E']) { 0.01 } else { 1.0 };
        // Moving the exponent gives the very float that the fraction written out would.
        if percent && scale == 1.0 {
            plain.push_str("e-2");
        }
        scan::number(plain.as_bytes()).map(|x| if negative { -x * scale } else { x * scale })
    };
    match [read('.', ','), read(',', '.')] {
        [Some(point), Some(comma)] if english && point != comma => [Some(point), None],
        readings => readings,
    }
}

struct Dressed<'a> {
    digits: &'a str,
    negative: bool,
    percent: bool,
    /// Led by a dollar, pound or yen sign, whose users write a decimal point.
    english: bool,
}

/// Takes off one sign or pair of brackets, and one currency or percent sign, in any order.
fn undress(text: &str) -> Option<Dressed<'_>> {
    let mut number = Dressed { digits: text, negative: false, percent: false, english: false };
    let (mut signed, mut unit) = (false, false);
    loop {
        let text = number.digits.trim();
        let brackets = || text.strip_prefix('(')?.strip_suffix(')');
        let minus = || text.strip_prefix(['-', '−', '–']).or_else(|| text.strip_suffix('-')).or_else(brackets);
        let code = || CODES.iter().find_map(|code| text.strip_prefix(code).or_else(|| text.strip_suffix(code)));
        let currency = || code().or_else(|| text.strip_prefix(SIGNS)).or_else(|| text.strip_suffix(SIGNS));
        if text.starts_with(|c: char| c.is_ascii_digit()) && text.ends_with(|c: char| c.is_ascii_digit()) {
            return Some(Dressed { digits: text, ..number });
        } else if !signed && let Some(rest) = minus() {
            (number.digits, number.negative, signed) = (rest, true, true);
        } else if !signed && let Some(rest) = text.strip_prefix('+') {
            (number.digits, signed) = (rest, true);
        } else if !unit && let Some(rest) = text.strip_suffix('%') {
            (number.digits, number.percent, unit) = (rest, true, true);
        } else if !unit && let Some(rest) = currency() {
            (number.digits, number.english, unit) = (rest, text.starts_with(['$', '£', '¥']), true);
        } else {
            return text.starts_with(['.', ',']).then_some(Dressed { digits: text, ..number });
        }
    }
}

/// The digits with a decimal point and no groups, if they are grouped as thousands (or lakhs) are.
fn plain(digits: &str, mark: char, group: char) -> Option<String> {
    let (mantissa, exponent) = digits.split_at(digits.find(['e', 'E']).unwrap_or(digits.len()));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let all_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut plain = String::with_capacity(digits.len() + 4);
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => plain.push_str(whole),
        Some(separator)
            if exponent.is_empty()
                && [group, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'].contains(&separator) =>
        {
            let ((first, _), (_, last)) = (whole.split_once(separator)?, whole.rsplit_once(separator)?);
            let middle = || whole.split(separator).skip(1).take(whole.matches(separator).count() - 1);
            let width = if separator == ',' && first.len() <= 2 { middle().next().map_or(3, str::len) } else { 3 };
            let grouped = (1..=3).contains(&first.len()) && !first.starts_with('0') && last.len() == 3;
            if !grouped || !(2..=3).contains(&width) || middle().any(|part| part.len() != width) {
                return None;
            }
            plain.extend(whole.split(separator));
        }
        Some(_) => return None,
    }
    if !all_digits(&plain) || !all_digits(fraction) {
        return None;
    }
    plain.extend([".", fraction, exponent]);
    Some(plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_its_readings() {
        let both = |x| [Some(x); 2];
        for (text, expected) in [
            ("12", both(12.0)),
            ("1.5", [Some(1.5), None]),
            ("0.123", [Some(0.123), None]),
            ("-1.234", [Some(-1.234), Some(-1234.0)]),
            ("1,234", [Some(1234.0), Some(1.234)]),
            ("$1,234", [Some(1234.0), None]),
            ("1.234,5 €", [None, Some(1234.5)]),
            ("1\u{a0}234,5", [None, Some(1234.5)]),
            ("1'234.50", [Some(1234.5), None]),
            ("12,34,567", [Some(1_234_567.0), None]),
            ("($1,234.50)", [Some(-1234.5), None]),
            ("$ (7)", both(-7.0)),
            ("1.1%", [Some(0.011), None]),
            ("1,5E-3", [None, Some(0.0015)]),
            ("1.2e3", [Some(1200.0), None]),
            ("5-", both(-5.0)),
        ] {
            assert_eq!(readings(text), expected, "{text}");
        }
        for text in ["1,23,4", "1.2.3", "(-5)", "--5", "5k", "01.02.2020", "1 2", "inf", "1e999", "$", "$5%", ","] {
            assert_eq!(readings(text), [None; 2], "{text}");
        }
    }
}
