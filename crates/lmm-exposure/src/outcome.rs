//! What an exposure run finds.

use lmm_mc::{Estimate, Warning};

/// A standard error below this share of a set's gross notional, 1bp, is never worth a warning.
const NEGLIGIBLE_ERROR: f64 = 1e-4;

/// A book's exposure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The times of the profiles.
    pub times: Vec<f64>,
    /// Each netting set, in order.
    pub sets: Vec<SetOutcome>,
    /// The number of paths that were valued.
    pub paths: u64,
    /// The number of paths that trained the regressions; zero if every trade has a formula.
    pub training_paths: u64,
    /// Reasons to doubt the figures.
    pub warnings: Vec<Warning>,
}

/// One netting set's exposure. With V its value of all that is paid strictly after a time, less any collateral, and D the
/// deflator of the spot measure:
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetOutcome {
    /// The time of the set's last payment. From then on it has no exposure.
    pub end: f64,
    /// The expected exposure: the mean of D V at each time.
    pub ee: Vec<Estimate>,
    /// The expected positive exposure: the mean of D max(V, 0) at each time.
    pub epe: Vec<Estimate>,
    /// The expected negative exposure: the mean of D max(−V, 0) at each time.
    pub ene: Vec<Estimate>,
    /// The potential future exposure: the quantile of max(V, 0) at each time, undiscounted, in the spot measure.
    pub pfe: Vec<Estimate>,
    /// The running maximum of EPE over today's discount factor: Basel's effective expected exposure.
    pub effective_ee: Vec<Estimate>,
    /// The effective EPE: the mean of the effective expected exposure over the first year, or until the set ends.
    pub eepe: Estimate,
    /// The expected loss from the counterparty's default.
    pub cva: Estimate,
    /// The counterparty's expected loss from our own default.
    pub dva: Estimate,
    /// The cost of funding: the integral of the borrowing spread times EPE, while both parties survive.
    pub fca: Estimate,
    /// The benefit of funding: the integral of the lending spread times ENE, while both parties survive.
    pub fba: Estimate,
    /// Each trade's share of the set's CVA. The shares add up to the CVA.
    pub cva_shares: Vec<Estimate>,
    /// If the set holds the trade that was named: CVA with it, less CVA without.
    pub incremental_cva: Option<Estimate>,
    /// Each derivative of CVA that was asked for.
    pub cva_risk: Vec<Estimate>,
    /// The derivative of CVA in each number that gave the counterparty's credit.
    pub credit_deltas: Vec<CreditDelta>,
}

/// The derivative of CVA in one CDS spread, or in one hazard rate if the credit was given by those.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CreditDelta {
    /// The years to the CDS's maturity, or to the end of the hazard rate's interval.
    pub maturity: f64,
    /// Whether the derivative is in a CDS spread.
    pub is_to_spread: bool,
    /// The derivative, per unit of the spread or the rate.
    pub delta: Estimate,
}

impl SetOutcome {
    /// The first point of the profile that a few paths carry. One path alone gives a standard error as large as the
    /// mean, and ten give a third of the mean.
    pub(crate) fn first_point_on_few_paths(&self, notional: f64) -> Option<usize> {
        let is_on_few_paths = |(positive, negative): (&Estimate, &Estimate)| {
            let size = positive.mean() + negative.mean();
            let std_error = positive.std_error().max(negative.std_error());
            std_error > (size / 3.0).max(NEGLIGIBLE_ERROR * notional)
        };
        self.epe.iter().zip(&self.ene).position(is_on_few_paths)
    }
}
