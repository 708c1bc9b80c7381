//! A control variate for a callable trade's first derivatives, from its martingale.
//!
//! The martingale's slopes in a stage's normals are the trade's deltas in the factors. So the part of a pathwise delta
//! that a stage brings is the change in those slopes, and that of a pathwise vega is each delta times its forward's
//! move. Both have mean zero given the stage's start, whatever the coefficients are, and so has any fixed way of
//! sharing them among the forwards.

use std::ops::Range;

use lmm_core::risk::{ChainRule, Jacobian};
use lmm_core::{Forward, Ladder, Model};
use lmm_math::Lanes;
use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{Wide, dispatch};
use lmm_paths::{Batch, Draws, Evolver, Sampler};
use ndarray::{Array1, Array2, Axis, aview1, aview2, s};

use super::gradient::Gradient;
use super::slopes::{Subject, rule_noise};
use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::running::blocks::{Block, Task};
use crate::simulation::group::Group;
use crate::training::linked_stages::{LinkedStages, StepLoadings};
use crate::training::martingale::{Sensitivities, solve_rows};
use crate::training::stages::FACTORS;

/// A minor factor's slope is mostly noise, and would stand for large deltas. So it counts for less, once the factor has
/// under this share of the first one's variance.
const RIDGE: f64 = 0.1;
/// A slope's change is fitted with more noise than the slope, so only this share of it is taken off.
const TRUST: f64 = 0.6;
/// A shifted rate counts as at least this, so that its power is positive and can be divided by.
const SMALLEST_RATE: f64 = 1e-6;

/// One stage's [`Sensitivities`], summed over the paths that are alive in it.
#[derive(Clone, Default)]
pub(super) struct StageSums {
    slope_changes: [f64; FACTORS],
    /// Each slope times each factor's move.
    products: [[f64; FACTORS]; FACTORS],
}

/// The control of one position's first derivatives.
pub(super) struct GreekControl<'a> {
    linked: &'a LinkedStages<'a>,
    /// For each stage.
    deltas: Vec<StageDeltas>,
}

/// The deltas that a unit of each of a stage's slopes stands for.
struct StageDeltas {
    /// The first forward that the trade reads and that still moves.
    first_forward: usize,
    /// As `[forward, factor]`, from that forward on.
    per_slope: Array2<f64>,
}

impl StageDeltas {
    /// Of all deltas that have the given slopes, these are the least for their `usual_sizes`. `read` are the forwards
    /// that the trade reads.
    fn new(
        steps: impl Iterator<Item = StepLoadings>,
        read: Range<usize>,
        usual_sizes: &Array1<f64>,
    ) -> Result<Self, NoConvergence> {
        let mut stage_loadings = Array2::zeros((read.end, FACTORS));
        let mut first_forward = read.end;
        for StepLoadings {
            first_live,
            loadings,
            ..
        } in steps
        {
            first_forward = first_forward.min(first_live.max(read.start));
            let mut live_rows = stage_loadings.slice_mut(s![first_live.min(read.end).., ..]);
            live_rows += &loadings.slice(s![..read.end.saturating_sub(first_live), ..]);
        }
        let loadings = stage_loadings.slice(s![first_forward.., ..]);
        let sizes = usual_sizes.slice(s![first_forward..read.end]);
        let sized_loadings = &loadings * &sizes.insert_axis(Axis(1));
        let products = loadings.t().dot(&sized_loadings);
        let ridge = Array2::<f64>::eye(FACTORS) * (RIDGE * products[[0, 0]]);
        let equations = NormalEquations::new(&(products + ridge), 0.0)?;
        Ok(Self {
            first_forward,
            per_slope: solve_rows(&equations, sized_loadings)?,
        })
    }
}

