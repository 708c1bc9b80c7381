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
pub(crate) struct Lattice {
    pub axes: [Axis; MAX_FACTORS],
}

impl Lattice {
    pub const ORIGIN: Self = Self {
        axes: [Axis::ORIGIN; MAX_FACTORS],
    };

    pub fn len(&self) -> usize {
        self.axes
            .iter()
            .fold(1, |nodes, axis| nodes.saturating_mul(axis.len))
    }

    /// The distance between neighbours along a factor.
    pub fn stride(&self, factor: usize) -> usize {
        self.axes[..factor].iter().map(|axis| axis.len).product()
    }

    /// A node's position along a factor, in spacings from the origin.
    pub fn multiple(&self, node: usize, factor: usize) -> isize {
        self.axes[factor].low + (node / self.stride(factor) % self.axes[factor].len) as isize
    }

    /// The first node of each line along a factor.
    pub fn lines(&self, factor: usize) -> impl Iterator<Item = usize> + use<> {
        let stride = self.stride(factor);
        let block = stride * self.axes[factor].len;
        (0..self.len())
            .step_by(block)
            .flat_map(move |first| first..first + stride)
    }

    /// The first node of the line along the first factor that runs through the origin.
    pub fn central_line(&self) -> usize {
        (1..MAX_FACTORS)
            .map(|factor| self.axes[factor].low.unsigned_abs() * self.stride(factor))
            .sum()
    }

    /// The smallest lattice that holds both, with a border of one node in each factor that is in use.
    pub fn hull(&self, other: &Self, factors: usize) -> Self {
        let axes = std::array::from_fn(|factor| {
            let these = self.axes[factor].multiples();
            let others = other.axes[factor].multiples();
            let border = isize::from(factor < factors);
            let low = these.start.min(others.start) - border;
            let end = these.end.max(others.end) + border;
            Axis {
                low,
                len: (end - low) as usize,
            }
        });
        Self { axes }
    }

    /// Values on this lattice, moved to another. Nodes that this one lacks get zero.
    pub fn carry(&self, values: &[f64], to: &Self) -> Vec<f64> {
        (0..to.len())
            .map(|node| {
                self.same_node(to, node)
                    .map_or(0.0, |source| values[source])
            })
            .collect()
    }

    /// The node of this lattice that lies where a node of another lattice does.
    #[inline]
    fn same_node(&self, other: &Self, node: usize) -> Option<usize> {
        let mut index = 0;
        for (factor, axis) in self.axes.iter().enumerate() {
            let offset = usize::try_from(other.multiple(node, factor) - axis.low).ok()?;
            if offset >= axis.len {
                return None;
            }
            index += offset * self.stride(factor);
        }
        Some(index)
    }
}
