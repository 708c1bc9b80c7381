//! Fits a trade's value at a stage's start, for exposure.
//!
//! There are many such stages, and their martingale serves only to reduce the variance of the regression. So it has few
//! terms, and is fitted in three passes of least squares:
//!
//! 1. The paths' values are regressed on the basis functions b(x) of the state.
//! 2. The residuals are regressed on b(x) h(Z), for each polynomial h of the stage's normals. That gives the moves.
//! 3. The moves are taken off the values, which are then regressed on b(x) again.
//!
//! A block's *design* holds its basis functions, as `[batch][term]`.

use std::f64::consts::FRAC_1_SQRT_2;

use lmm_math::Lanes;
use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{PackedMatrix, Simd, dispatch};
use ndarray::{Array2, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::basis::{Basis, KNOTS_OF_VALUES};
use super::fit::{PATHS_PER_COEFFICIENT, Sample, path_count, surveyed_basis};
use super::increment::Scratch;
use super::least_squares::{moments, products, solve_rows};
use crate::running::blocks::total;
use crate::training::stages::{Drivers, MOVE_SIZE, StateLayout};

/// The basis is chosen from this many paths.
const SURVEYED_PATHS: usize = 256;
/// The ridge of the normal equations, which all three passes share.
const RIDGE: f64 = 1e-6;
const POLYNOMIALS: usize = 4;
/// A move's coefficient stays within this many times the mean size of the residuals. The coefficient depends on the
/// state alone, so the limit leaves the move's mean at zero.
const LARGEST_MOVE: f64 = 12.0;

/// The fit of one stage: the value of holding the trade through it, and the martingale's move over it. Both are in money of the
/// stage's start.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ValueFit {
    basis: Basis,
    /// The value's coefficient of each term.
    value: Vec<f64>,
    /// The move's coefficients, as `[polynomial][term]`. There are none if the paths were too few.
    moves: Vec<Vec<f64>>,
    /// What multiplies each polynomial is kept within this of zero.
    move_limit: f64,
}

/// A stage's fit, laid out for speed.
pub(crate) struct PackedValueFit<'a> {
    fit: &'a ValueFit,
    /// The value's row, and then each polynomial's.
    coefficients: PackedMatrix,
}

/// What a stage's fit gives on a batch of paths.
pub(crate) struct FittedStage {
    pub value: Lanes,
    /// Its mean is zero, given the state.
    pub martingale_move: Lanes,
}

impl ValueFit {
    pub fn packed(&self) -> PackedValueFit<'_> {
        let coefficient = |row: usize, term: usize| match row {
            0 => self.value[term],
            _ => self.moves.get(row - 1).map_or(0.0, |terms| terms[term]),
        };
        PackedValueFit {
            fit: self,
            coefficients: PackedMatrix::from_fn(1 + POLYNOMIALS, self.basis.len(), coefficient),
        }
    }
}

impl PackedValueFit<'_> {
    /// The value in a state, and the move from there under the drivers in `scratch`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, state: &[Lanes], scratch: &mut Scratch) -> FittedStage {
        let mut sums = [Lanes::ZERO; 1 + POLYNOMIALS];
        self.fit.basis.write(simd, state, &mut scratch.terms);
        self.coefficients.multiply(&scratch.terms, &mut sums);
        let [value, multipliers @ ..] = sums;
        FittedStage {
            value,
            martingale_move: limited_move(&scratch.normals, multipliers, self.fit.move_limit),
        }
    }
}

/// The sum of each polynomial times its multiplier, which is kept within `limit` of zero.
#[inline(always)]
fn limited_move(drivers: &Drivers, multipliers: [Lanes; POLYNOMIALS], limit: f64) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (polynomial, multiplier) in polynomials(drivers).into_iter().zip(multipliers) {
        sum += polynomial * multiplier.min(limit).max(-limit);
    }
    sum
}

/// The first normal and its square, the second normal and the third, scaled as in a full martingale.
#[inline(always)]
fn polynomials(drivers: &Drivers) -> [Lanes; POLYNOMIALS] {
    let [first, second, third, ..] = drivers;
    let size = drivers[MOVE_SIZE];
    let square = (*first * *first - 1.0) * FRAC_1_SQRT_2;
    [*first * size, square * size, *second, *third * size]
}

