//! Archimedean copulas by a shared frailty `V`: each rank is the generator at `E/V`, for its own exponential `E`.
//! All of it is done in logarithms, since a strong dependence puts `V` beyond the range of floats.

use std::f64::consts::PI;

use super::score;
use crate::distribution::{Rank, ScoreTable};
use crate::numerics::special::{ln_1m_exp, ln_1p_exp};
use crate::simulation::Stream;

/// With this many rows the scores are interpolated, in the logarithm of `V/E` over `STRETCH`.
const WORTH_A_TABLE: usize = 2048;
const STRETCH: f64 = 2.5;

/// The rank whose cumulative probability is `exp(ln_p)`.
fn rank_of(ln_p: f64) -> Rank {
    if ln_p < -0.7 { Rank::below(ln_p.exp()) } else { Rank::above(-ln_p.exp_m1()) }
}

/// Where a copula's randomness comes from: a variable of each risk's own, and columns that all risks share.
pub trait Noise {
    fn own_exponentials(&mut self, column: &mut [f64]);

    fn shared_exponentials(&mut self, count: usize) -> Vec<f64>;

    fn shared_uniforms(&mut self, count: usize) -> Vec<f64>;

    fn shared_gammas(&mut self, shape: f64, count: usize) -> Vec<f64>;
}

impl Noise for Stream {
    fn own_exponentials(&mut self, column: &mut [f64]) {
        self.exponentials(column);
    }

    fn shared_exponentials(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.exponential()).collect()
    }

    fn shared_uniforms(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.uniform()).collect()
    }

    fn shared_gammas(&mut self, shape: f64, count: usize) -> Vec<f64> {
        let gamma = rand_distr::Gamma::new(shape, 1.0);
        (0..count).map(|_| gamma.as_ref().map_or(shape, |gamma| self.draw(gamma))).collect()
    }
}

fn rows(columns: &[&mut [f64]]) -> usize {
    columns.first().map_or(0, |column| column.len())
}

/// `ln_frailty` takes one of `shared` and an exponential, and `generator` the logarithm of `E/V`.
fn with_frailty(
    noise: &mut impl Noise,
    columns: &mut [&mut [f64]],
    mut shared: Vec<f64>,
    ln_frailty: impl Fn(f64, f64) -> f64,
    generator: impl Fn(f64) -> Rank,
) {
    shared.iter_mut().zip(noise.shared_exponentials(rows(columns))).for_each(|(x, e)| *x = ln_frailty(*x, e));
    let (exact, table) = (|y: f64| score(generator(-STRETCH * y)), ScoreTable::default());
    for column in columns {
        noise.own_exponentials(column);
        column.iter_mut().zip(&shared).for_each(|(e, ln_v)| *e = (ln_v - e.ln()) / STRETCH);
        if column.len() >= WORTH_A_TABLE {
            table.interpolate(&exact, column)
        } else {
            column.iter_mut().for_each(|y| *y = exact(*y))
        }
    }
}

pub fn gumbel(theta: f64, noise: &mut impl Noise, columns: &mut [&mut [f64]]) {
    let alpha = theta.recip();
    // Kanter's form of a positive stable variable.
    let ln_frailty = |u: f64, e: f64| {
        let angle = PI * u;
        let spread = (((1.0 - alpha) * angle).sin() / e).ln();
        (alpha * angle).sin().ln() - theta * angle.sin().ln() + (theta - 1.0) * spread
    };
    let uniforms = noise.shared_uniforms(rows(columns));
    with_frailty(noise, columns, uniforms, ln_frailty, |ln_t| rank_of(-(alpha * ln_t).exp()));
}

pub fn clayton(theta: f64, noise: &mut impl Noise, columns: &mut [&mut [f64]]) {
    if theta > 0.0 {
        let gammas = noise.shared_gammas(1.0 + theta.recip(), rows(columns));
        let ln_frailty = |gamma: f64, e: f64| gamma.ln() - theta * e;
        with_frailty(noise, columns, gammas, ln_frailty, |ln_t| rank_of(-ln_1p_exp(ln_t) / theta));
    } else if let [first, second] = columns {
        // A negative theta has no frailty: invert the law of the second rank given the first.
        noise.own_exponentials(first);
        noise.own_exponentials(second);
        for (first, second) in first.iter_mut().zip(second.iter_mut()) {
            let (ln_u, ln_w) = (-*first, -*second);
            let ln_v = -((-theta * ln_u).exp() * (-theta / (1.0 + theta) * ln_w).exp_m1()).ln_1p() / theta;
            (*first, *second) = (score(rank_of(ln_u)), score(rank_of(ln_v)));
        }
    }
}

pub fn frank(theta: f64, noise: &mut impl Noise, columns: &mut [&mut [f64]]) {
    let strength = theta.abs();
    // A logarithmic variable is geometric with a random parameter.
    let ln_frailty = |u: f64, e: f64| match strength * u {
        depth @ 36.0.. => e.ln() + depth,
        depth => (e / -ln_1m_exp(-depth)).floor().ln_1p(),
    };
    let generator = |ln_t: f64| {
        let t = ln_t.exp();
        let ln_gone = if ln_t < -40.0 { ln_t } else { ln_1m_exp(-t) };
        match ln_1p_exp(ln_gone + strength + ln_1m_exp(-strength)) / strength {
            above @ ..0.5 => Rank::above(above),
            above @ ..0.999 => Rank::below(1.0 - above),
            _ => Rank::below(-ln_1m_exp(ln_1m_exp(-strength) - t) / strength),
        }
    };
    let uniforms = noise.shared_uniforms(rows(columns));
    with_frailty(noise, columns, uniforms, ln_frailty, generator);
    if let ([_, second], ..0.0) = (columns, theta) {
        second.iter_mut().for_each(|z| *z = -*z);
    }
}
