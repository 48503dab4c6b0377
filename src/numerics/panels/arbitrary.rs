//! Fits and integrals of functions that a user wrote, whose steps and singularities are not known beforehand.
//!
//! Splitting finds a step only if nodes lie on both sides of it. One in the blind margin between two panels shows
//! instead as a mismatch at their common edge.

use super::legendre::{ORDER, Panel, RULE, Row, nodes};
use super::{Aim, Panels};
use crate::figure::Estimate;

const DEEPEST: u32 = 30;

/// The last node of one panel and the first of the next, if the panels differ at their edge by more than `allowed`.
fn blind_margin(left: &Panel, right: &Panel, allowed: f64) -> Option<(f64, f64)> {
    let share = 0.5 * (1.0 + RULE.nodes[0]);
    let mismatch = (left.values([left.b])[0] - right.values([right.a])[0]).abs();
    let is_step = mismatch > allowed + 20.0 * (left.roughness() + right.roughness());
    is_step.then(|| (left.b - share * left.width(), right.a + share * right.width()))
}

/// The place and height of the steepest step of `f` in a range.
fn steepest((mut low, mut high): (f64, f64), f: &mut impl FnMut(&Row) -> Row) -> (f64, f64) {
    let mut height = 0.0;
    for _ in 0..7 {
        let points: Row = std::array::from_fn(|k| low + (high - low) * k as f64 / (ORDER - 1) as f64);
        let values = f(&points);
        let rise = |k: &usize| (values[k + 1] - values[*k]).abs();
        let k = (0..ORDER - 1).max_by(|i, j| rise(i).total_cmp(&rise(j))).unwrap_or(0);
        (low, high, height) = (points[k], points[k + 1], values[k + 1] - values[k]);
    }
    (0.5 * (low + high), height)
}

/// An integral that is gathered from left to right.
struct Sweep {
    from: f64,
    relative: f64,
    sum: Estimate,
    mass: f64,
    /// The last two pieces of the integrand.
    last: [Option<Panel>; 2],
}

impl Sweep {
    /// Adds the integral of `weight` times minus `slope` from `a` to the end of that panel.
    fn add(&mut self, slope: &Panel, a: f64, weight: &mut impl FnMut(&Row) -> Row) {
        let mut pending = vec![(a, slope.b, 0)];
        while let Some((a, b, depth)) = pending.pop() {
            let points = nodes(a, b);
            let (density, weights) = (slope.values(points), weight(&points));
            if let Some(&infinite) = weights.iter().find(|weight| weight.is_infinite()) {
                self.sum = Estimate::exact(infinite);
                return;
            }
            let values: Row = std::array::from_fn(|k| -density[k] * weights[k]);
            let piece = Panel::through(a, b, &values);
            let size = piece.bound() * (b - a);
            // Rounding the nodes moves the weights, by more the narrower the piece is.
            let rough = (piece.roughness() * (b - a) - 1e3 * f64::EPSILON * b * piece.bound()).max(0.0);
            let is_rough = rough > self.relative * (self.mass + size);
            if is_rough && depth < DEEPEST {
                pending.extend([(0.5 * (a + b), b, depth + 1), (a, 0.5 * (a + b), depth + 1)]);
                continue;
            }
            let mut part = Estimate::numerical(piece.integral(), rough + 1e-10 * size);
            let power = (values[2] / values[ORDER - 1]).ln() / ((points[ORDER - 1] - a) / (points[2] - a)).ln();
            if is_rough && a == self.from && power > 0.1 {
                let head = values[ORDER - 1] * (b - a) * ((points[ORDER - 1] - a) / (b - a)).powf(power);
                part = Estimate::numerical(1.0, 1e-3)
                    * if power < 0.999 { head / (1.0 - power) } else { head * f64::INFINITY };
            }
            let allowed = 1e2 * self.relative * (self.mass + size) / (b - a);
            if let Some(margin) =
                self.last[1].filter(|last| last.b == a).and_then(|last| blind_margin(&last, &piece, allowed))
            {
                let (place, height) = steepest(margin, weight);
                part = part - height * (a - place) * slope.values([0.5 * (a + place)])[0];
            }
            // A singular start is far larger at its first nodes than its integral shows.
            self.mass += if a == self.from { piece.integral().abs() } else { size };
            (self.sum, self.last) = (self.sum + part, [self.last[1], Some(piece)]);
        }
    }

