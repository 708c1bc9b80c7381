//! Convolution with the exact Gaussian law, one factor at a time.

use super::Interval;
use crate::lattice::Lattice;

/// Under this variance, in squared spacings, samples of the Gaussian do not have its moments.
const RESOLVED: f64 = 0.6;

impl Interval {
    pub(super) fn convolve(&self, mut values: Vec<f64>) -> Vec<f64> {
        let mut lattice = self.later;
        for (factor, &variance) in self.variances.iter().enumerate() {
            let mut target = lattice;
            target.0[factor] = self.earlier.0[factor];
            values = along(
                factor,
                &kernel(variance, self.reach),
                &values,
                &lattice,
                &target,
            );
            lattice = target;
        }
        values
    }
}

fn kernel(variance: f64, reach: f64) -> Vec<f64> {
    if variance < RESOLVED {
        // Only forced nodes are this coarse. Three points then keep the variance.
        return vec![0.5 * variance, 1.0 - variance, 0.5 * variance];
    }
    let half = ((reach + 2.0) * variance.sqrt()).ceil() as i32;
    let heights: Vec<f64> = (-half..=half)
        .map(|offset| (-0.5 * f64::from(offset).powi(2) / variance).exp())
        .collect();
    let total: f64 = heights.iter().sum();
    heights.into_iter().map(|height| height / total).collect()
}

fn along(factor: usize, kernel: &[f64], values: &[f64], from: &Lattice, to: &Lattice) -> Vec<f64> {
    let (stride, source, target) = (
        from.stride(factor),
        from.0[factor].multiples(),
        to.0[factor].multiples(),
    );
    let mut sums = vec![0.0; to.len()];
    for (values, sums) in values
        .chunks(stride * source.len())
        .zip(sums.chunks_mut(stride * target.len()))
    {
        // For one offset, all the nodes that it reaches lie side by side.
        for (offset, &weight) in (-(kernel.len() as isize / 2)..).zip(kernel) {
            let first = target.start.max(source.start - offset);
            if first < target.end && first + offset < source.end {
                let (sums, values) = (
                    &mut sums[(first - target.start) as usize * stride..],
                    &values[(first + offset - source.start) as usize * stride..],
                );
                sums.iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        }
    }
    sums
}
