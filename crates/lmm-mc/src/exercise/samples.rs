//! What training keeps of each path.

use lmm_math::{LANES, Lanes};

use crate::stages::{Drivers, FACTORS, Stages};

/// One block of one trade's training paths, as `[stage][batch][column]`.
///
/// The columns are the state, the discount to the next stage, the cash up to then, and for a martingale the normals. All are in
/// money of the stage's start, and in single precision, which is far finer than the regression's noise.
pub(super) struct Samples {
    rows: Vec<[f32; LANES]>,
    pub batches: usize,
    variables: usize,
    columns: usize,
}

impl Samples {
    pub fn new(stages: &Stages, batches: usize) -> Self {
        let columns = Self::columns(stages);
        Self {
            rows: vec![[0.0; LANES]; stages.list.len() * batches * columns],
            batches,
            variables: stages.variables,
            columns,
        }
    }

    pub fn bytes_per_path(stages: &Stages) -> u64 {
        (stages.list.len() * Self::columns(stages) * size_of::<f32>()) as u64
    }

    fn columns(stages: &Stages) -> usize {
        let has_cash = stages.list.iter().any(|stage| !stage.payments.is_empty());
        stages.variables
            + if stages.has_martingale { 3 + FACTORS } else { 1 + usize::from(has_cash) }
    }

    fn row(&self, stage: usize, batch: usize) -> &[[f32; LANES]] {
        &self.rows[(stage * self.batches + batch) * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub fn write(
        &mut self,
        (stage, batch): (usize, usize),
        state: &[Lanes],
        [discount, cash]: [Lanes; 2],
        normals: &[Lanes],
    ) {
        let row = &mut self.rows[(stage * self.batches + batch) * self.columns..][..self.columns];
        let (own, rest) = row.split_at_mut(self.variables);
        narrow(state, own);
        narrow(&[discount, cash], rest);
        narrow(normals, rest.get_mut(2..).unwrap_or_default());
    }

    pub fn state(&self, stage: usize, batch: usize) -> &[[f32; LANES]] {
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
fn narrow(values: &[Lanes], rows: &mut [[f32; LANES]]) {
    for (row, value) in rows.iter_mut().zip(values) {
        *row = std::array::from_fn(|lane| value[lane] as f32);
    }
}

#[inline(always)]
pub(super) fn widen(row: &[f32; LANES]) -> Lanes {
    Lanes::from_fn(|lane| f64::from(row[lane]))
}
