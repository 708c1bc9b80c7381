//! One exercise date of a solved grid, kept for interpolation.

use crate::lattice::Lattice;
use crate::payoffs::Nodes;

/// A grid with more factors takes longer than the simulation that it would save.
pub(crate) const GUIDE_FACTORS: usize = 2;

/// One exercise date's values at the nodes, in units of the numeraire.
#[derive(Debug)]
pub(crate) struct ExerciseTable {
    lattice: Lattice,
    /// The number of spacings in a standard deviation of each factor.
    resolution: Vec<f64>,
    /// The exercise value at each node.
    pub exercise: Vec<f64>,
    /// The owner's gain from exercise over holding, at each node.
    pub gains: Vec<f64>,
}

/// Lagrange's weights on some consecutive nodes of one factor.
struct Stencil {
    first: usize,
    count: usize,
    weights: [f64; 4],
}

impl ExerciseTable {
    pub fn new(nodes: &Nodes, exercise: Vec<f64>, gains: Vec<f64>) -> Self {
        let resolution = nodes
            .date
            .deviations
            .iter()
            .zip(nodes.spacings)
            .map(|(deviation, spacing)| deviation / spacing)
            .collect();
        Self {
            lattice: nodes.lattice,
            resolution,
            exercise,
            gains,
        }
    }

    /// Values at the nodes, interpolated at a state by cubics in each factor.
    #[inline]
    pub fn interpolate(&self, values: &[f64], state: [f64; GUIDE_FACTORS]) -> f64 {
        let along = self.stencil(0, state[0]);
        let across = self.stencil(1, state[1]);
        let row_length = self.lattice.axes[0].len;
        let within_row = |row: usize| -> f64 {
            let values = &values[row * row_length + along.first..];
            values
                .iter()
                .zip(&along.weights[..along.count])
                .map(|(value, weight)| value * weight)
                .sum()
        };
        (across.first..)
            .zip(&across.weights[..across.count])
            .map(|(row, weight)| weight * within_row(row))
            .sum()
    }

    /// The cubic's stencil at a point, given in standard deviations of one factor. An axis too short for a cubic gives
    /// its first node.
    #[inline(always)]
    fn stencil(&self, factor: usize, point: f64) -> Stencil {
        let axis = self.lattice.axes[factor];
        if axis.len < 4 {
            return Stencil {
                first: 0,
                count: 1,
                weights: [1.0, 0.0, 0.0, 0.0],
            };
        }
        let last_node = (axis.len - 1) as f64;
        let place = (point * self.resolution[factor] - axis.low as f64).clamp(0.0, last_node);
        let first = (place as usize).saturating_sub(1).min(axis.len - 4);
        // These are the distances from each of the four nodes.
        let d0 = place - first as f64;
        let d1 = d0 - 1.0;
        let d2 = d0 - 2.0;
        let d3 = d0 - 3.0;
        Stencil {
            first,
            count: 4,
            weights: [
                -d1 * d2 * d3 / 6.0,
                d0 * d2 * d3 / 2.0,
                -d0 * d1 * d3 / 2.0,
                d0 * d1 * d2 / 6.0,
            ],
        }
    }
}
