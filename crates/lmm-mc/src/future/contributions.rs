//! Each trade's contribution to its netting set: the sum over the marks of weight × the trade's deflated value.
//!
//! A nonlinear trade has a sum of its own on the paths. Linear trades have none, so that a path's work does not grow
//! with their number. Instead the set has a sum of weight × deflated bond for each mark and each bond of its netted
//! portfolio, and a linear trade's contribution is put together from those afterwards.

use std::collections::HashMap;

use lmm_products::events::Holding;
use ndarray::{Array1, Array2, aview1};

use super::values::{FutureValues, NettingSet};

/// The contributions of a set's trades, as `[trade, replicate]`.
///
/// They are taken from `means`, which yields the set's sums in their order, each as its mean in every replicate.
/// `date_numbers` has the number of each mark's date.
pub(super) fn contributions(
    book: &FutureValues,
    set: &NettingSet,
    date_numbers: &[usize],
    means: &mut impl Iterator<Item = Vec<f64>>,
    replicates: usize,
) -> Array2<f64> {
    let mut contributions = Array2::zeros((set.trades.len(), replicates));
    for (mut contribution, &trade) in contributions.rows_mut().into_iter().zip(set.trades) {
        if book.parts[trade].is_nonlinear() {
            contribution.assign(&aview1(&means.next().unwrap_or_default()));
        }
    }

    let weighted_bonds = WeightedBonds {
        book,
        set,
        date_numbers,
        means: set
            .portfolios
            .iter()
            .map(|portfolio| means.by_ref().take(portfolio.bonds.len()).collect())
            .collect(),
        replicates,
    };
    // Many trades pay on the same days, so the contribution of each kind of holding is found only once.
    let mut unit_contributions = HashMap::new();
    for (mut contribution, &trade) in contributions.rows_mut().into_iter().zip(set.trades) {
        for holding in &book.parts[trade].holdings {
            let read_on = holding.read_on.map(|date| date.time().to_bits());
            let unit_contribution = unit_contributions
                .entry((holding.time.to_bits(), holding.bond, read_on))
                .or_insert_with(|| weighted_bonds.unit_contribution(holding));
            contribution.scaled_add(holding.amount, unit_contribution);
        }
    }
    contributions
}

/// The means of weight × deflated bond, for the bonds in one set's portfolios.
struct WeightedBonds<'a> {
    book: &'a FutureValues<'a>,
    set: &'a NettingSet<'a>,
    /// For each mark, the number of its date.
    date_numbers: &'a [usize],
    /// As `[mark][bond of the mark's portfolio][replicate]`.
    means: Vec<Vec<Vec<f64>>>,
    replicates: usize,
}

impl WeightedBonds<'_> {
    /// What a holding would contribute in each replicate if its amount were one.
    fn unit_contribution(&self, holding: &Holding) -> Array1<f64> {
        let mut sum = Array1::zeros(self.replicates);
        for (number, mark) in self.book.marks.iter().enumerate() {
            let counted_share = mark.weight(holding.time);
            if counted_share > 0.0 {
                let date = &self.book.dates[self.date_numbers[number]];
                let slot = date.slot(holding.bond, holding.read_on);
                let bonds = &self.set.portfolios[number].bonds;
                let place = bonds.partition_point(|bond| bond.slot < slot);
                sum.scaled_add(counted_share, &aview1(&self.means[number][place]));
            }
        }
        sum
    }
}
