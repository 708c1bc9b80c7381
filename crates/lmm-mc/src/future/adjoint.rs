//! The derivatives of each set's contributions, with the tally's weights held.
//!
//! A set's contributions add up to the mean of Σ w V over the marks, where w is a mark's weight and V its deflated value. A weight is
//! known at its mark, so V may be replaced by the cash that follows. The sum is then that of each deflated payment times
//! W(t) = Σ w × (the share of a payment at t that the mark counts). So it is a price with weighted payments, and one pass back along the
//! path gives all its derivatives.

use std::sync::Arc;

use lmm_core::path::Timeline;
use lmm_core::risk::{ChainRule, Jacobian};
use lmm_core::{Ladder, Model};
use lmm_math::Lanes;
use lmm_paths::{Batch, Evolver};
use lmm_products::Trade;
use lmm_products::events::{Evaluation, Program, Purpose};
use rayon::prelude::*;

use super::marks::Mark;
use super::values::FutureValues;
use crate::Error;
use crate::pricing::linked::LinkedProgram;
use crate::risk::backward::{Backward, TradeRun};
use crate::risk::gradient::Gradient;
use crate::simulation::group::in_order;

/// A book whose trades are recorded for their derivatives.
pub(super) struct Differentiated<'a> {
    ladder: &'a Ladder,
    book_model: &'a Model,
    /// Each trade's program and notional.
    trades: Vec<(Arc<Program>, f64)>,
}

/// The way back along a batch of paths, for every set.
pub(super) struct SetAdjoints<'a> {
    book: &'a FutureValues<'a>,
    trades: Vec<WeightedTrade>,
    /// The marks' numbers, in the order in which they come to count a payment in full.
    mark_order: Vec<usize>,
    path_jacobian: Jacobian,
    /// The number of first derivatives.
    pub derivatives: usize,
}

struct WeightedTrade {
    events: LinkedProgram,
    notional: f64,
    payments: Vec<CountingMarks>,
    tape_jacobian: Jacobian,
}

/// The marks that count one payment.
struct CountingMarks {
    /// How many of the ordered marks count it in full.
    in_full: usize,
    /// The number of each later mark that counts some of it, with that share.
    in_part: Vec<(usize, f64)>,
}

/// One thread's working space.
pub(super) struct AdjointSpace<'a> {
    backward: Backward<'a>,
    evaluation: Evaluation,
    /// The sum of the weights of none of the ordered marks, of one, and so on.
    cumulative_weights: Vec<Lanes>,
    payment_weights: Vec<Lanes>,
    /// For each set, the gradient along the paths.
    gradients: Vec<Gradient>,
    /// The gradient in the steps of each program's tape, as `[set][trade of the set][step]`.
    tape_gradients: Vec<Vec<Vec<f64>>>,
}

impl<'a> Differentiated<'a> {
    pub fn new(
        model: &Model,
        ladder: &'a Ladder,
        book_model: &'a Model,
        trades: &[Trade],
    ) -> Result<Self, Error> {
        let record = |trade: &Trade| {
            let program = trade
                .program(model, Purpose::Derivatives)
                .map_err(Error::in_trade(trade))?;
            if !program.choices().is_empty() {
                return Err(Error::setting(
                    "ladder",
                    "serves only trades without an exercise",
                ));
            }
            Ok((Arc::new(program), trade.notional()))
        };
        Ok(Self {
            ladder,
            book_model,
            trades: in_order(trades.par_iter().map(record))?,
        })
    }

    /// All that the programs read of a path.
    pub fn observed(&self) -> Timeline {
        Timeline::new(
            self.trades
                .iter()
                .flat_map(|(program, _)| program.timeline().dates())
                .copied(),
        )
    }
}

impl CountingMarks {
    fn new(time: f64, marks: &[Mark], mark_order: &[usize]) -> Self {
        let in_full = mark_order
            .iter()
            .take_while(|&&number| marks[number].weight(time) == 1.0)
            .count();
        let shares = mark_order[in_full..]
            .iter()
            .map(|&number| (number, marks[number].weight(time)));
        Self {
            in_full,
            in_part: shares.filter(|&(_, share)| share > 0.0).collect(),
        }
    }
}

