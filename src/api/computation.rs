//! The one registration from which a computation gets its route, schema, upload, batch and job forms.

use serde::Serialize;
use utoipa::ToSchema;
use utoipa::openapi::Ref;

use crate::context::Context;
use crate::error::Result;
use crate::wire::{Input, Record, Schema, Schemas, Wire, to_json};

type Run = dyn Fn(&Input, &Context) -> Result<Vec<u8>> + Send + Sync;

pub struct Computation {
    pub route: &'static str,
    pub family: &'static str,
    pub summary: &'static str,
    /// A request that works, in JSON.
    pub example: &'static str,
    /// Whether the field `data` exists, so that a file can stand for it.
    pub takes_data: bool,
    /// Whether a short request is often a closed form, which takes less time than handing it to another thread.
    pub is_often_instant: bool,
    /// The schemas of the request and of the response.
    pub describe: fn(&mut Schemas) -> [Schema; 2],
    run: Box<Run>,
}

impl Computation {
    pub fn new<Request: Record + Wire + 'static, Response: Serialize + ToSchema + 'static>(
        route: &'static str,
        summary: &'static str,
        example: &'static str,
        run: fn(Request, &Context) -> Result<Response>,
    ) -> Self {
        let mut names = Vec::new();
        Request::names(&mut names);
        Self {
            route,
            family: "",
            summary,
            example,
            takes_data: names.contains(&"data"),
            is_often_instant: false,
            describe: |schemas| [Request::schema(schemas), response_schema::<Response>(schemas)],
            run: Box::new(move |input, context| to_json(&run(input.decode(context)?, context)?)),
        }
    }

    pub(super) fn often_instant(self) -> Self {
        Self { is_often_instant: true, ..self }
    }

    pub(super) fn in_family(self, family: &'static str) -> Self {
        Self { family, ..self }
    }

    /// The answer in JSON.
    pub fn run(&self, input: &Input, context: &Context) -> Result<Vec<u8>> {
        (self.run)(input, context).map_err(|error| input.explain(error))
    }
}

/// A reference to the schema of a response, after adding it and its parts to `schemas`.
pub fn response_schema<T: ToSchema>(schemas: &mut Schemas) -> Schema {
    let mut parts = vec![(T::name().into_owned(), T::schema())];
    T::schemas(&mut parts);
    schemas.0.extend(parts);
    Ref::from_schema_name(T::name()).into()
}
