//! The OpenAPI schemas of request types.

use std::collections::BTreeMap;

use utoipa::openapi::schema::{
    AdditionalProperties, AnyOfBuilder, Discriminator, Object, ObjectBuilder, OneOfBuilder, Schema as Inline, Type,
};
use utoipa::openapi::{Ref, RefOr};

use super::Wire;

pub type Schema = RefOr<Inline>;

/// The named schemas of a document.
#[derive(Default)]
pub struct Schemas(pub BTreeMap<String, Schema>);

impl Schemas {
    /// A reference to the schema of a Rust type, which `build` makes on first use. The suffix `Spec` is left out.
    pub fn named(&mut self, name: &str, build: impl FnOnce(&mut Self) -> Schema) -> Schema {
        let name = name.strip_suffix("Spec").unwrap_or(name);
        let reference: Schema = Ref::from_schema_name(name).into();
        if !self.0.contains_key(name) {
            // A type may contain itself.
            self.0.insert(name.into(), reference.clone());
            let schema = build(self);
            self.0.insert(name.into(), schema);
        }
        reference
    }
}

/// An object that takes only the fields that it lists.
pub struct Shape(Object);

impl Shape {
    pub fn new(doc: &[&str]) -> Self {
        let closed = Some(AdditionalProperties::FreeForm(false));
        Self(ObjectBuilder::new().description(Some(prose(doc))).additional_properties(closed).build())
    }

    pub fn variant(tag: &str, doc: &[&str]) -> Self {
        let mut shape = Self::new(doc);
        shape.0.properties.insert("type".into(), names(&[tag], &["The variant."], &[]));
        shape.0.required.push("type".into());
        shape
    }

    pub fn field<T: Wire>(&mut self, name: &str, doc: &[&str], default: Option<&str>, schemas: &mut Schemas) {
        if default.is_none() && T::absent().is_none() {
            self.0.required.push(name.into());
        }
        let default = default.and_then(|json| serde_json::from_str(json).ok());
        self.0.properties.insert(name.into(), described(T::schema(schemas), prose(doc), default));
    }

    pub fn finish(self) -> Schema {
        Inline::Object(self.0).into()
    }
}

/// The lines of a doc comment as one paragraph.
fn prose(doc: &[&str]) -> String {
    doc.iter().map(|line| if line.is_empty() { "\n\n" } else { line }).collect::<String>().trim().replace("\n ", "\n")
}

fn described(mut schema: Schema, text: String, value: Option<serde_json::Value>) -> Schema {
    match &mut schema {
        RefOr::Ref(reference) => (reference.description, reference.default) = (text, value),
        RefOr::T(Inline::Object(inner)) => (inner.description, inner.default) = (Some(text), value),
        RefOr::T(Inline::Array(inner)) => (inner.description, inner.default) = (Some(text), value),
        RefOr::T(Inline::AnyOf(inner)) => (inner.description, inner.default) = (Some(text), value),
        RefOr::T(_) => {}
    }
    schema
}

pub fn of_type(kind: Type) -> Schema {
    ObjectBuilder::new().schema_type(kind).into()
}

pub fn any_object() -> Schema {
    ObjectBuilder::new().additional_properties(Some(AdditionalProperties::FreeForm(true))).into()
}

pub fn any_of(choices: impl IntoIterator<Item = Schema>) -> Schema {
    let flat = choices.into_iter().flat_map(|choice| match choice {
        RefOr::T(Inline::AnyOf(inner)) => inner.items,
        other => vec![other],
    });
    let mut union = AnyOfBuilder::new().build();
    for choice in flat {
        if !union.items.contains(&choice) {
            union.items.push(choice);
        }
    }
    Inline::AnyOf(union).into()
}

/// One of some strings, each with its meaning.
pub fn names(names: &[&str], doc: &[&str], meanings: &[&[&str]]) -> Schema {
    let list = names.iter().zip(meanings).map(|(name, meaning)| format!("\n- `{name}`: {}", prose(meaning)));
    let description = Some(prose(doc) + &list.collect::<String>()).filter(|text| !text.is_empty());
    let values = Some(names.iter().copied());
    ObjectBuilder::new().schema_type(Type::String).enum_values(values).description(description).into()
}

/// One of some objects, told apart by `type`.
pub fn variants(doc: &[&str], variants: Vec<(&str, Schema)>) -> Schema {
    let mut discriminator = Discriminator::new("type");
    let mut union = OneOfBuilder::new().description(Some(prose(doc)));
    for (tag, schema) in variants {
        if let RefOr::Ref(reference) = &schema {
            discriminator.mapping.insert(tag.into(), reference.ref_location.clone());
        }
        union = union.item(schema);
    }
    Inline::OneOf(union.discriminator(Some(discriminator)).build()).into()
}
