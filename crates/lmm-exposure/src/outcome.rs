//! What is found, from the replicates' means.

use lmm_core::Model;
use lmm_mc::future::Tallied;
use lmm_mc::{Estimate, Warning};
use ndarray::{Array1, ArrayView1, Axis, s};

use crate::Error;
use crate::grid::Grid;
use crate::quantile::{BINS, Bins};
use crate::tally::ADJUSTMENTS;

/// A book's exposure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The times of the profiles.
    pub times: Vec<f64>,
    /// Each netting set, in order.
    pub sets: Vec<SetOutcome>,
    /// The paths that were valued.
    pub paths: u64,
    /// Those for training; zero if every trade has a formula.
    pub training_paths: u64,
    /// Reasons to doubt it.
    pub warnings: Vec<Warning>,
}

/// One netting set's exposure. With V its value of all that is paid strictly after a time, less any collateral, and D the
/// deflator of the spot measure:
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetOutcome {
    /// The mean of D V at each time.
    pub ee: Vec<Estimate>,
    /// The mean of D max(V, 0).
    pub epe: Vec<Estimate>,
    /// The mean of D max(−V, 0).
    pub ene: Vec<Estimate>,
    /// The quantile of max(V, 0), undiscounted, in the spot measure.
    pub pfe: Vec<Estimate>,
    /// The running maximum of EPE over today's discount factor: Basel's effective expected exposure.
    pub effective_ee: Vec<Estimate>,
    /// Its mean over the first year, or until the set ends.
    pub eepe: Estimate,
    /// The expected loss from the counterparty's default.
    pub cva: Estimate,
    /// The counterparty's expected loss from one's own.
    pub dva: Estimate,
    /// Each of the set's trades' share of CVA. They add up to it.
    pub cva_shares: Vec<Estimate>,
    /// If the set holds the trade that was named: CVA with it, less CVA without.
    pub incremental_cva: Option<Estimate>,
    /// Each derivative of CVA that was asked for.
    pub cva_risk: Vec<Estimate>,
}

pub(crate) fn estimate(replicates: ArrayView1<f64>) -> Result<Estimate, Error> {
    Estimate::from_replicates(&replicates.to_vec()).map_err(|_| Error::Overflow)
}

impl SetOutcome {
    /// The first point of the profile that a few paths carry. One path alone gives a standard error as large as the mean, and ten
    /// give a third of that. An error under 1bp of the set's gross notional never matters.
    pub(crate) fn first_point_on_few_paths(&self, notional: f64) -> Option<usize> {
        let is_on_few_paths = |exposure: &Estimate| {
            exposure.std_error() > (exposure.mean().abs() / 3.0).max(1e-4 * notional)
        };
        self.epe
            .iter()
            .zip(&self.ene)
            .position(|(positive, negative)| is_on_few_paths(positive) || is_on_few_paths(negative))
    }

    pub(crate) fn new(
        model: &Model,
        grid: &Grid,
        (bins, quantile): (&[Bins], f64),
        Tallied {
            sums,
            contributions,
            ..
        }: &Tallied,
    ) -> Result<Self, Error> {
        let [epe, ene] =
            [0, 1].map(|side| move |time: usize| sums.row(ADJUSTMENTS + 2 * time + side));
        let profile = |at: &dyn Fn(usize) -> Array1<f64>| {
            grid.shown
                .iter()
                .map(|&time| estimate(at(time).view()))
                .collect::<Result<Vec<_>, _>>()
        };
        // The peak is chosen on all paths, or each replicate's noise would raise it.
        let mut effective: Vec<Array1<f64>> = Vec::new();
        for (number, &time) in grid.times.iter().enumerate() {
            let own = &epe(number) / model.discount(time);
            effective.push(
                effective
                    .last()
                    .filter(|peak| peak.sum() > own.sum())
                    .cloned()
                    .unwrap_or(own),
            );
        }
        let ended = (0..grid.times.len())
            .rfind(|&time| epe(time).sum() + ene(time).sum() > 0.0)
            .map_or(1, |last| last + 1);
        let (years, mut eepe) = (
            grid.times[ended.min(grid.times.len() - 1)].min(1.0),
            Array1::zeros(sums.ncols()),
        );
        for (ends, own) in grid.times.windows(2).zip(&effective[1..]) {
            eepe.scaled_add((ends[1].min(years) - ends[0].min(years)) / years, own);
        }
        // What a skipped call or an amount that one posts adds belongs to no trade.
        let unassigned =
            (&sums.row(0) - contributions.sum_axis(Axis(0))) / contributions.nrows() as f64;
        let pfe = |(shown, bins): (usize, &Bins)| {
            bins.quantile(
                sums.slice(s![grid.first_bin(shown)..grid.first_bin(shown) + BINS, ..]),
                quantile,
            )
            .ok_or(Error::Overflow)
        };
        Ok(Self {
            ee: profile(&|time| &epe(time) - &ene(time))?,
            epe: profile(&|time| epe(time).to_owned())?,
            ene: profile(&|time| ene(time).to_owned())?,
            pfe: bins.iter().enumerate().map(pfe).collect::<Result<_, _>>()?,
            effective_ee: profile(&|time| effective[time].clone())?,
            eepe: estimate(eepe.view())?,
            cva: estimate(sums.row(0))?,
            dva: estimate(sums.row(1))?,
            cva_shares: contributions
                .rows()
                .into_iter()
                .map(|own| estimate((&own + &unassigned).view()))
                .collect::<Result<_, _>>()?,
            incremental_cva: None,
            cva_risk: Vec::new(),
        })
    }
}
