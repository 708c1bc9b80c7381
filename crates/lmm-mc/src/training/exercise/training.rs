//! Simulates the training paths behind a group's exercise rules and martingales.
//!
//! A rule is a function of the curve alone, and serves any measure. So it is always trained in the
//! spot measure with the predictor-corrector, where deflated cash has the lightest tails.

use std::sync::{Mutex, PoisonError};

use lmm_core::Model;
use lmm_core::path::Timeline;
use lmm_drift::Measure;
use lmm_math::simd::{Simd, dispatch};
use lmm_math::{LANES, Lanes};
use lmm_paths::{Batch, Draws, Evolver, Paths, Precision, Sampler};
use lmm_products::events::Evaluation;
use rayon::prelude::*;

use super::regression;
use super::samples::{Row, Samples, rows_per_batch};
use crate::pricing::linked::LinkedProgram;
use crate::running::blocks::{Block, Blocks, Task};
use crate::running::progress::Meter;
use crate::settings::LEAST_TRAINING_PATHS;
use crate::simulation::group::{Group, Member, in_order, observed};
use crate::training::linked_stages::LinkedStages;
use crate::training::rule::ExerciseRule;
use crate::training::stages::{Drivers, Stages};
use crate::{Error, Regressors, Settings};

/// Trades are trained in rounds that fit in this many bytes, each on the same paths.
const ROUND_BYTES: u64 = 128 << 20;
/// No one trade may take more than this.
const MAX_BYTES: u64 = 1 << 30;
/// By default, a long trade is trained on as few paths as keep it within this.
const DEFAULT_BYTES: u64 = 512 << 20;

/// The training of one group's rules.
pub(crate) struct Training {
    members: Vec<Member>,
    /// The numbers of the members that each round trains.
    rounds: Vec<Vec<usize>>,
    blocks: Blocks,
    /// There are no paths if there is nothing to train.
    paths: Option<Paths>,
    regressors: Regressors,
    /// Any rule and any martingale give an honest price, so the rounding of the training needs no check.
    precision: Precision,
}

/// Paths of the spot measure, with the steps that the settings ask for in the model `steps_from`.
pub(crate) fn spot_paths(
    model: &Model,
    steps_from: &Model,
    observed: &Timeline,
    settings: &Settings,
) -> Result<Paths, Error> {
    let mut drawing = settings.drawing.clone();
    drawing.measure = Some(Measure::Spot);
    let times = drawing.step_times(steps_from, observed)?;
    let evolver = Evolver::with_steps(model, observed, &times, &settings.spot_drawing())?;
    Ok(Paths::along(evolver)?)
}

/// The number of training paths for a group. Unless the settings give it, it is halved until each trade fits in memory.
fn training_path_count(group: &Group, settings: &Settings) -> u64 {
    let members = || group.members.iter();
    let all_have_martingales = members()
        .filter(|member| member.needs_training())
        .all(|member| member.stages.has_martingale);
    let mut paths = settings.training_paths(all_have_martingales, &group.model);
    if !settings.has_training_paths() {
        let most_bytes_per_path = members()
            .map(|member| bytes_per_path(&member.stages))
            .max()
            .unwrap_or(0);
        while paths > LEAST_TRAINING_PATHS && paths * most_bytes_per_path > DEFAULT_BYTES {
            paths /= 2;
        }
    }
    paths
}

impl Training {
    /// The steps are those of the model `steps_from`. A moved group takes them from the model before the move, and so
    /// draws the same paths.
    pub fn new(group: &Group, steps_from: &Model, settings: &Settings) -> Result<Self, Error> {
        let blocks = Blocks::training(settings.seed, training_path_count(group, settings));
        let rounds = rounds(&group.members, blocks.paths())?;
        // A martingale needs the very steps of the pricing, which all members set.
        let members = || group.members.iter();
        let has_martingale = members().any(|member| member.stages.has_martingale);
        let observed =
            observed(members().filter(|member| has_martingale || member.needs_training()));
        let paths = if rounds.is_empty() {
            None
        } else {
            Some(spot_paths(&group.model, steps_from, &observed, settings)?)
        };
        Ok(Self {
            members: group.members.clone(),
            rounds,
            blocks,
            paths,
            regressors: settings.regressors,
            precision: settings.first_precision(),
        })
    }

