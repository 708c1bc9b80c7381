//! Fits a martingale's move over one stage, together with the value at its start.
//!
//! The polynomials are uncorrelated and independent of the state, so the normal equations are all but block diagonal. With
//! those blocks as the preconditioner, a few conjugate gradients solve them.

use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{PackedMatrix, Wide, dispatch, gram};
use lmm_math::{LANES, Lanes};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use rayon::prelude::*;

use super::basis::{Basis, KNOTS_OF_MOVES, Knots};
use super::increment::{HAS_RATE_MOVE, Increment, polynomial_count, write_polynomials};
use super::least_squares::{moments, products};
use super::outliers::Limits;
use crate::running::blocks::total;
use crate::training::stages::{Drivers, FACTORS};

const RIDGE: f64 = 1e-3;
/// The value, and the first factor's first two polynomials.
const LEADING_ROWS: usize = 3;
/// For the leading rows, and then for all.
const MOST_ITERATIONS: [usize; 2] = [4, 8];
/// The iteration ends when a step takes less than this share off the squared residuals.
const LEAST_GAIN: f64 = 0.05;
/// The basis is chosen from so many paths.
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
    /// The numbers of polynomials and of terms.
    shape: (usize, usize),
}

/// Coefficients as `[polynomial, term]`, laid out for speed.
struct Coefficients {
    value: Vec<f64>,
    moves: PackedMatrix,
    rows: usize,
}

/// A basis from the first so many paths. `positions` are those of the last bond and of the memory among the variables.
pub(super) fn surveyed_basis(
    samples: &[Sample],
    paths: usize,
    positions: [usize; 2],
    knots: Knots,
) -> Result<Basis, NoConvergence> {
    let variables = samples[0].variables();
    let surveyed: Vec<(&[Lanes], &Lanes)> = samples
        .iter()
        .flat_map(|sample| sample.states.chunks_exact(variables).zip(&*sample.values))
        .take(paths / LANES)
        .collect();
    let states = Array2::from_shape_fn((surveyed.len() * LANES, variables), |(path, variable)| {
        surveyed[path / LANES].0[variable][path % LANES]
    });
    Basis::new(
        &states,
        &surveyed.iter().flat_map(|batch| **batch.1).collect(),
        positions,
        knots,
    )
}

impl Sample<'_> {
    pub(super) fn variables(&self) -> usize {
        self.states.len() / self.values.len()
    }
}

/// `rooms` has one block's working space each. It is kept from stage to stage, since fresh memory costs as much as the fit.
pub(crate) fn fit(
    samples: &mut [Sample],
    rooms: &mut [Vec<Lanes>],
    factors: usize,
    positions: [usize; 2],
) -> Result<Increment, NoConvergence> {
    let mut basis = surveyed_basis(samples, SURVEYED_PATHS, positions, KNOTS_OF_MOVES)?;
    let paths: usize = samples
        .iter()
        .map(|sample| sample.values.len() * LANES)
        .sum();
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
    Ok(Increment {
        basis,
        value: Vec::new(),
        coefficients: coefficients
            .rows()
            .into_iter()
            .skip(1)
            .map(|row| row.to_vec())
            .collect(),
    })
}

/// The diagonal blocks of the normal equations.
struct Preconditioner {
    /// For the value, and for a polynomial with a variance of one.
    plain: NormalEquations,
    /// Under a stochastic variance, for a polynomial that is scaled by the size of the rates' moves. Paths with large moves
    /// weigh far more there, and without this the iteration stalls.
    scaled: Option<NormalEquations>,
}

impl Preconditioner {
    /// Solves each polynomial's block for its row of a gradient.
    fn apply(&self, mut gradient: Array2<f64>) -> Result<Array2<f64>, NoConvergence> {
        for (number, mut row) in gradient.rows_mut().into_iter().enumerate() {
            let is_scaled = number > 0 && HAS_RATE_MOVE[number - 1];
            let equations = self
                .scaled
                .as_ref()
                .filter(|_| is_scaled)
                .unwrap_or(&self.plain);
            let solution = equations.solve(row.to_owned())?;
            row.assign(&solution);
        }
        Ok(gradient)
    }
}

/// The coefficients, as `[polynomial, term]`.
fn solve(designs: &mut [Design]) -> Result<Array2<f64>, NoConvergence> {
    let (rows, terms) = designs[0].shape;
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
    let mut equations = Preconditioner {
        plain,
        scaled: None,
    };
    if designs[0].normals[0][FACTORS] != Lanes::ONE {
        let block_products: Vec<Array2<f64>> = designs
            .par_iter()
            .map_init(Vec::new, |room, design| design.scaled_products(room))
            .collect();
        equations.scaled = Some(NormalEquations::new(&total(block_products.iter()), RIDGE)?);
    }
    let start = Coefficients::new(solution.slice(s![..1, ..]));
    designs.par_iter_mut().for_each(|design| {
        design.fit(&start);
        design.take_step(1.0);
    });
    // The first factor's terms hold nearly all of the move. Once they are right, the rest see little noise.
    for (rows, most) in [LEADING_ROWS, rows].into_iter().zip(MOST_ITERATIONS) {
        improve(
            solution.slice_mut(s![..rows, ..]),
            designs,
            &equations,
            most,
        )?;
    }
    Ok(solution)
}