impl<'a> GreekControl<'a> {
    /// Only a callable trade with a martingale has a control.
    pub fn new(position: &'a Position<'a>, evolver: &Evolver) -> Result<Option<Self>, Error> {
        let Some(martingale) = &position.martingale else {
            return Ok(None);
        };
        if !position.member.is_callable() {
            return Ok(None);
        }
        let linked = &martingale.linked;
        let model = evolver.model();
        let timeline = position.events.program.timeline();
        let first_read = timeline
            .dates()
            .first()
            .map_or(0, |(date, _)| date.period());
        let read = first_read..timeline.forwards();
        // A swap's deltas are about this large.
        let usual_sizes: Array1<f64> = model
            .forwards()
            .iter()
            .map(|forward| {
                forward.discount() * forward.period().accrual() * local_size(forward, model)
            })
            .collect();
        let deltas = (0..linked.stages.list.len())
            .map(|stage| {
                StageDeltas::new(linked.loadings(stage, evolver), read.clone(), &usual_sizes)
            })
            .collect::<Result<_, _>>()
            .map_err(|_| Error::overflow(&position.member.trade))?;
        Ok(Some(Self { linked, deltas }))
    }

    /// Sums of zero, for each stage.
    pub fn sums(&self) -> Vec<StageSums> {
        vec![StageSums::default(); self.deltas.len()]
    }

    /// Adds a batch to each stage's sums, given the stages' sensitivities and the paths' survival and weights.
    pub fn add(
        &self,
        sensitivities: &[Sensitivities],
        survival: &[Lanes],
        weight: &Lanes,
        sums: &mut [StageSums],
    ) {
        let stages = self.linked.stages.list.iter().zip(sensitivities);
        dispatch!(simd => {
            for ((stage, sensitivities), sums) in stages.zip(sums) {
                let Sensitivities { deflator, slopes, slope_changes, factor_moves } = sensitivities;
                let share = Wide::load(simd, &survival[stage.choices]) * weight * deflator;
                for factor in 0..FACTORS {
                    sums.slope_changes[factor] += (share * &slope_changes[factor]).sum();
                    let slope = share * &slopes[factor];
                    for (sum, factor_move) in sums.products[factor].iter_mut().zip(factor_moves) {
                        *sum += (slope * factor_move).sum();
                    }
                }
            }
        });
    }

    /// Takes the control off a gradient. The sums start again from zero.
    pub fn subtract(&self, sums: &mut [StageSums], evolver: &Evolver, gradient: &mut Gradient) {
        let model = evolver.model();
        for (stage, (deltas, sums)) in self.deltas.iter().zip(sums).enumerate() {
            let sums = std::mem::take(sums);
            let delta_changes = deltas.per_slope.dot(&aview1(&sums.slope_changes));
            for (period, delta_change) in (deltas.first_forward..).zip(delta_changes) {
                let size = local_size(&model.forwards()[period], model);
                gradient.forwards[period].rate -= TRUST * delta_change / size;
            }

            // Each forward's delta times each factor's move, as `[forward, factor]`.
            let delta_moves = deltas.per_slope.dot(&aview2(&sums.products));
            for StepLoadings {
                step,
                first_live,
                loadings,
            } in self.linked.loadings(stage, evolver)
            {
                let vegas = gradient.vegas_of(step);
                for (period, moves) in (deltas.first_forward..).zip(delta_moves.rows()) {
                    if let Some(place) = period.checked_sub(first_live) {
                        vegas[place] -= moves.dot(&loadings.row(place));
                    }
                }
            }
        }
    }
}

/// What a forward's volatility multiplies today.
fn local_size(forward: &Forward, model: &Model) -> f64 {
    forward
        .shifted_rate()
        .max(SMALLEST_RATE)
        .powf(model.dynamics().power())
}

/// The passes over the paths that [`add_to_bumps`] takes: one if any member has a control, and otherwise none.
pub(super) fn passes(group: &Group) -> u64 {
    let mut members = group.members.iter();
    u64::from(members.any(|member| member.stages.has_martingale && member.is_callable()))
}

