//! Sums over nodes that stay accurate across kinks and jumps.
//!
//! Every solver in effect adds up node values against a smooth kernel. That trapezoid rule is almost
//! exact for a smooth function, but only of first order across a jump, and of second across a kink.
//! So wherever a switch changes sign along a line of nodes, the nodes around that cut get the
//! Euler-Maclaurin end correction of the difference between the two branches.

use std::ops::Range;

use crate::lattice::Lattice;

/// A root is located to within this share of a spacing.
const ROOT_TOLERANCE: f64 = 1e-11;
/// The number of nodes that an end correction uses, which is also its order.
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
            len: lattice.axes[factor].len,
        }
    }

    fn at(&self, node: usize) -> f64 {
        self.values[node * self.stride]
    }

    /// The cells, by their first nodes, across which the sign changes. A change between two whole numbers is left out,
    /// since it only echoes another switch, through an indicator or a count.
    fn crossings(self) -> impl Iterator<Item = usize> + 'a {
        (0..self.len - 1).filter(move |&cell| {
            let left = self.at(cell);
            let right = self.at(cell + 1);
            let changes_sign = (left > 0.0) != (right > 0.0);
            changes_sign && (left.fract() != 0.0 || right.fract() != 0.0)
        })
    }

    /// The places where the values cross zero, in nodes from the line's start.
    pub fn roots(self) -> impl Iterator<Item = f64> + 'a {
        self.crossings().map(move |cell| self.root_in(cell))
    }

    /// The root in a cell across which the sign changes. It lies short of the cell's right end, so that it rounds down
    /// to the cell.
    fn root_in(&self, cell: usize) -> f64 {
        let left = cell as f64;
        let right = (cell + 1) as f64;
        let polynomial = self.polynomial(self.nodes_around(cell));
        let root = match lmm_math::root_between([left, right], ROOT_TOLERANCE, polynomial) {
            Some(root) => root,
            None if self.at(cell + 1).abs() < self.at(cell).abs() => right,
            None => left,
        };
        root.min(right - ROOT_TOLERANCE)
    }

    /// The value at a place that is given in nodes from the line's start.
    pub fn interpolate(&self, place: f64) -> f64 {
        let polynomial = self.polynomial(self.nodes_around(place as usize));
        polynomial(place)
    }

    /// The nodes that interpolate within a cell. They are centred on it as far as the line's ends allow.
    fn nodes_around(&self, cell: usize) -> Range<usize> {
        let centred = (cell + 1).saturating_sub(ORDER / 2);
        let first = centred.min(self.len.saturating_sub(ORDER));
        first..self.len.min(first + ORDER)
    }

    /// Newton's polynomial through these nodes, of which there are no more than the order.
    fn polynomial(&self, nodes: Range<usize>) -> impl Fn(f64) -> f64 + use<> {
        let first = nodes.start;
        let count = nodes.len();
        let mut differences: [f64; ORDER] =
            std::array::from_fn(|k| if k < count { self.at(first + k) } else { 0.0 });
        for level in 1..count {
            for k in (level..count).rev() {
                differences[k] = (differences[k] - differences[k - 1]) / level as f64;
            }
        }
        move |place| {
            let mut sum = 0.0;
            for k in (0..count).rev() {
                sum = sum * (place - (first + k) as f64) + differences[k];
            }
            sum
        }
    }
}

/// A place on a line of nodes where a function changes from one smooth branch to another.
pub(crate) struct Cut {
    /// The lattice's node at which the line starts.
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
    /// The lattice's node just before the cut.
    pub fn node_before(&self) -> usize {
        self.node_after() - self.stride
    }

    /// The lattice's node just after the cut.
    pub fn node_after(&self) -> usize {
        self.first + self.right.start * self.stride
    }

    /// The right branch less the left at each node. Each branch is known only on its own side, and is extrapolated
    /// across the cut.
    pub fn extrapolated_jump(&self, values: &[f64]) -> impl Fn(usize) -> f64 + use<> {
        let Self {
            first, stride, len, ..
        } = *self;
        let line = Line {
            values: &values[first..],
            stride,
            len,
        };
        let left_branch = line.polynomial(self.left.clone());
        let right_branch = line.polynomial(self.right.clone());
        move |node| {
            let place = ((node - first) / stride) as f64;
            right_branch(place) - left_branch(place)
        }
    }

