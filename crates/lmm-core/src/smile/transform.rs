//! The Laplace transform of the integrated variance, from its Riccati equations, with its derivatives.
//!
//! E exp(−sV) = exp(−A − B), where B′ = sσ² − κB − η²B²/2 and A′ = κB, going back from zero at the expiry.

use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};

use super::{StochasticVariance, Stretch};

/// What one stretch leaves for the way forward again.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// √(κ² + 2η²sσ²), and exp(−years × that).
    root: Lanes,
    decay: Lanes,
    /// Where B would settle, and how far it starts from there.
    limit: Lanes,
    gap: Lanes,
    /// η² gap (1 − decay) / (2 root), and the logarithm of one more.
    growth: Lanes,
    log: Lanes,
}

/// The transform at each of the points `s`. `steps` has room for each stretch.
#[inline(always)]
pub(super) fn transform<S: Simd>(
    simd: S,
    variance: StochasticVariance,
    stretches: &[Stretch],
    s: &Lanes,
    steps: &mut [Step],
) -> Lanes {
    let (kappa, squared, one) = (
        variance.kappa(),
        variance.eta().powi(2),
        Wide::splat(simd, 1.0),
    );
    let (mut a, mut b) = (Wide::splat(simd, 0.0), Wide::splat(simd, 0.0));
    for (stretch, step) in stretches.iter().zip(steps).rev() {
        let twice_rate = Wide::load(simd, s) * (2.0 * stretch.variance / stretch.years);
        let root = twice_rate.mul_add(squared, kappa * kappa).sqrt();
        let (limit, decay) = (
            twice_rate.divide_in_pairs(root + kappa),
            (root * -stretch.years).exp(),
        );
        let gap = b - limit;
        let growth = (gap * (one - decay) * (0.5 * squared)).divide_in_pairs(root);
        let series = growth * growth.polynomial(&[1.0, -0.5, 1.0 / 3.0, -0.25]);
        let log = growth.abs().if_above(1e-3, (growth + 1.0).ln(), series);
        a = log
            .mul_add(2.0 / squared, limit * stretch.years)
            .mul_add(kappa, a);
        b = limit + (gap * decay).divide_in_pairs(growth + 1.0);
        for (value, kept) in [
            (root, &mut step.root),
            (decay, &mut step.decay),
            (limit, &mut step.limit),
            (gap, &mut step.gap),
            (growth, &mut step.growth),
            (log, &mut step.log),
        ] {
            value.store(kept);
        }
    }
    ((a + b) * -1.0).exp().to_lanes()
}

/// After [`transform`], writes the derivatives of A + B: in each stretch's variance, and then in κ and η.
#[inline(always)]
pub(super) fn exponent_slopes<S: Simd>(
    simd: S,
    variance: StochasticVariance,
    stretches: &[Stretch],
    s: &Lanes,
    steps: &[Step],
    slopes: &mut [Lanes],
) {
    let (kappa, squared, one) = (
        variance.kappa(),
        variance.eta().powi(2),
        Wide::splat(simd, 1.0),
    );
    let (mut in_b, mut in_kappa, mut in_squared) =
        (one, Wide::splat(simd, 0.0), Wide::splat(simd, 0.0));
    for ((&Stretch { years, variance }, step), slope) in
        stretches.iter().zip(steps).zip(&mut *slopes)
    {
        let (decay, limit, gap) = (
            Wide::load(simd, &step.decay),
            Wide::load(simd, &step.limit),
            Wide::load(simd, &step.gap),
        );
        let (per_root, shrink) = (
            one.divide_in_pairs(Wide::load(simd, &step.root)),
            one.divide_in_pairs(one + &step.growth),
        );
        let (span, log) = (
            (one - decay) * per_root * 0.5,
            Wide::load(simd, &step.log) * (2.0 / squared),
        );
        let in_growth = shrink * (in_b * gap * decay * shrink).mul_add(-1.0, 2.0 * kappa / squared);
        let in_gap = (in_growth * span).mul_add(squared, in_b * decay * shrink);
        let in_limit = in_b - in_gap + kappa * years;
        let in_span = in_growth * gap * squared;
        let in_root = in_span * (decay * (0.5 * years) - span) * per_root
            - in_b * gap * shrink * decay * years;
        (in_root.mul_add(squared, in_limit) * per_root * s * years.recip()).store(slope);
        in_kappa =
            in_kappa + limit.mul_add(years, log) + (in_root * kappa - in_limit * limit) * per_root;
        in_squared = in_squared + in_growth * gap * span - log * (kappa / squared)
            + (in_root * s * (variance / years) - in_limit * limit * limit * 0.5) * per_root;
        in_b = in_gap;
    }
    in_kappa.store(&mut slopes[stretches.len()]);
    (in_squared * (2.0 * variance.eta())).store(&mut slopes[stretches.len() + 1]);
}
