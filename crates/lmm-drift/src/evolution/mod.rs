//! A scheme laid over a grid of steps.

mod builder;
mod single;

use std::fmt;
use std::ops::Range;

use lmm_core::path::Path;
use lmm_core::{Forward, Model};
use lmm_math::Precision;
use lmm_math::simd::dispatch;
use ndarray::{Array2, ArrayView2};

pub use self::builder::EvolutionBuilder;
pub(crate) use self::builder::MAX_MEGABYTES;
use self::single::SingleState;
use crate::kernels::{SingleStepper, is_dense};
use crate::{Batch, Error, LANES, Lanes, Reverse, Scheme, Step, Stepper};

/// A step's mean stochastic variance is raised to this floor, since the way back divides by it.
const LEAST_VARIANCE: f64 = 1e-12;
/// The way back through a step takes this number of rows of working space for each forward.
const REVERSE_ROWS_PER_FORWARD: usize = 3;

/// Everything needed to move batches of curves along a grid of steps. It never changes, so threads
/// can share it; each brings its own [`State`].
pub struct Evolution {
    /// Today's rate + shift of each forward that a state holds.
    today: Vec<f64>,
    numeraire: usize,
    stages: Vec<Stage>,
    has_variance: bool,
}

/// One step, with its scheme's tables.
struct Stage {
    end: f64,
    live: Range<usize>,
    root: Array2<f64>,
    stepper: Box<dyn Stepper>,
    single_stepper: Option<SingleStepper>,
    scratch_rows: usize,
    /// Whether the way back may leave out later forwards: in the spot measure, none moves an earlier one.
    is_causal: bool,
}

impl Stage {
    fn new(step: Step, scheme: &Scheme) -> Result<Self, Error> {
        let stepper = scheme.prepare(&step)?;
        let is_causal = step.numeraire() == 0
            && matches!(scheme, Scheme::Pc | Scheme::LogEuler)
            && !is_dense(&step);
        Ok(Self {
            end: step.during().end,
            live: step.live(),
            scratch_rows: stepper.scratch_rows(),
            is_causal,
            stepper,
            single_stepper: None,
            root: step.root,
        })
    }
}

/// A batch of curves part of the way through an [`Evolution`].
#[derive(Clone, Debug)]
pub struct State {
    steps_taken: usize,
    rates: Vec<Lanes>,
    memory: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// Where each step's working space starts, if each keeps its own for the way back. Otherwise it is empty.
    tape_starts: Vec<usize>,
    /// The mean of a stochastic variance in each step.
    variances: Vec<Lanes>,
    /// Working space for a step's normals times the root of its mean variance.
    scaled_normals: Vec<Lanes>,
    /// In single precision this holds the rates, and the rows above for the rates are empty.
    single: Option<SingleState>,
}

impl State {
    /// Rate + shift for each evolved forward, in the model's numbering. A forward that has fixed
    /// keeps its fixing. A state in single precision has none, and is read by [`State::write_curve`].
    pub fn shifted_rates(&self) -> &[Lanes] {
        &self.rates
    }

    /// Sets a path's curve on the date with this index from the state, in either precision.
    #[inline]
    pub fn write_curve(&self, path: &mut Path, date: usize) {
        match &self.single {
            Some(single) => path.set_single_curve(date, &single.rates),
            None => path.set_curve(date, &self.rates),
        }
    }

    /// The mean stochastic variance of each step that was taken; empty in a model without one.
    pub fn variances(&self) -> &[Lanes] {
        &self.variances
    }

    /// Puts one lane of another state of the same evolution into every lane of this one, so that
    /// paths can branch off there. Lanes count modulo their number. Both states must be in double precision.
    pub fn branch_from(&mut self, other: &Self, lane: usize) {
        self.steps_taken = other.steps_taken;
        let lane = lane % LANES;
        for (rate, source) in self.rates.iter_mut().zip(&other.rates) {
            *rate = Lanes::splat(source[lane]);
        }
        for (row, source) in self.memory.iter_mut().zip(&other.memory) {
            *row = Lanes::splat(source[lane]);
        }
    }
}

