//! What training keeps of each path.

use std::ops::Range;

use lmm_math::{LANES, Lanes};

use crate::training::stages::{Drivers, FACTORS, Stages};

pub(super) type Row = [f32; LANES];

/// One block of one trade's training paths, as `[stage][batch][column]`.
///
/// The columns are the state, the discount to the next stage, the cash up to then, and for a martingale the normals. All are in
/// money of the stage's start, and in single precision, which is far finer than the regression's noise.
pub(super) struct Samples<R> {
    rows: R,
    pub batches: usize,
    variables: usize,
    columns: usize,
}

impl<R> Samples<R> {
    /// In as many rows as [`rows_per_batch`] gives for each batch.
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
    if stages.has_martingale {
        return stages.variables + 3 + FACTORS;
    }
    stages.variables + 1 + usize::from(stages.list.iter().any(|stage| !stage.payments.is_empty()))
}

impl Samples<&mut [Row]> {
    #[inline(always)]
    pub fn write(
        &mut self,
        (stage, batch): (usize, usize),
        state: &[Lanes],
        [discount, cash]: [Lanes; 2],
        normals: &[Lanes],
    ) {
        let range = self.range(stage, batch);
        let row = &mut self.rows[range];
        let (own, rest) = row.split_at_mut(self.variables);
        narrow(state, own);
        narrow(&[discount, cash], rest);
        narrow(normals, rest.get_mut(2..).unwrap_or_default());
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
        std::array::from_fn(|factor| widen(&self.row(stage, batch)[self.variables + 2 + factor]))
    }

    /// The value of holding through a stage, from the value at the start of the next.
    pub fn held(&self, stage: usize, batch: usize, next: Lanes) -> Lanes {
        let row = &self.row(stage, batch)[self.variables..];
        next * widen(&row[0]) + row.get(1).map_or(Lanes::ZERO, widen)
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
