//! Common random numbers for two grids of steps, one of which refines the other.

use lmm_math::Lanes;
use lmm_math::linalg::left_inverse;
use lmm_math::simd::PackedMatrix;

use crate::{Error, Evolver, Increments};

/// Adds up each forward's Gaussian increments over the fine steps, and finds the normals that give
/// those sums in one coarse step. Both grids then follow one Brownian path.
#[derive(Debug)]
pub struct Coupling {
    steps: Vec<CoarseStep>,
}

#[derive(Debug)]
struct CoarseStep {
    /// Each fine step's number, the forwards that have fixed since the coarse step began, and its root.
    parts: Vec<(usize, usize, PackedMatrix)>,
    to_normals: PackedMatrix,
}

/// One thread's working space for a [`Coupling`].
#[derive(Clone, Debug)]
pub struct CoarseIncrements {
    sums: Vec<Lanes>,
    increments: Increments,
}

impl CoarseIncrements {
    /// For the coarse steps.
    pub fn new(coarse: &Evolver) -> Self {
        let coarse = coarse.evolution();
        Self { sums: vec![Lanes::ZERO; coarse.forwards()], increments: Increments::new(coarse) }
    }
}

impl Coupling {
    /// Every time of the coarse grid must be one of the fine grid's.
    pub fn new(fine: &Evolver, coarse: &Evolver) -> Result<Self, Error> {
        let (fine, coarse) = (fine.evolution(), coarse.evolution());
        if fine.forwards() != coarse.forwards() {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        let mut fine_steps = fine.times().zip(fine.roots()).enumerate().peekable();
        let mut steps = Vec::new();
        for (end, root) in coarse.times().zip(coarse.roots()) {
            let within = std::iter::from_fn(|| fine_steps.next_if(|(_, (time, _))| *time <= end));
            let parts = within
                .map(|(step, (_, part))| {
                    (step, root.nrows() - part.nrows(), PackedMatrix::from_array(part))
                })
                .collect();
            let to_normals = left_inverse(root).map_err(lmm_drift::Error::from)?;
            steps.push(CoarseStep {
                parts,
                to_normals: PackedMatrix::from_array(to_normals.view()),
            });
        }
        Ok(Self { steps })
    }

    /// The coarse steps' normals that go with the fine steps'.
    pub fn apply<'a>(&self, fine: &Increments, coarse: &'a mut CoarseIncrements) -> &'a Increments {
        for (number, step) in self.steps.iter().enumerate() {
            coarse.sums.fill(Lanes::ZERO);
            for (fine_step, fixed, root) in &step.parts {
                root.multiply_add(fine.step(*fine_step), &mut coarse.sums[*fixed..]);
            }
            step.to_normals.multiply(&coarse.sums, coarse.increments.step_mut(number));
        }
        &coarse.increments
    }
}
