//! A contract's events in the order of their dates, ready to run.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use lmm_core::Model;
use lmm_core::path::{PathDate, Reach, Timeline};
use lmm_core::today::{Tape, Today};

use super::builder::{Events, Trial};
use super::graph::{ChoiceDate, Graph, LaneFunction, NodeId, Owner, Payment};
use super::instruction::{Constant, Instruction, Operand, Operation};
use crate::Error;

/// What a program is for, which decides what it keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Values along paths, with the regressors of each choice.
    Values,
    /// The same, and derivatives: it keeps every intermediate value, and how its constants follow the market.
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

/// A contract's events, as straight-line arithmetic on a batch of paths. It has one event for each date of its timeline.
///
/// Its first registers hold the results: each payment's deflated value, each choice's variables, and any years of life.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) constants: Vec<Constant>,
    pub(super) functions: Vec<(Arc<dyn LaneFunction>, Vec<Operand>)>,
    pub(super) events: Vec<Event>,
    pub(super) registers: usize,
    /// Each choice's registers.
    pub(super) variables: Vec<Range<usize>>,
    pub(super) lives: Range<usize>,
    pub(super) steps: usize,
    payments: Vec<Payment>,
    choices: Vec<ChoiceDate>,
    timeline: Timeline,
    tape: Tape,
    has_variance: bool,
}

