//! Values every set along a batch of paths, and hands that to a tally.

use lmm_core::path::{Path, PathDate};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_paths::{Batch, Draws, Sampler};
use lmm_products::events::Holding;
use ndarray::{Array1, Array2, aview1};

use super::formulas::{Portfolio, add_options, variance_after};
use super::marks::{Date, dates_of_marks};
use super::tally::{Tallied, Tally};
use super::values::FutureValues;
use crate::Error;
use crate::pricing::book::{Position, Workspace, positions};
use crate::running::blocks::{Block, Task};
use crate::training::rule::ExerciseRule;

pub(super) struct Sweep<'a, T> {
    book: &'a FutureValues<'a>,
    tally: &'a T,
    positions: Vec<Position<'a>>,
    /// Where each date and each fixing stands on the path.
    dates: Vec<usize>,
    fixings: Vec<usize>,
    /// For each date, where each of its readings stands.
    readings: Vec<Vec<usize>>,
    /// For each date, the variance that each forward has left.
    variances: Vec<Vec<f64>>,
    /// For each mark, its date and its cash.
    marks: Vec<(usize, [(usize, f64); 2])>,
    /// For each trade that is not linear, its number among those.
    rows: Vec<Option<usize>>,
}

pub(super) struct Space {
    batch: Batch,
    book: Workspace,
    /// The deflated bonds, as `[date][bond]`.
    bonds: Vec<Vec<Lanes>>,
    /// As `[row][mark]`.
    trades: Vec<Vec<Lanes>>,
    /// One set's values, the deflators and the weights, for each mark.
    marks: [Vec<Lanes>; 3],
}

impl<'a, T: Tally> Sweep<'a, T> {
    pub fn new(
        book: &'a FutureValues<'a>,
        rules: &'a [ExerciseRule],
        tally: &'a T,
    ) -> Result<Self, Error> {
        let (model, evolver) = (book.model, &book.paths.evolver);
        let mut positions = positions(&book.group, rules, evolver.timeline())?;
        positions
            .iter_mut()
            .for_each(|position| position.add_martingale(evolver));
        let (count, index) = (model.forwards().len(), |date: PathDate| {
            evolver.timeline().index(date)
        });
        let left = |date: &Date| {
            (0..count)
                .map(|own| variance_after(model, own, date.date))
                .collect()
        };
        let read = |date: &Date| {
            date.readings
                .iter()
                .filter_map(|own| index(own.0))
                .collect()
        };
        let cash = book.marks.iter().map(|mark| mark.cash(model));
        let (marks, mut next_row) = (
            dates_of_marks(&book.dates).into_iter().zip(cash).collect(),
            0..,
        );
        Ok(Self {
            dates: book
                .dates
                .iter()
                .filter_map(|date| index(date.date))
                .collect(),
            fixings: (0..count)
                .map_while(|period| index(PathDate::fixing(model.tenor(), period)))
                .collect(),
            readings: book.dates.iter().map(read).collect(),
            variances: book.dates.iter().map(left).collect(),
            rows: book
                .parts
                .iter()
                .map(|own| {
                    (own.member.is_some() || !own.options.is_empty())
                        .then(|| next_row.next())
                        .flatten()
                })
                .collect(),
            book,
            tally,
            positions,
            marks,
        })
    }

    /// A set's sums are the tally's, and then for its contributions: each trade's that is not linear, and each mark's weighted bonds.
    fn sums(&self, (trades, portfolios): &(&[usize], Vec<Portfolio>)) -> usize {
        let own = trades.iter().filter_map(|&trade| self.rows[trade]).count()
            + portfolios.iter().map(|own| own.0.len()).sum::<usize>();
        self.tally.sums()
            + if self.tally.has_contributions() {
                own
            } else {
                0
            }
    }

    pub fn bytes(&self, replicates: u64) -> u64 {
        let sums: usize = self.book.sets.iter().map(|set| self.sums(set)).sum();
        8 * sums as u64 * replicates
            + (self.rows.iter().flatten().count() * self.marks.len() * size_of::<Lanes>()) as u64
    }

