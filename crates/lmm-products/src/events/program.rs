//! A contract's events in the order of their dates, ready to run.

use std::cell::RefCell;
use std::ops::Range;

use lmm_core::Model;
use lmm_core::path::{PathDate, Timeline};
use lmm_core::today::{Tape, Today};

use super::Value;
use super::arrange::{Need, Output};
use super::builder::{Events, Flow, Trial};
use super::graph::{ChoiceDate, FunctionCall, Graph, NodeId, Owner, Payment};
use super::instruction::{Constant, Instruction, Operand, Operation};
use crate::Error;

/// What a program is for, which decides what it keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Values along paths, with the regressors of each choice.
    Values,
    /// Values and their derivatives. The program keeps every intermediate value, and how its constants follow the
    /// market.
    Derivatives,
    /// Values by backward induction: no regressors, and every intermediate value.
    Induction,
}

/// The instructions of one date.
#[derive(Clone, Debug)]
pub(super) struct Event {
    pub instructions: Range<usize>,
    /// The registers that earlier events have filled for this one or later ones.
    pub memory: Vec<u32>,
}

/// A contract's events, as straight-line arithmetic on a batch of paths. It has one event for each date of its
/// timeline.
///
/// Its first registers hold the results: each payment's deflated value, each choice's variables, and any years of life.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) constants: Vec<Constant>,
    pub(super) functions: Vec<FunctionCall<Operand>>,
    pub(super) events: Vec<Event>,
    pub(super) registers: usize,
    /// Each choice's registers.
    pub(super) variables: Vec<Range<usize>>,
    /// The registers of the years of life.
    pub(super) lives: Range<usize>,
    /// How many step functions the payments and exercise values depend on.
    pub(super) steps: usize,
    payments: Vec<Payment>,
    choices: Vec<ChoiceDate>,
    pub(super) timeline: Timeline,
    tape: Tape,
    has_variance: bool,
}

impl Program {
    /// Records what `write` does in this model.
    pub(crate) fn record(
        model: &Model,
        purpose: Purpose,
        write: &dyn for<'a> Fn(&Events<'a>) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        Self::record_with_dates(model, purpose, &[], write)
    }

    /// Records what `write` does in this model, with an event also on each of these dates before the program's last.
    pub(crate) fn record_with_dates(
        model: &Model,
        purpose: Purpose,
        dates: &[PathDate],
        write: &dyn for<'a> Fn(&Events<'a>) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let today = if purpose == Purpose::Derivatives {
            Today::recording(model)
        } else {
            Today::new(model)
        };
        let graph = RefCell::new(Graph::default());
        let wants_regressors = purpose != Purpose::Induction;
        let Trial {
            flows,
            choices,
            lives,
            ..
        } = Events::new(&today, &graph, wants_regressors).trial(write)?;

        // Each output has a node of its own, however alike two are.
        let mut outputs = Vec::new();
        for flow in &flows {
            outputs.push(Output {
                node: payment_node(&graph, flow),
                need: Need::Payment,
            });
        }
        let output = |value: Value<'_>, date: PathDate, need: Need| Output {
            node: value.result(&mut graph.borrow_mut(), date),
            need,
        };
        let mut variables = Vec::new();
        for choice in &choices {
            let date = choice.when.date;
            let first = outputs.len();
            outputs.push(output(choice.value, date, Need::ExerciseValue));
            if wants_regressors {
                for &regressor in &choice.regressors {
                    outputs.push(output(regressor, date, Need::Regressor));
                }
            }
            variables.push(first..outputs.len());
        }
        let first_life = outputs.len();
        if wants_regressors && let Some(first_flow) = flows.first() {
            for &life in &lives {
                let date = life.date().unwrap_or(first_flow.payment.date);
                outputs.push(output(life, date, Need::Regressor));
            }
        }

        let mut program = Self {
            lives: first_life..outputs.len(),
            instructions: Vec::new(),
            constants: Vec::new(),
            functions: Vec::new(),
            events: Vec::new(),
            registers: outputs.len(),
            variables,
            steps: 0,
            payments: flows.iter().map(|flow| flow.payment).collect(),
            choices: choices.iter().map(|choice| choice.when).collect(),
            timeline: Timeline::default(),
            tape: today.tape(),
            has_variance: model.variance().is_some(),
        };
        let reuses_registers = purpose == Purpose::Values;
        program.arrange(&graph.borrow(), &outputs, dates, reuses_registers);
        Ok(program)
    }

    /// Its cash flows, in the order in which they were written.
    pub fn payments(&self) -> &[Payment] {
        &self.payments
    }

    /// Its choices, in order.
    pub fn choices(&self) -> &[ChoiceDate] {
        &self.choices
    }

    /// Whether it counts the years for which its principal is outstanding.
    pub fn has_life(&self) -> bool {
        !self.lives.is_empty()
    }

    /// How many variables a choice has: its exercise value, and then its regressors.
    pub fn variable_count(&self, choice: usize) -> usize {
        self.variables[choice].len()
    }

    /// The dates of its events, and how much of the curve each reads.
    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    /// How many step functions its payments and exercise values hold. Their derivatives miss the jumps unless those are
    /// smoothed.
    pub fn discontinuities(&self) -> usize {
        self.steps
    }

    /// How its constants follow the market; empty unless it is for [`Purpose::Derivatives`].
    pub fn tape(&self) -> &Tape {
        &self.tape
    }

    /// The size of its code, in instructions and constants.
    pub fn size(&self) -> usize {
        self.instructions.len() + self.constants.len()
    }

    /// Whether it belongs to the holder, and pays nothing that exercise cancels.
    pub fn is_option(&self) -> bool {
        let is_the_holders = self
            .choices
            .iter()
            .all(|choice| choice.owner == Owner::Holder);
        let cancels_nothing = self
            .payments
            .iter()
            .all(|payment| payment.after_choices == 0);
        !self.choices.is_empty() && is_the_holders && cancels_nothing
    }

    /// Whether its model has a stochastic variance.
    pub fn has_variance(&self) -> bool {
        self.has_variance
    }

    /// Whether an event depends on an earlier one.
    pub fn has_memory(&self) -> bool {
        self.events.iter().any(|event| !event.memory.is_empty())
    }

    /// Whether any event reads a forward that has not fixed by then.
    pub fn reads_unfixed_forwards(&self) -> bool {
        self.timeline
            .dates()
            .iter()
            .any(|(date, reach)| reach.bonds > date.period() + 1)
    }

    /// The event on a date.
    pub fn event(&self, date: PathDate) -> Option<usize> {
        self.timeline.index(date)
    }
}

/// A new node for the deflated value of a flow.
fn payment_node(graph: &RefCell<Graph>, flow: &Flow<'_>) -> NodeId {
    let date = flow.payment.date;
    // The amount and the bond are each a factor times a node. A value that is known today is all factor, and its node
    // is the date's first bond, which is worth one.
    let values = [flow.amount, flow.bond];
    let [amount_factor, bond_factor] = values.map(|value| match value.known() {
        Some(known) => known,
        None => value.factored(graph, date).factor,
    });
    let nodes = values.map(|value| match value.known() {
        Some(_) => graph
            .borrow_mut()
            .apply_on(date, Operation::Bond, [0; 2], &[]),
        None => value.factored(graph, date).node,
    });
    let mut graph = graph.borrow_mut();
    let operands = nodes.map(|node| graph.kept_until(node, date));
    let factor = Constant::new(amount_factor * bond_factor);
    graph.push(date, Operation::Pay, operands, [factor])
}
