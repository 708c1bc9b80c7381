//! Fits a martingale's move over one stage, together with the value at its start.
//!
//! The paths' values are regressed on the products b(x) h(Z) of each term of the basis and each polynomial.
//! Coefficients are laid out as `[polynomial, term]`. The first row has the polynomial one, and so gives the value at
//! the stage's start.
//!
//! The polynomials are uncorrelated and independent of the state, so the normal equations are all but block diagonal.
//! With those blocks as the preconditioner, a few conjugate gradients solve them.

use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{PackedMatrix, Wide, dispatch};
use lmm_math::{LANES, Lanes};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use rayon::prelude::*;

use super::basis::{Basis, KNOTS_OF_MOVES, Knots};
use super::increment::{HAS_RATE_MOVE, Increment, polynomial_count, write_polynomials};
use super::least_squares::{gram_matrix, moments, products};
use super::outliers::Limits;
use crate::running::blocks::total;
use crate::training::stages::{Drivers, MOVE_SIZE, StateLayout};

/// The ridge of the preconditioner's blocks.
const RIDGE: f64 = 1e-3;
/// The rows that are solved first: the value, and the first factor's first two polynomials.
const LEADING_ROWS: usize = 3;
const MOST_ITERATIONS_ON_LEADING_ROWS: usize = 4;
const MOST_ITERATIONS_ON_ALL_ROWS: usize = 8;
/// The iteration ends when a step takes less than this share off the squared residuals.
const LEAST_GAIN: f64 = 0.05;
/// The basis is chosen from this many paths.
const SURVEYED_PATHS: usize = 512;
/// With fewer paths than this for each coefficient, a fit follows the noise.
pub(super) const PATHS_PER_COEFFICIENT: usize = 8;

/// One block of training paths in one stage.
pub(crate) struct Sample<'a> {
    /// As `[batch][variable]`.
    pub states: &'a [Lanes],
    pub normals: &'a [Drivers],
    /// What each path is worth from the stage's start on. The fit takes the martingale's move off.
    pub values: &'a mut [Lanes],
}

/// One block's terms and polynomials, each as `[batch][column]`. The first polynomial is one, and stands for the value.
struct Design<'a> {
    normals: &'a [Drivers],
    terms: &'a [Lanes],
    polynomials: &'a [Lanes],
    /// Room for the polynomials times the residuals.
    weighted: &'a mut [Lanes],
    fitted: &'a mut [Lanes],
    residuals: &'a mut [Lanes],
    /// The number of polynomials, which is that of the rows of coefficients.
    rows: usize,
    term_count: usize,
}

/// Coefficients as `[polynomial, term]`, laid out for speed.
struct Coefficients {
    value: Vec<f64>,
    moves: PackedMatrix,
    rows: usize,
}

/// A basis that is chosen from the first `paths` training paths.
pub(super) fn surveyed_basis(
    samples: &[Sample],
    paths: usize,
    layout: StateLayout,
    knots: Knots,
) -> Result<Basis, NoConvergence> {
    let variables = samples[0].variables();
    let batches: Vec<(&[Lanes], &Lanes)> = samples
        .iter()
        .flat_map(|sample| sample.states.chunks_exact(variables).zip(&*sample.values))
        .take(paths / LANES)
        .collect();
    let states = Array2::from_shape_fn((batches.len() * LANES, variables), |(path, variable)| {
        let (state, _) = batches[path / LANES];
        state[variable][path % LANES]
    });
    let values = batches.iter().flat_map(|&(_, values)| **values).collect();
    Basis::new(&states, &values, layout, knots)
}

/// The number of training paths in all blocks.
pub(super) fn path_count(samples: &[Sample]) -> usize {
    samples
        .iter()
        .map(|sample| sample.values.len() * LANES)
        .sum()
}

impl Sample<'_> {
    /// The number of variables in a state.
    pub(super) fn variables(&self) -> usize {
        self.states.len() / self.values.len()
    }
}

/// Fits the martingale's move over a stage in which this number of factors act, and takes it off the samples' values.
///
/// `rooms` has a working space for each block. They are kept from stage to stage, since fresh memory costs as much as
/// the fit.
pub(crate) fn fit(
    samples: &mut [Sample],
    rooms: &mut [Vec<Lanes>],
    factors: usize,
    layout: StateLayout,
) -> Result<Increment, NoConvergence> {
    let mut basis = surveyed_basis(samples, SURVEYED_PATHS, layout, KNOTS_OF_MOVES)?;
    let paths = path_count(samples);
    let rows = 1 + polynomial_count(factors);
    if paths < PATHS_PER_COEFFICIENT * rows * basis.len() {
        basis = Basis::default();
    }
    if factors == 0 || paths < PATHS_PER_COEFFICIENT * rows {
        return Ok(Increment::default());
    }
    let surveyed_values = samples
        .iter()
        .flat_map(|sample| &*sample.values)
        .flat_map(|value| **value);
    let limits = Limits::of(surveyed_values.take(SURVEYED_PATHS).collect());
    let mut designs: Vec<Design> = samples
        .par_iter()
        .zip(rooms)
        .map(|(sample, room)| Design::new(sample, &basis, rows, limits, room))
        .collect();
    let coefficients = solve(&mut designs)?;
    // The residuals plus the fitted value are the limited values less the moves.
    let value = Coefficients::new(coefficients.slice(s![..1, ..]));
    samples
        .par_iter_mut()
        .zip(&mut designs)
        .for_each(|(sample, design)| {
            design.fit(&value);
            design.take_step(-1.0);
            for (value, less_move) in sample.values.iter_mut().zip(&*design.residuals) {
                let beyond_limits = *value - value.max(limits.low).min(limits.high);
                *value = *less_move + beyond_limits;
            }
        });
    let move_rows = coefficients.rows().into_iter().skip(1);
    Ok(Increment {
        basis,
        coefficients: move_rows.map(|row| row.to_vec()).collect(),
    })
}