    /// Corrects the values around the cut. `jump` gives the right branch less the left at a node.
    pub fn correct(&self, values: &mut [f64], jump: impl Fn(usize) -> f64) {
        // What a sum from the node after the cut lacks of the integral, for each power of the distance.
        let lacking: [f64; ORDER] = std::array::from_fn(|power| {
            (BERNOULLI[power] - (-self.gap).powi(power as i32 + 1)) / (power + 1) as f64
        });
        for (offset, coefficients) in LAGRANGE.iter().enumerate() {
            let node = self.first + (self.right.start + offset - ORDER / 2) * self.stride;
            let weight: f64 = coefficients
                .iter()
                .zip(lacking)
                .map(|(coefficient, lacking)| coefficient * lacking)
                .sum();
            values[node] += jump(node) * weight;
        }
    }
}

/// The coefficients of the Lagrange polynomials on the nodes -3 to 2, as `[node][power]`.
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

/// Locates the kinks and jumps of a function on the lattice, each as a [`Cut`] on a line of nodes.
///
/// Each of the `switches` has a value at every node, and the function is smooth wherever no switch changes sign. The
/// lines run along the factor with the most changes of sign. Cuts at the lattice's very edge are left out, since
/// nothing there matters.
pub(crate) fn cuts(lattice: &Lattice, factors: usize, switches: &[Vec<f64>]) -> Vec<Cut> {
    let factor = most_crossed_factor(lattice, factors, switches);
    let stride = lattice.stride(factor);
    let len = lattice.axes[factor].len;
    let node_after = |root: f64| root as usize + 1;
    let mut cuts = Vec::new();
    // These are the switches' roots on one line, in spacings from the line's start.
    let mut roots = Vec::new();
    for line_start in lattice.lines(factor) {
        roots.clear();
        for switch in switches {
            roots.extend(Line::new(lattice, factor, line_start, switch).roots());
        }
        sort_and_merge_within_cells(&mut roots);

        for (index, &root) in roots.iter().enumerate() {
            let next_node = node_after(root);
            let is_at_edge = next_node < ORDER / 2 || next_node + ORDER / 2 > len;
            if is_at_edge {
                continue;
            }
            // Each smooth branch runs as far as the neighbouring cut, or the end of the line. The end correction uses
            // at most `ORDER` nodes of each.
            let left_start = if index == 0 {
                0
            } else {
                node_after(roots[index - 1])
            };
            let right_end = roots.get(index + 1).copied().map_or(len, node_after);
            cuts.push(Cut {
                first: line_start,
                stride,
                len,
                left: left_start.max(next_node.saturating_sub(ORDER))..next_node,
                right: next_node..right_end.min(next_node + ORDER),
                gap: next_node as f64 - root,
            });
        }
    }
    cuts
}

/// The factor along which the switches change sign most often. A tie goes to the earlier factor.
fn most_crossed_factor(lattice: &Lattice, factors: usize, switches: &[Vec<f64>]) -> usize {
    if factors <= 1 {
        return 0;
    }
    let crossing_count = |&factor: &usize| {
        let mut count = 0;
        for first in lattice.lines(factor) {
            for switch in switches {
                count += Line::new(lattice, factor, first, switch)
                    .crossings()
                    .count();
            }
        }
        count
    };
    (0..factors).rev().max_by_key(crossing_count).unwrap_or(0)
}

/// Sorts the places of cuts, and merges those in one cell. A piece without a node cannot be seen, so its neighbours
/// share it.
fn sort_and_merge_within_cells(places: &mut Vec<f64>) {
    places.sort_by(f64::total_cmp);
    places.dedup_by(|later, earlier| {
        let is_same_cell = later.floor() == earlier.floor();
        if is_same_cell {
            *earlier = earlier.midpoint(*later);
        }
        is_same_cell
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Axis;

    /// The error in the integral of x exp(-x² / 2) between two cuts.
    fn error(spacing: f64) -> f64 {
        let len = (16.0 / spacing) as usize;
        let lattice = Lattice {
            axes: [Axis { low: 0, len }, Axis::ORIGIN, Axis::ORIGIN],
        };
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
        let switches = [
            at_nodes(&|x| x.exp() - 0.37f64.exp()),
            at_nodes(&|x| 2.9 - x),
        ];
        for cut in cuts(&lattice, 1, &switches) {
            cut.correct(&mut values, cut.extrapolated_jump(&plain));
        }
        let integral = spacing * values.iter().sum::<f64>();
        let exact = (-0.5 * 0.37f64.powi(2)).exp() - (-0.5 * 2.9f64.powi(2)).exp();
        (integral - exact).abs()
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