    /// The paths behind each rule; none if there is nothing to train.
    pub fn paths(&self) -> u64 {
        self.paths.as_ref().map_or(0, |_| self.blocks.paths())
    }

    pub fn paths_simulated(&self) -> u64 {
        self.paths() * self.rounds.len() as u64
    }

    /// A rule for each member. In a split run they were trained before.
    pub fn rules(&self, meter: &Meter) -> Result<Vec<ExerciseRule>, Error> {
        if let Some(exchange) = meter.exchange {
            let decision_counts = self.members.iter().map(|member| {
                if member.needs_training() {
                    member.program.choices().len()
                } else {
                    0
                }
            });
            return exchange.take_rules(decision_counts);
        }
        let mut rules = vec![ExerciseRule::default(); self.members.len()];
        let Some(paths) = &self.paths else {
            return Ok(rules);
        };
        let mut spare_rows = Vec::new();
        for round in &self.rounds {
            let trades = round
                .iter()
                .map(|&number| RecordedTrade::new(&self.members[number], &paths.evolver))
                .collect::<Result<_, _>>()?;
            let recording = Recording {
                paths,
                precision: self.precision,
                trades,
                spare_rows: Mutex::new(spare_rows),
            };
            let blocks = self.blocks.outputs(&recording, meter)?;
            let fit = |turn: usize| recording.fit(turn, &blocks, self.regressors);
            // A fit has many short parallel parts. From outside the pool, each would have to wake a thread.
            let fitted = rayon::scope(|_| in_order((0..round.len()).into_par_iter().map(fit)))?;
            for (&number, rule) in round.iter().zip(fitted) {
                rules[number] = rule;
            }
            spare_rows = blocks.into_iter().map(|block| block.rows).collect();
        }
        Ok(rules)
    }
}

/// Whether training can keep what it needs of this many paths of one trade.
pub(crate) fn fits_in_memory(stages: &Stages, paths: u64) -> bool {
    bytes_per_path(stages).saturating_mul(paths) <= MAX_BYTES
}

fn bytes_per_path(stages: &Stages) -> u64 {
    (rows_per_batch(stages) * size_of::<f32>()) as u64
}

/// Sorts the numbers of the members that need training into rounds that fit in memory.
fn rounds(members: &[Member], paths: u64) -> Result<Vec<Vec<usize>>, Error> {
    let mut rounds: Vec<Vec<usize>> = Vec::new();
    let mut round_bytes = 0;
    for (number, member) in members.iter().enumerate() {
        if !member.needs_training() {
            continue;
        }
        let bytes = bytes_per_path(&member.stages) * paths;
        let purpose = format!("for trade `{}`", member.trade.id());
        Error::check_memory("training_paths", &purpose, bytes, MAX_BYTES)?;
        round_bytes += bytes;
        match rounds.last_mut() {
            Some(round) if round_bytes <= ROUND_BYTES => round.push(number),
            _ => {
                rounds.push(vec![number]);
                round_bytes = bytes;
            }
        }
    }
    Ok(rounds)
}

/// The task that records the training paths of one round's trades.
struct Recording<'a> {
    paths: &'a Paths,
    precision: Precision,
    trades: Vec<RecordedTrade<'a>>,
    /// The last round's rows, for reuse. Fresh memory would cost as much as the paths.
    spare_rows: Mutex<Vec<Vec<Row>>>,
}

/// A trade on the training paths.
struct RecordedTrade<'a> {
    member: &'a Member,
    events: LinkedProgram,
    linked: LinkedStages<'a>,
}

/// What is kept of one block of training paths.
struct RecordedBlock {
    batches: usize,
    /// The rows of each trade's [`Samples`] in turn.
    rows: Vec<Row>,
}

/// One thread's working space.
struct Space {
    batch: Batch,
    evaluation: Evaluation,
    /// As `[stage][variable]`.
    states: Vec<Lanes>,
}

impl<'a> RecordedTrade<'a> {
    fn new(member: &'a Member, evolver: &Evolver) -> Result<Self, Error> {
        let events = LinkedProgram::new(&member.program, evolver.timeline())?;
        let linked = LinkedStages::new(&member.stages, &events, evolver);
        Ok(Self {
            member,
            events,
            linked,
        })
    }

