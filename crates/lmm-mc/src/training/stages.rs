//! The dates on which training looks at a trade, and what it sees there.

use std::ops::Range;

use lmm_core::path::{Path, PathCurve, PathDate, Reach};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};
use lmm_paths::{Batch, Evolver, Increments};
use lmm_products::events::{Evaluation, Program};
use ndarray::Array2;

use crate::pricing::linked::Linked;

/// Events within this many years of a stage, or of the next choice, begin no stage of their own.
const SHORTEST: f64 = 0.05;
/// A stage's normals are those of so many factors.
pub(crate) const FACTORS: usize = 4;
/// Those normals, and then the size of the stage's moves, which a stochastic variance sets.
pub(crate) type Drivers = [Lanes; FACTORS + 1];
/// A stochastic variance takes the second place, and the rates' factors these.
const DRIVERS_WITH_VARIANCE: [usize; FACTORS - 1] = [0, 2, 3];
/// The variables that describe the curve: the last bond, and the discount factors over three parts of the way there.
pub(crate) const CURVE_VARIABLES: usize = 4;
/// So much of a trade's memory is looked at.
const MEMORY_VARIABLES: usize = 4;

/// The steps of one stage, with the weight of each in the stage's normals.
type Steps = (Range<usize>, Vec<[f64; FACTORS]>);

/// The time from one such date to the next.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    /// The event with which it begins; none for today.
    pub event: Option<usize>,
    /// The choice that is made then.
    pub choice: Option<usize>,
    /// How many choices have passed after that.
    pub choices: usize,
    /// The payments that become known during it. One that a later choice does not cancel counts before that choice.
    pub payments: Vec<usize>,
}

/// A trade's stages, in order. Without a martingale, each choice begins one and nothing else does.
#[derive(Clone, Debug)]
pub(crate) struct Stages {
    pub list: Vec<Stage>,
    pub has_martingale: bool,
    /// Whether training must leave the value at the start of each stage.
    pub has_values: bool,
    /// A state has so many variables of a choice, and then those of the curve. With a martingale, any stochastic variance
    /// follows, and then the trade's memory.
    pub of_choice: usize,
    pub variables: usize,
}

impl Stages {
    pub fn new(program: &Program, has_martingale: bool) -> Self {
        Self::beginning(program, has_martingale, None)
    }

    /// With a martingale and a value, on each of these dates that the program has.
    pub fn valued_on(program: &Program, dates: &[PathDate]) -> Self {
        Self::beginning(program, true, Some(dates))
    }

    fn beginning(program: &Program, has_martingale: bool, valued: Option<&[PathDate]>) -> Self {
        let (dates, choices) = (program.timeline().dates(), program.choices());
        let stage = |event, choice, choices| Stage {
            event,
            choice,
            choices,
            payments: Vec::new(),
        };
        let (mut list, mut passed, mut since) = (
            Vec::from_iter(has_martingale.then(|| stage(None, None, 0))),
            0,
            0.0,
        );
        for (event, &(date, _)) in dates.iter().enumerate() {
            let next = choices
                .get(passed)
                .map_or(dates[dates.len() - 1].0, |choice| choice.date)
                .time();
            let is_wanted = match valued {
                Some(valued) => {
                    date.time() > 0.0
                        && choices.get(passed).is_none_or(|choice| choice.date != date)
                        && valued.binary_search(&date).is_ok()
                }
                None => {
                    has_martingale
                        && date.time() > since + SHORTEST
                        && date.time() < next - SHORTEST
                }
            };
            if is_wanted {
                list.push(stage(Some(event), None, passed));
                since = date.time();
            }
            while choices
                .get(passed)
                .is_some_and(|choice| choice.date == date)
            {
                list.push(stage(Some(event), Some(passed), passed + 1));
                (passed, since) = (passed + 1, date.time());
            }
        }
        for (number, payment) in program.payments().iter().enumerate() {
            let is_earlier = |stage: &Stage| {
                stage.choices < payment.after_choices
                    || stage.choices == payment.after_choices
                        && (stage.choice.is_some()
                            || stage
                                .event
                                .is_none_or(|event| dates[event].0 < payment.date))
            };
            list.partition_point(is_earlier)
                .checked_sub(1)
                .into_iter()
                .for_each(|stage| list[stage].payments.push(number));
        }
        let of_choice = (0..choices.len())
            .map(|choice| program.variable_count(choice))
            .max()
            .unwrap_or(0);
        let memory = (0..dates.len())
            .map(|event| program.memory_count(event))
            .max()
            .unwrap_or(0)
            .min(MEMORY_VARIABLES);
        let of_martingale = if has_martingale {
            usize::from(program.has_variance()) + memory
        } else {
            0
        };
        Self {
            list,
            has_martingale,
            has_values: valued.is_some(),
            of_choice,
            variables: of_choice + CURVE_VARIABLES + of_martingale,
        }
    }