/// Fits the value at the start of a stage in which this number of factors act. If there are paths enough, it also takes
/// a martingale's move off the samples' values.
///
/// `designs` has room for each block's design. It is kept from stage to stage, since fresh memory costs more than the
/// fit.
pub(crate) fn fit_value(
    samples: &mut [Sample],
    designs: &mut [Vec<Lanes>],
    factors: usize,
    layout: StateLayout,
) -> Result<ValueFit, NoConvergence> {
    let paths = path_count(samples);
    let mut basis = surveyed_basis(samples, SURVEYED_PATHS, layout, KNOTS_OF_VALUES)?.unlimited();
    if paths < PATHS_PER_COEFFICIENT * basis.len() {
        basis = Basis::default();
    }
    let terms = basis.len();

    let block_products = by_block(samples, designs, |_, sample, design| {
        write_design(&basis, sample, design);
        products(sample.values, design, terms)
    });
    let products = total(block_products.iter());
    let equations = NormalEquations::new(&products.slice(s![..terms, ..]).to_owned(), RIDGE)?;
    let mut coefficients = solve_rows(&equations, products.slice(s![terms.., ..]).to_owned())?;

    let has_paths_for_moves =
        samples.len() > 1 && paths >= PATHS_PER_COEFFICIENT * POLYNOMIALS * terms;
    let mut move_coefficients = Vec::new();
    let mut move_limit = 0.0;
    if factors > 0 && has_paths_for_moves {
        let fitted = fit_moves(samples, designs, &equations, &coefficients)?;
        let moves = &fitted.blocks;
        let share = variance_minimising_share(moves);
        move_coefficients = (fitted.coefficients * share)
            .rows()
            .into_iter()
            .map(|row| row.to_vec())
            .collect();
        move_limit = share * fitted.limit;
        let block_moments = by_block(samples, designs, |block, sample, design| {
            for (value, path_move) in sample.values.iter_mut().zip(&moves[block].moves) {
                *value -= *path_move * share;
            }
            moments(sample.values, design, terms)
        });
        coefficients = solve_rows(&equations, total(block_moments.iter()))?;
    }
    Ok(ValueFit {
        basis,
        value: coefficients.row(0).to_vec(),
        moves: move_coefficients,
        move_limit,
    })
}

fn write_design(basis: &Basis, sample: &Sample, design: &mut Vec<Lanes>) {
    let terms = basis.len();
    design.resize(sample.values.len() * terms, Lanes::ZERO);
    let states = sample.states.chunks_exact(sample.variables());
    dispatch!(simd => {
        for (state, batch_terms) in states.zip(design.chunks_exact_mut(terms)) {
            basis.write(simd, state, batch_terms);
        }
    });
}

/// What the first regression leaves of one block's values.
struct BlockResiduals {
    /// For each batch.
    residuals: Vec<Lanes>,
    /// The sums of residual × polynomial × term, as `[polynomial, term]`.
    moments: Array2<f64>,
}

/// The martingale's moves on one block's paths.
struct BlockMoves {
    /// For each batch.
    moves: Vec<Lanes>,
    /// The sum of move × residual.
    sum_with_residuals: f64,
    /// The sum of the squared moves.
    sum_of_squares: f64,
}

/// The martingale's moves in one stage.
struct FittedMoves {
    /// The coefficients from all blocks together, as `[polynomial, term]`. They are for other paths than those of the training.
    coefficients: Array2<f64>,
    /// What multiplies each polynomial is kept within this of zero.
    limit: f64,
    blocks: Vec<BlockMoves>,
}