    /// Runs the trade along the batch in `space`, and writes each of its stages to the samples.
    #[inline(always)]
    fn record<S: Simd>(
        &self,
        simd: S,
        batch_number: usize,
        draws: &Draws,
        space: &mut Space,
        samples: &mut Samples<&mut [Row]>,
    ) {
        let Self { events, linked, .. } = self;
        let Space {
            batch,
            evaluation,
            states,
        } = space;
        let path = batch.path();
        linked.run(simd, events, path, evaluation, states);
        let payments = evaluation.payments(&events.program);
        let states = states.chunks_exact(linked.stages.variables);
        let mut drivers = Drivers::default();
        for (number, (stage, state)) in linked.stages.list.iter().zip(states).enumerate() {
            // Exploding rates can discount a path to exactly nothing.
            let deflator = linked.deflator(number, events, path).max(f64::MIN_POSITIVE);
            let numeraire = Lanes::ONE / deflator;
            let mut deflated_cash = Lanes::ZERO;
            for &payment in &stage.payments {
                deflated_cash += payments[payment];
            }
            if linked.stages.has_martingale {
                linked.drivers(simd, number, batch, draws.increments(), &mut drivers);
            }
            let discount = *linked.deflator(number + 1, events, path) * numeraire;
            let cash = deflated_cash * numeraire;
            samples.write(number, batch_number, state, discount, cash, &drivers);
        }
    }
}

impl Recording<'_> {
    /// The rows that one batch takes for the first `trade_count` trades.
    fn rows_per_batch(&self, trade_count: usize) -> usize {
        self.trades[..trade_count]
            .iter()
            .map(|trade| rows_per_batch(&trade.member.stages))
            .sum()
    }

    /// Fits the rule of the trade that has this turn in the round.
    fn fit(
        &self,
        turn: usize,
        blocks: &[RecordedBlock],
        regressors: Regressors,
    ) -> Result<ExerciseRule, Error> {
        let RecordedTrade { member, linked, .. } = &self.trades[turn];
        let start = self.rows_per_batch(turn);
        let end = start + rows_per_batch(&member.stages);
        let samples = blocks
            .iter()
            .map(|block| {
                let rows = &block.rows[start * block.batches..end * block.batches];
                Samples::new(&member.stages, block.batches, rows)
            })
            .collect();
        regression::fit(&member.program, linked, regressors, samples)
            .map_err(|_| Error::overflow(&member.trade))
    }
}

impl Task for Recording<'_> {
    type Workspace = Space;
    type Output = RecordedBlock;

    fn sampler(&self) -> &Sampler {
        &self.paths.sampler
    }

    fn precision(&self) -> Precision {
        self.precision
    }

    fn workspace(&self) -> Space {
        Space {
            batch: self.paths.evolver.batch_in(self.precision),
            evaluation: Evaluation::default(),
            states: Vec::new(),
        }
    }

    fn output(&self, block: Block) -> RecordedBlock {
        let count = block.batches * self.rows_per_batch(self.trades.len());
        let mut rows = self
            .spare_rows
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .pop()
            .unwrap_or_default();
        rows.reserve_exact(count.saturating_sub(rows.len()));
        rows.resize(count.max(rows.len()), [0.0; LANES]);
        RecordedBlock {
            batches: block.batches,
            rows,
        }
    }

    fn batch(
        &self,
        _: Block,
        batch_number: usize,
        draws: &Draws,
        space: &mut Space,
        output: &mut RecordedBlock,
    ) -> Result<(), Error> {
        self.paths
            .evolver
            .evolve(&mut space.batch, draws.increments())?;
        let batches = output.batches;
        let mut rows = output.rows.as_mut_slice();
        dispatch!(simd => {
            for trade in &self.trades {
                let stages = &trade.member.stages;
                let row_count = batches * rows_per_batch(stages);
                let trade_rows = rows.split_off_mut(..row_count).unwrap_or_default();
                let mut samples = Samples::new(stages, batches, trade_rows);
                trade.record(simd, batch_number, draws, space, &mut samples);
            }
        });
        Ok(())
    }
}