    /// How many of a state's variables an exercise rule depends on: those of the choice, and those of the curve.
    pub fn rule_variables(&self) -> usize {
        self.of_choice + CURVE_VARIABLES
    }

    /// Writes the first [`Stages::rule_variables`] of a state, after its event has run. `given` are the variables of its choice,
    /// and the trade reads the curve up to the model's date with the number `curve_end`.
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
        let (of_choice, of_curve) = state.split_at_mut(self.of_choice);
        of_choice[..given.len()].copy_from_slice(given);
        of_choice[given.len()..].fill(Lanes::ZERO);
        let periods = curve_end - curve.period;
        let first_bond = Wide::load(simd, &curve.bonds[1]).max(SMALLEST_BOND);
        let middle_bond = Wide::load(simd, &curve.bonds[periods.div_ceil(2)]).max(SMALLEST_BOND);
        of_curve[0] = curve.bonds[periods];
        of_curve[1] = curve.bonds[1];
        middle_bond
            .divide_in_pairs(first_bond)
            .store(&mut of_curve[2]);
        Wide::load(simd, &curve.bonds[periods])
            .divide_in_pairs(middle_bond)
            .store(&mut of_curve[3]);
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
        self.list
            .iter()
            .filter_map(move |stage| Some((program.timeline().dates()[stage.event?].0, reach)))
    }
}

/// Stages on the dates and steps of some paths.
pub(crate) struct LinkedStages<'a> {
    pub stages: &'a Stages,
    /// For each stage, its steps and each factor's weight in them. The squares of a factor's weights add up to one.
    steps: Vec<Steps>,
    /// Each stage's years; empty without a stochastic variance.
    years: Vec<f64>,
}

impl<'a> LinkedStages<'a> {
    pub fn new(stages: &'a Stages, trade: &Linked, evolver: &Evolver) -> Self {
        let sizes = |root: ndarray::ArrayView2<f64>| {
            std::array::from_fn(|factor| {
                if factor < root.ncols() {
                    root.column(factor).pow2().sum().sqrt()
                } else {
                    0.0
                }
            })
        };
        let sizes: Vec<[f64; FACTORS]> = evolver
            .evolution()
            .roots()
            .filter(|_| stages.has_martingale)
            .map(sizes)
            .collect();
        let taken = |event: Option<usize>| {
            event
                .map_or(0, |event| evolver.steps_before()[trade.dates[event]])
                .min(sizes.len())
        };
        let ends = stages
            .list
            .iter()
            .skip(1)
            .map(|stage| stage.event)
            .chain([trade.dates.len().checked_sub(1)]);
        let steps = |(stage, end): (&Stage, Option<usize>)| {
            let steps = taken(stage.event)..taken(end);
            let lengths: [f64; FACTORS] = std::array::from_fn(|factor| {
                sizes[steps.clone()]
                    .iter()
                    .map(|size| size[factor].powi(2))
                    .sum::<f64>()
                    .sqrt()
            });
            let weights = sizes[steps.clone()].iter().map(|size| {
                std::array::from_fn(|factor| {
                    if size[factor] > 0.0 {
                        size[factor] / lengths[factor]
                    } else {
                        0.0
                    }
                })
            });
            (steps.clone(), weights.collect())
        };
        let steps: Vec<Steps> = stages.list.iter().zip(ends).map(steps).collect();
        let times = [vec![0.0], evolver.times()].concat();
        let years = steps
            .iter()
            .filter(|_| evolver.model().variance().is_some())
            .map(|(own, _)| times[own.end] - times[own.start])
            .collect();
        Self {
            stages,
            steps,
            years,
        }
    }

