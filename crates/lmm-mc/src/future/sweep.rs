//! Values every netting set along a batch of paths, and hands the values to a tally.
//!
//! A set's value at a mark is that of its netted bonds, plus that of each of its nonlinear trades.
//!
//! The sums are laid out set by set. A set has the tally's sums first. If contributions are wanted, it then has a sum for
//! each of its nonlinear trades, and for each mark a sum for each bond of the mark's portfolio. If the set also has exercise rules, the
//! change of each of the tally's sums under a draw of the rules' noise follows. Any derivatives come last, after all sets.

use lmm_core::path::PathDate;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Draws, Increments, Sampler};
use ndarray::{Array2, Axis};

use super::adjoint::{AdjointSpace, SetAdjoints};
use super::contributions::contributions;
use super::formulas::POSITIVE_FLOOR;
use super::marks::{BondAmount, MarkDate, date_numbers_of_marks};
use super::options::{FormulaOption, OptionMarket, VarianceLeft, are_formulas_exact};
use super::regressed::{Continuation, DateOnPaths, TrainedTrade};
use super::tally::{SetValues, Tallied, Tally};
use super::values::{FutureValues, NettingSet};
use crate::Error;
use crate::pricing::book::{Workspace, positions};
use crate::running::blocks::{Block, Task};
use crate::training::rule::ExerciseRule;

/// The task that values a book on each batch of paths.
pub(super) struct Sweep<'a, T> {
    book: &'a FutureValues<'a>,
    tally: &'a T,
    /// For each regressed trade.
    trained: Vec<TrainedTrade<'a>>,
    /// The place on the path of each date that has marks.
    date_places: Vec<usize>,
    /// The place on the path of each period's fixing, as far as the path goes.
    fixing_places: Vec<usize>,
    /// The place on the path of each date's readings, as `[date][reading]`.
    reading_places: Vec<Vec<usize>>,
    /// The variance that each forward has left, as `[date][forward]`. A date has none if the book has no options.
    variances: Vec<Vec<VarianceLeft>>,
    /// Whether the options' formulas are approximate, so that they have residuals.
    options_have_residuals: bool,
    adjoints: Option<SetAdjoints<'a>>,
    marks: Vec<PlacedMark>,
    /// For each trade, its number among the nonlinear trades, if it is one.
    nonlinear_rows: Vec<Option<usize>>,
}

/// Where a mark finds its bonds and its deflator.
struct PlacedMark {
    /// The number of the mark's date.
    date: usize,
    /// The bonds whose deflated value is the mark's deflator.
    unit_payment: [BondAmount; 2],
}

/// A batch of paths, with the bonds on it.
struct Curves {
    batch: Batch,
    /// As `[date][slot]`.
    deflated_bonds: Vec<Vec<Lanes>>,
}

/// One nonlinear trade on a batch of paths, on its whole notional.
#[derive(Clone)]
struct TradeValues {
    /// The deflated value at each mark.
    values: Vec<Lanes>,
    /// The residual on each date.
    residuals: Vec<Lanes>,
    /// Whether a draw of its rule's noise would change an exercise on any of the paths.
    is_changed_by_noise: bool,
}

/// One thread's working space.
pub(super) struct SweepSpace<'a> {
    curves: Curves,
    workspace: Workspace,
    /// For each stage of the trade in hand.
    continuations: Vec<Continuation>,
    survival_changes: Vec<Lanes>,
    /// For each nonlinear trade.
    trades: Vec<TradeValues>,
    /// For each mark, the deflated value and the residual of the set in hand.
    set_values: Vec<Lanes>,
    set_residuals: Vec<Lanes>,
    /// For each mark.
    deflators: Vec<Lanes>,
    /// For each mark, the weight that the tally gives it in the contributions to the set in hand.
    weights: Vec<Lanes>,
    /// Room for the tally's sums of one batch.
    batch_sums: Vec<f64>,
    adjoint: Option<AdjointSpace<'a>>,
}

