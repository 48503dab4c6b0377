//! Which measures are infinite or undefined, read from the tails alone.

use super::Measure;
use crate::distribution::{Tail, Tails};
use crate::figure::{Estimate, Figure};

/// What is known of a law without computing or sampling it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outline {
    pub tails: Tails,
    /// The greatest possible value, where it is known.
    pub maximum: Option<f64>,
}

impl Outline {
    /// For a simulated quantity whose tails are not known. Nothing is then reported as infinite.
    pub const UNKNOWN: Self = Self { tails: Tails::BOUNDED, maximum: None };
}

impl Measure {
    /// The figure, where the tails make the measure infinite or undefined.
    pub fn settled_by(&self, outline: &Outline) -> Option<Figure> {
        let Tails { lower, upper } = outline.tails;
        let no_mean = (!lower.has_moment(1.0), !upper.has_moment(1.0));
        let diverges = match *self {
            Self::Mean | Self::Expectile { .. } => no_mean,
            Self::MeanSd { loading: 0.0 } | Self::Semideviation { loading: 0.0, .. } => no_mean,
            Self::Sd | Self::MeanSd { .. } if upper.has_moment(2.0) && !lower.has_moment(2.0) => {
                return Some(Figure::infinite(format!("the lower tail {}", lower.describe())));
            }
            Self::Sd | Self::MeanSd { .. } => (false, !upper.has_moment(2.0)),
            Self::Semideviation { .. } if no_mean.0 => {
                return Some(Figure::undefined("the mean, from which deviations are measured, is not finite"));
            }
            Self::Semideviation { order, .. } => (false, !upper.has_moment(order)),
            Self::WorstCase => (false, upper != Tail::Bounded),
            Self::ConditionalValueAtRisk { .. } | Self::ConditionalTailExpectation { .. } | Self::StopLoss { .. } => {
                (false, no_mean.1)
            }
            Self::EntropicValueAtRisk { .. } if upper.rate() == 0.0 => {
                return Some(Figure::infinite(format!(
                    "the upper tail {}; a `layer` with a limit makes it finite",
                    upper.describe()
                )));
            }
            Self::Entropic { aversion } | Self::Esscher { aversion } => {
                (false, !upper.has_exponential_moment(aversion))
            }
            Self::Distortion(ref distortion) => distortion.diverges(outline.tails),
            Self::BufferedProbability { .. } if no_mean.1 => return Some(Estimate::exact(1.0).into()),
            _ => (false, false),
        };
        match diverges {
            (false, false) => None,
            (false, true) => Some(Figure::infinite(format!("the upper tail {}", upper.describe()))),
            (true, false) => {
                let detail = format!("minus infinity: the lower tail {}", lower.describe());
                Some(Estimate::exact(f64::NEG_INFINITY).or_infinite(detail))
            }
            (true, true) => {
                Some(Figure::undefined("both tails are too heavy: the gains and the losses each add up to infinity"))
            }
        }
    }

    /// Whether one sample's influence on the measure has a finite variance, as a standard error assumes.
    /// `tilt` is the exponent at which an entropic measure is taken.
    pub(super) fn has_standard_error(&self, tails: Tails, tilt: f64) -> bool {
        match *self {
            Self::Mean | Self::Expectile { .. } | Self::MeanSd { loading: 0.0 } => tails.has_moment(2.0),
            Self::Sd | Self::MeanSd { .. } => tails.has_moment(4.0),
            Self::Semideviation { order, .. } => tails.has_moment(2.0) && tails.upper.has_moment(2.0 * order),
            Self::EntropicValueAtRisk { .. } | Self::Entropic { .. } | Self::Esscher { .. } => {
                tails.upper.has_exponential_moment(2.0 * tilt)
            }
            Self::Distortion(ref distortion) => distortion.has_standard_error(tails),
            Self::ValueAtRisk { .. } | Self::TailMedian { .. } | Self::WorstCase | Self::Natural { .. } => true,
            _ => tails.upper.has_moment(2.0),
        }
    }
}
