//! Finite differences on the same draws, with each path's exercise decisions held.
//!
//! A difference is the sum over its *sides* of weight × (value in the side's moved model - value in the unmoved model).
//!
//! The sums of a pass are laid out as `[difference][trade]`, with two for each: the difference itself, and what the
//! noise of the trade's exercise rule changes of it.

use lmm_core::Model;
use lmm_core::risk::Difference;
use lmm_math::Lanes;
use lmm_paths::{Batch, Draws, Evolver, LikelihoodRatio, Sampler};
use lmm_products::events::Purpose;
use ndarray::{Array2, aview1};
use rayon::prelude::*;

use super::slopes::{Subject, rule_noise};
use crate::Error;
use crate::pricing::book::{Position, Workspace, positions};
use crate::pricing::linked::LinkedProgram;
use crate::running::blocks::{Block, Task};
use crate::simulation::group::{Group, Member, in_order};

/// This many differences share one pass over the paths, and so one set of decisions.
const DIFFERENCES_PER_PASS: usize = 8;
/// A trade has a sum for a difference, and then one for what its rule's noise changes of the difference.
const SUMS_PER_TRADE: usize = 2;

/// The cost of this number of central differences, in pricings of the book.
pub(super) fn pricings(differences: usize) -> u64 {
    (2 * differences + differences.div_ceil(DIFFERENCES_PER_PASS)) as u64
}

/// The cost of this number of central differences for a group, in pricings. Payoffs that jump are bumped apart from the
/// rest.
pub(super) fn work(group: &Group, differences: usize) -> u64 {
    let has_jumps = group.members.iter().any(Member::has_jumps);
    let has_smooth_payoffs = group.members.iter().any(|member| !member.has_jumps());
    pricings(differences) * (u64::from(has_jumps) + u64::from(has_smooth_payoffs))
}

/// Each difference as `[member, replicate]`. `chosen` has members' numbers in order, and the rows of other members are
/// zero.
pub(super) fn run(
    subject: &Subject,
    chosen: &[usize],
    differences: &[Difference],
) -> Result<Vec<Array2<f64>>, Error> {
    let engine = subject.engine;
    let book = positions(subject.group, subject.rules, subject.evolver.timeline())?;
    let chosen_group = subject
        .group
        .only(|member, _| chosen.binary_search(&member).is_ok());
    let sides_of = |Difference(moves): &Difference| -> Result<Vec<Side>, Error> {
        moves
            .iter()
            .map(|(model, weight)| Side::new(subject, &chosen_group, model, *weight))
            .collect()
    };

    let mut values = Vec::new();
    for pass in differences.chunks(DIFFERENCES_PER_PASS) {
        let task = Bumping {
            evolver: subject.evolver,
            sampler: &engine.paths.sampler,
            book: chosen.iter().map(|&member| &book[member]).collect(),
            differences: in_order(pass.par_iter().map(sides_of))?,
        };
        let meter = subject.meter.weighted(pricings(pass.len()));
        let mut rows = engine.blocks.means(&task, &meter)?.into_iter();
        for _ in pass {
            let mut value = subject.zeros();
            for &member in chosen {
                let difference = rows.next().unwrap_or_default();
                let noise = rule_noise(rows.next().unwrap_or_default());
                let notional = subject.group.members[member].trade.notional();
                let with_noise = (noise + aview1(&difference)) * notional;
                value.row_mut(member).assign(&with_noise);
            }
            values.push(value);
        }
    }
    Ok(values)
}

/// The trades in one moved model.
struct Side {
    evolver: Evolver,
    trades: Vec<LinkedProgram>,
    /// The side's weight in its difference.
    weight: f64,
    /// With a likelihood ratio, the paths keep their rates and change their weights.
    ratio: Option<LikelihoodRatio>,
}

impl Side {
    fn new(subject: &Subject, unmoved: &Group, model: &Model, weight: f64) -> Result<Self, Error> {
        let group = unmoved.moved(model, Purpose::Induction)?;
        let evolver = subject.evolver.following(&group.model, &group.observed())?;
        let trades = group
            .members
            .iter()
            .map(|member| LinkedProgram::new(&member.program, evolver.timeline()))
            .collect::<Result<_, _>>()?;
        let ratio = if subject.engine.has_likelihood_ratios {
            Some(LikelihoodRatio::new(subject.evolver, &evolver)?)
        } else {
            None
        };
        Ok(Self {
            evolver,
            trades,
            weight,
            ratio,
        })
    }

