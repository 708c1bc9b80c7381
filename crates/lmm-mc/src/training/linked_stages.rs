//! A trade's stages on the dates and steps of some paths: the state at the start of each stage, and the normals that
//! drive it.
//!
//! A stage may span several steps. With s the size of a factor's move in a step and z its normal there, the factor's
//! normal for the stage is Σ s z / √(Σ s²). Under a stochastic variance, each s is also multiplied by the variance's
//! root.

use std::ops::Range;

use lmm_core::path::Path;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_paths::{Batch, Evolver, Increments};
use lmm_products::events::Evaluation;
use ndarray::{Array2, ArrayView2};

use crate::pricing::linked::LinkedProgram;
use crate::training::stages::{Drivers, FACTORS, MOVE_SIZE, Stage, Stages};

/// The place of a stochastic variance among a stage's drivers.
const VARIANCE_DRIVER: usize = 1;
/// The places of the rates' factors among a stage's drivers, without a stochastic variance and with one.
const RATE_DRIVERS: [usize; FACTORS] = [0, 1, 2, 3];
const RATE_DRIVERS_WITH_VARIANCE: [usize; FACTORS - 1] = [0, 2, 3];
/// A move's variance starts from this, so that a factor that does not act divides by no zero.
const LEAST_VARIANCE: f64 = 1e-24;

/// Stages on the dates and steps of some paths.
pub(crate) struct LinkedStages<'a> {
    pub stages: &'a Stages,
    /// For each stage.
    steps: Vec<StageSteps>,
    /// Each stage's length in years; empty without a stochastic variance.
    years: Vec<f64>,
}

/// The steps of one stage.
struct StageSteps {
    range: Range<usize>,
    /// The weight of each step in the stage's normals, as `[step][factor]`. The squares of a factor's weights add up to
    /// one.
    weights: Vec<[f64; FACTORS]>,
}

/// How a stage's drivers move the forwards in one of its steps.
pub(crate) struct StepLoadings {
    pub step: usize,
    /// The first forward that moves in the step.
    pub first_live: usize,
    /// As `[forward, driver]`, from the first forward that moves.
    pub loadings: Array2<f64>,
}

/// The size of each factor's move in one step: the length of its column in the root of the step's covariance.
fn factor_sizes(root: ArrayView2<f64>) -> [f64; FACTORS] {
    let mut sizes = [0.0; FACTORS];
    for (size, factor) in sizes.iter_mut().zip(0..root.ncols()) {
        *size = root.column(factor).pow2().sum().sqrt();
    }
    sizes
}

impl StageSteps {
    /// `sizes` has the [`factor_sizes`] of every step of the path.
    fn new(range: Range<usize>, sizes: &[[f64; FACTORS]]) -> Self {
        let sizes = &sizes[range.clone()];
        let mut weights = vec![[0.0; FACTORS]; sizes.len()];
        for factor in 0..FACTORS {
            let variance: f64 = sizes.iter().map(|size| size[factor].powi(2)).sum();
            let stage_size = variance.sqrt();
            for (weight, size) in weights.iter_mut().zip(sizes) {
                if size[factor] > 0.0 {
                    weight[factor] = size[factor] / stage_size;
                }
            }
        }
        Self { range, weights }
    }

    /// Writes the drivers of a stage without a stochastic variance.
    #[inline(always)]
    fn write_drivers<S: Simd>(
        &self,
        simd: S,
        batch: &Batch,
        increments: &Increments,
        drivers: &mut Drivers,
    ) {
        for (factor, driver) in drivers[..FACTORS].iter_mut().enumerate() {
            let mut sum = Wide::splat(simd, 0.0);
            for (step, weights) in self.range.clone().zip(&self.weights) {
                if let Some(normal) = batch.normals(increments, step).get(factor) {
                    sum = Wide::load(simd, normal).mul_add(weights[factor], sum);
                }
            }
            sum.store(driver);
        }
        drivers[MOVE_SIZE] = Lanes::ONE;
    }