/// The diagonal blocks of the normal equations.
struct Preconditioner {
    /// For the value, and for a polynomial with a variance of one.
    plain: NormalEquations,
    /// Under a stochastic variance, for a polynomial that is scaled by the size of the rates' moves. Paths with large
    /// moves weigh far more there, and without this the iteration stalls.
    scaled: Option<NormalEquations>,
}

impl Preconditioner {
    /// Solves each polynomial's block for its row of a gradient.
    fn apply(&self, mut gradient: Array2<f64>) -> Result<Array2<f64>, NoConvergence> {
        for (number, mut row) in gradient.rows_mut().into_iter().enumerate() {
            let is_scaled = number > 0 && HAS_RATE_MOVE[number - 1];
            let equations = match &self.scaled {
                Some(scaled) if is_scaled => scaled,
                _ => &self.plain,
            };
            let solution = equations.solve(row.to_owned())?;
            row.assign(&solution);
        }
        Ok(gradient)
    }
}

/// The coefficients of the least squares, as `[polynomial, term]`. The designs are left with their residuals.
fn solve(designs: &mut [Design]) -> Result<Array2<f64>, NoConvergence> {
    let rows = designs[0].rows;
    let terms = designs[0].term_count;
    let block_products: Vec<Array2<f64>> = designs
        .par_iter()
        .map(|design| products(design.residuals, design.terms, terms))
        .collect();
    let products = total(block_products.iter());
    let plain = NormalEquations::new(&products.slice(s![..terms, ..]).to_owned(), RIDGE)?;
    let mut solution = Array2::zeros((rows, terms));
    solution
        .row_mut(0)
        .assign(&plain.solve(products.row(terms).to_owned())?);
    let mut preconditioner = Preconditioner {
        plain,
        scaled: None,
    };
    let has_stochastic_variance = designs[0].normals[0][MOVE_SIZE] != Lanes::ONE;
    if has_stochastic_variance {
        let block_products: Vec<Array2<f64>> = designs
            .par_iter()
            .map_init(Vec::new, |room, design| design.scaled_products(room))
            .collect();
        preconditioner.scaled = Some(NormalEquations::new(&total(block_products.iter()), RIDGE)?);
    }
    let start = Coefficients::new(solution.slice(s![..1, ..]));
    designs.par_iter_mut().for_each(|design| {
        design.fit(&start);
        design.take_step(1.0);
    });
    // The first factor's terms hold nearly all of the move. Once they are right, the rest see little noise.
    let leading_rows = solution.slice_mut(s![..LEADING_ROWS, ..]);
    improve(
        leading_rows,
        designs,
        &preconditioner,
        MOST_ITERATIONS_ON_LEADING_ROWS,
    )?;
    improve(
        solution.view_mut(),
        designs,
        &preconditioner,
        MOST_ITERATIONS_ON_ALL_ROWS,
    )?;
    Ok(solution)
}

/// Improves the first rows of a solution by preconditioned conjugate gradients, until a step takes little off the
/// residuals.
fn improve(
    mut solution: ArrayViewMut2<f64>,
    designs: &mut [Design],
    preconditioner: &Preconditioner,
    most_iterations: usize,
) -> Result<(), NoConvergence> {
    let mut direction = Array2::zeros(solution.dim());
    let mut last_squared_norm = f64::INFINITY;
    // Each step is taken off the residuals at the start of the next iteration, in the same pass as the gradient.
    let mut step = 0.0;
    for _ in 0..most_iterations {
        let (block_gradients, block_squares): (Vec<Array2<f64>>, Vec<f64>) = designs
            .par_iter_mut()
            .map(|design| {
                let squares = design.take_step(step);
                (design.moments(direction.nrows()), squares)
            })
            .unzip();
        let gradient = total(block_gradients.iter());
        let preconditioned = preconditioner.apply(gradient.clone())?;
        let squared_norm = (&gradient * &preconditioned).sum();
        direction = preconditioned + direction * (squared_norm / last_squared_norm);
        last_squared_norm = squared_norm;

        let packed_direction = Coefficients::new(direction.view());
        let block_curvatures: Vec<f64> = designs
            .par_iter_mut()
            .map(|design| design.fit(&packed_direction))
            .collect();
        let best_step = squared_norm / block_curvatures.iter().sum::<f64>();
        step = if best_step.is_normal() {
            best_step
        } else {
            0.0
        };
        solution.scaled_add(step, &direction);

        let squared_residuals: f64 = block_squares.iter().sum();
        if step * squared_norm <= LEAST_GAIN * squared_residuals {
            break;
        }
    }
    designs.par_iter_mut().for_each(|design| {
        design.take_step(step);
    });
    Ok(())
}

