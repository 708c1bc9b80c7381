//! Values every netting set along a batch of paths, and hands the values to a tally.
//!
//! A set's value at a mark is that of its netted bonds, plus that of each of its nonlinear trades.
//!
//! The sums are laid out set by set. A set has the tally's sums first. If contributions are wanted, it then has a sum
//! for each of its nonlinear trades, and for each mark a sum for each bond of the mark's portfolio.

use lmm_core::path::PathDate;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Draws, Sampler};
use ndarray::Array2;

use super::contributions::contributions;
use super::formulas::{POSITIVE_FLOOR, add_options, variance_after};
use super::marks::{BondAmount, MarkDate, date_numbers_of_marks};
use super::regressed::DateOnPaths;
use super::tally::{Tallied, Tally};
use super::values::{FutureValues, NettingSet};
use crate::Error;
use crate::pricing::book::{Position, Workspace, positions};
use crate::running::blocks::{Block, Task};
use crate::training::rule::ExerciseRule;

/// The task that values a book on each batch of paths.
pub(super) struct Sweep<'a, T> {
    book: &'a FutureValues<'a>,
    tally: &'a T,
    /// For each regressed trade.
    positions: Vec<Position<'a>>,
    /// The place on the path of each date that has marks.
    date_places: Vec<usize>,
    /// The place on the path of each period's fixing, as far as the path goes.
    fixing_places: Vec<usize>,
    /// The place on the path of each date's readings, as `[date][reading]`.
    reading_places: Vec<Vec<usize>>,
    /// The variance that each forward has left, as `[date][forward]`.
    variances: Vec<Vec<f64>>,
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

/// One thread's working space.
pub(super) struct SweepSpace {
    batch: Batch,
    workspace: Workspace,
    /// As `[date][slot]`.
    deflated_bonds: Vec<Vec<Lanes>>,
    /// The deflated values of the nonlinear trades, as `[row][mark]`.
    trade_values: Vec<Vec<Lanes>>,
    /// For each mark, the deflated value of the set in hand.
    set_values: Vec<Lanes>,
    /// For each mark.
    deflators: Vec<Lanes>,
    /// For each mark, the weight that the tally gives it in the contributions to the set in hand.
    weights: Vec<Lanes>,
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

