//! Cuts JSON text into its values without parsing them.
//!
//! A value's extent is found from brackets and quotes alone; its inside is checked when it is read. Any fault is
//! reported as [`malformed`], which [`syntax_error`] then places by line and column.

use std::borrow::Cow;

use crate::error::{Error, Kind, Result};

pub fn malformed() -> Error {
    Error::new(Kind::Malformed, "the JSON is not well formed")
}

/// The first fault of syntax in a whole text.
pub fn syntax_error(text: &[u8]) -> Option<Error> {
    let fault = serde_json::from_slice::<serde::de::IgnoredAny>(text).err()?;
    Some(Error::new(Kind::Malformed, format!("the JSON is not well formed: {fault}")))
}

/// The length of the string that `text` begins with, quotes included.
fn string_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', text.get(at..)?)?;
        if text[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

fn bracketed_length(text: &[u8], open: u8, close: u8) -> Option<usize> {
    let (mut at, mut depth) = (0, 0_usize);
    loop {
        at += memchr::memchr3(open, close, b'"', &text[at..])?;
        if text[at] == b'"' {
            at += string_length(&text[at..])?;
            continue;
        }
        depth = if text[at] == open { depth + 1 } else { depth - 1 };
        at += 1;
        if depth == 0 {
            return Some(at);
        }
    }
}

/// The value that `text` begins with, and what follows it.
#[inline]
pub fn value(text: &[u8]) -> Result<(&[u8], &[u8])> {
    let length = match text.first() {
        Some(b'"') => string_length(text),
        Some(b'[') => bracketed_length(text, b'[', b']'),
        Some(b'{') => bracketed_length(text, b'{', b'}'),
        _ => Some(text.iter().position(|&byte| byte == b',' || byte <= b' ').unwrap_or(text.len())),
    };
    length.filter(|&length| length > 0).map(|length| text.split_at(length)).ok_or_else(malformed)
}

/// The text between the brackets of a list or the braces of an object.
pub fn inside(value: &[u8]) -> &[u8] {
    value.get(1..value.len().saturating_sub(1)).unwrap_or_default().trim_ascii()
}

/// What follows the comma after an item: nothing at the end of the list.
#[inline]
pub fn after_comma(rest: &[u8]) -> Result<&[u8]> {
    match rest.trim_ascii_start() {
        [] => Ok(&[]),
        [b',', next @ ..] if !next.is_empty() => Ok(next.trim_ascii_start()),
        _ => Err(malformed()),
    }
}

fn separated<'a, T>(
    mut rest: &'a [u8],
    read: impl Fn(&'a [u8]) -> Result<(T, &'a [u8])>,
) -> impl Iterator<Item = Result<T>> {
    std::iter::from_fn(move || {
        let text = Some(std::mem::take(&mut rest)).filter(|text| !text.is_empty())?;
        Some(read(text).and_then(|(item, after)| {
            rest = after_comma(after)?;
            Ok(item)
        }))
    })
}

/// The items of a list, from the text [`inside`] it.
pub fn items(inside: &[u8]) -> impl Iterator<Item = Result<&[u8]>> {
    separated(inside, value)
}

/// The names and values of an object, from the text [`inside`] it.
pub fn members(inside: &[u8]) -> impl Iterator<Item = Result<(Cow<'_, str>, &[u8])>> {
    separated(inside, |text| {
        let (name, rest) = value(text)?;
        let rest = rest.trim_ascii_start().strip_prefix(b":").ok_or_else(malformed)?;
        let (member, rest) = value(rest.trim_ascii_start())?;
        Ok(((string(name).ok_or_else(malformed)?, member), rest))
    })
}

pub fn string(value: &[u8]) -> Option<Cow<'_, str>> {
    let content = value.strip_prefix(b"\"")?.strip_suffix(b"\"")?;
    if content.iter().any(|&byte| byte == b'\\' || byte < b' ') {
        return serde_json::from_slice(value).ok().map(Cow::Owned);
    }
    std::str::from_utf8(content).ok().map(Cow::Borrowed)
}

/// The finite decimal number that `text` begins with, correctly rounded, and its length.
#[inline(always)]
pub fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    short_decimal(text).or_else(|| any_decimal(text))
}

/// The value and the count of up to seven digits, read as one word with no branch on their number.
#[inline(always)]
fn digits(word: &[u8; 8]) -> Option<(u64, usize)> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let values = u64::from_le_bytes(*word) ^ (0x30 * EACH);
    let count = ((values | values.wrapping_add(0x76 * EACH)) & (0x80 * EACH)).trailing_zeros() as usize / 8;
    if !(1..8).contains(&count) {
        return None;
    }
    let pairs = ((values << (64 - 8 * count)).wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(1 + (10_000 << 32)) >> 32, count))
}

/// Most data is written like -0.012345. Its digits and its power of ten are exact floats, so one division rounds it
/// correctly. The sign is taken without a branch, since in returns it cannot be predicted.
#[inline(always)]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    const POWERS: [u64; 8] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000];
    let text: &[u8; 18] = text.first_chunk()?;
    let sign = usize::from(text[0] == b'-');
    let (whole, count) = if text[sign + 1] == b'.' && text[sign].is_ascii_digit() {
        (u64::from(text[sign] - b'0'), 1)
    } else {
        digits(text[sign..].first_chunk()?)?
    };
    let (end, pointed) = (sign + count, text[sign + count] == b'.');
    let (fraction, places) = if pointed { digits(text[end + 1..].first_chunk()?)? } else { (0, 0) };
    let end = end + usize::from(pointed) + places;
    let size = (whole * POWERS[places] + fraction) as i64 as f64 / POWERS[places] as i64 as f64;
    (text[end] | 0x20 != b'e').then_some((f64::from_bits(size.to_bits() | (sign as u64) << 63), end))
}

#[inline(never)]
fn any_decimal(text: &[u8]) -> Option<(f64, usize)> {
    let (number, length): (f64, usize) = fast_float2::parse_partial(text).ok()?;
    number.is_finite().then_some((number, length))
}

/// The finite decimal number that is all of `text`.
#[inline]
pub fn number(text: &[u8]) -> Option<f64> {
    any_decimal(text).filter(|&(_, length)| length == text.len()).map(|(number, _)| number)
}

/// Cuts `text` into pieces of about `size` bytes, each but the last ending with `separator`.
pub fn pieces(mut text: &[u8], separator: u8, size: usize) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let end = text.get(size..).and_then(|rest| memchr::memchr(separator, rest));
        let (piece, rest) = text.split_at(end.map_or(text.len(), |end| size + end + 1));
        pieces.push(piece);
        text = rest;
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { cases: 20_000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_quick_parser_gives_the_bits_of_the_general_one(number in "-?[0-9]{0,9}(\\.[0-9]{0,9})?([eE]-?[0-9])?[,\\] é.-]") {
            let text = format!("{number}{:20}", "");
            let bits = |parsed: Option<(f64, usize)>| parsed.map(|(number, length)| (number.to_bits(), length));
            proptest::prop_assert_eq!(bits(leading_number(text.as_bytes())), bits(any_decimal(text.as_bytes())));
        }
    }
}