/// What a node is needed for. Each use implies those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    None,
    Regressor,
    ExerciseValue,
    Payment,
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

    /// The same, with an event on each of these dates too, up to its own last.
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

        // Each result has a node of its own, however alike two are.
        let mut results = Vec::new();
        for &(Payment { date, .. }, amount, bond) in &flows {
            let factor = |value: super::Value<'_>| match value.known() {
                Some(_) => graph
                    .borrow_mut()
                    .apply_on(date, Operation::Bond, [0; 2], &[]),
                None => value.factored(&graph, date).0,
            };
            let scale = [amount, bond].map(|value| {
                value
                    .known()
                    .unwrap_or_else(|| value.factored(&graph, date).1)
            });
            let operands = [factor(amount), factor(bond)]
                .map(|node| graph.borrow_mut().kept_until(node, date));
            results.push((
                graph.borrow_mut().push(
                    date,
                    Operation::Pay,
                    operands,
                    [(scale[0] * scale[1], 0)].into_iter(),
                ),
                Need::Payment,
            ));
        }
        let mut variables = Vec::new();
        for choice in &choices {
            let (date, first) = (choice.when.date, results.len());
            let regressors = choice
                .regressors
                .iter()
                .filter(|_| wants_regressors)
                .map(|&regressor| (regressor, Need::Regressor));
            for (value, need) in [(choice.value, Need::ExerciseValue)]
                .into_iter()
                .chain(regressors)
            {
                results.push((value.result(&mut graph.borrow_mut(), date), need));
            }
            variables.push(first..results.len());
        }
        let (first_life, first_date) = (
            results.len(),
            flows
                .first()
                .map(|flow| flow.0.date)
                .filter(|_| wants_regressors),
        );
        for (life, date) in lives
            .iter()
            .filter_map(|life| Some((life, life.date().unwrap_or(first_date?))))
            .filter(|_| first_date.is_some())
        {
            results.push((life.result(&mut graph.borrow_mut(), date), Need::Regressor));
        }
        let mut program = Self {
            lives: first_life..results.len(),
            instructions: Vec::new(),
            constants: Vec::new(),
            functions: Vec::new(),
            events: Vec::new(),
            registers: results.len(),
            variables,
            steps: 0,
            payments: flows.iter().map(|flow| flow.0).collect(),
            choices: choices.iter().map(|choice| choice.when).collect(),
            timeline: Timeline::default(),
            tape: today.tape(),
            has_variance: model.variance().is_some(),
        };
        program.arrange(&graph.borrow(), &results, dates, purpose == Purpose::Values);
        Ok(program)
    }

    /// Puts the nodes that the results need in the order of their dates, and gives each a register.
    fn arrange(
        &mut self,
        graph: &Graph,
        results: &[(NodeId, Need)],
        dates: &[PathDate],
        reuses_registers: bool,
    ) {
        let needs = needs(graph, results);
        let mut operands: Vec<Option<Operand>> = graph
            .nodes
            .iter()
            .map(|node| match node.operation {
                Operation::Rate => Some(Operand::Rate(node.operands[0])),
                Operation::Bond => Some(Operand::Bond(node.operands[0])),
                _ => None,
            })
            .collect();
        let needed = || (0..graph.nodes.len()).filter(|&node| needs[node] > Need::None);
        let last = needed().map(|node| graph.nodes[node].date).max();
        let further = dates
            .iter()
            .filter(|&&date| Some(date) < last)
            .map(|&date| (date, Reach::default()));
        self.timeline = Timeline::new(
            needed()
                .map(|node| (graph.nodes[node].date, reach(graph, node)))
                .chain(further),
        );
        let mut order: Vec<usize> = needed().filter(|&node| operands[node].is_none()).collect();
        order.sort_by_key(|&node| graph.nodes[node].date);
        (0..).zip(results).for_each(|(register, result)| {
            operands[result.0 as usize] = Some(Operand::Register(register))
        });

        let mut last_reader = vec![usize::MAX; graph.nodes.len()];
        for &node in &order {
            graph
                .operands(node as NodeId)
                .iter()
                .for_each(|&read| last_reader[read as usize] = node);
        }
        let (mut free, mut live, mut order) =
            (Vec::new(), Vec::new(), order.into_iter().peekable());
        for &(date, _) in self.timeline.clone().dates() {
            let (first, memory) = (self.instructions.len(), live.clone());
            while let Some(node) = order.next_if(|&node| graph.nodes[node].date == date) {
                for &read in graph
                    .operands(node as NodeId)
                    .iter()
                    .filter(|&&read| last_reader[read as usize] == node)
                {
                    let held = live.iter().rposition(|&register| {
                        operands[read as usize] == Some(Operand::Register(register))
                    });
                    free.extend(
                        held.map(|held| live.remove(held))
                            .filter(|_| reuses_registers),
                    );
                }
                let target = match operands[node] {
                    Some(Operand::Register(result)) => result,
                    _ => {
                        let register = free.pop().unwrap_or(self.registers as u32);
                        self.registers = self.registers.max(register as usize + 1);
                        live.push(register);
                        register
                    }
                };
                operands[node] = Some(Operand::Register(target));
                self.add(graph, node, needs[node], target, &operands);
            }
            self.events.push(Event {
                instructions: first..self.instructions.len(),
                memory,
            });
        }
    }

    fn add(
        &mut self,
        graph: &Graph,
        number: usize,
        need: Need,
        target: u32,
        operands: &[Option<Operand>],
    ) {
        let node = &graph.nodes[number];
        let read: Vec<Operand> = graph
            .operands(number as NodeId)
            .iter()
            .filter_map(|&node| operands[node as usize])
            .collect();
        let [a, b] =
            [read.first(), read.last()].map(|operand| operand.copied().unwrap_or(Operand::Bond(0)));
        let (mut first, mut extra) = (self.constants.len() as u32, node.constants.len() as u32);
        self.constants
            .extend(&graph.constants[node.constants.start as usize..node.constants.end as usize]);
        match node.operation {
            Operation::Function => {
                first = self.functions.len() as u32;
                self.functions
                    .push((graph.functions[node.operands[0] as usize].0.clone(), read));
            }
            Operation::Step if need >= Need::ExerciseValue => {
                (extra, self.steps) = (self.steps as u32, self.steps + 1)
            }
            Operation::Step => extra = u32::MAX,
            _ => {}
        }
        let (is_valued, is_paid) = (need >= Need::ExerciseValue, need == Need::Payment);
        self.instructions.push(Instruction {
            operation: node.operation,
            is_valued,
            is_paid,
            target,
            a,
            b,
            first,
            extra,
        });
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

    /// How many step functions its payments and exercise values hold. Their derivatives miss the jumps unless those are smoothed.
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
        !self.choices.is_empty()
            && self
                .choices
                .iter()
                .all(|choice| choice.owner == Owner::Holder)
            && self
                .payments
                .iter()
                .all(|payment| payment.after_choices == 0)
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

/// Operands come before their nodes, so one pass backward finds every use.
fn needs(graph: &Graph, results: &[(NodeId, Need)]) -> Vec<Need> {
    let mut needs = vec![Need::None; graph.nodes.len()];
    results
        .iter()
        .for_each(|&(node, need)| needs[node as usize] = need);
    for node in (0..needs.len()).rev() {
        for &operand in graph.operands(node as NodeId) {
            needs[operand as usize] = needs[operand as usize].max(needs[node]);
        }
    }
    needs
}

fn reach(graph: &Graph, node: usize) -> Reach {
    let node = &graph.nodes[node];
    let first = node.date.period();
    let constants = &graph.constants[node.constants.start as usize..node.constants.end as usize];
    match node.operation {
        Operation::Rate => Reach::to(first + node.operands[0] as usize + 1),
        Operation::Bond => Reach {
            bonds: first + node.operands[0] as usize,
            forwards: 0,
        },
        _ => Reach {
            bonds: first
                + constants
                    .iter()
                    .map(|constant| constant.bond as usize)
                    .max()
                    .unwrap_or(0),
            forwards: 0,
        },
    }
}
