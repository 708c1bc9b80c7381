//! An amount or a rate that may differ from path to path.

use std::cell::RefCell;
use std::ops;

use lmm_core::path::PathDate;
use lmm_core::today::Scalar;
use lmm_math::Lanes;

use super::graph::{Graph, NodeId};
use super::instruction::{Constant, Operation};
use crate::real::{Real, Sealed};

/// A number in a contract. It has the arithmetic of [`Real`], and knows the date by which it is known.
#[derive(Clone, Copy, Debug)]
pub struct Value<'a> {
    /// The value is `scale` × this node + `offset`. Scaling and shifting are free until an operation needs them.
    pub(super) node: Option<(&'a RefCell<Graph>, NodeId)>,
    pub(super) scale: Scalar<'a>,
    pub(super) offset: Scalar<'a>,
}

/// A value as a node times a factor.
pub(super) struct Factored<'a> {
    pub node: NodeId,
    pub factor: Scalar<'a>,
}

impl<'a> Value<'a> {
    pub(super) fn of(graph: &'a RefCell<Graph>, node: NodeId) -> Self {
        Self {
            node: Some((graph, node)),
            scale: Scalar::ONE,
            offset: Scalar::ZERO,
        }
    }

    /// The date on which it becomes known; `None` if it is known today.
    pub fn date(self) -> Option<PathDate> {
        self.node.map(|(graph, node)| graph.borrow().date(node))
    }

    /// Its value, if that is known today.
    pub fn known(self) -> Option<Scalar<'a>> {
        self.node.is_none().then_some(self.offset)
    }

    /// The standard normal distribution at this number, within 1e-7.
    #[must_use]
    pub fn normal_cdf(self) -> Self {
        self.fused(Operation::NormalCdf, &[], |known| {
            let (cdf, pdf) = Lanes::splat(known.value()).normal_cdf_and_pdf();
            known.mapped(cdf[0], pdf[0])
        })
    }

    /// The mean of max(this + `deviation` × Z, 0), for a standard normal Z.
    #[must_use]
    pub fn mean_positive_part(self, deviation: f64) -> Self {
        if deviation <= 0.0 {
            return self.max(0.0);
        }
        let call = |known: Scalar<'a>| {
            let (cdf, pdf) = Lanes::splat(known.value()).normal_cdf_and_pdf();
            known.mapped(known.value() * cdf[0] + pdf[0], cdf[0])
        };
        (self / deviation).fused(Operation::NormalCall, &[], call) * deviation
    }

    fn scaled(self, factor: Scalar<'a>) -> Self {
        if factor.is(0.0) {
            return Scalar::ZERO.into();
        }
        Self {
            scale: self.scale * factor,
            offset: self.offset * factor,
            ..self
        }
    }

    /// A node that holds the whole value, unless it is known today.
    pub(super) fn whole(self) -> Option<(&'a RefCell<Graph>, NodeId)> {
        let (graph, node) = self.node?;
        if self.scale.is(1.0) && self.offset.is(0.0) {
            return Some((graph, node));
        }
        let affine =
            graph
                .borrow_mut()
                .apply(Operation::Affine, &[node], &[self.scale, self.offset]);
        Some((graph, affine))
    }

    /// A node in this graph that holds the whole value. A value that is known today becomes a constant on this date.
    pub(super) fn node_on(self, graph: &RefCell<Graph>, date: PathDate) -> NodeId {
        match self.whole() {
            Some((_, node)) => node,
            None => graph
                .borrow_mut()
                .apply_on(date, Operation::Constant, [0; 2], &[self.offset]),
        }
    }

    /// A new node on a date that holds this value, whatever other nodes do.
    pub(super) fn result(self, graph: &mut Graph, date: PathDate) -> NodeId {
        let offset = Constant::new(self.offset);
        let Some((_, node)) = self.node else {
            return graph.push(date, Operation::Constant, [0; 2], [offset]);
        };
        let node = graph.kept_until(node, date);
        let scale = Constant::new(self.scale);
        graph.push(date, Operation::Affine, [node; 2], [scale, offset])
    }

    /// A node, and the factor that takes it to this value.
    pub(super) fn factored(self, graph: &RefCell<Graph>, date: PathDate) -> Factored<'a> {
        match self.node {
            Some((_, node)) if self.offset.is(0.0) => Factored {
                node,
                factor: self.scale,
            },
            _ => self.unfactored(graph, date),
        }
    }

    /// A node that holds the whole value, with a factor of one.
    fn unfactored(self, graph: &RefCell<Graph>, date: PathDate) -> Factored<'a> {
        Factored {
            node: self.node_on(graph, date),
            factor: Scalar::ONE,
        }
    }

    /// An operation that takes the scale and the offset as its first constants.
    fn fused(
        self,
        operation: Operation,
        more_constants: &[Scalar<'a>],
        if_known: impl FnOnce(Scalar<'a>) -> Scalar<'a>,
    ) -> Self {
        let Some((graph, node)) = self.node else {
            return if_known(self.offset).into();
        };
        let constants = [&[self.scale, self.offset], more_constants].concat();
        let node = graph.borrow_mut().apply(operation, &[node], &constants);
        Self::of(graph, node)
    }

    fn unary(self, operation: Operation, if_known: impl FnOnce(Scalar<'a>) -> Scalar<'a>) -> Self {
        let Some((graph, node)) = self.whole() else {
            return if_known(self.offset).into();
        };
        let node = graph.borrow_mut().apply(operation, &[node], &[]);
        Self::of(graph, node)
    }

    /// An operation on two values, at least one of which is not known today.
    fn binary(self, operation: Operation, other: Self) -> Self {
        let Some((graph, _)) = self.node.or(other.node) else {
            return f64::NAN.into();
        };
        let Some(date) = self.date().max(other.date()) else {
            return f64::NAN.into();
        };
        // The factors of a product or a quotient can stay outside the node, where they cost nothing on a path.
        let keeps_factors = matches!(operation, Operation::Multiply | Operation::Divide);
        let operand = |value: Self| {
            if keeps_factors && value.scale.value() != 0.0 {
                value.factored(graph, date)
            } else {
                value.unfactored(graph, date)
            }
        };
        let left = operand(self);
        let right = operand(other);
        let node = graph
            .borrow_mut()
            .apply(operation, &[left.node, right.node], &[]);
        let factor = if operation == Operation::Divide {
            left.factor / right.factor
        } else {
            left.factor * right.factor
        };
        Self::of(graph, node).scaled(factor)
    }
}

impl Sealed for Value<'_> {}

impl Real for Value<'_> {
    fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        match (self.known(), other.known()) {
            (_, Some(level)) if level.is(f64::NEG_INFINITY) => self,
            (_, Some(level)) => self.fused(Operation::Floor, &[level], |known| known.max(level)),
            (Some(_), None) => other.max(self),
            (None, None) => self.binary(Operation::Max, other),
        }
    }

    fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.node.is_some() && other.node.is_some() {
            self.binary(Operation::Min, other)
        } else {
            -(-self).max(-other)
        }
    }

    fn above(self, level: impl Into<Self>) -> Self {
        (self - level.into()).fused(Operation::Step, &[], |gap| {
            f64::from(gap.value() > 0.0).into()
        })
    }

    fn exp(self) -> Self {
        self.unary(Operation::Exp, |known| {
            known.mapped(known.value().exp(), known.value().exp())
        })
    }

    fn ln(self) -> Self {
        self.unary(Operation::Ln, Scalar::ln)
    }

    fn sqrt(self) -> Self {
        self.unary(Operation::Sqrt, |known| known.powf(0.5))
    }
}

