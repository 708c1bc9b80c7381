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

/// Takes one model's paths to a moved model.
#[derive(Debug)]
pub struct LikelihoodRatio {
    slopes: PackedMatrix,
    offsets: Array1<f64>,
    log_determinant: f64,
}

/// m, A and ln |A|.
fn gaussian(evolver: &Evolver) -> Result<(Array1<f64>, Array2<f64>, f64), Error> {
    let refusal = |needs: &str| {
        Error::setting(
            "greeks",
            format!("by likelihood ratios need {needs}, or the step has no Gaussian density"),
        )
    };
    let evolution = evolver.evolution();
    let is_gaussian = matches!(
        evolver.settings().scheme,
        Some(Scheme::LogEuler | Scheme::LogFrozen)
    ) && evolver.model().variance().is_none();
    let first = evolution
        .roots()
        .zip(evolution.live())
        .next()
        .filter(|_| is_gaussian && evolution.times().len() == 1);
    let (root, live) = first.ok_or_else(|| {
        refusal("`scheme = \"log-euler\"` and `steps = 1`, on trades that read only fixings")
    })?;
    let variances = Eigen::new(root.t().dot(&root).view())
        .map_err(lmm_drift::Error::from)?
        .values;
    if root.ncols() < root.nrows() || variances.iter().any(|own| *own < 1e-12 * variances[0]) {
        return Err(refusal(
            "an independent move for each forward, as from a correlation of full rank",
        ));
    }
    let mut batch = evolver.batch();
    evolver.evolve(&mut batch, &evolver.increments())?;
    let means = batch.state().shifted_rates()[live]
        .iter()
        .map(|rate| rate[0].ln())
        .collect();
    Ok((
        means,
        root.to_owned(),
        0.5 * variances.iter().map(|own| own.ln()).sum::<f64>(),
    ))
}

impl LikelihoodRatio {
    /// Both evolvers must take one log-Euler step of full rank.
    pub fn new(own: &Evolver, moved: &Evolver) -> Result<Self, Error> {
        let ((means, root, size), (moved_means, moved_root, moved_size)) =
            (gaussian(own)?, gaussian(moved)?);
        if root.dim() != moved_root.dim() {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        let inverse = left_inverse(moved_root.view()).map_err(lmm_drift::Error::from)?;
        Ok(Self {
            slopes: PackedMatrix::from_array(inverse.dot(&root).view()),
            offsets: inverse.dot(&(means - moved_means)),
            log_determinant: size - moved_size,
        })
    }

    /// Sets the normals on which the moved model has the same rates, and returns each path's weight there.
    pub fn apply(&self, own: &Increments, moved: &mut Increments) -> Lanes {
        let (normals, mut exponent) = (moved.step_mut(0), Lanes::splat(self.log_determinant));
        self.slopes.multiply(own.step(0), normals);
        for ((normal, offset), own) in normals.iter_mut().zip(&self.offsets).zip(own.step(0)) {
            *normal += *offset;
            exponent += (*own - *normal) * (*own + *normal) * 0.5;
        }
        exponent.exp()
    }
}
