//! Sums a book's cash along paths.
//!
//! The first sum of a pricing is that of the paths' weights. Each position then has these sums, in this order:
//!
//! 1. each payment;
//! 2. each choice's exercise value, and its probability of exercise;
//! 3. the cash without exercise, the life, the martingale, and what hindsight gains over the exercise rule;
//! 4. the powers of the paths' values;
//! 5. each control.

use lmm_core::path::Path;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Draws, Evolver, Increments, Precision, Sampler};

use crate::Error;
use crate::pricing::book::{Position, Workspace};
use crate::pricing::concentration::{POWERS, add_powers};
use crate::pricing::means::Means;
use crate::running::blocks::{Block, Blocks, Task};
use crate::running::progress::Meter;

/// A choice has a sum for its exercise value, and then one for its probability of exercise.
pub(super) const SUMS_PER_CHOICE: usize = 2;
// These are the places of a position's sums after those of its choices.
const UNCALLED: usize = 0;
const LIFE: usize = 1;
const MARTINGALE: usize = 2;
const HINDSIGHT: usize = 3;
const FIRST_POWER: usize = 4;

/// The number of sums in a pricing of these positions.
pub(crate) fn sum_count(book: &[Position]) -> usize {
    1 + book.iter().map(Position::sum_count).sum::<usize>()
}

/// A batch that has reached its last date.
pub(crate) struct Simulated<'a> {
    pub batch: &'a Batch,
    pub weight: Lanes,
    pub increments: &'a Increments,
}

impl<'a> Simulated<'a> {
    pub fn new(batch: &'a Batch, draws: &'a Draws) -> Self {
        Self {
            batch,
            weight: batch.weight() * draws.weight(),
            increments: draws.increments(),
        }
    }
}

/// Adds some batches to the sums of a pricing. `after_position` is called with a position's number just after the
/// position has followed a batch, while the workspace still holds that run.
pub(crate) fn add_batches(
    book: &[Position],
    batches: &[Simulated],
    space: &mut Workspace,
    mut sums: &mut [f64],
    mut after_position: impl FnMut(usize, &mut Workspace),
) {
    if let Some(weight_sum) = sums.split_off_first_mut() {
        for simulated in batches {
            *weight_sum += simulated.weight.sum();
        }
    }
    for (number, position) in book.iter().enumerate() {
        let position_sums = sums
            .split_off_mut(..position.sum_count())
            .unwrap_or_default();
        let first_control = position_sums.len() - position.controls.len();
        let (flow_sums, control_sums) = position_sums.split_at_mut(first_control);
        for Simulated {
            batch,
            weight,
            increments,
        } in batches
        {
            let path = batch.path();
            position.follow(path, space);
            if position.events.choices() > 0 && number < space.held_survivals.len() {
                let held_survivals = std::mem::take(&mut space.held_survivals);
                let costs = position.hold_decisions(&held_survivals[number], path, space);
                // The costs count with the first exercise value.
                let first_exercise = position.events.program.payments().len();
                flow_sums[first_exercise] += (costs * *weight).sum();
                space.held_survivals = held_survivals;
            }
            dispatch!(simd => {
                position.find_moves(simd, batch, increments, space);
                position.add_flows(simd, path, weight, space, flow_sums);
            });
            for (control, sum) in position.controls.iter().zip(&mut *control_sums) {
                *sum += (position.control_value(control, path, space) * *weight).sum();
            }
            after_position(number, space);
        }
    }
}