    /// Writes the drivers of a stage that lasts for `years` under a stochastic variance.
    #[inline(always)]
    fn write_drivers_with_variance<S: Simd>(
        &self,
        simd: S,
        years: f64,
        batch: &Batch,
        increments: &Increments,
        drivers: &mut Drivers,
    ) {
        let variances = batch.state().variances();
        // Given the variance's whole path, a factor's move over its size is still a standard normal. The first factor
        // comes last, so that its size is the one that is kept.
        for (factor, driver) in RATE_DRIVERS_WITH_VARIANCE.into_iter().enumerate().rev() {
            let mut factor_move = Wide::splat(simd, 0.0);
            let mut move_variance = Wide::splat(simd, LEAST_VARIANCE);
            for (step, weights) in self.range.clone().zip(&self.weights) {
                if let Some(normal) = batch.normals(increments, step).get(factor) {
                    let size = Wide::load(simd, &variances[step]).sqrt() * weights[factor];
                    factor_move = size.mul_add(normal, factor_move);
                    move_variance = size.mul_add(size, move_variance);
                }
            }
            let move_size = move_variance.sqrt();
            factor_move
                .divide_in_pairs(move_size)
                .store(&mut drivers[driver]);
            move_size.store(&mut drivers[MOVE_SIZE]);
        }
        let mut variance_move = Lanes::ZERO;
        for step in self.range.clone() {
            variance_move += batch.variance_move(increments, step);
        }
        drivers[VARIANCE_DRIVER] = variance_move / years.sqrt();
    }
}

impl<'a> LinkedStages<'a> {
    pub fn new(stages: &'a Stages, trade: &LinkedProgram, evolver: &Evolver) -> Self {
        // Only a martingale needs drivers. Without one, every stage is left without steps.
        let sizes: Vec<[f64; FACTORS]> = if stages.has_martingale {
            evolver.evolution().roots().map(factor_sizes).collect()
        } else {
            Vec::new()
        };
        let steps_before = |event: Option<usize>| match event {
            Some(event) => evolver.steps_before()[trade.dates[event]].min(sizes.len()),
            None => 0,
        };
        let last_event = trade.dates.len().checked_sub(1);
        let mut steps = Vec::new();
        for (number, stage) in stages.list.iter().enumerate() {
            let next_stage = stages.list.get(number + 1);
            let end_event = next_stage.map_or(last_event, |next| next.event);
            let range = steps_before(stage.event)..steps_before(end_event);
            steps.push(StageSteps::new(range, &sizes));
        }

        let mut years = Vec::new();
        if evolver.model().variance().is_some() {
            let times = [vec![0.0], evolver.times()].concat();
            for StageSteps { range, .. } in &steps {
                years.push(times[range.end] - times[range.start]);
            }
        }
        Self {
            stages,
            steps,
            years,
        }
    }

    fn has_stochastic_variance(&self) -> bool {
        !self.years.is_empty()
    }