    /// Runs a trade along a path, and writes the state at the start of each stage, as `[stage][variable]`.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        trade: &Linked,
        path: &Path,
        evaluation: &mut Evaluation,
        states: &mut Vec<Lanes>,
    ) {
        let program = &*trade.program;
        let Stages {
            list, variables, ..
        } = self.stages;
        states.resize(list.len() * variables, Lanes::ZERO);
        // Memory must be read before later events overwrite it.
        let reads_memory = *variables > self.stages.rule_variables();
        let mut next = if reads_memory { 0 } else { trade.dates.len() };
        program.run(0..next, path, &trade.dates, &[], evaluation);
        for (stage, state) in list.iter().zip(states.chunks_exact_mut(*variables)) {
            if let Some(event) = stage.event.filter(|&event| next <= event) {
                program.run(next..event + 1, path, &trade.dates, &[], evaluation);
                next = event + 1;
            }
            self.write_state(simd, stage, trade, path, evaluation, state);
        }
        program.run(next..trade.dates.len(), path, &trade.dates, &[], evaluation);
    }

    /// Writes the state at the start of a stage, just after the stage's event has run.
    #[inline(always)]
    pub fn write_state<S: Simd>(
        &self,
        simd: S,
        stage: &Stage,
        trade: &Linked,
        path: &Path,
        evaluation: &Evaluation,
        state: &mut [Lanes],
    ) {
        let Some(event) = stage.event else {
            return state.fill(Lanes::ZERO);
        };
        let program = &*trade.program;
        let curve = path.curve(trade.dates[event]);
        let given = stage
            .choice
            .map_or(&[][..], |choice| evaluation.variables(program, choice));
        self.stages
            .write_rule_variables(simd, given, &curve, trade.curve_end, state);
        let memory = &mut state[self.stages.rule_variables()..];
        memory.fill(Lanes::ZERO);
        let volatility = program.has_variance().then(|| curve.variance.sqrt());
        let remembered = volatility
            .into_iter()
            .chain(evaluation.memory(program, event + 1));
        for (slot, value) in memory.iter_mut().zip(remembered) {
            *slot = value;
        }
    }

    /// The deflator at the start of a stage. There is none past the last.
    #[inline(always)]
    pub fn deflator<'p>(&self, stage: usize, trade: &Linked, path: &'p Path) -> &'p Lanes {
        match self.stages.list.get(stage).map(|stage| stage.event) {
            Some(Some(event)) => path.curve(trade.dates[event]).deflator,
            Some(None) => &Lanes::ONE,
            None => &Lanes::ZERO,
        }
    }

    /// Each factor's move over a stage, with a mean of zero and a variance of one given the stage's start; zero for a factor that
    /// does not act. A stochastic variance is the second factor.
    #[inline(always)]
    pub fn drivers<S: Simd>(
        &self,
        simd: S,
        stage: usize,
        (batch, increments): (&Batch, &Increments),
        drivers: &mut Drivers,
    ) {
        let ((steps, weights), variances) = (&self.steps[stage], batch.state().variances());
        let Some(years) = self.years.get(stage).filter(|years| **years > 0.0) else {
            for (factor, normal) in drivers[..FACTORS].iter_mut().enumerate() {
                let mut sum = Wide::splat(simd, 0.0);
                for (step, weights) in steps.clone().zip(weights) {
                    if let Some(own) = batch.normals(increments, step).get(factor) {
                        sum = Wide::load(simd, own).mul_add(weights[factor], sum);
                    }
                }
                sum.store(normal);
            }
            drivers[FACTORS] = Lanes::ONE;
            return;
        };
        // Given the variance's whole path, a factor's move over its size is still a standard normal.
        for (factor, driver) in DRIVERS_WITH_VARIANCE.into_iter().enumerate().rev() {
            let (mut sum, mut square) = (Wide::splat(simd, 0.0), Wide::splat(simd, 1e-24));
            for (step, weights) in steps.clone().zip(weights) {
                if let Some(own) = batch.normals(increments, step).get(factor) {
                    let size = Wide::load(simd, &variances[step]).sqrt() * weights[factor];
                    (sum, square) = (size.mul_add(own, sum), size.mul_add(size, square));
                }
            }
            sum.divide_in_pairs(square.sqrt())
                .store(&mut drivers[driver]);
            square.sqrt().store(&mut drivers[FACTORS]);
        }
        let mut variance_move = Lanes::ZERO;
        for step in steps.clone() {
            variance_move += batch.variance_move(increments, step);
        }
        drivers[1] = variance_move / years.sqrt();
    }

    /// Each of a stage's steps with its first moving forward, and from there on what each driver moves the forwards by in it, as
    /// `[forward, driver]`.
    pub fn loadings(
        &self,
        stage: usize,
        evolver: &Evolver,
    ) -> impl Iterator<Item = (usize, usize, Array2<f64>)> {
        let ((steps, weights), evolution) = (&self.steps[stage], evolver.evolution());
        let drivers: &[usize] = if self.years.is_empty() {
            &[0, 1, 2, 3]
        } else {
            &DRIVERS_WITH_VARIANCE
        };
        let all = evolution
            .live()
            .zip(evolution.roots())
            .enumerate()
            .skip(steps.start);
        all.zip(weights)
            .map(move |((step, (live, root)), weights)| {
                let mut loadings = Array2::zeros((root.nrows(), FACTORS));
                for ((column, &driver), &weight) in
                    root.columns().into_iter().zip(drivers).zip(weights)
                {
                    loadings.column_mut(driver).scaled_add(weight, &column);
                }
                (step, live.start, loadings)
            })
    }

    /// How many factors act in a stage.
    pub fn factors(&self, stage: usize) -> usize {
        let of_rates = (0..FACTORS)
            .take_while(|&factor| {
                self.steps[stage]
                    .1
                    .iter()
                    .any(|weights| weights[factor] > 0.0)
            })
            .count();
        (of_rates + usize::from(of_rates > 0 && !self.years.is_empty())).min(FACTORS)
    }
}
