//! One event of a trade at every node of its date. A lane is a node.

use std::ops::Range;

use lmm_drift::{LANES, Lanes};
use lmm_products::events::{Evaluation, Program};
use rayon::prelude::*;

use crate::Error;
use crate::date::{Date, Workspace};
use crate::lattice::Lattice;
use crate::markov::MarkovMap;

/// The nodes that one thread takes at a time.
const CHUNK: usize = 64 * LANES;

/// For one state of the trade's memory, rows with a value at each node. Amounts are in units of the numeraire.
#[derive(Default)]
pub(crate) struct Payoffs {
    /// For each of the date's [`Nodes::tranches`].
    pub cash: Vec<Vec<f64>>,
    /// The memory after this date.
    pub memory: Vec<Vec<f64>>,
    /// The cash is smooth wherever none of these changes sign.
    pub switches: Vec<Vec<f64>>,
    /// The exercise value of each of the date's [`Nodes::choices`].
    pub exercises: Vec<Vec<f64>>,
    /// With a choice: one over the numeraire, and the shifted rate that fixes.
    pub curve: Vec<Vec<f64>>,
}

/// The nodes of one date.
pub(crate) struct Nodes<'a> {
    pub map: &'a MarkovMap<'a>,
    pub program: &'a Program,
    pub date: &'a Date,
    pub lattice: Lattice,
    pub spacings: &'a [f64],
    /// The date's payments, by the number of choices that come before them.
    pub tranches: Vec<(usize, Vec<usize>)>,
    pub choices: Range<usize>,
}

impl<'a> Nodes<'a> {
    pub fn new(
        map: &'a MarkovMap<'a>,
        program: &'a Program,
        date: &'a Date,
        spacings: &'a [f64],
    ) -> Self {
        let (own, payments) = (program.timeline().dates()[date.event].0, program.payments());
        let due: Vec<usize> = (0..payments.len())
            .filter(|&payment| payments[payment].date == own)
            .collect();
        let tranches = due
            .chunk_by(|&a, &b| payments[a].after_choices == payments[b].after_choices)
            .map(|tranche| (payments[tranche[0]].after_choices, tranche.to_vec()))
            .collect();
        let choices = program
            .choices()
            .partition_point(|choice| choice.date < own)
            ..program
                .choices()
                .partition_point(|choice| choice.date <= own);
        Self {
            map,
            program,
            date,
            lattice: date.lattice(spacings),
            spacings,
            tranches,
            choices,
        }
    }

    /// The payoffs for each of these states of the memory.
    pub fn payoffs(&self, memories: &[Vec<f64>]) -> Result<Vec<Payoffs>, Error> {
        let count = self.lattice.len();
        let chunk =
            |number: usize| self.chunk(memories, number * CHUNK..count.min((number + 1) * CHUNK));
        // Waking another thread takes longer than a small date does.
        if count <= CHUNK {
            return chunk(0);
        }
        let chunks: Vec<Vec<Payoffs>> = (0..count.div_ceil(CHUNK))
            .into_par_iter()
            .map(chunk)
            .collect::<Result<_, _>>()?;
        let mut all: Vec<Payoffs> = memories.iter().map(|_| Payoffs::default()).collect();
        for chunk in chunks {
            all.iter_mut()
                .zip(chunk)
                .for_each(|(all, part)| all.append(part));
        }
        Ok(all)
    }

    fn chunk(&self, memories: &[Vec<f64>], nodes: Range<usize>) -> Result<Vec<Payoffs>, Error> {
        let mut all: Vec<Payoffs> = memories.iter().map(|_| Payoffs::default()).collect();
        let (mut space, mut state) = (
            self.date.workspace(self.map),
            vec![Lanes::ZERO; self.map.factors()],
        );
        let (mut evaluation, event) = (Evaluation::default(), self.date.event);
        let dates = vec![0; event + 1];
        for first in nodes.clone().step_by(LANES) {
            let width = LANES.min(nodes.end - first);
            for (factor, state) in state
                .iter_mut()
                .enumerate()
                .filter(|_| self.date.time > 0.0)
            {
                let unit = self.spacings[factor] / self.date.deviations[factor];
                *state = Lanes::from_fn(|lane| {
                    unit * self.lattice.multiple(first + lane.min(width - 1), factor) as f64
                });
            }
            self.date.observe(&state, &mut space)?;
            for (payoffs, memory) in all.iter_mut().zip(memories) {
                evaluation.set_memory(
                    self.program,
                    event,
                    memory.iter().map(|&value| Lanes::splat(value)),
                );
                self.program
                    .run(event..event + 1, &space.path, &dates, &[], &mut evaluation);
                self.push(&space, &evaluation, (width, nodes.len()), payoffs);
            }
        }
        Ok(all)
    }

    /// Adds the first `width` lanes to rows that will hold so many `nodes`.
    fn push(
        &self,
        space: &Workspace,
        evaluation: &Evaluation,
        (width, nodes): (usize, usize),
        payoffs: &mut Payoffs,
    ) {
        let extend = |rows: &mut Vec<Vec<f64>>, values: &mut dyn Iterator<Item = Lanes>| {
            for (row, value) in values.enumerate() {
                rows.resize_with(rows.len().max(row + 1), || Vec::with_capacity(nodes));
                rows[row].extend(&value[..width]);
            }
        };
        let (program, event, deflator) = (self.program, self.date.event, *space.curve().deflator);
        let cash = |(_, payments): &(usize, Vec<usize>)| {
            payments.iter().fold(Lanes::ZERO, |sum, &payment| {
                sum + evaluation.payments(program)[payment]
            })
        };
        extend(&mut payoffs.cash, &mut self.tranches.iter().map(cash));
        extend(
            &mut payoffs.memory,
            &mut evaluation.memory(program, event + 1),
        );
        extend(
            &mut payoffs.switches,
            &mut program.switches(event, space.curve(), evaluation),
        );
        extend(
            &mut payoffs.exercises,
            &mut self
                .choices
                .clone()
                .map(|choice| evaluation.variables(program, choice)[0] * deflator),
        );
        extend(
            &mut payoffs.curve,
            &mut [deflator, self.date.shifted_fixing(space)]
                .into_iter()
                .filter(|_| !self.choices.is_empty()),
        );
    }
}

impl Payoffs {
    fn rows(&mut self) -> [&mut Vec<Vec<f64>>; 5] {
        [
            &mut self.cash,
            &mut self.memory,
            &mut self.switches,
            &mut self.exercises,
            &mut self.curve,
        ]
    }

    fn append(&mut self, mut later: Self) {
        for (rows, parts) in self.rows().into_iter().zip(later.rows()) {
            rows.resize_with(parts.len(), Vec::new);
            rows.iter_mut()
                .zip(parts)
                .for_each(|(row, part)| row.append(part));
        }
    }

    /// Which of the next date's states of memory a node leads to.
    pub fn next_state(&self, node: usize, states: &[Vec<f64>]) -> Option<usize> {
        states
            .iter()
            .position(|state| self.memory_at(node).eq(state.iter().copied()))
    }

    pub fn memory_at(&self, node: usize) -> impl Iterator<Item = f64> {
        self.memory.iter().map(move |row| row[node])
    }
}
