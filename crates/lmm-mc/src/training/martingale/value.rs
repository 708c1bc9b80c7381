//! Fits a trade's value at a stage's start, for exposure.
//!
//! There are many such stages, and their martingale only quietens the training. So it has few terms, and one step of least
//! squares: the value, then the moves from what that leaves, and then the value again without them.

use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{PackedMatrix, dispatch};
use lmm_math::{LANES, Lanes};
use ndarray::s;
use rayon::prelude::*;

use super::basis::{Basis, KNOTS_OF_VALUES};
use super::fit::{PATHS_PER_COEFFICIENT, Sample, surveyed_basis};
use super::increment::Increment;
use super::least_squares::{moments, products, solve_rows};
use crate::running::blocks::total;
use crate::training::stages::{Drivers, FACTORS};

const SURVEYED_PATHS: usize = 256;
const RIDGE: f64 = 1e-6;
const POLYNOMIALS: usize = 4;
/// A move's coefficient stays within so many mean residuals. It depends on the state alone, so that leaves its mean at zero.
const LARGEST_MOVE: f64 = 12.0;

/// The first normal and its square, the second normal and the third, as in a full martingale.
#[inline(always)]
fn polynomials([first, second, third, ..]: &Drivers, size: Lanes) -> [Lanes; POLYNOMIALS] {
    let square = (*first * *first - 1.0) * std::f64::consts::FRAC_1_SQRT_2;
    [*first * size, square * size, *second, *third * size]
}

/// `rooms` has one block's terms each. They are kept from stage to stage, since fresh memory costs more than the fit.
pub(crate) fn fit_value(
    samples: &mut [Sample],
    rooms: &mut [Vec<Lanes>],
    factors: usize,
    positions: [usize; 2],
) -> Result<Increment, NoConvergence> {
    let paths: usize = samples
        .iter()
        .map(|sample| sample.values.len() * LANES)
        .sum();
    let basis = surveyed_basis(samples, SURVEYED_PATHS, positions, KNOTS_OF_VALUES)?.unlimited();
    let basis = if paths < PATHS_PER_COEFFICIENT * basis.len() {
        Basis::default()
    } else {
        basis
    };
    let terms = basis.len();
    let products = total(by_block(samples, rooms, |_, sample, design| {
        design.resize(sample.values.len() * terms, Lanes::ZERO);
        dispatch!(simd => for (state, own) in sample.states.chunks_exact(sample.variables()).zip(design.chunks_exact_mut(terms)) {
            basis.write(simd, state, own);
        });
        products(sample.values, design, terms)
    }).iter());
    let equations = NormalEquations::new(&products.slice(s![..terms, ..]).to_owned(), RIDGE)?;
    let solved = |moments| solve_rows(&equations, moments);
    let mut value = solved(products.slice(s![terms.., ..]).to_owned())?;
    if factors > 0 && samples.len() > 1 && paths >= PATHS_PER_COEFFICIENT * POLYNOMIALS * terms {
        let plain = PackedMatrix::from_array(value.view());
        let (parts, residuals): (Vec<_>, Vec<Vec<Lanes>>) = by_block(samples, rooms, |_, sample, design| {
            let mut residuals = Vec::with_capacity(sample.values.len());
            let mut weighted = Vec::with_capacity(sample.values.len() * POLYNOMIALS);
            let mut fitted = [Lanes::ZERO];
            dispatch!(_ => for ((own, normals), value) in design.chunks_exact(terms).zip(sample.normals).zip(&*sample.values) {
                plain.multiply(own, &mut fitted);
                let residual = *value - fitted[0];
                residuals.push(residual);
                for polynomial in polynomials(normals, normals[FACTORS]) {
                    weighted.push(polynomial * residual);
                }
            });
            (moments(&weighted, design, terms), residuals)
        }).into_iter().unzip();
        // Moves that were fitted on a path itself would bias its value, so each half of the blocks takes those of the other.
        // Alternate blocks would not do: among every other block of Sobol points, some dimensions stay correlated.
        let half = parts.len() / 2;
        let [of_second, of_first] = [&parts[half..], &parts[..half]].map(|own| {
            solved(total(own.iter()) * (parts.len() as f64 / own.len() as f64))
                .map(|own| PackedMatrix::from_array(own.view()))
        });
        let moves = [of_second?, of_first?];
        // Far out, a fit to heavy tails can be wild, and would spoil every earlier stage. So only as much of the moves is taken off
        // as lowers the variance.
        let size = |block: &Vec<Lanes>| {
            block
                .iter()
                .fold(Lanes::ZERO, |sum, own| sum + own.max(-*own))
                .sum()
        };
        let largest = LARGEST_MOVE * residuals.iter().map(size).sum::<f64>() / paths as f64;
        let moved: Vec<(Vec<Lanes>, [f64; 2])> = by_block(
            samples,
            rooms,
            |block, sample, design| {
                let (mut sums, mut products) = ([Lanes::ZERO; POLYNOMIALS], [Lanes::ZERO; 2]);
                let mut all = Vec::with_capacity(sample.values.len());
                dispatch!(_ => for ((own, normals), residual) in design.chunks_exact(terms).zip(sample.normals).zip(&residuals[block]) {
                    moves[usize::from(block >= half)].multiply(own, &mut sums);
                    let mut own_move = Lanes::ZERO;
                    for (polynomial, sum) in polynomials(normals, normals[FACTORS]).into_iter().zip(sums) {
                        own_move += polynomial * sum.min(largest).max(-largest);
                    }
                    products[0] += own_move * *residual;
                    products[1] += own_move * own_move;
                    all.push(own_move);
                });
                (all, products.map(|product| product.sum()))
            },
        );
        let [covariance, variance] =
            [0, 1].map(|part| moved.iter().map(|own| own.1[part]).sum::<f64>());
        let share = (covariance / variance.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        value = solved(total(
            by_block(samples, rooms, |block, sample, design| {
                sample
                    .values
                    .iter_mut()
                    .zip(&moved[block].0)
                    .for_each(|(value, own)| *value -= *own * share);
                moments(sample.values, design, terms)
            })
            .iter(),
        ))?;
    }
    Ok(Increment {
        basis,
        coefficients: Vec::new(),
        value: value.row(0).to_vec(),
    })
}

fn by_block<T: Send>(
    samples: &mut [Sample],
    rooms: &mut [Vec<Lanes>],
    part: impl Fn(usize, &mut Sample, &mut Vec<Lanes>) -> T + Sync,
) -> Vec<T> {
    samples
        .par_iter_mut()
        .zip(rooms)
        .enumerate()
        .map(|(block, (sample, room))| part(block, sample, room))
        .collect()
}
