//! The profiles and the valuation adjustments, from each replicate's means.
//!
//! Every figure is first worked out for each replicate, as a row of numbers. The spread along that row gives its
//! standard error.

use lmm_core::Model;
use lmm_mc::future::Tallied;
use lmm_mc::{Estimate, Warning};
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::Error;
use crate::grid::Grid;
use crate::quantile::{BINS, Bins};
use crate::tally::{CVA_SUM, DVA_SUM, ene_sum, epe_sum, first_bin_sum};

/// Basel's effective EPE is a mean over the first year.
const EEPE_YEARS: f64 = 1.0;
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
    /// Each trade's share of the set's CVA. The shares add up to the CVA.
    pub cva_shares: Vec<Estimate>,
    /// If the set holds the trade that was named: CVA with it, less CVA without.
    pub incremental_cva: Option<Estimate>,
    /// Each derivative of CVA that was asked for.
    pub cva_risk: Vec<Estimate>,
}

/// The mean and standard error of a figure, from its value in each replicate.
pub(crate) fn estimate(replicates: ArrayView1<f64>) -> Result<Estimate, Error> {
    Estimate::from_replicates(&replicates.to_vec()).map_err(|_| Error::Overflow)
}

impl SetOutcome {
    /// The first point of the profile that a few paths carry. One path alone gives a standard error as large as the
    /// mean, and ten give a third of the mean.
    pub(crate) fn first_point_on_few_paths(&self, notional: f64) -> Option<usize> {
        let is_on_few_paths = |exposure: &Estimate| {
            exposure.std_error() > (exposure.mean().abs() / 3.0).max(NEGLIGIBLE_ERROR * notional)
        };
        self.epe
            .iter()
            .zip(&self.ene)
            .position(|(positive, negative)| is_on_few_paths(positive) || is_on_few_paths(negative))
    }

    pub(crate) fn new(
        model: &Model,
        grid: &Grid,
        bins: &[Bins],
        quantile: f64,
        tallied: &Tallied,
    ) -> Result<Self, Error> {
        let sums = &tallied.sums;
        let epe = |time: usize| sums.row(epe_sum(time));
        let ene = |time: usize| sums.row(ene_sum(time));
        let effective_ee = effective_expected_exposure(model, grid, sums);
        let eepe = effective_epe(grid, sums, &effective_ee);
        Ok(Self {
            ee: profile(grid, |time| &epe(time) - &ene(time))?,
            epe: profile(grid, |time| epe(time).to_owned())?,
            ene: profile(grid, |time| ene(time).to_owned())?,
            pfe: potential_future_exposure(grid, sums, bins, quantile)?,
            effective_ee: profile(grid, |time| effective_ee[time].clone())?,
            eepe: estimate(eepe.view())?,
            cva: estimate(sums.row(CVA_SUM))?,
            dva: estimate(sums.row(DVA_SUM))?,
            cva_shares: cva_shares(tallied)?,
            incremental_cva: None,
            cva_risk: Vec::new(),
        })
    }
}

/// A figure at each point of the profiles. `replicates_at` takes the number of a time of the grid.
fn profile(
    grid: &Grid,
    replicates_at: impl Fn(usize) -> Array1<f64>,
) -> Result<Vec<Estimate>, Error> {
    grid.profile_times
        .iter()
        .map(|&time| estimate(replicates_at(time).view()))
        .collect()
}

fn potential_future_exposure(
    grid: &Grid,
    sums: &Array2<f64>,
    bins: &[Bins],
    quantile: f64,
) -> Result<Vec<Estimate>, Error> {
    let at_point = |(point, bins): (usize, &Bins)| {
        let first_bin = first_bin_sum(grid, point);
        let histogram = sums.slice(s![first_bin..first_bin + BINS, ..]);
        bins.quantile(histogram, quantile).ok_or(Error::Overflow)
    };
    bins.iter().enumerate().map(at_point).collect()
}

/// The running maximum of the undiscounted EPE, as `[time][replicate]`. The peak is chosen on all paths together, since
/// each replicate's noise would otherwise raise it.
fn effective_expected_exposure(model: &Model, grid: &Grid, sums: &Array2<f64>) -> Vec<Array1<f64>> {
    let mut running_peaks: Vec<Array1<f64>> = Vec::new();
    for (number, &time) in grid.times.iter().enumerate() {
        let undiscounted = &sums.row(epe_sum(number)) / model.discount(time);
        let peak = match running_peaks.last() {
            Some(peak) if peak.sum() > undiscounted.sum() => peak.clone(),
            _ => undiscounted,
        };
        running_peaks.push(peak);
    }
    running_peaks
}

/// Each replicate's mean of the effective expected exposure over the first year, or until the set ends.
fn effective_epe(grid: &Grid, sums: &Array2<f64>, effective_ee: &[Array1<f64>]) -> Array1<f64> {
    let has_exposure =
        |&time: &usize| sums.row(epe_sum(time)).sum() + sums.row(ene_sum(time)).sum() > 0.0;
    let last_exposed = (0..grid.times.len()).rfind(has_exposure).unwrap_or(0);
    let years = grid.time_after(last_exposed).min(EEPE_YEARS);
    let mut mean = Array1::zeros(sums.ncols());
    for (interval, exposure) in grid.times.windows(2).zip(&effective_ee[1..]) {
        let weight = (interval[1].min(years) - interval[0].min(years)) / years;
        mean.scaled_add(weight, exposure);
    }
    mean
}

/// Each trade's share of CVA. What a skipped call or a posted independent amount adds belongs to no trade, and is
/// shared equally.
fn cva_shares(tallied: &Tallied) -> Result<Vec<Estimate>, Error> {
    let contributions = &tallied.contributions;
    let unassigned = &tallied.sums.row(CVA_SUM) - contributions.sum_axis(Axis(0));
    let unassigned_per_trade = unassigned / contributions.nrows() as f64;
    contributions
        .rows()
        .into_iter()
        .map(|contribution| estimate((&contribution + &unassigned_per_trade).view()))
        .collect()
}
