//! From a netting set's values on a batch of paths to its sums.

use std::sync::{Mutex, PoisonError};

use lmm_math::Lanes;
use lmm_math::simd::dispatch;
use lmm_mc::future::Tally;

use crate::NettingSet;
use crate::grid::Grid;
use crate::quantile::{BINS, Bins};

/// The first sums are CVA and DVA. EPE and ENE follow for each time, and then the bins of each that is shown.
pub(crate) const ADJUSTMENTS: usize = 2;

pub(crate) enum Wanted<'a> {
    /// Each set's exposures at each time that is shown.
    Survey(Mutex<Vec<Vec<Vec<f64>>>>),
    /// With the bins, as `[set][time]`.
    Everything(&'a [Vec<Bins>]),
    Adjustments,
}

pub(crate) struct Exposures<'a> {
    grid: &'a Grid,
    sets: &'a [NettingSet],
    /// For each set and time: for each party, the loss that the marks stand for which open and close a trapezoid there.
    losses: Vec<Vec<[[f64; 2]; 2]>>,
    pub wanted: Wanted<'a>,
}

impl<'a> Exposures<'a> {
    pub fn new(grid: &'a Grid, sets: &'a [NettingSet], wanted: Wanted<'a>) -> Self {
        let of_set = |set: &NettingSet| {
            let of_time = |(number, &time): (usize, &f64)| {
                let (before, after) = (
                    grid.times[number.saturating_sub(1)],
                    grid.times.get(number + 1).copied().unwrap_or(time),
                );
                set.credits.each_ref().map(|credit| {
                    [
                        credit.losses(time, after)[0],
                        credit.losses(before, time)[1],
                    ]
                })
            };
            grid.times.iter().enumerate().map(of_time).collect()
        };
        Self {
            grid,
            sets,
            losses: sets.iter().map(of_set).collect(),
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
        let (each, collateral) = (self.grid.marks_each(), self.sets[set].collateral);
        let margin = collateral.and_then(|own| self.grid.margin_mark(own.margin_period));
        let (mut adjustments, mut balance, mut shown) = (
            [Lanes::ZERO; 2],
            None,
            self.grid.shown.iter().enumerate().peekable(),
        );
        for (time, (values, weights)) in values
            .chunks_exact(each)
            .zip(weights.chunks_exact_mut(each))
            .enumerate()
        {
            let (deflator, [theirs, own]) = (deflators[time * each], self.losses[set][time]);
            let change = margin.map_or(Lanes::ZERO, |first| values[first + 1] - values[first]);
            let (mut exposures, mut fixed) = ([values[0], values[1], values[2]], Lanes::ZERO);
            if let Some(collateral) = &collateral {
                let required = collateral.required(values[0] - change, deflator);
                let uncalled = balance.unwrap_or(required) - required;
                let skipped = uncalled
                    * (deflator * collateral.minimum_transfer - uncalled.max(-uncalled)).above(0.0);
                (balance, fixed) = (
                    Some(required + skipped),
                    skipped + deflator * collateral.independent_amount,
                );
                for exposure in &mut exposures {
                    *exposure -= collateral.required(*exposure - change, deflator) + fixed;
                }
            }
            for end in 0..2 {
                let (value, positive) = (values[1 + end], exposures[1 + end].max(0.0));
                adjustments[0] += positive * theirs[end];
                adjustments[1] += (positive - exposures[1 + end]) * own[end];
                // Each trade bears its own part of the value, and of what the collateral covered of that when it was called.
                let (called_on, weight) = (
                    value - change,
                    positive / (positive + fixed.max(0.0)).max(1e-300) * theirs[end],
                );
                let covered = (value - exposures[1 + end] - fixed) * called_on
                    / (called_on * called_on).max(1e-300);
                weights[1 + end] = weight * (Lanes::ONE - covered);
                if let Some(first) = margin {
                    weights[first] -= weight * covered;
                    weights[first + 1] += weight * covered;
                }
            }
            let (positive, number) = (
                exposures[0].max(0.0),
                shown.next_if(|own| *own.1 == time).map(|own| own.0),
            );
            match (&self.wanted, number) {
                (Wanted::Survey(all), Some(number)) => {
                    all.lock().unwrap_or_else(PoisonError::into_inner)[set][number]
                        .extend(*(positive / deflator))
                }
                (Wanted::Everything(bins), _) => {
                    sums[ADJUSTMENTS + 2 * time] += positive.sum();
                    sums[ADJUSTMENTS + 2 * time + 1] += (positive - exposures[0]).sum();
                    if let Some(number) = number {
                        bins[set][number].add(
                            positive / deflator,
                            &mut sums[self.grid.first_bin(number)..],
                        );
                    }
                }
                _ => {}
            }
        }
        sums.iter_mut()
            .zip(adjustments)
            .for_each(|(sum, adjustment)| *sum += adjustment.sum());
    }
}

impl Grid {
    /// Among a set's sums, for the time that is shown with this number.
    pub fn first_bin(&self, shown: usize) -> usize {
        ADJUSTMENTS + 2 * self.times.len() + BINS * shown
    }
}

impl Tally for Exposures<'_> {
    fn sums(&self) -> usize {
        if self.has_contributions() {
            self.grid.first_bin(self.grid.shown.len())
        } else {
            ADJUSTMENTS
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