/// The draws behind a batch of paths.
#[derive(Clone, Copy)]
struct BatchDraws<'a> {
    increments: &'a Increments,
    replicate: usize,
}

/// Which exercise rules a batch follows.
#[derive(Clone, Copy, PartialEq)]
enum Exercise {
    AsTrained,
    /// The trained rules, plus the replicate's draw of their noise.
    WithNoise,
}

impl<'a, T: Tally> Sweep<'a, T> {
    pub fn new(
        book: &'a FutureValues<'a>,
        rules: &'a [ExerciseRule],
        tally: &'a T,
    ) -> Result<Self, Error> {
        let model = book.model;
        let evolver = &book.paths.evolver;
        let timeline = evolver.timeline();
        let periods = 0..model.forwards().len();

        let positions = positions(&book.group, rules, timeline)?;
        let trained = positions
            .into_iter()
            .map(|position| TrainedTrade::new(position, evolver))
            .collect();
        let has_options = book.parts.iter().any(|parts| !parts.options.is_empty())
            || book.regressed.iter().any(|trade| trade.has_options());
        let adjoints = match &book.differentiated {
            Some(differentiated) if tally.has_contributions() => {
                Some(SetAdjoints::new(book, differentiated)?)
            }
            _ => None,
        };

        let dates = || book.dates.iter();
        let date_places = dates()
            .filter_map(|date| timeline.index(date.date))
            .collect();
        let fixing_places = periods
            .clone()
            .map_while(|period| timeline.index(PathDate::fixing(model.tenor(), period)))
            .collect();
        let places_of_readings = |date: &MarkDate| {
            date.readings
                .iter()
                .filter_map(|reading| timeline.index(reading.date))
                .collect()
        };
        let variances_left = |date: &MarkDate| {
            if !has_options {
                return Vec::new();
            }
            periods
                .clone()
                .map(|period| VarianceLeft::new(model, period, date.date))
                .collect()
        };
        let marks = date_numbers_of_marks(&book.dates)
            .into_iter()
            .zip(book.marks)
            .map(|(date, mark)| PlacedMark {
                date,
                unit_payment: mark.unit_payment(model),
            })
            .collect();

        let mut nonlinear_rows = vec![None; book.parts.len()];
        let nonlinear_trades =
            (0..book.parts.len()).filter(|&trade| book.parts[trade].is_nonlinear());
        for (row, trade) in nonlinear_trades.enumerate() {
            nonlinear_rows[trade] = Some(row);
        }

        Ok(Self {
            book,
            tally,
            trained,
            options_have_residuals: has_options && !are_formulas_exact(model),
            adjoints,
            date_places,
            fixing_places,
            reading_places: dates().map(places_of_readings).collect(),
            variances: dates().map(variances_left).collect(),
            marks,
            nonlinear_rows,
        })
    }

    /// The memory that the sums of all replicates take, together with one thread's values of the nonlinear trades.
    pub fn bytes(&self, replicates: u64) -> u64 {
        let sum_bytes = (size_of::<f64>() * self.sum_count()) as u64 * replicates;
        let value_bytes = self.nonlinear_count()
            * (self.marks.len() + self.book.dates.len())
            * size_of::<Lanes>();
        sum_bytes + value_bytes as u64
    }

