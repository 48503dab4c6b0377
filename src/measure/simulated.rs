//! Measures of simulated losses, with standard errors.
//!
//! A measure's standard error is that of the mean of its influence function. Quantiles use the spacing of order
//! statistics. Where theory or the sample shows that a few draws decide the figure, the error also covers how far
//! it moves between a part of the sample and the whole, and the figure says so.

use super::{Answer, Curve, Distortion, Measure, Outline, Query, median_beyond, needs_equal_rows};
use crate::context::Context;
use crate::distribution::{Law, Rank, Sample};
use crate::error::{At, Error, Result, each};
use crate::figure::{Estimate, Figure, Method};
use crate::numerics::elementary::exp;
use crate::numerics::kernels;
use crate::simulation::{CHUNK, Simulation, Stream, Tally, proportion};

/// Parts into which a sample is cut to see how a figure varies.
const SECTIONS: usize = 32;
/// With fewer draws than this behind a figure, its standard error is itself unreliable.
const ENOUGH: f64 = 10.0;

/// Independent draws of a loss, with what theory says of its tails.
pub struct Simulated {
    sample: Sample,
    outline: Outline,
    context: Context,
}

pub fn overflowed() -> Error {
    Error::not_converged("a simulated loss is too large for a floating-point number")
}

impl Simulated {
    pub fn new(values: Vec<f64>, outline: Outline, context: &Context) -> Result<Self> {
        if values.is_empty() {
            return Err(Error::not_converged("no simulated path gave this quantity; raise `simulation.samples`"));
        }
        if !kernels::sum(&values).is_finite() {
            return Err(overflowed());
        }
        Ok(Self { sample: Sample::new(values, context), outline, context: context.clone() })
    }

    fn count(&self) -> f64 {
        self.sample.values().len() as f64
    }

    pub fn answer(&self, query: &Query) -> Result<Answer> {
        query.prepare(&self.sample);
        let n = self.sample.values().len();
        let counts: Vec<usize> = query.at.iter().map(|&x| (self.sample.cdf(x) * n as f64).round() as usize).collect();
        let (cdf, survival) = proportions(&counts, n);
        Ok(Answer {
            measures: each(&query.measures, |measure| self.measure(measure)).at("measures")?,
            mean: self.measure(&Measure::Mean)?,
            cdf,
            survival,
            curve: query.points.map(|points| Curve::of(&self.sample, points, &self.context)),
        })
    }

    /// The measure with its standard error, or the model's own verdict where that is infinite.
    pub fn measure(&self, measure: &Measure) -> Result<Figure> {
        if let Some(settled) = measure.settled_by(&self.outline) {
            return Ok(settled);
        }
        match (measure, self.outline.maximum) {
            (Measure::Natural { .. }, _) => return Err(needs_equal_rows()),
            (Measure::WorstCase, Some(maximum)) => return Ok((Estimate::exact(maximum) * 1.0).into()),
            (Measure::BufferedProbability { threshold }, Some(maximum)) if *threshold >= maximum => {
                return Ok(Estimate::exact(0.0).into());
            }
            _ => {}
        }
        let mut figure = measure.of(&self.sample)?;
        figure.estimate.method = Method::Simulation;
        if !figure.value().is_finite() {
            return Ok(figure);
        }
        let spread = self.spread(measure, figure.value());
        figure.estimate.error = spread.error.max(figure.estimate.error);
        if let (least, most) = self.sample.support()
            && least == most
        {
            return Ok(allowing_for_the_unseen(figure, measure, (most, self.count()), &self.outline));
        }
        let caution = if !measure.has_standard_error(self.outline.tails, spread.tilt) {
            "the tail is too heavy for this estimate to have a finite variance"
        } else if spread.draws < ENOUGH {
            "only a few draws decide this estimate"
        } else {
            return Ok(figure);
        };
        figure.estimate.error = figure.estimate.error.hypot(self.drift(measure, figure.value(), spread.draws)?);
        Ok(figure.with_detail(format!(
            "{caution}, so it tends to fall short and its error is widened; raise `simulation.samples`"
        )))
    }

