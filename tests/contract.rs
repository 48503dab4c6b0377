//! The OpenAPI document, its examples, the other forms of an answer, and the commands in the manual.

pub mod common;

use std::process::Command;

use common::Server;
use serde_json::{Value, json};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn computations(document: &Value) -> impl Iterator<Item = (&String, &Value)> {
    document["paths"].as_object().unwrap().iter().filter_map(|(route, path)| Some((route, path.get("post")?)))
}

#[test]
fn the_committed_document_is_current() {
    let committed = std::fs::read_to_string(format!("{ROOT}/openapi/openapi.json")).unwrap().replace("\r\n", "\n");
    let advice = "run `cargo run -- openapi > openapi/openapi.json`, and review the change as one to the contract";
    assert!(committed.trim_end() == Server::start(&[]).get("/openapi.json").text(), "{advice}");
}

#[test]
fn every_field_is_described() {
    fn undescribed(path: String, schema: &Value, found: &mut Vec<String>) {
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            let alternatives = field["oneOf"].as_array().into_iter().flatten();
            if !alternatives.chain([field]).any(|form| form["description"].is_string()) {
                found.push(format!("{path}.{name}"));
            }
        }
        schema["allOf"].as_array().into_iter().flatten().for_each(|part| undescribed(path.clone(), part, found));
    }
    let (document, mut found) = (Server::start(&[]).get("/openapi.json").json(), Vec::new());
    document["components"]["schemas"]
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(name, schema)| undescribed(name.clone(), schema, &mut found));
    assert_eq!(found, [""; 0]);
}

#[test]
fn every_example_and_its_answer_keep_to_the_document_and_come_in_every_form() {
    let server = Server::start(&[]);
    let document = server.get("/openapi.json").json();
    let check = |route: &str, content: &Value, instance: &Value| {
        let schema = json!({"$ref": content["schema"]["$ref"], "components": document["components"]});
        jsonschema::draft202012::new(&schema)
            .unwrap()
            .validate(instance)
            .unwrap_or_else(|fault| panic!("{route}: {fault}"));
    };
    for (route, operation) in computations(&document) {
        let (request, forms) =
            (&operation["requestBody"]["content"]["application/json"], &operation["responses"]["200"]["content"]);
        check(route, request, &request["example"]);
        for media in forms.as_object().unwrap().keys() {
            let reply = server.send(
                &format!("POST {route}"),
                &[&format!("Accept: {media}")],
                request["example"].to_string().as_bytes(),
            );
            assert!(
                reply.status == 200 && reply.header("content-type").unwrap().starts_with(media),
                "{route} {media}: {}",
                reply.text()
            );
            match media.as_str() {
                "application/json" => check(route, &forms[media], &reply.json()),
                "text/csv" => assert!(
                    csv::Reader::from_reader(&reply.body[..]).records().map(Result::unwrap).count() > 0,
                    "{route}"
                ),
                _ => assert!(reply.text().lines().count() > 3 && !reply.text().contains("NaN"), "{route} {media}"),
            }
        }
    }
}

#[test]
fn a_callers_text_stays_text() {
    let server = Server::start(&[]);
    let request = json!({"data": {"columns": ["=1+1", "<script>\u{1b}[2J&"], "data": [[1, -2], [3, -9]]}, "principle": {"type": "euler", "measure": {"type": "mean"}}});
    let [csv, svg, text] =
        ["csv", "svg", "text"].map(|format| server.post(&format!("/v1/allocations?format={format}"), &request).text());
    assert!(csv.contains("\n'=1+1,2,") && csv.contains(",-5.5,"), "{csv}");
    assert!(
        svg.contains("&lt;script&gt;")
            && !svg.contains("<script")
            && !svg.contains('\u{1b}')
            && !text.contains('\u{1b}')
    );
    let risks = json!([{"name": "@x", "distribution": {"type": "discrete", "values": [-1]}}]);
    assert_eq!(
        server.post("/v1/scenarios?format=csv", &json!({"risks": risks, "simulation": {"samples": 1}})).text(),
        "'@x\n-1.0\n"
    );
}

/// Each `sh` block that calls the service is run. A `text` block right after it must be what it prints, to the
/// digits shown; errors, which sit at the level of rounding, are left out of the comparison.
#[cfg(unix)]
#[test]
fn the_commands_in_the_manual_work() {
    let server = Server::start(&[]);
    let pages = std::fs::read_dir(format!("{ROOT}/docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([format!("{ROOT}/README.md").into()]);
    let mut commands = 0;
    for page in pages.filter(|page| page.extension().is_some_and(|extension| extension == "md")) {
        let text = std::fs::read_to_string(&page).unwrap();
        let blocks: Vec<&str> = text.split("```").skip(1).step_by(2).collect();
        for (i, block) in blocks.iter().enumerate() {
            let Some(script) = block.strip_prefix("sh\n").filter(|script| {
                script.contains("curl") && script.contains("localhost:8080") && !script.contains("cargo")
            }) else {
                continue;
            };
            let strict = "set -eo pipefail; curl() { command curl --noproxy '*' --fail-with-body -sS \"$@\"; }\n";
            let output = Command::new("bash")
                .arg("-c")
                .arg(strict.to_owned() + &script.replace("localhost:8080", &server.address))
                .current_dir(ROOT)
                .output()
                .unwrap();
            let printed = String::from_utf8_lossy(&output.stdout);
            assert!(
                output.status.success() && !printed.is_empty(),
                "{}:\n{script}\n{printed}{}",
                page.display(),
                String::from_utf8_lossy(&output.stderr)
            );
            let shown =
                blocks.get(i + 1).and_then(|next| next.strip_prefix("text\n")).filter(|_| script.contains("text"));
            let numbers = |text: &str| {
                text.split_whitespace()
                    .filter(|word| !word.contains("e-"))
                    .filter_map(|word| word.parse().ok())
                    .collect::<Vec<f64>>()
            };
            for number in numbers(shown.unwrap_or_default()) {
                assert!(
                    numbers(&printed).iter().any(|other| (other - number).abs() <= 1e-5 * number.abs()),
                    "{}: {number} is not in\n{printed}",
                    page.display()
                );
            }
            commands += 1;
        }
    }
    assert!(commands >= 10);
}
