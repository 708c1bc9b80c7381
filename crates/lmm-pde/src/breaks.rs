//! Sums over nodes that stay accurate across kinks and jumps.
//!
//! Every solver in effect adds up node values against a smooth kernel. That trapezoid rule is almost
//! exact for a smooth function, but only of first order across a jump, and of second across a kink.
//! So wherever a switch changes sign along a line of nodes, the nodes around that cut get the
//! Euler-Maclaurin end correction of the difference between the two branches.

use std::ops::Range;

use crate::lattice::Lattice;

/// The nodes that an end correction uses, and its order.
const ORDER: usize = 6;
/// The Bernoulli numbers B(1) to B(6).
const BERNOULLI: [f64; ORDER] = [-0.5, 1.0 / 6.0, 0.0, -1.0 / 30.0, 0.0, 1.0 / 42.0];

/// Values along one line of a lattice.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub values: &'a [f64],
    pub stride: usize,
    pub len: usize,
}

impl<'a> Line<'a> {
    pub fn new(lattice: &Lattice, factor: usize, first: usize, values: &'a [f64]) -> Self {
        Self {
            values: &values[first..],
            stride: lattice.stride(factor),
            len: lattice.0[factor].len,
        }
    }

    fn at(&self, node: usize) -> f64 {
        self.values[node * self.stride]
    }

    /// The cells, by their first nodes, across which the sign changes. Between whole numbers that is
    /// only the echo of another switch, through an indicator or a count.
    fn crossings(self) -> impl Iterator<Item = usize> + 'a {
        (0..self.len - 1).filter(move |&cell| {
            let (left, right) = (self.at(cell), self.at(cell + 1));
            (left > 0.0) != (right > 0.0) && (left.fract() != 0.0 || right.fract() != 0.0)
        })
    }

    /// The places where the values cross zero, in nodes from the line's start.
    pub fn roots(self) -> impl Iterator<Item = f64> + 'a {
        self.crossings().map(move |cell| {
            let ends = [cell as f64, (cell + 1) as f64];
            lmm_math::root_between(ends, 1e-11, self.polynomial(self.around(cell)))
                .unwrap_or(ends[usize::from(self.at(cell + 1).abs() < self.at(cell).abs())])
                .min(ends[1] - 1e-11)
        })
    }

    pub fn interpolate(&self, place: f64) -> f64 {
        self.polynomial(self.around(place as usize))(place)
    }

    fn around(&self, cell: usize) -> Range<usize> {
        let first = (cell + 1)
            .saturating_sub(ORDER / 2)
            .min(self.len.saturating_sub(ORDER));
        first..self.len.min(first + ORDER)
    }

    /// Newton's polynomial through these nodes, of which there are no more than the order.
    fn polynomial(&self, nodes: Range<usize>) -> impl Fn(f64) -> f64 + use<> {
        let (first, count) = (nodes.start, nodes.len());
        let mut differences: [f64; ORDER] =
            std::array::from_fn(|k| if k < count { self.at(first + k) } else { 0.0 });
        for level in 1..count {
            (level..count).rev().for_each(|k| {
                differences[k] = (differences[k] - differences[k - 1]) / level as f64
            });
        }
        move |place| {
            (0..count).rfold(0.0, |sum, k| {
                sum * (place - (first + k) as f64) + differences[k]
            })
        }
    }
}

/// A place on a line of nodes where a function changes from one smooth branch to another.
pub(crate) struct Cut {
    /// The line's first node, and its shape.
    first: usize,
    stride: usize,
    len: usize,
    /// The nearest nodes of the line that lie on each branch.
    left: Range<usize>,
    right: Range<usize>,
    /// The distance from the cut to the node after it.
    gap: f64,
}

impl Cut {
    /// The lattice's nodes just before and just after the cut.
    pub fn neighbours(&self) -> [usize; 2] {
        [self.right.start - 1, self.right.start].map(|node| self.first + node * self.stride)
    }

    /// The right branch less the left at each node, where only each side's own values are known.
    pub fn extrapolated_jump(&self, values: &[f64]) -> impl Fn(usize) -> f64 + use<> {
        let (line, first, stride) = (
            Line {
                values: &values[self.first..],
                stride: self.stride,
                len: self.len,
            },
            self.first,
            self.stride,
        );
        let (left, right) = (
            line.polynomial(self.left.clone()),
            line.polynomial(self.right.clone()),
        );
        move |node| right(((node - first) / stride) as f64) - left(((node - first) / stride) as f64)
    }

    /// Corrects the values around the cut. `jump` gives the right branch less the left at a node.
    pub fn correct(&self, values: &mut [f64], jump: impl Fn(usize) -> f64) {
        // What a sum from the node after the cut lacks of the integral, for each power of the distance.
        let lacking: [f64; ORDER] = std::array::from_fn(|power| {
            (BERNOULLI[power] - (-self.gap).powi(power as i32 + 1)) / (power + 1) as f64
        });
        for (offset, coefficients) in LAGRANGE.iter().enumerate() {
            let node = self.first + (self.right.start + offset - ORDER / 2) * self.stride;
            values[node] += jump(node)
                * coefficients
                    .iter()
                    .zip(lacking)
                    .map(|(coefficient, lacking)| coefficient * lacking)
                    .sum::<f64>();
        }
    }
}

