//! A trade's own payoff at every node of one date. A lane is a node.

use lmm_drift::{LANES, Lanes};
use lmm_products::Trade;
use rayon::prelude::*;

use crate::date::{Date, Workspace};
use crate::lattice::Lattice;
use crate::{Error, MarkovMap};

/// The nodes that one thread takes at a time.
const CHUNK: usize = 64 * LANES;

/// For one state of the trade's memory, a value at each node. Amounts are in units of the numeraire.
#[derive(Default)]
pub(crate) struct Payoffs {
    /// Empty unless the trade pays at this date.
    pub cash: Vec<f64>,
    /// The memory after this date, as `[slot][node]`; empty unless the trade pays.
    pub memory: Vec<Vec<f64>>,
    /// The payoff is smooth wherever none of these changes sign.
    pub switches: Vec<Vec<f64>>,
    /// Empty unless the trade can be exercised at this date.
    pub exercise: Vec<f64>,
    /// With exercise: the numeraire, and the shifted rate that fixes.
    pub numeraire: Vec<f64>,
    pub shifted_fixing: Vec<f64>,
}

/// The nodes of one date.
pub(crate) struct Nodes<'a> {
    pub map: &'a MarkovMap<'a>,
    pub date: &'a Date,
    pub lattice: Lattice,
    pub spacings: &'a [f64],
}

impl Nodes<'_> {
    /// The payoffs for each of these states of the memory.
    pub fn payoffs(&self, trade: &Trade, memories: &[Vec<f64>]) -> Result<Vec<Payoffs>, Error> {
        let count = self.lattice.len();
        let chunk = |number: usize| {
            self.chunk(trade, memories, number * CHUNK..count.min((number + 1) * CHUNK))
        };
        // Waking another thread takes longer than a small date does.
        if count <= CHUNK {
            return chunk(0);
        }
        let chunks: Vec<Vec<Payoffs>> =
            (0..count.div_ceil(CHUNK)).into_par_iter().map(chunk).collect::<Result<_, _>>()?;
        let mut all: Vec<Payoffs> = memories.iter().map(|_| Payoffs::default()).collect();
        for chunk in chunks {
            all.iter_mut().zip(chunk).for_each(|(all, part)| all.append(&part));
        }
        Ok(all)
    }

    fn chunk(
        &self,
        trade: &Trade,
        memories: &[Vec<f64>],
        nodes: std::ops::Range<usize>,
    ) -> Result<Vec<Payoffs>, Error> {
        let mut all: Vec<Payoffs> = memories.iter().map(|_| Payoffs::default()).collect();
        let (mut space, mut state) =
            (self.date.workspace(self.map), vec![Lanes::ZERO; self.map.factors()]);
        for first in nodes.clone().step_by(LANES) {
            let width = LANES.min(nodes.end - first);
            for (factor, state) in state.iter_mut().enumerate().filter(|_| self.date.time > 0.0) {
                let unit = self.spacings[factor] / self.date.deviations[factor];
                *state = Lanes::from_fn(|lane| {
                    unit * self.lattice.multiple(first + lane.min(width - 1), factor) as f64
                });
            }
            self.date.observe(&state, &mut space)?;
            for (payoffs, memory) in all.iter_mut().zip(memories) {
                payoffs.push(trade, self.date, &space, memory, width)?;
            }
        }
        Ok(all)
    }
}

impl Payoffs {
    fn push(
        &mut self,
        trade: &Trade,
        date: &Date,
        space: &Workspace,
        memory: &[f64],
        width: usize,
    ) -> Result<(), Error> {
        let (schedule, numeraire) = (trade.schedule(), space.curves.last_discount());
        let mut memory: Vec<Lanes> = memory.iter().map(|&value| Lanes::splat(value)).collect();
        if date.event.exercise.is_some() {
            let value = trade.exercise_value(
                &space.curves,
                &memory,
                &mut vec![Lanes::ZERO; schedule.regressors()],
            )?;
            self.exercise.extend(&(value / numeraire)[..width]);
            self.numeraire.extend(&numeraire[..width]);
            self.shifted_fixing.extend(&date.shifted_fixing(space)[..width]);
        }
        if date.event.pays {
            let (cash, switches) = trade.cash_and_switches(&space.curves, &mut memory)?;
            self.cash.extend(&(cash / numeraire)[..width]);
            extend_rows(&mut self.memory, memory.iter().map(|row| &row[..width]));
            extend_rows(&mut self.switches, switches.iter().map(|row| &row[..width]));
        }
        Ok(())
    }

    fn append(&mut self, later: &Self) {
        self.cash.extend(&later.cash);
        self.exercise.extend(&later.exercise);
        self.numeraire.extend(&later.numeraire);
        self.shifted_fixing.extend(&later.shifted_fixing);
        extend_rows(&mut self.memory, later.memory.iter().map(Vec::as_slice));
        extend_rows(&mut self.switches, later.switches.iter().map(Vec::as_slice));
    }

    /// Which of the next date's states of memory a node leads to. Without a payment, it is as `before`.
    pub fn next_state(&self, node: usize, before: &[f64], states: &[Vec<f64>]) -> Option<usize> {
        states.iter().position(|state| self.memory_at(node, before).eq(state.iter().copied()))
    }

    pub fn memory_at(&self, node: usize, before: &[f64]) -> impl Iterator<Item = f64> {
        before
            .iter()
            .enumerate()
            .map(move |(slot, &old)| self.memory.get(slot).map_or(old, |row| row[node]))
    }
}

fn extend_rows<'a>(rows: &mut Vec<Vec<f64>>, parts: impl ExactSizeIterator<Item = &'a [f64]>) {
    rows.resize_with(parts.len(), Vec::new);
    rows.iter_mut().zip(parts).for_each(|(row, part)| row.extend(part));
}
