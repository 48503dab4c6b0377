//! A request as it arrived, and how its body is opened.

use std::io::Read;

use bytes::Bytes;
use futures_util::FutureExt;

use super::{Computation, Format};
use crate::context::{Context, Limit};
use crate::error::{Error, Kind, Result};
use crate::wire::Input;

const FILE_TYPES: [&str; 8] = [
    "text/csv",
    "application/csv",
    "text/x-csv",
    "text/comma-separated-values",
    "text/tsv",
    "text/tab-separated-values",
    "application/vnd.ms-excel",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
];
/// What `curl -d` says of anything.
const FORM: &str = "application/x-www-form-urlencoded";

#[derive(Clone)]
pub struct Task {
    pub computation: &'static Computation,
    pub content_type: String,
    pub gzip: bool,
    pub query: String,
    /// The form in which the answer is wanted, which may need more to be computed.
    pub format: Format,
    pub body: Bytes,
}

#[derive(Clone, Copy, PartialEq)]
enum Media {
    Json,
    File,
    Multipart,
    /// A type that says nothing, so the content decides.
    Vague,
}

impl Task {
    /// Refuses a content type that the computation cannot take, which needs no body.
    pub fn check(&self) -> Result<()> {
        self.media().map(drop)
    }

    /// The answer in JSON.
    pub fn run(&self, context: &Context) -> Result<Vec<u8>> {
        self.computation.run(&self.open(context)?, context)
    }

    fn essence(&self) -> String {
        self.content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
    }

    fn media(&self) -> Result<Media> {
        match self.essence().as_str() {
            "application/json" => Ok(Media::Json),
            "multipart/form-data" => Ok(Media::Multipart),
            "" | FORM | "text/plain" | "application/octet-stream" => Ok(Media::Vague),
            other if other.ends_with("+json") => Ok(Media::Json),
            other if FILE_TYPES.contains(&other) && self.computation.takes_data => Ok(Media::File),
            other => {
                let files = if self.computation.takes_data {
                    ", text/csv, an xlsx workbook or multipart/form-data"
                } else {
                    ""
                };
                Err(Error::new(
                    Kind::UnsupportedMediaType,
                    format!("this route takes application/json{files}, not {other}"),
                ))
            }
        }
    }

    fn open(&self, context: &Context) -> Result<Input> {
        let body = if self.gzip { inflate(&self.body, context)? } else { self.body.clone() };
        let mut input = Input {
            json: Bytes::from_static(b"{}"),
            presets: super::view::presets(self.computation, self.format),
            ..Input::default()
        };
        for (name, text) in form_urlencoded::parse(self.query.as_bytes()).filter(|(name, _)| name != "format") {
            input.add_parameter(&name, text.into_owned(), context)?;
        }
        let start = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body).trim_ascii_start().first().copied();
        match self.media()? {
            Media::Multipart => read_parts(body, &self.content_type, &mut input, context)?,
            Media::Json if start == Some(b'[') && self.computation.takes_data && !self.query.is_empty() => {
                input.file = Some(body)
            }
            Media::Json => input.json = body,
            Media::Vague if matches!(start, Some(b'{') | None) || !self.computation.takes_data => input.json = body,
            Media::Vague
                if self.essence() == FORM
                    && start != Some(b'[')
                    && !body.contains(&b'\n')
                    && !body.contains(&b'\r') =>
            {
                let detail = "the body is neither JSON nor a file with lines; `curl -d` removes line ends, so send a file with `--data-binary` or `-F`";
                return Err(Error::new(Kind::Malformed, detail));
            }
            Media::File | Media::Vague => input.file = Some(body),
        }
        Ok(input)
    }
}

fn inflate(packed: &[u8], context: &Context) -> Result<Bytes> {
    const STEP: usize = 1 << 18;
    let (mut decoder, mut body) = (flate2::read::MultiGzDecoder::new(packed), Vec::new());
    loop {
        context.checkpoint();
        let count = decoder.by_ref().take(STEP as u64).read_to_end(&mut body);
        let count =
            count.map_err(|fault| Error::new(Kind::Malformed, format!("the body is not valid gzip: {fault}")))?;
        context.admit(Limit::BodyBytes, body.len()).map_err(|error| Error { kind: Kind::TooLarge, ..error })?;
        context.keep_floats(count / 8)?;
        if count < STEP {
            return Ok(body.into());
        }
    }
}

/// `data` is the file and `request` the JSON. Any other part is a top-level field, like a query parameter.
fn read_parts(body: Bytes, content_type: &str, input: &mut Input, context: &Context) -> Result<()> {
    let malformed =
        |fault: multer::Error| Error::new(Kind::Malformed, format!("the multipart body cannot be read: {fault}"));
    context.keep_floats(body.len() / 8)?;
    let whole = futures_util::stream::iter([Ok::<_, std::convert::Infallible>(body)]);
    let mut parts = multer::Multipart::new(whole, multer::parse_boundary(content_type).map_err(malformed)?);
    let mut request = None;
    // The whole body is at hand, so nothing here ever waits.
    while let Some(mut part) =
        parts.next_field().now_or_never().unwrap_or(Err(multer::Error::IncompleteStream)).map_err(malformed)?
    {
        context.checkpoint();
        let name = part.name().unwrap_or_default().to_owned();
        let mut chunks = Vec::new();
        while let Some(chunk) =
            part.chunk().now_or_never().unwrap_or(Err(multer::Error::IncompleteStream)).map_err(malformed)?
        {
            chunks.push(chunk);
        }
        let content = if chunks.len() == 1 { chunks.swap_remove(0) } else { chunks.concat().into() };
        let earlier = match name.as_str() {
            "data" => input.file.replace(content),
            "request" => request.replace(content),
            _ => input.add_parameter(&name, String::from_utf8_lossy(&content).into_owned(), context).map(|()| None)?,
        };
        if earlier.is_some() {
            return Err(Error::invalid(format!("the part `{name}` is given twice")));
        }
    }
    if let Some(request) = request.filter(|request| !request.is_empty()) {
        input.json = request;
    }
    Ok(())
}
