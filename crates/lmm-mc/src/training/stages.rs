//! The dates on which training looks at a trade, and what it sees there.

use std::ops::Range;

use lmm_core::Tenor;
use lmm_core::path::{PathCurve, PathDate, Reach};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_products::events::Program;

/// Events within this many years of a stage, or of the next choice, begin no stage of their own.
const SHORTEST_STAGE: f64 = 0.05;
/// The number of factors that have a normal in each stage.
pub(crate) const FACTORS: usize = 4;
/// What drives a stage: each factor's normal, and then the size of the stage's moves, which a stochastic variance sets.
pub(crate) type Drivers = [Lanes; FACTORS + 1];
/// The place of the size of the moves among a stage's drivers.
pub(crate) const MOVE_SIZE: usize = FACTORS;
/// The variables that describe the curve: the last bond, and the discount factors over three parts of the way there.
const CURVE_VARIABLES: usize = 4;
/// A state holds at most this many variables of a trade's memory.
const MEMORY_VARIABLES: usize = 4;

/// The time from one date on which training looks at a trade to the next.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    /// The event with which it begins; none for today.
    pub event: Option<usize>,
    /// The choice that is made at its start.
    pub choice: Option<usize>,
    /// How many choices have passed once it has begun.
    pub choices: usize,
    /// The payments that become known during it. One that a later choice does not cancel counts before that choice.
    pub payments: Vec<usize>,
    /// Whether it lies in a margin period. Its value is then fitted to the next stage's fitted value, and not to the cash that follows.
    /// The two fits share their errors, so that the change of the value over the margin period is not mostly noise.
    pub is_in_margin_period: bool,
}

/// A trade's stages, in order. Without a martingale, each choice begins one and nothing else does.
#[derive(Clone, Debug)]
pub(crate) struct Stages {
    pub list: Vec<Stage>,
    pub has_martingale: bool,
    /// Whether training must leave the value at the start of each stage.
    pub has_values: bool,
    /// The number of variables that a state keeps for a choice. They come first, and those of the curve follow.
    pub choice_variables: usize,
    /// The number of variables in a state. With a martingale, any stochastic variance follows the curve, and then the
    /// trade's memory.
    pub variables: usize,
}

/// Where a martingale's basis finds its variables in a state.
#[derive(Clone, Copy)]
pub(crate) struct StateLayout {
    /// The place of the last bond, which measures the level of the curve.
    pub level: usize,
    /// The place of the first variable after those of the curve.
    pub first_memory: usize,
}

/// The events that begin a stage without having a choice.
#[derive(Clone, Copy)]
enum ExtraStages<'a> {
    /// There are no such stages, and no martingale.
    None,
    /// Every event that is not too near to another stage, for a martingale.
    Spaced,
    /// The events on these dates, for a martingale and a value.
    On(&'a [PathDate]),
}

impl Stage {
    fn new(event: Option<usize>, choice: Option<usize>, choices: usize) -> Self {
        Self {
            event,
            choice,
            choices,
            payments: Vec::new(),
            is_in_margin_period: false,
        }
    }
}

/// A trade's stages in order, as yet without their payments.
fn list_stages(program: &Program, extra_stages: ExtraStages) -> Vec<Stage> {
    let dates = program.timeline().dates();
    let choices = program.choices();
    let mut list = Vec::new();
    // A martingale starts today.
    if !matches!(extra_stages, ExtraStages::None) {
        list.push(Stage::new(None, None, 0));
    }
    let mut passed = 0;
    let mut last_start = 0.0;
    for (event, &(date, _)) in dates.iter().enumerate() {
        let next_choice_date = choices.get(passed).map(|choice| choice.date);
        let begins_extra_stage = match extra_stages {
            ExtraStages::None => false,
            ExtraStages::Spaced => {
                let (last_date, _) = dates[dates.len() - 1];
                let next_end = next_choice_date.unwrap_or(last_date).time();
                date.time() > last_start + SHORTEST_STAGE && date.time() < next_end - SHORTEST_STAGE
            }
            ExtraStages::On(valued_dates) => {
                date.time() > 0.0
                    && next_choice_date != Some(date)
                    && valued_dates.binary_search(&date).is_ok()
            }
        };
        if begins_extra_stage {
            list.push(Stage::new(Some(event), None, passed));
            last_start = date.time();
        }
        while passed < choices.len() && choices[passed].date == date {
            list.push(Stage::new(Some(event), Some(passed), passed + 1));
            passed += 1;
            last_start = date.time();
        }
    }
    list
}

