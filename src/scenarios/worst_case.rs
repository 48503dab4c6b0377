//! The probabilities under which a coherent measure of scenarios is their mean. They give the measure's gradient.

use crate::numerics::kernels::{dot, exp_affine, range, sum, vectorised};

vectorised! {
    /// The law on the worst `tail` of the scenarios. Those within `blur` of its `edge` share what is left of it.
    pub fn tail_law(losses: &[f64], probabilities: &[f64], edge: f64, tail: f64, blur: f64) -> Vec<f64> {
        let mut chances: Vec<f64> = losses.iter().map(|&loss| f64::from(loss > edge + blur)).collect();
        let tied: Vec<f64> = losses.iter().map(|&loss| f64::from(loss >= edge - blur && loss <= edge + blur)).collect();
        let beyond = tail.recip();
        let on_edge = (1.0 - dot(&chances, probabilities) * beyond) / dot(&tied, probabilities);
        for ((chance, tied), probability) in chances.iter_mut().zip(&tied).zip(probabilities) {
            *chance = probability * (*chance * beyond + tied * on_edge);
        }
        chances
    }
}

/// The law in proportion to `exp(s loss)`. An infinite `s` leaves the scenarios within `blur` of the worst.
pub fn tilted_law(losses: &[f64], probabilities: &[f64], s: f64, blur: f64) -> Vec<f64> {
    let worst = range(losses).1;
    if s.is_infinite() {
        return tail_law(losses, probabilities, worst, 1.0, blur);
    }
    let mut chances: Vec<f64> = losses.iter().map(|loss| loss - worst).collect();
    exp_affine(&mut chances, s, 0.0);
    chances.iter_mut().zip(probabilities).for_each(|(chance, probability)| *chance *= probability);
    let scale = sum(&chances).recip();
    chances.iter_mut().for_each(|chance| *chance *= scale);
    chances
}
