//! Likelihood ratios on one Gaussian step (Glasserman and Zhao, 1999).
//!
//! After one log-Euler step the log rates are m + A Z. A moved model reaches the same rates from the normals
//! Z' = A'⁻¹ (m − m' + A Z), with a density that is φ(Z') |A| / (φ(Z) |A'|) times as high.

use lmm_drift::Scheme;
use lmm_math::Lanes;
use lmm_math::linalg::{Eigen, left_inverse};
use lmm_math::simd::PackedMatrix;
use ndarray::{Array1, Array2};

use crate::{Error, Evolver, Increments};

/// A step lacks full rank if one of its principal variances is below this share of the largest.
const RANK_CUT: f64 = 1e-12;

/// Takes one model's paths to a moved model.
#[derive(Debug)]
pub struct LikelihoodRatio {
    /// The matrix A'⁻¹ A.
    slopes: PackedMatrix,
    /// The vector A'⁻¹ (m − m').
    offsets: Array1<f64>,
    /// The logarithm of |A| / |A'|.
    log_determinant: f64,
}

/// The law m + A Z of the log rates after one step.
struct GaussianStep {
    means: Array1<f64>,
    root: Array2<f64>,
    /// The logarithm of |A|.
    log_determinant: f64,
}

impl GaussianStep {
    fn new(evolver: &Evolver) -> Result<Self, Error> {
        let evolution = evolver.evolution();
        let is_log_euler = matches!(
            evolver.settings().scheme,
            Some(Scheme::LogEuler | Scheme::LogFrozen)
        );
        let is_gaussian =
            is_log_euler && evolver.model().variance().is_none() && evolution.times().len() == 1;
        let first_step = evolution.roots().zip(evolution.live()).next();
        let (root, live) = match first_step {
            Some(step) if is_gaussian => step,
            _ => {
                return Err(refusal(
                    "`scheme = \"log-euler\"` and `steps = 1`, on trades that read only fixings",
                ));
            }
        };

        let gram = root.t().dot(&root);
        let variances = Eigen::new(gram.view())
            .map_err(lmm_drift::Error::from)?
            .values;
        let is_negligible = |&variance: &f64| variance < RANK_CUT * variances[0];
        if root.ncols() < root.nrows() || variances.iter().any(is_negligible) {
            return Err(refusal(
                "an independent move for each forward, as from a correlation of full rank",
            ));
        }

        // A path whose normals are all zero ends at the means.
        let mut batch = evolver.batch();
        evolver.evolve(&mut batch, &evolver.increments())?;
        let rates = &batch.state().shifted_rates()[live];
        Ok(Self {
            means: rates.iter().map(|rate| rate[0].ln()).collect(),
            root: root.to_owned(),
            log_determinant: 0.5 * variances.iter().map(|variance| variance.ln()).sum::<f64>(),
        })
    }
}

/// The error that says what likelihood ratios need.
fn refusal(needs: &str) -> Error {
    let reason = format!("by likelihood ratios need {needs}, or the step has no Gaussian density");
    Error::setting("greeks", reason)
}

impl LikelihoodRatio {
    /// The ratio between a base model and a moved one. Both evolvers must take one log-Euler step of full rank.
    pub fn new(base: &Evolver, moved: &Evolver) -> Result<Self, Error> {
        let base = GaussianStep::new(base)?;
        let moved = GaussianStep::new(moved)?;
        if base.root.dim() != moved.root.dim() {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        let inverse = left_inverse(moved.root.view()).map_err(lmm_drift::Error::from)?;
        Ok(Self {
            slopes: PackedMatrix::from_array(inverse.dot(&base.root).view()),
            offsets: inverse.dot(&(base.means - moved.means)),
            log_determinant: base.log_determinant - moved.log_determinant,
        })
    }

    /// Sets the normals on which the moved model has the base model's rates, and returns each path's weight there.
    pub fn apply(&self, base: &Increments, moved: &mut Increments) -> Lanes {
        let base_normals = base.step(0);
        let moved_normals = moved.step_mut(0);
        self.slopes.multiply(base_normals, moved_normals);
        let mut log_ratio = Lanes::splat(self.log_determinant);
        let rows = moved_normals
            .iter_mut()
            .zip(&self.offsets)
            .zip(base_normals);
        for ((moved_normal, offset), base_normal) in rows {
            *moved_normal += *offset;
            log_ratio += (*base_normal - *moved_normal) * (*base_normal + *moved_normal) * 0.5;
        }
        log_ratio.exp()
    }
}
