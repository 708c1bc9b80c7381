//! Fits a martingale's move over one stage, together with the value at its start.
//!
//! The polynomials are uncorrelated and independent of the state, so the normal equations are all but block diagonal. With
//! those blocks as the preconditioner, a few conjugate gradients solve them.

use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{PackedMatrix, cross_products, dispatch, gram};
use lmm_math::{LANES, Lanes};
use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::basis::{Basis, KNOTS_OF_MOVES, Knots};
use super::increment::{Increment, polynomial_count, write_polynomials};
use crate::stages::Drivers;

const ITERATIONS: usize = 3;
const RIDGE: f64 = 1e-4;
/// The basis is chosen from so many paths.
const SURVEYED_PATHS: usize = 1024;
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
struct Design {
    terms: Vec<Lanes>,
    polynomials: Vec<Lanes>,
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
    Basis::new(&states, &surveyed.iter().flat_map(|batch| **batch.1).collect(), positions, knots)
}

impl Sample<'_> {
    pub(super) fn variables(&self) -> usize {
        self.states.len() / self.values.len()
    }
}

pub(crate) fn fit(
    samples: &mut [Sample],
    factors: usize,
    positions: [usize; 2],
) -> Result<Increment, NoConvergence> {
    let (mut basis, variables) = (
        surveyed_basis(samples, SURVEYED_PATHS, positions, KNOTS_OF_MOVES)?,
        samples[0].variables(),
    );
    let (paths, rows) = (
        samples.iter().map(|sample| sample.values.len() * LANES).sum::<usize>(),
        1 + polynomial_count(factors),
    );
    if paths < PATHS_PER_COEFFICIENT * rows * basis.len() {
        basis = Basis::default();
    }
    if factors == 0 || paths < PATHS_PER_COEFFICIENT * rows {
        return Ok(Increment::default());
    }
    let designs: Vec<Design> =
        samples.par_iter().map(|sample| Design::new(sample, &basis, variables, rows)).collect();
    let mut coefficients = solve(samples, &designs, (rows, basis.len()))?;
    coefficients.row_mut(0).fill(0.0);
    let moves = PackedMatrix::from_array(coefficients.view());
    samples.par_iter_mut().zip(&designs).for_each(|(sample, design)| {
        let fitted = design.fitted(&moves, coefficients.dim());
        sample.values.iter_mut().zip(fitted).for_each(|(value, moved)| *value -= moved);
    });
    Ok(Increment {
        basis,
        value: Vec::new(),
        coefficients: coefficients.rows().into_iter().skip(1).map(|row| row.to_vec()).collect(),
    })
}

/// The coefficients, as `[polynomial, term]`.
fn solve(
    samples: &[Sample],
    designs: &[Design],
    shape: (usize, usize),
) -> Result<Array2<f64>, NoConvergence> {
    // The blocks are added in order, so that threads do not change the rounding.
    let total = |part: &(dyn Fn(&Sample, &Design) -> Array2<f64> + Sync)| {
        let parts: Vec<Array2<f64>> =
            samples.par_iter().zip(designs).map(|(sample, design)| part(sample, design)).collect();
        parts.into_iter().reduce(|sum, part| sum + part).unwrap_or_default()
    };
    let products = total(&|sample, design| design.products(sample.values, shape.1));
    let equations = NormalEquations::new(&products.slice(s![..shape.1, ..]).to_owned(), RIDGE)?;
    let preconditioned = |gradient: &Array2<f64>| {
        let rows: Vec<Array1<f64>> = gradient
            .rows()
            .into_iter()
            .map(|row| equations.solve(row.to_owned()))
            .collect::<Result<_, _>>()?;
        Ok(Array2::from_shape_fn(shape, |(row, term)| rows[row][term]))
    };
    let mut solution = Array2::zeros(shape);
    solution.row_mut(0).assign(&equations.solve(products.row(shape.1).to_owned())?);
    let start = PackedMatrix::from_array(solution.view());
    let mut gradient = total(&|sample, design| {
        design.moments(
            sample
                .values
                .iter()
                .zip(design.fitted(&start, shape))
                .map(|(value, fitted)| *value - fitted)
                .collect(),
            shape,
        )
    });
    let mut direction = preconditioned(&gradient)?;
    let mut size = (&gradient * &direction).sum();
    for _ in 0..ITERATIONS {
        let packed = PackedMatrix::from_array(direction.view());
        let curved = total(&|_, design| design.moments(design.fitted(&packed, shape), shape));
        let Some(step) = Some(size / (&direction * &curved).sum())
            .filter(|step| step.is_normal() && *step > 0.0)
        else {
            break;
        };
        solution.scaled_add(step, &direction);
        gradient.scaled_add(-step, &curved);
        let next = preconditioned(&gradient)?;
        let next_size = (&gradient * &next).sum();
        (direction, size) = (next + direction * (next_size / size), next_size);
    }
    Ok(solution)
}

impl Design {
    fn new(sample: &Sample, basis: &Basis, variables: usize, rows: usize) -> Self {
        let batches = sample.values.len();
        let mut design = Self {
            terms: vec![Lanes::ZERO; batches * basis.len()],
            polynomials: vec![Lanes::ONE; batches * rows],
        };
        dispatch!(simd => for batch in 0..batches {
            basis.write(simd, &sample.states[batch * variables..], &mut design.terms[batch * basis.len()..]);
            write_polynomials(simd, &sample.normals[batch], &mut design.polynomials[batch * rows..][1..rows]);
        });
        design
    }

    /// The sums of products of the terms and, in one more row, of each term and the values.
    fn products(&self, values: &[Lanes], terms: usize) -> Array2<f64> {
        let mut products = Array2::zeros((terms + 1, terms));
        gram(&self.terms, terms, |i, j, sum| (products[[i, j]], products[[j, i]]) = (sum, sum));
        cross_products((values, 1), (&self.terms, terms), |_, term, sum| {
            products[[terms, term]] = sum
        });
        products
    }

    /// Each batch's sum of coefficient × polynomial × term.
    fn fitted(&self, coefficients: &PackedMatrix, (rows, terms): (usize, usize)) -> Vec<Lanes> {
        let (mut sums, mut fitted) =
            (vec![Lanes::ZERO; rows], vec![Lanes::ZERO; self.terms.len() / terms]);
        dispatch!(_ => for ((own, polynomials), fitted) in self.terms.chunks_exact(terms).zip(self.polynomials.chunks_exact(rows)).zip(&mut fitted) {
            coefficients.multiply(own, &mut sums);
            for (sum, polynomial) in sums.iter().zip(polynomials) {
                *fitted += *sum * *polynomial;
            }
        });
        fitted
    }

    /// The sums of target × polynomial × term.
    fn moments(&self, targets: Vec<Lanes>, (rows, terms): (usize, usize)) -> Array2<f64> {
        let (mut weighted, mut moments) = (self.polynomials.clone(), Array2::zeros((rows, terms)));
        dispatch!(_ => for (polynomials, target) in weighted.chunks_exact_mut(rows).zip(&targets) {
            for polynomial in polynomials {
                *polynomial *= *target;
            }
        });
        cross_products((&weighted, rows), (&self.terms, terms), |row, term, sum| {
            moments[[row, term]] = sum
        });
        moments
    }
}
