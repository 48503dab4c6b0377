//! An answer in the form that suits the caller. Every form is made from the JSON answer alone.

mod charts;
mod plot;
mod routes;
mod tables;
mod text;

pub use routes::{formats, presets, render};
use serde::{Deserialize, Serialize};

use super::Computation;
use crate::error::{At, Error, Kind, Result, unknown};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Json,
    Text,
    Csv,
    Svg,
}

impl Format {
    /// What `?format=` calls it.
    pub fn name(self) -> &'static str {
        ["json", "text", "csv", "svg"][self as usize]
    }

    pub fn content_type(self) -> &'static str {
        ["application/json", "text/plain; charset=utf-8", "text/csv; charset=utf-8", "image/svg+xml"][self as usize]
    }

    pub fn media_type(self) -> &'static str {
        self.content_type().split(';').next().unwrap_or_default()
    }

    /// The format that `?format=` or else `Accept` asks for, or `usual` if they leave it open.
    pub fn negotiate(computation: &Computation, query: &str, accept: &str, usual: Self) -> Result<Self> {
        let offered = formats(computation);
        let names = || offered.iter().map(|format| format.name()).collect::<Vec<_>>();
        if let Some((_, asked)) = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "format") {
            let is_asked = |format: &&Self| {
                [format.name(), format.media_type()].contains(&&*asked)
                    || (**format == Self::Text && ["txt", "plain", "table"].contains(&&*asked))
            };
            return offered
                .iter()
                .find(is_asked)
                .copied()
                .ok_or_else(|| unknown("format", &asked, &names()))
                .at("format");
        }
        let mut best: Option<(f64, Self)> = None;
        for range in accept.split(',').filter(|range| !range.trim().is_empty()) {
            let mut parts = range.split(';').map(str::trim);
            let media = parts.next().unwrap_or_default().to_ascii_lowercase();
            let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
            let matches = |format: &&Self| {
                media
                    .strip_suffix('*')
                    .map_or(media == format.media_type(), |kind| format.media_type().starts_with(kind))
            };
            let found = match media.as_str() {
                "*/*" | "application/problem+json" => Some((quality - 1e-4, usual)),
                _ => offered.iter().find(matches).map(|&format| (quality, format)),
            };
            best = found.filter(|found| found.0 > best.map_or(0.0, |best| best.0)).or(best);
        }
        let refusal = || {
            let types: Vec<_> = offered.iter().map(|format| format.media_type()).collect();
            Error::new(Kind::NotAcceptable, format!("this route answers in {}", types.join(", ")))
        };
        if accept.trim().is_empty() { Ok(usual) } else { best.map(|(_, format)| format).ok_or_else(refusal) }
    }
}
