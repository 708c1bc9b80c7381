//! Simulates the training paths behind a group's exercise rules and martingales.
//!
//! A rule is a function of the curve alone, and serves any measure. So it is always trained in the
//! spot measure with the predictor-corrector, where deflated cash has the lightest tails.

use std::sync::{Mutex, PoisonError};

use lmm_core::Model;
use lmm_core::path::Timeline;
use lmm_math::simd::dispatch;
use lmm_math::{LANES, Lanes};
use lmm_paths::{Batch, Draws, Evolver, Paths, Sampler};
use lmm_products::events::Evaluation;
use rayon::prelude::*;

use super::regression;
use super::samples::{Row, Samples, rows_per_batch};
use crate::pricing::linked::Linked;
use crate::running::blocks::{Block, Blocks, Task};
use crate::running::progress::Meter;
use crate::settings::LEAST_TRAINING_PATHS;
use crate::simulation::group::{Group, Member, in_order, observed};
use crate::training::rule::ExerciseRule;
use crate::training::stages::{Drivers, LinkedStages, Stages};
use crate::{Error, Regressors, Settings};

/// Trades are trained in rounds that fit in this many bytes, each on the same paths.
const ROUND_BYTES: u64 = 128 << 20;
/// No one trade may take more than this.
const MAX_BYTES: u64 = 1 << 30;
/// By default, a long trade is trained on as few paths as keep it within this.
const DEFAULT_BYTES: u64 = 512 << 20;

pub(crate) struct Training {
    members: Vec<Member>,
    /// The numbers of the members that each round trains.
    rounds: Vec<Vec<usize>>,
    blocks: Blocks,
    paths: Option<Paths>,
    regressors: Regressors,
}

/// Paths of the spot measure, with the steps that the settings ask for in the model `steps_from`.
pub(crate) fn spot_paths(
    model: &Model,
    steps_from: &Model,
    observed: &Timeline,
    settings: &Settings,
) -> Result<Paths, Error> {
    let mut own = settings.drawing.clone();
    own.measure = Some(lmm_drift::Measure::Spot);
    let times = own.step_times(steps_from, observed)?;
    Ok(Paths::along(Evolver::with_steps(
        model,
        observed,
        &times,
        &settings.spot_drawing(),
    )?)?)
}

impl Training {
    /// A moved group takes its steps from the model before the move, and so draws the same paths.
    pub fn new(group: &Group, steps_from: &Model, settings: &Settings) -> Result<Self, Error> {
        let has_martingales = group
            .members
            .iter()
            .filter(|member| member.needs_training())
            .all(|member| member.stages.has_martingale);
        let mut paths = settings.training_paths(has_martingales, &group.model);
        if !settings.has_training_paths() {
            let largest = group
                .members
                .iter()
                .map(|member| bytes_per_path(&member.stages))
                .max();
            while paths > LEAST_TRAINING_PATHS && paths * largest.unwrap_or(0) > DEFAULT_BYTES {
                paths /= 2;
            }
        }
        let blocks = Blocks::training(settings.seed, paths);
        let rounds = rounds(&group.members, blocks.paths())?;
        // A martingale needs the very steps of the pricing, which all members set.
        let all = group
            .members
            .iter()
            .any(|member| member.stages.has_martingale);
        let observed = observed(
            group
                .members
                .iter()
                .filter(|member| all || member.needs_training()),
        );
        let paths = (!rounds.is_empty())
            .then(|| spot_paths(&group.model, steps_from, &observed, settings))
            .transpose()?;
        Ok(Self {
            members: group.members.clone(),
            rounds,
            blocks,
            paths,
            regressors: settings.regressors,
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
            return exchange.take_rules(self.members.iter().map(|member| {
                usize::from(member.needs_training()) * member.program.choices().len()
            }));
        }
        let mut rules = vec![ExerciseRule::default(); self.members.len()];
        let Some(paths) = &self.paths else {
            return Ok(rules);
        };
        let mut spare = Vec::new();
        for round in &self.rounds {
            let trades = round.iter().map(|&member| {
                Linked::new(&self.members[member].program, paths.evolver.timeline())
            });
            let staged = |(trade, &member): (Linked, &usize)| {
                (
                    LinkedStages::new(&self.members[member].stages, &trade, &paths.evolver),
                    trade,
                )
            };
            let recording = Recording {
                paths,
                trades: trades
                    .collect::<Result<Vec<_>, _>>()?
                    .into_iter()
                    .zip(round)
                    .map(staged)
                    .collect(),
                spare: Mutex::new(spare),
            };
            let blocks = self.blocks.outputs(&recording, meter)?;
            let fit = |(turn, (linked, _)): (usize, &(LinkedStages, Linked))| {
                let (member, own) = (&self.members[round[turn]], rows_per_batch(linked.stages));
                let earlier = recording.rows_per_batch(turn);
                let samples = blocks.iter().map(|(batches, rows)| {
                    Samples::new(
                        linked.stages,
                        *batches,
                        &rows[earlier * batches..][..own * batches],
                    )
                });
                regression::fit(&member.program, linked, self.regressors, samples.collect())
                    .map_err(|_| Error::overflow(&member.trade))
            };
            // A fit has many short parallel parts. From outside the pool, each would have to wake a thread.
            let fitted =
                rayon::scope(|_| in_order(recording.trades.par_iter().enumerate().map(fit)))?;
            round
                .iter()
                .zip(fitted)
                .for_each(|(&number, rule)| rules[number] = rule);
            spare = blocks.into_iter().map(|block| block.1).collect();
        }
        Ok(rules)
    }
}

/// Whether training can keep what it needs of so many paths of one trade.
pub(crate) fn fits_in_memory(stages: &Stages, paths: u64) -> bool {
    bytes_per_path(stages).saturating_mul(paths) <= MAX_BYTES
}

fn bytes_per_path(stages: &Stages) -> u64 {
    (rows_per_batch(stages) * size_of::<f32>()) as u64
}

fn rounds(members: &[Member], paths: u64) -> Result<Vec<Vec<usize>>, Error> {
    let (mut rounds, mut held): (Vec<Vec<usize>>, u64) = (Vec::new(), 0);
    for (number, member) in members
        .iter()
        .enumerate()
        .filter(|(_, member)| member.needs_training())
    {
        let bytes = bytes_per_path(&member.stages) * paths;
        Error::check_memory(
            "training_paths",
            &format!("for trade `{}`", member.trade.id()),
            bytes,
            MAX_BYTES,
        )?;
        held += bytes;
        match rounds.last_mut() {
            Some(round) if held <= ROUND_BYTES => round.push(number),
            _ => {
                rounds.push(vec![number]);
                held = bytes;
            }
        }
    }
    Ok(rounds)
}

struct Recording<'a> {
    paths: &'a Paths,
    trades: Vec<(LinkedStages<'a>, Linked)>,
    /// The last round's rows. Fresh memory would cost as much as the paths.
    spare: Mutex<Vec<Vec<Row>>>,
}

impl Recording<'_> {
    /// Of the first so many trades.
    fn rows_per_batch(&self, trades: usize) -> usize {
        self.trades[..trades]
            .iter()
            .map(|(linked, _)| rows_per_batch(linked.stages))
            .sum()
    }
}

