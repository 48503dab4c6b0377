//! Strings, truth values and containers.

use bytes::Bytes;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, Type};

use super::schema::{any_of, of_type};
use super::{Node, Schema, Schemas, Wire};
use crate::error::{At, Error, Result};

impl Wire for String {
    fn decode(node: Node) -> Result<Self> {
        node.string().map(Into::into)
    }

    fn schema(_: &mut Schemas) -> Schema {
        of_type(Type::String)
    }
}

impl Wire for bool {
    fn decode(node: Node) -> Result<Self> {
        match node.literal() {
            b"true" => Ok(true),
            b"false" => Ok(false),
            _ => Err(node.expected("true or false")),
        }
    }

    fn schema(_: &mut Schemas) -> Schema {
        of_type(Type::Boolean)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn decode(node: Node) -> Result<Self> {
        if node.literal() == b"null" { Ok(None) } else { T::decode(node).map(Some) }
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        any_of([T::schema(schemas), of_type(Type::Null)])
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

impl<T: Wire> Wire for Box<T> {
    fn decode(node: Node) -> Result<Self> {
        T::decode(node).map(Box::new)
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        T::schema(schemas)
    }
}

/// One bare item is taken for a list of one.
impl<T: Wire> Wire for Vec<T> {
    const IS_LIST: bool = true;

    fn decode(node: Node) -> Result<Self> {
        let is_flat = || node.json().is_some_and(|list| !matches!(super::scan::inside(list), [] | [b'[', ..]));
        if node.is_list() && !(T::IS_LIST && is_flat()) { T::decode_list(node) } else { Ok(vec![T::decode(node)?]) }
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        ArrayBuilder::new().items(T::schema(schemas)).into()
    }
}

impl<T: Wire, const N: usize> Wire for [T; N] {
    fn decode(node: Node) -> Result<Self> {
        let wrong = |items: Vec<T>| Error::invalid(format!("expected {N} items, not {}", items.len()));
        T::decode_list(node)?.try_into().map_err(wrong)
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        ArrayBuilder::new().items(T::schema(schemas)).min_items(Some(N)).max_items(Some(N)).into()
    }
}

/// A list whose schema says that one bare item will do, and which remembers whether that is what came.
#[derive(Clone, Debug, PartialEq)]
pub struct Many<T> {
    pub items: Vec<T>,
    /// Whether the item came without a list around it, as a lone query parameter does.
    pub bare: bool,
}

impl<T> Many<T> {
    /// Maps the items, placing an error at its position if the caller gave a list.
    pub fn each<U>(self, mut f: impl FnMut(T) -> Result<U>) -> Result<Vec<U>> {
        if self.bare { self.items.into_iter().map(&mut f).collect() } else { crate::error::each(self.items, f) }
    }
}

impl<T: Wire> Wire for Many<T> {
    fn decode(node: Node) -> Result<Self> {
        let items = Vec::decode(node)?;
        Ok(Self { bare: items.len() == 1 && !matches!(node.json(), Some([b'[', ..])), items })
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        any_of([Vec::<T>::schema(schemas), T::schema(schemas)])
    }
}

/// An object whose keys the caller chooses, in the order given.
#[derive(Clone, Debug, PartialEq)]
pub struct Named<T>(pub Vec<(String, T)>);

impl<T: Wire> Wire for Named<T> {
    fn decode(node: Node) -> Result<Self> {
        let members = node.fields()?.members.into_iter();
        members.map(|(name, node)| Ok((name.to_string(), T::decode(node).at(name)?))).collect::<Result<_>>().map(Self)
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        ObjectBuilder::new().additional_properties(Some(T::schema(schemas))).into()
    }
}

/// A JSON object left unread.
#[derive(Clone, Debug, PartialEq)]
pub struct Raw(pub Bytes);

impl Wire for Raw {
    fn decode(node: Node) -> Result<Self> {
        node.shared_json().filter(|json| json.starts_with(b"{")).map(Self).ok_or_else(|| node.expected("an object"))
    }

    fn schema(_: &mut Schemas) -> Schema {
        super::schema::any_object()
    }
}