    /// Each set's result, from the means of all sums as `[sum][replicate]`.
    pub fn tallied(&self, means: Vec<Vec<f64>>, replicates: usize) -> Vec<Tallied> {
        let mut means = means.into_iter();
        let date_numbers = date_numbers_of_marks(&self.book.dates);
        let mut results = Vec::new();
        for set in &self.book.sets {
            let sums = next_rows(&mut means, self.tally.sums(), replicates);
            let contributions = if self.tally.has_contributions() {
                contributions(self.book, set, &date_numbers, &mut means, replicates)
            } else {
                Array2::zeros((0, replicates))
            };
            let mut rule_noise = None;
            if self.has_rule_noise(set) {
                // All replicates share one rule, so its noise does not average out. The scale undoes that averaging.
                let changes = next_rows(&mut means, self.tally.sums(), replicates);
                let mean_changes =
                    changes.sum_axis(Axis(1)).insert_axis(Axis(1)) / replicates as f64;
                rule_noise = Some((changes - mean_changes) * (replicates as f64).sqrt());
            }
            results.push(Tallied {
                sums,
                contributions,
                rule_noise,
                slopes: Array2::zeros((0, replicates)),
            });
        }
        if let Some(adjoints) = &self.adjoints {
            for result in &mut results {
                result.slopes = next_rows(&mut means, adjoints.derivatives, replicates);
            }
        }
        results
    }

    /// Whether a set has sums for the noise of its exercise rules.
    fn has_rule_noise(&self, set: &NettingSet) -> bool {
        let has_rule = |&trade: &usize| {
            self.book.parts[trade]
                .member
                .is_some_and(|member| self.trained[member].position.events.choices() > 0)
        };
        self.tally.has_contributions() && set.trades.iter().any(has_rule)
    }

    fn nonlinear_count(&self) -> usize {
        self.nonlinear_rows.iter().flatten().count()
    }

    /// The rows of a set's nonlinear trades.
    #[inline(always)]
    fn rows_of_set(&self, set: &NettingSet) -> impl Iterator<Item = usize> {
        set.trades
            .iter()
            .filter_map(|&trade| self.nonlinear_rows[trade])
    }

    fn sum_count(&self) -> usize {
        let sets = self.book.sets.iter();
        sets.map(|set| self.sum_count_of_set(set)).sum()
    }

    fn sum_count_of_set(&self, set: &NettingSet) -> usize {
        if !self.tally.has_contributions() {
            return self.tally.sums();
        }
        let portfolios = set.portfolios.iter();
        let bond_count: usize = portfolios.map(|portfolio| portfolio.bonds.len()).sum();
        self.tally.sums() + self.rows_of_set(set).count() + bond_count + self.noise_sum_count(set)
    }

    fn noise_sum_count(&self, set: &NettingSet) -> usize {
        if self.has_rule_noise(set) {
            self.tally.sums()
        } else {
            0
        }
    }

    /// Writes each date's deflated bonds.
    #[inline(always)]
    fn write_bonds<S: Simd>(&self, simd: S, curves: &mut Curves) {
        let path = curves.batch.path();
        let forwards = self.book.model.forwards();
        let dates = self.book.dates.iter().zip(&mut curves.deflated_bonds);
        for (number, (date, slots)) in dates.enumerate() {
            let curve = path.curve(self.date_places[number]);
            let (bonds, reading_bonds) = slots.split_at_mut(forwards.len() + 1);

            // A bond that has matured keeps the deflator of its maturity.
            for (bond, &fixing) in bonds[..curve.period].iter_mut().zip(&self.fixing_places) {
                *bond = *path.curve(fixing).deflator;
            }
            for (bond, price) in bonds[curve.period..].iter_mut().zip(curve.bonds) {
                (Wide::load(simd, price) * curve.deflator).store(bond);
            }

            let readings = date.readings.iter().zip(&self.reading_places[number]);
            for ((reading, &place), bond) in readings.zip(reading_bonds) {
                let curve_when_read = path.curve(place);
                let forward = &forwards[reading.period];
                let rate = &curve_when_read.rates[reading.period - curve_when_read.period];
                let discount_rate = Wide::load(simd, rate) - forward.spread();
                let growth = discount_rate.mul_add(forward.period().accrual(), 1.0);
                (growth * &bonds[reading.period + 1]).store(bond);
            }
        }
    }

