//! What training keeps of each path.

use lmm_math::{LANES, Lanes};
use lmm_products::Schedule;

/// One block of one trade's training paths, as `[date][batch][column]`.
///
/// The columns are the exercise value, the regressors, the discount to the next exercise date and,
/// if the trade pays while held, the cash up to that date. All are in money of their own date, and
/// in single precision, which is far finer than the regression's noise.
pub(super) struct Samples {
    rows: Vec<[f32; LANES]>,
    pub batches: usize,
    variables: usize,
    columns: usize,
}

impl Samples {
    pub fn new(schedule: &Schedule, batches: usize) -> Self {
        let columns = Self::columns(schedule);
        Self {
            rows: vec![[0.0; LANES]; schedule.exercises().len() * batches * columns],
            batches,
            variables: 1 + schedule.regressors(),
            columns,
        }
    }

    pub fn bytes_per_path(schedule: &Schedule) -> u64 {
        (schedule.exercises().len() * Self::columns(schedule) * size_of::<f32>()) as u64
    }

    fn columns(schedule: &Schedule) -> usize {
        2 + schedule.regressors() + usize::from(!schedule.is_option())
    }

    fn place(&self, date: usize, batch: usize) -> std::ops::Range<usize> {
        let first = (date * self.batches + batch) * self.columns;
        first..first + self.columns
    }

    pub fn write_variables(&mut self, date: usize, batch: usize, variables: &[Lanes]) {
        let place = self.place(date, batch);
        narrow(variables, &mut self.rows[place]);
    }

    pub fn write_holding(&mut self, date: usize, batch: usize, discount: Lanes, cash: Lanes) {
        let place = self.place(date, batch);
        narrow(&[discount, cash], &mut self.rows[place][self.variables..]);
    }

    pub fn variables(&self, date: usize, batch: usize) -> &[[f32; LANES]] {
        &self.rows[self.place(date, batch)][..self.variables]
    }

    /// The value of holding at a date, from the value at the next one.
    pub fn held(&self, date: usize, batch: usize, next: Lanes) -> Lanes {
        let row = &self.rows[self.place(date, batch)][self.variables..];
        next * widen(&row[0]) + row.get(1).map_or(Lanes::ZERO, widen)
    }
}

fn narrow(values: &[Lanes], rows: &mut [[f32; LANES]]) {
    for (row, value) in rows.iter_mut().zip(values) {
        *row = std::array::from_fn(|lane| value[lane] as f32);
    }
}

pub(super) fn widen(row: &[f32; LANES]) -> Lanes {
    Lanes::from_fn(|lane| f64::from(row[lane]))
}
