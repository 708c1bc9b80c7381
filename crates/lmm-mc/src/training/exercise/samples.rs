//! What training keeps of each path.

use std::ops::Range;

use lmm_math::{LANES, Lanes};

use crate::training::stages::{Drivers, FACTORS, Stages};

/// After the state, a stage has a column for the discount and one for the cash. A martingale's drivers follow.
const DISCOUNT: usize = 0;
const CASH: usize = 1;
const FIRST_DRIVER: usize = 2;

/// One column of one batch.
pub(super) type Row = [f32; LANES];

/// One block of one trade's training paths, as `[stage][batch][column]`.
///
/// The columns are the state, the discount to the next stage, the cash up to then, and for a martingale the normals.
/// All are in money of the stage's start, and in single precision, which is far finer than the regression's noise.
pub(super) struct Samples<R> {
    rows: R,
    pub batches: usize,
    variables: usize,
    columns: usize,
}

impl<R> Samples<R> {
    /// `rows` must hold [`rows_per_batch`] rows for each batch.
    pub fn new(stages: &Stages, batches: usize, rows: R) -> Self {
        Self {
            rows,
            batches,
            variables: stages.variables,
            columns: columns(stages),
        }
    }

    fn range(&self, stage: usize, batch: usize) -> Range<usize> {
        let first = (stage * self.batches + batch) * self.columns;
        first..first + self.columns
    }
}

pub(super) fn rows_per_batch(stages: &Stages) -> usize {
    stages.list.len() * columns(stages)
}

fn columns(stages: &Stages) -> usize {
    let driver_count = FACTORS + 1;
    let has_payments = stages.list.iter().any(|stage| !stage.payments.is_empty());
    if stages.has_martingale {
        stages.variables + FIRST_DRIVER + driver_count
    } else if has_payments {
        stages.variables + CASH + 1
    } else {
        stages.variables + DISCOUNT + 1
    }
}

impl Samples<&mut [Row]> {
    /// Writes one stage of one batch. Cash or drivers for which the trade has no columns are left out.
    #[inline(always)]
    pub fn write(
        &mut self,
        stage: usize,
        batch: usize,
        state: &[Lanes],
        discount: Lanes,
        cash: Lanes,
        drivers: &Drivers,
    ) {
        let range = self.range(stage, batch);
        let (state_rows, later_rows) = self.rows[range].split_at_mut(self.variables);
        narrow(state, state_rows);
        narrow(&[discount, cash], later_rows);
        narrow(
            drivers,
            later_rows.get_mut(FIRST_DRIVER..).unwrap_or_default(),
        );
    }
}

impl Samples<&[Row]> {
    fn row(&self, stage: usize, batch: usize) -> &[Row] {
        &self.rows[self.range(stage, batch)]
    }

    pub fn state(&self, stage: usize, batch: usize) -> &[Row] {
        &self.row(stage, batch)[..self.variables]
    }

    pub fn normals(&self, stage: usize, batch: usize) -> Drivers {
        std::array::from_fn(|factor| {
            widen(&self.row(stage, batch)[self.variables + FIRST_DRIVER + factor])
        })
    }

    /// The value of holding through a stage, from the value at the start of the next.
    pub fn held(&self, stage: usize, batch: usize, next: Lanes) -> Lanes {
        let row = &self.row(stage, batch)[self.variables..];
        let cash = row.get(CASH).map_or(Lanes::ZERO, widen);
        next * widen(&row[DISCOUNT]) + cash
    }
}

#[inline(always)]
fn narrow(values: &[Lanes], rows: &mut [Row]) {
    /// Where rates have exploded, a number can pass the largest that single precision holds.
    const LARGEST: f64 = 1e30;
    for (row, value) in rows.iter_mut().zip(values) {
        let held = value.max(-LARGEST).min(LARGEST);
        *row = std::array::from_fn(|lane| held[lane] as f32);
    }
}

#[inline(always)]
pub(super) fn widen(row: &Row) -> Lanes {
    Lanes::from_fn(|lane| f64::from(row[lane]))
}
