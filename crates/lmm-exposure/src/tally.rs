//! Adds a netting set's values on a batch of paths to its sums.
//!
//! With V the set's deflated value and C the deflated collateral held, the exposure is E = V − C. CVA is the sum, over
//! both ends of every trapezoid of the [grid](crate::grid), of max(E, 0) times the expected loss that falls to that
//! end. DVA is the same sum with max(−E, 0) and our own default.
//!
//! A set's sums are laid out as CVA, DVA, then EPE and ENE for each time of the grid, and then a histogram of the
//! positive exposure for each time of the profiles.

use std::sync::{Mutex, PoisonError};

use lmm_math::Lanes;
use lmm_math::simd::dispatch;
use lmm_mc::future::Tally;

use crate::grid::{CLOSING_MARK, Grid, OPENING_MARK, PROFILE_MARK};
use crate::quantile::{BINS, Bins};
use crate::{Collateral, NettingSet};

pub(crate) const CVA_SUM: usize = 0;
pub(crate) const DVA_SUM: usize = 1;
/// The number of sums before the profiles: CVA and DVA.
const ADJUSTMENT_SUMS: usize = 2;

/// A floor on a denominator, so that 0 / 0 gives zero on a path without exposure.
const LEAST_DENOMINATOR: f64 = 1e-300;

/// The position of EPE among a set's sums, for a time of the grid.
#[inline(always)]
pub(crate) fn epe_sum(time: usize) -> usize {
    ADJUSTMENT_SUMS + 2 * time
}

/// The position of ENE among a set's sums, for a time of the grid.
#[inline(always)]
pub(crate) fn ene_sum(time: usize) -> usize {
    epe_sum(time) + 1
}

/// The position among a set's sums at which the histogram of a point of the profile starts.
#[inline(always)]
pub(crate) fn first_bin_sum(grid: &Grid, point: usize) -> usize {
    ADJUSTMENT_SUMS + 2 * grid.times.len() + BINS * point
}

/// What a pass over the paths collects.
pub(crate) enum Wanted<'a> {
    /// The undiscounted positive exposures, as `[set][profile point][path]`. They place the histograms' bins.
    Survey(Mutex<Vec<Vec<Vec<f64>>>>),
    /// Every sum, with the histograms' bins as `[set][profile point]`.
    Everything(&'a [Vec<Bins>]),
    /// Only CVA and DVA.
    Adjustments,
}

/// The expected loss on an exposure of 1 at one end of a trapezoid, from each party's default.
#[derive(Clone, Copy)]
struct DefaultLosses {
    counterparty: f64,
    ours: f64,
}

/// The expected losses that fall to one time of the grid.
#[derive(Clone, Copy)]
struct TrapezoidEnds {
    /// From the trapezoid that starts at this time.
    opening: DefaultLosses,
    /// From the trapezoid that ends at this time.
    closing: DefaultLosses,
}

impl TrapezoidEnds {
    fn new(grid: &Grid, set: &NettingSet, number: usize) -> Self {
        let time = grid.times[number];
        let before = grid.time_before(number);
        let after = grid.time_after(number);
        Self {
            opening: DefaultLosses {
                counterparty: set.counterparty_credit.losses(time, after).at_start,
                ours: set.our_credit.losses(time, after).at_start,
            },
            closing: DefaultLosses {
                counterparty: set.counterparty_credit.losses(before, time).at_end,
                ours: set.our_credit.losses(before, time).at_end,
            },
        }
    }
}

/// A netting set on a batch of paths, at one time of the grid. All amounts are deflated.
struct Position {
    /// The value less the collateral, for each of the time's first three marks.
    exposures: [Lanes; 3],
    /// The change in value over the margin period, which the collateral has not followed.
    margin_change: Lanes,
    /// The collateral that does not follow the value: any call that was skipped, and the independent amount.
    fixed_collateral: Lanes,
}

impl Position {
    /// Takes the collateral off the exposures, given the balance after the previous call. Returns the new balance.
    #[inline(always)]
    fn call_collateral(
        &mut self,
        collateral: &Collateral,
        balance: Option<Lanes>,
        deflator: Lanes,
    ) -> Lanes {
        let required =
            collateral.required(self.exposures[PROFILE_MARK] - self.margin_change, deflator);
        let excess = balance.unwrap_or(required) - required;
        let is_below_minimum =
            (deflator * collateral.minimum_transfer - excess.max(-excess)).above(0.0);
        let skipped = excess * is_below_minimum;
        self.fixed_collateral = skipped + deflator * collateral.independent_amount;
        for exposure in &mut self.exposures {
            *exposure -= collateral.required(*exposure - self.margin_change, deflator)
                + self.fixed_collateral;
        }
        required + skipped
    }

