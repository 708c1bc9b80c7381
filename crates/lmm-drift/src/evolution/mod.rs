//! A scheme laid over a grid of steps.

use std::fmt;
use std::ops::Range;

use lmm_core::{Forward, Model, Tenor};
use lmm_math::simd::dispatch;
use ndarray::{Array2, ArrayView2};

use crate::{Batch, Error, Factorisation, Lanes, Measure, Reverse, Scheme, Step, Stepper};

/// For the tables of all steps.
pub(crate) const MAX_MEGABYTES: f64 = 800.0;

/// Builds an [`Evolution`]. The default is the predictor-corrector, on all of the model's forwards.
#[derive(Clone, Debug)]
#[must_use]
pub struct EvolutionBuilder<'a> {
    model: &'a Model,
    times: Vec<f64>,
    scheme: Scheme,
    measure: Option<Measure>,
    forwards: usize,
    factorisation: Factorisation,
    is_reversible: bool,
    leader: Option<&'a Evolution>,
}

impl<'a> EvolutionBuilder<'a> {
    /// Lets a scheme that has an adjoint run backward.
    pub fn reversible(self, is_reversible: bool) -> Self {
        Self {
            is_reversible,
            ..self
        }
    }

    /// Gives the normals the meaning that they have in an evolution on the same steps, whose model differs a little.
    pub fn following(self, leader: Option<&'a Evolution>) -> Self {
        Self { leader, ..self }
    }

    /// Chooses the scheme.
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Chooses a measure other than the scheme's default.
    pub fn measure(self, measure: Measure) -> Self {
        Self {
            measure: Some(measure),
            ..self
        }
    }

    /// Evolves only the first `count` forwards, and any more that the numeraire spans.
    pub fn first_forwards(self, count: usize) -> Self {
        Self {
            forwards: count.min(self.model.forwards().len()),
            ..self
        }
    }

    /// Chooses how each step's covariance is split into factors.
    pub fn factorisation(self, factorisation: Factorisation) -> Self {
        Self {
            factorisation,
            ..self
        }
    }

    fn check_size(&self, count: usize) -> Result<(), Error> {
        let live = |time: f64| count.saturating_sub(self.model.tenor().unfixed_at(time).start);
        let entries = |(start, end): (&f64, &f64)| {
            // Each forward that fixes inside a step adds a direction.
            let rank = (self.model.factors() + live(*start).saturating_sub(live(*end) + 1))
                .min(live(*start));
            self.scheme.table_entries(live(*start) as f64, rank as f64)
        };
        let megabytes = 8e-6
            * [&0.0]
                .into_iter()
                .chain(&self.times)
                .zip(&self.times)
                .map(entries)
                .sum::<f64>();
        if megabytes > MAX_MEGABYTES {
            Err(Error::TooLarge { megabytes })
        } else {
            Ok(())
        }
    }

    /// Computes every step's tables.
    pub fn build(self) -> Result<Evolution, Error> {
        let tenor = self.model.tenor();
        let numeraire = self
            .measure
            .unwrap_or_else(|| self.scheme.default_measure())
            .numeraire(tenor)?;
        let count = self.forwards.max(numeraire);
        self.scheme.check(
            self.model,
            (numeraire.max(tenor.unfixed_at(0.0).start)..count).len(),
        )?;
        self.check_size(count)?;
        let mut stages: Vec<Stage> = Vec::new();
        for &end in &self.times {
            let start = stages.last().map_or(0.0, |stage| stage.end);
            if !end.is_finite() || end <= start {
                return Err(Error::InvalidTimes);
            }
            let live = tenor.unfixed_at(start).start.min(count)..count;
            let crosses_a_fixing = tenor.periods()[live.clone()]
                .iter()
                .any(|period| period.fixing() < end - Tenor::SAME_TIME);
            if crosses_a_fixing
                && (self.model.variance().is_some() || self.model.ceiling().is_some())
            {
                let needs = if self.model.variance().is_some() {
                    "a step to each fixing under a stochastic variance; leave `steps` out"
                } else {
                    "a step to each fixing under a `ceiling`; leave `steps` out"
                };
                return Err(Error::Unsuitable {
                    scheme: self.scheme.name().to_owned(),
                    needs,
                });
            }
            let mut step = match self
                .leader
                .and_then(|leader| leader.stages.get(stages.len()))
                .filter(|leading| leading.live == live)
            {
                Some(leading) => Step::following(
                    self.model,
                    start..end,
                    live,
                    numeraire,
                    leading.root.clone(),
                )?,
                None => {
                    let mut step =
                        Step::new(self.model, start..end, live, numeraire, self.factorisation)?;
                    step.align_with(stages.last().map(|stage| &stage.root));
                    step
                }
            };
            step.is_reversible = self.is_reversible;
            stages.push(Stage::new(step, &self.scheme)?);
        }
        Ok(Evolution::new(self.model, count, numeraire, stages))
    }
}

/// Everything needed to move batches of curves along a grid of steps. It never changes, so threads
/// can share it; each brings its own [`State`].
pub struct Evolution {
    today: Vec<f64>,
    numeraire: usize,
    stages: Vec<Stage>,
    has_variance: bool,
}

struct Stage {
    end: f64,
    live: Range<usize>,
    root: Array2<f64>,
    stepper: Box<dyn Stepper>,
    scratch_rows: usize,
    /// Whether the way back may leave out later forwards: in the spot measure, none moves an earlier one.
    is_causal: bool,
}

