//! Turns a graph into a program's instructions.
//!
//! Only the nodes that an output needs are kept. They are sorted by date, and each gets a register. The outputs have
//! the first registers, in their order. A rate or a bond needs no register, since instructions read it off the curve.

use lmm_core::path::{PathDate, Reach, Timeline};

use super::graph::{FunctionCall, Graph, Node, NodeId};
use super::instruction::{Instruction, Operand, Operation};
use super::program::{Event, Program};

/// What a node is needed for. Each use implies those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Need {
    None,
    Regressor,
    ExerciseValue,
    Payment,
}

/// A node whose value the engines read after a run.
#[derive(Clone, Copy)]
pub(super) struct Output {
    pub node: NodeId,
    pub need: Need,
}

/// Hands out the registers for intermediate values.
struct Registers {
    /// How many registers have been handed out, with those of the outputs.
    count: usize,
    /// The registers whose values are still to be read.
    live: Vec<u32>,
    /// The registers that can be handed out again.
    free: Vec<u32>,
    are_reused: bool,
}

impl Registers {
    fn allocate(&mut self) -> u32 {
        let register = self.free.pop().unwrap_or(self.count as u32);
        self.count = self.count.max(register as usize + 1);
        self.live.push(register);
        register
    }

    /// Notes that a register has been read for the last time. An output's register is never live, and so is never
    /// freed.
    fn release(&mut self, register: u32) {
        let Some(place) = self.live.iter().rposition(|&live| live == register) else {
            return;
        };
        self.live.remove(place);
        if self.are_reused {
            self.free.push(register);
        }
    }
}

impl Program {
    /// Puts the nodes that the outputs need in the order of their dates, and gives each a register.
    pub(super) fn arrange(
        &mut self,
        graph: &Graph,
        outputs: &[Output],
        extra_dates: &[PathDate],
        reuses_registers: bool,
    ) {
        let needs = needs(graph, outputs);
        let needed: Vec<usize> = (0..graph.nodes.len())
            .filter(|&node| needs[node] > Need::None)
            .collect();
        let timeline = timeline(graph, &needed, extra_dates);

        // Where each node's value is read, once that is settled.
        let mut locations: Vec<Option<Operand>> = graph.nodes.iter().map(place_on_curve).collect();
        let mut order = needed;
        order.retain(|&node| locations[node].is_none());
        order.sort_by_key(|&node| graph.nodes[node].date);
        for (register, output) in (0..).zip(outputs) {
            locations[output.node as usize] = Some(Operand::Register(register));
        }

        let last_readers = last_readers(graph, &order);
        let mut registers = Registers {
            count: self.registers,
            live: Vec::new(),
            free: Vec::new(),
            are_reused: reuses_registers,
        };
        let mut order = order.into_iter().peekable();
        for &(date, _) in timeline.dates() {
            let first_instruction = self.instructions.len();
            let memory = registers.live.clone();
            while let Some(node) = order.next_if(|&node| graph.nodes[node].date == date) {
                for &operand in graph.operands(node as NodeId) {
                    if last_readers[operand as usize] == node
                        && let Some(Operand::Register(register)) = locations[operand as usize]
                    {
                        registers.release(register);
                    }
                }
                let target = match locations[node] {
                    Some(Operand::Register(output)) => output,
                    _ => registers.allocate(),
                };
                locations[node] = Some(Operand::Register(target));
                self.add_instruction(graph, node, needs[node], target, &locations);
            }
            self.events.push(Event {
                instructions: first_instruction..self.instructions.len(),
                memory,
            });
        }
        self.registers = registers.count;
        self.timeline = timeline;
    }

    /// Adds the instruction that computes the node with this number into the register `target`.
    fn add_instruction(
        &mut self,
        graph: &Graph,
        number: usize,
        need: Need,
        target: u32,
        locations: &[Option<Operand>],
    ) {
        let node = &graph.nodes[number];
        let operands: Vec<Operand> = graph
            .operands(number as NodeId)
            .iter()
            .filter_map(|&operand| locations[operand as usize])
            .collect();
        // The evaluator reads both operands of every instruction, so a missing one is the date's first bond, which
        // always exists.
        let mut instruction = Instruction {
            operation: node.operation,
            is_valued: need >= Need::ExerciseValue,
            is_paid: need == Need::Payment,
            target,
            a: operands.first().copied().unwrap_or(Operand::Bond(0)),
            b: operands.last().copied().unwrap_or(Operand::Bond(0)),
            first_constant: self.constants.len() as u32,
            extra: node.constants.len() as u32,
        };
        self.constants.extend(graph.constants_of(node));
        match node.operation {
            Operation::Function => {
                instruction.first_constant = self.functions.len() as u32;
                let function = graph.functions[node.operands[0] as usize].function.clone();
                self.functions.push(FunctionCall {
                    function,
                    arguments: operands,
                });
            }
            Operation::Step if instruction.is_valued => {
                instruction.extra = self.steps as u32;
                self.steps += 1;
            }
            // A step that only a regressor needs has no width, and so is never smoothed.
            Operation::Step => instruction.extra = u32::MAX,
            _ => {}
        }
        self.instructions.push(instruction);
    }
}

/// What each node is needed for. Operands come before their nodes, so one pass backward finds every use.
fn needs(graph: &Graph, outputs: &[Output]) -> Vec<Need> {
    let mut needs = vec![Need::None; graph.nodes.len()];
    for output in outputs {
        needs[output.node as usize] = output.need;
    }
    for node in (0..needs.len()).rev() {
        for &operand in graph.operands(node as NodeId) {
            needs[operand as usize] = needs[operand as usize].max(needs[node]);
        }
    }
    needs
}

/// The dates of the needed nodes, and those of the extra dates that come before the last of them.
fn timeline(graph: &Graph, needed: &[usize], extra_dates: &[PathDate]) -> Timeline {
    let nodes = || needed.iter().map(|&node| &graph.nodes[node]);
    let last_date = nodes().map(|node| node.date).max();
    let of_nodes = nodes().map(|node| (node.date, reach(graph, node)));
    let extra = extra_dates
        .iter()
        .filter(|&&date| Some(date) < last_date)
        .map(|&date| (date, Reach::default()));
    Timeline::new(of_nodes.chain(extra))
}

/// How much of its date's curve a node reads.
fn reach(graph: &Graph, node: &Node) -> Reach {
    let first = node.date.period();
    let last_bond = match node.operation {
        Operation::Rate => return Reach::to(first + node.operands[0] as usize + 1),
        Operation::Bond => node.operands[0],
        _ => {
            let bonds = graph
                .constants_of(node)
                .iter()
                .map(|constant| constant.bond);
            bonds.max().unwrap_or(0)
        }
    };
    Reach {
        bonds: first + last_bond as usize,
        forwards: 0,
    }
}

/// Where a rate or a bond is read. Other nodes are not on the curve.
fn place_on_curve(node: &Node) -> Option<Operand> {
    match node.operation {
        Operation::Rate => Some(Operand::Rate(node.operands[0])),
        Operation::Bond => Some(Operand::Bond(node.operands[0])),
        _ => None,
    }
}

/// For each node, the last node in this order that reads it, or `usize::MAX` if none does.
fn last_readers(graph: &Graph, order: &[usize]) -> Vec<usize> {
    let mut last_readers = vec![usize::MAX; graph.nodes.len()];
    for &node in order {
        for &operand in graph.operands(node as NodeId) {
            last_readers[operand as usize] = node;
        }
    }
    last_readers
}
