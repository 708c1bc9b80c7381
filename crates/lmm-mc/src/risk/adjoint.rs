//! Prices and all first derivatives, in one pass over the paths.
//!
//! Each position goes back along a batch in up to three *sweeps*, each with the exercise decisions held. A payoff that
//! jumps is smoothed over a half-width h. The bias of that grows as h², so its derivative is (4 D(h) - D(2h)) / 3. A
//! trade with an exercise rule has one more sweep, for what the rule's noise changes.
//!
//! The sums are those of a pricing, and then a row of derivatives for each sweep of each position. If only totals are
//! wanted there are two rows: one for the whole book, and one for its rules' noise.

use lmm_core::Ladder;
use lmm_core::risk::{ChainRule, Jacobian};
use lmm_math::Lanes;
use lmm_paths::{Batch, Draws, Evolver, Sampler};
use ndarray::{Array1, Array2, Axis};

use super::backward::{Backward, TradeRun};
use super::control::{GreekControl, StageSums};
use super::gradient::Gradient;
use super::greeks::GreekMethod;
use super::slopes::{MemberMethod, Slopes, Subject, rule_noise};
use super::smoothing;
use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::pricing::cash::{Simulated, add_batches, sum_count};
use crate::pricing::means::Means;
use crate::running::blocks::{Block, Task};
use crate::simulation::group::Group;

/// One thread may keep this many bytes of a batch's steps for the way back.
const MAX_TAPE_BYTES: u64 = 1 << 30;

/// The rows of derivatives, if only totals are wanted.
const BOOK_ROW: usize = 0;
const NOISE_ROW: usize = 1;
const ROWS_FOR_TOTALS: usize = 2;

/// The cost of a group's pass, in pricings: one for the prices, and about two for each way back along the paths.
pub(super) fn work(group: &Group, ladder: &Ladder) -> u64 {
    let ways_back = if ladder.is_for_totals() {
        1
    } else {
        group.members.len() as u64
    };
    1 + 2 * ways_back
}

/// One way back for one position.
struct Sweep {
    kind: SweepKind,
    /// The half-width of each of the payoff's steps. It is empty if the payoff is not smoothed.
    widths: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum SweepKind {
    /// The derivatives themselves.
    Main,
    /// The derivatives with twice the widths, to extrapolate from.
    Widened,
    /// The change that the rule's noise makes to the derivatives.
    Noise,
}

impl Sweep {
    /// The sweeps of a position whose steps have these half-widths.
    fn of_position(position: &Position, widths: Vec<f64>) -> Vec<Self> {
        let is_smoothed = widths.iter().any(|&width| width > 0.0);
        let widths = if is_smoothed { widths } else { Vec::new() };
        let mut sweeps = vec![Self {
            kind: SweepKind::Main,
            widths: widths.clone(),
        }];
        if is_smoothed {
            sweeps.push(Self {
                kind: SweepKind::Widened,
                widths: widths.iter().map(|width| 2.0 * width).collect(),
            });
        }
        if !position.rule.decisions.is_empty() {
            sweeps.push(Self {
                kind: SweepKind::Noise,
                widths,
            });
        }
        sweeps
    }

    /// The sweep's weight in the extrapolation to no smoothing.
    fn extrapolation_weight(&self) -> f64 {
        match self.kind {
            SweepKind::Main if !self.widths.is_empty() => 4.0 / 3.0,
            SweepKind::Widened => -1.0 / 3.0,
            SweepKind::Main | SweepKind::Noise => 1.0,
        }
    }
}

/// Finds the first derivatives. The same pass gives the means of a pricing, and `use_prices` makes the first result of
/// them.
pub(super) fn run<T>(
    subject: &Subject,
    ladder: &Ladder,
    seed: u64,
    use_prices: impl FnOnce(&[Position], Means) -> Result<T, Error>,
) -> Result<(T, Slopes), Error> {
    let engine = subject.engine;
    let sampler = &engine.paths.sampler;
    let group = &subject.group.differentiable()?;
    let evolver = &subject.evolver.reversible(&group.observed())?;
    let tape_bytes = (evolver.evolution().tape_rows() * size_of::<Lanes>()) as u64;
    Error::check_memory(
        "steps",
        "a thread for the adjoint",
        tape_bytes,
        MAX_TAPE_BYTES,
    )?;

    let book = &engine.book(group, subject.rules, evolver)?;
    let chain_rule = ChainRule::new(ladder, subject.model, &group.model)?;
    let widths = smoothing::widths(book, evolver, sampler, seed, engine.blocks.paths())?;
    let sweeps = book
        .iter()
        .zip(widths)
        .map(|(position, widths)| Sweep::of_position(position, widths))
        .collect();
    let controls = book
        .iter()
        .map(|position| GreekControl::new(position, evolver))
        .collect::<Result<_, _>>()?;
    let task = Adjoint {
        book,
        evolver,
        sampler,
        sweeps,
        controls,
        derivatives: ladder.first_derivatives(),
        is_for_totals: ladder.is_for_totals(),
        path_jacobian: chain_rule.jacobian(Gradient::market_values(evolver)),
        tape_jacobians: book
            .iter()
            .map(|position| chain_rule.jacobian(position.events.program.tape().market_values()))
            .collect(),
    };

    let meter = subject.meter.weighted(work(group, ladder));
    let mut rows = engine.blocks.means(&task, &meter)?.into_iter();
    let means = Means::new(book, &engine.blocks, &mut rows);
    let slopes = if ladder.is_for_totals() {
        task.total_slopes(rows)
    } else {
        task.member_slopes(rows, engine.blocks.replicates as usize)
    };
    Ok((use_prices(book, means)?, slopes))
}

/// The task that prices each batch of paths, and goes back along it.
struct Adjoint<'a> {
    book: &'a [Position<'a>],
    evolver: &'a Evolver,
    sampler: &'a Sampler,
    /// For each position.
    sweeps: Vec<Vec<Sweep>>,
    /// For each position.
    controls: Vec<Option<GreekControl<'a>>>,
    /// The number of derivatives in a row.
    derivatives: usize,
    /// Whether the whole book goes back along the paths as one, and once more for its rules' noise.
    is_for_totals: bool,
    /// From the market values that the paths depend on to the ladder.
    path_jacobian: Jacobian,
    /// For each position, from the market values that its program's constants depend on to the ladder.
    tape_jacobians: Vec<Jacobian>,
}

