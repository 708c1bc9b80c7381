//! Fits one trade's decisions and its martingale, from its last stage back to its first.
//!
//! Each training path carries its value from the stage in hand on, under the decisions that are fitted already. The
//! martingale's moves are taken off those values as they go back, so earlier regressions see little noise.

use lmm_math::linalg::NoConvergence;
use lmm_math::simd::dispatch;
use lmm_math::{LANES, Lanes};
use lmm_products::events::Program;
use ndarray::Array1;
use rayon::prelude::*;

use super::decision::{Candidates, Setting, fit_line, fit_polynomial};
use super::samples::{Row, Samples, widen};
use crate::Regressors;
use crate::training::linked_stages::LinkedStages;
use crate::training::martingale::{self, PackedValueFit, Sample, Scratch, ValueFit};
use crate::training::rule::{BasisScratch, Decision, ExerciseRule};
use crate::training::stages::{Drivers, Stages};

/// One block of training paths, on its way back through the stages.
struct Block<'a> {
    samples: Samples<&'a [Row]>,
    /// What each path is worth from the stage in hand on.
    values: Vec<Lanes>,
    /// What the last fit says that each path is worth. It is kept up only for the stages in a margin period.
    fitted_values: Vec<Lanes>,
    /// Room for one stage, in double precision.
    states: Vec<Lanes>,
    normals: Vec<Drivers>,
    candidates: Candidates,
}

/// One choice of a trade, as the regression sees it.
#[derive(Clone, Copy)]
struct Choice {
    stage: usize,
    /// The number of variables that the decision depends on.
    variables: usize,
    /// 1 if the holder owns the choice, and -1 if the issuer does.
    sign: f64,
    /// The variable that must be positive on a path for exercise to be worth a thought.
    gate: Option<usize>,
    /// Whether the trade pays nothing until it is exercised.
    is_option: bool,
}

impl Choice {
    /// The program's choice with the number `choice`, which begins the stage with the number `stage`.
    fn new(program: &Program, stages: &Stages, stage: usize, choice: usize) -> Self {
        let terms = program.choices()[choice];
        let is_option = program.is_option();
        // An option that pays nothing while it is held is never exercised at a loss. Its first variable is its exercise
        // value.
        let gate = if is_option { Some(0) } else { terms.running };
        Self {
            stage,
            variables: stages.rule_variables(),
            sign: terms.owner.sign(),
            gate,
            is_option,
        }
    }
}

/// Whether a choice is followed by neither another choice nor a payment that it could cancel.
fn nothing_follows(program: &Program, choice: usize) -> bool {
    let is_last_choice = choice + 1 == program.choices().len();
    let mut payments = program.payments().iter();
    is_last_choice && payments.all(|payment| payment.after_choices <= choice)
}

/// The exercise rule and the martingale of one trade, from each block of its training paths.
pub(super) fn fit(
    program: &Program,
    linked: &LinkedStages,
    regressors: Regressors,
    samples: Vec<Samples<&[Row]>>,
) -> Result<ExerciseRule, NoConvergence> {
    let stages = linked.stages;
    let mut blocks: Vec<Block> = samples.into_iter().map(Block::new).collect();
    let mut rooms = vec![Vec::new(); blocks.len()];
    let is_asset = stages.has_values
        && (program.is_option() || program.choices().is_empty())
        && blocks
            .iter()
            .all(|block| block.only_receives(stages.list.len()));
    let mut rule = ExerciseRule {
        is_asset,
        ..ExerciseRule::default()
    };

    for (number, stage) in stages.list.iter().enumerate().rev() {
        blocks
            .par_iter_mut()
            .for_each(|block| block.step_back(number));
        if stages.has_values {
            rule.values.push(fit_stage_value(
                &mut blocks,
                &mut rooms,
                linked,
                number,
                is_asset,
            )?);
        } else if stages.has_martingale {
            let mut samples: Vec<Sample> = blocks
                .par_iter_mut()
                .map(|block| block.sample(number))
                .collect();
            let increment = martingale::fit(
                &mut samples,
                &mut rooms,
                linked.factors(number),
                stages.layout(),
            )?;
            rule.martingale.push(increment);
        }
        if let Some(choice) = stage.choice {
            let terms = Choice::new(program, stages, number, choice);
            let is_last = nothing_follows(program, choice);
            let (decision, is_thin) = if is_last {
                (Decision::Intrinsic(terms.sign), false)
            } else {
                decide(&mut blocks, terms, stages, regressors)?
            };
            blocks
                .par_iter_mut()
                .for_each_init(BasisScratch::default, |scratch, block| {
                    block.exercise(terms, &decision, scratch)
                });
            rule.decisions.push(decision);
            // Today all paths are alike, and rightly so.
            let is_after_today = program.choices()[choice].date.time() > 0.0;
            rule.thin_dates += usize::from(is_thin && is_after_today);
        }
    }
    rule.decisions.reverse();
    rule.martingale.reverse();
    rule.values.reverse();
    if rule.decisions.is_empty()
        && !stages.has_values
        && !is_martingale_worthwhile(&blocks, stages.list.len())
    {
        rule.martingale.clear();
    }
    Ok(rule)
}