impl Evolution {
    /// Starts an evolution whose steps end at these times. A step may run across fixings.
    pub fn builder<'a>(model: &'a Model, times: &[f64]) -> EvolutionBuilder<'a> {
        EvolutionBuilder::new(model, times)
    }

    fn new(model: &Model, forwards: usize, numeraire: usize, stages: Vec<Stage>) -> Self {
        Self {
            today: model.forwards()[..forwards]
                .iter()
                .map(Forward::shifted_rate)
                .collect(),
            numeraire,
            stages,
            has_variance: model.variance().is_some(),
        }
    }

    /// One step from today for these forwards alone, under the bond at their end. `root` must be a
    /// root of their covariance up to `time`. On a grid, the normals are then the Markov state.
    pub fn from_root(
        model: &Model,
        scheme: &Scheme,
        forwards: Range<usize>,
        time: f64,
        root: Array2<f64>,
    ) -> Result<Self, Error> {
        scheme.check(model, 0)?;
        let end = forwards.end;
        let stage = Stage::new(Step::with_root(model, time, forwards, root), scheme)?;
        Ok(Self::new(model, end, end, vec![stage]))
    }

    /// The number of forwards that a state holds.
    pub fn forwards(&self) -> usize {
        self.today.len()
    }

    /// The number of the date at which the numeraire bond matures.
    pub fn numeraire(&self) -> usize {
        self.numeraire
    }

    /// The end of each step.
    pub fn times(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.stages.iter().map(|stage| stage.end)
    }

    /// For each step, the matrix that turns its normals into Gaussian increments: a row for each
    /// forward that moves, up to the last, and a column for each normal that the step takes.
    pub fn roots(&self) -> impl ExactSizeIterator<Item = ArrayView2<'_, f64>> {
        self.stages.iter().map(|stage| stage.root.view())
    }

    /// Today's curve in every lane.
    pub fn start(&self) -> State {
        let scratch_rows = self
            .stages
            .iter()
            .map(|stage| stage.scratch_rows)
            .max()
            .unwrap_or(0);
        let variance_rows = if self.has_variance {
            self.stages.len()
        } else {
            0
        };
        let mut state = State {
            steps_taken: 0,
            rates: Vec::new(),
            memory: Vec::new(),
            scratch: vec![Lanes::ZERO; scratch_rows],
            tape_starts: Vec::new(),
            variances: vec![Lanes::ONE; variance_rows],
            scaled_normals: Vec::new(),
            single: None,
        };
        self.restart(&mut state);
        state
    }

    /// Whether every step has [tables for single precision](EvolutionBuilder::single_precision).
    pub fn has_single_precision(&self) -> bool {
        self.stages
            .iter()
            .all(|stage| stage.single_stepper.is_some())
    }

    /// Today's curve in every lane, in this precision. It is in double precision if the evolution has no other.
    pub fn start_in(&self, precision: Precision) -> State {
        let mut state = self.start();
        if precision == Precision::Single && self.has_single_precision() {
            state = State {
                rates: Vec::new(),
                memory: Vec::new(),
                scratch: Vec::new(),
                single: Some(SingleState::new(&self.stages)),
                ..state
            };
            self.restart(&mut state);
        }
        state
    }

    /// Takes a state back to today, without allocating.
    pub fn restart(&self, state: &mut State) {
        state.steps_taken = 0;
        if let Some(single) = &mut state.single {
            return single.restart(&self.today);
        }
        state.rates.clear();
        state
            .rates
            .extend(self.today.iter().map(|&rate| Lanes::splat(rate)));
        state.memory.clear();
        state.memory.resize(self.today.len(), Lanes::ZERO);
    }

    /// Takes the state's next step. Normals beyond those that the step takes are ignored.
    /// A model with a stochastic variance needs [`Evolution::advance_with_variance`].
    pub fn advance(&self, state: &mut State, normals: &[Lanes]) -> Result<(), Error> {
        if self.has_variance {
            Err(Error::Mismatch)
        } else {
            self.take_step(state, normals)
        }
    }

    /// Takes the state's next step in a model with a stochastic variance, given the mean of that variance over the step.
    pub fn advance_with_variance(
        &self,
        state: &mut State,
        normals: &[Lanes],
        variance: Lanes,
    ) -> Result<(), Error> {
        let Some(step_variance) = state.variances.get_mut(state.steps_taken) else {
            return Err(Error::Mismatch);
        };
        // The buffer leaves the state for the length of the step, which borrows the whole state.
        let mut scaled_normals = std::mem::take(&mut state.scaled_normals);
        scaled_normals.resize(normals.len(), Lanes::ZERO);
        dispatch!(_ => {
            *step_variance = variance.max(LEAST_VARIANCE);
            let volatility = step_variance.sqrt();
            for (scaled, normal) in scaled_normals.iter_mut().zip(normals) {
                *scaled = *normal * volatility;
            }
        });
        let outcome = self.take_step(state, &scaled_normals);
        state.scaled_normals = scaled_normals;
        outcome
    }

    #[inline]
    fn take_step(&self, state: &mut State, normals: &[Lanes]) -> Result<(), Error> {
        let step = state.steps_taken;
        let stage = self.stages.get(step).ok_or(Error::Mismatch)?;
        if let Some(single) = &mut state.single {
            single.take_step(stage, normals, state.variances.get(step))?;
            state.steps_taken += 1;
            return Ok(());
        }
        // Unless the state is recording, every step uses the start of the same working space.
        let first_row = state.tape_starts.get(step).copied().unwrap_or(0);
        let scratch_rows = first_row..first_row + stage.scratch_rows;
        let Some(rates) = state.rates.get_mut(stage.live.clone()) else {
            return Err(Error::Mismatch);
        };
        let Some(memory) = state.memory.get_mut(stage.live.clone()) else {
            return Err(Error::Mismatch);
        };
        let Some(scratch) = state.scratch.get_mut(scratch_rows) else {
            return Err(Error::Mismatch);
        };
        let Some(normals) = normals.get(..stage.root.ncols()) else {
            return Err(Error::Mismatch);
        };
        stage.stepper.advance(Batch {
            rates,
            normals,
            memory,
            scratch,
            variance: state.variances.get(step),
        });
        state.steps_taken += 1;
        Ok(())
    }
}

