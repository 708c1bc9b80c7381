//! A control variate for a callable trade's first derivatives, from its martingale.
//!
//! The martingale's slopes in a stage's normals are the trade's deltas in the factors. So the part of a pathwise delta that a stage
//! brings is the change in those slopes, and that of a pathwise vega is each delta times its forward's move. Both have mean zero
//! given the stage's start, whatever the coefficients are, and so has any fixed way of sharing them among the forwards.

use lmm_core::risk::{ChainRule, Jacobian};
use lmm_core::{Forward, Ladder, Model};
use lmm_math::Lanes;
use lmm_math::linalg::NormalEquations;
use lmm_math::simd::{Wide, dispatch};
use lmm_paths::{Batch, Draws, Evolver, Sampler};
use ndarray::{Array1, Array2, Axis, aview1, aview2, s};

use super::gradient::Gradient;
use super::slopes::{Subject, rule_noise};
use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::running::blocks::{Block, Task};
use crate::simulation::group::Group;
use crate::training::martingale::{Sensitivities, solve_rows};
use crate::training::stages::{FACTORS, LinkedStages};

/// A minor factor's slope is mostly noise, and would stand for large deltas. So it counts for less, once the factor has under this
/// share of the first one's variance.
const RIDGE: f64 = 0.1;
/// A slope's change is fitted with more noise than the slope, so only this share of it is taken off.
const TRUST: f64 = 0.6;

/// One stage's [`Sensitivities`], summed over the paths that are alive in it.
#[derive(Clone, Default)]
pub(super) struct StageSums {
    slope_changes: [f64; FACTORS],
    /// Each slope times each factor's move.
    products: [[f64; FACTORS]; FACTORS],
}

pub(super) struct GreekControl<'a> {
    stages: &'a LinkedStages<'a>,
    /// For each stage: the first forward that the trade reads and that still moves, and from there on the deltas that a unit
    /// of each slope stands for, as `[forward, factor]`.
    shares: Vec<(usize, Array2<f64>)>,
}

impl<'a> GreekControl<'a> {
    pub fn new(position: &'a Position<'a>, evolver: &Evolver) -> Result<Option<Self>, Error> {
        let Some((stages, _)) = position
            .martingale
            .as_ref()
            .filter(|_| position.events.choices() > 0)
        else {
            return Ok(None);
        };
        let (timeline, model) = (position.events.program.timeline(), evolver.model());
        let (start, end) = (
            timeline.dates().first().map_or(0, |first| first.0.period()),
            timeline.forwards(),
        );
        // A swap's deltas are about so large.
        let sizes: Array1<f64> = model
            .forwards()
            .iter()
            .map(|forward| {
                forward.discount() * forward.period().accrual() * local_size(forward, model)
            })
            .collect();
        // Of all deltas that have the given slopes, these are the least for their sizes.
        let shares = |stage: usize| {
            let (mut loadings, mut first) = (Array2::zeros((end, FACTORS)), end);
            for (_, live, own) in stages.loadings(stage, evolver) {
                first = first.min(live.max(start));
                let mut rows = loadings.slice_mut(s![live.min(end).., ..]);
                rows += &own.slice(s![..end.saturating_sub(live), ..]);
            }
            let loadings = loadings.slice(s![first.., ..]);
            let shares = &loadings * &sizes.slice(s![first..end]).insert_axis(Axis(1));
            let products = loadings.t().dot(&shares);
            let ridge = Array2::<f64>::eye(FACTORS) * (RIDGE * products[[0, 0]]);
            let equations = NormalEquations::new(&(products + ridge), 0.0)?;
            Ok((first, solve_rows(&equations, shares)?))
        };
        let shares = (0..stages.stages.list.len())
            .map(shares)
            .collect::<Result<_, lmm_math::linalg::NoConvergence>>();
        Ok(Some(Self {
            stages,
            shares: shares.map_err(|_| Error::overflow(&position.member.trade))?,
        }))
    }

    pub fn sums(&self) -> Vec<StageSums> {
        vec![StageSums::default(); self.shares.len()]
    }

    /// Adds a batch whose paths have these weights, and survive so.
    pub fn add(
        &self,
        found: &[Sensitivities],
        survival: &[Lanes],
        weight: &Lanes,
        sums: &mut [StageSums],
    ) {
        dispatch!(simd => for ((stage, found), sums) in self.stages.stages.list.iter().zip(found).zip(sums) {
            let share = Wide::load(simd, &survival[stage.choices]) * weight * &found.deflator;
            for factor in 0..FACTORS {
                sums.slope_changes[factor] += (share * &found.slope_changes[factor]).sum();
                let slope = share * &found.slopes[factor];
                for (sum, moved) in sums.products[factor].iter_mut().zip(&found.factor_moves) {
                    *sum += (slope * moved).sum();
                }
            }
        });
    }