/// The decision at one choice, and whether the paths were too few or too alike for the full basis.
fn decide(
    blocks: &mut [Block],
    choice: Choice,
    stages: &Stages,
    regressors: Regressors,
) -> Result<(Decision, bool), NoConvergence> {
    let mut candidates: Vec<&mut Candidates> = blocks
        .par_iter_mut()
        .map(|block| block.pack(choice))
        .collect();
    if candidates.iter().all(|block| block.count == 0) {
        // A trade that has ended on every path has nothing left to decide.
        return Ok((Decision::Hold, choice.is_option));
    }
    let fit = match regressors {
        Regressors::Product => {
            let setting = Setting {
                has_martingale: stages.has_martingale,
                is_option: choice.is_option,
            };
            fit_polynomial(&mut candidates, setting)?
        }
        Regressors::SwapValue => fit_line(&mut candidates, stages.choice_variables, 1)?,
        Regressors::Forwards => fit_line(&mut candidates, stages.choice_variables, usize::MAX)?,
    };
    let decision = Decision::Fitted {
        gain: fit.gain,
        gate: choice.gate,
    };
    Ok((decision, fit.is_thin))
}

/// Fits the value at the start of one stage, and takes the martingale's move over that stage off the paths' values.
fn fit_stage_value(
    blocks: &mut [Block],
    rooms: &mut [Vec<Lanes>],
    linked: &LinkedStages,
    number: usize,
    is_asset: bool,
) -> Result<ValueFit, NoConvergence> {
    let stages = linked.stages;
    let is_in_margin_period = stages.list[number].is_in_margin_period;
    let mut samples: Vec<Sample> = blocks
        .par_iter_mut()
        .map(|block| {
            if is_in_margin_period {
                block.sample_of_fitted_values(number)
            } else {
                block.sample(number)
            }
        })
        .collect();
    let fit = martingale::fit_value(&mut samples, rooms, linked.factors(number), stages.layout())?;

    let is_fitted_to = number > 0 && stages.list[number - 1].is_in_margin_period;
    if is_in_margin_period || is_fitted_to {
        let packed = fit.packed();
        let least_value = if is_asset { 0.0 } else { f64::NEG_INFINITY };
        blocks
            .par_iter_mut()
            .for_each_init(Scratch::new, |scratch, block| {
                block.apply_fit(&packed, least_value, is_in_margin_period, scratch)
            });
    }
    Ok(fit)
}

/// Whether the martingale of a trade without choices is worth its work, by the variance of the blocks' means. Each
/// block of Sobol points is balanced, as a replicate is.
fn is_martingale_worthwhile(blocks: &[Block], stages: usize) -> bool {
    /// The martingale about doubles the work of a path.
    const LEAST_GAIN: f64 = 2.0;
    let mut plain_sums = Vec::new();
    let mut controlled_sums = Vec::new();
    for block in blocks {
        let plain_values = (0..block.values.len()).map(|batch| block.plain_value(batch, stages));
        plain_sums.push(plain_values.map(Lanes::sum).sum::<f64>());
        controlled_sums.push(block.values.iter().map(|value| value.sum()).sum::<f64>());
    }
    Array1::from(plain_sums).var(0.0) > LEAST_GAIN * Array1::from(controlled_sums).var(0.0)
}

impl<'a> Block<'a> {
    fn new(samples: Samples<&'a [Row]>) -> Self {
        Self {
            values: vec![Lanes::ZERO; samples.batches],
            fitted_values: vec![Lanes::ZERO; samples.batches],
            samples,
            states: Vec::new(),
            normals: Vec::new(),
            candidates: Candidates::default(),
        }
    }