/// The way back, for adjoints.
impl Evolution {
    /// The rows that a recording state keeps.
    pub fn tape_rows(&self) -> usize {
        self.stages.iter().map(|stage| stage.scratch_rows).sum()
    }

    /// A state that keeps what each step needs for the way back.
    pub fn start_recording(&self) -> State {
        let mut tape_starts = Vec::with_capacity(self.stages.len());
        let mut rows = 0;
        for stage in &self.stages {
            tape_starts.push(rows);
            rows += stage.scratch_rows;
        }
        State {
            scratch: vec![Lanes::ZERO; rows],
            tape_starts,
            ..self.start()
        }
    }

    /// The forwards that move in each step.
    pub fn live(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.stages.iter().map(|stage| stage.live.clone())
    }

    /// Takes the adjoints of the log rates back through one step of a recorded path. The adjoints must be zero from the
    /// forward `reach` on. `vegas` has an entry for each forward that moves in the step, and `scratch` three rows for
    /// each forward.
    ///
    /// If rates are not lognormal, the adjoints are in the rates themselves, and `offsets` gains the adjoint of each of
    /// the model's [growth offsets](lmm_core::Forward::growth_offset).
    ///
    /// # Panics
    ///
    /// If the state is not [a recording one](Evolution::start_recording) of this evolution, or a slice is too short.
    pub fn reverse(
        &self,
        (step, reach): (usize, usize),
        state: &State,
        adjoints: &mut [Lanes],
        [vegas, offsets]: [&mut [f64]; 2],
        scratch: &mut [Lanes],
    ) {
        let stage = &self.stages[step];
        let end = if stage.is_causal {
            reach.clamp(stage.live.start, stage.live.end)
        } else {
            stage.live.end
        };
        let live = stage.live.start..end;
        stage.stepper.reverse(Reverse {
            tape: &state.scratch[state.tape_starts[step]..][..stage.scratch_rows],
            scratch: &mut scratch[..REVERSE_ROWS_PER_FORWARD * live.len()],
            offsets: &mut offsets[live.clone()],
            adjoints: &mut adjoints[live],
            vegas,
            variance: state.variances.get(step),
        });
    }
}

impl fmt::Debug for Evolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Evolution")
            .field("forwards", &self.forwards())
            .field("steps", &self.stages.len())
            .finish_non_exhaustive()
    }
}