/// Fits the moves to what the value with these coefficients leaves, and evaluates them on each block.
fn fit_moves(
    samples: &mut [Sample],
    designs: &mut [Vec<Lanes>],
    equations: &NormalEquations,
    value_coefficients: &Array2<f64>,
) -> Result<FittedMoves, NoConvergence> {
    let terms = value_coefficients.ncols();
    let value = PackedMatrix::from_array(value_coefficients.view());
    let blocks = by_block(samples, designs, |_, sample, design| {
        BlockResiduals::new(sample, design, terms, &value)
    });

    // Moves that were fitted on a path itself would bias its value, so each half of the blocks takes those of the other.
    // Alternate blocks would not do: among every other block of Sobol points, some dimensions stay correlated.
    let fitted_on = |half: &[BlockResiduals]| -> Result<PackedMatrix, NoConvergence> {
        // The equations are those of all blocks, so the moments are scaled up to match.
        let scale = blocks.len() as f64 / half.len() as f64;
        let moments = total(half.iter().map(|block| &block.moments)) * scale;
        Ok(PackedMatrix::from_array(
            solve_rows(equations, moments)?.view(),
        ))
    };
    let (first_half, second_half) = blocks.split_at(blocks.len() / 2);
    let for_first_half = fitted_on(second_half)?;
    let for_second_half = fitted_on(first_half)?;

    let residual_sizes: f64 = blocks.iter().map(BlockResiduals::sum_of_sizes).sum();
    let limit = LARGEST_MOVE * residual_sizes / path_count(samples) as f64;
    let block_moves = by_block(samples, designs, |block, sample, design| {
        let coefficients = if block < first_half.len() {
            &for_first_half
        } else {
            &for_second_half
        };
        let residuals = &blocks[block].residuals;
        BlockMoves::new(sample, design, terms, residuals, coefficients, limit)
    });
    let all_moments = total(blocks.iter().map(|block| &block.moments));
    Ok(FittedMoves {
        coefficients: solve_rows(equations, all_moments)?,
        limit,
        blocks: block_moves,
    })
}

/// The share of the moves, from none to all, that leaves the residuals with the least variance.
///
/// Far out, a fit to heavy tails can be wild, and taking all of it off would spoil every earlier stage.
fn variance_minimising_share(blocks: &[BlockMoves]) -> f64 {
    let covariance: f64 = blocks.iter().map(|block| block.sum_with_residuals).sum();
    let variance: f64 = blocks.iter().map(|block| block.sum_of_squares).sum();
    (covariance / variance.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
}

impl BlockResiduals {
    /// `value` has the coefficients of the first regression, in one row.
    fn new(sample: &Sample, design: &[Lanes], terms: usize, value: &PackedMatrix) -> Self {
        let mut residuals = Vec::with_capacity(sample.values.len());
        let mut weighted = Vec::with_capacity(sample.values.len() * POLYNOMIALS);
        let mut fitted = [Lanes::ZERO];
        let batches = design.chunks_exact(terms).zip(sample.normals);
        dispatch!(_ => {
            for ((batch_terms, drivers), path_value) in batches.zip(&*sample.values) {
                value.multiply(batch_terms, &mut fitted);
                let residual = *path_value - fitted[0];
                residuals.push(residual);
                for polynomial in polynomials(drivers) {
                    weighted.push(polynomial * residual);
                }
            }
        });
        Self {
            residuals,
            moments: moments(&weighted, design, terms),
        }
    }

    /// The sum of the residuals' absolute values.
    fn sum_of_sizes(&self) -> f64 {
        let mut sizes = Lanes::ZERO;
        for residual in &self.residuals {
            sizes += residual.max(-*residual);
        }
        sizes.sum()
    }
}

impl BlockMoves {
    /// `coefficients` are laid out as `[polynomial, term]`. What multiplies each polynomial is kept within `limit` of
    /// zero.
    fn new(
        sample: &Sample,
        design: &[Lanes],
        terms: usize,
        residuals: &[Lanes],
        coefficients: &PackedMatrix,
        limit: f64,
    ) -> Self {
        let mut moves = Vec::with_capacity(sample.values.len());
        let mut multipliers = [Lanes::ZERO; POLYNOMIALS];
        let mut with_residuals = Lanes::ZERO;
        let mut squares = Lanes::ZERO;
        let batches = design.chunks_exact(terms).zip(sample.normals);
        dispatch!(_ => {
            for ((batch_terms, drivers), residual) in batches.zip(residuals) {
                coefficients.multiply(batch_terms, &mut multipliers);
                let path_move = limited_move(drivers, multipliers, limit);
                with_residuals += path_move * *residual;
                squares += path_move * path_move;
                moves.push(path_move);
            }
        });
        Self {
            moves,
            sum_with_residuals: with_residuals.sum(),
            sum_of_squares: squares.sum(),
        }
    }
}

/// Calls `work` in parallel with each block's number, sample and design. The results are in the blocks' order.
fn by_block<T: Send>(
    samples: &mut [Sample],
    designs: &mut [Vec<Lanes>],
    work: impl Fn(usize, &mut Sample, &mut Vec<Lanes>) -> T + Sync,
) -> Vec<T> {
    samples
        .par_iter_mut()
        .zip(designs)
        .enumerate()
        .map(|(block, (sample, design))| work(block, sample, design))
        .collect()
}
