//! The papers' two finite-difference schemes: the explicit one, and Gourlay's odd-even hopscotch.
//!
//! Time is measured in variance. If a step adds a variance of vₖ squared spacings to factor k, the explicit scheme is
//!
//! ```text
//! new value = (1 − Σₖ vₖ) value + Σₖ (vₖ / 2) (neighbour below in factor k + neighbour above)
//! ```

use std::ops::Range;

use super::Interval;
use crate::lattice::Lattice;
use crate::{Error, Settings, Solver};

/// The variance of one step, in squared spacings and summed over the factors. Above 1 the explicit
/// scheme is unstable. The hopscotch is stable for any, but its error grows with the square.
const EXPLICIT_STEP_VARIANCE: f64 = 0.8;
const HOPSCOTCH_STEP_VARIANCE: f64 = 1.2;
/// The hopscotch weighs the two colours of a chequerboard unequally, and never damps the difference.
/// An explicit step of this variance, before it and after it, wipes that pattern out.
const DAMPING_STEP_VARIANCE: f64 = 0.5;

/// Values inside a border of zeros.
struct Field {
    lattice: Lattice,
    values: Vec<f64>,
}

/// Some equal steps in time.
pub(super) struct TimeSteps {
    pub count: usize,
    /// The variance of each step, in squared spacings and summed over the factors.
    variance: f64,
}

/// One factor's part of a stencil.
#[derive(Clone, Copy)]
struct Arm {
    /// The distance from a node to its neighbours in this factor.
    stride: usize,
    /// The weight of each of the two neighbours.
    weight: f64,
}

/// A run of inner nodes along the first factor.
struct Row {
    nodes: Range<usize>,
    /// The parity of this number is the colour of the row's first node on the chequerboard.
    first_colour: usize,
}

impl Interval {
    fn total_variance(&self) -> f64 {
        self.variances.iter().sum()
    }

    /// The equal steps of the chosen scheme. Unless they are forced, their variance is the same on every grid, so that
    /// errors can be extrapolated. Explicit steps take whatever variance is left.
    pub(super) fn time_steps(&self, settings: &Settings) -> Result<TimeSteps, Error> {
        let is_explicit = settings.solver == Solver::Explicit;
        let total = self.total_variance();
        let variance_to_cover = if is_explicit {
            total
        } else {
            (total - 2.0 * DAMPING_STEP_VARIANCE).max(0.0)
        };
        match settings.time_steps {
            Some(steps) if is_explicit && (steps as f64) < total => Err(Error::Unstable {
                steps,
                needed: total.ceil() as usize,
            }),
            Some(count) => Ok(TimeSteps {
                count,
                variance: variance_to_cover / count as f64,
            }),
            None => {
                let variance = if is_explicit {
                    EXPLICIT_STEP_VARIANCE
                } else {
                    HOPSCOTCH_STEP_VARIANCE
                };
                Ok(TimeSteps {
                    count: (variance_to_cover / variance) as usize,
                    variance,
                })
            }
        }
    }

    /// Takes values from the later lattice to the earlier one by finite differences.
    ///
    /// Time is measured in variance. The chosen scheme takes its equal steps first, and short explicit steps then cover
    /// the variance that is left.
    pub(super) fn differences(
        &self,
        values: &[f64],
        settings: &Settings,
    ) -> Result<Vec<f64>, Error> {
        let mut field = self.field(values);
        let steps = self.time_steps(settings)?;
        let stencil = self.stencil(&field, steps.variance);
        let mut remaining_variance = self.total_variance() - steps.count as f64 * steps.variance;
        if settings.solver == Solver::Explicit {
            field.explicit(&stencil, steps.count);
        } else if steps.count > 0 && steps.variance > 0.0 {
            // An explicit step on either side damps the hopscotch's chequerboard oscillation.
            let damping = self.stencil(&field, DAMPING_STEP_VARIANCE);
            field.explicit(&damping, 1);
            field.hopscotch(&stencil, steps.count);
            field.explicit(&damping, 1);
            remaining_variance -= 2.0 * DAMPING_STEP_VARIANCE;
        }
        let final_step_count = (remaining_variance / DAMPING_STEP_VARIANCE).ceil();
        let final_stencil = self.stencil(&field, remaining_variance / final_step_count);
        field.explicit(&final_stencil, final_step_count as usize);
        Ok(field.lattice.carry(&field.values, &self.earlier))
    }

