//! Whatever a spreadsheet saves gives the answer of the clean file, or a refusal that says what to do.

pub mod common;

use std::io::Write;

use common::{Reply, Server, seeded};
use proptest::prelude::*;
use serde_json::{Value, json};

const CLEAN: &str = "Date,Preis ü\n2020-01-10,1200.5\n2020-01-13,1190.25\n2020-01-14,980\n2020-02-03,1301.75\n";

fn send(server: &Server, query: &str, file: &[u8]) -> Reply {
    server.send(&format!("POST /v1/measures?level=0.5&{query}"), &["Content-Type: text/csv"], file)
}

fn figures(reply: &Reply) -> Value {
    assert_eq!(reply.status, 200, "{}", reply.text());
    json!([reply.json()["mean"]["value"], reply.json()["measures"], reply.json()["data"]["rows"]])
}

fn workbook(sheet: &str) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    for (name, text) in [
        (
            "_rels/.rels",
            format!(
                r#"<Relationships><Relationship Id="r" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/workbook.xml",
            format!(
                r#"<workbook xmlns:r="{kinds}"><sheets><sheet name="Prices" sheetId="1" r:id="a"/></sheets></workbook>"#
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            format!(
                r#"<Relationships><Relationship Id="a" Type="{kinds}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#.into(),
        ),
        ("xl/worksheets/sheet1.xml", format!("<worksheet><sheetData>{sheet}</sheetData></worksheet>")),
    ] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn prices_in_a_workbook() -> Vec<u8> {
    let header = r#"<row r="2"><c r="B2" t="inlineStr"><is><t>Date</t></is></c><c r="C2" t="inlineStr"><is><t>Preis ü</t></is></c></row>"#;
    let row = |(row, (day, price)): (i32, (i32, f64))| {
        format!(r#"<row r="{row}"><c r="B{row}" s="1"><v>{day}</v></c><c r="C{row}"><v>{price}</v></c></row>"#)
    };
    workbook(
        &(3..)
            .zip([(43864, 1301.75), (43844, 980.0), (43843, 1190.25), (43840, 1200.5)])
            .map(row)
            .fold(header.to_owned(), |sheet, row| sheet + &row),
    )
}

#[test]
fn every_spelling_of_a_file_gives_the_same_answer() {
    let server = Server::start(&[]);
    let clean = figures(&send(&server, "input=prices", CLEAN.as_bytes()));
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', ";").replace('.', ","),
        format!("sep=|\n{}", CLEAN.replace(',', "|")),
        format!("Closing prices\n\n{}", CLEAN.replace('\n', ",,\n\n")),
        format!("Closing prices,\nCurrency:,EUR\n{CLEAN}"),
        "Date,Preis ü\n\"Jan 10, 2020\",\"$1,200.50\"\n\"Jan 13, 2020\",\"$1,190.25\"\n\"Jan 14, 2020\",$980\n\"Feb 3, 2020\",\"$1,301.75\"".into(),
        "Datum;Preis ü\n03.02.2020;1.301,75 €\n14.01.2020;980 €\n13.01.2020;1.190,25 €\n10.01.2020;1.200,5 €\n".into(),
        ",Date,Preis ü\n0,2/3/2020,1301.75\n1,1/14/2020,980\n2,1/13/2020,1190.25\n3,1/10/2020,1200.5\n".into(),
        "Preis ü\n1200,5\n1190,25\n980\n1301,75\n".into(),
        format!("{CLEAN}Total,4672.5\n"),
    ];
    let encoded = [
        [0xFF, 0xFE].into_iter().chain(CLEAN.encode_utf16().flat_map(u16::to_le_bytes)).collect(),
        CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        CLEAN.chars().map(|c| c as u8).collect(),
        prices_in_a_workbook(),
    ];
    for file in texts.into_iter().map(String::into_bytes).chain(encoded) {
        for query in ["input=prices", "input=prices&columns=PREIS+%C3%9C"] {
            let reply = send(&server, query, &file);
            assert!(
                reply.status == 200 && figures(&reply) == clean,
                "{}\n{}",
                String::from_utf8_lossy(&file),
                reply.text()
            );
        }
    }
    assert_eq!(figures(&send(&server, "input=prices", CLEAN.split_once('\n').unwrap().1.as_bytes())), clean);
    assert_eq!(figures(&send(&server, "", b"r\n1.1%\n(2.5%)\n")), figures(&send(&server, "", b"r\n0.011\n-0.025\n")));
}

#[test]
fn what_is_ambiguous_is_refused_with_the_option_that_settles_it() {
    let server = Server::start(&[]);
    for (query, file, option) in [
        ("", "loss\n\"1,234\"\n\"2,500\"\n17\n", "decimal=point"),
        ("", "id;loss\na;1.234\nb;2.500\n", "decimal=comma"),
        ("input=prices", "date,p\n01/02/2020,5\n02/01/2020,6\n", "date_order=dmy"),
        ("input=prices", "date,p\n2020-01-01,5\n2020-01-02,6\n2020-01-02,7\n", "repeated_dates=last"),
        ("", "line,loss\na,5\nb,6\nTotal,12\n", "totals_row=drop"),
        ("", "loss\n5\n6\n7\n8\n9\n35\n", "totals_row=keep"),
        ("", "x\ny\n5\n6\n", "header_row=2"),
        ("", "id,loss\na,5\nb,NA\nc,6\n", "missing=drop"),
    ] {
        let refused = send(&server, query, file.as_bytes());
        let name = option.split('=').next().unwrap();
        assert!(refused.status == 422 && refused.text().contains(&format!("`{name}`")), "{file}: {}", refused.text());
        assert_eq!(send(&server, &format!("{query}&{option}"), file.as_bytes()).status, 200, "{file}");
    }
}

#[test]
fn one_bad_cell_is_an_error_at_that_cell() {
    let server = Server::start(&[]);
    let long = format!("a,b\n{}1,oops\n", "1.5,2\n".repeat(50_000));
    for (file, place) in [
        ("a,b\n1,2\n3,4x\n5,6\n", "line 3, column 2"),
        ("a,b\noops,2\n3,4\n5,6\n", "line 2, column 1"),
        ("a,b\n1,2\n3,4,5\n", "line 3, column 3"),
        ("a,b,note\n1,2,\"open\n3,4,x\n", "line 2"),
        ("a,b\r\n\"1\",2\r\n\r\n\"3\",4\r\n\"x\",5\r\n", "line 5, column 1"),
        (&long, "line 50002, column 2"),
    ] {
        let reply = send(&server, "weights=1,1", file.as_bytes());
        assert!(reply.status == 422 && reply.text().contains(place), "{place}: {}", reply.text());
    }
    common::refusal(
        "/v1/measures",
        &json!({"data": {"columns": ["a"], "data": [[1], ["x"], [2]]}}),
        "invalid",
        "/data/data/1/0",
    );
    common::refusal("/v1/measures", &json!({"data": [{"a": 1}, {}]}), "invalid", "/data/1/a");
}

#[test]
fn json_forms_and_uploads_agree() {
    let server = Server::start(&[]);
    let clean = figures(&send(&server, "input=prices", CLEAN.as_bytes()));
    let (days, prices) = (["2020-02-03", "2020-01-14", "2020-01-13", "2020-01-10"], [1301.75, 980.0, 1190.25, 1200.5]);
    let records: Vec<Value> = days.iter().zip(prices).map(|(day, price)| json!({"date": day, "p": price})).collect();
    for data in [
        json!([1200.5, 1190.25, 980, 1301.75]),
        json!({"csv": CLEAN}),
        json!(records),
        json!({"columns": ["p"], "index": days, "data": prices.map(|price| [price])}),
    ] {
        assert_eq!(
            figures(&server.post("/v1/measures", &json!({"data": data, "input": "prices", "level": 0.5}))),
            clean,
            "{data}"
        );
    }
    let part =
        |name: &str, text: &str| format!("--B\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{text}\r\n");
    let form = part("data", CLEAN) + &part("request", "{\"level\": 0.5}") + &part("input", "prices") + "--B--\r\n";
    assert_eq!(
        figures(&server.send("POST /v1/measures", &["Content-Type: multipart/form-data; boundary=B"], form.as_bytes())),
        clean
    );
}

#[test]
fn a_workbook_that_expands_past_the_limit_is_refused() {
    let reply = send(&Server::start(&[("max_body_bytes", "100000")]), "", &workbook(&" ".repeat(5_000_000)));
    assert!(reply.status == 422 && reply.text().contains("max_body_bytes"), "{}", reply.text());
}

#[test]
fn no_damage_to_a_file_is_a_fault_of_the_service() {
    let server = Server::start(&[]);
    let pieces = prop::sample::select(vec![
        ",",
        ";",
        "\t",
        "\n",
        "\r",
        "\"",
        "1",
        "0.5",
        "1,234",
        "-",
        "e",
        "Total",
        "é",
        "€",
        "%",
        "(",
        "2020-01-31",
        "1/2/03",
        "12:30",
        "+",
        "date",
        "NA",
        "[",
        "]",
        "{",
        "}",
        ":",
        "\\",
        " ",
    ]);
    let edits = prop::collection::vec((0..2000_usize, 0..4_usize, pieces), 1..12);
    let seeds = [
        CLEAN.as_bytes().to_vec(),
        b"1\n2\n3\n".to_vec(),
        br#"{"columns":["a"],"index":["x","y"],"data":[[1],[2]]}"#.to_vec(),
        prices_in_a_workbook(),
        Vec::new(),
    ];
    let cases = (
        prop::sample::select(seeds.to_vec()),
        edits,
        prop::sample::select(vec!["", "input=prices", "missing=drop&totals_row=drop", "header_row=2"]),
    );
    let outcome = proptest::test_runner::TestRunner::new(seeded(3000)).run(&cases, |(mut file, edits, query)| {
        for (at, cut, piece) in edits {
            let at = at % (file.len() + 1);
            file.splice(at..file.len().min(at + cut), piece.bytes());
        }
        let reply = send(&server, query, &file);
        prop_assert!(
            [200, 400, 415, 422].contains(&reply.status),
            "{:?}: {}",
            String::from_utf8_lossy(&file),
            reply.text()
        );
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_long_list_names_its_first_bad_item() {
    for bad in [0, 7, 49_999, 99_999] {
        let mut data = vec![json!(12.25); 100_000];
        (data[bad], data[99_999]) = (Value::Null, Value::Null);
        assert_eq!(
            common::post("/v1/measures", &json!({"data": data})).1["errors"][0]["pointer"],
            format!("/data/{bad}")
        );
    }
}