    /// How far the measure of the whole sample is from that of a typical section: the size of its bias.
    fn drift(&self, measure: &Measure, whole: f64, draws: f64) -> Result<f64> {
        let values = self.sample.values();
        let of_section = |section: &[f64]| Ok(measure.of(&Sample::new(section.to_vec(), &self.context))?.value());
        let mut sections =
            values.chunks(values.len().div_ceil(SECTIONS)).map(of_section).collect::<Result<Vec<f64>>>()?;
        sections.retain(|value| value.is_finite());
        sections.sort_unstable_by(f64::total_cmp);
        let beyond_the_sample = 1.0 + draws.recip().ln().clamp(0.0, 40.0);
        Ok(sections.get(sections.len() / 2).map_or(0.0, |typical| (whole - typical).abs()) * beyond_the_sample)
    }

    /// The standard error of the mean of `influence`.
    fn scatter(&self, influence: impl Fn(f64) -> f64 + Sync) -> f64 {
        let mut tally = Tally::default();
        let tally_of = |piece: &[f64]| Tally::of(&piece.iter().map(|&x| influence(x)).collect::<Vec<_>>());
        self.context
            .parallel(self.sample.values().chunks(4 * CHUNK), tally_of)
            .into_iter()
            .for_each(|piece| tally.merge(piece));
        tally.mean().error
    }

    fn spread(&self, measure: &Measure, value: f64) -> Spread {
        let (law, n) = (&self.sample, self.count());
        let (mean, maximum) = (law.mean().value, law.support().1);
        // A tail that ends in an atom at the model's own maximum has been seen whole.
        let draws_in = |tail: f64| if self.outline.maximum == Some(maximum) { n } else { n * tail };
        let plain = |error| Spread { error, draws: n, tilt: 0.0 };
        let deviation = |x: f64| (x - mean) * ((x - mean) / (2.0 * law.variance().value.sqrt()).max(f64::MIN_POSITIVE));
        match *measure {
            Measure::Mean | Measure::Natural { .. } => plain((law.variance().value / (n - 1.0).max(1.0)).sqrt()),
            Measure::Sd => plain(self.scatter(deviation)),
            Measure::MeanSd { loading } => plain(self.scatter(|x| x + loading * deviation(x))),
            Measure::WorstCase => Spread { draws: 1.0, ..plain(0.0) },
            Measure::ValueAtRisk { level } => self.quantile_spread(Rank::below(level), value),
            Measure::TailMedian { level } => self.quantile_spread(median_beyond(level), value),
            Measure::ConditionalValueAtRisk { level } => {
                let quantile = law.inverse(Rank::below(level));
                // A tail that lies on one atom shows no scatter, though the atom may truly be too light to hold it all.
                let rank = Rank::below(level);
                let lower =
                    law.inverse(Rank::above((rank.above + 3.0 * (rank.above * rank.below / n).sqrt()).min(1.0)));
                let edge = if quantile == maximum { lower } else { quantile };
                Spread { draws: draws_in(1.0 - level), ..plain(self.scatter(|x| (x - edge).max(0.0)) / (1.0 - level)) }
            }
            Measure::ConditionalTailExpectation { level } => {
                let quantile = law.inverse(Rank::below(level));
                let (tail, moving) = (law.survival(quantile), self.quantile_spread(Rank::below(level), quantile).error);
                let given_the_quantile = self.scatter(|x| if x > quantile { (x - value) / tail } else { 0.0 });
                let with_it = if moving > 0.0 { self.scatter(|x| (x - quantile).max(0.0)) / tail } else { 0.0 };
                Spread { draws: draws_in(tail), ..plain(given_the_quantile.max(with_it).max(moving)) }
            }
            Measure::StopLoss { retention } => {
                let error = self.scatter(|x| (x - retention).max(0.0)).max(law.variance().value.sqrt() / n);
                Spread { draws: draws_in(law.survival(retention)).max(1.0), ..plain(error) }
            }
            Measure::Expectile { level } => {
                let (above, weight) = (law.survival(value), |x: f64| if x > value { level } else { 1.0 - level });
                let error = self.scatter(|x| weight(x) * (x - value)) / (level * above + (1.0 - level) * (1.0 - above));
                Spread { draws: draws_in(above), ..plain(error) }
            }
            Measure::Semideviation { loading, order } => {
                let unit = super::upper_deviation(law, order).value.max(f64::MIN_POSITIVE);
                let power = |x: f64, order: f64| if x > mean { ((x - mean) / unit).powf(order) } else { 0.0 };
                let [lean] = law.means(|piece| [piece.iter().map(|&x| power(x, order - 1.0)).sum()]);
                plain(self.scatter(|x| x + loading * (unit * power(x, order) / order - lean * x)))
            }
            Measure::EntropicValueAtRisk { level } => match super::entropic_value_at_risk(law, level).1 {
                f64::INFINITY => Spread { draws: draws_in(1.0 - level).min(draws_in(1.0 / n)), ..plain(0.0) },
                s => self.tilted_spread(s, |_| s.recip()),
            },
            Measure::Entropic { aversion } => self.tilted_spread(aversion, |_| aversion.recip()),
            Measure::Esscher { aversion } => self.tilted_spread(aversion, |x| x - value),
            Measure::Distortion(ref distortion) => plain(self.distortion_error(distortion)),
            Measure::BufferedProbability { threshold } => match super::buffered_probability(law, threshold).1 {
                Some(start) => Spread {
                    draws: draws_in(value).max(1.0),
                    ..plain(self.scatter(|x| (x - start).max(0.0)) / (threshold - start))
                },
                None => plain(n.recip()),
            },
        }
    }

