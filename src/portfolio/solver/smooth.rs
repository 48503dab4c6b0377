//! Measures that are smooth in the weights and a positive scale `t`.

use super::Block;
use super::pairs::{Aim, Lengths};
use crate::context::Context;
use crate::numerics::kernels::{add_scaled, dot, exp_affine, range, sum};
use crate::numerics::linear::{Square, combine, gram, magnitude, project};

/// A convex, positively homogeneous function of `t` and of a linear image `z` of the weights.
pub trait Shape {
    /// The image of each asset.
    fn columns(&self) -> &[Vec<f64>];

    /// A good `t` to start from.
    fn scale(&self, z: &[f64]) -> f64;

    fn value(&self, z: &[f64], t: f64) -> f64;

    fn expand(&self, context: &Context, z: &[f64], t: f64) -> Expansion;

    /// Takes out of `z` a constant that simply adds to the value, so that the rest keeps its digits as `t` vanishes.
    fn recentre(&self, _z: &mut [f64]) -> f64 {
        0.0
    }
}

/// Derivatives in the weights and `t`.
pub struct Expansion {
    pub gradient: Vec<f64>,
    pub hessian: Square,
    /// The factor, at most 1, that brings the gradient in the weights into the risk envelope.
    pub shrink: f64,
}

pub struct Smooth<'a> {
    context: &'a Context,
    shape: &'a dyn Shape,
    /// Moved by steps and never recomputed: near a kink it is as small as `t`, and must be as accurate.
    z: Vec<f64>,
    offset: f64,
    t: f64,
    value: f64,
    expansion: Expansion,
    z_step: Vec<f64>,
    t_step: f64,
    /// The first and second derivative along the direction.
    along: (f64, f64),
}

impl<'a> Smooth<'a> {
    pub fn new(context: &'a Context, shape: &'a dyn Shape) -> Self {
        let expansion = Expansion { gradient: Vec::new(), hessian: Square::zeros(0), shrink: 1.0 };
        let (z, z_step, along) = Default::default();
        Self { context, shape, z, offset: 0.0, t: 0.0, value: 0.0, expansion, z_step, t_step: 0.0, along }
    }
}

impl Block for Smooth<'_> {
    fn start(&mut self, weights: &[f64], barrier: f64) -> (f64, bool) {
        (self.z, self.offset) = (combine(self.shape.columns(), weights), 0.0);
        (self.shape.scale(&self.z) + 0.2 * barrier, true)
    }

    fn linearise(&mut self, t: f64) -> Square {
        self.offset += self.shape.recentre(&mut self.z);
        (self.t, self.value) = (t, self.shape.value(&self.z, t));
        self.expansion = self.shape.expand(self.context, &self.z, t);
        self.expansion.hessian.clone()
    }

    fn gradient(&mut self, _aim: Aim) -> Vec<f64> {
        self.expansion.gradient.clone()
    }

    fn direct(&mut self, direction: &[f64]) {
        (self.z_step, self.t_step) = (combine(self.shape.columns(), direction), direction[direction.len() - 1]);
        let Expansion { gradient, hessian, .. } = &self.expansion;
        self.along = (dot(gradient, direction), dot(&hessian.times(direction), direction).max(0.0));
    }

    fn bend(&self, length: f64) -> Option<(f64, f64)> {
        let mut z = self.z.clone();
        add_scaled(&mut z, length, &self.z_step);
        let rise = self.shape.value(&z, self.t + length * self.t_step) - self.value - length * self.along.0;
        Some((rise, 0.5 * length * length * self.along.1))
    }

    fn advance(&mut self, lengths: Lengths) {
        add_scaled(&mut self.z, lengths.primal, &self.z_step);
    }

    fn value(&self) -> f64 {
        self.offset + self.value
    }

    fn minorant(&self) -> Vec<f64> {
        let Expansion { gradient, shrink, .. } = &self.expansion;
        gradient[..gradient.len() - 1].iter().map(|g| shrink * g).collect()
    }
}

/// The Hessian of `t F(z/t)` in the weights and `t`, where that of `F` is the diagonal `curvatures`, with each
/// column and `-z/t` taken about `centres`.
fn perspective_gram(
    context: &Context,
    columns: &[Vec<f64>],
    (z, t): (&[f64], f64),
    centres: &[f64],
    curvatures: &[f64],
) -> Square {
    let last: Vec<f64> = z.iter().map(|z| -z / t).collect();
    let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).chain([&last[..]]).collect();
    gram(context, &columns, centres, &curvatures.iter().map(|c| c / t).collect::<Vec<_>>())
}

