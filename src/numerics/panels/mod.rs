//! Functions held as piecewise polynomials, which makes their values cheap and their integrals and transforms exact.

mod arbitrary;
mod legendre;
mod products;
mod spectrum;
mod walk;

use std::collections::VecDeque;

use super::roots::root_between;
use crate::context::Context;
use crate::figure::Estimate;
pub use legendre::{ORDER, Row};
use legendre::{Panel, RULE, nodes};
pub use spectrum::Spectrum;

/// Floats that one panel takes, with its share of a [`Spectrum`].
pub const FLOATS_PER_PANEL: usize = 130;

/// When a fit may stop refining.
#[derive(Clone, Copy, Debug)]
pub struct Aim {
    /// The error allowed on a panel, as a share of the function's size there.
    pub relative: f64,
    /// The error allowed in a panel's integral, as a share of the integral of the function's magnitude.
    pub of_total: f64,
    /// The most panels that may be split.
    pub splits: usize,
}

impl Aim {
    /// Nearly every digit, however small the function gets.
    pub const EXACT: Self = Self { relative: 2e-13, of_total: 0.0, splits: 3000 };
}

/// A function on an interval, continuous from the right at the edges of its panels and zero outside.
#[derive(Clone, Debug, Default)]
pub struct Panels(Vec<Panel>);

/// Knots from `from` to `to`, both positive, each at most `ratio` times the last.
pub fn geometric(from: f64, to: f64, ratio: f64) -> impl Iterator<Item = f64> + Clone {
    std::iter::successors(Some(from.max(1e-300)), move |x| Some(x * ratio)).take_while(move |&x| x < to).chain([to])
}

/// The values at the nodes of a panel, and their typical error.
fn row(values: &[Estimate]) -> (Row, f64) {
    (
        std::array::from_fn(|i| values[i].value),
        2.0 * values.iter().zip(&RULE.weights).map(|(y, w)| w * y.error).sum::<f64>(),
    )
}

impl Panels {
    /// Fits `f` between ascending `knots`, which must include its jumps and should include its kinks.
    pub fn fit(mut f: impl FnMut(f64) -> Estimate, knots: &[f64], aim: Aim) -> Self {
        Self::fit_blocks(|points| row(&points.map(&mut f)), knots, aim)
    }

    /// [`Panels::fit`] for a dear function, with the nodes of a panel shared among threads.
    pub fn fit_in_parallel(context: &Context, f: impl Fn(f64) -> Estimate + Sync, knots: &[f64], aim: Aim) -> Self {
        Self::fit_blocks(|points| row(&context.parallel(*points, &f)), knots, aim)
    }

    /// [`Panels::fit`] for a function that gives a row of values at once, and their typical error.
    fn fit_blocks(mut f: impl FnMut(&Row) -> (Row, f64), knots: &[f64], aim: Aim) -> Self {
        let mut panel = |a: f64, b: f64| {
            let (values, error) = f(&nodes(a, b));
            Panel { error, ..Panel::through(a, b, &values) }
        };
        let mut pending: VecDeque<_> = knots.windows(2).filter(|k| k[0] < k[1]).map(|k| panel(k[0], k[1])).collect();
        let mass = |panel: &Panel| panel.bound() * panel.width();
        let mut total: f64 = pending.iter().map(mass).sum();
        let (mut done, mut splits) = (Vec::with_capacity(pending.len()), 0);
        while let Some(mut next) = pending.pop_front() {
            let (rough, size, middle) = (next.roughness(), next.bound(), 0.5 * next.a + 0.5 * next.b);
            // Rounding the nodes moves the values, by more the narrower the panel is.
            let jitter = 16.0 * f64::EPSILON * (middle / next.width()).abs() * (size - next.series[0].abs());
            let allowed = (aim.relative * size).max(next.error + jitter).max(aim.of_total * total / next.width());
            if rough > allowed.max(1e-305) && splits < aim.splits && next.width() > 1e-13 * middle.abs() + 1e-280 {
                let halves = [panel(next.a, middle), panel(middle, next.b)];
                total += mass(&halves[0]) + mass(&halves[1]) - mass(&next);
                pending.extend(halves);
                splits += 1;
            } else {
                next.error += 2.0 * rough;
                done.push(next.trimmed(1e-2 * aim.relative.min(1e-9) * size));
            }
        }
        done.sort_unstable_by(|p, q| p.a.total_cmp(&q.a));
        Self(done)
    }

