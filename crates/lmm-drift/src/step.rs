//! What is known about one step before the first path.
//!
//! The forwards' Gaussian increments over a step have a covariance C. Its *root* A, with A A' = C, has a row for each
//! forward that moves and a column for each independent normal.

use std::ops::Range;

use lmm_core::{Forward, Model};
use lmm_math::Factorisation;
use lmm_math::linalg::{Eigen, covariance_root, left_inverse, scale_rows_to};
use ndarray::{Array2, ArrayView2, s};

use crate::Error;

/// A step's root drops the directions that hold less than this share of every forward's variance.
/// Each forward is then scaled back to its exact variance.
const RANK_CUT: f64 = 1e-8;
/// A root from another model still serves if it gives every correlation to within this gap.
const CORRELATION_TOLERANCE: f64 = 10.0 * RANK_CUT;
/// A combination of normals with no more than this variance is dropped, and is not scaled up to a variance of one.
const NEGLIGIBLE_VARIANCE: f64 = 1e-12;
/// A factor is turned only if it points the wrong way by more than this share of its squared length. Rounding alone must
/// not decide, or the back ends could differ.
const ALIGNMENT_TOLERANCE: f64 = 1e-6;

/// One step through time, from which a scheme fills its tables.
///
/// It numbers the forwards from the first that is still unfixed at its start.
#[derive(Debug)]
pub struct Step<'a> {
    model: &'a Model,
    during: Range<f64>,
    live: Range<usize>,
    /// The model's number of the date at which the numeraire matures.
    pub(crate) maturity: usize,
    covariance: Array2<f64>,
    pub(crate) root: Array2<f64>,
    /// Whether its stepper must be able to run backward.
    pub(crate) is_reversible: bool,
}

impl<'a> Step<'a> {
    pub(crate) fn new(
        model: &'a Model,
        during: Range<f64>,
        live: Range<usize>,
        numeraire: usize,
        factorisation: Factorisation,
    ) -> Result<Self, Error> {
        let covariance = model.covariance_matrix(live.clone(), during.clone());
        let mut root = covariance_root(covariance.view(), factorisation, RANK_CUT)?;
        scale_rows_to(&mut root, |forward| covariance[[forward, forward]]);
        Ok(Self {
            model,
            during,
            live,
            maturity: numeraire,
            covariance,
            root,
            is_reversible: false,
        })
    }

    /// A step that follows the root of the same step in a model that differs a little. Each normal keeps its meaning,
    /// so that a difference between the two models has little noise.
    pub(crate) fn following(
        model: &'a Model,
        during: Range<f64>,
        live: Range<usize>,
        numeraire: usize,
        mut root: Array2<f64>,
    ) -> Result<Self, Error> {
        let covariance = model.covariance_matrix(live.clone(), during.clone());
        scale_rows_to(&mut root, |forward| covariance[[forward, forward]]);
        if !is_root_of(&root, &covariance) {
            root = refitted_root(&root, &covariance)?;
            scale_rows_to(&mut root, |forward| covariance[[forward, forward]]);
        }
        Ok(Self {
            model,
            during,
            live,
            maturity: numeraire,
            covariance,
            root,
            is_reversible: false,
        })
    }

    /// A step from today under the bond at the end of `live`, whose normals the caller defines.
    pub(crate) fn with_root(
        model: &'a Model,
        end: f64,
        live: Range<usize>,
        root: Array2<f64>,
    ) -> Self {
        Self {
            model,
            during: 0.0..end,
            maturity: live.end,
            live,
            covariance: root.dot(&root.t()),
            is_reversible: false,
            root,
        }
    }

    /// Turns each factor to point the way it did in the step before, or else to raise the rates.
    /// A bridge across steps gains nothing if a factor keeps changing its sign.
    pub(crate) fn align_with(&mut self, earlier: Option<&Array2<f64>>) {
        for (factor, mut column) in self.root.columns_mut().into_iter().enumerate() {
            let alignment = match earlier {
                Some(earlier) if factor < earlier.ncols() => {
                    let fixed_since = earlier.nrows() - column.len();
                    column.dot(&earlier.slice(s![fixed_since.., factor]))
                }
                _ => column.sum(),
            };
            if alignment < -ALIGNMENT_TOLERANCE * column.dot(&column) {
                column *= -1.0;
            }
        }
    }

    /// The model.
    pub fn model(&self) -> &'a Model {
        self.model
    }

    /// The step's start and end.
    pub fn during(&self) -> Range<f64> {
        self.during.clone()
    }

    /// The model's numbers of the forwards that move.
    pub fn live(&self) -> Range<usize> {
        self.live.clone()
    }

    /// Today's values of the forwards that move.
    pub fn forwards(&self) -> &'a [Forward] {
        &self.model.forwards()[self.live()]
    }

    /// How many of the forwards that move start before the numeraire matures: none in the spot measure, and all in
    /// the terminal one.
    pub fn numeraire(&self) -> usize {
        self.maturity.clamp(self.live.start, self.live.end) - self.live.start
    }

    /// The integrated covariance of the forwards' Gaussian increments.
    pub fn covariance(&self) -> ArrayView2<'_, f64> {
        self.covariance.view()
    }

    /// The matrix that turns the step's normals into the forwards' Gaussian increments.
    pub fn root(&self) -> ArrayView2<'_, f64> {
        self.root.view()
    }

    /// The sign with which forward `j` enters the drift of forward `i`: 1, -1 or 0.
    ///
    /// A lognormal forward's logarithm drifts by the sum over j of sign × covariance × x / (x + k),
    /// less half its variance. Here x is forward j's shifted rate, and k its growth offset.
    pub fn drift_sign(&self, i: usize, j: usize) -> f64 {
        drift_sign(i, j, self.numeraire())
    }
}

/// The sign with which forward `j` enters the drift of forward `i`, when the numeraire matures at date `numeraire`.
pub(crate) fn drift_sign(i: usize, j: usize, numeraire: usize) -> f64 {
    if (numeraire..=i).contains(&j) {
        1.0
    } else if i < j && j < numeraire {
        -1.0
    } else {
        0.0
    }
}

/// Whether a root gives a covariance, to within [`CORRELATION_TOLERANCE`].
fn is_root_of(root: &Array2<f64>, covariance: &Array2<f64>) -> bool {
    let gaps = root.dot(&root.t()) - covariance;
    let has_large_gap = gaps.indexed_iter().any(|((i, j), gap)| {
        gap.abs() > CORRELATION_TOLERANCE * (covariance[[i, i]] * covariance[[j, j]]).sqrt()
    });
    !has_large_gap
}

/// A root of the covariance whose normals stay close to those of `old_root`. The old normals, as combinations of the
/// increments, are made independent again under the new covariance.
fn refitted_root(old_root: &Array2<f64>, covariance: &Array2<f64>) -> Result<Array2<f64>, Error> {
    let to_normals = left_inverse(old_root.view())?;
    let covariance_of_normals = to_normals.dot(covariance).dot(&to_normals.t());
    let eigen = Eigen::new(covariance_of_normals.view())?;
    let inverse_deviations = eigen.values.mapv(|variance| {
        if variance > NEGLIGIBLE_VARIANCE {
            variance.sqrt().recip()
        } else {
            0.0
        }
    });
    let whitening = (&eigen.vectors * &inverse_deviations).dot(&eigen.vectors.t());
    Ok(covariance.dot(&to_normals.t()).dot(&whitening))
}