    /// Writes each mark's deflator, from the deflated bonds.
    #[inline(always)]
    fn write_deflators(&self, space: &mut SweepSpace) {
        for (deflator, mark) in space.deflators.iter_mut().zip(&self.marks) {
            let bonds = &space.curves.deflated_bonds[mark.date];
            let [early, late] = mark.unit_payment;
            let value = bonds[early.slot] * early.amount + bonds[late.slot] * late.amount;
            *deflator = value.max(POSITIVE_FLOOR);
        }
    }

    /// What the options need of the date with this number.
    #[inline(always)]
    fn market<'s>(&'s self, curves: &'s Curves, date: usize) -> OptionMarket<'s> {
        OptionMarket {
            model: self.book.model,
            date: &self.book.dates[date],
            deflated_bonds: &curves.deflated_bonds[date],
            variances_left: &self.variances[date],
            stochastic_variance: curves.batch.path().curve(self.date_places[date]).variance,
        }
    }

    /// Writes the values and the residuals of one nonlinear trade, given its number in the book.
    #[inline(always)]
    fn write_trade<S: Simd>(
        &self,
        simd: S,
        trade: usize,
        draws: BatchDraws,
        exercise: Exercise,
        space: &mut SweepSpace,
    ) {
        let parts = &self.book.parts[trade];
        let Some(row) = self.nonlinear_rows[trade] else {
            return;
        };
        let written = &mut space.trades[row];
        let Some(member) = parts.member else {
            return self.write_options(&parts.options, &space.curves, written);
        };
        let trained = &self.trained[member];
        let regressed = &self.book.regressed[member];
        let position = &trained.position;
        let batch = &space.curves.batch;
        let workspace = &mut space.workspace;

        trained.follow(simd, batch.path(), workspace);
        written.is_changed_by_noise =
            position.change_by_noise(draws.replicate, workspace, &mut space.survival_changes);
        if written.is_changed_by_noise && exercise == Exercise::WithNoise {
            for (alive, change) in workspace.survival.iter_mut().zip(&space.survival_changes) {
                *alive += *change;
            }
        }
        regressed.exercise_european(position, workspace);
        trained.write_continuations(
            simd,
            batch,
            draws.increments,
            workspace,
            &mut space.continuations,
        );

        let notional = position.member.trade.notional();
        for (number, residual) in written.residuals.iter_mut().enumerate() {
            let continuation = regressed.continuation(number, &space.continuations);
            let on = DateOnPaths {
                number,
                path: batch.path(),
                market: self.market(&space.curves, number),
            };
            regressed.write_values(
                simd,
                position,
                &continuation,
                on,
                workspace,
                &mut written.values,
            );
            *residual = continuation.residual * notional;
        }
        for value in &mut written.values {
            *value *= notional;
        }
    }

    #[inline(always)]
    fn write_options(&self, options: &[FormulaOption], curves: &Curves, written: &mut TradeValues) {
        written.values.fill(Lanes::ZERO);
        written.residuals.fill(Lanes::ZERO);
        let timeline = self.book.paths.evolver.timeline();
        for option in options {
            let mut realised = None;
            if self.options_have_residuals
                && let Some(place) = timeline.index(option.known_on)
            {
                realised = Some(option.realised(curves.batch.path(), place));
            }
            for (number, date) in self.book.dates.iter().enumerate() {
                if !option.is_outstanding(date) {
                    continue;
                }
                let value = option.value(self.market(curves, number));
                date.add_payment(option.terms.time, value, &mut written.values);
                if let Some(realised) = realised
                    && date.date < option.known_on
                    && date.date.time() < option.terms.time
                {
                    written.residuals[number] += realised - value;
                }
            }
        }
    }