        let mut positions = positions(&book.group, rules, timeline)?;
        for position in &mut positions {
            position.add_martingale(evolver);
        }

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
            periods
                .clone()
                .map(|period| variance_after(model, period, date.date))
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
            positions,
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
        let value_bytes = self.nonlinear_count() * self.marks.len() * size_of::<Lanes>();
        sum_bytes + value_bytes as u64
    }

    /// Each set's result, from the means of all sums as `[sum][replicate]`.
    pub fn tallied(&self, means: Vec<Vec<f64>>, replicates: usize) -> Vec<Tallied> {
        let mut means = means.into_iter();
        let date_numbers = date_numbers_of_marks(&self.book.dates);
        let mut results = Vec::new();
        for set in &self.book.sets {
            let tally_means: Vec<Vec<f64>> = means.by_ref().take(self.tally.sums()).collect();
            let shape = (tally_means.len(), replicates);
            let sums = Array2::from_shape_fn(shape, |(sum, replicate)| tally_means[sum][replicate]);
            let contributions = if self.tally.has_contributions() {
                contributions(self.book, set, &date_numbers, &mut means, replicates)
            } else {
                Array2::zeros((0, replicates))
            };
            results.push(Tallied {
                sums,
                contributions,
            });
        }
        results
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
        self.tally.sums() + self.rows_of_set(set).count() + bond_count
    }

    /// Writes each date's deflated bonds.
    #[inline(always)]
    fn write_bonds<S: Simd>(&self, simd: S, space: &mut SweepSpace) {
        let path = space.batch.path();
        let forwards = self.book.model.forwards();
        let dates = self.book.dates.iter().zip(&mut space.deflated_bonds);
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
            let bonds = &space.deflated_bonds[mark.date];
            let [early, late] = mark.unit_payment;
            let value = bonds[early.slot] * early.amount + bonds[late.slot] * late.amount;
            *deflator = value.max(POSITIVE_FLOOR);
        }
    }

    /// Writes the deflated value of each nonlinear trade at each mark.
    #[inline(always)]
    fn write_trade_values<S: Simd>(&self, simd: S, replicate: usize, space: &mut SweepSpace) {
        let model = self.book.model;
        let path = space.batch.path();
        let workspace = &mut space.workspace;
        let nonlinear = self.book.parts.iter().filter(|parts| parts.is_nonlinear());
        for (parts, values) in nonlinear.zip(&mut space.trade_values) {
            let dates = self.book.dates.iter().zip(&space.deflated_bonds);
            if let Some(member) = parts.member {
                let position = &self.positions[member];
                let regressed = &self.book.regressed[member];
                regressed.follow(position, path, workspace);
                for (number, (date, deflated_bonds)) in dates.enumerate() {
                    let on = DateOnPaths {
                        number,
                        date,
                        path,
                        deflated_bonds,
                    };
                    regressed.write_values(simd, position, replicate, on, workspace, values);
                }
                for value in values {
                    *value *= position.member.trade.notional();
                }
            } else {
                values.fill(Lanes::ZERO);
                for ((date, bonds), variances) in dates.zip(&self.variances) {
                    add_options(&parts.options, model, variances, date, bonds, values);
                }
            }
        }
    }

    /// Values each set, and adds the batch to the set's sums.
    #[inline(always)]
    fn add_sets<S: Simd>(&self, simd: S, space: &mut SweepSpace, mut sums: &mut [f64]) {
        for (number, set) in self.book.sets.iter().enumerate() {
            self.write_set_values(simd, set, space);
            let set_sums = sums
                .split_off_mut(..self.sum_count_of_set(set))
                .unwrap_or_default();
            let (tally_sums, contribution_sums) = set_sums.split_at_mut(self.tally.sums());
            space.weights.fill(Lanes::ZERO);
            self.tally.add(
                number,
                &space.set_values,
                &space.deflators,
                tally_sums,
                &mut space.weights,
            );
            if self.tally.has_contributions() {
                self.add_contributions(simd, set, space, contribution_sums);
            }
        }
    }

    /// Writes a set's deflated value at each mark.
    #[inline(always)]
    fn write_set_values<S: Simd>(&self, simd: S, set: &NettingSet, space: &mut SweepSpace) {
        let portfolios = set.portfolios.iter().zip(&self.marks);
        for (value, (portfolio, mark)) in space.set_values.iter_mut().zip(portfolios) {
            let bonds = &space.deflated_bonds[mark.date];
            portfolio.value(simd, bonds).store(value);
        }
        for row in self.rows_of_set(set) {
            for (value, trade_value) in space.set_values.iter_mut().zip(&space.trade_values[row]) {
                *value += *trade_value;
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
            let mut weighted = Wide::splat(simd, 0.0);
            for (value, weight) in space.trade_values[row].iter().zip(&space.weights) {
                weighted = Wide::load(simd, value).mul_add(weight, weighted);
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
            let deflated_bonds = &space.deflated_bonds[mark.date];
            for (sum, bond) in bond_sums.iter_mut().zip(&portfolio.bonds) {
                *sum += (Wide::load(simd, &deflated_bonds[bond.slot]) * weight).sum();
            }
        }
    }
}

impl<T: Tally> Task for Sweep<'_, T> {
    type Workspace = SweepSpace;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        &self.book.paths.sampler
    }

    fn workspace(&self) -> SweepSpace {
        let zero_at_marks = vec![Lanes::ZERO; self.marks.len()];
        let model_bonds = self.book.model.forwards().len() + 1;
        SweepSpace {
            batch: self.book.paths.evolver.batch(),
            workspace: Workspace::new(),
            deflated_bonds: self
                .reading_places
                .iter()
                .map(|readings| vec![Lanes::ZERO; model_bonds + readings.len()])
                .collect(),
            trade_values: vec![zero_at_marks.clone(); self.nonlinear_count()],
            set_values: zero_at_marks.clone(),
            deflators: zero_at_marks.clone(),
            weights: zero_at_marks,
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
        let evolver = &self.book.paths.evolver;
        evolver.evolve(&mut space.batch, draws.increments())?;
        dispatch!(simd => {
            self.write_bonds(simd, space);
            self.write_trade_values(simd, block.replicate, space);
            self.write_deflators(space);
            self.add_sets(simd, space, sums);
        });
        Ok(())
    }
}