/// The coefficients of the Lagrange polynomials on the nodes -3 to 2.
const LAGRANGE: [[f64; ORDER]; ORDER] = [
    [0.0, -1.0 / 30.0, 0.0, 1.0 / 24.0, 0.0, -1.0 / 120.0],
    [
        0.0,
        1.0 / 4.0,
        -1.0 / 24.0,
        -7.0 / 24.0,
        1.0 / 24.0,
        1.0 / 24.0,
    ],
    [0.0, -1.0, 2.0 / 3.0, 7.0 / 12.0, -1.0 / 6.0, -1.0 / 12.0],
    [
        1.0,
        1.0 / 3.0,
        -5.0 / 4.0,
        -5.0 / 12.0,
        1.0 / 4.0,
        1.0 / 12.0,
    ],
    [
        0.0,
        1.0 / 2.0,
        2.0 / 3.0,
        1.0 / 24.0,
        -1.0 / 6.0,
        -1.0 / 24.0,
    ],
    [
        0.0,
        -1.0 / 20.0,
        -1.0 / 24.0,
        1.0 / 24.0,
        1.0 / 24.0,
        1.0 / 120.0,
    ],
];

/// The cuts along the factor that the switches cross most. Those at the lattice's very edge are left
/// out, since nothing there matters.
pub(crate) fn cuts(lattice: &Lattice, factors: usize, switches: &[Vec<f64>]) -> Vec<Cut> {
    let lines = |factor: usize, first: usize| {
        switches
            .iter()
            .map(move |switch| Line::new(lattice, factor, first, switch))
    };
    let crossings = |&factor: &usize| {
        lattice
            .lines(factor)
            .map(|first| {
                lines(factor, first)
                    .map(|line| line.crossings().count())
                    .sum::<usize>()
            })
            .sum::<usize>()
    };
    let factor = if factors > 1 {
        (0..factors).rev().max_by_key(crossings).unwrap_or(0)
    } else {
        0
    };
    let (stride, len, mut cuts, mut places) = (
        lattice.stride(factor),
        lattice.0[factor].len,
        Vec::new(),
        Vec::new(),
    );
    for first in lattice.lines(factor) {
        places.clear();
        lines(factor, first).for_each(|line| places.extend(line.roots()));
        places.sort_by(f64::total_cmp);
        // A piece without a node cannot be seen, so its neighbours share it.
        places.dedup_by(|later, earlier| {
            let same_cell = later.floor() == earlier.floor();
            *earlier = if same_cell {
                earlier.midpoint(*later)
            } else {
                *earlier
            };
            same_cell
        });
        let after = |index: usize| places.get(index).map(|&place| place as usize + 1);
        for (index, place) in places.iter().enumerate() {
            let (start, next, end) = (
                after(index.wrapping_sub(1)).unwrap_or(0),
                *place as usize + 1,
                after(index + 1).unwrap_or(len),
            );
            if next >= ORDER / 2 && next + ORDER / 2 <= len {
                let (left, right) = (
                    start.max(next.saturating_sub(ORDER))..next,
                    next..end.min(next + ORDER),
                );
                cuts.push(Cut {
                    first,
                    stride,
                    len,
                    left,
                    right,
                    gap: next as f64 - place,
                });
            }
        }
    }
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Axis;

    /// The error in the integral of x exp(-x² / 2) between two cuts.
    fn error(spacing: f64) -> f64 {
        let len = (16.0 / spacing) as usize;
        let lattice = Lattice([Axis { low: 0, len }, Axis::ORIGIN, Axis::ORIGIN]);
        let at_nodes = |function: &dyn Fn(f64) -> f64| {
            (0..len)
                .map(|node| function(node as f64 * spacing - 8.0))
                .collect::<Vec<f64>>()
        };
        let mut values = at_nodes(&|x| {
            if (0.37..2.9).contains(&x) {
                x * (-0.5 * x * x).exp()
            } else {
                0.0
            }
        });
        let plain = values.clone();
        for cut in cuts(
            &lattice,
            1,
            &[
                at_nodes(&|x| x.exp() - 0.37f64.exp()),
                at_nodes(&|x| 2.9 - x),
            ],
        ) {
            cut.correct(&mut values, cut.extrapolated_jump(&plain));
        }
        (spacing * values.iter().sum::<f64>()
            - ((-0.5 * 0.37f64.powi(2)).exp() - (-0.5 * 2.9f64.powi(2)).exp()))
        .abs()
    }

    #[test]
    fn jumps_are_integrated_to_sixth_order() {
        for spacing in [0.3, 0.2, 0.11, 0.05] {
            assert!(
                error(spacing) < spacing.powi(6),
                "{spacing}: {}",
                error(spacing)
            );
        }
    }
}