impl Position<'_> {
    fn sum_count(&self) -> usize {
        self.events.program.payments().len()
            + SUMS_PER_CHOICE * self.events.choices()
            + FIRST_POWER
            + POWERS
            + self.controls.len()
    }

    /// Adds a batch that the position has followed to all of its sums but those of the controls.
    #[inline(always)]
    fn add_flows<S: Simd>(
        &self,
        simd: S,
        path: &Path,
        weight: &Lanes,
        space: &Workspace,
        sums: &mut [f64],
    ) {
        let program = &self.events.program;
        let payments = space.evaluation.payments(program);
        let (payment_sums, later_sums) = sums.split_at_mut(payments.len());
        let (choice_sums, trade_sums) =
            later_sums.split_at_mut(SUMS_PER_CHOICE * self.events.choices());

        let mut total = Wide::splat(simd, 0.0);
        for (choices, alive) in space.survival.iter().enumerate() {
            let share = Wide::load(simd, alive) * weight;
            for payment in self.events.payments_after(choices) {
                let value = share * &payments[payment];
                payment_sums[payment] += value.sum();
                total = total + value;
            }
            if let Some(alive_after) = space.survival.get(choices + 1) {
                let exercised = (Wide::load(simd, alive) - alive_after) * weight;
                let exercise_value = &space.evaluation.variables(program, choices)[0];
                let value = exercised * self.events.deflator(path, choices) * exercise_value;
                total = total + value;
                choice_sums[SUMS_PER_CHOICE * choices] += value.sum();
                choice_sums[SUMS_PER_CHOICE * choices + 1] += exercised.sum();
            }
        }
        add_powers(total, &mut trade_sums[FIRST_POWER..]);

        if self.events.choices() > 0 && !payments.is_empty() {
            let mut uncalled = Wide::splat(simd, 0.0);
            for payment in payments {
                uncalled = uncalled + payment;
            }
            trade_sums[UNCALLED] += (uncalled * weight).sum();
        }
        for (life, alive) in space.evaluation.lives(program).iter().zip(&space.survival) {
            trade_sums[LIFE] += (Wide::load(simd, life) * alive * weight).sum();
        }
        if !space.moves.is_empty() {
            let (martingale, hindsight) = self.martingale_and_hindsight(simd, path, space);
            trade_sums[MARTINGALE] += (martingale * weight).sum();
            trade_sums[HINDSIGHT] += (hindsight * weight).sum();
        }
    }

    /// The martingale up to exercise, and the gain from hindsight.
    ///
    /// Each time of exercise gives the owner some cash less the martingale. The gain from hindsight is the best of those
    /// outcomes, less that of the exercise rule. Its mean is the gap to a dual bound (Rogers, 2002).
    #[inline(always)]
    fn martingale_and_hindsight<S: Simd>(
        &self,
        simd: S,
        path: &Path,
        space: &Workspace,
    ) -> (Wide<S>, Wide<S>) {
        let program = &self.events.program;
        let payments = space.evaluation.payments(program);
        let first_choice = program.choices().first();
        let owner_sign = first_choice.map_or(1.0, |choice| choice.owner.sign());

        let mut martingale = Wide::splat(simd, 0.0);
        let mut cash_less_martingale = Wide::splat(simd, 0.0);
        let mut rule_outcome = Wide::splat(simd, 0.0);
        let mut best_outcome = Wide::splat(simd, f64::MIN);
        for (choices, (moved, alive)) in space.moves.iter().zip(&space.survival).enumerate() {
            martingale = Wide::load(simd, moved).mul_add(alive, martingale);
            cash_less_martingale = cash_less_martingale - moved;
            for payment in &payments[self.events.payments_after(choices)] {
                cash_less_martingale = cash_less_martingale + payment;
            }
            // After the last choice, the trade can only run to its end.
            let alive_after = space.survival.get(choices + 1);
            let holder_outcome = if alive_after.is_some() {
                let deflator = Wide::load(simd, self.events.deflator(path, choices));
                let exercise_value = &space.evaluation.variables(program, choices)[0];
                deflator.mul_add(exercise_value, cash_less_martingale)
            } else {
                cash_less_martingale
            };
            let outcome = holder_outcome * owner_sign;
            let stopping = Wide::load(simd, alive) - alive_after.unwrap_or(&Lanes::ZERO);
            rule_outcome = stopping.mul_add(outcome, rule_outcome);
            best_outcome = best_outcome.max(outcome);
        }
        (martingale, (best_outcome - rule_outcome) * owner_sign)
    }
}

/// Values a book along one evolver's paths.
pub(crate) struct Pricing<'a> {
    pub book: &'a [Position<'a>],
    pub sampler: &'a Sampler,
    pub evolver: &'a Evolver,
    pub precision: Precision,
}

impl Pricing<'_> {
    /// Prices the book on these blocks.
    pub fn means(&self, blocks: &Blocks, meter: &Meter) -> Result<Means, Error> {
        let rows = blocks.means(self, meter)?;
        Ok(Means::new(self.book, blocks, &mut rows.into_iter()))
    }

    /// A large book's programs and rules do not fit in the cache, so each is fetched once for several batches.
    fn batches_at_a_time(&self) -> usize {
        /// A book of up to this many trades takes one batch at a time.
        const SMALL_BOOK: usize = 16;
        const MOST_BATCHES: usize = 8;
        /// The curves of the batches that are priced together stay within this many bytes.
        const MOST_BYTES: usize = 2 << 20;
        if self.book.len() <= SMALL_BOOK {
            return 1;
        }
        (MOST_BYTES / self.evolver.timeline().bytes().max(1)).clamp(1, MOST_BATCHES)
    }
}

/// One thread's working space.
pub(crate) struct Space {
    batches: Vec<Batch>,
    /// The draws of the batches that wait for the rest.
    waiting: Vec<Draws>,
    workspace: Workspace,
}

impl Task for Pricing<'_> {
    type Workspace = Space;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        self.sampler
    }

    fn precision(&self) -> Precision {
        self.precision
    }

    fn workspace(&self) -> Space {
        let batches = vec![self.evolver.batch_in(self.precision); self.batches_at_a_time()];
        Space {
            waiting: vec![self.sampler.draws_in(self.precision); batches.len() - 1],
            batches,
            workspace: Workspace::new(),
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; sum_count(self.book)]
    }

    fn batch(
        &self,
        block: Block,
        batch_number: usize,
        draws: &Draws,
        space: &mut Space,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Space {
            batches,
            waiting,
            workspace,
        } = space;
        let slot = batch_number % batches.len();
        self.evolver
            .evolve(&mut batches[slot], draws.increments())?;

        let is_last_of_block = batch_number + 1 >= block.batches;
        if slot < waiting.len() && !is_last_of_block {
            waiting[slot].clone_from(draws);
        } else if slot == 0 {
            // A single batch needs no allocation.
            let simulated = [Simulated::new(&batches[0], draws)];
            add_batches(self.book, &simulated, workspace, sums, |_, _| {});
        } else {
            let draws_of_batches = waiting[..slot].iter().chain([draws]);
            let simulated: Vec<Simulated> = batches
                .iter()
                .zip(draws_of_batches)
                .map(|(batch, draws)| Simulated::new(batch, draws))
                .collect();
            add_batches(self.book, &simulated, workspace, sums, |_, _| {});
        }
        Ok(())
    }
}