    /// Takes the control off a gradient. The sums start again from zero.
    pub fn subtract(&self, sums: &mut [StageSums], evolver: &Evolver, gradient: &mut Gradient) {
        let forwards = evolver.model().forwards();
        for (stage, ((first, shares), sums)) in self.shares.iter().zip(sums).enumerate() {
            let StageSums {
                slope_changes,
                products,
            } = std::mem::take(sums);
            for (period, delta) in (*first..).zip(shares.dot(&aview1(&slope_changes))) {
                gradient.forwards[period][0] -=
                    TRUST * delta / local_size(&forwards[period], evolver.model());
            }
            let weights = shares.dot(&aview2(&products));
            for (step, live, loadings) in self.stages.loadings(stage, evolver) {
                let vegas = gradient.vegas_of(step);
                for (period, weights) in (*first..).zip(weights.rows()).filter(|own| own.0 >= live)
                {
                    vegas[period - live] -= weights.dot(&loadings.row(period - live));
                }
            }
        }
    }
}

/// What a forward's volatility multiplies today.
fn local_size(forward: &Forward, model: &Model) -> f64 {
    forward
        .shifted_rate()
        .max(1e-6)
        .powf(model.dynamics().power())
}

/// The passes over the paths that [`of_bumps`] takes.
pub(super) fn passes(group: &Group) -> u64 {
    u64::from(
        group
            .members
            .iter()
            .any(|member| member.stages.has_martingale && !member.program.choices().is_empty()),
    )
}

/// Adds the controls to first derivatives that bumps found, each as `[member, replicate]`.
pub(super) fn of_bumps(
    subject: &Subject,
    ladder: &Ladder,
    values: &mut [Array2<f64>],
) -> Result<(), Error> {
    if passes(subject.group) == 0 {
        return Ok(());
    }
    let Subject {
        engine, evolver, ..
    } = *subject;
    let book = engine.book(subject.group, subject.rules, evolver)?;
    let mut controlled = Vec::new();
    for (number, position) in book.iter().enumerate() {
        controlled.extend(
            GreekControl::new(position, evolver)?.map(|control| (number, position, control)),
        );
    }
    let task = Controls {
        controlled,
        evolver,
        sampler: &engine.paths.sampler,
        derivatives: values.len(),
        jacobian: ChainRule::new(ladder, subject.model, &subject.group.model)?
            .jacobian(Gradient::market_values(evolver)),
    };
    let mut rows = engine.blocks.means(&task, subject.meter)?.into_iter();
    for (number, position, _) in &task.controlled {
        for of_sums in [Array1::from, rule_noise] {
            for (value, row) in values.iter_mut().zip(&mut rows) {
                value
                    .row_mut(*number)
                    .scaled_add(position.member.trade.notional(), &of_sums(row));
            }
        }
    }
    Ok(())
}

struct Controls<'a> {
    controlled: Vec<(usize, &'a Position<'a>, GreekControl<'a>)>,
    evolver: &'a Evolver,
    sampler: &'a Sampler,
    derivatives: usize,
    jacobian: Jacobian,
}

impl Task for Controls<'_> {
    /// Each trade has sums for its survival, and for what the rule's noise changes of that.
    type Workspace = (Batch, Workspace, Vec<Lanes>, Vec<[Vec<StageSums>; 2]>);
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Self::Workspace {
        let sums = self
            .controlled
            .iter()
            .map(|own| [own.2.sums(), own.2.sums()]);
        (
            self.evolver.batch(),
            Workspace::for_greeks(),
            Vec::new(),
            sums.collect(),
        )
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; 2 * self.derivatives * self.controlled.len()]
    }

    fn batch(
        &self,
        (block, _): (Block, usize),
        draws: &Draws,
        (batch, space, changes, sums): &mut Self::Workspace,
        _: &mut Vec<f64>,
    ) -> Result<(), Error> {
        self.evolver.evolve(batch, draws.increments())?;
        let weight = batch.weight() * draws.weight();
        for ((_, position, control), [held, noise]) in self.controlled.iter().zip(sums) {
            position.follow(batch.path(), space);
            dispatch!(simd => position.find_moves(simd, (batch, draws.increments()), space));
            control.add(space.sensitivities(), &space.survival, &weight, held);
            if position.change_by_noise(block.replicate, space, changes) {
                control.add(space.sensitivities(), changes, &weight, noise);
            }
        }
        Ok(())
    }

    fn finish(&self, (.., sums): &mut Self::Workspace, output: &mut Vec<f64>) {
        let (mut gradient, mut rows) = (
            Gradient::new(self.evolver),
            output.chunks_exact_mut(self.derivatives.max(1)),
        );
        for ((.., control), sums) in self.controlled.iter().zip(sums) {
            for (sums, row) in sums.iter_mut().zip(&mut rows) {
                control.subtract(sums, self.evolver, &mut gradient);
                self.jacobian.add_product(&gradient.take(self.evolver), row);
            }
        }
    }
}
