//! Adds a netting set's values on a batch of paths to its sums.
//!
//! With V the set's deflated value and C the deflated collateral held, the exposure is E = V − C. A value that is regressed has a
//! residual R, whose mean is the regression's error. The positive exposure is taken as E + R on the paths where E is positive, so the
//! regression decides only the sign. CVA is the sum, over the points of the [grid](crate::grid), of the positive exposure times the
//! expected loss that falls to the point.
//!
//! A set's sums are laid out as CVA, then EPE and ENE for each point, and then a histogram of the positive exposure for each
//! reporting date.

use std::sync::{Mutex, PoisonError};

use lmm_math::Lanes;
use lmm_math::simd::dispatch;
use lmm_mc::future::{SetValues, Tally};

use crate::grid::{Grid, Point, Role};
use crate::quantile::{BINS, Bins};
use crate::skipped_calls::CallState;
use crate::{Collateral, NettingSet};

pub(crate) const CVA_SUM: usize = 0;

/// A floor on a denominator, so that 0 / 0 gives zero on a path without exposure.
const LEAST_DENOMINATOR: f64 = 1e-300;

/// The position of EPE among a set's sums, for a point of the grid.
#[inline(always)]
pub(crate) fn epe_sum(point: usize) -> usize {
    CVA_SUM + 1 + 2 * point
}

/// The position of ENE among a set's sums, for a point of the grid.
#[inline(always)]
pub(crate) fn ene_sum(point: usize) -> usize {
    epe_sum(point) + 1
}

/// The position among a set's sums at which the histogram of a reporting date starts.
#[inline(always)]
pub(crate) fn first_bin_sum(grid: &Grid, date: usize) -> usize {
    epe_sum(grid.points.len()) + BINS * date
}

/// What a pass over the paths collects.
pub(crate) enum Wanted<'a> {
    /// The undiscounted positive exposures, as `[set][reporting date][path]`. They place the histograms' bins.
    Survey(Mutex<Vec<Vec<Vec<f64>>>>),
    /// Every sum, with the histograms' bins as `[set][reporting date]`.
    Everything(&'a [Vec<Bins>]),
    /// Only CVA.
    Cva,
}

/// What one point means to one set.
#[derive(Clone, Copy)]
struct PointWeights {
    /// The expected loss on an exposure of 1.
    loss: f64,
    /// The share of the point's time for which the set has not ended.
    live_share: f64,
}

/// A netting set on a batch of paths, at one point. All amounts are deflated.
struct Position {
    value: Lanes,
    /// The value less the collateral.
    exposure: Lanes,
    /// The part of the value's residual that the collateral would not follow.
    residual: Lanes,
    /// The change in value over the margin period, which the collateral has not followed.
    margin_change: Lanes,
    /// The collateral that does not follow the value: any call that was skipped, and the independent amount.
    fixed_collateral: Lanes,
}

/// One set's collateral along a batch of paths.
struct Account<'a> {
    terms: &'a Collateral,
    /// The state at the last point of the integrals. Reporting dates read it, and do not change it.
    state: CallState,
    /// Today's balance less what is required today, if a balance was given.
    excess_today: Option<Lanes>,
}

impl<'a> Account<'a> {
    #[inline(always)]
    fn new(terms: &'a Collateral, value_today: Lanes) -> Self {
        let required = terms.required(value_today, Lanes::ONE);
        let held = terms.balance.map_or(required, Lanes::splat);
        Self {
            terms,
            state: CallState::today(required, held, terms.minimum_transfer),
            excess_today: terms.balance.map(|_| held - required),
        }
    }

    /// Takes the collateral off a position's exposure.
    #[inline(always)]
    fn cover(&mut self, point: &Point, live_share: f64, deflator: Lanes, position: &mut Position) {
        let terms = self.terms;
        let value_at_call = position.value - position.margin_change;
        let required = terms.required(value_at_call, deflator);
        let call_time = point.time - terms.margin_period;
        let is_before_first_call = call_time <= 0.0 && !matches!(point.role, Role::Start(_));

        let mut skipped = Lanes::ZERO;
        if let Some(excess) = self.excess_today.filter(|_| is_before_first_call) {
            skipped = excess;
        } else {
            position.residual *= terms.is_within_thresholds(value_at_call, deflator);
            if terms.minimum_transfer > 0.0 && call_time > 0.0 {
                let state =
                    self.state
                        .advanced(call_time, required, deflator * terms.minimum_transfer);
                skipped = state.skipped;
                if point.interval().is_some() {
                    self.state = state;
                }
            }
        }
        position.fixed_collateral = (skipped + deflator * terms.independent_amount) * live_share;
        position.exposure -= required + position.fixed_collateral;
    }
}

