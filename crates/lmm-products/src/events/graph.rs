//! The record of a contract's events, before it is put in order.

use std::collections::HashMap;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use lmm_core::path::PathDate;
use lmm_core::today::Scalar;
use lmm_math::Lanes;

use super::instruction::{Constant, Operation};

/// Who makes a choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Owner {
    /// The trade's holder, who wants its value high.
    #[default]
    Holder,
    /// The other side, who wants it low.
    Issuer,
}

impl Owner {
    /// 1 for the holder, and -1 for the issuer.
    pub fn sign(self) -> f64 {
        if self == Self::Holder { 1.0 } else { -1.0 }
    }
}

/// One of a program's cash flows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Payment {
    /// When it is paid.
    pub time: f64,
    /// It is paid unless a choice is exercised among this number of the first choices.
    pub after_choices: usize,
    /// When its value is known.
    pub date: PathDate,
}

/// One of a program's choices.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChoiceDate {
    /// Who makes it.
    pub owner: Owner,
    /// The date of the path on which it is made.
    pub date: PathDate,
    /// The time that this stands for.
    pub notice: f64,
    /// When the exercise value counts as paid.
    pub settlement: f64,
    /// For a trade that a target or a barrier can end: the place, among the choice's variables, of the one that is
    /// positive while the trade is running.
    pub running: Option<usize>,
}

/// A function that is not made of arithmetic, such as a table. It has no derivative, so it suits only rules and
/// controls.
pub trait LaneFunction: Debug + Send + Sync {
    /// Its value on each path.
    fn apply(&self, arguments: &[Lanes]) -> Lanes;
}

pub(super) type NodeId = u32;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub operation: Operation,
    /// When it is known.
    pub date: PathDate,
    /// Earlier nodes. A rate or a bond has its own number here, and so has a function.
    pub operands: [u32; 2],
    pub constants: Range<u32>,
}

/// What makes two operations equal.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Key {
    operation: Operation,
    period: usize,
    time_bits: u64,
    operands: [u32; 2],
    constants: [ConstantKey; 3],
}

/// What makes two constants equal: their values, and their steps on today's tape.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct ConstantKey {
    bits: u64,
    step: Option<usize>,
}

/// A function with its arguments. They are nodes in a graph, and operands in a program.
#[derive(Clone, Debug)]
pub(super) struct FunctionCall<Argument> {
    pub function: Arc<dyn LaneFunction>,
    pub arguments: Vec<Argument>,
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub constants: Vec<Constant>,
    pub functions: Vec<FunctionCall<NodeId>>,
    /// Equal operations are recorded once.
    known: HashMap<Key, NodeId>,
}

impl Graph {
    pub fn date(&self, node: NodeId) -> PathDate {
        self.nodes[node as usize].date
    }

    /// The constants of a node.
    pub fn constants_of(&self, node: &Node) -> &[Constant] {
        &self.constants[node.constants.start as usize..node.constants.end as usize]
    }

    /// The nodes that a node reads.
    pub fn operands(&self, node: NodeId) -> &[NodeId] {
        let node = &self.nodes[node as usize];
        match node.operation {
            Operation::Function => &self.functions[node.operands[0] as usize].arguments,
            operation => &node.operands[..operation.operands()],
        }
    }

    /// An operation with up to three constants, on the date of its latest operand.
    pub fn apply(
        &mut self,
        operation: Operation,
        operands: &[NodeId],
        constants: &[Scalar],
    ) -> NodeId {
        let first = operands[0];
        let last = operands[operands.len() - 1];
        let date = self.date(first).max(self.date(last));
        self.apply_on(date, operation, [first, last], constants)
    }

    /// An operation with up to three constants, on this date. If an equal one has been recorded, this is that node.
    pub fn apply_on(
        &mut self,
        date: PathDate,
        operation: Operation,
        mut operands: [u32; 2],
        constants: &[Scalar],
    ) -> NodeId {
        for operand in &mut operands[..operation.operands()] {
            *operand = self.kept_until(*operand, date);
        }
        let mut key = Key {
            operation,
            period: date.period(),
            time_bits: date.time().to_bits(),
            operands,
            constants: Default::default(),
        };
        for (slot, constant) in key.constants.iter_mut().zip(constants) {
            *slot = ConstantKey {
                bits: constant.value().to_bits(),
                step: constant.node(),
            };
        }
        if let Some(&node) = self.known.get(&key) {
            return node;
        }
        let constants = constants.iter().copied().map(Constant::new);
        let node = self.push(date, operation, operands, constants);
        self.known.insert(key, node);
        node
    }

    /// Adds a new node, even if an equal one has been recorded.
    pub fn push(
        &mut self,
        date: PathDate,
        operation: Operation,
        operands: [u32; 2],
        constants: impl IntoIterator<Item = Constant>,
    ) -> NodeId {
        let first = self.constants.len() as u32;
        self.constants.extend(constants);
        self.nodes.push(Node {
            operation,
            date,
            operands,
            constants: first..self.constants.len() as u32,
        });
        (self.nodes.len() - 1) as NodeId
    }

    /// An event sees only its own date's curve, so a rate or a bond that is wanted later is copied.
    pub fn kept_until(&mut self, node: NodeId, date: PathDate) -> NodeId {
        let is_on_the_curve = matches!(
            self.nodes[node as usize].operation,
            Operation::Rate | Operation::Bond
        );
        if is_on_the_curve && self.date(node) < date {
            self.apply(Operation::Affine, &[node], &[Scalar::ONE, Scalar::ZERO])
        } else {
            node
        }
    }
}
