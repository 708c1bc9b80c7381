//! The papers' two finite-difference schemes.

use super::Interval;
use crate::lattice::Lattice;
use crate::{Error, Settings, Solver};

/// The variance of one step, in squared spacings and summed over the factors. Above 1 the explicit
/// scheme is unstable. The hopscotch is stable for any, but its error grows with the square.
const EXPLICIT_STEP: f64 = 0.8;
const HOPSCOTCH_STEP: f64 = 2.0;
/// An explicit step of this variance wipes out the chequerboard that the hopscotch leaves undamped.
const DAMPING_STEP: f64 = 0.5;

/// Values inside a border of zeros.
struct Field {
    lattice: Lattice,
    values: Vec<f64>,
}

impl Interval {
    fn total_variance(&self) -> f64 {
        self.variances.iter().sum()
    }

    pub(super) fn time_steps(&self, settings: &Settings) -> Result<usize, Error> {
        let (explicit, needed) =
            (settings.solver == Solver::Explicit, self.total_variance().ceil() as usize);
        match settings.time_steps {
            Some(steps) if explicit && steps < needed => Err(Error::Unstable { steps, needed }),
            Some(steps) => Ok(steps),
            None => Ok((self.total_variance()
                / if explicit { EXPLICIT_STEP } else { HOPSCOTCH_STEP })
            .ceil() as usize),
        }
    }

    pub(super) fn explicit(&self, values: &[f64], steps: usize) -> Vec<f64> {
        let mut field = self.field(values);
        field.explicit(&self.stencil(&field, 1.0 / steps as f64), steps);
        field.lattice.carry(&field.values, &self.earlier)
    }

    /// Each step is explicit on one colour of a chequerboard. It is then implicit on the other, whose
    /// neighbours are all new already. The colours swap from step to step.
    pub(super) fn hopscotch(&self, values: &[f64], steps: usize) -> Vec<f64> {
        let (mut field, steps) = (self.field(values), steps.next_multiple_of(2));
        let damped = (DAMPING_STEP / self.total_variance()).min(1.0);
        let stencil = self.stencil(&field, (1.0 - damped) / steps as f64);
        let centre = 2.0 * stencil.iter().map(|arm| arm.1).sum::<f64>();
        let rows: Vec<_> = field.inner_rows(stencil.len()).collect();
        for step in 0..steps {
            for (colour, own, scale) in
                [(step, 1.0 - centre, 1.0), (step + 1, 1.0, 1.0 / (1.0 + centre))]
            {
                for (row, first_colour) in &rows {
                    for node in row.clone().skip((colour + first_colour) % 2).step_by(2) {
                        let neighbours: f64 = stencil
                            .iter()
                            .map(|&(stride, weight)| {
                                weight * (field.values[node - stride] + field.values[node + stride])
                            })
                            .sum();
                        field.values[node] = scale * (own * field.values[node] + neighbours);
                    }
                }
            }
        }
        field.explicit(&self.stencil(&field, damped), 1);
        field.lattice.carry(&field.values, &self.earlier)
    }

    fn field(&self, values: &[f64]) -> Field {
        let lattice = self.later.hull(&self.earlier, self.variances.len());
        Field { values: self.later.carry(values, &lattice), lattice }
    }

    /// Each factor's stride, and the weight of its two neighbours in this share of the interval.
    fn stencil(&self, field: &Field, share: f64) -> Vec<(usize, f64)> {
        self.variances
            .iter()
            .enumerate()
            .map(|(factor, variance)| (field.lattice.stride(factor), 0.5 * variance * share))
            .collect()
    }
}

impl Field {
    /// The runs of inner nodes along the first factor, each with the colour of its first node.
    fn inner_rows(
        &self,
        factors: usize,
    ) -> impl Iterator<Item = (std::ops::Range<usize>, usize)> + use<> {
        let lattice = self.lattice;
        let place = move |first: usize, factor: usize| {
            (lattice.multiple(first, factor) - lattice.0[factor].low) as usize
        };
        let inner = move |&first: &usize| {
            factors > 0
                && (1..factors)
                    .all(|factor| (1..lattice.0[factor].len - 1).contains(&place(first, factor)))
        };
        lattice.lines(0).filter(inner).map(move |first| {
            (
                first + 1..first + lattice.0[0].len - 1,
                (1..factors).map(|factor| place(first, factor)).sum(),
            )
        })
    }

    fn explicit(&mut self, stencil: &[(usize, f64)], steps: usize) {
        let own = 1.0 - 2.0 * stencil.iter().map(|arm| arm.1).sum::<f64>();
        let (rows, mut next): (Vec<_>, _) =
            (self.inner_rows(stencil.len()).collect(), self.values.clone());
        for _ in 0..steps {
            for (row, _) in &rows {
                let next = &mut next[row.clone()];
                next.iter_mut()
                    .zip(&self.values[row.start..])
                    .for_each(|(next, value)| *next = own * value);
                for &(stride, weight) in stencil {
                    let neighbours = self.values[row.start - stride..]
                        .iter()
                        .zip(&self.values[row.start + stride..]);
                    next.iter_mut()
                        .zip(neighbours)
                        .for_each(|(next, (below, above))| *next += weight * (below + above));
                }
            }
            std::mem::swap(&mut self.values, &mut next);
        }
    }
}
