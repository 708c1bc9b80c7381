//! One event of a trade at every node of its date. A lane is a node.

use std::ops::Range;

use lmm_drift::{LANES, Lanes};
use lmm_products::events::{Evaluation, Program};
use rayon::prelude::*;

use crate::Error;
use crate::date::{Date, Workspace};
use crate::lattice::Lattice;
use crate::markov::MarkovMap;

/// The number of nodes that one thread takes at a time.
const CHUNK: usize = 64 * LANES;

/// For one state of the trade's memory, rows with a value at each node. Amounts are in units of the numeraire.
#[derive(Default)]
pub(crate) struct Payoffs {
    /// The cash of each of the date's [`Nodes::tranches`].
    pub cash: Vec<Vec<f64>>,
    /// The memory after this date.
    pub memory: Vec<Vec<f64>>,
    /// The cash is smooth wherever none of these changes sign.
    pub switches: Vec<Vec<f64>>,
    /// The exercise value of each of the date's [`Nodes::choices`].
    pub exercises: Vec<Vec<f64>>,
    /// One over the numeraire. The row is empty unless the date has a choice.
    pub deflators: Vec<f64>,
    /// The rate that fixes, plus its shift. The row is empty unless the date has a choice.
    pub shifted_fixings: Vec<f64>,
}

/// The payments of one date that the same choices can cancel.
pub(crate) struct Tranche {
    /// The number of the trade's choices that come before the payments.
    pub after_choices: usize,
    /// The indices of the payments in the trade's program.
    payments: Vec<usize>,
}

/// The nodes of one date.
pub(crate) struct Nodes<'a> {
    pub map: &'a MarkovMap<'a>,
    pub program: &'a Program,
    pub date: &'a Date,
    pub lattice: Lattice,
    pub spacings: &'a [f64],
    pub tranches: Vec<Tranche>,
    /// The indices of the date's choices in the trade's program.
    pub choices: Range<usize>,
}

impl<'a> Nodes<'a> {
    pub fn new(
        map: &'a MarkovMap<'a>,
        program: &'a Program,
        date: &'a Date,
        spacings: &'a [f64],
    ) -> Self {
        let (path_date, _) = program.timeline().dates()[date.event];
        let payments = program.payments();
        let due: Vec<usize> = (0..payments.len())
            .filter(|&payment| payments[payment].date == path_date)
            .collect();
        let tranches = due
            .chunk_by(|&a, &b| payments[a].after_choices == payments[b].after_choices)
            .map(|group| Tranche {
                after_choices: payments[group[0]].after_choices,
                payments: group.to_vec(),
            })
            .collect();
        let first_choice = program
            .choices()
            .partition_point(|choice| choice.date < path_date);
        let end_choice = program
            .choices()
            .partition_point(|choice| choice.date <= path_date);
        let choices = first_choice..end_choice;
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
        let mut by_memory: Vec<Payoffs> = memories.iter().map(|_| Payoffs::default()).collect();
        for chunk in chunks {
            for (payoffs, part) in by_memory.iter_mut().zip(chunk) {
                payoffs.append(part);
            }
        }
        Ok(by_memory)
    }

    /// The payoffs at a range of nodes, for each state of the memory.
    fn chunk(&self, memories: &[Vec<f64>], nodes: Range<usize>) -> Result<Vec<Payoffs>, Error> {
        let mut by_memory: Vec<Payoffs> = memories.iter().map(|_| Payoffs::default()).collect();
        let mut workspace = self.date.workspace(self.map);
        let mut state = vec![Lanes::ZERO; self.map.factors()];
        let mut evaluation = Evaluation::default();
        let event = self.date.event;
        // The workspace's path has a single date, on which the event reads its curve.
        let path_dates = vec![0; event + 1];
        for first in nodes.clone().step_by(LANES) {
            let width = LANES.min(nodes.end - first);
            if self.date.time > 0.0 {
                self.set_state(first, width, &mut state);
            }
            self.date.observe(&state, &mut workspace)?;
            for (payoffs, memory) in by_memory.iter_mut().zip(memories) {
                evaluation.set_memory(
                    self.program,
                    event,
                    memory.iter().map(|&value| Lanes::splat(value)),
                );
                self.program.run(
                    event..event + 1,
                    &workspace.path,
                    &path_dates,
                    &[],
                    &mut evaluation,
                );
                self.push(&workspace, &evaluation, width, nodes.len(), payoffs);
            }
        }
        Ok(by_memory)
    }

    /// Sets the state, in standard deviations, to `width` nodes from `first` on. Any spare lanes repeat the last node.
    #[inline(always)]
    fn set_state(&self, first: usize, width: usize, state: &mut [Lanes]) {
        for (factor, lanes) in state.iter_mut().enumerate() {
            let spacing = self.spacings[factor] / self.date.deviations[factor];
            *lanes = Lanes::from_fn(|lane| {
                let node = first + lane.min(width - 1);
                spacing * self.lattice.multiple(node, factor) as f64
            });
        }
    }

    /// Adds the first `width` lanes of an evaluation to the payoffs' rows, which will hold `capacity` nodes in the end.
    fn push(
        &self,
        workspace: &Workspace,
        evaluation: &Evaluation,
        width: usize,
        capacity: usize,
        payoffs: &mut Payoffs,
    ) {
        let extend = |rows: &mut Vec<Vec<f64>>, batches: &mut dyn Iterator<Item = Lanes>| {
            for (row, batch) in batches.enumerate() {
                if row == rows.len() {
                    rows.push(Vec::with_capacity(capacity));
                }
                rows[row].extend(&batch[..width]);
            }
        };
        let program = self.program;
        let event = self.date.event;
        let deflator = *workspace.curve().deflator;

        let mut cash = self.tranches.iter().map(|tranche| {
            let amounts = evaluation.payments(program);
            tranche
                .payments
                .iter()
                .fold(Lanes::ZERO, |sum, &payment| sum + amounts[payment])
        });
        let mut memory = evaluation.memory(program, event + 1);
        let mut switches = program.switches(event, workspace.curve(), evaluation);
        let mut exercises = self
            .choices
            .clone()
            .map(|choice| evaluation.variables(program, choice)[0] * deflator);
        extend(&mut payoffs.cash, &mut cash);
        extend(&mut payoffs.memory, &mut memory);
        extend(&mut payoffs.switches, &mut switches);
        extend(&mut payoffs.exercises, &mut exercises);

        if !self.choices.is_empty() {
            if payoffs.deflators.is_empty() {
                payoffs.deflators.reserve_exact(capacity);
                payoffs.shifted_fixings.reserve_exact(capacity);
            }
            let shifted_fixing = self.date.shifted_fixing(workspace);
            payoffs.deflators.extend(&deflator[..width]);
            payoffs.shifted_fixings.extend(&shifted_fixing[..width]);
        }
    }
}

/// Appends each of the `later` rows to the row with the same index.
fn append_rows(rows: &mut Vec<Vec<f64>>, later: Vec<Vec<f64>>) {
    rows.resize_with(later.len(), Vec::new);
    for (row, part) in rows.iter_mut().zip(later) {
        row.extend(part);
    }
}

impl Payoffs {
    /// Appends the payoffs of the nodes that follow.
    fn append(&mut self, later: Self) {
        append_rows(&mut self.cash, later.cash);
        append_rows(&mut self.memory, later.memory);
        append_rows(&mut self.switches, later.switches);
        append_rows(&mut self.exercises, later.exercises);
        self.deflators.extend(later.deflators);
        self.shifted_fixings.extend(later.shifted_fixings);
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
