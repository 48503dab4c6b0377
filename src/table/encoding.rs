//! Bytes to text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{CoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};

use super::{Options, PIECE, brief, refusal};
use crate::context::Context;
use crate::error::{Error, Result};

/// Bytes looked at to guess an encoding.
const HEAD: usize = 1 << 16;

pub fn decode<'a>(bytes: &'a [u8], options: &Options, context: &Context) -> Result<Cow<'a, str>> {
    let named = options.encoding.as_ref().map(|label| {
        let unknown = || Error::invalid(format!("unknown encoding `{}`; try utf-8 or windows-1252", brief(label)));
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| unknown().at("encoding"))
    });
    let (marked, skipped) = Encoding::for_bom(bytes).map_or((None, 0), |(encoding, length)| (Some(encoding), length));
    let bytes = &bytes[skipped..];
    let known = marked.or(named.transpose()?).or_else(|| wide(bytes));
    let text = match std::str::from_utf8(bytes) {
        Ok(text) if known.is_none_or(|encoding| encoding == UTF_8) => Cow::Borrowed(text),
        _ => Cow::Owned(convert(bytes, known.unwrap_or_else(|| code_page(bytes, options)), context)?),
    };
    match memchr::memchr(0, text.as_bytes()) {
        Some(at) => {
            let line = 1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..at]).count();
            Err(refusal(format!("line {line} holds a zero byte: the file is damaged, or is not CSV, TSV or xlsx")))
        }
        None => Ok(text),
    }
}

fn convert(bytes: &[u8], encoding: &'static Encoding, context: &Context) -> Result<String> {
    let (mut decoder, mut text) = (encoding.new_decoder_without_bom_handling(), String::new());
    for (piece, last) in bytes.chunks(PIECE).map(|piece| (piece, false)).chain([(&[][..], true)]) {
        context.checkpoint();
        let before = text.len();
        text.reserve(decoder.max_utf8_buffer_length(piece.len()).unwrap_or(0));
        if decoder.decode_to_string(piece, &mut text, last).0 == CoderResult::OutputFull {
            return Err(refusal(format!("the file cannot be read as {}", encoding.name())));
        }
        context.keep_floats((text.len() - before) / 8)?;
    }
    Ok(text)
}

/// UTF-16 without its mark: every other byte of Latin text is zero.
fn wide(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(HEAD)];
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly = |parity: usize| zeros(parity) > head.len() / 4 && zeros(1 - parity) <= head.len() / 32;
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(parity, _)| mostly(*parity)).map(|(_, encoding)| encoding)
}

/// The code page in which the wanted columns are found, or else the likeliest.
fn code_page(bytes: &[u8], options: &Options) -> &'static Encoding {
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let head = &bytes[start..bytes.len().min(start + HEAD)];
    // Statistics take a lone pound sign for a Polish letter.
    let is_money = |window: &[u8]| matches!(window, [0x80 | 0xA3 | 0xA5, b'0'..=b'9']);
    let only_signs = head.iter().all(|byte| matches!(byte, 0..=0x80 | 0x96 | 0xA0 | 0xA3 | 0xA5));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    let guess = if only_signs || head.windows(2).any(is_money) {
        WINDOWS_1252
    } else {
        detector.guess(None, Utf8Detection::Deny)
    };
    let finds_columns = |encoding: &&'static Encoding| {
        let text = encoding.decode_without_bom_handling(&bytes[..bytes.len().min(HEAD)]).0.to_lowercase();
        options
            .columns
            .iter()
            .flatten()
            .filter(|name| !name.is_ascii())
            .take(20)
            .all(|name| text.contains(&name.to_lowercase()))
    };
    [guess, WINDOWS_1252, WINDOWS_1250, WINDOWS_1251].into_iter().find(finds_columns).unwrap_or(guess)
}
