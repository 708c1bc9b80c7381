//! The Laplace transform of the integrated variance, from its Riccati equations, with its derivatives.
//!
//! E exp(−sV) = exp(−A − B), where B′ = sσ² − κB − η²B²/2 and A′ = κB, going back from zero at the expiry. Over a
//! stretch of t years with a constant σ, the equations have a closed form:
//!
//! ```text
//! root  = √(κ² + 2η²sσ²)         limit  = 2sσ² / (root + κ)
//! decay = exp(−root t)           gap    = B − limit
//!                                growth = η² gap (1 − decay) / (2 root)
//! A ← A + κ (limit t + 2 ln(1 + growth) / η²)
//! B ← limit + gap decay / (1 + growth)
//! ```
//!
//! Each lane holds one point s. The derivatives come from an adjoint pass through those formulas, forward in time.

use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide};

use super::{StochasticVariance, Stretch};

/// Up to this size of x, ln(1 + x) comes from its series, since adding one would lose the digits of x.
const LOG_SERIES_LIMIT: f64 = 1e-3;
/// The first coefficients of the series of ln(1 + x) / x.
const LOG_SERIES: [f64; 4] = [1.0, -0.5, 1.0 / 3.0, -0.25];

/// The intermediate values of one stretch, which the adjoint pass needs. The module's formulas define them.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    root: Lanes,
    decay: Lanes,
    /// The value at which B would settle.
    limit: Lanes,
    /// How far B starts from its limit.
    gap: Lanes,
    growth: Lanes,
    /// ln(1 + growth).
    log_growth: Lanes,
}

/// The transform at each of the points `s`. It fills one of the `steps` for each stretch.
#[inline(always)]
pub(super) fn transform<S: Simd>(
    simd: S,
    variance: StochasticVariance,
    stretches: &[Stretch],
    s: &Lanes,
    steps: &mut [Step],
) -> Lanes {
    let kappa = variance.kappa();
    let eta_squared = variance.eta().powi(2);
    let one = Wide::splat(simd, 1.0);
    let mut a = Wide::splat(simd, 0.0);
    let mut b = Wide::splat(simd, 0.0);
    for (stretch, step) in stretches.iter().zip(steps).rev() {
        let twice_rate = Wide::load(simd, s) * (2.0 * stretch.variance / stretch.years);
        let root = twice_rate.mul_add(eta_squared, kappa * kappa).sqrt();
        let limit = twice_rate.divide_in_pairs(root + kappa);
        let decay = (root * -stretch.years).exp();
        let gap = b - limit;
        let growth = (gap * (one - decay) * (0.5 * eta_squared)).divide_in_pairs(root);
        let series = growth * growth.polynomial(&LOG_SERIES);
        let log_growth = growth
            .abs()
            .if_above(LOG_SERIES_LIMIT, (growth + 1.0).ln(), series);

        let integral_of_b = log_growth.mul_add(2.0 / eta_squared, limit * stretch.years);
        a = integral_of_b.mul_add(kappa, a);
        b = limit + (gap * decay).divide_in_pairs(growth + 1.0);

        root.store(&mut step.root);
        decay.store(&mut step.decay);
        limit.store(&mut step.limit);
        gap.store(&mut step.gap);
        growth.store(&mut step.growth);
        log_growth.store(&mut step.log_growth);
    }
    ((a + b) * -1.0).exp().to_lanes()
}

/// Writes the derivatives of A + B to `slopes`: in each stretch's variance, and then in κ and η. The `steps` are
/// those that [`transform`] filled. A variable `in_x` is the derivative of A + B in x.
#[inline(always)]
pub(super) fn exponent_slopes<S: Simd>(
    simd: S,
    variance: StochasticVariance,
    stretches: &[Stretch],
    s: &Lanes,
    steps: &[Step],
    slopes: &mut [Lanes],
) {
    let kappa = variance.kappa();
    let eta_squared = variance.eta().powi(2);
    let one = Wide::splat(simd, 1.0);
    let mut in_b = one;
    let mut in_kappa = Wide::splat(simd, 0.0);
    let mut in_eta_squared = Wide::splat(simd, 0.0);
    for ((stretch, step), slope) in stretches.iter().zip(steps).zip(&mut *slopes) {
        let years = stretch.years;
        let decay = Wide::load(simd, &step.decay);
        let limit = Wide::load(simd, &step.limit);
        let gap = Wide::load(simd, &step.gap);
        let per_root = one.divide_in_pairs(Wide::load(simd, &step.root));
        let shrink = one.divide_in_pairs(one + &step.growth);
        // With this span, growth = η² gap span.
        let span = (one - decay) * per_root * 0.5;
        let log_term = Wide::load(simd, &step.log_growth) * (2.0 / eta_squared);

        let in_growth =
            shrink * (in_b * gap * decay * shrink).mul_add(-1.0, 2.0 * kappa / eta_squared);
        let in_gap = (in_growth * span).mul_add(eta_squared, in_b * decay * shrink);
        let in_limit = in_b - in_gap + kappa * years;
        let in_span = in_growth * gap * eta_squared;
        let in_root = in_span * (decay * (0.5 * years) - span) * per_root
            - in_b * gap * shrink * decay * years;

        let in_variance = in_root.mul_add(eta_squared, in_limit) * per_root * s * years.recip();
        in_variance.store(slope);
        in_kappa = in_kappa
            + limit.mul_add(years, log_term)
            + (in_root * kappa - in_limit * limit) * per_root;
        in_eta_squared = in_eta_squared + in_growth * gap * span - log_term * (kappa / eta_squared)
            + (in_root * s * (stretch.variance / years) - in_limit * limit * limit * 0.5)
                * per_root;
        in_b = in_gap;
    }
    let in_eta = in_eta_squared * (2.0 * variance.eta());
    in_kappa.store(&mut slopes[stretches.len()]);
    in_eta.store(&mut slopes[stretches.len() + 1]);
}