    /// Values each set, and adds the batch to the set's sums.
    #[inline(always)]
    fn add_sets<S: Simd>(
        &self,
        simd: S,
        draws: BatchDraws,
        space: &mut SweepSpace,
        mut sums: &mut [f64],
    ) {
        for (number, set) in self.book.sets.iter().enumerate() {
            let set_sums = sums
                .split_off_mut(..self.sum_count_of_set(set))
                .unwrap_or_default();
            let (tally_sums, later_sums) = set_sums.split_at_mut(self.tally.sums());
            let (contribution_sums, noise_sums) =
                later_sums.split_at_mut(later_sums.len() - self.noise_sum_count(set));
            self.write_set_values(simd, set, space);
            self.add_to_tally(number, space, tally_sums);
            if self.tally.has_contributions() {
                self.add_contributions(simd, set, space, contribution_sums);
            }
            if let (Some(adjoints), Some(adjoint)) = (&self.adjoints, &mut space.adjoint) {
                adjoints.add(number, &space.curves.batch, &space.weights, adjoint);
            }
            if !noise_sums.is_empty() {
                self.add_rule_noise(number, draws, space, noise_sums);
            }
        }
    }

    /// Hands the values of the set in hand to the tally, which writes the marks' weights.
    #[inline(always)]
    fn add_to_tally(&self, set: usize, space: &mut SweepSpace, sums: &mut [f64]) {
        space.weights.fill(Lanes::ZERO);
        let batch = SetValues {
            values: &space.set_values,
            residuals: &space.set_residuals,
            deflators: &space.deflators,
        };
        self.tally
            .add_with_residuals(set, batch, sums, &mut space.weights);
    }

    /// Adds what a draw of the rules' noise does to the tally's sums of the set in hand. On most batches it changes no exercise.
    fn add_rule_noise(
        &self,
        number: usize,
        draws: BatchDraws,
        space: &mut SweepSpace,
        changes: &mut [f64],
    ) {
        let set = &self.book.sets[number];
        if !self
            .rows_of_set(set)
            .any(|row| space.trades[row].is_changed_by_noise)
        {
            return;
        }
        let mut batch_sums = std::mem::take(&mut space.batch_sums);
        // The trained rules come last, so that they leave their values for any later set with the same trades.
        for (exercise, sign) in [(Exercise::WithNoise, 1.0), (Exercise::AsTrained, -1.0)] {
            batch_sums.clear();
            batch_sums.resize(changes.len(), 0.0);
            dispatch!(simd => {
                for &trade in set.trades {
                    if self.nonlinear_rows[trade].is_some_and(|row| space.trades[row].is_changed_by_noise) {
                        self.write_trade(simd, trade, draws, exercise, space);
                    }
                }
                self.write_set_values(simd, set, space);
            });
            self.add_to_tally(number, space, &mut batch_sums);
            for (change, sum) in changes.iter_mut().zip(&batch_sums) {
                *change += sign * sum;
            }
        }
        space.batch_sums = batch_sums;
    }

    /// Writes a set's deflated value and its residual at each mark.
    #[inline(always)]
    fn write_set_values<S: Simd>(&self, simd: S, set: &NettingSet, space: &mut SweepSpace) {
        let portfolios = set.portfolios.iter().zip(&self.marks);
        for (value, (portfolio, mark)) in space.set_values.iter_mut().zip(portfolios) {
            let bonds = &space.curves.deflated_bonds[mark.date];
            portfolio.value(simd, bonds).store(value);
        }
        space.set_residuals.fill(Lanes::ZERO);
        for row in self.rows_of_set(set) {
            let trade = &space.trades[row];
            for (number, mark) in self.marks.iter().enumerate() {
                space.set_values[number] += trade.values[number];
                space.set_residuals[number] += trade.residuals[mark.date];
            }
        }
    }

