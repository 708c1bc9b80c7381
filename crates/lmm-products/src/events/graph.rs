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
    /// It is paid unless one of the first so many choices is exercised.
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
    /// For a trade that a target or a barrier can end: the place, among the choice's variables, of the one that is positive
    /// while the trade is running.
    pub running: Option<usize>,
}

/// A function that is not made of arithmetic, such as a table. It has no derivative, so it suits only rules and controls.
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

/// An operation with its date, its operands, and each constant's bits and step.
type Key = (Operation, usize, u64, [u32; 2], [(u64, Option<usize>); 3]);

#[derive(Debug, Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub constants: Vec<Constant>,
    pub functions: Vec<(Arc<dyn LaneFunction>, Vec<NodeId>)>,
    /// Equal operations are recorded once.
    known: HashMap<Key, NodeId>,
}

impl Graph {
    pub fn date(&self, node: NodeId) -> PathDate {
        self.nodes[node as usize].date
    }

    /// The nodes that one reads.
    pub fn operands(&self, node: NodeId) -> &[NodeId] {
        let node = &self.nodes[node as usize];
        match node.operation {
            Operation::Function => &self.functions[node.operands[0] as usize].1,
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
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        self.apply_on(
            self.date(first).max(self.date(last)),
            operation,
            [first, last],
            constants,
        )
    }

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
        let bits = std::array::from_fn(|index| {
            constants.get(index).map_or((0, None), |constant| {
                (constant.value().to_bits(), constant.node())
            })
        });
        let key = (
            operation,
            date.period(),
            date.time().to_bits(),
            operands,
            bits,
        );
        if let Some(&node) = self.known.get(&key) {
            return node;
        }
        let node = self.push(
            date,
            operation,
            operands,
            constants.iter().map(|&constant| (constant, 0)),
        );
        self.known.insert(key, node);
        node
    }

    /// Each constant comes with the number of its bond, if it has one.
    pub fn push<'a>(
        &mut self,
        date: PathDate,
        operation: Operation,
        operands: [u32; 2],
        constants: impl Iterator<Item = (Scalar<'a>, usize)>,
    ) -> NodeId {
        let first = self.constants.len() as u32;
        let constant = |(scalar, bond): (Scalar, usize)| Constant {
            value: scalar.value(),
            step: scalar.node().map(|step| step as u32),
            bond: bond as u32,
        };
        self.constants.extend(constants.map(constant));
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