    /// From the means of all sums, as `[sum][replicate]`.
    pub fn tallied(&self, means: Vec<Vec<f64>>, replicates: usize) -> Vec<Tallied> {
        let mut means = means.into_iter();
        let of_set = |(trades, portfolios): &(&[usize], Vec<Portfolio>)| {
            let sums: Vec<Vec<f64>> = means.by_ref().take(self.tally.sums()).collect();
            let sums = Array2::from_shape_fn((sums.len(), replicates), |(sum, replicate)| {
                sums[sum][replicate]
            });
            let mut contributions = Array2::zeros((
                if self.tally.has_contributions() {
                    trades.len()
                } else {
                    0
                },
                replicates,
            ));
            if contributions.is_empty() {
                return Tallied {
                    sums,
                    contributions,
                };
            }
            for (mut own, _) in contributions
                .rows_mut()
                .into_iter()
                .zip(*trades)
                .filter(|own| self.rows[*own.1].is_some())
            {
                own.assign(&aview1(&means.next().unwrap_or_default()));
            }
            let bonds: Vec<Vec<Vec<f64>>> = portfolios
                .iter()
                .map(|own| means.by_ref().take(own.0.len()).collect())
                .collect();
            // Many trades pay on the same days.
            let mut known = std::collections::HashMap::new();
            for (mut own, &trade) in contributions.rows_mut().into_iter().zip(*trades) {
                for holding in &self.book.parts[trade].holdings {
                    let key = (
                        holding.time.to_bits(),
                        holding.bond,
                        holding.read_on.map(|date| date.time().to_bits()),
                    );
                    let unit = known.entry(key).or_insert_with(|| {
                        self.weighted_bond(holding, portfolios, &bonds, replicates)
                    });
                    own.scaled_add(holding.amount, unit);
                }
            }
            Tallied {
                sums,
                contributions,
            }
        };
        self.book.sets.iter().map(of_set).collect()
    }

    /// What a unit of a holding contributes in each replicate, from a set's weighted bonds as `[mark][bond][replicate]`.
    fn weighted_bond(
        &self,
        holding: &Holding,
        portfolios: &[Portfolio],
        bonds: &[Vec<Vec<f64>>],
        replicates: usize,
    ) -> Array1<f64> {
        let mut sum = Array1::zeros(replicates);
        for (number, mark) in self
            .book
            .marks
            .iter()
            .enumerate()
            .filter(|own| own.1.weight(holding.time) > 0.0)
        {
            let slot = self.book.dates[self.marks[number].0].slot(holding.bond, holding.read_on);
            let bond = portfolios[number].0.partition_point(|own| own.0 < slot);
            sum.scaled_add(mark.weight(holding.time), &aview1(&bonds[number][bond]));
        }
        sum
    }

    /// Writes each date's deflated bonds.
    #[inline(always)]
    fn write_bonds<S: Simd>(&self, simd: S, path: &Path, all: &mut [Vec<Lanes>]) {
        let forwards = self.book.model.forwards();
        for (number, (date, bonds)) in self.book.dates.iter().zip(all).enumerate() {
            let (curve, (bonds, of_readings)) = (
                path.curve(self.dates[number]),
                bonds.split_at_mut(forwards.len() + 1),
            );
            for (bond, &fixing) in bonds[..curve.period].iter_mut().zip(&self.fixings) {
                *bond = *path.curve(fixing).deflator;
            }
            for (bond, own) in bonds[curve.period..].iter_mut().zip(curve.bonds) {
                (Wide::load(simd, own) * curve.deflator).store(bond);
            }
            for ((&(_, period), &read), bond) in date
                .readings
                .iter()
                .zip(&self.readings[number])
                .zip(of_readings)
            {
                let (then, forward) = (path.curve(read), &forwards[period]);
                let rate = Wide::load(simd, &then.rates[period - then.period]) - forward.spread();
                (rate.mul_add(forward.period().accrual(), 1.0) * &bonds[period + 1]).store(bond);
            }
        }
    }

