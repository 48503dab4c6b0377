//! The sizes that one request may ask for.

use crate::error::{Error, Kind, Result};

macro_rules! limits {
    ($($variant:ident $setting:literal $counts:literal,)*) => {
        /// A bound that the operator can set. `config/default.toml` gives each default.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Limit {
            $($variant,)*
        }

        impl Limit {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name of the setting.
            pub fn setting(self) -> &'static str {
                match self { $(Self::$variant => $setting,)* }
            }

            /// What the limit counts, in the plural.
            pub fn counts(self) -> &'static str {
                match self { $(Self::$variant => $counts,)* }
            }
        }
    };
}

limits! {
    BodyBytes "max_body_bytes" "bytes in a request body",
    MemoryBytes "max_memory_bytes" "bytes of working memory",
    Samples "max_samples" "simulated samples",
    Cells "max_cells" "cells in a table",
    Items "max_items" "fields, columns and list entries other than numbers",
    Nesting "max_nesting" "levels of nesting",
    Points "max_points" "points to evaluate",
    Batch "max_batch" "requests in a batch",
    Risks "max_risks" "risks, variables, factors or departments",
    ShapleyRisks "max_shapley_risks" "risks in a Shapley allocation",
    Phases "max_phases" "phases or states",
    Assets "max_assets" "assets",
    OwnJumpAssets "max_own_jump_assets" "assets in a fit with own jumps",
    ExpressionLength "max_expression_length" "characters in an expression",
}

#[derive(Clone, Debug)]
pub struct Limits([usize; Limit::ALL.len()]);

impl Limits {
    /// Collects a value for every limit.
    pub fn read<E>(mut value_of: impl FnMut(Limit) -> Result<usize, E>) -> Result<Self, E> {
        let mut values = [0; Limit::ALL.len()];
        for &limit in Limit::ALL {
            values[limit as usize] = value_of(limit)?;
        }
        Ok(Self(values))
    }

    pub fn get(&self, limit: Limit) -> usize {
        self.0[limit as usize]
    }

    pub fn admit(&self, limit: Limit, asked: usize) -> Result<()> {
        let most = self.get(limit);
        if asked <= most {
            return Ok(());
        }
        let detail = format!("{asked} {} is past the limit of {most} (setting `{}`)", limit.counts(), limit.setting());
        Err(Error::new(Kind::LimitExceeded, detail))
    }
}