impl Stage {
    fn new(step: Step, scheme: &Scheme) -> Result<Self, Error> {
        let stepper = scheme.prepare(&step)?;
        Ok(Self {
            end: step.during().end,
            live: step.live(),
            scratch_rows: stepper.scratch_rows(),
            is_causal: step.numeraire() == 0
                && matches!(scheme, Scheme::Pc | Scheme::LogEuler)
                && !crate::kernels::is_dense(&step),
            stepper,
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
    /// Where each step's working space starts, if each keeps its own for the way back.
    tape: Vec<usize>,
    /// Under a stochastic variance: its mean in each step, and room for the normals that it scales.
    variances: Vec<Lanes>,
    normals: Vec<Lanes>,
}

impl State {
    /// Rate + shift for each evolved forward, in the model's numbering. A forward that has fixed
    /// keeps its fixing.
    pub fn shifted_rates(&self) -> &[Lanes] {
        &self.rates
    }

    /// The mean stochastic variance of each step that was taken; empty in a model without one.
    pub fn variances(&self) -> &[Lanes] {
        &self.variances
    }

    /// Puts one lane of another state of the same evolution into every lane of this one, so that
    /// paths can branch off there. Lanes count modulo their number.
    pub fn branch_from(&mut self, other: &Self, lane: usize) {
        self.steps_taken = other.steps_taken;
        let rows = self
            .rates
            .iter_mut()
            .zip(&other.rates)
            .chain(self.memory.iter_mut().zip(&other.memory));
        rows.for_each(|(row, other)| *row = Lanes::splat(other[lane % crate::LANES]));
    }
}

impl Evolution {
    /// Starts an evolution whose steps end at these times. A step may run across fixings.
    pub fn builder<'a>(model: &'a Model, times: &[f64]) -> EvolutionBuilder<'a> {
        EvolutionBuilder {
            model,
            times: times.to_vec(),
            scheme: Scheme::default(),
            measure: None,
            forwards: model.forwards().len(),
            factorisation: Factorisation::default(),
            is_reversible: false,
            leader: None,
        }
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
        Ok(Self::new(
            model,
            end,
            end,
            vec![Stage::new(
                Step::with_root(model, time, forwards, root),
                scheme,
            )?],
        ))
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
        let mut state = State {
            steps_taken: 0,
            rates: Vec::new(),
            memory: Vec::new(),
            scratch: vec![Lanes::ZERO; scratch_rows],
            tape: Vec::new(),
            variances: vec![
                Lanes::ONE;
                if self.has_variance {
                    self.stages.len()
                } else {
                    0
                }
            ],
            normals: Vec::new(),
        };
        self.restart(&mut state);
        state
    }

    /// Takes a state back to today, without allocating.
    pub fn restart(&self, state: &mut State) {
        state.steps_taken = 0;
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

    /// The same, given the mean of the model's stochastic variance over the step.
    pub fn advance_with_variance(
        &self,
        state: &mut State,
        normals: &[Lanes],
        variance: Lanes,
    ) -> Result<(), Error> {
        /// The way back divides by it.
        const LEAST: f64 = 1e-12;
        let own = state
            .variances
            .get_mut(state.steps_taken)
            .ok_or(Error::Mismatch)?;
        let mut scaled = std::mem::take(&mut state.normals);
        scaled.resize(normals.len(), Lanes::ZERO);
        dispatch!(_ => {
            *own = variance.max(LEAST);
            let root = own.sqrt();
            for (scaled, normal) in scaled.iter_mut().zip(normals) {
                *scaled = *normal * root;
            }
        });
        let outcome = self.take_step(state, &scaled);
        state.normals = scaled;
        outcome
    }

    #[inline]
    fn take_step(&self, state: &mut State, normals: &[Lanes]) -> Result<(), Error> {
        let stage = self.stages.get(state.steps_taken).ok_or(Error::Mismatch)?;
        let (Some(rates), Some(memory), Some(scratch), Some(normals)) = (
            state.rates.get_mut(stage.live.clone()),
            state.memory.get_mut(stage.live.clone()),
            state
                .scratch
                .get_mut(state.tape.get(state.steps_taken).copied().unwrap_or(0)..)
                .and_then(|rest| rest.get_mut(..stage.scratch_rows)),
            normals.get(..stage.root.ncols()),
        ) else {
            return Err(Error::Mismatch);
        };
        stage.stepper.advance(Batch {
            rates,
            normals,
            memory,
            scratch,
            variance: state.variances.get(state.steps_taken),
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
        let tape = self
            .stages
            .iter()
            .scan(0, |used, stage| {
                Some(std::mem::replace(used, *used + stage.scratch_rows))
            })
            .collect();
        State {
            scratch: vec![Lanes::ZERO; self.tape_rows()],
            tape,
            ..self.start()
        }
    }

    /// The forwards that move in each step.
    pub fn live(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.stages.iter().map(|stage| stage.live.clone())
    }

    /// Takes the adjoints of the log rates back through one step of a recorded path. They are zero from the forward `reach` on.
    /// `vegas` has a place for each forward that moves in the step, and `scratch` three rows for each forward.
    ///
    /// Unless rates are lognormal, the adjoints are in the rates themselves, and `offsets` gains those in each of the model's
    /// [growth offsets](lmm_core::Forward::growth_offset).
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
        let live = stage.live.start..if stage.is_causal {
            reach.clamp(stage.live.start, stage.live.end)
        } else {
            stage.live.end
        };
        stage.stepper.reverse(Reverse {
            tape: &state.scratch[state.tape[step]..][..stage.scratch_rows],
            scratch: &mut scratch[..3 * live.len()],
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
