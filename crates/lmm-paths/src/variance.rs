//! The steps of a stochastic variance, by Andersen's quadratic-exponential scheme (2008).

use lmm_core::StochasticVariance;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};

/// No step is longer than this share of the time to the end of the rates' step, nor than so many times 1 / κ.
const SHARE_OF_TIME: f64 = 0.125;
const REVERSION: f64 = 0.2;
/// Andersen's switch between his two forms, in variance over squared mean.
const EXPONENTIAL_FROM: f64 = 1.5;

/// The variance's own steps, which cut those of the rates. Early ones are short, since there the variance starts from a known level.
#[derive(Clone, Debug, Default)]
pub(crate) struct VarianceSteps {
    pub cuts: Vec<Cut>,
    /// For each of the rates' steps, its first cut; and then their number.
    pub firsts: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    pub end: f64,
    years: f64,
    decay: f64,
    /// See [`StochasticVariance::conditional_variance`].
    spread: [f64; 2],
    /// The weight of each end in the integral. It is nearly a trapezoid's, and gives the exact mean from any start.
    edge: f64,
}

impl VarianceSteps {
    /// Within steps that end at these times. With `like`, the cuts are those.
    pub fn new(variance: StochasticVariance, times: &[f64], like: Option<&Self>) -> Self {
        let (kappa, mut steps) = (
            variance.kappa(),
            Self {
                cuts: Vec::new(),
                firsts: vec![0],
            },
        );
        for (step, (start, &end)) in [&0.0].into_iter().chain(times).zip(times).enumerate() {
            let needed = ((end - start) / (SHARE_OF_TIME * end).min(REVERSION / kappa) - 1e-9)
                .ceil()
                .max(1.0) as usize;
            let count = like.map_or(needed, |like| like.of_step(step).len());
            let years = (end - start) / count as f64;
            let cut = |number: usize| Cut {
                end: end - years * (count - number) as f64,
                years,
                decay: (-kappa * years).exp(),
                spread: variance.conditional_variance(years),
                edge: (0.5 * kappa * years).tanh() / kappa,
            };
            steps.cuts.extend((1..=count).map(cut));
            steps.firsts.push(steps.cuts.len());
        }
        steps
    }

    pub fn of_step(&self, step: usize) -> &[Cut] {
        &self.cuts[self.firsts[step]..self.firsts[step + 1]]
    }

    pub fn years(&self, step: usize) -> f64 {
        self.of_step(step).iter().map(|cut| cut.years).sum()
    }

    /// Adds up the cuts' normals into the Brownian move of each of the rates' steps.
    pub fn write_moves(&self, normals: &[Lanes], moves: &mut [Lanes]) {
        for (step, (ends, moved)) in self.firsts.windows(2).zip(moves).enumerate() {
            *moved = self.brownian_move(step, &normals[ends[0]..ends[1]]);
        }
    }

    /// The Brownian move over one of the rates' steps, from the normals of its cuts.
    pub fn brownian_move(&self, step: usize, normals: &[Lanes]) -> Lanes {
        let sum = normals
            .iter()
            .fold(Lanes::ZERO, |sum, normal| sum + *normal);
        sum * self.of_step(step)[0].years.sqrt()
    }

    /// Takes the variance through one of the rates' steps, and returns its mean there. `next` gives it at each cut's end, from
    /// the cut, its number within the step, and its start.
    #[inline]
    pub fn advance(
        &self,
        step: usize,
        variance: &mut Lanes,
        mut next: impl FnMut(&Cut, usize, &Lanes) -> Lanes,
    ) -> Lanes {
        let (cuts, mut ends) = (self.of_step(step), Lanes::ZERO);
        for (number, cut) in cuts.iter().enumerate() {
            let end = next(cut, number, variance);
            ends += end + std::mem::replace(variance, end);
        }
        let weight = cuts[0].edge / cuts[0].years;
        ends * (weight / cuts.len() as f64) + (1.0 - 2.0 * weight)
    }
}

impl Cut {
    /// The variance at its end, with the exact mean and variance given that at its start.
    pub fn drawn(&self, start: &Lanes, normal: &Lanes) -> Lanes {
        dispatch!(simd => self.quadratic_or_exponential(simd, start, normal))
    }

    #[inline(always)]
    fn quadratic_or_exponential<S: Simd>(&self, simd: S, start: &Lanes, normal: &Lanes) -> Lanes {
        let start = Wide::load(simd, start);
        let mean = start.mul_add(self.decay, 1.0 - self.decay).max(1e-30);
        let relative = start
            .mul_add(self.spread[0], self.spread[1])
            .divide_in_pairs(mean * mean);
        // mean × (√(1 − share) + √share × normal)², where share (2 − share) = relative / 2.
        let kept = relative.min(EXPONENTIAL_FROM).mul_add(-0.5, 1.0).sqrt();
        let share = (relative.min(EXPONENTIAL_FROM) * 0.5).divide_in_pairs(kept + 1.0);
        let root = share.sqrt().mul_add(normal, kept.sqrt());
        let quadratic = mean * root * root;
        if !relative.any_above(EXPONENTIAL_FROM) {
            return quadratic.to_lanes();
        }
        let (spread, tail) = (
            relative.mul_add(0.5, 0.5),
            (-*normal).normal_cdf_and_pdf().0,
        );
        let exponential =
            (spread * &tail).max(f64::MIN_POSITIVE).min(1.0).ln() * spread * mean * -1.0;
        relative
            .if_above(EXPONENTIAL_FROM, exponential, quadratic)
            .abs()
            .to_lanes()
    }
}
