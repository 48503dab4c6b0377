//! Any answer as tables: one of its single figures, and one for each list.

use serde_json::{Map, Value};

use crate::context::Context;

/// The title of the table of single figures.
pub const FIGURES: &str = "figures";
/// The fields of a figure, as opposed to those of the measure that it belongs to.
const OWN: [&str; 5] = ["value", "method", "error", "reason", "detail"];

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    Error(f64),
    Text(String),
}

#[derive(Debug, Default)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

type Row = Vec<(String, Cell)>;

impl Table {
    fn of(title: &str, rows: impl Iterator<Item = Row>, context: &Context) -> Self {
        let mut table = Self { title: title.into(), ..Self::default() };
        for row in rows {
            let mut cells = Vec::new();
            for (i, (name, cell)) in row.into_iter().enumerate() {
                context.checkpoint();
                let usual = Some(i).filter(|&i| table.columns.get(i) == Some(&name));
                let column = usual
                    .or_else(|| table.columns.iter().position(|column| *column == name))
                    .unwrap_or(table.columns.len());
                table.columns.extend((column == table.columns.len()).then_some(name));
                cells.resize(cells.len().max(column + 1), blank());
                cells[column] = cell;
            }
            table.rows.push(cells);
        }
        table.rows.iter_mut().for_each(|row| row.resize(table.columns.len(), blank()));
        table
    }
}

fn blank() -> Cell {
    Cell::Text(String::new())
}

fn is_figure(value: &Value) -> bool {
    value.get("value").is_some() && value.get("method").is_some_and(Value::is_string)
}

fn joined(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path} {name}") }
}

fn plain(value: &Value) -> Cell {
    match value {
        Value::Number(number) => Cell::Number(number.as_f64().unwrap_or_default()),
        Value::Null => blank(),
        _ => Cell::Text(spelled(value)),
    }
}

fn spelled(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.as_f64().unwrap_or_default().to_string(),
        Value::Array(items) => items.iter().map(spelled).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

/// A measure or a law in a few words, such as `cvar 0.99`.
pub fn label(fields: &Value) -> String {
    let own = fields
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, value)| !OWN.contains(&name.as_str()) && *name != "total" && !value.is_array());
    own.map(|(_, value)| spelled(value)).collect::<Vec<_>>().join(" ")
}

fn figure_cells(figure: &Value) -> [Cell; 2] {
    [plain(figure.get("reason").unwrap_or(&figure["value"])), figure["error"].as_f64().map_or_else(blank, Cell::Error)]
}

/// Adds the cells of one value to a row. Lists inside it become columns, named by `names` where that fits.
fn flatten(path: &str, value: &Value, names: &[String], row: &mut Row) {
    match value {
        _ if is_figure(value) => {
            let [value, error] = figure_cells(value);
            row.extend([(path.to_owned(), value), (joined(path, "error"), error)]);
        }
        Value::Object(fields) if path == "distribution" => {
            let parameters = fields.iter().skip(1).map(|(name, value)| {
                format!("{name}={}", super::text::rounded(value.as_f64().unwrap_or_default(), 10))
            });
            row.extend([
                ("type".into(), plain(&value["type"])),
                ("parameters".into(), Cell::Text(parameters.collect::<Vec<_>>().join(" "))),
            ]);
        }
        Value::Object(fields) => {
            let short = fields.iter().filter(|(name, _)| !["series", "worst"].contains(&name.as_str()));
            short.for_each(|(name, value)| flatten(&joined(path, name), value, names, row));
        }
        Value::Array(items) if items.first().is_some_and(|item| item.get("weight").is_some()) => {
            row.extend(items.iter().map(|item| (joined("weight", &spelled(&item["name"])), plain(&item["weight"]))));
        }
        Value::Array(items) if items.len() == names.len() && items.iter().all(|item| !item.is_array()) => {
            names.iter().zip(items).for_each(|(name, item)| flatten(&joined(path, name), item, &[], row));
        }
        _ => row.push((path.into(), plain(value))),
    }
}

struct Builder<'a> {
    figures: Vec<Row>,
    tables: Vec<Table>,
    /// What the entries of an unnamed list stand for.
    names: Vec<String>,
    context: &'a Context,
}

