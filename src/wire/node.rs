//! A place in a request: a slice of JSON, a query parameter or an uploaded file.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;

use bytes::Bytes;

use super::{Record, Wire, scan};
use crate::context::{Context, Limit};
use crate::error::{At, Error, Kind, Result, unknown};

/// Everything that a caller sent for one computation.
#[derive(Clone, Default)]
pub struct Input {
    pub json: Bytes,
    /// Top-level fields given as text, with each repetition.
    pub parameters: BTreeMap<String, Vec<String>>,
    /// Top-level fields, as JSON, that apply unless the caller gave them.
    pub presets: &'static [(&'static str, &'static str)],
    /// The field `data`, given as a file.
    pub file: Option<Bytes>,
}

impl Input {
    pub fn add_parameter(&mut self, name: &str, text: String, context: &Context) -> Result<()> {
        let others = self.parameters.len();
        let texts = self.parameters.entry(name.into()).or_default();
        texts.push(text);
        context.admit(Limit::Items, others + texts.len())
    }

    fn text(&self) -> &[u8] {
        self.json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.json).trim_ascii()
    }

    pub fn decode<T: Record>(&self, context: &Context) -> Result<T> {
        let reader = Reader { body: &self.json, context, entries: Cell::new(0) };
        let node = |form| Node { form, depth: 1, reader: &reader };
        // Braces that do not belong together show when the members are read, which saves a pass over a long body.
        let root = if let text @ [b'{', .., b'}'] = self.text() { Form::Json(text) } else { whole(self.text())? };
        let mut fields = Node { depth: 0, ..node(root) }.fields()?;
        let parameters = self.parameters.iter().map(|(name, texts)| {
            let form = match &texts[..] {
                [text] if text.starts_with(['{', '[']) => whole(text.as_bytes()).unwrap_or(Form::Word(text)),
                [text] => Form::Word(text),
                _ => Form::Words(texts),
            };
            (name.as_str(), form)
        });
        for (name, form) in parameters.chain(self.file.iter().map(|file| ("data", Form::File(file)))) {
            fields.add(name.into(), node(form))?;
        }
        for &(name, json) in self.presets {
            if fields.find(name).is_none() {
                fields.add(name.into(), node(Form::Json(json.as_bytes())))?;
            }
        }
        T::read(&fields)
    }

    /// The error to show for `error`: a fault of syntax comes before whatever it led to.
    pub fn explain(&self, error: Error) -> Error {
        if !matches!(error.kind, Kind::Malformed | Kind::Invalid) {
            return error;
        }
        scan::syntax_error(self.json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.json)).unwrap_or(error)
    }
}

fn whole(text: &[u8]) -> Result<Form<'_>> {
    match scan::value(text)? {
        (value, []) => Ok(Form::Json(value)),
        _ => Err(scan::malformed()),
    }
}

struct Reader<'a> {
    body: &'a Bytes,
    context: &'a Context,
    entries: Cell<usize>,
}

