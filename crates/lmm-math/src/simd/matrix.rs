//! A constant matrix laid out to multiply batches.
//!
//! The rows are cut into panels of four, and each panel is stored column by column. A product then loads each input
//! once for a panel, and keeps the panel's four sums in registers.

use fearless_simd::{Simd, prelude::*};

use super::{Row, SingleLanes, dispatch};
use crate::Lanes;

/// Four rows of one part of a batch fill eight AVX2 registers, enough to keep both multipliers busy.
const PANEL_ROWS: usize = 4;

/// A matrix in panels of rows. Each panel skips its leading and trailing zero columns, so a
/// triangular or banded matrix costs only what it holds.
#[derive(Clone, Debug)]
pub struct PackedMatrix<R: Row = Lanes> {
    panels: Vec<Panel<R>>,
}

/// One matrix in both precisions.
#[derive(Clone, Debug)]
pub struct MatrixPair {
    pub(super) double: PackedMatrix,
    pub(super) single: PackedMatrix<SingleLanes>,
}

impl MatrixPair {
    /// Packs the matrix with these entries.
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self {
            double: PackedMatrix::from_fn(rows, columns, &entry),
            single: PackedMatrix::from_fn(rows, columns, &entry),
        }
    }
}

impl<R: Row> PackedMatrix<R> {
    /// Packs the matrix with these entries.
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let padded_entry =
            |row: usize, column: usize| if row < rows { entry(row, column) } else { 0.0 };
        let mut panels = Vec::new();
        for first_row in (0..rows).step_by(PANEL_ROWS) {
            let panel_columns: Vec<[f64; PANEL_ROWS]> = (0..columns)
                .map(|column| std::array::from_fn(|row| padded_entry(first_row + row, column)))
                .collect();
            panels.push(Panel::trimmed(&panel_columns));
        }
        Self { panels }
    }

    /// Packs a matrix.
    #[cfg(feature = "linalg")]
    pub fn from_array(matrix: ndarray::ArrayView2<f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |row, column| {
            matrix[[row, column]]
        })
    }

    /// `output = self * input`, with a batch for each row and each column.
    #[inline]
    pub fn multiply(&self, input: &[R], output: &mut [R]) {
        dispatch!(simd => self.product::<_, false>(simd, input, output));
    }

    /// `output += self * input`.
    #[inline]
    pub fn multiply_add(&self, input: &[R], output: &mut [R]) {
        dispatch!(simd => self.product::<_, true>(simd, input, output));
    }

    /// `output[rows] = self * input[columns]`, for batches that do not lie side by side.
    #[inline]
    pub fn multiply_scattered(
        &self,
        input: &[R],
        columns: &[usize],
        output: &mut [R],
        rows: &[usize],
    ) {
        dispatch!(simd => self.scattered_product(simd, input, columns, output, rows));
    }

    /// Writes the product to `output`, or adds it if `ADD` is true. Each batch is taken one part at a time, so that a
    /// panel's sums fit in registers.
    #[inline(always)]
    fn product<S: Simd, const ADD: bool>(&self, simd: S, input: &[R], output: &mut [R]) {
        for (panel, output) in self.panels.iter().zip(output.chunks_mut(PANEL_ROWS)) {
            for part in 0..R::PARTS {
                let sums = panel.sums(simd, input[panel.first_column..].iter(), part);
                for (row, &sum) in sums.iter().enumerate() {
                    // The last panel may have rows of padding, which have no output.
                    if let Some(output) = output.get_mut(row) {
                        let total = if ADD {
                            sum + output.load_part(simd, part)
                        } else {
                            sum
                        };
                        output.store_part(total, part);
                    }
                }
            }
        }
    }

    /// The product in which column c of the matrix multiplies `input[columns[c]]`, and row r overwrites
    /// `output[rows[r]]`. Each batch is taken one part at a time, so that a panel's sums fit in registers.
    #[inline(always)]
    fn scattered_product<S: Simd>(
        &self,
        simd: S,
        input: &[R],
        columns: &[usize],
        output: &mut [R],
        rows: &[usize],
    ) {
        for (panel, output_rows) in self.panels.iter().zip(rows.chunks(PANEL_ROWS)) {
            for part in 0..R::PARTS {
                let inputs = columns[panel.first_column..]
                    .iter()
                    .map(|&column| &input[column]);
                let sums = panel.sums(simd, inputs, part);
                for (row, &sum) in sums.iter().enumerate() {
                    // The last panel may have rows of padding, which have no output.
                    if let Some(&output_row) = output_rows.get(row) {
                        output[output_row].store_part(sum, part);
                    }
                }
            }
        }
    }
}

/// A few neighbouring rows, from their first column that is not zero to their last.
#[derive(Clone, Debug)]
struct Panel<R: Row> {
    first_column: usize,
    columns: Vec<[R::Number; PANEL_ROWS]>,
}

impl<R: Row> Panel<R> {
    /// The panel with these columns, less its leading and trailing columns of zeros.
    fn trimmed(columns: &[[f64; PANEL_ROWS]]) -> Self {
        let is_nonzero = |column: &[f64; PANEL_ROWS]| *column != [0.0; PANEL_ROWS];
        let start = columns.iter().position(is_nonzero).unwrap_or(0);
        let end = columns
            .iter()
            .rposition(is_nonzero)
            .map_or(0, |last| last + 1);
        Self {
            first_column: start,
            columns: columns[start..end]
                .iter()
                .map(|column| column.map(R::number))
                .collect(),
        }
    }

    /// Each row's product with one part of the inputs, which must start at the panel's first column.
    #[inline(always)]
    fn sums<'a, S: Simd>(
        &self,
        simd: S,
        input: impl Iterator<Item = &'a R>,
        part: usize,
    ) -> [R::Part<S>; PANEL_ROWS] {
        let mut sums = [R::Part::<S>::splat(simd, R::number(0.0)); PANEL_ROWS];
        for (column, input) in self.columns.iter().zip(input) {
            let input = input.load_part(simd, part);
            for row in 0..PANEL_ROWS {
                sums[row] = input.mul_add(column[row], sums[row]);
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_match_the_plain_sum_for_full_triangular_and_zero_matrices() {
        let shapes: [fn(usize, usize) -> bool; 4] =
            [|_, _| true, |i, j| i < j, |i, j| i >= j, |_, _| false];
        for shape in shapes {
            let entry = |i, j| {
                if shape(i, j) {
                    (3 * i + j + 1) as f64
                } else {
                    0.0
                }
            };
            let input: Vec<_> = (0..7)
                .map(|j| Lanes::from_fn(|lane| (lane * j) as f64 - 5.0))
                .collect();
            let matrix = PackedMatrix::from_fn(10, 7, entry);
            let mut output = vec![Lanes::ONE; 10];
            matrix.multiply(&input, &mut output);
            matrix.multiply_add(&input, &mut output);
            for (i, product) in output.iter().enumerate() {
                assert_eq!(
                    *product,
                    (0..7).fold(Lanes::ZERO, |sum, j| sum + input[j] * (2.0 * entry(i, j)))
                );
            }
        }
    }
}