/// One thread's working space.
struct Space<'a> {
    batch: Batch,
    forward: Workspace,
    reverse: ReverseSpace<'a>,
}

/// The part of a thread's working space that the way back needs.
struct ReverseSpace<'a> {
    backward: Backward<'a>,
    /// If only totals are wanted, the way back for the noise of all rules.
    noise_backward: Option<Backward<'a>>,
    /// What the rule's noise changes of the survival of the position in hand.
    survival_changes: Vec<Lanes>,
    /// The gradient along the paths, for each row of derivatives.
    gradients: Vec<Gradient>,
    /// As `[position][sweep]`.
    sweep_sums: Vec<Vec<SweepSums>>,
}

/// What one sweep adds up over a block, besides its gradient along the paths.
struct SweepSums {
    /// The row of derivatives that the sweep adds to.
    row: usize,
    /// The gradient in the steps of the program's tape.
    tape_adjoints: Vec<f64>,
    /// The sums of any control, for each stage.
    control: Vec<StageSums>,
}

impl<'a> Adjoint<'a> {
    /// The whole book's derivatives, from the means of their sums.
    fn total_slopes(&self, mut rows: impl Iterator<Item = Vec<f64>>) -> Slopes {
        let book_rows: Vec<Vec<f64>> = rows.by_ref().take(self.derivatives).collect();
        let mut values = Vec::new();
        for (derivative, noise) in book_rows.into_iter().zip(rows) {
            let with_noise = rule_noise(noise) + Array1::from(derivative);
            values.push(with_noise.insert_axis(Axis(0)));
        }
        Slopes {
            values,
            methods: Vec::new(),
        }
    }

    /// Each position's derivatives, from the means of their sums.
    fn member_slopes(&self, mut rows: impl Iterator<Item = Vec<f64>>, replicates: usize) -> Slopes {
        let mut values = vec![Array2::zeros((self.book.len(), replicates)); self.derivatives];
        let mut methods = Vec::new();
        for (number, (position, sweeps)) in self.book.iter().zip(&self.sweeps).enumerate() {
            let notional = position.member.trade.notional();
            let mut method = GreekMethod::Adjoint;
            let mut smoothing_bias = Vec::new();
            for sweep in sweeps {
                for (of_all_members, row) in values.iter_mut().zip(&mut rows) {
                    let mut derivative = of_all_members.row_mut(number);
                    match sweep.kind {
                        SweepKind::Main => derivative.assign(&(Array1::from(row) * notional)),
                        SweepKind::Noise => derivative += &(rule_noise(row) * notional),
                        SweepKind::Widened => {
                            let widened = Array1::from(row) * notional;
                            let bias = (&derivative - widened) * sweep.extrapolation_weight();
                            derivative -= &bias;
                            smoothing_bias.push(bias.mean().unwrap_or(0.0));
                            method = GreekMethod::SmoothedAdjoint;
                        }
                    }
                }
            }
            methods.push(MemberMethod {
                method,
                smoothing_bias,
            });
        }
        Slopes { values, methods }
    }

    /// The number of rows of derivatives.
    fn row_count(&self) -> usize {
        if self.is_for_totals {
            ROWS_FOR_TOTALS
        } else {
            self.sweeps.iter().map(Vec::len).sum()
        }
    }

    /// Sums of zero, as `[position][sweep]`.
    fn zero_sweep_sums(&self) -> Vec<Vec<SweepSums>> {
        let mut book_sums = Vec::new();
        let mut earlier_sweeps = 0;
        for (number, position) in self.book.iter().enumerate() {
            let control = self.controls[number].as_ref();
            let mut position_sums = Vec::new();
            for sweep in &self.sweeps[number] {
                let row = if !self.is_for_totals {
                    earlier_sweeps
                } else if sweep.kind == SweepKind::Noise {
                    NOISE_ROW
                } else {
                    BOOK_ROW
                };
                position_sums.push(SweepSums {
                    row,
                    tape_adjoints: vec![0.0; position.events.program.tape().len()],
                    control: control.map(GreekControl::sums).unwrap_or_default(),
                });
                earlier_sweeps += 1;
            }
            book_sums.push(position_sums);
        }
        book_sums
    }

