//! Sums of products over batches.

use fearless_simd::{Simd, f64x4, prelude::*};

use super::dispatch;
use crate::{LANES, Lanes};

/// A tile of so many terms against so many keeps its sums in AVX2's registers, and loads less than it multiplies.
const ROWS: usize = 3;
const COLUMNS: usize = 4;
const QUARTER: usize = LANES / 4;

/// For `design` laid out as `[batch][term]`, calls `found(i, j, sum)` for each j up to i, with the sum over
/// all batches and lanes of the product of those two terms.
pub fn gram(design: &[Lanes], terms: usize, found: impl FnMut(usize, usize, f64)) {
    by_tiles([(design, terms); 2], |row| row + 1, found);
}

/// The same for each term i of one design and each term j of another, with the same batches.
pub fn cross_products(
    left: (&[Lanes], usize),
    right: (&[Lanes], usize),
    found: impl FnMut(usize, usize, f64),
) {
    by_tiles([left, right], |_| right.1, found);
}

/// `width` gives the columns that each row needs, and never falls.
fn by_tiles(
    [left, right]: [(&[Lanes], usize); 2],
    width: impl Fn(usize) -> usize,
    mut found: impl FnMut(usize, usize, f64),
) {
    for top in (0..left.1).step_by(ROWS) {
        let rows: [usize; ROWS] = std::array::from_fn(|row| (top + row).min(left.1 - 1));
        for first in (0..width(rows[ROWS - 1])).step_by(COLUMNS) {
            let columns = std::array::from_fn(|column| (first + column).min(right.1 - 1));
            for (row, sums) in (top..left.1).zip(tile([left, right], rows, columns)) {
                (first..width(row))
                    .zip(sums)
                    .for_each(|(column, sum)| found(row, column, sum));
            }
        }
    }
}

fn tile(
    [left, right]: [(&[Lanes], usize); 2],
    rows: [usize; ROWS],
    columns: [usize; COLUMNS],
) -> [[f64; COLUMNS]; ROWS] {
    dispatch!(simd => {
        let mut sums = [[f64x4::splat(simd, 0.0); COLUMNS]; ROWS];
        for (own, others) in left.0.chunks_exact(left.1).zip(right.0.chunks_exact(right.1)) {
            let own = [&own[rows[0]], &own[rows[1]], &own[rows[2]]];
            let others = [&others[columns[0]], &others[columns[1]], &others[columns[2]], &others[columns[3]]];
            for quarter in 0..LANES / QUARTER {
                let own = [load(simd, own[0], quarter), load(simd, own[1], quarter), load(simd, own[2], quarter)];
                for column in 0..COLUMNS {
                    let other = load(simd, others[column], quarter);
                    for row in 0..ROWS {
                        sums[row][column] = own[row].mul_add(other, sums[row][column]);
                    }
                }
            }
        }
        let mut totals = [[0.0; COLUMNS]; ROWS];
        for row in 0..ROWS {
            for column in 0..COLUMNS {
                let mut four = [0.0; QUARTER];
                sums[row][column].store_slice(&mut four);
                totals[row][column] = (four[0] + four[2]) + (four[1] + four[3]);
            }
        }
        totals
    })
}

#[inline(always)]
fn load<S: Simd>(simd: S, lanes: &Lanes, quarter: usize) -> f64x4<S> {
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
            let (left, right) = (design(rows), design(columns));
            let plain = |right: &[Lanes], columns: usize, i: usize, j: usize| {
                (
                    i,
                    j,
                    (0..3)
                        .map(|batch| (left[batch * rows + i] * right[batch * columns + j]).sum())
                        .sum::<f64>(),
                )
            };
            let (mut crossed, mut own) = (Vec::new(), Vec::new());
            cross_products((&left, rows), (&right, columns), |i, j, sum| {
                crossed.push((i, j, sum))
            });
            gram(&left, rows, |i, j, sum| own.push((i, j, sum)));
            crossed.sort_by_key(|found| (found.0, found.1));
            own.sort_by_key(|found| (found.0, found.1));
            let pairs = || (0..rows).flat_map(|i| (0..rows.max(columns)).map(move |j| (i, j)));
            assert!(
                crossed.into_iter().eq(pairs()
                    .filter(|pair| pair.1 < columns)
                    .map(|(i, j)| plain(&right, columns, i, j)))
            );
            assert!(
                own.into_iter().eq(pairs()
                    .filter(|(i, j)| j <= i)
                    .map(|(i, j)| plain(&left, rows, i, j)))
            );
        }
    }
}