    /// Adds the weighted values of a set's nonlinear trades and of its bonds to their sums.
    #[inline(always)]
    fn add_contributions<S: Simd>(
        &self,
        simd: S,
        set: &NettingSet,
        space: &SweepSpace,
        sums: &mut [f64],
    ) {
        let (trade_sums, mut later_sums) = sums.split_at_mut(self.rows_of_set(set).count());
        for (row, sum) in self.rows_of_set(set).zip(trade_sums) {
            let trade = &space.trades[row];
            let mut weighted = Wide::splat(simd, 0.0);
            for ((value, mark), weight) in trade.values.iter().zip(&self.marks).zip(&space.weights)
            {
                weighted = (Wide::load(simd, value) + &trade.residuals[mark.date])
                    .mul_add(weight, weighted);
            }
            *sum += weighted.sum();
        }
        let portfolios = set.portfolios.iter().zip(&self.marks);
        for ((portfolio, mark), weight) in portfolios.zip(&space.weights) {
            let bond_sums = later_sums
                .split_off_mut(..portfolio.bonds.len())
                .unwrap_or_default();
            if *weight == Lanes::ZERO {
                continue;
            }
            let deflated_bonds = &space.curves.deflated_bonds[mark.date];
            for (sum, bond) in bond_sums.iter_mut().zip(&portfolio.bonds) {
                *sum += (Wide::load(simd, &deflated_bonds[bond.slot]) * weight).sum();
            }
        }
    }
}

/// The next so many means, as `[sum, replicate]`.
fn next_rows(
    means: &mut impl Iterator<Item = Vec<f64>>,
    count: usize,
    replicates: usize,
) -> Array2<f64> {
    let rows: Vec<Vec<f64>> = means.take(count).collect();
    Array2::from_shape_fn((rows.len(), replicates), |(sum, replicate)| {
        rows[sum][replicate]
    })
}

impl<'a, T: Tally> Task for Sweep<'a, T> {
    type Workspace = SweepSpace<'a>;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        &self.book.paths.sampler
    }

    fn workspace(&self) -> SweepSpace<'a> {
        let evolver = &self.book.paths.evolver;
        let zero_at_marks = vec![Lanes::ZERO; self.marks.len()];
        let model_bonds = self.book.model.forwards().len() + 1;
        let curves = Curves {
            batch: if self.adjoints.is_some() {
                evolver.recording_batch()
            } else {
                evolver.batch()
            },
            deflated_bonds: self
                .reading_places
                .iter()
                .map(|readings| vec![Lanes::ZERO; model_bonds + readings.len()])
                .collect(),
        };
        let zero_trade = TradeValues {
            values: zero_at_marks.clone(),
            residuals: vec![Lanes::ZERO; self.book.dates.len()],
            is_changed_by_noise: false,
        };
        SweepSpace {
            curves,
            workspace: Workspace::new(),
            continuations: Vec::new(),
            survival_changes: Vec::new(),
            trades: vec![zero_trade; self.nonlinear_count()],
            set_values: zero_at_marks.clone(),
            set_residuals: zero_at_marks.clone(),
            deflators: zero_at_marks.clone(),
            weights: zero_at_marks,
            batch_sums: Vec::new(),
            adjoint: self.adjoints.as_ref().map(SetAdjoints::space),
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; self.sum_count()]
    }

    fn batch(
        &self,
        block: Block,
        _: usize,
        draws: &Draws,
        space: &mut SweepSpace,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let draws = BatchDraws {
            increments: draws.increments(),
            replicate: block.replicate,
        };
        self.book
            .paths
            .evolver
            .evolve(&mut space.curves.batch, draws.increments)?;
        dispatch!(simd => {
            self.write_bonds(simd, &mut space.curves);
            for trade in 0..self.book.parts.len() {
                self.write_trade(simd, trade, draws, Exercise::AsTrained, space);
            }
            self.write_deflators(space);
            self.add_sets(simd, draws, space, sums);
        });
        Ok(())
    }

    fn finish(&self, space: &mut SweepSpace, sums: &mut Vec<f64>) {
        if let (Some(adjoints), Some(adjoint)) = (&self.adjoints, &mut space.adjoint) {
            adjoints.finish(adjoint, sums);
        }
    }
}
