//! The OpenAPI document, generated from the registrations.

use utoipa::openapi::content::ContentBuilder;
use utoipa::openapi::path::{HttpMethod, OperationBuilder, ParameterBuilder, ParameterIn, PathItem};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, Schema as Inline, SchemaFormat, Type};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{
    ComponentsBuilder, Content, HeaderBuilder, InfoBuilder, LicenseBuilder, OpenApiBuilder, PathsBuilder, Ref, RefOr,
    Required, Response, ResponseBuilder, Server,
};

use super::jobs::Job;
use super::pages::{Health, LimitsInForce};
use super::{JSON, PROBLEM};
use crate::api::{COMPUTATIONS, Computation, Format, Problem, formats, response_schema};
use crate::wire::schema::{any_object, names, of_type};
use crate::wire::{Schema, Schemas};

const ABOUT: &str = "Tail measures, capital allocation, ruin and drawdown laws, optimal portfolios and reinsurance, \
    backtests and structural reliability. A positive number is a loss, and a `level` is a confidence level such as \
    0.99. Every computed number is a Figure, which says how it was got and how far to trust it.";
const SERVICE: &str = "The service";

/// The document as JSON, for a service mounted under `base_path`.
pub fn openapi(base_path: &str) -> String {
    let mut schemas = Schemas::default();
    let mut paths = PathsBuilder::new();
    for computation in COMPUTATIONS.iter() {
        paths = paths.path(computation.route, PathItem::new(HttpMethod::Post, operation(computation, &mut schemas)));
    }
    for (route, method, operation) in job_operations(&mut schemas).into_iter().chain(service_operations(&mut schemas)) {
        paths = paths.path(route, PathItem::new(method, operation));
    }
    let problem = response_schema::<Problem>(&mut schemas);
    let components = ComponentsBuilder::new()
        .schemas_from_iter(schemas.0)
        .response("Problem", response("Why there is no answer.", PROBLEM, problem))
        .security_scheme("key", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    let licence =
        LicenseBuilder::new().name(env!("CARGO_PKG_LICENSE")).identifier(Some(env!("CARGO_PKG_LICENSE"))).build();
    let info = InfoBuilder::new()
        .title("tailrisk")
        .version(env!("CARGO_PKG_VERSION"))
        .description(Some(ABOUT))
        .license(Some(licence));
    let document = OpenApiBuilder::new()
        .info(info)
        .servers(Some([Server::new(if base_path.is_empty() { "/" } else { base_path })]))
        .paths(paths)
        .components(Some(components.build()))
        .security(Some([SecurityRequirement::default(), SecurityRequirement::new("key", [""; 0])]));
    document.build().to_pretty_json().unwrap_or_default()
}

fn response(description: &str, media: &str, schema: Schema) -> Response {
    ResponseBuilder::new().description(description).content(media, Content::new(Some(schema))).build()
}

fn begin(id: &str, family: &str, summary: &str, problems: &[&str]) -> OperationBuilder {
    let operation = OperationBuilder::new().operation_id(Some(id)).tag(family).summary(Some(summary));
    problems.iter().fold(operation, |operation, status| {
        operation.response(*status, RefOr::Ref(Ref::from_response_name("Problem")))
    })
}

fn parameter(name: &str, place: ParameterIn, description: &str, schema: Schema) -> ParameterBuilder {
    let required = if place == ParameterIn::Path { Required::True } else { Required::False };
    ParameterBuilder::new()
        .name(name)
        .parameter_in(place)
        .required(required)
        .description(Some(description))
        .schema(Some(schema))
}

fn operation(computation: &Computation, schemas: &mut Schemas) -> OperationBuilder {
    let [request, answer] = (computation.describe)(schemas);
    let named = |reference: &Ref| schemas.0.get(reference.ref_location.rsplit('/').next()?);
    let mut description = match &request {
        RefOr::Ref(reference) if let Some(RefOr::T(Inline::Object(object))) = named(reference) => {
            object.description.clone().unwrap_or_default()
        }
        _ => String::new(),
    };
    let example = serde_json::from_str(computation.example).ok();
    let mut body = RequestBodyBuilder::new()
        .required(Some(Required::True))
        .content(JSON, ContentBuilder::new().schema(Some(request)).example(example).build());
    if computation.takes_data {
        description.push_str(
            "\n\nWith a file, the other top-level fields may be query parameters: `?columns=a,b&input=prices`.",
        );
        let text = |description: &str| ObjectBuilder::new().schema_type(Type::String).description(Some(description));
        let file = text("A CSV, TSV or xlsx file.").format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)));
        let form = ObjectBuilder::new()
            .property("data", file)
            .required("data")
            .property("request", text("The other fields, in JSON."));
        body = body
            .content("multipart/form-data", Content::new(Some(form)))
            .content("text/csv", Content::new(Some(of_type(Type::String))));
    }
    let id = computation.route.trim_start_matches("/v1/").replace(['/', '-'], "_");
    let prefer = "`respond-async` runs the computation as a job, and answers 202 at once.";
    let mut accepted = response("The job, which `Location` names.", JSON, response_schema::<Job>(schemas));
    let location = HeaderBuilder::new().schema(Some(of_type(Type::String))).description(Some("The job's address."));
    accepted.headers.insert("Location".into(), location.build().into());
    begin(
        &id,
        computation.family,
        computation.summary,
        &["400", "401", "406", "408", "413", "415", "422", "503", "504"],
    )
    .description(Some(description))
    .parameter(format_parameter(formats(computation)))
    .parameter(parameter("Prefer", ParameterIn::Header, prefer, names(&["respond-async"], &[], &[])))
    .request_body(Some(body.build()))
    .response("200", answers(formats(computation), answer))
    .response("202", accepted)
}