    /// What a batch's paths are worth today if they are held through all stages, without the martingale.
    fn plain_value(&self, batch: usize, stages: usize) -> Lanes {
        let mut value = Lanes::ZERO;
        for stage in (0..stages).rev() {
            value = self.samples.held(stage, batch, value);
        }
        value
    }

    /// Whether no path ever costs the holder anything.
    fn only_receives(&self, stages: usize) -> bool {
        (0..stages).all(|stage| {
            (0..self.samples.batches).all(|batch| {
                self.samples
                    .held(stage, batch, Lanes::ZERO)
                    .iter()
                    .all(|cash| *cash >= 0.0)
            })
        })
    }

    /// Takes the values back to holding through this stage.
    fn step_back(&mut self, stage: usize) {
        for (batch, value) in self.values.iter_mut().enumerate() {
            *value = self.samples.held(stage, batch, *value);
        }
    }

    /// The block's states, normals and values in one stage, for the fit of a martingale.
    fn sample(&mut self, stage: usize) -> Sample<'_> {
        self.load(stage);
        Sample {
            states: &self.states,
            normals: &self.normals,
            values: &mut self.values,
        }
    }

    /// The block's states and normals in one stage, with the stage's cash plus the next stage's fitted value.
    fn sample_of_fitted_values(&mut self, stage: usize) -> Sample<'_> {
        self.load(stage);
        for (batch, value) in self.fitted_values.iter_mut().enumerate() {
            *value = self.samples.held(stage, batch, *value);
        }
        Sample {
            states: &self.states,
            normals: &self.normals,
            values: &mut self.fitted_values,
        }
    }

    /// Sets the fitted values from the fit of the stage that is loaded. If `takes_move_off`, the paths' values lose the martingale's move.
    fn apply_fit(
        &mut self,
        fit: &PackedValueFit,
        least_value: f64,
        takes_move_off: bool,
        scratch: &mut Scratch,
    ) {
        let states = self
            .states
            .chunks_exact(self.states.len() / self.values.len());
        dispatch!(simd => {
            for (batch, state) in states.enumerate() {
                scratch.normals = self.normals[batch];
                let fitted = fit.at(simd, state, scratch);
                self.fitted_values[batch] = fitted.value.max(least_value);
                if takes_move_off {
                    self.values[batch] -= fitted.martingale_move;
                }
            }
        });
    }

    /// Widens one stage's states and normals to double precision.
    fn load(&mut self, stage: usize) {
        self.states.clear();
        self.normals.clear();
        for batch in 0..self.samples.batches {
            self.states
                .extend(self.samples.state(stage, batch).iter().map(widen));
            self.normals.push(self.samples.normals(stage, batch));
        }
    }

    /// Packs the paths that pass a choice's gate.
    fn pack(&mut self, choice: Choice) -> &mut Candidates {
        let Candidates {
            variables,
            gains,
            count,
            ..
        } = &mut self.candidates;
        variables.resize(self.values.len() * choice.variables, Lanes::ZERO);
        gains.resize(self.values.len(), Lanes::ZERO);
        *count = 0;
        for (batch, value) in self.values.iter().enumerate() {
            let state = &self.samples.state(choice.stage, batch)[..choice.variables];
            // Writing every path, and moving on only after the chosen ones, needs no branch.
            for lane in 0..LANES {
                let packed_batch = *count / LANES;
                let packed_lane = *count % LANES;
                let packed = &mut variables[packed_batch * choice.variables..];
                for (column, row) in packed.iter_mut().zip(state) {
                    column[packed_lane] = f64::from(row[lane]);
                }
                gains[packed_batch][packed_lane] =
                    choice.sign * (f64::from(state[0][lane]) - value[lane]);
                *count += usize::from(choice.gate.is_none_or(|gate| state[gate][lane] > 0.0));
            }
        }
        &mut self.candidates
    }

    /// Gives the exercise value to the paths on which a decision exercises.
    fn exercise(&mut self, choice: Choice, decision: &Decision, scratch: &mut BasisScratch) {
        for (batch, value) in self.values.iter_mut().enumerate() {
            let state = &self.samples.state(choice.stage, batch)[..choice.variables];
            self.states.clear();
            self.states.extend(state.iter().map(widen));
            let gain = decision.gain(&self.states, scratch);
            for lane in (0..LANES).filter(|&lane| gain[lane] > 0.0) {
                value[lane] = self.states[0][lane];
                self.fitted_values[batch][lane] = self.states[0][lane];
            }
        }
    }
}