/// Gives each payment to the last stage that begins before it. A payment before the first stage belongs to none.
///
/// Between the model's dates, a payment can become known some days after it is made. Where stages have values, no stage that begins
/// after it is made may count it.
fn assign_payments(program: &Program, list: &mut [Stage], has_values: bool) {
    let dates = program.timeline().dates();
    for (number, payment) in program.payments().iter().enumerate() {
        let begins_before_payment = |stage: &Stage| {
            if stage.choices != payment.after_choices {
                return stage.choices < payment.after_choices;
            }
            match stage.event {
                Some(event) if stage.choice.is_none() => {
                    let (start, _) = dates[event];
                    let is_made = has_values && payment.time <= start.time() + Tenor::SAME_TIME;
                    start < payment.date && !is_made
                }
                _ => true,
            }
        };
        let earlier_stages = list.partition_point(begins_before_payment);
        if earlier_stages > 0 {
            list[earlier_stages - 1].payments.push(number);
        }
    }
}

impl Stages {
    pub fn new(program: &Program, has_martingale: bool) -> Self {
        if has_martingale {
            Self::with_extra_stages(program, ExtraStages::Spaced)
        } else {
            Self::with_extra_stages(program, ExtraStages::None)
        }
    }

    /// Stages with a martingale, and with a value on each of these dates that the program has.
    pub fn valued_on(program: &Program, dates: &[PathDate]) -> Self {
        Self::with_extra_stages(program, ExtraStages::On(dates))
    }

    /// Marks the stages that begin within any of these margin periods.
    pub fn mark_margin_periods(&mut self, program: &Program, margin_periods: &[Range<f64>]) {
        let dates = program.timeline().dates();
        for stage in &mut self.list {
            let start = stage.event.map_or(0.0, |event| {
                let (date, _) = dates[event];
                date.time()
            });
            stage.is_in_margin_period = margin_periods
                .iter()
                .any(|period| period.contains(&(start + Tenor::SAME_TIME)));
        }
    }

    fn with_extra_stages(program: &Program, extra_stages: ExtraStages) -> Self {
        let has_martingale = !matches!(extra_stages, ExtraStages::None);
        let mut list = list_stages(program, extra_stages);
        let has_values = matches!(extra_stages, ExtraStages::On(_));
        assign_payments(program, &mut list, has_values);

        let choice_variables = (0..program.choices().len())
            .map(|choice| program.variable_count(choice))
            .max()
            .unwrap_or(0);
        let mut variables = choice_variables + CURVE_VARIABLES;
        if has_martingale {
            let largest_memory = (0..program.timeline().dates().len())
                .map(|event| program.memory_count(event))
                .max()
                .unwrap_or(0);
            variables += usize::from(program.has_variance()) + largest_memory.min(MEMORY_VARIABLES);
        }
        Self {
            list,
            has_martingale,
            has_values,
            choice_variables,
            variables,
        }
    }

    pub fn layout(&self) -> StateLayout {
        StateLayout {
            level: self.choice_variables,
            first_memory: self.rule_variables(),
        }
    }

    /// How many of a state's variables an exercise rule depends on: those of the choice, and those of the curve.
    pub fn rule_variables(&self) -> usize {
        self.choice_variables + CURVE_VARIABLES
    }

    /// Writes the first [`Stages::rule_variables`] of a state, after its event has run. `given` are the variables of
    /// its choice, and the trade reads the curve up to the model's date with the number `curve_end`.
    #[inline(always)]
    pub fn write_rule_variables<S: Simd>(
        &self,
        simd: S,
        given: &[Lanes],
        curve: &PathCurve,
        curve_end: usize,
        state: &mut [Lanes],
    ) {
        /// Exploding rates can take a bond to exactly zero.
        const SMALLEST_BOND: f64 = 1e-100;
        let (choice_part, curve_part) = state.split_at_mut(self.choice_variables);
        choice_part[..given.len()].copy_from_slice(given);
        choice_part[given.len()..].fill(Lanes::ZERO);
        let periods = curve_end - curve.period;
        let first_bond = Wide::load(simd, &curve.bonds[1]).max(SMALLEST_BOND);
        let middle_bond = Wide::load(simd, &curve.bonds[periods.div_ceil(2)]).max(SMALLEST_BOND);
        curve_part[0] = curve.bonds[periods];
        curve_part[1] = curve.bonds[1];
        middle_bond
            .divide_in_pairs(first_bond)
            .store(&mut curve_part[2]);
        Wide::load(simd, &curve.bonds[periods])
            .divide_in_pairs(middle_bond)
            .store(&mut curve_part[3]);
    }

    /// What the states read of a path, beyond what the trade does.
    pub fn observed<'a>(
        &'a self,
        program: &'a Program,
    ) -> impl Iterator<Item = (PathDate, Reach)> + 'a {
        let reach = Reach {
            bonds: program.timeline().forwards(),
            forwards: 0,
        };
        self.list.iter().filter_map(move |stage| {
            let (date, _) = program.timeline().dates()[stage.event?];
            Some((date, reach))
        })
    }
}
