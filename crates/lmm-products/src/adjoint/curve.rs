//! From adjoints of bonds and annuities back to the forwards.

use lmm_core::Model;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};

use crate::Curves;
use crate::curves::Sums;
use crate::real::Leaf;

/// A price's derivatives in what payoffs have read and that has not been passed on yet.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct CurveAdjoints {
    rates: Vec<Lanes>,
    sums: Vec<Sums>,
}

impl CurveAdjoints {
    const NONE: Sums = Sums { discount: Lanes::ZERO, annuity: Lanes::ZERO, floating: Lanes::ZERO };

    pub fn new(model: &Model) -> Self {
        Self {
            rates: vec![Lanes::ZERO; model.forwards().len()],
            sums: vec![Self::NONE; model.forwards().len() + 1],
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, leaf: Leaf, adjoint: Lanes) {
        match leaf {
            Leaf::Rate(period) => self.rates[period] += adjoint,
            Leaf::Discount(date) => self.sums[date].discount += adjoint,
            Leaf::Annuity(date) => self.sums[date].annuity += adjoint,
            Leaf::Floating(date) => self.sums[date].floating += adjoint,
            Leaf::Memory(_) => {}
        }
    }

    /// Passes on all that concerns the forwards in these curves; earlier fixings wait for their own moments.
    /// `rolled` is the adjoint of the logarithm of the first period's discount factor, from outside any payoff.
    ///
    /// `receive` gets each period, the derivative in its rate, and the part of that which comes from discounting.
    #[inline(always)]
    pub fn pass_on<S: Simd>(
        &mut self,
        simd: S,
        curves: &Curves,
        rolled: Lanes,
        mut receive: impl FnMut(usize, Wide<S>, Wide<S>),
    ) {
        let (mut annuity, mut floating, mut log_discount) =
            (Wide::splat(simd, 0.0), Wide::splat(simd, 0.0), Wide::splat(simd, 0.0));
        for period in (curves.moment.period..curves.end).rev() {
            let (own, forward) = (
                std::mem::replace(&mut self.sums[period + 1], Self::NONE),
                &curves.forwards[period],
            );
            let (rate, discount) = (
                Wide::load(simd, &curves.rates[period]),
                Wide::load(simd, &curves.sums[period + 1].discount),
            );
            let accrual = forward.period().accrual();
            (annuity, floating) = (annuity + &own.annuity, floating + &own.floating);
            log_discount = floating
                .mul_add(rate, annuity)
                .mul_add(accrual, &own.discount)
                .mul_add(discount, log_discount);
            if period == curves.moment.period {
                log_discount = log_discount + &rolled;
            }
            let discounting =
                log_discount * -accrual / (rate - forward.spread()).mul_add(accrual, 1.0);
            receive(
                period,
                (floating * accrual)
                    .mul_add(discount, discounting + &std::mem::take(&mut self.rates[period])),
                discounting,
            );
        }
        self.sums[curves.moment.period] = Self::NONE;
    }
}
