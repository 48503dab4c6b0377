//! A share of a layer.

use crate::distribution::generic::unless_cancelled;
use crate::distribution::{Distribution, Law, affine, layer};
use crate::figure::Estimate;
use crate::numerics::kernels::vectorised;

/// Cedes `share min((loss - attachment)+, limit)`. The limit may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cover {
    pub attachment: f64,
    pub limit: f64,
    pub share: f64,
}

impl Cover {
    pub const NOTHING: Self = Self { attachment: 0.0, limit: f64::INFINITY, share: 0.0 };

    /// All of the loss from `attachment` to `end`, or nothing if that is empty.
    pub fn between(attachment: f64, end: f64) -> Self {
        if end > attachment { Self { attachment, limit: end - attachment, share: 1.0 } } else { Self::NOTHING }
    }

    pub fn stop_loss(attachment: f64) -> Self {
        Self::between(attachment, f64::INFINITY)
    }

    pub fn quota(share: f64) -> Self {
        Self { share, ..Self::NOTHING }
    }

    pub fn end(self) -> f64 {
        self.attachment + self.limit
    }

    /// Whether what is retained has an upper bound, whatever the loss.
    pub fn caps(self) -> bool {
        self.share == 1.0 && self.limit.is_infinite()
    }

    /// This cover of what `inner` cedes, where `inner` has a share of 1.
    #[must_use]
    pub fn after(self, inner: Self) -> Self {
        let limit = self.limit.min(inner.limit - self.attachment);
        if limit > 0.0 { Self { attachment: inner.attachment + self.attachment, limit, ..self } } else { Self::NOTHING }
    }

    #[inline(always)]
    pub fn layer(self, loss: f64) -> f64 {
        let excess = if loss > self.attachment { loss - self.attachment } else { 0.0 };
        if excess < self.limit { excess } else { self.limit }
    }

    /// Summed in pieces, so that all losses within a full layer leave the very same number.
    #[inline(always)]
    pub fn retained(self, loss: f64) -> f64 {
        let below = if loss < self.attachment { loss } else { self.attachment };
        let above = if loss > self.end() { loss - self.end() } else { 0.0 };
        if self.share == 0.0 { loss } else { below + (1.0 - self.share) * self.layer(loss) + above }
    }

    pub fn ceded_law(self, law: &Distribution) -> Distribution {
        affine(layer(law.clone(), self.attachment, self.limit), self.share, 0.0)
    }

    pub fn premium(self, law: &dyn Law, loading: f64) -> Estimate {
        match self.share {
            0.0 => Estimate::exact(0.0),
            share => layer_mean(law, self.attachment, self.end()) * share * (1.0 + loading),
        }
    }
}

/// The integral of the survival function from `start` to `end`, by the quickest way that keeps its digits.
pub fn layer_mean(law: &dyn Law, start: f64, end: f64) -> Estimate {
    if end <= start {
        Estimate::exact(0.0)
    } else if end >= law.support().1 {
        law.stop_loss(start)
    } else if law.tails().upper.has_moment(1.0) {
        unless_cancelled(law.stop_loss(start) - law.stop_loss(end), || law.layer_mean(start, end))
    } else {
        law.layer_mean(start, end)
    }
}

vectorised! {
    pub fn add_retained(totals: &mut [f64], losses: &[f64], cover: Cover) {
        for (total, &loss) in totals.iter_mut().zip(losses) {
            *total += cover.retained(loss);
        }
    }
}