    #[inline(always)]
    fn value_trades<S: Simd>(
        &self,
        simd: S,
        replicate: usize,
        Space {
            batch,
            book,
            bonds,
            trades,
            ..
        }: &mut Space,
    ) {
        let path = batch.path();
        self.write_bonds(simd, path, bonds);
        for (parts, values) in self
            .book
            .parts
            .iter()
            .zip(&self.rows)
            .filter(|own| own.1.is_some())
            .map(|own| own.0)
            .zip(trades)
        {
            let dates = self.book.dates.iter().enumerate().zip(&*bonds);
            let Some(member) = parts.member else {
                values.fill(Lanes::ZERO);
                for ((number, date), bonds) in dates {
                    add_options(
                        &parts.options,
                        (self.book.model, &self.variances[number]),
                        date,
                        bonds,
                        values,
                    );
                }
                continue;
            };
            let (position, regressed) = (&self.positions[member], &self.book.regressed[member]);
            regressed.follow(position, path, book);
            for (date, bonds) in dates {
                regressed.write(
                    simd,
                    (position, replicate),
                    date,
                    (path, bonds),
                    book,
                    values,
                );
            }
            for value in values {
                *value *= position.member.trade.notional();
            }
        }
    }

    #[inline(always)]
    fn add_sets<S: Simd>(&self, simd: S, space: &mut Space, mut sums: &mut [f64]) {
        let Space {
            bonds,
            trades: rows,
            marks: [values, deflators, weights],
            ..
        } = space;
        for (deflator, &(date, [early, late])) in deflators.iter_mut().zip(&self.marks) {
            *deflator = (bonds[date][early.0] * early.1 + bonds[date][late.0] * late.1).max(1e-300);
        }
        for (number, set @ (trades, portfolios)) in self.book.sets.iter().enumerate() {
            let own_rows = || {
                trades
                    .iter()
                    .filter_map(|&trade| Some(&rows[self.rows[trade]?]))
            };
            for ((value, portfolio), mark) in values.iter_mut().zip(portfolios).zip(&self.marks) {
                portfolio.value(simd, &bonds[mark.0]).store(value);
            }
            for row in own_rows() {
                for (value, own) in values.iter_mut().zip(row) {
                    *value += *own;
                }
            }
            let (tallied, mut rest) = sums
                .split_off_mut(..self.sums(set))
                .unwrap_or_default()
                .split_at_mut(self.tally.sums());
            weights.fill(Lanes::ZERO);
            self.tally.add(number, values, deflators, tallied, weights);
            if !self.tally.has_contributions() {
                continue;
            }
            for (row, sum) in
                own_rows().zip(rest.split_off_mut(..own_rows().count()).unwrap_or_default())
            {
                let mut weighted = Wide::splat(simd, 0.0);
                for (value, weight) in row.iter().zip(&*weights) {
                    weighted = Wide::load(simd, value).mul_add(weight, weighted);
                }
                *sum += weighted.sum();
            }
            for ((portfolio, mark), weight) in portfolios.iter().zip(&self.marks).zip(&*weights) {
                let own = rest.split_off_mut(..portfolio.0.len()).unwrap_or_default();
                if *weight != Lanes::ZERO {
                    for (sum, &(slot, _)) in own.iter_mut().zip(&portfolio.0) {
                        *sum += (Wide::load(simd, &bonds[mark.0][slot]) * weight).sum();
                    }
                }
            }
        }
    }
}

impl<T: Tally> Task for Sweep<'_, T> {
    type Workspace = Space;
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        &self.book.paths.sampler
    }

    fn workspace(&self) -> Space {
        let marks = vec![Lanes::ZERO; self.marks.len()];
        Space {
            batch: self.book.paths.evolver.batch(),
            book: Workspace::new(),
            bonds: self
                .readings
                .iter()
                .map(|own| vec![Lanes::ZERO; self.book.model.forwards().len() + 1 + own.len()])
                .collect(),
            trades: vec![marks.clone(); self.rows.iter().flatten().count()],
            marks: [marks.clone(), marks.clone(), marks],
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0; self.book.sets.iter().map(|set| self.sums(set)).sum()]
    }

    fn batch(
        &self,
        (block, _): (Block, usize),
        draws: &Draws,
        space: &mut Space,
        sums: &mut Vec<f64>,
    ) -> Result<(), Error> {
        self.book
            .paths
            .evolver
            .evolve(&mut space.batch, draws.increments())?;
        dispatch!(simd => {
            self.value_trades(simd, block.replicate, space);
            self.add_sets(simd, space, sums);
        });
        Ok(())
    }
}