/// Conjugate gradients on the first rows of a solution, until a step takes little off the residuals.
fn improve(
    mut solution: ArrayViewMut2<f64>,
    designs: &mut [Design],
    equations: &Preconditioner,
    most: usize,
) -> Result<(), NoConvergence> {
    let (mut direction, mut last_size) = (Array2::zeros(solution.dim()), f64::INFINITY);
    let mut step = 0.0;
    for _ in 0..most {
        let parts: Vec<(Array2<f64>, f64)> = designs
            .par_iter_mut()
            .map(|design| {
                let squares = design.take_step(step);
                (design.moments(direction.nrows()), squares)
            })
            .collect();
        let gradient = total(parts.iter().map(|part| &part.0));
        let scaled = equations.apply(gradient.clone())?;
        let size = (&gradient * &scaled).sum();
        (direction, last_size) = (scaled + direction * (size / last_size), size);
        let packed = Coefficients::new(direction.view());
        let curvature: Vec<f64> = designs
            .par_iter_mut()
            .map(|design| design.fit(&packed))
            .collect();
        step = Some(size / curvature.iter().sum::<f64>())
            .filter(|step| step.is_normal())
            .unwrap_or(0.0);
        solution.scaled_add(step, &direction);
        if step * size <= LEAST_GAIN * parts.iter().map(|part| part.1).sum::<f64>() {
            break;
        }
    }
    designs.par_iter_mut().for_each(|design| {
        design.take_step(step);
    });
    Ok(())
}

impl Coefficients {
    fn new(all: ArrayView2<f64>) -> Self {
        Self {
            value: all.row(0).to_vec(),
            moves: PackedMatrix::from_array(all.slice(s![1.., ..])),
            rows: all.nrows(),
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
        let (batches, variables) = (sample.values.len(), sample.variables());
        let widths = [basis.len(), rows, rows, 1, 1];
        room.resize(
            room.len().max(batches * widths.iter().sum::<usize>()),
            Lanes::ZERO,
        );
        let mut room = room.as_mut_slice();
        let [terms, polynomials, weighted, fitted, residuals] =
            widths.map(|width| room.split_off_mut(..batches * width).unwrap_or_default());
        dispatch!(simd => for (batch, own) in polynomials.chunks_exact_mut(rows).enumerate() {
            basis.write(simd, &sample.states[batch * variables..], &mut terms[batch * basis.len()..]);
            own[0] = Lanes::ONE;
            write_polynomials(simd, &sample.normals[batch], &mut own[1..]);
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
            shape: (rows, basis.len()),
        }
    }

    /// The sums of products of the terms, each times the size of the path's moves.
    fn scaled_products(&self, scaled: &mut Vec<Lanes>) -> Array2<f64> {
        let (_, terms) = self.shape;
        scaled.resize(self.terms.len(), Lanes::ZERO);
        let batches = scaled
            .chunks_exact_mut(terms)
            .zip(self.terms.chunks_exact(terms));
        dispatch!(simd => for ((scaled, plain), normals) in batches.zip(self.normals) {
            for (scaled, term) in scaled.iter_mut().zip(plain) {
                (Wide::load(simd, term) * &normals[FACTORS]).store(scaled);
            }
        });
        let mut products = Array2::zeros((terms, terms));
        gram(scaled, terms, |row, column, sum| {
            products[[row, column]] = sum;
            products[[column, row]] = sum;
        });
        products
    }

    /// Sets each path's fitted value to its sum of coefficient × polynomial × term. Returns the sum of their squares.
    fn fit(&mut self, coefficients: &Coefficients) -> f64 {
        let ((rows, terms), sums) = (self.shape, &mut self.weighted[..coefficients.rows - 1]);
        let batches = self
            .terms
            .chunks_exact(terms)
            .zip(self.polynomials.chunks_exact(rows));
        dispatch!(simd => {
            let mut squares = Wide::splat(simd, 0.0);
            for ((own, polynomials), fitted) in batches.zip(&mut *self.fitted) {
                coefficients.moves.multiply(own, sums);
                let mut total = Wide::splat(simd, 0.0);
                for (term, &coefficient) in own.iter().zip(&coefficients.value) {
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

    /// The sums of residual × polynomial × term, for the first so many polynomials.
    fn moments(&mut self, count: usize) -> Array2<f64> {
        let ((rows, terms), weighted) = (
            self.shape,
            &mut self.weighted[..count * self.residuals.len()],
        );
        let batches = weighted
            .chunks_exact_mut(count)
            .zip(self.polynomials.chunks_exact(rows));
        dispatch!(simd => for ((weighted, polynomials), residual) in batches.zip(&*self.residuals) {
            for (weighted, polynomial) in weighted.iter_mut().zip(polynomials) {
                (Wide::load(simd, polynomial) * residual).store(weighted);
            }
        });
        moments(weighted, self.terms, terms)
    }
}