    /// A step function from `start`, given the right end and the height of each step.
    pub fn steps(start: f64, steps: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut left = start;
        let panels =
            steps.into_iter().map(|(right, height)| Panel::flat(std::mem::replace(&mut left, right), right, height));
        Self(panels.filter(|panel| panel.a < panel.b).collect())
    }

    /// This function followed by one that starts where it ends.
    #[must_use]
    pub fn then(mut self, next: Self) -> Self {
        self.0.extend(next.0);
        self
    }

    /// The function up to `end`.
    #[must_use]
    pub fn until(&self, end: f64) -> Self {
        let kept = self.0.iter().take_while(|panel| panel.a < end);
        Self(kept.map(|panel| if panel.b > end { panel.part(panel.a, end) } else { *panel }).collect())
    }

    pub fn start(&self) -> f64 {
        self.0.first().map_or(0.0, |panel| panel.a)
    }

    pub fn end(&self) -> f64 {
        self.0.last().map_or(0.0, |panel| panel.b)
    }

    pub fn edges(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|panel| panel.a).chain([self.end()])
    }

    fn position(&self, x: f64) -> usize {
        self.0.partition_point(|panel| panel.b <= x)
    }

    pub fn at(&self, x: f64) -> Estimate {
        match self.0.get(self.position(x)) {
            Some(panel) if panel.a <= x => {
                Estimate::numerical(panel.values([x])[0], panel.error + 8.0 * f64::EPSILON * panel.series[0].abs())
            }
            _ => Estimate::numerical(0.0, 0.0),
        }
    }

    /// Where a decreasing function comes down to `level`, to 1e-10 of a panel's width. Nothing if that is off its ends.
    pub fn place_of(&self, level: f64) -> Option<f64> {
        let position = self.0.partition_point(|panel| panel.last() > level);
        let panel = self.0.get(position)?;
        let ends = [(panel.a, panel.values([panel.a])[0] - level), (panel.b, panel.last() - level)];
        if ends[0].1 <= 0.0 {
            return (position > 0).then_some(panel.a);
        }
        Some(root_between(|x| panel.values([x])[0] - level, ends[0], ends[1], 1e-10 * panel.width()))
    }

    /// The limit of the function at the right end.
    pub fn last(&self) -> f64 {
        self.0.last().map_or(0.0, Panel::last)
    }

    pub fn integral(&self) -> Estimate {
        let parts = self.0.iter().map(|panel| Estimate::numerical(panel.integral(), panel.error * panel.width()));
        parts.fold(Estimate::numerical(0.0, 0.0), |sum, part| sum + part)
    }

    /// The function whose value is `rest` plus the integral of this one from there to the end.
    #[must_use]
    pub fn integral_to_end(&self, mut rest: Estimate) -> Self {
        let mut panels = self.0.clone();
        for panel in panels.iter_mut().rev() {
            let whole = Estimate::numerical(panel.integral(), panel.error * panel.width());
            *panel = Panel { error: rest.error + whole.error, ..panel.integral_to_end(rest.value) };
            rest = rest + whole;
        }
        Self(panels)
    }

    /// The function whose value is `first` plus the integral of this one from the start to there.
    #[must_use]
    pub fn integral_from_start(&self, first: Estimate) -> Self {
        self.reflected(0.0).integral_to_end(first).reflected(0.0)
    }

    /// The function at `about - x`.
    #[must_use]
    pub fn reflected(&self, about: f64) -> Self {
        Self(self.0.iter().rev().map(|panel| panel.reflected(about)).filter(|panel| panel.a < panel.b).collect())
    }

    /// The function with one more, flat panel from zero to its start, whose integral is `mass`.
    #[must_use]
    pub fn with_head(self, mass: Estimate) -> Self {
        let start = self.start();
        if start <= 0.0 {
            return self;
        }
        Self(vec![Panel { error: mass.error / start, ..Panel::flat(0.0, start, mass.value / start) }]).then(self)
    }

    /// For a function known to be zero at zero: the same, with its relative accuracy kept down to `least`.
    #[must_use]
    pub fn vanishing_at_zero(&self, least: f64) -> Self {
        let Some((first, rest)) = self.0.split_first() else { return Self::default() };
        let [slope, origin] = [first.derivative().values([0.0])[0], first.values([0.0])[0]];
        let value = |x: f64| {
            let share = x / first.b;
            let value = if share < 1e-8 { slope * x } else { first.values([x])[0] - origin * (1.0 - share) };
            let rounding = if share < 1e-8 { 1e-8 * value.abs() } else { 4.0 * f64::EPSILON * first.bound() };
            Estimate::numerical(value, first.error * (30.0 * share).min(1.0) + rounding)
        };
        let knots: Vec<f64> = [0.0].into_iter().chain(geometric(least, first.b, 16.0)).collect();
        Self::fit(value, &knots, Aim { splits: 0, ..Aim::EXACT }).then(Self(rest.to_vec()))
    }

    /// The derivative of a fit of `f`, made to rise across each panel just as `f` does.
    pub fn slopes_of(&self, f: impl Fn(f64) -> f64) -> Self {
        let slope = |panel: &Panel| {
            let mut slope = panel.derivative();
            slope.series[0] = (f(panel.b) - f(panel.a)) / panel.width();
            Panel { error: 0.0, ..slope }
        };
        Self(self.0.iter().map(slope).collect())
    }

    /// The error of the integral against a slowly changing `weight`.
    pub fn weighted_error(&self, weight: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().map(|panel| panel.error * panel.width() * weight(0.5 * (panel.a + panel.b))).sum()
    }

    /// The error of the integral as a share of the integral of the magnitude, on a logarithmic axis.
    pub fn relative_error(&self) -> f64 {
        let weighted =
            |of: fn(&Panel) -> f64| self.0.iter().map(|p| of(p) * p.width() / p.b.abs().max(p.width())).sum::<f64>();
        Some(weighted(|panel| panel.error) / weighted(Panel::bound)).filter(|share| share.is_finite()).unwrap_or(0.0)
            + 1e-10
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

/// The integral over `(0, x)` of a function that is a power there.
pub fn power_head(mut f: impl FnMut(f64) -> f64, x: f64) -> Estimate {
    if x <= 0.0 {
        return Estimate::numerical(0.0, 0.0);
    }
    let values = [x, 2.0 * x, 4.0 * x].map(&mut f);
    let head = |k: usize| match 1.0 + (values[k + 1] / values[k]).log2() {
        power if power.is_finite() => x * values[0] / power.max(0.0),
        _ => x * values[0],
    };
    Estimate::numerical(head(0), 4.0 * (head(0) - head(1)).abs())
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    fn decay() -> Panels {
        Panels::fit(|x| Estimate::exact((-x).exp()), &[0.0, 1.0, 200.0], Aim::EXACT)
    }

    #[test]
    fn a_fit_keeps_its_relative_accuracy_far_in_a_tail() {
        let (panels, tail) = (decay(), decay().integral_to_end(Estimate::exact(0.0)));
        for x in [0.0, 0.3, 17.0, 150.0_f64] {
            assert!((panels.at(x).value * x.exp() - 1.0).abs() < 1e-12);
            assert!((tail.at(x).value * x.exp() - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn products_are_integrated_exactly() {
        let steps = Panels::steps(0.0, [(1.0, 2.0), (3.0, 1.0)]);
        let wanted = (-0.5_f64).exp() * (2.0 - (-1.0_f64).exp() - (-3.0_f64).exp());
        assert!((steps.correlate(&decay(), 0.5).value - wanted).abs() < 1e-13);
        assert!((steps.times(&decay()).integral().value * (-0.5_f64).exp() - wanted).abs() < 1e-13);
    }

    #[test]
    fn each_lane_gives_what_it_would_alone() {
        let spectrum = Spectrum::new(&decay());
        let mixed =
            [(0.0, 0.0), (-0.7, 0.4), (0.1, 3.0), (2.0, -900.0), (1e9, 1e10)].map(|(re, im)| Complex64::new(re, im));
        for (s, value) in mixed.into_iter().zip(spectrum.beyond(2.3).at_each(mixed)) {
            assert!((value / spectrum.beyond(2.3).at(s) - 1.0).norm() < 1e-13, "at {s}");
        }
    }

    #[test]
    fn transforms_hold_at_any_frequency_and_from_any_point() {
        let spectrum = Spectrum::new(&decay());
        for (re, im) in [(0.0, 0.0), (1e-9, 1e-8), (-0.7, 0.4), (0.1, 3.0), (2.0, -900.0), (1e9, 1e10)] {
            let s = Complex64::new(re, im);
            assert!((spectrum.at(s) * (s + 1.0) - 1.0).norm() < 1e-12, "at {s}");
            assert!((spectrum.beyond(2.3).at(s) * (s + 1.0) * 2.3_f64.exp() - 1.0).norm() < 1e-12, "at {s}");
        }
    }
}
