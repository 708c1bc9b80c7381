//! Each forward's sum of sign × covariance × weight, at a cost that follows the step's rank.

use lmm_math::simd::fearless_simd::prelude::*;
use lmm_math::simd::{HALVES, Half, PackedMatrix, Simd, dispatch, load_half, store_half};

use crate::{Lanes, Step};

/// The running sums of this many factors fit in registers.
const GROUP: usize = 4;

pub(super) struct DriftSums {
    /// Turns the normals into the Gaussian increments.
    pub root: PackedMatrix,
    form: Form,
}

enum Form {
    /// With covariance A A', the sum is a forward's row of A times a running sum of rows.
    Factored {
        groups: Vec<Vec<[f64; GROUP]>>,
        rank: usize,
        numeraire: usize,
    },
    /// The signed triangle of covariances.
    Dense {
        signed_covariance: PackedMatrix,
        transposed: Option<PackedMatrix>,
    },
}

/// Whether the rank is so high that the triangle of covariances is cheaper than the factors.
pub(crate) fn is_dense(step: &Step) -> bool {
    let (size, rank) = step.root().dim();
    rank == 0 || (rank > GROUP && 3 * rank > size)
}

impl DriftSums {
    pub fn new(step: &Step) -> Self {
        let (root, covariance) = (step.root(), step.covariance());
        let (size, rank) = root.dim();
        let form = if is_dense(step) {
            let entry = |i: usize, j: usize| step.drift_sign(i, j) * covariance[[i, j]];
            let transposed = step
                .is_reversible
                .then(|| PackedMatrix::from_fn(size, size, |i, j| entry(j, i)));
            Form::Dense {
                signed_covariance: PackedMatrix::from_fn(size, size, entry),
                transposed,
            }
        } else {
            let loadings = |i, first| {
                std::array::from_fn(|k| root.get((i, first + k)).copied().unwrap_or(0.0))
            };
            let groups = (0..rank)
                .step_by(GROUP)
                .map(|first| (0..size).map(|i| loadings(i, first)).collect())
                .collect();
            Form::Factored {
                groups,
                rank,
                numeraire: step.numeraire(),
            }
        };
        Self {
            root: PackedMatrix::from_array(root),
            form,
        }
    }

    /// Writes the drifts for these weights; with `normals`, each plus its Gaussian increment.
    pub fn write(&self, weights: &[Lanes], normals: Option<&[Lanes]>, sums: &mut [Lanes]) {
        match &self.form {
            Form::Dense {
                signed_covariance, ..
            } => {
                signed_covariance.multiply(weights, sums);
                if let Some(normals) = normals {
                    self.root.multiply_add(normals, sums);
                }
            }
            Form::Factored { .. } => self.by_groups::<false>(weights, normals, sums),
        }
    }

    /// Takes adjoints of the drifts to adjoints of the weights.
    pub fn write_transposed(&self, adjoints: &[Lanes], sums: &mut [Lanes]) {
        match &self.form {
            Form::Dense { transposed, .. } => transposed
                .iter()
                .for_each(|matrix| matrix.multiply(adjoints, sums)),
            Form::Factored { .. } => self.by_groups::<true>(adjoints, None, sums),
        }
    }

    #[inline(always)]
    fn by_groups<const TRANSPOSED: bool>(
        &self,
        weights: &[Lanes],
        normals: Option<&[Lanes]>,
        sums: &mut [Lanes],
    ) {
        let &Form::Factored {
            ref groups,
            rank,
            numeraire,
        } = &self.form
        else {
            return;
        };
        for (first, loadings) in (0..).step_by(GROUP).zip(groups) {
            let group = Group::<TRANSPOSED> {
                loadings,
                weights,
                normals: normals.map(|normals| &normals[first..]),
                numeraire,
                adds: first > 0,
            };
            match rank - first {
                1 => dispatch!(simd => group.write::<_, 1>(simd, sums)),
                2 => dispatch!(simd => group.write::<_, 2>(simd, sums)),
                3 => dispatch!(simd => group.write::<_, 3>(simd, sums)),
                _ => dispatch!(simd => group.write::<_, GROUP>(simd, sums)),
            }
        }
    }
}

/// The transpose runs each of the two sweeps the other way.
struct Group<'a, const TRANSPOSED: bool> {
    loadings: &'a [[f64; GROUP]],
    weights: &'a [Lanes],
    normals: Option<&'a [Lanes]>,
    numeraire: usize,
    adds: bool,
}

impl<const TRANSPOSED: bool> Group<'_, TRANSPOSED> {
    /// Starting the running sums from the normals gives the Gaussian increments for nothing.
    #[inline(always)]
    fn write<S: Simd, const FACTORS: usize>(&self, simd: S, sums: &mut [Lanes]) {
        let (early_sums, late_sums) = sums.split_at_mut(self.numeraire);
        let (early_loadings, late_loadings) = self.loadings.split_at(self.numeraire);
        let (early_weights, late_weights) = self.weights.split_at(self.numeraire);
        for half in 0..HALVES {
            let mut start = [Half::splat(simd, 0.0); FACTORS];
            if let Some(normals) = self.normals {
                for factor in 0..FACTORS {
                    start[factor] = load_half(simd, &normals[factor], half);
                }
            }
            let (mut running, mut early) = (
                start,
                early_loadings
                    .iter()
                    .zip(early_weights)
                    .zip(early_sums.iter_mut()),
            );
            while let Some(((loadings, weight), sum)) = if TRANSPOSED {
                early.next()
            } else {
                early.next_back()
            } {
                self.project(&running, loadings, sum, half);
                accumulate(&mut running, loadings, -load_half(simd, weight, half));
            }
            let (mut running, mut late) = (
                start,
                late_loadings
                    .iter()
                    .zip(late_weights)
                    .zip(late_sums.iter_mut()),
            );
            while let Some(((loadings, weight), sum)) = if TRANSPOSED {
                late.next_back()
            } else {
                late.next()
            } {
                accumulate(&mut running, loadings, load_half(simd, weight, half));
                self.project(&running, loadings, sum, half);
            }
        }
    }

    #[inline(always)]
    fn project<S: Simd, const FACTORS: usize>(
        &self,
        running: &[Half<S>; FACTORS],
        loadings: &[f64; GROUP],
        sum: &mut Lanes,
        half: usize,
    ) {
        let mut total = running[0] * loadings[0];
        for factor in 1..FACTORS {
            total = running[factor].mul_add(loadings[factor], total);
        }
        store_half(
            if self.adds {
                total + load_half(total.simd, sum, half)
            } else {
                total
            },
            sum,
            half,
        );
    }
}

#[inline(always)]
fn accumulate<S: Simd, const FACTORS: usize>(
    running: &mut [Half<S>; FACTORS],
    loadings: &[f64; GROUP],
    weight: Half<S>,
) {
    for factor in 0..FACTORS {
        running[factor] = weight.mul_add(loadings[factor], running[factor]);
    }
}
