//! A batch of curves in single precision. Its normals come in double precision, and each step rounds its own.

use lmm_math::simd::{Row, SingleLanes, Vector, Wide, dispatch};

use super::Stage;
use crate::{Batch, Error, Lanes};

/// The part of a [`State`](super::State) that a step in single precision works on.
#[derive(Clone, Debug)]
pub(super) struct SingleState {
    pub rates: Vec<SingleLanes>,
    scratch: Vec<SingleLanes>,
    normals: Vec<SingleLanes>,
}

impl SingleState {
    pub fn new(stages: &[Stage]) -> Self {
        let most = |rows: fn(&Stage) -> usize| stages.iter().map(rows).max().unwrap_or(0);
        Self {
            rates: Vec::new(),
            scratch: vec![SingleLanes::ZERO; most(|stage| stage.scratch_rows)],
            normals: vec![SingleLanes::ZERO; most(|stage| stage.root.ncols())],
        }
    }

    pub fn restart(&mut self, todays_rates: &[f64]) {
        self.rates.clear();
        self.rates.extend(
            todays_rates
                .iter()
                .map(|&rate| SingleLanes::splat(rate as f32)),
        );
    }

    /// Takes one step. The normals are already scaled by the root of any mean `variance`.
    pub fn take_step(
        &mut self,
        stage: &Stage,
        normals: &[Lanes],
        variance: Option<&Lanes>,
    ) -> Result<(), Error> {
        let stepper = stage.single_stepper.as_ref().ok_or(Error::Mismatch)?;
        let normals = normals.get(..stage.root.ncols()).ok_or(Error::Mismatch)?;
        let rounded_normals = self
            .normals
            .get_mut(..normals.len())
            .ok_or(Error::Mismatch)?;
        SingleLanes::narrow_rows(normals, rounded_normals);
        let rounded_variance = variance.map(
            |variance| dispatch!(simd => Vector::narrowed(Wide::load(simd, variance)).to_row()),
        );
        stepper.advance(Batch {
            rates: self
                .rates
                .get_mut(stage.live.clone())
                .ok_or(Error::Mismatch)?,
            normals: rounded_normals,
            memory: &mut [],
            scratch: self
                .scratch
                .get_mut(..stage.scratch_rows)
                .ok_or(Error::Mismatch)?,
            variance: rounded_variance.as_ref(),
        });
        Ok(())
    }
}