    /// What lies beyond `end`, if the integrand goes on as the power that it is in the last pieces.
    fn rest(&self, end: f64) -> Estimate {
        let [Some(near), Some(far)] = self.last else { return 0.0.into() };
        let [(x0, y0), (x1, y1)] = [near, far].map(|piece| {
            let middle = 0.5 * (piece.a + piece.b);
            (middle, middle * piece.values([middle])[0])
        });
        match (y0 / y1).ln() / (x1 / x0).ln() {
            _ if y1.abs() <= 1e-3 * self.relative * self.mass => 0.0.into(),
            power if power > 1e-7 => Estimate::numerical(1.0, 1e-8 / power) * (y1 * (x1 / end).powf(power) / power),
            _ => Estimate::exact(f64::INFINITY.copysign(y1)),
        }
    }
}

impl Panels {
    /// [`Panels::fit`] for a function that may have steps besides the `known` ones, which are among the knots.
    pub fn fit_with_steps(mut f: impl FnMut(f64) -> Estimate, knots: &[f64], known: &[f64], aim: Aim) -> Self {
        let mut panels = Self::fit(&mut f, knots, aim).0;
        for i in 1..panels.len() {
            let (left, right) = (panels[i - 1], panels[i]);
            let allowed = 1e-6 * (left.bound() + right.bound()) + 20.0 * (left.error + right.error);
            let is_known = known.binary_search_by(|x| x.total_cmp(&left.b)).is_ok();
            if let Some(margin) = blind_margin(&left, &right, allowed).filter(|_| !is_known) {
                let (place, _) = steepest(margin, &mut |points: &Row| points.map(|x| f(x).value));
                panels[i - 1] = left.part(left.a, place);
                panels[i] = right.part(place, right.b);
            }
        }
        Self(panels)
    }

    /// The integral over `x > from` of `weight` against the measure whose tail is this function. Unless the measure
    /// `is_bounded`, terms that are alive at the end go on as the power that they are there.
    pub fn against_tail(
        &self,
        from: f64,
        relative: f64,
        is_bounded: bool,
        mut weight: impl FnMut(&Row) -> Row,
    ) -> Estimate {
        let mut sweep = Sweep { from, relative, sum: Estimate::numerical(0.0, 0.0), mass: 0.0, last: [None; 2] };
        let (mut atoms, mut quiet, level) = (Vec::new(), 0, self.at(from.max(self.start())).value);
        for (i, panel) in self.0.iter().enumerate().skip(self.position(from)) {
            let (last, next) =
                (panel.values([panel.b])[0], self.0.get(i + 1).map_or(0.0, |next| next.values([next.a])[0]));
            if last - next > 1e-9 * last + 4.0 * panel.error && (is_bounded || i + 1 < self.len()) {
                atoms.push((panel.b, last - next));
            }
            if panel.terms == 1 {
                continue;
            }
            let before = sweep.mass;
            sweep.add(&panel.derivative(), panel.a.max(from), &mut weight);
            if sweep.sum.value.is_infinite() {
                return sweep.sum;
            }
            quiet =
                if sweep.mass - before < 1e-3 * relative * sweep.mass && last < 1e-6 * level { quiet + 1 } else { 0 };
            if quiet == 2 {
                break;
            }
        }
        let mut sum = if is_bounded || quiet == 2 { sweep.sum } else { sweep.sum + sweep.rest(self.end()) };
        for atoms in atoms.chunks(ORDER) {
            let weights = weight(&std::array::from_fn(|k| atoms[k.min(atoms.len() - 1)].0));
            sum = sum + atoms.iter().zip(weights).map(|(atom, w)| atom.1 * w).sum::<f64>();
        }
        sum
    }
}
