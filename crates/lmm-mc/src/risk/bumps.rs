//! Finite differences on the same draws, with each path's exercise decisions held.

use lmm_core::risk::Difference;
use lmm_math::Lanes;
use lmm_paths::{Batch, Draws, Evolver, LikelihoodRatio, Sampler};
use lmm_products::events::Purpose;
use ndarray::Array2;
use rayon::prelude::*;

use super::slopes::{Subject, rule_noise};
use crate::Error;
use crate::pricing::book::{Position, Workspace, positions};
use crate::pricing::linked::Linked;
use crate::running::blocks::{Block, Task};
use crate::simulation::group::{Group, in_order};

/// So many differences share one pass over the paths, and so one set of decisions.
const PER_PASS: usize = 8;

/// The prices of the book that so many central differences cost.
pub(super) fn passes(differences: usize) -> u64 {
    (2 * differences + differences.div_ceil(PER_PASS)) as u64
}

/// The same for a group, whose payoffs with steps are bumped apart from the rest.
pub(super) fn work(group: &Group, differences: usize) -> u64 {
    let has = |steps: bool| {
        u64::from(
            group
                .members
                .iter()
                .any(|member| (member.program.discontinuities() > 0) == steps),
        )
    };
    passes(differences) * (has(true) + has(false))
}

/// Each difference as `[member, replicate]`. The rows of members that are not `chosen` are zero.
pub(super) fn run(
    subject: &Subject,
    chosen: &[usize],
    differences: &[Difference],
) -> Result<Vec<Array2<f64>>, Error> {
    let (engine, members) = (subject.engine, &subject.group.members);
    let book = positions(subject.group, subject.rules, subject.evolver.timeline())?;
    let own = subject
        .group
        .only(|member, _| chosen.binary_search(&member).is_ok());
    let side = |(model, weight): &(lmm_core::Model, f64)| {
        let group = own.moved(model, Purpose::Induction)?;
        let evolver = subject.evolver.following(&group.model, &group.observed())?;
        let trades = group
            .members
            .iter()
            .map(|member| Linked::new(&member.program, evolver.timeline()))
            .collect::<Result<_, _>>()?;
        let ratio = engine
            .has_likelihood_ratios
            .then(|| LikelihoodRatio::new(subject.evolver, &evolver))
            .transpose()?;
        Ok(Side {
            evolver,
            trades,
            weight: *weight,
            ratio,
        })
    };
    let mut values = Vec::new();
    for differences in differences.chunks(PER_PASS) {
        let sides = in_order(
            differences
                .par_iter()
                .map(|difference| difference.0.iter().map(side).collect()),
        )?;
        let task = Bumping {
            evolver: subject.evolver,
            sampler: &engine.paths.sampler,
            book: chosen.iter().map(|&member| &book[member]).collect(),
            differences: sides,
        };
        let mut rows = engine
            .blocks
            .means(&task, &subject.meter.weighted(passes(differences.len())))?
            .into_iter();
        for _ in differences {
            let mut value = Array2::zeros((members.len(), engine.blocks.replicates as usize));
            for &member in chosen {
                let [held, changes] = [(); 2].map(|()| rows.next().unwrap_or_default());
                value.row_mut(member).assign(
                    &((rule_noise(changes) + ndarray::aview1(&held))
                        * members[member].trade.notional()),
                );
            }
            values.push(value);
        }
    }
    Ok(values)
}

/// The trades in one moved model.
struct Side {
    evolver: Evolver,
    trades: Vec<Linked>,
    weight: f64,
    /// If the paths keep their rates, and change their weights.
    ratio: Option<LikelihoodRatio>,
}

struct Bumping<'a> {
    evolver: &'a Evolver,
    sampler: &'a Sampler,
    book: Vec<&'a Position<'a>>,
    differences: Vec<Vec<Side>>,
}

/// A survival that is held, and the weighted value that it gives in the unmoved model. An empty one counts for nothing.
#[derive(Clone, Default)]
struct Held {
    survival: Vec<Lanes>,
    value: Lanes,
}

impl Task for Bumping<'_> {
    /// The unmoved batch and each side's. For each trade: its survival, and what the rule's noise changes of that.
    type Workspace = (Vec<Batch>, Workspace, Vec<[Held; 2]>);
    /// For each difference and trade, the sums under those two.
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Self::Workspace {
        let evolvers = [self.evolver]
            .into_iter()
            .chain(self.differences.iter().flatten().map(|side| &side.evolver));
        (
            evolvers.map(Evolver::batch).collect(),
            Workspace::new(),
            vec![Default::default(); self.book.len()],
        )
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; 2 * self.differences.len() * self.book.len()]
    }

    fn batch(
        &self,
        (block, _): (Block, usize),
        draws: &Draws,
        (batches, space, held): &mut Self::Workspace,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let (base, moved) = batches.split_at_mut(1);
        self.evolver.evolve(&mut base[0], draws.increments())?;
        for (position, [own, changed]) in self.book.iter().zip(&mut *held) {
            position.follow(base[0].path(), space);
            own.survival.clone_from(&space.survival);
            if !position.change_by_noise(block.replicate, space, &mut changed.survival) {
                changed.survival.clear();
            }
            for held in [own, changed] {
                held.value =
                    position
                        .events
                        .value(base[0].path(), &space.evaluation, &held.survival)
                        * base[0].weight();
            }
        }
        let sides = self
            .differences
            .iter()
            .enumerate()
            .flat_map(|(difference, sides)| sides.iter().map(move |side| (difference, side)));
        for ((difference, side), batch) in sides.zip(moved) {
            let reweighted = side.ratio.as_ref().map(|ratio| {
                let mut own = draws.increments().clone();
                (ratio.apply(draws.increments(), &mut own), own)
            });
            side.evolver.evolve(
                batch,
                reweighted.as_ref().map_or(draws.increments(), |own| &own.1),
            )?;
            let weight = reweighted.map_or(batch.weight(), |own| batch.weight() * own.0);
            let sums = sums[2 * difference * self.book.len()..].chunks_exact_mut(2);
            for ((trade, held), sums) in side.trades.iter().zip(&*held).zip(sums) {
                trade.run(batch.path(), &[], &mut space.evaluation);
                for (held, sum) in held.iter().zip(sums) {
                    let change = trade.value(batch.path(), &space.evaluation, &held.survival)
                        * weight
                        - held.value;
                    *sum += side.weight * (change * draws.weight()).sum();
                }
            }
        }
        Ok(())
    }
}
