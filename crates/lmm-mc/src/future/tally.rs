//! What a caller sums over the paths.

use lmm_math::Lanes;
use ndarray::Array2;

/// What is summed over the paths, for each set of trades.
pub trait Tally: Sync {
    /// How many sums a set has.
    fn sums(&self) -> usize;

    /// Whether each trade's [contribution](Tallied::contributions) is wanted.
    fn has_contributions(&self) -> bool;

    /// Adds one batch of paths to a set's `sums`.
    ///
    /// `values`, `deflators` and `weights` have an entry for each mark. `values` are the set's deflated values.
    /// `weights` start at zero, and the tally writes there the weight of each mark in the trades' contributions.
    fn add(
        &self,
        set: usize,
        values: &[Lanes],
        deflators: &[Lanes],
        sums: &mut [f64],
        weights: &mut [Lanes],
    );

    /// Adds one batch as [`Tally::add`] does, given the values' residuals too. By default the residuals are left out.
    fn add_with_residuals(
        &self,
        set: usize,
        batch: SetValues,
        sums: &mut [f64],
        weights: &mut [Lanes],
    ) {
        self.add(set, batch.values, batch.deflators, sums, weights);
    }
}

/// One set on one batch of paths. Each list has an entry for each mark.
#[derive(Clone, Copy, Debug)]
pub struct SetValues<'a> {
    /// The set's deflated values.
    pub values: &'a [Lanes],
    /// What the paths go on to pay, less a martingale, less the values. It is zero for the trades that have an exact formula.
    pub residuals: &'a [Lanes],
    /// The deflators.
    pub deflators: &'a [Lanes],
}

/// One set's means in each replicate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tallied {
    /// The mean of each of the tally's sums, as `[sum, replicate]`.
    pub sums: Array2<f64>,
    /// For each of the set's trades, the sum over the marks of weight × its deflated value, as `[trade, replicate]`.
    pub contributions: Array2<f64>,
    /// What to add to `sums`, so that their spread over the replicates includes the noise of the exercise rules. Each row has a mean
    /// of zero. There is none if the tally wants no contributions, or if the set has no exercise rule.
    pub rule_noise: Option<Array2<f64>>,
    /// The first derivatives of the sum of the contributions with the weights held, as `[derivative, replicate]`. There are none unless
    /// [a ladder was given](super::FutureValues::with_ladder).
    pub slopes: Array2<f64>,
}
