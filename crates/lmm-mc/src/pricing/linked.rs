//! A program, with the place of each of its events on a path.

use std::ops::Range;
use std::sync::Arc;

use lmm_core::path::{Path, Timeline};
use lmm_math::Lanes;
use lmm_math::simd::{Wide, dispatch};
use lmm_products::events::{Evaluation, Program};

use crate::Error;

/// A program that is ready to run on the paths of one timeline.
pub(crate) struct LinkedProgram {
    pub program: Arc<Program>,
    /// Each event's date on the path.
    pub dates: Vec<usize>,
    /// Each payment's event.
    pub payment_events: Vec<usize>,
    /// Each choice's event.
    pub choice_events: Vec<usize>,
    /// The number of the last of the model's dates up to which the program reads the curve.
    pub curve_end: usize,
    /// The first payment that follows no choice, one choice and so on, and then the number of payments.
    first_payments: Vec<usize>,
}

impl LinkedProgram {
    pub fn new(program: &Arc<Program>, timeline: &Timeline) -> Result<Self, Error> {
        Self::link(program, timeline)
            .ok_or_else(|| Error::setting("dates", "of the paths do not hold a trade's events"))
    }

    /// Links a program to a timeline, if the timeline has all that the program reads.
    fn link(program: &Arc<Program>, timeline: &Timeline) -> Option<Self> {
        let events = program.timeline();
        if !timeline.covers(events) {
            return None;
        }
        let payments = program.payments();
        let choices = program.choices();
        let first_payment_after = |passed_choices: usize| {
            payments.partition_point(|payment| payment.after_choices < passed_choices)
        };
        Some(Self {
            program: program.clone(),
            dates: events
                .dates()
                .iter()
                .map(|&(date, _)| timeline.index(date))
                .collect::<Option<_>>()?,
            payment_events: payments
                .iter()
                .map(|payment| events.index(payment.date))
                .collect::<Option<_>>()?,
            choice_events: choices
                .iter()
                .map(|choice| events.index(choice.date))
                .collect::<Option<_>>()?,
            curve_end: events.forwards(),
            first_payments: (0..choices.len() + 2).map(first_payment_after).collect(),
        })
    }

    pub fn choices(&self) -> usize {
        self.choice_events.len()
    }

    /// The payments that are made if, and only if, this number of choices has passed without exercise.
    #[inline]
    pub fn payments_after(&self, choices: usize) -> Range<usize> {
        self.first_payments[choices]..self.first_payments[choices + 1]
    }

    /// The deflator on a choice's date.
    #[inline]
    pub fn deflator<'p>(&self, path: &'p Path, choice: usize) -> &'p Lanes {
        path.curve(self.dates[self.choice_events[choice]]).deflator
    }

    /// Runs every event. Each step that has one of the `widths` is smoothed.
    pub fn run(&self, path: &Path, widths: &[f64], evaluation: &mut Evaluation) {
        self.program
            .run(0..self.dates.len(), path, &self.dates, widths, evaluation);
    }

    /// After a run, the deflated cash of each path. `survival` has the share of it that is alive after no choice, one
    /// choice and so on. The result is linear in those shares.
    pub fn value(&self, path: &Path, evaluation: &Evaluation, survival: &[Lanes]) -> Lanes {
        let payments = evaluation.payments(&self.program);
        dispatch!(simd => {
            let mut total = Wide::splat(simd, 0.0);
            for (choices, alive) in survival.iter().enumerate() {
                let mut paid = Wide::splat(simd, 0.0);
                for payment in &payments[self.payments_after(choices)] {
                    paid = paid + payment;
                }
                total = paid.mul_add(alive, total);
                if let Some(next) = survival.get(choices + 1) {
                    let exercised = (Wide::load(simd, alive) - next) * self.deflator(path, choices);
                    let exercise_value = &evaluation.variables(&self.program, choices)[0];
                    total = exercised.mul_add(exercise_value, total);
                }
            }
            total.to_lanes()
        })
    }
}
