//! Whether the rounding of single precision shows in a price.
//!
//! A few batches are priced in both precisions, on the same points. The rounding is the median of the batches' differences. A mean
//! would be swamped by the rare path whose exercise or barrier falls the other way, which happens as often in each direction.

use ndarray::ArrayView1;

use crate::pricing::book::Position;
use crate::pricing::means::Means;
use crate::running::blocks::Blocks;
use crate::running::progress::Meter;
use crate::simulation::Simulation;
use crate::training::quantile::quantile;
use crate::{Error, Estimate, Precision};

/// The paths that are priced in both precisions. Each of their batches is a replicate.
const COMPARED_PATHS: u64 = 128;
/// Single precision serves while its rounding is under this share of each standard error.
const NEGLIGIBLE_SHARE: f64 = 0.1;

impl Simulation<'_> {
    /// Whether prices that were found in single precision by default must be found again. `books` and `means` are for each group.
    pub(crate) fn is_rounding_felt(
        &self,
        books: &[Vec<Position>],
        means: &[Means],
        meter: &Meter,
    ) -> Result<bool, Error> {
        let is_on_trial = self.settings.precision.is_none()
            && self.settings.first_precision() == Precision::Single;
        // A part of a split run has no prices of its own. The merge decides for all parts.
        if !is_on_trial || meter.exchange.is_some_and(|exchange| exchange.is_part()) {
            return Ok(false);
        }
        let blocks = Blocks::pilot(self.settings.seed, COMPARED_PATHS);
        for ((engine, book), means) in self.engines.iter().zip(books).zip(means) {
            let prices_in = |precision| {
                engine
                    .pricing(book, precision)
                    .means(&blocks, &Meter::silent())
            };
            let differences =
                prices_in(Precision::Single)?.prices - prices_in(Precision::Double)?.prices;
            let mut trades = differences.rows().into_iter().zip(means.prices.rows());
            if !trades.all(|(differences, prices)| is_negligible(differences, prices)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// This book with the same settings, but in double precision.
    pub(crate) fn in_double_precision(&self) -> Result<Self, Error> {
        Self::new(
            self.model,
            &self.trades,
            self.settings.clone().with_precision(Precision::Double),
        )
    }
}

/// Whether one trade's rounding is negligible, given its differences by batch and its price in each replicate.
fn is_negligible(differences: ArrayView1<f64>, prices: ArrayView1<f64>) -> bool {
    let rounding = quantile(&mut differences.to_vec(), 0.5).abs();
    Estimate::from_replicates(&prices.to_vec())
        .is_ok_and(|price| rounding <= NEGLIGIBLE_SHARE * price.std_error())
}
