//! Sums of products over batches, for the normal equations of a regression.
//!
//! A *design* holds the value of each term on each path, laid out as `[batch][term]`. Entry (i, j) of the result is the
//! sum over all batches and lanes of term i times term j. The entries are computed in small tiles.

use fearless_simd::{Simd, f64x4, prelude::*};

use super::dispatch;
use crate::{LANES, Lanes};

/// A tile of this size keeps its sums in AVX2's registers, and loads less than it multiplies.
const TILE_ROWS: usize = 3;
const TILE_COLUMNS: usize = 4;
/// The lanes in a quarter of a batch, which fill one AVX2 register.
const QUARTER: usize = LANES / 4;

#[derive(Clone, Copy)]
struct Design<'a> {
    /// The values, as `[batch][term]`.
    values: &'a [Lanes],
    terms: usize,
}

/// For `design` laid out as `[batch][term]`, calls `receive(i, j, sum)` for each j up to i, with the sum over
/// all batches and lanes of the product of those two terms.
pub fn gram(design: &[Lanes], terms: usize, receive: impl FnMut(usize, usize, f64)) {
    let design = Design {
        values: design,
        terms,
    };
    sum_by_tiles(design, design, |row| row + 1, receive);
}

/// Calls `receive(i, j, sum)` for each term i of one design and each term j of another, with the sum over all batches
/// and lanes of their product. Each design is given as its values, laid out as `[batch][term]`, and its number of terms.
/// Both must have the same batches.
pub fn cross_products(
    left: (&[Lanes], usize),
    right: (&[Lanes], usize),
    receive: impl FnMut(usize, usize, f64),
) {
    let design = |(values, terms)| Design { values, terms };
    let left = design(left);
    let right = design(right);
    sum_by_tiles(left, right, |_| right.terms, receive);
}

/// `row_length` gives the number of columns that each row needs, and must never fall from one row to the next.
fn sum_by_tiles(
    left: Design,
    right: Design,
    row_length: impl Fn(usize) -> usize,
    mut receive: impl FnMut(usize, usize, f64),
) {
    for first_row in (0..left.terms).step_by(TILE_ROWS) {
        // A tile that reaches past the last term repeats that term, and its surplus sums are dropped.
        let rows: [usize; TILE_ROWS] =
            std::array::from_fn(|row| (first_row + row).min(left.terms - 1));
        let longest_row = row_length(rows[TILE_ROWS - 1]);
        for first_column in (0..longest_row).step_by(TILE_COLUMNS) {
            let columns =
                std::array::from_fn(|column| (first_column + column).min(right.terms - 1));
            let tile = sum_tile(left, right, rows, columns);
            for (row, sums) in (first_row..left.terms).zip(tile) {
                for (column, sum) in (first_column..row_length(row)).zip(sums) {
                    receive(row, column, sum);
                }
            }
        }
    }
}

/// The sums of products of these terms of the left design with these terms of the right one.
fn sum_tile(
    left: Design,
    right: Design,
    rows: [usize; TILE_ROWS],
    columns: [usize; TILE_COLUMNS],
) -> [[f64; TILE_COLUMNS]; TILE_ROWS] {
    // The arrays are written out, since a closure that is not inlined would lose the instruction set.
    dispatch!(simd => {
        let mut sums = [[f64x4::splat(simd, 0.0); TILE_COLUMNS]; TILE_ROWS];
        let left_batches = left.values.chunks_exact(left.terms);
        let right_batches = right.values.chunks_exact(right.terms);
        for (left_batch, right_batch) in left_batches.zip(right_batches) {
            let row_terms = [&left_batch[rows[0]], &left_batch[rows[1]], &left_batch[rows[2]]];
            let column_terms = [
                &right_batch[columns[0]],
                &right_batch[columns[1]],
                &right_batch[columns[2]],
                &right_batch[columns[3]],
            ];
            for quarter in 0..LANES / QUARTER {
                let row_values = [
                    load_quarter(simd, row_terms[0], quarter),
                    load_quarter(simd, row_terms[1], quarter),
                    load_quarter(simd, row_terms[2], quarter),
                ];
                for column in 0..TILE_COLUMNS {
                    let column_value = load_quarter(simd, column_terms[column], quarter);
                    for row in 0..TILE_ROWS {
                        sums[row][column] = row_values[row].mul_add(column_value, sums[row][column]);
                    }
                }
            }
        }
        let mut totals = [[0.0; TILE_COLUMNS]; TILE_ROWS];
        for row in 0..TILE_ROWS {
            for column in 0..TILE_COLUMNS {
                let mut lanes = [0.0; QUARTER];
                sums[row][column].store_slice(&mut lanes);
                totals[row][column] = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
            }
        }
        totals
    })
}

#[inline(always)]
fn load_quarter<S: Simd>(simd: S, lanes: &Lanes, quarter: usize) -> f64x4<S> {
    f64x4::from_slice(simd, &lanes[quarter * QUARTER..][..QUARTER])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_product_is_found_once_and_is_the_plain_sum() {
        let design = |terms: usize| -> Vec<Lanes> {
            (0..3 * terms)
                .map(|row| Lanes::from_fn(|lane| ((row * lane + terms) % 11) as f64))
                .collect()
        };
        for (rows, columns) in [(1, 1), (2, 9), (7, 4), (9, 22)] {
            let left = design(rows);
            let right = design(columns);
            let plain_sum = |right: &[Lanes], columns: usize, i: usize, j: usize| -> f64 {
                (0..3)
                    .map(|batch| (left[batch * rows + i] * right[batch * columns + j]).sum())
                    .sum()
            };
            let mut expected_rectangle = Vec::new();
            let mut expected_triangle = Vec::new();
            for i in 0..rows {
                expected_rectangle
                    .extend((0..columns).map(|j| (i, j, plain_sum(&right, columns, i, j))));
                expected_triangle.extend((0..=i).map(|j| (i, j, plain_sum(&left, rows, i, j))));
            }

            let mut rectangle = Vec::new();
            cross_products((&left, rows), (&right, columns), |i, j, sum| {
                rectangle.push((i, j, sum))
            });
            rectangle.sort_by_key(|&(i, j, _)| (i, j));
            assert_eq!(rectangle, expected_rectangle);

            let mut triangle = Vec::new();
            gram(&left, rows, |i, j, sum| triangle.push((i, j, sum)));
            triangle.sort_by_key(|&(i, j, _)| (i, j));
            assert_eq!(triangle, expected_triangle);
        }
    }
}