    /// Simulates a batch in the moved model, and returns its paths' weights.
    fn evolve(&self, batch: &mut Batch, draws: &Draws) -> Result<Lanes, Error> {
        let Some(ratio) = &self.ratio else {
            self.evolver.evolve(batch, draws.increments())?;
            return Ok(batch.weight());
        };
        let mut increments = draws.increments().clone();
        let likelihood_ratio = ratio.apply(draws.increments(), &mut increments);
        self.evolver.evolve(batch, &increments)?;
        Ok(batch.weight() * likelihood_ratio)
    }
}

/// The task that finds the differences of one pass.
struct Bumping<'a> {
    evolver: &'a Evolver,
    sampler: &'a Sampler,
    book: Vec<&'a Position<'a>>,
    /// The sides of each difference.
    differences: Vec<Vec<Side>>,
}

/// A survival that is held, and the weighted value that it gives in the unmoved model. An empty survival counts for
/// nothing.
#[derive(Clone, Default)]
struct Held {
    survival: Vec<Lanes>,
    value: Lanes,
}

/// What one trade holds while the model moves.
#[derive(Clone, Default)]
struct HeldDecisions {
    /// The survival under the exercise rule.
    by_rule: Held,
    /// The change that the rule's noise makes to that survival.
    by_noise: Held,
}

/// One thread's working space.
struct Space {
    unmoved: Batch,
    /// As `[difference][side]`.
    moved: Vec<Vec<Batch>>,
    workspace: Workspace,
    /// For each trade.
    decisions: Vec<HeldDecisions>,
}

impl Bumping<'_> {
    /// Follows each trade along the unmoved batch, and keeps its decisions and values.
    fn hold_decisions(&self, replicate: usize, space: &mut Space) {
        let Space {
            unmoved,
            workspace,
            decisions,
            ..
        } = space;
        let path = unmoved.path();
        for (position, HeldDecisions { by_rule, by_noise }) in self.book.iter().zip(decisions) {
            position.follow(path, workspace);
            by_rule.survival.clone_from(&workspace.survival);
            if !position.change_by_noise(replicate, workspace, &mut by_noise.survival) {
                by_noise.survival.clear();
            }
            for held in [by_rule, by_noise] {
                let value = position
                    .events
                    .value(path, &workspace.evaluation, &held.survival);
                held.value = value * unmoved.weight();
            }
        }
    }
}

impl Task for Bumping<'_> {
    type Workspace = Space;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Space {
        let batches_of =
            |sides: &Vec<Side>| sides.iter().map(|side| side.evolver.batch()).collect();
        Space {
            unmoved: self.evolver.batch(),
            moved: self.differences.iter().map(batches_of).collect(),
            workspace: Workspace::new(),
            decisions: vec![HeldDecisions::default(); self.book.len()],
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; SUMS_PER_TRADE * self.differences.len() * self.book.len()]
    }

    fn batch(
        &self,
        block: Block,
        _: usize,
        draws: &Draws,
        space: &mut Space,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        self.evolver
            .evolve(&mut space.unmoved, draws.increments())?;
        self.hold_decisions(block.replicate, space);

        let evaluation = &mut space.workspace.evaluation;
        for (number, (sides, batches)) in self.differences.iter().zip(&mut space.moved).enumerate()
        {
            let difference_sums = &mut sums[SUMS_PER_TRADE * number * self.book.len()..];
            for (side, batch) in sides.iter().zip(batches) {
                let weight = side.evolve(batch, draws)?;
                let trades = side.trades.iter().zip(&space.decisions);
                let trade_sums = difference_sums.chunks_exact_mut(SUMS_PER_TRADE);
                for ((trade, decisions), sums) in trades.zip(trade_sums) {
                    trade.run(batch.path(), &[], evaluation);
                    for (held, sum) in [&decisions.by_rule, &decisions.by_noise]
                        .into_iter()
                        .zip(sums)
                    {
                        let moved_value = trade.value(batch.path(), evaluation, &held.survival);
                        let change = moved_value * weight - held.value;
                        *sum += side.weight * (change * draws.weight()).sum();
                    }
                }
            }
        }
        Ok(())
    }
}
