//! Reading requests and writing responses.
//!
//! A request type is declared once with [`wire!`], which gives it a decoder and an OpenAPI schema. The decoder
//! walks slices of the body, so an error knows its JSON Pointer inside tagged variants and flattened records,
//! and long lists of numbers are parsed in place and in parallel.

mod decimals;
mod macros;
mod node;
mod numbers;
mod output;
pub mod scan;
pub mod schema;
mod values;

pub use decimals::read_cells;
pub(crate) use macros::wire;
pub use node::{Fields, Input, Node};
pub use numbers::{Count, Level, NonNegative, Positive, Probability, Tolerance, number_list};
pub use output::to_json;
pub use schema::{Schema, Schemas, Shape};
pub use values::{Many, Named, Raw};

use crate::error::{Error, Result, each};

/// A value that a request can hold.
pub trait Wire: Sized {
    const IS_LIST: bool = false;

    fn decode(node: Node) -> Result<Self>;

    /// The schema, after adding any named ones that it refers to.
    fn schema(schemas: &mut Schemas) -> Schema;

    /// The value of a field that was left out, if that is allowed.
    fn absent() -> Option<Self> {
        None
    }

    fn decode_list(node: Node) -> Result<Vec<Self>> {
        each(node.items()?, Self::decode)
    }
}

/// A set of fields, which can be an object of its own or part of another.
pub trait Record: Sized {
    fn names(names: &mut Vec<&'static str>);

    fn take(fields: &Fields) -> Result<Self>;

    fn describe(shape: &mut Shape, schemas: &mut Schemas);

    fn read(fields: &Fields) -> Result<Self> {
        let mut names = Vec::new();
        Self::names(&mut names);
        fields.allow(&names)?;
        Self::take(fields)
    }
}

/// One of two fields that exclude each other.
pub enum Either<A, B> {
    First(A),
    Second(B),
}

/// Checks that exactly one of two named fields was given.
pub fn either<A, B>(first: (&str, Option<A>), second: (&str, Option<B>)) -> Result<Either<A, B>> {
    match (first, second) {
        ((_, Some(a)), (_, None)) => Ok(Either::First(a)),
        ((_, None), (_, Some(b))) => Ok(Either::Second(b)),
        ((a, None), (b, None)) => Err(Error::invalid(format!("give `{a}` or `{b}`"))),
        ((a, _), (b, _)) => Err(Error::invalid(format!("give `{a}` or `{b}`, not both"))),
    }
}

/// The value of a field that is optional in general but needed here.
pub fn needed<T>(name: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::invalid(format!("missing field `{name}`")))
}

/// A choice among names, or among variants.
pub trait Tagged {
    /// The name, or the `type`, as a request spells it.
    fn tag(&self) -> &'static str;
}
