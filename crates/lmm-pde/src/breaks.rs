//! Sums over nodes that stay accurate across kinks and jumps.
//!
//! Every solver in effect adds up node values against a smooth kernel. That trapezoid rule is almost
//! exact for a smooth function, but only of first order across a jump, and of second across a kink.
//! So each line of nodes is cut where a switch changes sign, and the nodes on both sides of a cut
//! get Euler-Maclaurin end corrections. No value is needed between the nodes.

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
            let (mut low, mut high, rising) =
                (cell as f64, (cell + 1) as f64, self.at(cell + 1) > 0.0);
            let local = self.polynomial(cell);
            for _ in 0..36 {
                let middle = low.midpoint(high);
                if (local(middle) > 0.0) == rising { high = middle } else { low = middle }
            }
            low.midpoint(high)
        })
    }

    pub fn interpolate(&self, place: f64) -> f64 {
        self.polynomial(place as usize)(place)
    }

    /// Newton's polynomial through the nodes around a cell.
    fn polynomial(&self, cell: usize) -> impl Fn(f64) -> f64 + use<> {
        let count = ORDER.min(self.len);
        let first = (cell + 1).saturating_sub(ORDER / 2).min(self.len - count);
        let mut differences: [f64; ORDER] =
            std::array::from_fn(|k| if k < count { self.at(first + k) } else { 0.0 });
        for level in 1..count {
            (level..count).rev().for_each(|k| {
                differences[k] = (differences[k] - differences[k - 1]) / level as f64
            });
        }
        move |place| {
            (0..count).rfold(0.0, |sum, k| sum * (place - (first + k) as f64) + differences[k])
        }
    }
}

/// Multiplies the values by their corrected weights, along the factor that the switches cross most.
pub(crate) fn correct(
    lattice: &Lattice,
    factors: usize,
    switches: &[Vec<f64>],
    values: &mut [f64],
) {
    let lines = |factor: usize, first: usize| {
        switches.iter().map(move |switch| Line::new(lattice, factor, first, switch))
    };
    let crossings = |&factor: &usize| {
        lattice
            .lines(factor)
            .flat_map(|first| lines(factor, first))
            .flat_map(Line::crossings)
            .count()
    };
    let Some(factor) = (0..factors).rev().max_by_key(crossings) else { return };
    let (stride, mut weights, mut cuts) =
        (lattice.stride(factor), vec![1.0; lattice.0[factor].len], Vec::new());
    for first in lattice.lines(factor) {
        cuts.clear();
        cuts.extend(lines(factor, first).flat_map(Line::roots));
        if !cuts.is_empty() {
            write_weights(&mut cuts, &mut weights);
            values[first..]
                .iter_mut()
                .step_by(stride)
                .zip(&weights)
                .for_each(|(value, weight)| *value *= weight);
        }
    }
}

/// The weights of a line's nodes. Its far ends need no correction, since nothing is left there.
fn write_weights(cuts: &mut Vec<f64>, weights: &mut [f64]) {
    cuts.sort_by(f64::total_cmp);
    // A piece without a node cannot be seen, so its neighbours share it.
    cuts.dedup_by(|later, earlier| {
        let same_cell = later.floor() == earlier.floor();
        *earlier = if same_cell { earlier.midpoint(*later) } else { *earlier };
        same_cell
    });
    weights.fill(1.0);
    for (index, &cut) in cuts.iter().enumerate() {
        let next_node = |cut: &f64| *cut as usize + 1;
        let (start, end) = (
            index.checked_sub(1).map_or(0, |before| next_node(&cuts[before])),
            cuts.get(index + 1).map_or(weights.len(), next_node),
        );
        let (before, after) = weights[start..end].split_at_mut(next_node(&cut) - start);
        add_end_correction(cut.fract(), before.iter_mut().rev());
        add_end_correction(1.0 - cut.fract(), after.iter_mut());
    }
}

/// Makes a sum that starts `gap` spacings after its integral does exact for polynomials.
fn add_end_correction<'a>(gap: f64, weights: impl ExactSizeIterator<Item = &'a mut f64>) {
    let count = ORDER.min(weights.len());
    // What the plain sum lacks for each power of the distance from the first node.
    let lacking: [f64; ORDER] = std::array::from_fn(|power| {
        (BERNOULLI[power] - (-gap).powi(power as i32 + 1)) / (power + 1) as f64
    });
    for (node, weight) in weights.take(count).enumerate() {
        // The coefficients of the node's Lagrange polynomial.
        let mut coefficients = [0.0; ORDER];
        coefficients[0] = 1.0;
        for other in (0..count).filter(|&other| other != node).map(|other| other as f64) {
            for power in (0..ORDER).rev() {
                let raised = power.checked_sub(1).map_or(0.0, |lower| coefficients[lower]);
                coefficients[power] =
                    (raised - other * coefficients[power]) / (node as f64 - other);
            }
        }
        *weight += coefficients
            .iter()
            .zip(lacking)
            .map(|(coefficient, lacking)| coefficient * lacking)
            .sum::<f64>();
    }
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
            (0..len).map(|node| function(node as f64 * spacing - 8.0)).collect::<Vec<f64>>()
        };
        let mut values =
            at_nodes(&|x| if (0.37..2.9).contains(&x) { x * (-0.5 * x * x).exp() } else { 0.0 });
        correct(
            &lattice,
            1,
            &[at_nodes(&|x| x.exp() - 0.37f64.exp()), at_nodes(&|x| 2.9 - x)],
            &mut values,
        );
        (spacing * values.iter().sum::<f64>()
            - ((-0.5 * 0.37f64.powi(2)).exp() - (-0.5 * 2.9f64.powi(2)).exp()))
        .abs()
    }

    #[test]
    fn jumps_are_integrated_to_sixth_order() {
        for spacing in [0.3, 0.2, 0.11, 0.05] {
            assert!(error(spacing) < spacing.powi(6), "{spacing}: {}", error(spacing));
        }
    }
}
