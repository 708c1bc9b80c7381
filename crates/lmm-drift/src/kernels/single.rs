//! The default scheme in single precision.

use lmm_core::Dynamics;
use lmm_math::simd::SingleLanes;

use super::{PredictorCorrector, Splitting, UnderCeiling};
use crate::{Batch, Step};

/// The predictor-corrector's tables for one step. It takes no more working space than in double precision.
pub(crate) enum SingleStepper {
    Lognormal(PredictorCorrector<SingleLanes>),
    UnderCeiling(UnderCeiling<SingleLanes>),
    Splitting(Splitting<SingleLanes>),
}

impl SingleStepper {
    pub fn new(step: &Step) -> Self {
        let model = step.model();
        if model.dynamics() != Dynamics::Lognormal {
            Self::Splitting(Splitting::new(step))
        } else if model.ceiling().is_some() {
            Self::UnderCeiling(UnderCeiling::new(step))
        } else {
            Self::Lognormal(PredictorCorrector::new(step))
        }
    }

    pub fn advance(&self, batch: Batch<SingleLanes>) {
        match self {
            Self::Lognormal(stepper) => stepper.step(batch),
            Self::UnderCeiling(stepper) => stepper.step(batch),
            Self::Splitting(stepper) => stepper.step(batch),
        }
    }
}
