//! Evenly spaced nodes around the origin of the state.

use crate::markov::MAX_FACTORS;

/// One factor's nodes: the whole multiples of the spacing from `low` on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    pub low: isize,
    pub len: usize,
}

impl Axis {
    pub const ORIGIN: Self = Self { low: 0, len: 1 };

    pub fn multiples(self) -> std::ops::Range<isize> {
        self.low..self.low + self.len as isize
    }
}

/// The nodes of one date, the first factor running fastest. Unused factors have the origin alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lattice(pub [Axis; MAX_FACTORS]);

impl Lattice {
    pub const ORIGIN: Self = Self([Axis::ORIGIN; MAX_FACTORS]);

    pub fn len(&self) -> usize {
        self.0
            .iter()
            .fold(1, |nodes, axis| nodes.saturating_mul(axis.len))
    }

    /// The distance between neighbours along a factor.
    pub fn stride(&self, factor: usize) -> usize {
        self.0[..factor].iter().map(|axis| axis.len).product()
    }

    /// A node's position along a factor, in spacings from the origin.
    pub fn multiple(&self, node: usize, factor: usize) -> isize {
        self.0[factor].low + (node / self.stride(factor) % self.0[factor].len) as isize
    }

    /// The first node of each line along a factor.
    pub fn lines(&self, factor: usize) -> impl Iterator<Item = usize> + use<> {
        let (stride, block) = (
            self.stride(factor),
            self.stride(factor) * self.0[factor].len,
        );
        (0..self.len())
            .step_by(block)
            .flat_map(move |first| first..first + stride)
    }

    /// The first node of the line along the first factor that runs through the origin.
    pub fn central_line(&self) -> usize {
        (1..MAX_FACTORS)
            .map(|factor| self.0[factor].low.unsigned_abs() * self.stride(factor))
            .sum()
    }

    /// The smallest lattice that holds both, with a border of one node in each factor that is in use.
    pub fn hull(&self, other: &Self, factors: usize) -> Self {
        Self(std::array::from_fn(|factor| {
            let (a, b, border) = (
                self.0[factor].multiples(),
                other.0[factor].multiples(),
                isize::from(factor < factors),
            );
            let low = a.start.min(b.start) - border;
            Axis {
                low,
                len: (a.end.max(b.end) + border - low) as usize,
            }
        }))
    }

    /// Values on this lattice, moved to another. Nodes that this one lacks get zero.
    pub fn carry(&self, values: &[f64], to: &Self) -> Vec<f64> {
        let place = |node: usize, factor: usize| {
            let offset = usize::try_from(to.multiple(node, factor) - self.0[factor].low).ok()?;
            (offset < self.0[factor].len).then(|| offset * self.stride(factor))
        };
        (0..to.len())
            .map(|node| {
                (0..MAX_FACTORS)
                    .map(|factor| place(node, factor))
                    .sum::<Option<usize>>()
                    .map_or(0.0, |from| values[from])
            })
            .collect()
    }
}