impl Position {
    /// Writes the weights of a point's marks, which share the point's CVA among the trades. Each trade bears its part of the value,
    /// less its part of what the collateral covered when it was called.
    #[inline(always)]
    fn write_collateralised_weights(
        &self,
        loss: f64,
        has_margin_period: bool,
        weights: &mut [Lanes],
    ) {
        let positive = self.exposure.max(0.0);
        let weight =
            positive / (positive + self.fixed_collateral.max(0.0)).max(LEAST_DENOMINATOR) * loss;
        let value_at_call = self.value - self.margin_change;
        let variation_margin = self.value - self.exposure - self.fixed_collateral;
        let covered_share = variation_margin * value_at_call
            / (value_at_call * value_at_call).max(LEAST_DENOMINATOR);
        weights[0] = weight * (Lanes::ONE - covered_share);
        if has_margin_period {
            weights[1] = -weight * covered_share;
            weights[2] = weight * covered_share;
        }
    }
}

/// Turns the values of netting sets into the sums behind their exposure.
pub(crate) struct ExposureTally<'a> {
    grid: &'a Grid,
    sets: &'a [NettingSet],
    /// As `[set][point]`.
    weights: Vec<Vec<PointWeights>>,
    pub wanted: Wanted<'a>,
}

impl<'a> ExposureTally<'a> {
    /// `ends` has the time of each set's last payment.
    pub fn new(grid: &'a Grid, sets: &'a [NettingSet], ends: &[f64], wanted: Wanted<'a>) -> Self {
        let weights_of_set = |(set, &end): (&NettingSet, &f64)| {
            let of_point = |point: &Point| PointWeights {
                loss: point.weight(|interval| set.counterparty_credit.losses(interval)),
                live_share: point.share_before(end),
            };
            grid.points.iter().map(of_point).collect()
        };
        Self {
            grid,
            sets,
            weights: sets.iter().zip(ends).map(weights_of_set).collect(),
            wanted,
        }
    }

    #[inline(always)]
    fn add_set(&self, set: usize, batch: SetValues, sums: &mut [f64], mark_weights: &mut [Lanes]) {
        let has_margin_period = self.grid.margin_period > 0.0;
        let collateral = self.sets[set].collateral.as_ref();
        let mut account = collateral.map(|terms| Account::new(terms, batch.values[0]));
        let mut cva = Lanes::ZERO;
        for (number, (point, weights)) in
            self.grid.points.iter().zip(&self.weights[set]).enumerate()
        {
            if weights.live_share == 0.0 {
                continue;
            }
            let values = &batch.values[point.mark..];
            let deflator = batch.deflators[point.mark];
            let mut position = Position {
                value: values[0],
                exposure: values[0],
                residual: batch.residuals[point.mark],
                margin_change: if has_margin_period {
                    values[2] - values[1]
                } else {
                    Lanes::ZERO
                },
                fixed_collateral: Lanes::ZERO,
            };
            if let Some(account) = &mut account {
                account.cover(point, weights.live_share, deflator, &mut position);
            }
            let is_positive = position.exposure.above(0.0);
            if account.is_some() {
                position.write_collateralised_weights(
                    weights.loss,
                    has_margin_period,
                    &mut mark_weights[point.mark..],
                );
            } else {
                mark_weights[point.mark] = is_positive * weights.loss;
            }

            let corrected = position.exposure + position.residual;
            let positive = corrected * is_positive;
            cva += positive * weights.loss;
            if matches!(self.wanted, Wanted::Everything(_)) {
                sums[epe_sum(number)] += positive.sum();
                sums[ene_sum(number)] += (positive - corrected).sum();
            }
            if let Role::Reported(date) = point.role {
                self.add_to_quantile(set, date, position.exposure.max(0.0) / deflator, sums);
            }
        }
        sums[CVA_SUM] += cva.sum();
    }

    /// Adds the undiscounted positive exposures on the reporting date with this number.
    #[inline(always)]
    fn add_to_quantile(&self, set: usize, date: usize, exposures: Lanes, sums: &mut [f64]) {
        match &self.wanted {
            Wanted::Survey(samples) => {
                let mut samples = samples.lock().unwrap_or_else(PoisonError::into_inner);
                samples[set][date].extend(*exposures);
            }
            Wanted::Everything(bins) => {
                bins[set][date].add(exposures, &mut sums[first_bin_sum(self.grid, date)..])
            }
            Wanted::Cva => {}
        }
    }
}

impl Tally for ExposureTally<'_> {
    fn sums(&self) -> usize {
        if self.has_contributions() {
            first_bin_sum(self.grid, self.grid.reported)
        } else {
            CVA_SUM + 1
        }
    }

    fn has_contributions(&self) -> bool {
        matches!(self.wanted, Wanted::Everything(_))
    }

    fn add(
        &self,
        set: usize,
        values: &[Lanes],
        deflators: &[Lanes],
        sums: &mut [f64],
        weights: &mut [Lanes],
    ) {
        let residuals = &vec![Lanes::ZERO; values.len()];
        self.add_with_residuals(
            set,
            SetValues {
                values,
                residuals,
                deflators,
            },
            sums,
            weights,
        );
    }

    fn add_with_residuals(
        &self,
        set: usize,
        batch: SetValues,
        sums: &mut [f64],
        weights: &mut [Lanes],
    ) {
        dispatch!(_ => self.add_set(set, batch, sums, weights));
    }
}
