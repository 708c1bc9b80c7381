//! The values of bonds.
//!
//! Everything is in *deflated bonds*: for each of the model's dates, the deflator times the bond that matures then. A
//! bond that has matured keeps its last value, so a rate that has fixed can still be read from the bonds at its
//! period's ends. A rate that is read before its fixing has a deflated bond of its own: its period's growth as read,
//! times the bond at that period's end.

use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_products::events::Holding;

use super::marks::{BondAmount, Mark, MarkDate};

/// Exploding rates can take a bond or a shifted rate to zero. This floor keeps quotients and logarithms finite.
pub(super) const POSITIVE_FLOOR: f64 = 1e-300;

/// Amounts of some of a date's deflated bonds.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Portfolio {
    /// In the order of their slots.
    pub bonds: Vec<BondAmount>,
}

impl Portfolio {
    /// The part of some holdings that a mark counts. It lists every bond that they need, even where the amounts cancel.
    pub fn new(holdings: &[Holding], mark: Mark, date: &MarkDate) -> Self {
        let mut amounts: Vec<Option<f64>> = Vec::new();
        for holding in holdings {
            let weight = mark.weight(holding.time);
            if weight > 0.0 {
                let slot = date.slot(holding.bond, holding.read_on);
                amounts.resize(amounts.len().max(slot + 1), None);
                *amounts[slot].get_or_insert(0.0) += weight * holding.amount;
            }
        }
        let mut bonds = Vec::new();
        for (slot, amount) in amounts.into_iter().enumerate() {
            if let Some(amount) = amount {
                bonds.push(BondAmount { slot, amount });
            }
        }
        Self { bonds }
    }

    /// The portfolio's deflated value, given the deflated bonds of its date.
    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, deflated_bonds: &[Lanes]) -> Wide<S> {
        let mut sum = Wide::splat(simd, 0.0);
        for &BondAmount { slot, amount } in &self.bonds {
            sum = Wide::load(simd, &deflated_bonds[slot]).mul_add(amount, sum);
        }
        sum
    }
}

/// Sorts holdings by time, and adds up those that have the same time, bond and reading.
pub(super) fn netted(mut holdings: Vec<Holding>) -> Vec<Holding> {
    let bond_of = |holding: &Holding| (holding.bond, holding.read_on);
    holdings.sort_by(|a, b| a.time.total_cmp(&b.time).then(bond_of(a).cmp(&bond_of(b))));
    holdings.dedup_by(|later, earlier| {
        let is_same = later.time == earlier.time && bond_of(later) == bond_of(earlier);
        earlier.amount += if is_same { later.amount } else { 0.0 };
        is_same
    });
    holdings
}