    /// Writes the weights that share the CVA of one end of a trapezoid among the trades. Each trade bears its part of
    /// the value, less its part of what the collateral covered when it was called.
    #[inline(always)]
    fn write_cva_weights(
        &self,
        mark: usize,
        value: Lanes,
        loss: f64,
        margin_mark: Option<usize>,
        weights: &mut [Lanes],
    ) {
        let exposure = self.exposures[mark];
        let positive = exposure.max(0.0);
        let weight =
            positive / (positive + self.fixed_collateral.max(0.0)).max(LEAST_DENOMINATOR) * loss;
        let value_at_call = value - self.margin_change;
        let variation_margin = value - exposure - self.fixed_collateral;
        let covered_share = variation_margin * value_at_call
            / (value_at_call * value_at_call).max(LEAST_DENOMINATOR);
        weights[mark] = weight * (Lanes::ONE - covered_share);
        if let Some(margin_start) = margin_mark {
            weights[margin_start] -= weight * covered_share;
            weights[margin_start + 1] += weight * covered_share;
        }
    }
}

/// Turns the values of netting sets into the sums behind their exposure.
pub(crate) struct ExposureTally<'a> {
    grid: &'a Grid,
    sets: &'a [NettingSet],
    /// The expected losses, as `[set][time]`.
    losses: Vec<Vec<TrapezoidEnds>>,
    pub wanted: Wanted<'a>,
}

impl<'a> ExposureTally<'a> {
    pub fn new(grid: &'a Grid, sets: &'a [NettingSet], wanted: Wanted<'a>) -> Self {
        let losses_of_set = |set: &NettingSet| {
            (0..grid.times.len())
                .map(|number| TrapezoidEnds::new(grid, set, number))
                .collect()
        };
        Self {
            grid,
            sets,
            losses: sets.iter().map(losses_of_set).collect(),
            wanted,
        }
    }

    #[inline(always)]
    fn add_set(
        &self,
        set: usize,
        values: &[Lanes],
        deflators: &[Lanes],
        sums: &mut [f64],
        weights: &mut [Lanes],
    ) {
        let marks_per_time = self.grid.marks_per_time();
        let collateral = self.sets[set].collateral;
        let margin_mark =
            collateral.and_then(|collateral| self.grid.margin_mark(collateral.margin_period));
        let mut cva = Lanes::ZERO;
        let mut dva = Lanes::ZERO;
        let mut balance = None;
        let mut profile_points = self.grid.profile_times.iter().enumerate().peekable();

        let marks_by_time = values
            .chunks_exact(marks_per_time)
            .zip(weights.chunks_exact_mut(marks_per_time));
        for (time, (values, weights)) in marks_by_time.enumerate() {
            let deflator = deflators[time * marks_per_time];
            let losses = self.losses[set][time];
            let mut position = Position {
                exposures: [
                    values[PROFILE_MARK],
                    values[OPENING_MARK],
                    values[CLOSING_MARK],
                ],
                margin_change: match margin_mark {
                    Some(margin_start) => values[margin_start + 1] - values[margin_start],
                    None => Lanes::ZERO,
                },
                fixed_collateral: Lanes::ZERO,
            };
            if let Some(collateral) = &collateral {
                balance = Some(position.call_collateral(collateral, balance, deflator));
            }

            for mark in [OPENING_MARK, CLOSING_MARK] {
                let loss = if mark == OPENING_MARK {
                    losses.opening
                } else {
                    losses.closing
                };
                let exposure = position.exposures[mark];
                let positive = exposure.max(0.0);
                cva += positive * loss.counterparty;
                dva += (positive - exposure) * loss.ours;
                position.write_cva_weights(
                    mark,
                    values[mark],
                    loss.counterparty,
                    margin_mark,
                    weights,
                );
            }

            let point = profile_points
                .next_if(|&(_, &profile_time)| profile_time == time)
                .map(|(point, _)| point);
            self.add_to_profiles(
                set,
                time,
                point,
                position.exposures[PROFILE_MARK],
                deflator,
                sums,
            );
        }
        if let [cva_sum, dva_sum, ..] = sums {
            *cva_sum += cva.sum();
            *dva_sum += dva.sum();
        }
    }

    /// Adds the deflated exposure at one time of the grid. `point` is that time's number in the profiles, if it is in
    /// them.
    #[inline(always)]
    fn add_to_profiles(
        &self,
        set: usize,
        time: usize,
        point: Option<usize>,
        exposure: Lanes,
        deflator: Lanes,
        sums: &mut [f64],
    ) {
        let positive = exposure.max(0.0);
        match &self.wanted {
            Wanted::Survey(samples) => {
                if let Some(point) = point {
                    let mut samples = samples.lock().unwrap_or_else(PoisonError::into_inner);
                    samples[set][point].extend(*(positive / deflator));
                }
            }
            Wanted::Everything(bins) => {
                sums[epe_sum(time)] += positive.sum();
                sums[ene_sum(time)] += (positive - exposure).sum();
                if let Some(point) = point {
                    let counts = &mut sums[first_bin_sum(self.grid, point)..];
                    bins[set][point].add(positive / deflator, counts);
                }
            }
            Wanted::Adjustments => {}
        }
    }
}

impl Tally for ExposureTally<'_> {
    fn sums(&self) -> usize {
        if self.has_contributions() {
            first_bin_sum(self.grid, self.grid.profile_times.len())
        } else {
            ADJUSTMENT_SUMS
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
        dispatch!(_ => self.add_set(set, values, deflators, sums, weights));
    }
}