    /// Makes the sweeps of the position with this number, just after it has followed a batch in the workspace `forward`.
    /// If only totals are wanted, what they collect is left for the whole book to take back along the paths.
    fn sweep_position(
        &self,
        number: usize,
        replicate: usize,
        simulated: &Simulated,
        forward: &mut Workspace,
        reverse: &mut ReverseSpace<'a>,
    ) {
        let position = &self.book[number];
        let path = simulated.batch.path();
        for (sweep, sums) in self.sweeps[number]
            .iter()
            .zip(&mut reverse.sweep_sums[number])
        {
            let mut survival = &forward.survival;
            let mut backward = &mut reverse.backward;
            if sweep.kind == SweepKind::Noise {
                if !position.change_by_noise(replicate, forward, &mut reverse.survival_changes) {
                    continue;
                }
                survival = &reverse.survival_changes;
                if let Some(noise_backward) = &mut reverse.noise_backward {
                    backward = noise_backward;
                }
            }
            if !sweep.widths.is_empty() {
                position
                    .events
                    .run(path, &sweep.widths, &mut forward.evaluation);
            }
            let share = if self.is_for_totals {
                position.member.trade.notional() * sweep.extrapolation_weight()
            } else {
                1.0
            };
            let weight = simulated.weight * share;
            let run = TradeRun {
                events: &position.events,
                path,
                widths: &sweep.widths,
                evaluation: &forward.evaluation,
            };
            backward.collect(run, weight, survival, &mut sums.tape_adjoints);
            if !self.is_for_totals {
                backward.propagate(simulated.batch, &mut reverse.gradients[sums.row]);
            }
            if let Some(control) = &self.controls[number] {
                control.add(
                    forward.sensitivities(),
                    survival,
                    &weight,
                    &mut sums.control,
                );
            }
        }
    }
}

impl<'a> Task for Adjoint<'a> {
    type Workspace = Space<'a>;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Space<'a> {
        let mut sweeps = self.sweeps.iter().flatten();
        let has_noise = sweeps.any(|sweep| sweep.kind == SweepKind::Noise);
        let reverse = ReverseSpace {
            backward: Backward::new(self.evolver),
            noise_backward: (self.is_for_totals && has_noise).then(|| Backward::new(self.evolver)),
            survival_changes: Vec::new(),
            gradients: vec![Gradient::new(self.evolver); self.row_count()],
            sweep_sums: self.zero_sweep_sums(),
        };
        Space {
            batch: self.evolver.recording_batch(),
            forward: Workspace::for_greeks(),
            reverse,
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; sum_count(self.book)]
    }

    fn batch(
        &self,
        block: Block,
        _: usize,
        draws: &Draws,
        space: &mut Space<'a>,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Space {
            batch,
            forward,
            reverse,
        } = space;
        self.evolver.evolve(batch, draws.increments())?;
        let simulated = Simulated::new(batch, draws);
        let go_back = |number: usize, forward: &mut Workspace| {
            self.sweep_position(number, block.replicate, &simulated, forward, reverse);
        };
        add_batches(
            self.book,
            std::slice::from_ref(&simulated),
            forward,
            sums,
            go_back,
        );
        if self.is_for_totals {
            reverse
                .backward
                .propagate(batch, &mut reverse.gradients[BOOK_ROW]);
            if let Some(noise_backward) = &mut reverse.noise_backward {
                noise_backward.propagate(batch, &mut reverse.gradients[NOISE_ROW]);
            }
        }
        Ok(())
    }

    /// Takes the block's gradients to the ladder by the chain rule, and appends them to the sums of the pricing.
    fn finish(&self, space: &mut Space<'a>, output: &mut Vec<f64>) {
        let ReverseSpace {
            gradients,
            sweep_sums,
            ..
        } = &mut space.reverse;
        let pricing_sums = output.len();
        output.resize(pricing_sums + self.derivatives * gradients.len(), 0.0);
        let places_of_row = |row: usize| {
            let start = pricing_sums + row * self.derivatives;
            start..start + self.derivatives
        };
        for (number, position_sums) in sweep_sums.iter_mut().enumerate() {
            let tape = self.book[number].events.program.tape();
            for sums in position_sums {
                let market_slopes = tape.reverse(&mut sums.tape_adjoints);
                let derivatives = &mut output[places_of_row(sums.row)];
                self.tape_jacobians[number].add_product(&market_slopes, derivatives);
                if let Some(control) = &self.controls[number] {
                    control.subtract(&mut sums.control, self.evolver, &mut gradients[sums.row]);
                }
            }
        }
        for (row, gradient) in gradients.iter_mut().enumerate() {
            let market_slopes = gradient.take(self.evolver);
            let derivatives = &mut output[places_of_row(row)];
            self.path_jacobian.add_product(&market_slopes, derivatives);
        }
    }
}
