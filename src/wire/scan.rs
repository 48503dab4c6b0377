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
#[inline]
pub fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    let (number, length): (f64, usize) = fast_float2::parse_partial(text).ok()?;
    number.is_finite().then_some((number, length))
}

/// The finite decimal number that is all of `text`.
#[inline]
pub fn number(text: &[u8]) -> Option<f64> {
    leading_number(text).filter(|&(_, length)| length == text.len()).map(|(number, _)| number)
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
