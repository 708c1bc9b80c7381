//! Convolution with the exact Gaussian law, one factor at a time.
//!
//! Along a factor that gains a variance of v squared spacings, the earlier value at node i is Σₖ wₖ × (later value at
//! node i + k). The weights wₖ are in proportion to exp(−k² / 2v), and add up to one.

use super::Interval;
use crate::lattice::Lattice;

/// Under this variance, in squared spacings, samples of the Gaussian do not have its moments.
const RESOLVED: f64 = 0.6;

impl Interval {
    pub(super) fn convolve(&self, mut values: Vec<f64>) -> Vec<f64> {
        let mut lattice = self.later;
        for (factor, &variance) in self.variances.iter().enumerate() {
            let mut target = lattice;
            target.axes[factor] = self.earlier.axes[factor];
            let kernel = kernel(variance, self.reach);
            values = convolve_along(factor, &kernel, &values, &lattice, &target);
            lattice = target;
        }
        values
    }
}

/// The weights, centred on the middle one. They run two standard deviations beyond `reach`.
fn kernel(variance: f64, reach: f64) -> Vec<f64> {
    if variance < RESOLVED {
        // Only forced nodes are this coarse. Three points then keep the variance.
        return vec![0.5 * variance, 1.0 - variance, 0.5 * variance];
    }
    let half_width = ((reach + 2.0) * variance.sqrt()).ceil() as i32;
    let heights: Vec<f64> = (-half_width..=half_width)
        .map(|offset| (-0.5 * f64::from(offset).powi(2) / variance).exp())
        .collect();
    let total: f64 = heights.iter().sum();
    heights.into_iter().map(|height| height / total).collect()
}

/// Convolves values along one factor. The two lattices differ only in that factor.
fn convolve_along(
    factor: usize,
    kernel: &[f64],
    values: &[f64],
    from: &Lattice,
    to: &Lattice,
) -> Vec<f64> {
    let stride = from.stride(factor);
    let source = from.axes[factor].multiples();
    let target = to.axes[factor].multiples();
    let lowest_offset = -(kernel.len() as isize / 2);
    let mut sums = vec![0.0; to.len()];
    let source_blocks = values.chunks(stride * source.len());
    let target_blocks = sums.chunks_mut(stride * target.len());
    for (source_block, target_block) in source_blocks.zip(target_blocks) {
        // For one offset, all the nodes that it reaches lie side by side.
        for (offset, &weight) in (lowest_offset..).zip(kernel) {
            let first = target.start.max(source.start - offset);
            if first < target.end && first + offset < source.end {
                let sums = &mut target_block[(first - target.start) as usize * stride..];
                let values = &source_block[(first + offset - source.start) as usize * stride..];
                for (sum, value) in sums.iter_mut().zip(values) {
                    *sum += weight * value;
                }
            }
        }
    }
    sums
}