/// `(sum weights |z|^order)^(1/order)` for an order of 2 or more, as the least of
/// `t (sum weights |z/t|^order + order - 1) / order`.
pub struct Norm<'a> {
    pub columns: &'a [Vec<f64>],
    pub weights: &'a [f64],
    pub order: f64,
    /// Whether only positive `z` count, which is smooth for an order above 2.
    pub one_sided: bool,
}

impl Norm<'_> {
    /// Each weight times `|z/t|^(order - 2)`, and the sum of the whole powers.
    fn powers(&self, z: &[f64], t: f64) -> (Vec<f64>, f64) {
        let power = |z: f64| match self.order {
            _ if self.one_sided && z <= 0.0 => 0.0,
            2.0 => 1.0,
            order => (z / t).abs().powf(order - 2.0),
        };
        let powers: Vec<f64> = z.iter().zip(self.weights).map(|(&z, weight)| weight * power(z)).collect();
        let total = powers.iter().zip(z).map(|(power, z)| power * (z / t).powi(2)).sum();
        (powers, total)
    }
}

impl Shape for Norm<'_> {
    fn columns(&self) -> &[Vec<f64>] {
        self.columns
    }

    fn scale(&self, z: &[f64]) -> f64 {
        let top = magnitude(z).max(f64::MIN_POSITIVE);
        top * self.powers(z, top).1.powf(self.order.recip())
    }

    fn value(&self, z: &[f64], t: f64) -> f64 {
        t * (self.powers(z, t).1 + self.order - 1.0) / self.order
    }

    fn expand(&self, context: &Context, z: &[f64], t: f64) -> Expansion {
        let ((powers, total), conjugate) = (self.powers(z, t), 1.0 - self.order.recip());
        let slopes: Vec<f64> = powers.iter().zip(z).map(|(power, z)| power * z / t).collect();
        let mut gradient = project(self.columns, &slopes);
        gradient.push(conjugate * (1.0 - total));
        let mut hessian = perspective_gram(context, self.columns, (z, t), &[], &powers);
        hessian.scale(self.order - 1.0);
        Expansion { gradient, hessian, shrink: total.max(1.0).powf(-conjugate) }
    }
}

/// The entropic value at risk of scenarios with mean zero: the least of `t ln E exp(z/t) + t entropy`.
pub struct Entropic<'a> {
    pub columns: &'a [Vec<f64>],
    pub probabilities: &'a [f64],
    /// `-ln(1 - level)`.
    pub entropy: f64,
}

impl Entropic<'_> {
    /// `exp((z - top)/t)` with the greatest value `top`.
    fn exponentials(z: &[f64], t: f64) -> (Vec<f64>, f64) {
        let top = range(z).1;
        let mut values: Vec<f64> = z.iter().map(|z| z - top).collect();
        exp_affine(&mut values, t.recip(), 0.0);
        (values, top)
    }
}

impl Shape for Entropic<'_> {
    fn columns(&self) -> &[Vec<f64>] {
        self.columns
    }

    fn scale(&self, z: &[f64]) -> f64 {
        let sd = z.iter().zip(self.probabilities).map(|(z, p)| p * z * z).sum::<f64>().sqrt();
        (sd / (2.0 * self.entropy).sqrt()).max(range(z).1 / 6.0)
    }

    fn value(&self, z: &[f64], t: f64) -> f64 {
        let (values, top) = Self::exponentials(z, t);
        top + t * (dot(&values, self.probabilities).ln() + self.entropy)
    }

    fn expand(&self, context: &Context, z: &[f64], t: f64) -> Expansion {
        let (mut tilted, top) = Self::exponentials(z, t);
        tilted.iter_mut().zip(self.probabilities).for_each(|(value, p)| *value *= p);
        let total = sum(&tilted);
        tilted.iter_mut().for_each(|value| *value /= total);
        let (mut gradient, mean) = (project(self.columns, &tilted), dot(&tilted, z));
        let centres = [&gradient[..], &[-mean / t]].concat();
        let entropy = (mean - top) / t - total.ln();
        gradient.push(self.entropy - entropy);
        // Entropy is convex, so mixing the tilted law with the plain one lowers it at least in proportion.
        let shrink = self.entropy / entropy.max(self.entropy);
        Expansion { gradient, hessian: perspective_gram(context, self.columns, (z, t), &centres, &tilted), shrink }
    }

    fn recentre(&self, z: &mut [f64]) -> f64 {
        let top = range(z).1;
        z.iter_mut().for_each(|z| *z -= top);
        top
    }
}
