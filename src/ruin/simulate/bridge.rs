//! A stretch of Brownian motion with both ends known: its extremes and its hitting times, drawn exactly.

use crate::simulation::Stream;

/// An extreme beyond a level is not drawn if the logarithm of its probability is below minus this.
const UNREACHABLE: f64 = 30.0;

#[derive(Clone, Copy, Debug)]
pub struct Bridge {
    pub from: f64,
    pub to: f64,
    pub duration: f64,
    /// The variance over the whole stretch; zero for a straight line.
    pub variance: f64,
}

/// The least value between two ends, where `reach` is the variance times an exponential draw.
#[inline(always)]
pub fn least_value(from: f64, to: f64, reach: f64) -> f64 {
    0.5 * (from + to - ((to - from) * (to - from) + 2.0 * reach).sqrt())
}

impl Bridge {
    /// The least value, or any value above `level` if the least is above it.
    #[inline(always)]
    pub fn lowest(&self, level: f64, stream: &mut Stream) -> f64 {
        let ends = self.from.min(self.to);
        // The level is reached when an exponential draw exceeds this over the variance.
        let clearance = if ends > level { 2.0 * (self.from - level) * (self.to - level) } else { 0.0 };
        if self.variance == 0.0 || clearance > UNREACHABLE * self.variance {
            return ends;
        }
        let reach = self.variance * stream.exponential();
        if reach < clearance { ends } else { least_value(self.from, self.to, reach) }
    }

    /// The greatest value, or any value below `level` if the greatest is below it.
    #[inline(always)]
    pub fn highest(&self, level: f64, stream: &mut Stream) -> f64 {
        -Self { from: -self.from, to: -self.to, ..*self }.lowest(-level, stream)
    }

    /// The time before a level over the time after it is inverse Gaussian, given the distances of the ends from it.
    fn odds(&self, near: f64, far: f64, stream: &mut Stream) -> f64 {
        let spread = 0.5 * self.variance * stream.normal().powi(2) / near;
        let smaller = near / (far + spread + (spread * (spread + 2.0 * far)).sqrt());
        if stream.uniform() * (near + far * smaller) <= near { smaller } else { (near / far).powi(2) / smaller }
    }

    /// The first time at a level, given that it is reached.
    pub fn hitting_time(&self, level: f64, stream: &mut Stream) -> f64 {
        let (near, far) = ((self.from - level).abs(), (self.to - level).abs());
        if near == 0.0 { 0.0 } else { self.duration / (1.0 + self.odds(near, far, stream).recip()) }
    }

    /// The time of the maximum, given its value.
    pub fn time_of(&self, maximum: f64, stream: &mut Stream) -> f64 {
        let (near, far) = (maximum - self.from, maximum - self.to);
        if near == 0.0 || far == 0.0 {
            return if far == 0.0 { self.duration } else { 0.0 };
        }
        let is_direct = stream.uniform() * (near + far) < far;
        self.duration
            / (1.0 + if is_direct { self.odds(near, far, stream).recip() } else { self.odds(far, near, stream) })
    }

    /// The value after a share of the duration.
    pub fn value(&self, share: f64, stream: &mut Stream) -> f64 {
        let wobble =
            if self.variance > 0.0 { (self.variance * share * (1.0 - share)).sqrt() * stream.normal() } else { 0.0 };
        self.from + share * (self.to - self.from) + wobble
    }
}
