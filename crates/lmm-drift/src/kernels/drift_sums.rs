//! Each forward's sum of sign × covariance × weight, at a cost that follows the step's rank.
//!
//! A forward i before the numeraire has the drift −Σ C_ij w_j, over the j after i and before the numeraire. Any other
//! forward has +Σ C_ij w_j, over the j from the numeraire up to and including i.
//!
//! With C = A A', either sum is row i of A times a running sum of w_j × row j of A. So two sweeps outward from the
//! numeraire give all drifts, at a cost of forwards × rank. At a high rank, the signed triangle of C is cheaper.

use lmm_math::simd::fearless_simd::prelude::*;
use lmm_math::simd::{PackedMatrix, Row, Simd, dispatch};

use crate::{Lanes, Step};

/// The running sums of this many factors fit in registers.
const GROUP_SIZE: usize = 4;

pub(super) struct DriftSums<R: Row = Lanes> {
    /// Turns the normals into the Gaussian increments.
    pub root: PackedMatrix<R>,
    form: Form<R>,
}

enum Form<R: Row> {
    Factored(Factored<R>),
    Dense {
        signed_covariance: PackedMatrix<R>,
        /// Only a reversible step has the transpose.
        transposed: Option<PackedMatrix<R>>,
    },
}

/// The step's root, with its factors in groups of [`GROUP_SIZE`].
struct Factored<R: Row> {
    /// The loadings as `[group][forward][factor in the group]`. The last group is padded with zeros.
    groups: Vec<Vec<[R::Number; GROUP_SIZE]>>,
    rank: usize,
    /// The number of forwards that start before the numeraire matures.
    numeraire: usize,
}

/// Whether the rank is so high that the triangle of covariances is cheaper than the factors.
pub(crate) fn is_dense(step: &Step) -> bool {
    let (size, rank) = step.root().dim();
    rank == 0 || (rank > GROUP_SIZE && 3 * rank > size)
}

impl<R: Row> Form<R> {
    fn dense(step: &Step) -> Self {
        let size = step.root().nrows();
        let covariance = step.covariance();
        let entry = |i: usize, j: usize| step.drift_sign(i, j) * covariance[[i, j]];
        let transposed = step
            .is_reversible
            .then(|| PackedMatrix::from_fn(size, size, |i, j| entry(j, i)));
        Self::Dense {
            signed_covariance: PackedMatrix::from_fn(size, size, entry),
            transposed,
        }
    }

    fn factored(step: &Step) -> Self {
        let root = step.root();
        let (size, rank) = root.dim();
        let loading =
            |forward: usize, factor: usize| root.get((forward, factor)).copied().unwrap_or(0.0);
        let group_from = |first_factor: usize| {
            (0..size)
                .map(|forward| {
                    std::array::from_fn(|k| R::number(loading(forward, first_factor + k)))
                })
                .collect()
        };
        Self::Factored(Factored {
            groups: (0..rank).step_by(GROUP_SIZE).map(group_from).collect(),
            rank,
            numeraire: step.numeraire(),
        })
    }
}

impl<R: Row> DriftSums<R> {
    pub fn new(step: &Step) -> Self {
        let form = if is_dense(step) {
            Form::dense(step)
        } else {
            Form::factored(step)
        };
        Self {
            root: PackedMatrix::from_array(step.root()),
            form,
        }
    }

    /// Writes the drifts for these weights. With `normals`, it adds each forward's Gaussian increment.
    pub fn write(&self, weights: &[R], normals: Option<&[R]>, sums: &mut [R]) {
        match &self.form {
            Form::Dense {
                signed_covariance, ..
            } => {
                signed_covariance.multiply(weights, sums);
                if let Some(normals) = normals {
                    self.root.multiply_add(normals, sums);
                }
            }
            Form::Factored(factored) => factored.write::<false>(weights, normals, sums),
        }
    }

    /// Takes adjoints of the drifts to adjoints of the weights.
    pub fn write_transposed(&self, drift_adjoints: &[R], weight_adjoints: &mut [R]) {
        match &self.form {
            Form::Dense { transposed, .. } => {
                if let Some(transposed) = transposed {
                    transposed.multiply(drift_adjoints, weight_adjoints);
                }
            }
            Form::Factored(factored) => {
                factored.write::<true>(drift_adjoints, None, weight_adjoints)
            }
        }
    }
}