    /// From the order statistics two and four standard deviations of the rank away. The wider pair
    /// notices a gap between atoms that the rank might lie across.
    fn quantile_spread(&self, rank: Rank, value: f64) -> Spread {
        let (n, position) = (self.count(), self.sample.position(rank) as f64);
        let sd = (n * rank.below * rank.above).sqrt().max(0.5);
        let away = |steps: f64| {
            (self.sample.order_statistic((position + steps * sd).round().min(n - 1.0) as usize) - value).abs()
        };
        let error = (0.25 * (away(2.0) + away(-2.0))).max(away(4.0).max(away(-4.0)) / 4.4);
        let draws = if self.outline.maximum == Some(value) { n } else { n * rank.above.min(rank.below) };
        Spread { error, draws, tilt: 0.0 }
    }

    /// For a measure whose influence is `factor(x)` times the tilted density.
    fn tilted_spread(&self, s: f64, factor: impl Fn(f64) -> f64 + Sync) -> Spread {
        let maximum = self.sample.support().1;
        let mass = |s: f64| self.sample.means(|piece| kernels::exponential_sums(piece, maximum, s))[0];
        let (once, twice) = (mass(s), mass(2.0 * s));
        let error = self.scatter(|x| factor(x) * exp::<false>(s * (x - maximum)) / once);
        // The variance of the weights rests on their fourth moment, so ask far more of their effective number.
        Spread { error, draws: (self.count() * once * once / twice).powf(0.4), tilt: s }
    }

    /// A draw's influence is the integral of `g'(S)` up to it.
    fn distortion_error(&self, distortion: &Distortion) -> f64 {
        let law = self.sample.sorted();
        let (values, half) = (law.values(), 0.5 / self.count());
        let (mut influence, mut first, mut second) = (0.0, 0.0, 0.0);
        for i in 1..values.len() {
            self.context.checkpoint();
            let weigh = |above: f64| distortion.distort(Rank::above(above)).above;
            let above = law.rank_before(i).above;
            influence += (weigh(above + half) - weigh(above - half)) / (2.0 * half) * (values[i] - values[i - 1]);
            first += law.probabilities()[i] * influence;
            second += law.probabilities()[i] * influence * influence;
        }
        ((second - first * first).max(0.0) / self.count()).sqrt()
    }
}

struct Spread {
    error: f64,
    /// Roughly how many draws the figure rests on.
    draws: f64,
    /// The exponent of an entropic measure.
    tilt: f64,
}

/// Where all of `count` draws were one `value` they show no scatter, so the error is what one other draw could do.
fn allowing_for_the_unseen(
    mut figure: Figure,
    measure: &Measure,
    (value, count): (f64, f64),
    outline: &Outline,
) -> Figure {
    let room = outline.maximum.filter(|maximum| maximum.is_finite()).map_or(0.0, |maximum| maximum - value);
    let weight = match *measure {
        Measure::ValueAtRisk { .. } | Measure::TailMedian { .. } | Measure::BufferedProbability { .. } => {
            return figure;
        }
        Measure::ConditionalValueAtRisk { level } | Measure::Expectile { level } => (count * (1.0 - level)).recip(),
        Measure::Mean | Measure::StopLoss { .. } => count.recip(),
        _ => count.sqrt().recip(),
    };
    figure.estimate.error = figure.estimate.error.max(room.max(value.abs()) * weight.min(1.0));
    figure.with_detail("every draw had the same value, so any rarer outcome is missed")
}