impl<'a> SetAdjoints<'a> {
    pub fn new(book: &'a FutureValues<'a>, differentiated: &Differentiated) -> Result<Self, Error> {
        let evolver = &book.paths.evolver;
        let marks = book.marks;
        let mut mark_order: Vec<usize> = (0..marks.len()).collect();
        mark_order.sort_by(|&a, &b| {
            marks[a]
                .counts_in_full_after()
                .total_cmp(&marks[b].counts_in_full_after())
        });

        let chain_rule =
            ChainRule::new(differentiated.ladder, differentiated.book_model, book.model)?;
        let weighted = |(program, notional): &(Arc<Program>, f64)| {
            let counting_marks = program
                .payments()
                .iter()
                .map(|payment| CountingMarks::new(payment.time, marks, &mark_order));
            Ok(WeightedTrade {
                events: LinkedProgram::new(program, evolver.timeline())?,
                notional: *notional,
                payments: counting_marks.collect(),
                tape_jacobian: chain_rule.jacobian(program.tape().market_values()),
            })
        };
        Ok(Self {
            book,
            trades: in_order(differentiated.trades.par_iter().map(weighted))?,
            path_jacobian: chain_rule.jacobian(Gradient::market_values(evolver)),
            derivatives: differentiated.ladder.first_derivatives(),
            mark_order,
        })
    }

    fn evolver(&self) -> &'a Evolver {
        &self.book.paths.evolver
    }

    pub fn space(&self) -> AdjointSpace<'a> {
        let zero_gradient =
            |&trade: &usize| vec![0.0; self.trades[trade].events.program.tape().len()];
        AdjointSpace {
            backward: Backward::new(self.evolver()),
            evaluation: Evaluation::default(),
            cumulative_weights: vec![Lanes::ZERO; self.mark_order.len() + 1],
            payment_weights: Vec::new(),
            gradients: vec![Gradient::new(self.evolver()); self.book.sets.len()],
            tape_gradients: self
                .book
                .sets
                .iter()
                .map(|set| set.trades.iter().map(zero_gradient).collect())
                .collect(),
        }
    }

    /// Adds one batch to the gradients of the set with this number, given the weight of each mark.
    pub fn add(&self, set: usize, batch: &Batch, weights: &[Lanes], space: &mut AdjointSpace) {
        let path = batch.path();
        for (place, &number) in self.mark_order.iter().enumerate() {
            space.cumulative_weights[place + 1] = space.cumulative_weights[place] + weights[number];
        }
        for (&number, tape_gradient) in self.book.sets[set]
            .trades
            .iter()
            .zip(&mut space.tape_gradients[set])
        {
            let trade = &self.trades[number];
            space.payment_weights.clear();
            for counting in &trade.payments {
                let mut weight = space.cumulative_weights[counting.in_full];
                for &(mark, share) in &counting.in_part {
                    weight += weights[mark] * share;
                }
                space.payment_weights.push(weight * trade.notional);
            }
            trade.events.run(path, &[], &mut space.evaluation);
            let run = TradeRun {
                events: &trade.events,
                path,
                widths: &[],
                evaluation: &space.evaluation,
            };
            space.backward.collect_weighted(
                run,
                space.payment_weights.iter().copied(),
                std::iter::empty(),
                tape_gradient,
            );
        }
        space.backward.propagate(batch, &mut space.gradients[set]);
    }

    /// Appends each set's first derivatives to a block's sums. The gradients start again from zero.
    pub fn finish(&self, space: &mut AdjointSpace, sums: &mut Vec<f64>) {
        for (number, set) in self.book.sets.iter().enumerate() {
            let mut slopes = vec![0.0; self.derivatives];
            for (&trade, tape_gradient) in set.trades.iter().zip(&mut space.tape_gradients[number])
            {
                let trade = &self.trades[trade];
                trade.tape_jacobian.add_product(
                    &trade.events.program.tape().reverse(tape_gradient),
                    &mut slopes,
                );
            }
            self.path_jacobian
                .add_product(&space.gradients[number].take(self.evolver()), &mut slopes);
            sums.extend(slopes);
        }
    }
}
