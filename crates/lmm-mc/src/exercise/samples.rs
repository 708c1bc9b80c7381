//! What training keeps of each path.

use lmm_math::{LANES, Lanes};
use lmm_products::events::Program;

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
    pub fn new(program: &Program, batches: usize) -> Self {
        let columns = Self::columns(program);
        Self {
            rows: vec![[0.0; LANES]; program.choices().len() * batches * columns],
            batches,
            variables: Self::variable_count(program),
            columns,
        }
    }

    pub fn bytes_per_path(program: &Program) -> u64 {
        (program.choices().len() * Self::columns(program) * size_of::<f32>()) as u64
    }

    /// The most that any choice has. Others leave the rest at zero.
    pub fn variable_count(program: &Program) -> usize {
        (0..program.choices().len()).map(|choice| program.variable_count(choice)).max().unwrap_or(1)
    }

    fn columns(program: &Program) -> usize {
        Self::variable_count(program) + 1 + usize::from(!program.is_option())
    }

    fn row_range(&self, date: usize, batch: usize) -> std::ops::Range<usize> {
        let first = (date * self.batches + batch) * self.columns;
        first..first + self.columns
    }

    #[inline(always)]
    pub fn write(
        &mut self,
        date: usize,
        batch: usize,
        variables: &[Lanes],
        discount: Lanes,
        cash: Lanes,
    ) {
        let range = self.row_range(date, batch);
        let (own, holding) = self.rows[range].split_at_mut(self.variables);
        narrow(variables, own);
        narrow(&[discount, cash], holding);
    }

    pub fn variables(&self, date: usize, batch: usize) -> &[[f32; LANES]] {
        &self.rows[self.row_range(date, batch)][..self.variables]
    }

    /// The value of holding at a date, from the value at the next one.
    pub fn held(&self, date: usize, batch: usize, next: Lanes) -> Lanes {
        let row = &self.rows[self.row_range(date, batch)][self.variables..];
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