impl<R: Row> Factored<R> {
    /// Writes the sums one group of factors at a time, each with code for its exact number of factors.
    #[inline(always)]
    fn write<const TRANSPOSED: bool>(&self, weights: &[R], normals: Option<&[R]>, sums: &mut [R]) {
        for (first_factor, loadings) in (0..).step_by(GROUP_SIZE).zip(&self.groups) {
            let group = Group::<R, TRANSPOSED> {
                loadings,
                weights,
                normals: normals.map(|normals| &normals[first_factor..]),
                numeraire: self.numeraire,
                adds_to_sums: first_factor > 0,
            };
            match self.rank - first_factor {
                1 => dispatch!(simd => group.write::<_, 1>(simd, sums)),
                2 => dispatch!(simd => group.write::<_, 2>(simd, sums)),
                3 => dispatch!(simd => group.write::<_, 3>(simd, sums)),
                _ => dispatch!(simd => group.write::<_, GROUP_SIZE>(simd, sums)),
            }
        }
    }
}

/// One group of factors' part of the sums. The transpose runs each of the two sweeps the other way.
struct Group<'a, R: Row, const TRANSPOSED: bool> {
    loadings: &'a [[R::Number; GROUP_SIZE]],
    weights: &'a [R],
    normals: Option<&'a [R]>,
    numeraire: usize,
    /// The first group overwrites the sums, and each later group adds to them.
    adds_to_sums: bool,
}

impl<R: Row, const TRANSPOSED: bool> Group<'_, R, TRANSPOSED> {
    #[inline(always)]
    fn write<S: Simd, const FACTORS: usize>(&self, simd: S, sums: &mut [R]) {
        let (early_sums, late_sums) = sums.split_at_mut(self.numeraire);
        let (early_loadings, late_loadings) = self.loadings.split_at(self.numeraire);
        let (early_weights, late_weights) = self.weights.split_at(self.numeraire);
        for part in 0..R::PARTS {
            // Starting the running sums from the normals gives the Gaussian increments at no extra cost.
            let mut start = [R::Part::<S>::splat(simd, R::number(0.0)); FACTORS];
            if let Some(normals) = self.normals {
                for factor in 0..FACTORS {
                    start[factor] = normals[factor].load_part(simd, part);
                }
            }

            // A forward before the numeraire is not in its own drift, so its weight is added after its sum is taken.
            let mut running = start;
            let mut early_rows = early_loadings
                .iter()
                .zip(early_weights)
                .zip(early_sums.iter_mut());
            while let Some(((loadings, weight), sum)) = next_row(&mut early_rows, !TRANSPOSED) {
                self.project(&running, loadings, sum, part);
                accumulate::<S, R, FACTORS>(&mut running, loadings, -weight.load_part(simd, part));
            }

            // A forward after the numeraire is in its own drift, so its weight is added first.
            let mut running = start;
            let mut late_rows = late_loadings
                .iter()
                .zip(late_weights)
                .zip(late_sums.iter_mut());
            while let Some(((loadings, weight), sum)) = next_row(&mut late_rows, TRANSPOSED) {
                accumulate::<S, R, FACTORS>(&mut running, loadings, weight.load_part(simd, part));
                self.project(&running, loadings, sum, part);
            }
        }
    }

    /// Puts one forward's loadings times the running sums into one part of that forward's sum.
    #[inline(always)]
    fn project<S: Simd, const FACTORS: usize>(
        &self,
        running: &[R::Part<S>; FACTORS],
        loadings: &[R::Number; GROUP_SIZE],
        sum: &mut R,
        part: usize,
    ) {
        let mut total = running[0] * loadings[0];
        for factor in 1..FACTORS {
            total = running[factor].mul_add(loadings[factor], total);
        }
        if self.adds_to_sums {
            total += sum.load_part(total.token(), part);
        }
        sum.store_part(total, part);
    }
}

/// The next row of a sweep that runs from either end.
#[inline(always)]
fn next_row<I: DoubleEndedIterator>(rows: &mut I, from_last: bool) -> Option<I::Item> {
    if from_last {
        rows.next_back()
    } else {
        rows.next()
    }
}

/// Adds one forward's loading times its weight to each factor's running sum.
#[inline(always)]
fn accumulate<S: Simd, R: Row, const FACTORS: usize>(
    running: &mut [R::Part<S>; FACTORS],
    loadings: &[R::Number; GROUP_SIZE],
    weight: R::Part<S>,
) {
    for factor in 0..FACTORS {
        running[factor] = weight.mul_add(loadings[factor], running[factor]);
    }
}
