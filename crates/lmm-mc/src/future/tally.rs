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
}

/// One set's means in each replicate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tallied {
    /// The mean of each of the tally's sums, as `[sum, replicate]`.
    pub sums: Array2<f64>,
    /// For each of the set's trades, the sum over the marks of weight × its deflated value, as `[trade, replicate]`.
    pub contributions: Array2<f64>,
}
