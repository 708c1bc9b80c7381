//! The engine's side of an observation: bonds and annuities, computed once for a whole book.

use lmm_core::{Forward, Model};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};

use crate::Moment;

/// A batch of curves at one moment. This serves the lmm engines, and may change in any release.
#[derive(Clone, Debug)]
pub struct Curves {
    pub(crate) forwards: Vec<Forward>,
    pub(crate) moment: Moment,
    /// The last date that `sums` has reached.
    pub(crate) end: usize,
    /// Whether a payoff may read earlier fixings.
    pub(crate) has_history: bool,
    pub(crate) rates: Vec<Lanes>,
    pub(crate) sums: Vec<Sums>,
}

/// The discount factor to a date, and the two legs of the swap that ends there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sums {
    pub discount: Lanes,
    pub annuity: Lanes,
    pub floating: Lanes,
}

impl Curves {
    const START: Sums = Sums { discount: Lanes::ONE, annuity: Lanes::ZERO, floating: Lanes::ZERO };

    /// The value at the period's start of 1 paid at its end.
    #[inline(always)]
    pub fn period_discount(&self) -> Lanes {
        self.sums[self.moment.period + 1].discount
    }

    /// The value at the period's start of 1 paid at the last date that was read.
    pub fn last_discount(&self) -> Lanes {
        self.sums[self.end].discount
    }

    /// Room for this model's curves.
    pub fn new(model: &Model) -> Self {
        let forwards = model.forwards().to_vec();
        let rates = forwards.iter().map(|forward| Lanes::splat(forward.rate())).collect();
        Self {
            moment: Moment::fixing(0),
            end: 1,
            has_history: true,
            rates,
            sums: vec![Self::START; forwards.len() + 1],
            forwards,
        }
    }

    /// For an engine whose earlier fixings mean nothing to a later payment. Reading one is an error.
    #[must_use]
    pub fn without_history(self) -> Self {
        Self { has_history: false, ..self }
    }

    /// Takes one lane's fixings so far from other curves, for paths that branch off there.
    pub fn branch_from(&mut self, other: &Self, lane: usize) {
        self.rates
            .iter_mut()
            .zip(&other.rates[..=other.moment.period])
            .for_each(|(rate, other)| *rate = Lanes::splat(other[lane]));
    }

    /// Sets every fixing at once, from the end of a path, so that its moments can be visited last to first.
    pub fn set_history(&mut self, shifted_rates: &[Lanes]) {
        for ((rate, shifted), forward) in
            self.rates.iter_mut().zip(shifted_rates).zip(&self.forwards)
        {
            *rate = *shifted - forward.shift();
        }
    }

    /// Moves to a moment, and reads these forwards, from its period on.
    /// Earlier periods keep the rates that were last read for them.
    pub fn observe(&mut self, moment: Moment, shifted_rates: &[Lanes]) {
        (self.moment, self.end) = (moment, moment.period + shifted_rates.len());
        dispatch!(simd => self.accumulate(simd, shifted_rates));
    }

    #[inline(always)]
    fn accumulate<S: Simd>(&mut self, simd: S, shifted_rates: &[Lanes]) {
        self.sums[self.moment.period] = Self::START;
        let (mut discount, mut annuity, mut floating) =
            (Wide::splat(simd, 1.0), Wide::splat(simd, 0.0), Wide::splat(simd, 0.0));
        for (period, shifted) in (self.moment.period..).zip(shifted_rates) {
            let (forward, shifted) = (&self.forwards[period], Wide::load(simd, shifted));
            let (rate, accrual) = (shifted - forward.shift(), forward.period().accrual());
            discount = discount
                * Wide::splat(simd, 1.0)
                    .divide_in_pairs((rate - forward.spread()).mul_add(accrual, 1.0));
            annuity = discount.mul_add(accrual, annuity);
            floating = discount.mul_add(rate * accrual, floating);
            rate.store(&mut self.rates[period]);
            let sums = &mut self.sums[period + 1];
            discount.store(&mut sums.discount);
            annuity.store(&mut sums.annuity);
            floating.store(&mut sums.floating);
        }
    }
}