impl<'a> From<Scalar<'a>> for Value<'a> {
    fn from(offset: Scalar<'a>) -> Self {
        Self {
            node: None,
            scale: Scalar::ZERO,
            offset,
        }
    }
}

impl From<f64> for Value<'_> {
    fn from(value: f64) -> Self {
        Scalar::from(value).into()
    }
}

impl ops::Neg for Value<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.scaled((-1.0).into())
    }
}

impl<'a, T: Into<Value<'a>>> ops::Add<T> for Value<'a> {
    type Output = Self;

    fn add(self, other: T) -> Self {
        let other = other.into();
        let offset = self.offset + other.offset;
        match (self.node, other.node) {
            (_, None) => Self { offset, ..self },
            (None, _) => Self { offset, ..other },
            (Some((graph, a)), Some((_, b))) => {
                let node =
                    graph
                        .borrow_mut()
                        .apply(Operation::Sum, &[a, b], &[self.scale, other.scale]);
                Self {
                    offset,
                    ..Self::of(graph, node)
                }
            }
        }
    }
}

impl<'a, T: Into<Value<'a>>> ops::Sub<T> for Value<'a> {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<'a, T: Into<Value<'a>>> ops::Mul<T> for Value<'a> {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other = other.into();
        match (self.known(), other.known()) {
            (_, Some(factor)) => self.scaled(factor),
            (Some(factor), None) => other.scaled(factor),
            (None, None) => self.binary(Operation::Multiply, other),
        }
    }
}

impl<'a, T: Into<Value<'a>>> ops::Div<T> for Value<'a> {
    type Output = Self;

    fn div(self, other: T) -> Self {
        let other = other.into();
        match other.known() {
            Some(divisor) => Self {
                scale: self.scale / divisor,
                offset: self.offset / divisor,
                ..self
            },
            None => self.binary(Operation::Divide, other),
        }
    }
}

impl std::iter::Sum for Value<'_> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(0.0.into(), |sum, term| sum + term)
    }
}
