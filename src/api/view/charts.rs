//! The chart of each kind of answer.

use serde_json::Value;

use super::plot::{Chart, Layer, Point, Shape};
use super::tables::{items, label};
use super::text::rounded;

const MOST_BARS: usize = 30;
const MOST_MARKS: usize = 8;
const MOST_PATHS: usize = 20;

/// A plain number, or a figure's.
fn number(value: &Value) -> Option<f64> {
    value.get("value").unwrap_or(value).as_f64()
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

fn pairs(across: &Value, up: &Value) -> Vec<Point> {
    let mut points: Vec<Point> =
        items(across).iter().zip(items(up)).filter_map(|(x, y)| Some((number(x)?, number(y)?))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

/// A line, with its points shown where they are few.
fn curve(name: &str, colour: usize, points: Vec<Point>) -> impl Iterator<Item = Layer> + use<> {
    let dots = (points.len() <= 30).then(|| Layer(String::new(), colour, Shape::Dots(points.clone())));
    (!points.is_empty()).then(|| Layer(name.into(), colour, Shape::Line(points))).into_iter().chain(dots)
}

fn chart(
    title: impl Into<String>,
    axes: (&'static str, &'static str),
    layers: impl IntoIterator<Item = Layer>,
) -> Chart {
    Chart { title: title.into(), axes, layers: layers.into_iter().collect(), ..Chart::default() }
}

fn shown(figure: &Value) -> String {
    number(figure).map_or_else(|| text(&figure["reason"]), |value| rounded(value, 5))
}

/// One row for each name, with a bar for each series. Of too many, the largest are kept.
fn bars(title: String, axis: &'static str, names: Vec<String>, series: &[(&str, Vec<&Value>)]) -> Chart {
    let size = |i: &usize| number(series[0].1[*i]).unwrap_or(0.0).abs();
    let mut rows: Vec<usize> = (0..names.len()).collect();
    let title =
        if rows.len() > MOST_BARS { format!("{title}: the largest {MOST_BARS} of {}", rows.len()) } else { title };
    if rows.len() > MOST_BARS {
        rows.sort_by(|a, b| size(b).total_cmp(&size(a)));
        rows.truncate(MOST_BARS);
    }
    let series: Vec<_> = series
        .iter()
        .enumerate()
        .filter(|(k, (_, values))| *k == 0 || values.iter().any(|value| number(value).is_some()))
        .collect();
    let thickness = 0.5 / series.len() as f64;
    let layer = |&(k, (name, values)): &(usize, &(&str, Vec<&Value>))| {
        let bar = |(place, &i): (usize, &usize)| {
            let caption = if k == 0 {
                format!("{}: {}", names[i].chars().take(50).collect::<String>(), shown(values[i]))
            } else {
                String::new()
            };
            (number(values[i]).unwrap_or(0.0), -(place as f64) - k as f64 * thickness, thickness, caption)
        };
        Layer(
            if series.len() > 1 { (*name).into() } else { String::new() },
            k,
            Shape::Bars(rows.iter().enumerate().map(bar).collect()),
        )
    };
    chart(title, (axis, ""), series.iter().map(layer))
}

fn column<'a>(list: &'a Value, field: &str) -> Vec<&'a Value> {
    items(list).iter().map(|item| &item[field]).collect()
}

fn names(list: &Value) -> Vec<String> {
    column(list, "name").into_iter().map(text).collect()
}

fn density(title: &str, axis: &'static str, law: &Value) -> Chart {
    let points = pairs(&law["curve"]["x"], &law["curve"]["density"]);
    let floor = [points.last(), points.first()].into_iter().flatten().map(|point| (point.0, 0.0));
    let area = Layer(String::new(), 0, Shape::Area(points.iter().copied().chain(floor).collect()));
    let is_a_loss =
        |measure: &&Value| !["sd", "stop_loss", "buffered_probability"].contains(&text(&measure["type"]).as_str());
    let mark = |(measure, k): (&Value, usize)| {
        Layer(
            format!("{}: {}", label(measure), shown(measure)),
            1 + k % 5,
            Shape::Mark(number(measure).unwrap_or(f64::NAN)),
        )
    };
    let marks = items(&law["measures"]).iter().filter(is_a_loss).take(MOST_MARKS).zip(0..).map(mark);
    chart(title, (axis, "density"), [area, Layer(String::new(), 0, Shape::Line(points))].into_iter().chain(marks))
}

pub fn loss(answer: &Value) -> Chart {
    density("The law of the loss", "loss", answer)
}

/// The first derived law that has a curve, or else the answer's probabilities.
pub fn first_law(answer: &Value) -> Chart {
    let fields = || answer.as_object().into_iter().flatten();
    if let Some((name, law)) = fields().find(|(_, law)| law.get("curve").is_some()) {
        return density(&format!("The law of {name}"), "", law);
    }
    let (names, figures) = fields()
        .filter(|(name, _)| name.ends_with("probability") || ["ruin_first", "creeping"].contains(&name.as_str()))
        .map(|(name, figure)| (name.clone(), figure))
        .unzip();
    bars("Probabilities".into(), "probability", names, &[("", figures)])
}

pub fn allocation(answer: &Value) -> Chart {
    let parts = &answer["allocations"];
    let series = [("allocated", column(parts, "capital")), ("stand-alone", column(parts, "standalone"))];
    bars(
        answer.get("total").map_or_else(|| "Capital".into(), |total| format!("Capital, in all {}", shown(total))),
        "capital",
        names(parts),
        &series,
    )
}

pub fn profile(answer: &Value) -> Chart {
    let profile = items(&answer["profile"]);
    if profile.len() < 2 {
        return allocation(answer);
    }
    let along = |pick: &dyn Fn(&Value) -> &Value| {
        pairs(
            &profile.iter().map(|at| at["time"].clone()).collect(),
            &profile.iter().map(|at| pick(at).clone()).collect(),
        )
    };
    let parts = names(&answer["allocations"])
        .into_iter()
        .take(11)
        .enumerate()
        .flat_map(|(i, name)| curve(&name, 1 + i % 5, along(&|at| &at["allocations"][i])));
    chart(
        format!("Risk over time; cumulative total {}", shown(&answer["total"])),
        ("time", "capital"),
        curve("total", 0, along(&|at| &at["total"])).chain(parts),
    )
}

pub fn ruin(answer: &Value) -> Chart {
    let series = [
        ("probability of ruin", "probabilities"),
        ("Lundberg bound", "lundberg_bounds"),
        ("approximation", "asymptotic"),
    ];
    let logarithms = |field: &str| {
        pairs(&answer["capital"], &answer[field])
            .into_iter()
            .filter(|point| point.1 > 0.0)
            .map(|(u, p)| (u, p.log10()))
            .collect()
    };
    let layers = series.into_iter().enumerate().rev().flat_map(|(k, (name, field))| curve(name, k, logarithms(field)));
    Chart { logarithmic: true, ..chart("The probability of ruin", ("capital", "probability"), layers) }
}

/// Every list of figures, against the capitals or points that it was asked at.
pub fn curves(answer: &Value) -> Chart {
    let (across, axis) = answer.get("capital").map_or((&answer["at"], "x"), |capital| (capital, "capital"));
    let lists = answer.as_object().into_iter().flatten().filter(|(_, list)| list[0].is_object());
    let title = lists.clone().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
    chart(title, (axis, ""), lists.enumerate().flat_map(|(k, (name, list))| curve(name, k, pairs(across, list))))
}

pub fn criteria(answer: &Value) -> Chart {
    let names = items(&answer["criteria"]).iter().map(text).collect();
    match answer.get("capitals") {
        Some(capitals) => {
            bars("Capital by criterion".into(), "capital", names, &[("", items(capitals).iter().collect())])
        }
        None => bars(
            "Premium rate by criterion".into(),
            "premium rate",
            names,
            &[("", column(&answer["premiums"], "premium_rate"))],
        ),
    }
}

pub fn fan(answer: &Value) -> Chart {
    let mut bands: Vec<&Value> = items(&answer["fan"]).iter().collect();
    bands.sort_by(|a, b| number(&a["level"]).partial_cmp(&number(&b["level"])).unwrap_or(std::cmp::Ordering::Equal));
    let line = |values: &Value| pairs(&answer["times"], values);
    let between = |(low, high): (&&Value, &&Value)| {
        Layer(
            String::new(),
            0,
            Shape::Area(line(&low["values"]).into_iter().chain(line(&high["values"]).into_iter().rev()).collect()),
        )
    };
    let areas = bands.iter().zip(bands.iter().rev()).take((bands.len() / 2).min(MOST_MARKS)).map(between);
    let paths =
        items(&answer["paths"]).iter().take(MOST_PATHS).map(|path| Layer(String::new(), 0, Shape::Trace(line(path))));
    let middle = bands
        .get(bands.len() / 2)
        .map(|band| Layer(format!("quantile {}", band["level"]), 0, Shape::Line(line(&band["values"]))));
    let zero = Layer(
        "ruin".into(),
        1,
        Shape::Line(items(&answer["times"]).iter().filter_map(number).map(|t| (t, 0.0)).collect()),
    );
    chart(
        format!("The surplus; probability of ruin {}", shown(&answer["ruin"])),
        ("time", "surplus"),
        areas.chain(paths).chain(middle).chain([zero]),
    )
}

pub fn weights(answer: &Value) -> Chart {
    let assets = &answer["weights"];
    bars(
        format!("Weights; risk {}", shown(&answer["risk"])),
        "weight",
        names(assets),
        &[("", column(assets, "weight"))],
    )
}

pub fn frontier(answer: &Value) -> Chart {
    let points = items(&answer["portfolios"])
        .iter()
        .filter_map(|portfolio| Some((number(&portfolio["risk"])?, number(&portfolio["expected_return"])?)));
    let mut points: Vec<Point> = points.collect();
    points.sort_by(|a, b| a.1.total_cmp(&b.1));
    chart("The efficient frontier", ("risk", "expected return"), curve("", 0, points))
}

pub fn backtest(answer: &Value) -> Chart {
    let (methods, first) = (items(&answer["methods"]), &answer["methods"][0]["series"]);
    let daily = |values: &Value| {
        items(values).iter().filter_map(number).enumerate().map(|(i, y)| (i as f64, y)).collect::<Vec<Point>>()
    };
    let losses = daily(&first["loss"]);
    let forecast = |(k, method): (usize, &Value)| {
        let line = daily(&method["series"]["var"]);
        let beyond = losses.iter().zip(&line).filter(|(loss, var)| loss.1 > var.1).map(|(loss, _)| *loss).collect();
        [
            Layer(format!("{}: {} exceeded", text(&method["method"]), method["exceedances"]), k, Shape::Line(line)),
            Layer(String::new(), k, Shape::Dots(beyond)),
        ]
    };
    let layers = [Layer(String::new(), 0, Shape::Trace(losses.clone()))]
        .into_iter()
        .chain(methods.iter().enumerate().flat_map(forecast));
    Chart {
        ticks: items(&first["index"]).iter().map(text).collect(),
        ..chart("Losses against their forecast value at risk", ("day", "loss"), layers)
    }
}

pub fn gross_and_net(answer: &Value) -> Chart {
    let exceedance = |(name, k): (&str, usize)| {
        let points =
            pairs(&answer[name]["curve"]["x"], &answer[name]["curve"]["cdf"]).into_iter().filter(|point| point.1 < 1.0);
        curve(name, k, points.map(|(x, p)| (x, (1.0 - p).log10())).collect())
    };
    let title = format!("Gross against net; premium {}", shown(&answer["premium"]));
    Chart {
        logarithmic: true,
        ..chart(title, ("loss", "probability of exceeding"), ["gross", "net"].into_iter().zip(0..).flat_map(exceedance))
    }
}

pub fn cover(answer: &Value) -> Chart {
    let names = vec!["gross".into(), "net of the best cover".into()];
    bars(
        "The measure, gross against net".into(),
        "loss",
        names,
        &[("", vec![&answer["unreinsured"], &answer["objective"]])],
    )
}
