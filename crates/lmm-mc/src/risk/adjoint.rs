//! Prices and all first derivatives, in one pass over the paths.

use lmm_core::Ladder;
use lmm_core::risk::{ChainRule, Jacobian};
use lmm_math::Lanes;
use lmm_paths::{Batch, Draws, Evolver, Sampler};
use ndarray::{Array1, Array2, Axis};

use super::backward::Backward;
use super::control::{GreekControl, StageSums};
use super::gradient::Gradient;
use super::greeks::GreekMethod;
use super::slopes::{Slopes, Subject, rule_noise};
use super::smoothing;
use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::pricing::cash::{Means, Simulated, add_batches, sum_count};
use crate::running::blocks::{Block, Task};
use crate::simulation::group::Group;

/// One thread may keep this many bytes of a batch's steps for the way back.
const MAX_TAPE_BYTES: u64 = 1 << 30;

/// The prices that a group's pass costs: its own, and about two for each trade.
pub(super) fn work(group: &Group, ladder: &Ladder) -> u64 {
    1 + 2 * if ladder.is_for_totals() {
        1
    } else {
        group.members.len() as u64
    }
}

/// One way back for one position.
enum Sweep {
    /// With the half-width of each step; none if the payoff is not smoothed.
    Held(Vec<f64>),
    /// With twice those widths, to extrapolate from.
    Widened(Vec<f64>),
    /// For the change that the rule's noise makes.
    Noise(Vec<f64>),
}

impl Sweep {
    /// Its weight in the extrapolation to no smoothing, whose bias grows with the square of the width.
    fn share(&self) -> f64 {
        match self {
            Self::Held(widths) if !widths.is_empty() => 4.0 / 3.0,
            Self::Widened(_) => -1.0 / 3.0,
            _ => 1.0,
        }
    }
}

/// The first derivatives, and what `priced` makes of the pass's prices.
pub(super) fn run<T>(
    subject: &Subject,
    ladder: &Ladder,
    seed: u64,
    priced: impl FnOnce(&[Position], Means) -> Result<T, Error>,
) -> Result<(T, Slopes), Error> {
    let (engine, group) = (subject.engine, &subject.group.differentiable()?);
    let (evolver, sampler) = (
        &subject.evolver.reversible(&group.observed())?,
        &engine.paths.sampler,
    );
    Error::check_memory(
        "steps",
        "a thread for the adjoint",
        (evolver.evolution().tape_rows() * size_of::<Lanes>()) as u64,
        MAX_TAPE_BYTES,
    )?;
    let book = &engine.book(group, subject.rules, evolver)?;
    let sweeps = |(position, widths): (&Position, Vec<f64>)| {
        let widths = if widths.iter().any(|&width| width > 0.0) {
            widths
        } else {
            Vec::new()
        };
        let noise = (!position.rule.decisions.is_empty()).then(|| Sweep::Noise(widths.clone()));
        let widened = (!widths.is_empty())
            .then(|| Sweep::Widened(widths.iter().map(|width| 2.0 * width).collect()));
        [Sweep::Held(widths)]
            .into_iter()
            .chain(widened)
            .chain(noise)
            .collect()
    };
    let chain_rule = ChainRule::new(ladder, subject.model, &group.model)?;
    let task = Adjoint {
        book,
        evolver,
        sampler,
        sweeps: book
            .iter()
            .zip(smoothing::widths(
                book,
                (evolver, sampler),
                seed,
                engine.blocks.paths(),
            )?)
            .map(sweeps)
            .collect(),
        controls: book
            .iter()
            .map(|position| GreekControl::new(position, evolver))
            .collect::<Result<_, _>>()?,
        derivatives: ladder.first_derivatives(),
        is_for_totals: ladder.is_for_totals(),
        of_paths: chain_rule.jacobian(Gradient::market_values(evolver)),
        of_programs: book
            .iter()
            .map(|position| chain_rule.jacobian(position.events.program.tape().market_values()))
            .collect(),
    };
    let mut rows = engine
        .blocks
        .means(&task, &subject.meter.weighted(work(group, ladder)))?
        .into_iter();
    let means = Means::new(book, &engine.blocks, &mut rows);
    let slopes = task.slopes(rows, engine.blocks.replicates as usize);
    Ok((priced(book, means)?, slopes))
}

struct Adjoint<'a> {
    book: &'a [Position<'a>],
    evolver: &'a Evolver,
    sampler: &'a Sampler,
    /// For each position.
    sweeps: Vec<Vec<Sweep>>,
    controls: Vec<Option<GreekControl<'a>>>,
    derivatives: usize,
    /// If so, the whole book goes back along the paths as one, and once more for its rules' noise.
    is_for_totals: bool,
    of_paths: Jacobian,
    of_programs: Vec<Jacobian>,
}

impl Adjoint<'_> {
    fn slopes(&self, mut rows: impl Iterator<Item = Vec<f64>>, replicates: usize) -> Slopes {
        if self.is_for_totals {
            let held: Vec<Vec<f64>> = rows.by_ref().take(self.derivatives).collect();
            let with_noise = |(held, noise): (Vec<f64>, Vec<f64>)| {
                (rule_noise(noise) + Array1::from(held)).insert_axis(Axis(0))
            };
            return Slopes {
                values: held.into_iter().zip(rows).map(with_noise).collect(),
                methods: Vec::new(),
            };
        }
        let mut slopes = Slopes {
            values: vec![Array2::zeros((self.book.len(), replicates)); self.derivatives],
            methods: Vec::new(),
        };
        for (number, (position, sweeps)) in self.book.iter().zip(&self.sweeps).enumerate() {
            let (notional, mut method, mut biases) = (
                position.member.trade.notional(),
                GreekMethod::Adjoint,
                Vec::new(),
            );
            for sweep in sweeps {
                for (values, row) in slopes.values.iter_mut().zip(&mut rows) {
                    let mut own = values.row_mut(number);
                    match sweep {
                        Sweep::Held(_) => own.assign(&(Array1::from(row) * notional)),
                        Sweep::Noise(_) => own += &(rule_noise(row) * notional),
                        Sweep::Widened(_) => {
                            let bias = (&own - Array1::from(row) * notional) * sweep.share();
                            own -= &bias;
                            biases.push(bias.mean().unwrap_or(0.0));
                            method = GreekMethod::SmoothedAdjoint;
                        }
                    }
                }
            }
            slopes.methods.push((method, biases));
        }
        slopes
    }
}

