//! The record of one payoff at one moment.

use std::cell::RefCell;

use lmm_math::Lanes;

use super::CurveAdjoints;
use crate::real::Leaf;

/// A node, and a number's derivative in it. Adding and scaling by constants need no node of their own.
pub(super) type Link = Option<(usize, f64)>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Node {
    Leaf(Leaf),
    Sum(Link, Link),
    /// Each link comes with a slope, the first of them at this place.
    Sloped(Link, Link, usize),
}

#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Tape(pub(super) RefCell<Record>);

#[derive(Debug, Default)]
pub(super) struct Record {
    nodes: Vec<Node>,
    slopes: Vec<Lanes>,
    adjoints: Vec<Lanes>,
    /// The payoff's value, and then its memory as it left it.
    outputs: Vec<Link>,
    /// How far each step that depends on the curve was from switching, and the half-width to smooth it over.
    pub steps: Vec<Lanes>,
    pub widths: Vec<f64>,
}

impl Record {
    #[inline(always)]
    pub fn push(&mut self, node: Node) -> Link {
        self.nodes.push(node);
        Some((self.nodes.len() - 1, 1.0))
    }

    #[inline(always)]
    pub fn push_sloped(&mut self, links: [Link; 2], slopes: impl FnOnce() -> [Lanes; 2]) -> Link {
        let first = self.slopes.len();
        let [left, right] = slopes();
        self.slopes.extend(links[0].map(|_| left));
        self.slopes.extend(links[1].map(|_| right));
        self.push(Node::Sloped(links[0], links[1], first))
    }
}

impl Tape {
    /// Starts afresh. Steps beyond the widths stay sharp.
    pub fn begin(&mut self, widths: impl Iterator<Item = f64>) {
        let record = self.0.get_mut();
        record.nodes.clear();
        record.slopes.clear();
        record.steps.clear();
        record.outputs.clear();
        record.widths.clear();
        record.widths.extend(widths);
    }

    pub(crate) fn finish(&self, outputs: impl Iterator<Item = Link>) {
        self.0.borrow_mut().outputs.extend(outputs);
    }

    /// For each step that the payoff took, how far it was from switching.
    pub fn steps(&mut self) -> &[Lanes] {
        &self.0.get_mut().steps
    }

    /// Takes the adjoint of the payoff's value back to the curve. `memory` holds the adjoints of the memory
    /// after the payoff on entry, and before it on return.
    pub fn reverse(&mut self, seed: Lanes, memory: &mut [Lanes], curve: &mut CurveAdjoints) {
        let Record { nodes, slopes, adjoints, outputs, .. } = self.0.get_mut();
        adjoints.clear();
        adjoints.resize(nodes.len(), Lanes::ZERO);
        let seeds = [seed].into_iter().chain(memory.iter_mut().map(std::mem::take));
        outputs.iter().zip(seeds).for_each(|(&link, seed)| add(adjoints, link, seed));
        for (number, node) in nodes.iter().enumerate().rev() {
            let adjoint = adjoints[number];
            match *node {
                Node::Leaf(Leaf::Memory(slot)) => memory[slot] += adjoint,
                Node::Leaf(leaf) => curve.add(leaf, adjoint),
                Node::Sum(left, right) => {
                    [left, right].into_iter().for_each(|link| add(adjoints, link, adjoint))
                }
                Node::Sloped(left, right, first) => {
                    for (link, slope) in [left, right].into_iter().flatten().zip(&slopes[first..]) {
                        add(adjoints, Some(link), adjoint * *slope);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add(adjoints: &mut [Lanes], link: Link, adjoint: Lanes) {
    if let Some((node, scale)) = link {
        adjoints[node] += adjoint * scale;
    }
}