/// Adds the controls to first derivatives that bumps found, each as `[member, replicate]`.
pub(super) fn add_to_bumps(
    subject: &Subject,
    ladder: &Ladder,
    values: &mut [Array2<f64>],
) -> Result<(), Error> {
    if passes(subject.group) == 0 {
        return Ok(());
    }
    let engine = subject.engine;
    let evolver = subject.evolver;
    let book = engine.book(subject.group, subject.rules, evolver)?;
    let mut trades = Vec::new();
    for (number, position) in book.iter().enumerate() {
        if let Some(control) = GreekControl::new(position, evolver)? {
            trades.push(ControlledTrade {
                number,
                position,
                control,
            });
        }
    }
    let chain_rule = ChainRule::new(ladder, subject.model, &subject.group.model)?;
    let task = Controls {
        trades,
        evolver,
        sampler: &engine.paths.sampler,
        derivatives: values.len(),
        jacobian: chain_rule.jacobian(Gradient::market_values(evolver)),
    };

    let mut rows = engine.blocks.means(&task, subject.meter)?.into_iter();
    for trade in &task.trades {
        let notional = trade.position.member.trade.notional();
        for (value, control) in values.iter_mut().zip(&mut rows) {
            value
                .row_mut(trade.number)
                .scaled_add(notional, &Array1::from(control));
        }
        for (value, changes) in values.iter_mut().zip(&mut rows) {
            value
                .row_mut(trade.number)
                .scaled_add(notional, &rule_noise(changes));
        }
    }
    Ok(())
}

/// The task that finds the controls alone. Each trade has two rows of sums: the control of each derivative, and what the
/// rule's noise changes of it.
struct Controls<'a> {
    trades: Vec<ControlledTrade<'a>>,
    evolver: &'a Evolver,
    sampler: &'a Sampler,
    /// The number of derivatives in a row.
    derivatives: usize,
    jacobian: Jacobian,
}

struct ControlledTrade<'a> {
    /// The trade's number in its group.
    number: usize,
    position: &'a Position<'a>,
    control: GreekControl<'a>,
}

/// One trade's sums for each stage.
struct TradeSums {
    /// The sums under the survival that the exercise rule gives.
    by_rule: Vec<StageSums>,
    /// The sums under the change that the rule's noise makes to that survival.
    by_noise: Vec<StageSums>,
}

/// One thread's working space.
struct Space {
    batch: Batch,
    workspace: Workspace,
    survival_changes: Vec<Lanes>,
    /// For each trade.
    sums: Vec<TradeSums>,
}

impl Task for Controls<'_> {
    type Workspace = Space;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Space {
        let zero_sums = |trade: &ControlledTrade| TradeSums {
            by_rule: trade.control.sums(),
            by_noise: trade.control.sums(),
        };
        Space {
            batch: self.evolver.batch(),
            workspace: Workspace::for_greeks(),
            survival_changes: Vec::new(),
            sums: self.trades.iter().map(zero_sums).collect(),
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; 2 * self.derivatives * self.trades.len()]
    }

    fn batch(
        &self,
        block: Block,
        _: usize,
        draws: &Draws,
        space: &mut Space,
        _: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Space {
            batch,
            workspace,
            survival_changes,
            sums,
        } = space;
        self.evolver.evolve(batch, draws.increments())?;
        let weight = batch.weight() * draws.weight();
        for (trade, sums) in self.trades.iter().zip(sums) {
            let ControlledTrade {
                position, control, ..
            } = trade;
            position.follow(batch.path(), workspace);
            dispatch!(simd => position.find_moves(simd, batch, draws.increments(), workspace));
            let sensitivities = workspace.sensitivities();
            control.add(
                sensitivities,
                &workspace.survival,
                &weight,
                &mut sums.by_rule,
            );
            if position.change_by_noise(block.replicate, workspace, survival_changes) {
                control.add(sensitivities, survival_changes, &weight, &mut sums.by_noise);
            }
        }
        Ok(())
    }

    fn finish(&self, space: &mut Space, output: &mut Vec<f64>) {
        let mut gradient = Gradient::new(self.evolver);
        let mut rows = output.chunks_exact_mut(self.derivatives.max(1));
        for (trade, TradeSums { by_rule, by_noise }) in self.trades.iter().zip(&mut space.sums) {
            for (sums, row) in [by_rule, by_noise].into_iter().zip(&mut rows) {
                trade.control.subtract(sums, self.evolver, &mut gradient);
                self.jacobian.add_product(&gradient.take(self.evolver), row);
            }
        }
    }
}