impl Coefficients {
    fn new(matrix: ArrayView2<f64>) -> Self {
        Self {
            value: matrix.row(0).to_vec(),
            moves: PackedMatrix::from_array(matrix.slice(s![1.., ..])),
            rows: matrix.nrows(),
        }
    }
}

impl<'a> Design<'a> {
    fn new<'s: 'a>(
        sample: &Sample<'s>,
        basis: &Basis,
        rows: usize,
        limits: Limits,
        room: &'a mut Vec<Lanes>,
    ) -> Self {
        let batches = sample.values.len();
        let variables = sample.variables();
        let term_count = basis.len();
        let widths = [term_count, rows, rows, 1, 1];
        let needed_room = batches * widths.iter().sum::<usize>();
        room.resize(room.len().max(needed_room), Lanes::ZERO);
        let mut room = room.as_mut_slice();
        let [terms, polynomials, weighted, fitted, residuals] =
            widths.map(|width| room.split_off_mut(..batches * width).unwrap_or_default());
        dispatch!(simd => {
            for (batch, batch_polynomials) in polynomials.chunks_exact_mut(rows).enumerate() {
                let state = &sample.states[batch * variables..];
                basis.write(simd, state, &mut terms[batch * term_count..]);
                batch_polynomials[0] = Lanes::ONE;
                write_polynomials(simd, &sample.normals[batch], &mut batch_polynomials[1..]);
            }
        });
        for (residual, value) in residuals.iter_mut().zip(&*sample.values) {
            *residual = value.max(limits.low).min(limits.high);
        }
        Self {
            normals: sample.normals,
            terms,
            polynomials,
            weighted,
            fitted,
            residuals,
            rows,
            term_count,
        }
    }

    /// The sums of products of the terms, each times the size of the path's moves.
    fn scaled_products(&self, scaled: &mut Vec<Lanes>) -> Array2<f64> {
        let terms = self.term_count;
        scaled.resize(self.terms.len(), Lanes::ZERO);
        let batches = scaled
            .chunks_exact_mut(terms)
            .zip(self.terms.chunks_exact(terms));
        dispatch!(simd => for ((scaled, plain), normals) in batches.zip(self.normals) {
            for (scaled, term) in scaled.iter_mut().zip(plain) {
                (Wide::load(simd, term) * &normals[MOVE_SIZE]).store(scaled);
            }
        });
        gram_matrix(scaled, terms)
    }

    /// Sets each path's fitted value to its sum of coefficient × polynomial × term. Returns the sum of their squares.
    fn fit(&mut self, coefficients: &Coefficients) -> f64 {
        let sums = &mut self.weighted[..coefficients.rows - 1];
        let batches = self
            .terms
            .chunks_exact(self.term_count)
            .zip(self.polynomials.chunks_exact(self.rows));
        dispatch!(simd => {
            let mut squares = Wide::splat(simd, 0.0);
            for ((terms, polynomials), fitted) in batches.zip(&mut *self.fitted) {
                coefficients.moves.multiply(terms, sums);
                let mut total = Wide::splat(simd, 0.0);
                for (term, &coefficient) in terms.iter().zip(&coefficients.value) {
                    total = Wide::load(simd, term).mul_add(coefficient, total);
                }
                for (sum, polynomial) in sums.iter().zip(&polynomials[1..]) {
                    total = Wide::load(simd, sum).mul_add(polynomial, total);
                }
                total.store(fitted);
                squares = total.mul_add(total, squares);
            }
            squares.sum()
        })
    }

    /// Takes a multiple of the fitted values off the residuals. Returns the sum of squares that is left.
    fn take_step(&mut self, step: f64) -> f64 {
        dispatch!(simd => {
            let mut squares = Wide::splat(simd, 0.0);
            for (residual, fitted) in self.residuals.iter_mut().zip(&*self.fitted) {
                let left = Wide::load(simd, fitted).mul_add(-step, &*residual);
                left.store(residual);
                squares = left.mul_add(left, squares);
            }
            squares.sum()
        })
    }

    /// The sums of residual × polynomial × term, for the first `count` polynomials.
    fn moments(&mut self, count: usize) -> Array2<f64> {
        let weighted = &mut self.weighted[..count * self.residuals.len()];
        let batches = weighted
            .chunks_exact_mut(count)
            .zip(self.polynomials.chunks_exact(self.rows));
        dispatch!(simd => for ((weighted, polynomials), residual) in batches.zip(&*self.residuals) {
            for (weighted, polynomial) in weighted.iter_mut().zip(polynomials) {
                (Wide::load(simd, polynomial) * residual).store(weighted);
            }
        });
        moments(weighted, self.terms, self.term_count)
    }
}