impl Builder<'_> {
    fn single(&mut self, name: String, value: &Value) {
        let mut row = vec![("quantity".into(), Cell::Text(name))];
        if is_figure(value) {
            row.extend(["value", "error"].map(String::from).into_iter().zip(figure_cells(value)));
            row.extend(
                ["method", "detail"].into_iter().filter_map(|field| Some((field.into(), plain(value.get(field)?)))),
            );
        } else {
            row.push(("value".into(), plain(value)));
        }
        self.figures.push(row);
    }

    fn list(&mut self, title: &str, count: usize, row: &dyn Fn(usize, &[String], &mut Row)) {
        let filled = |i: usize| {
            let mut cells = Row::new();
            row(i, &self.names, &mut cells);
            cells
        };
        self.tables.extend((count > 0).then(|| Table::of(title, (0..count).map(filled), self.context)));
    }

    fn law(&mut self, path: &str, law: &Value) {
        self.single(joined(path, "mean"), &law["mean"]);
        for measure in items(&law["measures"]) {
            self.single(joined(path, &label(measure)), measure);
        }
        for side in ["cdf", "survival"] {
            items(&law["at"])
                .iter()
                .zip(items(&law[side]))
                .for_each(|(x, p)| self.single(joined(path, &format!("{side} at {}", spelled(x))), p));
        }
        for part in ["curve", "data"] {
            law[part].as_object().into_iter().for_each(|fields| self.object(&joined(path, part), fields));
        }
    }

    fn object(&mut self, path: &str, fields: &Map<String, Value>) {
        // Lists of numbers or figures that run side by side.
        let mut parallel: Vec<(&String, &[Value])> = Vec::new();
        for (name, value) in fields {
            let inner = joined(path, name);
            match value {
                Value::Object(_) if value.get("mean").is_some_and(is_figure) => self.law(&inner, value),
                Value::Object(fields) if !is_figure(value) => self.object(&inner, fields),
                Value::Array(list) if list.is_empty() => {}
                Value::Array(_) if ["columns", "ignored", "notes"].contains(&name.as_str()) => {
                    self.single(inner, value)
                }
                Value::Array(_) if name == "paths" || name == "fan" => {}
                Value::Array(list) if list[0].is_object() && !is_figure(&list[0]) && name != "premiums" => {
                    self.list(&inner, list.len(), &|i, names, row| flatten("", &list[i], names, row));
                }
                Value::Array(list) => parallel.push((name, list)),
                _ => self.single(inner, value),
            }
        }
        let count = parallel.iter().map(|(_, list)| list.len()).max().unwrap_or(0);
        let (fan, paths) = ["fan", "paths"].map(|name| fields.get(name).map_or(&[][..], items)).into();
        self.list(if path.is_empty() { "results" } else { path }, count, &|i, names, row| {
            parallel.iter().for_each(|(name, list)| flatten(name, list.get(i).unwrap_or(&Value::Null), names, row));
            row.extend(
                fan.iter().map(|band| (joined("quantile", &spelled(&band["level"])), plain(&band["values"][i]))),
            );
            row.extend(paths.iter().zip(1..).map(|(path, number)| (format!("path {number}"), plain(&path[i]))));
        });
    }
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The table of single figures, if there are any, and then the others.
pub fn of(answer: &Value, context: &Context) -> Vec<Table> {
    let listed = [&answer["columns"], &answer["model"]["assets"], &answer["allocations"]].into_iter().flat_map(items);
    let names = listed.map(|item| spelled(item.get("name").unwrap_or(item))).collect();
    let mut builder = Builder { figures: Vec::new(), tables: Vec::new(), names, context };
    match answer.as_object() {
        Some(orders) if orders.contains_key("stochastic") => {
            let orders: Vec<_> = orders.iter().collect();
            builder.list("results", orders.len(), &|i, _, row| {
                row.push(("order".into(), Cell::Text(orders[i].0.clone())));
                flatten(if orders[i].1.is_null() { "x_le_y" } else { "" }, orders[i].1, &[], row);
            });
        }
        _ if is_figure(&answer["mean"]) => builder.law("", answer),
        fields => fields.into_iter().for_each(|fields| builder.object("", fields)),
    }
    let figures = (!builder.figures.is_empty()).then(|| Table::of(FIGURES, builder.figures.into_iter(), context));
    figures.into_iter().chain(builder.tables).collect()
}

/// A backtest's days, with the forecasts of every method.
pub fn days(answer: &Value, context: &Context) -> Table {
    let (methods, first) = (items(&answer["methods"]), &answer["methods"][0]["series"]);
    let day = |i: usize| {
        let forecasts = methods.iter().flat_map(|method| {
            ["var", "cvar"].map(|name| (joined(&spelled(&method["method"]), name), plain(&method["series"][name][i])))
        });
        ["index", "loss"].map(|name| (name.to_owned(), plain(&first[name][i]))).into_iter().chain(forecasts).collect()
    };
    Table::of("days", (0..items(&first["loss"]).len()).map(day), context)
}