struct Space<'a> {
    batch: Batch,
    forward: Workspace,
    backward: Backward<'a>,
    changes: Vec<Lanes>,
    /// For the whole book's rules' noise.
    noise: Option<Backward<'a>>,
    /// The gradient along the paths: of each sweep of each position in turn, or the book's two.
    gradients: Vec<Gradient>,
    /// For each sweep of each position, the gradient in the steps of its program's tape, and the sums of its control.
    own: Vec<Vec<(Vec<f64>, Vec<StageSums>)>>,
}

impl<'a> Task for Adjoint<'a> {
    type Workspace = Space<'a>;
    /// The sums of a pricing, and then each sweep's derivatives.
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn workspace(&self) -> Self::Workspace {
        let own = |(number, position): (usize, &Position)| {
            let sums = self.controls[number]
                .as_ref()
                .map(GreekControl::sums)
                .unwrap_or_default();
            vec![(vec![0.0; position.events.program.tape().len()], sums); self.sweeps[number].len()]
        };
        let has_noise = self
            .sweeps
            .iter()
            .flatten()
            .any(|sweep| matches!(sweep, Sweep::Noise(_)));
        Space {
            batch: self.evolver.recording_batch(),
            forward: Workspace::for_greeks(),
            backward: Backward::new(self.evolver),
            noise: (self.is_for_totals && has_noise).then(|| Backward::new(self.evolver)),
            changes: Vec::new(),
            gradients: vec![
                Gradient::new(self.evolver);
                if self.is_for_totals {
                    2
                } else {
                    self.sweeps.iter().map(Vec::len).sum()
                }
            ],
            own: self.book.iter().enumerate().map(own).collect(),
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; sum_count(self.book)]
    }

    fn batch(
        &self,
        (block, _): (Block, usize),
        draws: &Draws,
        space: &mut Self::Workspace,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Space {
            batch,
            forward,
            backward,
            noise,
            changes,
            gradients,
            own,
        } = space;
        self.evolver.evolve(batch, draws.increments())?;
        let (path, weight, mut own_gradients) = (
            batch.path(),
            batch.weight() * draws.weight(),
            gradients.iter_mut(),
        );
        let go_back = |number: usize, space: &mut Workspace| {
            let position = &self.book[number];
            for (sweep, (today, sums)) in self.sweeps[number].iter().zip(&mut own[number]) {
                let gradient = if self.is_for_totals {
                    None
                } else {
                    own_gradients.next()
                };
                let (widths, survival, backward) = match sweep {
                    Sweep::Held(widths) | Sweep::Widened(widths) => {
                        (widths, &space.survival, &mut *backward)
                    }
                    Sweep::Noise(widths)
                        if position.change_by_noise(block.replicate, space, changes) =>
                    {
                        (widths, &*changes, noise.as_mut().unwrap_or(&mut *backward))
                    }
                    Sweep::Noise(_) => continue,
                };
                if !widths.is_empty() {
                    position.events.run(path, widths, &mut space.evaluation);
                }
                let share = if self.is_for_totals {
                    position.member.trade.notional() * sweep.share()
                } else {
                    1.0
                };
                backward.collect(
                    (&position.events, widths, &space.evaluation),
                    (path, weight * share),
                    survival,
                    today,
                );
                gradient
                    .into_iter()
                    .for_each(|gradient| backward.propagate(batch, gradient));
                if let Some(control) = &self.controls[number] {
                    control.add(space.sensitivities(), survival, &(weight * share), sums);
                }
            }
        };
        add_batches(
            self.book,
            &[Simulated::new(batch, draws)],
            forward,
            sums,
            go_back,
        );
        if self.is_for_totals {
            [backward]
                .into_iter()
                .chain(noise)
                .zip(gradients)
                .for_each(|(backward, gradient)| backward.propagate(batch, gradient));
        }
        Ok(())
    }

    fn finish(&self, space: &mut Self::Workspace, output: &mut Vec<f64>) {
        let first = output.len();
        output.resize(first + self.derivatives * space.gradients.len(), 0.0);
        let at = |row: usize| first + row * self.derivatives..first + (row + 1) * self.derivatives;
        let mut rows = 0..;
        for (number, own) in space.own.iter_mut().enumerate() {
            for ((sweep, (today, sums)), own_row) in
                self.sweeps[number].iter().zip(own).zip(&mut rows)
            {
                let row = if self.is_for_totals {
                    usize::from(matches!(sweep, Sweep::Noise(_)))
                } else {
                    own_row
                };
                self.of_programs[number].add_product(
                    &self.book[number].events.program.tape().reverse(today),
                    &mut output[at(row)],
                );
                if let Some(control) = &self.controls[number] {
                    control.subtract(sums, self.evolver, &mut space.gradients[row]);
                }
            }
        }
        for (row, gradient) in space.gradients.iter_mut().enumerate() {
            self.of_paths
                .add_product(&gradient.take(self.evolver), &mut output[at(row)]);
        }
    }
}