    /// Runs a trade along a path, and writes the state at the start of each stage, as `[stage][variable]`.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        trade: &LinkedProgram,
        path: &Path,
        evaluation: &mut Evaluation,
        states: &mut Vec<Lanes>,
    ) {
        let program = &*trade.program;
        let Stages {
            list, variables, ..
        } = self.stages;
        states.resize(list.len() * variables, Lanes::ZERO);
        // Memory must be read before later events overwrite it.
        let reads_memory = *variables > self.stages.rule_variables();
        let mut next_event = if reads_memory { 0 } else { trade.dates.len() };
        program.run(0..next_event, path, &trade.dates, &[], evaluation);
        for (stage, state) in list.iter().zip(states.chunks_exact_mut(*variables)) {
            if let Some(event) = stage.event
                && next_event <= event
            {
                program.run(next_event..event + 1, path, &trade.dates, &[], evaluation);
                next_event = event + 1;
            }
            self.write_state(simd, stage, trade, path, evaluation, state);
        }
        program.run(
            next_event..trade.dates.len(),
            path,
            &trade.dates,
            &[],
            evaluation,
        );
    }

    /// Writes the state at the start of a stage, just after the stage's event has run.
    #[inline(always)]
    pub fn write_state<S: Simd>(
        &self,
        simd: S,
        stage: &Stage,
        trade: &LinkedProgram,
        path: &Path,
        evaluation: &Evaluation,
        state: &mut [Lanes],
    ) {
        let Some(event) = stage.event else {
            state.fill(Lanes::ZERO);
            return;
        };
        let program = &*trade.program;
        let curve = path.curve(trade.dates[event]);
        let given = stage
            .choice
            .map_or(&[][..], |choice| evaluation.variables(program, choice));
        self.stages
            .write_rule_variables(simd, given, &curve, trade.curve_end, state);
        let memory = &mut state[self.stages.rule_variables()..];
        memory.fill(Lanes::ZERO);
        let volatility = program.has_variance().then(|| curve.variance.sqrt());
        let remembered = volatility
            .into_iter()
            .chain(evaluation.memory(program, event + 1));
        for (slot, value) in memory.iter_mut().zip(remembered) {
            *slot = value;
        }
    }

    /// The deflator at the start of a stage. It is zero past the last stage.
    #[inline(always)]
    pub fn deflator<'p>(&self, stage: usize, trade: &LinkedProgram, path: &'p Path) -> &'p Lanes {
        match self.stages.list.get(stage).map(|stage| stage.event) {
            Some(Some(event)) => path.curve(trade.dates[event]).deflator,
            Some(None) => &Lanes::ONE,
            None => &Lanes::ZERO,
        }
    }

    /// Writes each factor's move over a stage, with a mean of zero and a variance of one given the stage's start. It is
    /// zero for a factor that does not act. A stochastic variance is the second factor.
    #[inline(always)]
    pub fn drivers<S: Simd>(
        &self,
        simd: S,
        stage: usize,
        batch: &Batch,
        increments: &Increments,
        drivers: &mut Drivers,
    ) {
        let steps = &self.steps[stage];
        match self.years.get(stage) {
            Some(&years) if years > 0.0 => {
                steps.write_drivers_with_variance(simd, years, batch, increments, drivers);
            }
            _ => steps.write_drivers(simd, batch, increments, drivers),
        }
    }

    /// How a stage's drivers move the forwards, in each of its steps.
    pub fn loadings(&self, stage: usize, evolver: &Evolver) -> impl Iterator<Item = StepLoadings> {
        let steps = &self.steps[stage];
        let evolution = evolver.evolution();
        let rate_drivers: &[usize] = if self.has_stochastic_variance() {
            &RATE_DRIVERS_WITH_VARIANCE
        } else {
            &RATE_DRIVERS
        };
        let path_steps = evolution.live().zip(evolution.roots()).enumerate();
        let stage_steps = path_steps.skip(steps.range.start).zip(&steps.weights);
        stage_steps.map(move |((step, (live, root)), weights)| {
            let mut loadings = Array2::zeros((root.nrows(), FACTORS));
            let factors = root.columns().into_iter().zip(rate_drivers).zip(weights);
            for ((column, &driver), &weight) in factors {
                loadings.column_mut(driver).scaled_add(weight, &column);
            }
            StepLoadings {
                step,
                first_live: live.start,
                loadings,
            }
        })
    }

    /// How many factors act in a stage, with any stochastic variance among them.
    pub fn factors(&self, stage: usize) -> usize {
        let step_weights = &self.steps[stage].weights;
        let acts = |&factor: &usize| step_weights.iter().any(|weights| weights[factor] > 0.0);
        let rate_factors = (0..FACTORS).take_while(acts).count();
        let variance_acts = rate_factors > 0 && self.has_stochastic_variance();
        (rate_factors + usize::from(variance_acts)).min(FACTORS)
    }
}
