//! A program, with the place of each of its events on a path.

use std::ops::Range;
use std::sync::Arc;

use lmm_core::path::{Path, Timeline};
use lmm_math::Lanes;
use lmm_math::simd::{Wide, dispatch};
use lmm_products::events::{Evaluation, Program};

use crate::Error;

pub(crate) struct Linked {
    pub program: Arc<Program>,
    /// Each event's date on the path.
    pub dates: Vec<usize>,
    /// Each payment's event, and each choice's.
    pub payment_events: Vec<usize>,
    pub choice_events: Vec<usize>,
    /// The number of the last of the model's dates up to which the program reads the curve.
    pub curve_end: usize,
    /// The first payment that follows no choice, one choice and so on, and then the number of payments.
    first_payments: Vec<usize>,
}

impl Linked {
    pub fn new(program: &Arc<Program>, timeline: &Timeline) -> Result<Self, Error> {
        let own = program.timeline();
        let link = || {
            let first = |choices: usize| {
                program
                    .payments()
                    .partition_point(|payment| payment.after_choices < choices)
            };
            Some(Self {
                program: program.clone(),
                dates: own
                    .dates()
                    .iter()
                    .map(|entry| timeline.index(entry.0))
                    .collect::<Option<_>>()?,
                payment_events: program
                    .payments()
                    .iter()
                    .map(|payment| own.index(payment.date))
                    .collect::<Option<_>>()?,
                choice_events: program
                    .choices()
                    .iter()
                    .map(|choice| own.index(choice.date))
                    .collect::<Option<_>>()?,
                curve_end: own.forwards(),
                first_payments: (0..program.choices().len() + 2).map(first).collect(),
            })
        };
        link()
            .filter(|_| timeline.covers(own))
            .ok_or_else(|| Error::setting("dates", "of the paths do not hold a trade's events"))
    }

    pub fn choices(&self) -> usize {
        self.choice_events.len()
    }

    /// The payments that are made if, and only if, so many choices have passed without exercise.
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

    /// After a run, the deflated cash of each path. `survival` has the share of it that is alive after no choice, one choice
    /// and so on. The result is linear in those shares.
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
                    total = exercised.mul_add(&evaluation.variables(&self.program, choices)[0], total);
                }
            }
            total.to_lanes()
        })
    }
}
