//! The steps of a stochastic variance, by Andersen's quadratic-exponential scheme (2008).
//!
//! The variance z starts at one, and reverts to one at the speed κ. Each step of the rates is divided into equal *cuts*.
//! Over a cut, z is drawn from a law with the exact conditional mean m and variance s². With ψ = s² / m², that law is a
//! squared normal where ψ is small, and otherwise a mass at zero with an exponential tail.

use std::ops::Range;

use lmm_core::StochasticVariance;
use lmm_math::simd::{Row, Simd, SingleLanes, Vector, Wide, dispatch};
use lmm_math::{Lanes, Precision};

use crate::steps::CUT_ROUNDING;

/// No cut is longer than this share of the time from today to the end of the rates' step.
const LONGEST_SHARE_OF_TIME: f64 = 0.125;
/// No cut is longer than this share of the time of reversion, 1 / κ.
const LONGEST_SHARE_OF_REVERSION: f64 = 0.2;
/// Andersen's scheme switches from its quadratic form to its exponential one at this ψ.
const EXPONENTIAL_FROM: f64 = 1.5;
/// The conditional mean is raised to this floor, since ψ divides by its square.
const LEAST_MEAN: f64 = 1e-9;

/// The cuts of all steps. Early cuts are short, since there the variance starts from a known level.
#[derive(Clone, Debug, Default)]
pub(crate) struct VarianceSteps {
    pub cuts: Vec<Cut>,
    /// The index of each step's first cut, and then the number of cuts. It is empty without a stochastic variance.
    first_cuts: Vec<usize>,
}

/// One step of the variance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    pub end: f64,
    years: f64,
    /// The share of a deviation from one that is left at the cut's end: exp(−κ × years).
    decay: f64,
    /// The conditional variance s² is this slope times z at the cut's start, plus `variance_intercept`.
    variance_slope: f64,
    variance_intercept: f64,
    /// The weight of z at each end in the integral of z. It is nearly a trapezoid's, and gives the exact mean from any
    /// start.
    end_weight: f64,
}

impl VarianceSteps {
    /// Cuts the steps that end at these times. With a `leader`, each step gets as many cuts as the leader's has.
    pub fn new(variance: StochasticVariance, times: &[f64], leader: Option<&Self>) -> Self {
        let kappa = variance.kappa();
        let mut cuts = Vec::new();
        let mut first_cuts = vec![0];
        let mut start = 0.0;
        for (step, &end) in times.iter().enumerate() {
            let count = match leader {
                Some(leader) => leader.cuts_of(step).len(),
                None => {
                    let longest =
                        (LONGEST_SHARE_OF_TIME * end).min(LONGEST_SHARE_OF_REVERSION / kappa);
                    ((end - start) / longest - CUT_ROUNDING).ceil().max(1.0) as usize
                }
            };
            let years = (end - start) / count as f64;
            let [variance_slope, variance_intercept] = variance.conditional_variance(years);
            for number in 1..=count {
                cuts.push(Cut {
                    end: end - years * (count - number) as f64,
                    years,
                    decay: (-kappa * years).exp(),
                    variance_slope,
                    variance_intercept,
                    end_weight: (0.5 * kappa * years).tanh() / kappa,
                });
            }
            first_cuts.push(cuts.len());
            start = end;
        }
        Self { cuts, first_cuts }
    }

    /// Whether these are the steps of a model with a stochastic variance.
    pub fn is_stochastic(&self) -> bool {
        !self.first_cuts.is_empty()
    }

    /// The number of the rates' steps, in a model with a stochastic variance.
    pub fn rate_steps(&self) -> usize {
        self.first_cuts.len() - 1
    }

    /// The index of the first cut of one of the rates' steps.
    #[inline]
    pub fn first_cut(&self, step: usize) -> usize {
        self.first_cuts[step]
    }

    /// The indices of the cuts of one of the rates' steps.
    #[inline]
    pub fn cut_range(&self, step: usize) -> Range<usize> {
        self.first_cuts[step]..self.first_cuts[step + 1]
    }

    fn cuts_of(&self, step: usize) -> &[Cut] {
        &self.cuts[self.cut_range(step)]
    }

