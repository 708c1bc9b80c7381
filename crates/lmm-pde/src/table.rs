//! One exercise date of a solved grid, kept for interpolation.

use crate::lattice::Lattice;
use crate::payoffs::Nodes;

/// A grid with more factors takes longer than the simulation that it would save.
pub(crate) const GUIDE_FACTORS: usize = 2;

/// One exercise date's values at the nodes, in units of the numeraire.
#[derive(Debug)]
pub(crate) struct ExerciseTable {
    lattice: Lattice,
    /// The spacings in a standard deviation of each factor.
    resolution: Vec<f64>,
    pub exercise: Vec<f64>,
    pub gains: Vec<f64>,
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
    pub fn at(&self, values: &[f64], state: [f64; GUIDE_FACTORS]) -> f64 {
        let [(first_0, count_0, weights_0), (first_1, count_1, weights_1)] =
            std::array::from_fn(|factor| {
                let axis = self.lattice.0[factor];
                if axis.len < 4 {
                    return (0, 1, [1.0, 0.0, 0.0, 0.0]);
                }
                let place = (state[factor] * self.resolution[factor] - axis.low as f64)
                    .clamp(0.0, (axis.len - 1) as f64);
                let first = (place as usize).saturating_sub(1).min(axis.len - 4);
                let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|node| place - first as f64 - node);
                (
                    first,
                    4,
                    [
                        -b * c * d / 6.0,
                        a * c * d / 2.0,
                        -a * b * d / 2.0,
                        a * b * c / 6.0,
                    ],
                )
            });
        let line = |row: usize| {
            values[row * self.lattice.0[0].len + first_0..]
                .iter()
                .zip(&weights_0[..count_0])
                .map(|(value, along)| value * along)
                .sum::<f64>()
        };
        (first_1..)
            .zip(&weights_1[..count_1])
            .map(|(row, across)| across * line(row))
            .sum()
    }
}
