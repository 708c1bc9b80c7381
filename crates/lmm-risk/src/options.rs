//! Which derivatives are wanted.

use lmm_core::{Ladder, Model};
use serde::{Deserialize, Serialize};

use crate::buckets::forward_buckets;

/// What is wanted besides deltas, vegas and the risk to each curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[must_use]
pub struct RiskOptions {
    pub(crate) gamma: bool,
    quotes: bool,
    pub(crate) theta: bool,
    pub(crate) parameters: bool,
    pub(crate) bucket_gamma: bool,
    pub(crate) totals: bool,
}

impl RiskOptions {
    /// Adds parallel gamma, for three more prices.
    pub fn with_gamma(self) -> Self {
        Self {
            gamma: true,
            ..self
        }
    }

    /// Adds the derivative in each volatility quote, through the job's calibration or its scaling to caplets.
    pub fn with_quotes(self) -> Self {
        Self {
            quotes: true,
            ..self
        }
    }

    /// Adds theta.
    pub fn with_theta(self) -> Self {
        Self {
            theta: true,
            ..self
        }
    }

    /// Adds the derivatives in the correlation, the skew and the variance, for two more prices each.
    pub fn with_parameters(self) -> Self {
        Self {
            parameters: true,
            ..self
        }
    }

    /// Adds gamma by tenor bucket, for two more runs for deltas.
    pub fn with_bucket_gamma(self) -> Self {
        Self {
            bucket_gamma: true,
            ..self
        }
    }

    /// Gives the derivatives of the whole book alone, in one pass back along its paths.
    pub fn with_totals_only(self) -> Self {
        Self {
            totals: true,
            ..self
        }
    }

    /// Whether the derivatives in the volatility quotes are wanted.
    pub fn has_quotes(self) -> bool {
        self.quotes
    }

    /// Adds to a ladder the gammas that are wanted. Of all derivatives, only the gammas need exercise rules of their
    /// own.
    pub fn add_gammas(self, mut ladder: Ladder, model: &Model) -> Ladder {
        if self.gamma {
            ladder = ladder.with_gamma();
        }
        if self.bucket_gamma {
            let (_, inputs) = forward_buckets(model);
            ladder = ladder.with_gamma_buckets(inputs);
        }
        ladder
    }
}
