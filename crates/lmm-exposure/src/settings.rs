//! The netting sets, and the figures that are asked for.

use lmm_core::Ladder;
use lmm_core::risk::Difference;

use crate::{Collateral, Credit};

/// The confidence level of the potential future exposure, unless another is set.
const DEFAULT_QUANTILE: f64 = 0.95;

/// Trades that are netted on a default.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct NettingSet {
    pub(crate) id: String,
    pub(crate) trades: Vec<usize>,
    pub(crate) counterparty_credit: Credit,
    pub(crate) our_credit: Credit,
    pub(crate) collateral: Option<Collateral>,
    pub(crate) borrowing_spread: f64,
    pub(crate) lending_spread: f64,
}

impl NettingSet {
    /// The trades with these numbers in the book, without collateral, between parties that never default.
    pub fn new(id: impl Into<String>, trades: Vec<usize>) -> Self {
        Self {
            id: id.into(),
            trades,
            counterparty_credit: Credit::default(),
            our_credit: Credit::default(),
            collateral: None,
            borrowing_spread: 0.0,
            lending_spread: 0.0,
        }
    }

    /// Sets the counterparty's credit, for CVA.
    pub fn with_credit(mut self, credit: Credit) -> Self {
        self.counterparty_credit = credit;
        self
    }

    /// Sets our own credit, for DVA.
    pub fn with_own_credit(mut self, credit: Credit) -> Self {
        self.our_credit = credit;
        self
    }

    /// Sets a collateral agreement.
    pub fn with_collateral(self, collateral: Collateral) -> Self {
        Self {
            collateral: Some(collateral),
            ..self
        }
    }

    /// Sets the spreads over the discount curve at which we borrow and lend, for FCA and FBA.
    pub fn with_funding(self, borrowing_spread: f64, lending_spread: f64) -> Self {
        Self {
            borrowing_spread,
            lending_spread,
            ..self
        }
    }

    /// The netting set's name.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Whether the counterparty's credit was set.
    pub fn can_default(&self) -> bool {
        self.counterparty_credit != Credit::default()
    }

    /// The numbers in the book of the netting set's trades.
    pub fn trades(&self) -> &[usize] {
        &self.trades
    }
}

/// What to find for every netting set.
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    pub(crate) times: Option<Vec<f64>>,
    pub(crate) quantile: f64,
    pub(crate) incremental: Option<usize>,
    pub(crate) cva_risk: Vec<Difference>,
    pub(crate) cva_ladder: Option<Ladder>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            times: None,
            quantile: DEFAULT_QUANTILE,
            incremental: None,
            cva_risk: Vec::new(),
            cva_ladder: None,
        }
    }
}

impl Settings {
    /// Sets the times of the profiles, in place of the model's dates.
    pub fn with_times(self, times: Vec<f64>) -> Self {
        Self {
            times: Some(times),
            ..self
        }
    }

    /// Sets the quantile of the potential future exposure; 0.95 by default.
    pub fn with_quantile(self, quantile: f64) -> Self {
        Self { quantile, ..self }
    }

    /// Also finds how much the trade with this number adds to the CVA of its set.
    pub fn with_incremental_cva(self, trade: usize) -> Self {
        Self {
            incremental: Some(trade),
            ..self
        }
    }

    /// Also finds these derivatives of each CVA. Every moved model takes the same draws, and is trained again.
    pub fn with_cva_risk(self, cva_risk: Vec<Difference>) -> Self {
        Self { cva_risk, ..self }
    }

    /// Lets the adjoint give the [derivatives of CVA](Self::with_cva_risk), in one pass, for each set that has no collateral and
    /// [smooth](lmm_mc::future::SetLayout::is_smooth) cash flows. The ladder needs one combination for each of those derivatives.
    pub fn with_cva_ladder(self, ladder: Ladder) -> Self {
        Self {
            cva_ladder: Some(ladder),
            ..self
        }
    }

    /// The quantile of the potential future exposure.
    pub fn quantile(&self) -> f64 {
        self.quantile
    }
}