fn format_parameter(formats: &[Format]) -> ParameterBuilder {
    let choices: Vec<&str> = formats.iter().map(|format| format.name()).collect();
    parameter("format", ParameterIn::Query, "The form of the answer, in place of `Accept`.", names(&choices, &[], &[]))
}

fn answers(formats: &[Format], json: Schema) -> Response {
    let mut answers = response("The answer.", JSON, json);
    let others = formats.iter().filter(|format| **format != Format::Json);
    answers
        .content
        .extend(others.map(|format| (format.media_type().into(), Content::new(Some(of_type(Type::String))).into())));
    answers
}

fn job_operations(schemas: &mut Schemas) -> Vec<(&'static str, HttpMethod, OperationBuilder)> {
    let (job, all) = (response_schema::<Job>(schemas), [Format::Json, Format::Text, Format::Csv, Format::Svg]);
    let about = |id, summary, more: &[&str]| {
        let place = parameter("id", ParameterIn::Path, "The job's id.", of_type(Type::String));
        begin(id, "Jobs", summary, &[&["401", "404", "503"], more].concat()).parameter(place)
    };
    let data = ObjectBuilder::new().schema_type(Type::String).description(Some("The Job, in JSON."));
    let event = ObjectBuilder::new().property("data", data).required("data");
    let events = response("One event for each change.", "text/event-stream", event.into());
    let result = about(
        "job_result",
        "What the route would have answered",
        &["400", "406", "409", "413", "415", "422", "500", "504"],
    );
    vec![
        (
            "/v1/jobs/{id}",
            HttpMethod::Get,
            about("job", "How a job stands", &[]).response("200", response("The job.", JSON, job.clone())),
        ),
        (
            "/v1/jobs/{id}",
            HttpMethod::Delete,
            about("cancel_job", "Cancel a job, unless it has ended", &[])
                .response("200", response("The job.", JSON, job)),
        ),
        (
            "/v1/jobs/{id}/events",
            HttpMethod::Get,
            about("job_events", "Follow a job by server-sent events", &[]).response("200", events),
        ),
        (
            "/v1/jobs/{id}/result",
            HttpMethod::Get,
            result.parameter(format_parameter(&all)).response("200", answers(&all, any_object())),
        ),
    ]
}

fn service_operations(schemas: &mut Schemas) -> Vec<(&'static str, HttpMethod, OperationBuilder)> {
    let (health, limits) = (response_schema::<Health>(schemas), response_schema::<LimitsInForce>(schemas));
    let get = |route, id, summary, problems: &[&str], media, schema| {
        (
            route,
            HttpMethod::Get,
            begin(id, SERVICE, summary, problems).response("200", response(summary, media, schema)),
        )
    };
    vec![
        get("/v1/limits", "limits", "The limits in force", &["401"], JSON, limits),
        get("/healthz", "health", "Whether the process is alive", &[], JSON, health.clone()),
        get("/readyz", "ready", "Whether the service takes work", &["503"], JSON, health),
        get("/metrics", "metrics", "Metrics for Prometheus", &["401"], "text/plain", of_type(Type::String)),
    ]
}