    /// The later values, on a lattice that holds the nodes of both dates.
    fn field(&self, values: &[f64]) -> Field {
        let lattice = self.later.hull(&self.earlier, self.variances.len());
        Field {
            values: self.later.carry(values, &lattice),
            lattice,
        }
    }

    /// The stencil of one step. The factors share the step's variance as they share that of the whole interval.
    fn stencil(&self, field: &Field, step_variance: f64) -> Vec<Arm> {
        let arm = |factor: usize| Arm {
            stride: field.lattice.stride(factor),
            weight: 0.5 * step_variance * self.variances[factor] / self.total_variance(),
        };
        (0..self.variances.len()).map(arm).collect()
    }
}

/// The total weight of a node's neighbours.
fn neighbours_weight(stencil: &[Arm]) -> f64 {
    2.0 * stencil.iter().map(|arm| arm.weight).sum::<f64>()
}

impl Field {
    /// The interior nodes, as rows along the first factor. The nodes on the lattice's border are left out.
    fn inner_rows(&self, factors: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        if factors == 0 {
            return rows;
        }
        let axes = &self.lattice.axes;
        for line_start in self.lattice.lines(0) {
            // This is the line's index along another factor, counted from the lattice's lower edge.
            let position = |factor: usize| {
                let spacings_from_origin = self.lattice.multiple(line_start, factor);
                (spacings_from_origin - axes[factor].low) as usize
            };
            let is_inner =
                (1..factors).all(|factor| (1..axes[factor].len - 1).contains(&position(factor)));
            if is_inner {
                rows.push(Row {
                    nodes: line_start + 1..line_start + axes[0].len - 1,
                    // The parity of this sum is the colour of the row's first node on the hopscotch's chequerboard.
                    first_colour: (1..factors).map(position).sum(),
                });
            }
        }
        rows
    }

    /// Each step is explicit on one colour of a chequerboard. It is then implicit on the other, whose
    /// neighbours are all new already. The colours swap from step to step.
    fn hopscotch(&mut self, stencil: &[Arm], steps: usize) {
        let neighbours_weight = neighbours_weight(stencil);
        let rows = self.inner_rows(stencil.len());
        let values = self.values.as_mut_slice();
        let mut sweep = |colour: usize, centre_weight: f64, scale: f64| {
            for row in &rows {
                let first = row.nodes.start + (colour + row.first_colour) % 2;
                for node in (first..row.nodes.end).step_by(2) {
                    let neighbours: f64 = stencil
                        .iter()
                        .map(|arm| {
                            arm.weight * (values[node - arm.stride] + values[node + arm.stride])
                        })
                        .sum();
                    values[node] = scale * (centre_weight * values[node] + neighbours);
                }
            }
        };
        for step in 0..steps {
            sweep(step, 1.0 - neighbours_weight, 1.0);
            sweep(step + 1, 1.0, 1.0 / (1.0 + neighbours_weight));
        }
    }

    /// Takes explicit steps, in which each interior node becomes a weighted mean of itself and its neighbours.
    fn explicit(&mut self, stencil: &[Arm], steps: usize) {
        let centre_weight = 1.0 - neighbours_weight(stencil);
        let rows = self.inner_rows(stencil.len());
        let mut next_values = self.values.clone();
        for _ in 0..steps {
            for Row { nodes, .. } in &rows {
                let next_row = &mut next_values[nodes.clone()];
                for (next, value) in next_row.iter_mut().zip(&self.values[nodes.start..]) {
                    *next = centre_weight * value;
                }
                for &Arm { stride, weight } in stencil {
                    let row_below = &self.values[nodes.start - stride..];
                    let row_above = &self.values[nodes.start + stride..];
                    let neighbours = row_below.iter().zip(row_above);
                    for (next, (below, above)) in next_row.iter_mut().zip(neighbours) {
                        *next += weight * (below + above);
                    }
                }
            }
            std::mem::swap(&mut self.values, &mut next_values);
        }
    }
}
