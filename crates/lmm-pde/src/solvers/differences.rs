//! The papers' two finite-difference schemes.

use super::Interval;
use crate::lattice::Lattice;
use crate::{Error, Settings, Solver};

/// The variance of one step, in squared spacings and summed over the factors. Above 1 the explicit
/// scheme is unstable. The hopscotch is stable for any, but its error grows with the square.
const EXPLICIT_STEP: f64 = 0.8;
const HOPSCOTCH_STEP: f64 = 1.2;
/// The hopscotch weighs the two colours of a chequerboard unequally, and never damps the difference.
/// An explicit step of this variance, before it and after it, wipes that pattern out.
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

    /// The number of equal steps, and the variance of each. Unless they are forced, that variance is
    /// the same on every grid, so that errors can be extrapolated; explicit steps take what is left.
    pub(super) fn time_steps(&self, settings: &Settings) -> Result<(usize, f64), Error> {
        let (explicit, total) = (settings.solver == Solver::Explicit, self.total_variance());
        let undamped = (total - 2.0 * DAMPING_STEP).max(0.0);
        match settings.time_steps {
            Some(steps) if explicit && (steps as f64) < total => Err(Error::Unstable {
                steps,
                needed: total.ceil() as usize,
            }),
            Some(steps) => Ok((
                steps,
                if explicit { total } else { undamped } / steps as f64,
            )),
            None if explicit => Ok(((total / EXPLICIT_STEP) as usize, EXPLICIT_STEP)),
            None => Ok(((undamped / HOPSCOTCH_STEP) as usize, HOPSCOTCH_STEP)),
        }
    }

    pub(super) fn differences(
        &self,
        values: &[f64],
        settings: &Settings,
    ) -> Result<Vec<f64>, Error> {
        let (mut field, (steps, variance)) = (self.field(values), self.time_steps(settings)?);
        let mut left = self.total_variance() - steps as f64 * variance;
        if settings.solver == Solver::Explicit {
            field.explicit(&self.stencil(&field, variance), steps);
        } else if steps > 0 && variance > 0.0 {
            field.explicit(&self.stencil(&field, DAMPING_STEP), 1);
            field.hopscotch(&self.stencil(&field, variance), steps);
            field.explicit(&self.stencil(&field, DAMPING_STEP), 1);
            left -= 2.0 * DAMPING_STEP;
        }
        let last_steps = (left / DAMPING_STEP).ceil();
        field.explicit(
            &self.stencil(&field, left / last_steps),
            last_steps as usize,
        );
        Ok(field.lattice.carry(&field.values, &self.earlier))
    }

    fn field(&self, values: &[f64]) -> Field {
        let lattice = self.later.hull(&self.earlier, self.variances.len());
        Field {
            values: self.later.carry(values, &lattice),
            lattice,
        }
    }

    /// Each factor's stride, and the weight of its two neighbours in a step of this variance.
    fn stencil(&self, field: &Field, variance: f64) -> Vec<(usize, f64)> {
        let weight = |own: f64| 0.5 * variance * own / self.total_variance();
        self.variances
            .iter()
            .enumerate()
            .map(|(factor, &own)| (field.lattice.stride(factor), weight(own)))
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

    /// Each step is explicit on one colour of a chequerboard. It is then implicit on the other, whose
    /// neighbours are all new already. The colours swap from step to step.
    fn hopscotch(&mut self, stencil: &[(usize, f64)], steps: usize) {
        let centre = 2.0 * stencil.iter().map(|arm| arm.1).sum::<f64>();
        let (rows, values): (Vec<_>, _) =
            (self.inner_rows(stencil.len()).collect(), &mut self.values);
        for step in 0..steps {
            for (colour, own, scale) in [
                (step, 1.0 - centre, 1.0),
                (step + 1, 1.0, 1.0 / (1.0 + centre)),
            ] {
                for (row, first_colour) in &rows {
                    for node in (row.start + (colour + first_colour) % 2..row.end).step_by(2) {
                        let neighbours: f64 = stencil
                            .iter()
                            .map(|&(stride, weight)| {
                                weight * (values[node - stride] + values[node + stride])
                            })
                            .sum();
                        values[node] = scale * (own * values[node] + neighbours);
                    }
                }
            }
        }
    }

    fn explicit(&mut self, stencil: &[(usize, f64)], steps: usize) {
        let own = 1.0 - 2.0 * stencil.iter().map(|arm| arm.1).sum::<f64>();
        let (rows, mut next): (Vec<_>, _) = (
            self.inner_rows(stencil.len()).collect(),
            self.values.clone(),
        );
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