#[derive(Clone, Copy)]
enum Form<'a> {
    Json(&'a [u8]),
    Word(&'a str),
    Words(&'a [String]),
    File(&'a Bytes),
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    form: Form<'a>,
    depth: usize,
    reader: &'a Reader<'a>,
}

impl<'a> Node<'a> {
    pub fn context(self) -> &'a Context {
        self.reader.context
    }

    pub fn json(self) -> Option<&'a [u8]> {
        if let Form::Json(text) = self.form { Some(text) } else { None }
    }

    /// The JSON, to be read later, without a copy where it is part of the body.
    pub fn shared_json(self) -> Option<Bytes> {
        let (text, body) = (self.json()?, self.reader.body);
        Some(if body.as_ptr_range().contains(&text.as_ptr()) {
            body.slice_ref(text)
        } else {
            Bytes::copy_from_slice(text)
        })
    }

    pub fn file(self) -> Option<Bytes> {
        if let Form::File(file) = self.form { Some(file.clone()) } else { None }
    }

    /// The text of a number, a truth value or null.
    pub fn literal(self) -> &'a [u8] {
        match self.form {
            Form::Json(text) => text,
            Form::Word(text) => text.trim().as_bytes(),
            Form::Words(_) | Form::File(_) => b"",
        }
    }

    pub fn string(self) -> Result<Cow<'a, str>> {
        match self.form {
            Form::Json(text @ [b'"', ..]) => scan::string(text).ok_or_else(scan::malformed),
            Form::Word(text) => Ok(text.into()),
            _ => Err(self.expected("a string")),
        }
    }

    /// Whether [`Node::items`] applies. A parameter is a list with commas between its items.
    pub fn is_list(self) -> bool {
        matches!(self.form, Form::Json([b'[', ..]) | Form::Word(_) | Form::Words(_))
    }

    /// The refusal of this value where `what` belongs.
    pub fn expected(self, what: &str) -> Error {
        let brief = |text: &[u8]| String::from_utf8_lossy(&text[..text.len().min(60)]).into_owned();
        let found = match self.form {
            Form::Json([b'[', ..]) => "a list".into(),
            Form::Json([b'{', ..]) => "an object".into(),
            Form::Json(text) => brief(text),
            Form::Word(text) => format!("`{}`", brief(text.as_bytes())),
            Form::Words(_) => "a repeated parameter".into(),
            Form::File(_) => "a file".into(),
        };
        Error::invalid(format!("expected {what}, not {found}"))
    }

    fn child(self, form: Form<'a>) -> Result<Self> {
        let Reader { context, entries, .. } = self.reader;
        context.checkpoint();
        entries.set(entries.get() + 1);
        context.admit(Limit::Items, entries.get())?;
        Ok(Self { form, ..self })
    }

    pub fn items(self) -> Result<Vec<Self>> {
        match self.form {
            Form::Json(text @ [b'[', ..]) => {
                scan::items(scan::inside(text)).map(|item| self.child(Form::Json(item?))).collect()
            }
            Form::Word(text) => text.split(',').map(|word| self.child(Form::Word(word))).collect(),
            Form::Words(texts) => texts.iter().map(|word| self.child(Form::Word(word))).collect(),
            _ => Err(self.expected("a list")),
        }
    }

    pub fn fields(self) -> Result<Fields<'a>> {
        let Form::Json(text @ [b'{', ..]) = self.form else { return Err(self.expected("an object")) };
        self.context().admit(Limit::Nesting, self.depth + 1)?;
        let parent = Self { depth: self.depth + 1, ..self };
        let mut fields = Fields { members: Vec::new(), parent };
        for member in scan::members(scan::inside(text)) {
            let (name, value) = member?;
            fields.add(name, parent.child(Form::Json(value))?)?;
        }
        Ok(fields)
    }

    /// The fields of a variant, and the position of its `type` among `tags`.
    pub fn variant(self, tags: &[&str]) -> Result<(Fields<'a>, usize)> {
        if !matches!(self.form, Form::Json([b'{', ..])) {
            let tag = self.string().ok().and_then(|word| tags.iter().find(|tag| **tag == word)).unwrap_or(&tags[0]);
            return Err(self.expected(&format!("an object such as {{\"type\": \"{tag}\"}}")));
        }
        let fields = self.fields()?;
        let missing = || Error::invalid(format!("missing field `type`: one of {}", tags.join(", ")));
        let position = fields.find("type").ok_or_else(missing)?.choice("type", tags).at("type")?;
        Ok((fields, position))
    }

    /// The position of this string among `names`.
    pub fn choice(self, what: &str, names: &[&str]) -> Result<usize> {
        let given = self.string()?;
        names.iter().position(|name| *name == given).ok_or_else(|| unknown(what, &given, names))
    }
}

/// The members of an object, in the order given.
pub struct Fields<'a> {
    pub(super) members: Vec<(Cow<'a, str>, Node<'a>)>,
    parent: Node<'a>,
}

impl<'a> Fields<'a> {
    fn add(&mut self, name: Cow<'a, str>, node: Node<'a>) -> Result<()> {
        self.parent.context().checkpoint();
        if self.find(&name).is_some() {
            return Err(Error::invalid("this field is given twice").at(name));
        }
        self.members.push((name, node));
        Ok(())
    }

    fn find(&self, name: &str) -> Option<Node<'a>> {
        self.members.iter().find(|member| member.0 == name).map(|member| member.1)
    }

    /// Refuses any field that is not among `names`.
    pub fn allow(&self, names: &[&str]) -> Result<()> {
        match self.members.iter().find(|member| !names.contains(&&*member.0)) {
            Some((name, _)) => Err(unknown("field", name, names).at(name)),
            None => Ok(()),
        }
    }

    /// Decodes one field, or the JSON `default` in its absence.
    pub fn get<T: Wire>(&self, name: &str, default: Option<&'static str>) -> Result<T> {
        let fallback = || default.map(|json| Node { form: Form::Json(json.as_bytes()), ..self.parent });
        match self.find(name).or_else(fallback) {
            Some(node) => T::decode(node).at(name),
            None => super::needed(name, T::absent()),
        }
    }
}