impl Task for Recording<'_> {
    type Workspace = (Batch, Evaluation, Vec<Lanes>);
    /// The block's batches, and each trade's rows in turn.
    type Output = (usize, Vec<Row>);

    fn sampler(&self) -> &Sampler {
        &self.paths.sampler
    }

    fn workspace(&self) -> Self::Workspace {
        (
            self.paths.evolver.batch(),
            Evaluation::default(),
            Vec::new(),
        )
    }

    fn output(&self, block: Block) -> Self::Output {
        let count = block.batches * self.rows_per_batch(self.trades.len());
        let mut rows = self
            .spare
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .pop()
            .unwrap_or_default();
        rows.reserve_exact(count.saturating_sub(rows.len()));
        rows.resize(count.max(rows.len()), [0.0; LANES]);
        (block.batches, rows)
    }

    fn batch(
        &self,
        (_, number): (Block, usize),
        draws: &Draws,
        (batch, evaluation, states): &mut Self::Workspace,
        (batches, rows): &mut Self::Output,
    ) -> Result<(), Error> {
        self.paths.evolver.evolve(batch, draws.increments())?;
        let (path, mut normals) = (batch.path(), Drivers::default());
        let mut rows = rows.as_mut_slice();
        dispatch!(simd => for (linked, trade) in &self.trades {
            let own = rows.split_off_mut(..*batches * rows_per_batch(linked.stages)).unwrap_or_default();
            let mut samples = Samples::new(linked.stages, *batches, own);
            linked.run(simd, trade, path, evaluation, states);
            for (index, (stage, state)) in linked.stages.list.iter().zip(states.chunks_exact(linked.stages.variables)).enumerate() {
                // Exploding rates can discount a path to exactly nothing.
                let (inflator, mut cash) = (Lanes::ONE / linked.deflator(index, trade, path).max(f64::MIN_POSITIVE), Lanes::ZERO);
                for &payment in &stage.payments {
                    cash += evaluation.payments(&trade.program)[payment];
                }
                if linked.stages.has_martingale {
                    linked.drivers(simd, index, (batch, draws.increments()), &mut normals);
                }
                samples.write((index, number), state, [*linked.deflator(index + 1, trade, path) * inflator, cash * inflator], &normals);
            }
        });
        Ok(())
    }
}
