//! Draws a chart as SVG.

use plotters::prelude::*;

use super::text::{printable, rounded};
use crate::error::{Error, Result};

/// Okabe and Ito's colours, which stay distinct to the colour-blind.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const GREY: RGBColor = RGBColor(150, 150, 150);
const FONT: &str = "sans-serif";
/// A longer line is thinned to the extremes of this many stretches.
const MOST_POINTS: usize = 2000;

pub type Point = (f64, f64);

pub enum Shape {
    Line(Vec<Point>),
    /// A thin grey line, for what is only background.
    Trace(Vec<Point>),
    Dots(Vec<Point>),
    /// A translucent polygon.
    Area(Vec<Point>),
    /// A vertical line.
    Mark(f64),
    /// Horizontal bars from 0: each with its value, the middle of its row, its thickness and its caption.
    Bars(Vec<(f64, f64, f64, String)>),
}

/// A shape with its colour, and its name in the legend if that is not empty.
pub struct Layer(pub String, pub usize, pub Shape);

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub axes: (&'static str, &'static str),
    pub layers: Vec<Layer>,
    /// Whether the heights are logarithms to base 10.
    pub logarithmic: bool,
    /// Names for the whole numbers along the horizontal axis.
    pub ticks: Vec<String>,
}

fn brief(text: &str) -> String {
    printable(text).chars().take(70).collect()
}

fn thinned(points: &[Point]) -> Vec<Point> {
    let extremes = |stretch: &[Point]| {
        let by_height = |a: &&Point, b: &&Point| a.1.total_cmp(&b.1);
        let ends = [stretch.iter().min_by(by_height), stretch.iter().max_by(by_height)];
        ends.into_iter().flatten().copied().take(stretch.len()).collect::<Vec<_>>()
    };
    points.chunks(points.len().div_ceil(MOST_POINTS).max(1)).flat_map(extremes).collect()
}

/// The range of some numbers, with a margin, and never so narrow that its ticks could not be told apart.
fn extent(values: impl Iterator<Item = f64>, margin: f64) -> std::ops::Range<f64> {
    let (low, high) = values
        .filter(|x| x.abs() < 1e290)
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let size = low.abs().max(high.abs());
    let pad = if size < 1e-290 {
        1.0
    } else if high - low < 1e-9 * size {
        0.1 * size
    } else {
        margin * (high - low)
    };
    low - pad..high + pad
}

impl Chart {
    pub fn draw(&self) -> Result<String> {
        let mut svg = String::new();
        self.paint(&mut svg).map_err(|fault| Error::not_converged(format!("the chart cannot be drawn: {fault}")))?;
        Ok(svg)
    }

    fn paint(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let corners = |layer: &Layer| match &layer.2 {
            Shape::Line(points) | Shape::Trace(points) | Shape::Dots(points) | Shape::Area(points) => points.clone(),
            Shape::Mark(x) => vec![(*x, f64::NAN)],
            Shape::Bars(bars) => {
                bars.iter().flat_map(|bar| [(0.0, bar.1 - bar.2), (bar.0, bar.1 + bar.2 + 0.3)]).collect()
            }
        };
        let all: Vec<Point> = self.layers.iter().flat_map(corners).collect();
        let (across, up) =
            (extent(all.iter().map(|point| point.0), 0.02), extent(all.iter().map(|point| point.1), 0.05));
        let bars = self
            .layers
            .iter()
            .find_map(|layer| if let Shape::Bars(bars) = &layer.2 { Some(bars.len() as u32) } else { None });
        let named = self.layers.iter().filter(|layer| !layer.0.is_empty()).take(12);
        let height =
            bars.map_or(440, |count| (130 + 50 * count).max(260)) + 20 * (named.clone().count() as u32).div_ceil(3);
        let page = SVGBackend::with_string(svg, (760, height)).into_drawing_area();
        page.fill(&WHITE)?;
        let (area, legend) = page.split_vertically(height - 6 - 20 * (named.clone().count() as u32).div_ceil(3));
        for (Layer(name, colour, _), i) in named.zip(0..) {
            let (x, y) = (80 + 225 * (i % 3), 2 + 20 * (i / 3));
            legend.draw(&Rectangle::new([(x, y + 2), (x + 14, y + 10)], COLOURS[colour % COLOURS.len()].filled()))?;
            legend.draw(&Text::new(brief(name), (x + 20, y), (FONT, 16)))?;
        }
        let mut builder = ChartBuilder::on(&area);
        builder
            .caption(brief(&self.title), (FONT, 21))
            .margin(14)
            .margin_right(32)
            .x_label_area_size(46)
            .y_label_area_size(if bars.is_some() { 8 } else { 76 });
        let mut chart = builder.build_cartesian_2d(across.clone(), up.clone())?;
        let along = |x: &f64| match self.ticks.get(x.round() as usize) {
            Some(name) => brief(name),
            None if self.ticks.is_empty() => rounded(*x, 10),
            None => String::new(),
        };
        let beside = |y: &f64| if self.logarithmic { rounded(10_f64.powf(*y), 2) } else { rounded(*y, 10) };
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(7)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 16));
        mesh.x_desc(self.axes.0).y_desc(self.axes.1).x_label_formatter(&along).y_label_formatter(&beside);
        if bars.is_some() {
            mesh.disable_y_axis().disable_y_mesh();
        }
        mesh.draw()?;
        let plot = chart.plotting_area();
        for Layer(_, colour, shape) in &self.layers {
            let colour = COLOURS[colour % COLOURS.len()];
            match shape {
                Shape::Line(points) => plot.draw(&PathElement::new(thinned(points), colour.stroke_width(2)))?,
                Shape::Trace(points) => plot.draw(&PathElement::new(thinned(points), GREY))?,
                Shape::Mark(x) if !across.contains(x) => {}
                Shape::Mark(x) => {
                    plot.draw(&PathElement::new(vec![(*x, up.start), (*x, up.end)], colour.stroke_width(2)))?
                }
                Shape::Area(points) => plot.draw(&Polygon::new(points.clone(), colour.mix(0.18)))?,
                Shape::Dots(points) => thinned(points)
                    .into_iter()
                    .try_for_each(|point| plot.draw(&Circle::new(point, 3, colour.filled())))?,
                Shape::Bars(bars) => {
                    for (value, row, thickness, caption) in bars {
                        plot.draw(&Rectangle::new(
                            [(0.0, row - 0.5 * thickness), (*value, row + 0.5 * thickness)],
                            colour.filled(),
                        ))?;
                        let start = (across.start + 0.02 * (across.end - across.start), row + 0.5 * thickness + 0.3);
                        plot.draw(&Text::new(brief(caption), start, (FONT, 15)))?;
                    }
                }
            }
        }
        Ok(page.present()?)
    }
}