fn proportions(at_or_below: &[usize], samples: usize) -> (Vec<Figure>, Vec<Figure>) {
    at_or_below
        .iter()
        .map(|&count| (proportion(count, samples).into(), proportion(samples - count, samples).into()))
        .unzip()
}

impl Query {
    /// Simulates a loss with `fill` and answers. If only the mean and probabilities are asked, no sample is kept.
    pub fn simulate(
        &self,
        outline: Outline,
        simulation: Simulation,
        context: &Context,
        fill: impl Fn(&mut Stream, &mut [f64]) + Sync,
    ) -> Result<Answer> {
        let settled = |measure: &Measure| measure.settled_by(&outline);
        let streams = self.measures.iter().all(|measure| *measure == Measure::Mean || settled(measure).is_some());
        if !streams || self.points.is_some() {
            let mut draws = simulation.columns(context, 1, |stream, columns| fill(stream, columns[0]))?;
            return Simulated::new(draws.columns.swap_remove(0), outline, context)?.answer(self);
        }
        let (mut tally, mut counts) = (Tally::default(), vec![0; self.at.len()]);
        let chunk = |stream: &mut Stream, count| {
            let mut values = vec![0.0; count];
            fill(stream, &mut values);
            let counts: Vec<usize> =
                self.at.iter().map(|&x| values.iter().filter(|&&value| value <= x).count()).collect();
            (Tally::of(&values), counts)
        };
        simulation.run(context, chunk, |(part, seen)| {
            tally.merge(part);
            counts.iter_mut().zip(seen).for_each(|(count, seen)| *count += seen);
        });
        let mean = match settled(&Measure::Mean) {
            Some(settled) => settled,
            None if !tally.mean().value.is_finite() => return Err(overflowed()),
            None if tally.mean().error == 0.0 => {
                let draws = (tally.mean().value, simulation.samples as f64);
                allowing_for_the_unseen(tally.mean().into(), &Measure::Mean, draws, &outline)
            }
            None if outline.tails.has_moment(2.0) => tally.mean().into(),
            None => {
                // The error of a mean falls as n^(1/index - 1), and the sample's own variance sees only part of it.
                let index = outline.tails.lower.index().min(outline.tails.upper.index());
                Figure::from(tally.mean().widen(tally.mean().error / (index - 1.0))).with_detail(
                    "the tail is too heavy for this estimate to have a finite variance, so its error is widened",
                )
            }
        };
        let (cdf, survival) = proportions(&counts, simulation.samples);
        let measures = self.measures.iter().map(|measure| settled(measure).unwrap_or_else(|| mean.clone())).collect();
        Ok(Answer { mean, cdf, survival, measures, curve: None })
    }
}

/// Standard errors for the statistics of the `whole` of some independent `rows`, from how they vary between sections.
/// `statistics` is given a range of rows. `tail` is the share of the rows that they mostly rest on.
pub fn by_sections(
    whole: &[f64],
    rows: usize,
    tail: f64,
    context: &Context,
    statistics: impl Fn(std::ops::Range<usize>) -> Option<Vec<f64>> + Sync,
) -> Vec<Estimate> {
    // A section with an empty tail would understate the scatter.
    let count = ((rows as f64 * tail / ENOUGH) as usize).clamp(8, 2 * SECTIONS).min(rows);
    let sections = context.parallel(0..count, |k| statistics(k * rows / count..(k + 1) * rows / count));
    let sections: Vec<Vec<f64>> = sections.into_iter().flatten().collect();
    let estimate = |(i, &value): (usize, &f64)| {
        // Scatter about the whole sample's value, so that a bias which shrinks with size shows too.
        let gaps: Vec<f64> = sections.iter().map(|section| section[i] - value).filter(|gap| gap.is_finite()).collect();
        let k = gaps.len() as f64;
        let error = if k > 1.0 { (kernels::dot(&gaps, &gaps) / (k - 1.0) / k).sqrt() } else { value.abs() };
        Estimate::simulated(value, error.max(crate::figure::ROUNDING * value.abs()))
    };
    whole.iter().enumerate().map(estimate).collect()
}