    /// The length of one of the rates' steps.
    pub fn years(&self, step: usize) -> f64 {
        self.cuts_of(step).iter().map(|cut| cut.years).sum()
    }

    /// Adds up the cuts' normals into the Brownian move of each of the rates' steps.
    pub fn write_moves(&self, normals: &[Lanes], moves: &mut [Lanes]) {
        for (step, (bounds, step_move)) in self.first_cuts.windows(2).zip(moves).enumerate() {
            *step_move = self.brownian_move(step, &normals[bounds[0]..bounds[1]]);
        }
    }

    /// The Brownian move over one of the rates' steps, from the normals of its cuts.
    pub fn brownian_move(&self, step: usize, normals: &[Lanes]) -> Lanes {
        let sum = normals
            .iter()
            .fold(Lanes::ZERO, |sum, normal| sum + *normal);
        sum * self.cuts_of(step)[0].years.sqrt()
    }

    /// Takes the variance through one of the rates' steps, and returns its mean over that step.
    ///
    /// `end_of_cut(cut, number, start)` gives the variance at a cut's end, from the cut, its number within the step, and
    /// the variance at its start.
    #[inline]
    pub fn advance(
        &self,
        step: usize,
        variance: &mut Lanes,
        mut end_of_cut: impl FnMut(&Cut, usize, &Lanes) -> Lanes,
    ) -> Lanes {
        let cuts = self.cuts_of(step);
        let mut sum_of_ends = Lanes::ZERO;
        for (number, cut) in cuts.iter().enumerate() {
            let end = end_of_cut(cut, number, variance);
            sum_of_ends += end + *variance;
            *variance = end;
        }
        // The cuts of a step are equal. The weight that their two ends leave over goes to the long-run level of one.
        let end_share = cuts[0].end_weight / cuts[0].years;
        sum_of_ends * (end_share / cuts.len() as f64) + (1.0 - 2.0 * end_share)
    }
}

impl Cut {
    /// Draws the variance at the cut's end, with the exact mean and variance given its value at the start.
    pub fn draw_end(&self, start: &Lanes, normal: &Lanes, precision: Precision) -> Lanes {
        match precision {
            Precision::Single => {
                dispatch!(simd => self.quadratic_or_exponential::<_, SingleLanes>(simd, start, normal))
            }
            Precision::Double => {
                dispatch!(simd => self.quadratic_or_exponential::<_, Lanes>(simd, start, normal))
            }
        }
    }

    #[inline(always)]
    fn quadratic_or_exponential<S: Simd, R: Row>(
        &self,
        simd: S,
        start: &Lanes,
        normal: &Lanes,
    ) -> Lanes {
        let start = Vector::<S, R>::narrowed(Wide::load(simd, start));
        let normal = Vector::<S, R>::narrowed(Wide::load(simd, normal));
        let mean = start.mul_add(self.decay, 1.0 - self.decay).max(LEAST_MEAN);
        let variance = start.mul_add(self.variance_slope, self.variance_intercept);
        let psi = variance.divide_in_pairs(mean * mean);

        // The quadratic form is mean × (√(1 − share) + √share × normal)², where share (2 − share) = ψ / 2.
        let capped_psi = psi.min(EXPONENTIAL_FROM);
        let fixed_share = capped_psi.mul_add(-0.5, 1.0).sqrt();
        let random_share = (capped_psi * 0.5).divide_in_pairs(fixed_share + 1.0);
        let root = random_share.sqrt().mul_add(normal, fixed_share.sqrt());
        let quadratic = mean * root * root;
        if !psi.any_above(EXPONENTIAL_FROM) {
            return quadratic.to_lanes();
        }

        // The exponential form is above zero with the probability 2 / (ψ + 1), which is its survival.
        let inverse_survival = psi.mul_add(0.5, 0.5);
        let (upper_tail, _) = (normal * -1.0).normal_cdf_and_pdf();
        let tail_given_survival = (inverse_survival * upper_tail)
            .max(R::MIN_POSITIVE)
            .min(1.0);
        let exponential = tail_given_survival.ln() * inverse_survival * mean * -1.0;
        psi.if_above(EXPONENTIAL_FROM, exponential, quadratic)
            .abs()
            .to_lanes()
    }
}
