//! Common random numbers for two grids of steps, one of which refines the other.
//!
//! With A the root of a step's covariance and Z its normals, a coarse step takes the normals A⁺ Σ A_k Z_k. The sum is
//! over the fine steps k inside it, and A⁺ is the left inverse of the coarse step's root.

use lmm_math::Lanes;
use lmm_math::linalg::left_inverse;
use lmm_math::simd::PackedMatrix;

use crate::variance::VarianceSteps;
use crate::{Error, Evolver, Increments};

/// A fine step's mean stochastic variance is raised to this floor, as it is when the rates take that step.
const LEAST_VARIANCE: f64 = 1e-12;

/// Adds up each forward's Gaussian increments over the fine steps, and finds the normals that give
/// those sums in one coarse step. Both grids then follow one Brownian path.
#[derive(Debug)]
pub struct Coupling {
    steps: Vec<CoarseStep>,
    variance: Option<VarianceCoupling>,
}

#[derive(Debug)]
struct CoarseStep {
    fine_steps: Vec<FineStep>,
    /// Takes the forwards' Gaussian increments over the step to the step's normals.
    to_normals: PackedMatrix,
}

/// One of the fine steps inside a coarse step.
#[derive(Debug)]
struct FineStep {
    /// The step's index in the fine grid.
    index: usize,
    /// The number of forwards that have fixed since the coarse step began.
    fixed_forwards: usize,
    root: PackedMatrix,
}

/// How the coarse grid follows the fine path of a stochastic variance.
#[derive(Debug)]
struct VarianceCoupling {
    fine_steps: VarianceSteps,
    /// For each coarse cut, the fine cut that ends nearest to it.
    nearest_cuts: Vec<usize>,
}

/// One thread's working space for a [`Coupling`].
#[derive(Clone, Debug)]
pub struct CoarseIncrements {
    /// Each forward's Gaussian increment over the coarse step in hand.
    sums: Vec<Lanes>,
    /// A stochastic variance at the end of each fine cut.
    cut_variances: Vec<Lanes>,
    /// The root of a stochastic variance's mean over each fine step; empty in a model without one.
    volatilities: Vec<Lanes>,
    /// One fine step's normals, times that step's entry in `volatilities`.
    scaled_normals: Vec<Lanes>,
    increments: Increments,
}

impl CoarseIncrements {
    /// Working space for the steps of the coarse evolver.
    pub fn new(coarse: &Evolver) -> Self {
        let mut increments = coarse.increments();
        increments.is_variance_given = true;
        Self {
            sums: vec![Lanes::ZERO; coarse.evolution().forwards()],
            cut_variances: Vec::new(),
            volatilities: Vec::new(),
            scaled_normals: Vec::new(),
            increments,
        }
    }
}

impl Coupling {
    /// Couples two evolvers. Every time of the coarse grid must be one of the fine grid's.
    pub fn new(fine: &Evolver, coarse: &Evolver) -> Result<Self, Error> {
        let variance = if fine.model().variance().is_some() {
            Some(VarianceCoupling::new(
                &fine.variance_steps,
                &coarse.variance_steps,
            ))
        } else {
            None
        };
        let fine = fine.evolution();
        let coarse = coarse.evolution();
        if fine.forwards() != coarse.forwards() {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        let mut remaining = fine.times().zip(fine.roots()).enumerate().peekable();
        let mut steps = Vec::new();
        for (coarse_end, coarse_root) in coarse.times().zip(coarse.roots()) {
            let mut fine_steps = Vec::new();
            while let Some((index, (_, root))) =
                remaining.next_if(|(_, (end, _))| *end <= coarse_end)
            {
                fine_steps.push(FineStep {
                    index,
                    fixed_forwards: coarse_root.nrows() - root.nrows(),
                    root: PackedMatrix::from_array(root),
                });
            }
            let to_normals = left_inverse(coarse_root).map_err(lmm_drift::Error::from)?;
            steps.push(CoarseStep {
                fine_steps,
                to_normals: PackedMatrix::from_array(to_normals.view()),
            });
        }
        Ok(Self { steps, variance })
    }

    /// The coarse steps' normals that go with the fine steps' normals.
    pub fn apply<'a>(&self, fine: &Increments, coarse: &'a mut CoarseIncrements) -> &'a Increments {
        if let Some(variance) = &self.variance {
            variance.follow_fine_path(fine, coarse);
        }
        for (index, step) in self.steps.iter().enumerate() {
            step.sum_increments(fine, coarse);
            step.to_normals
                .multiply(&coarse.sums, coarse.increments.step_mut(index));
            if let Some(variance) = &self.variance {
                coarse.increments.variance_moves[index] = step.variance_move(fine);
                // Given the variance, these must be standard normals again. The coarse step then scales them by its own
                // mean.
                let mean_variance = step.mean_variance(&variance.fine_steps, &coarse.volatilities);
                let volatility = mean_variance.sqrt();
                for normal in coarse.increments.step_mut(index) {
                    *normal /= volatility;
                }
            }
        }
        &coarse.increments
    }
}

impl CoarseStep {
    /// Writes each forward's sum of Gaussian increments over the fine steps into `coarse.sums`.
    #[inline]
    fn sum_increments(&self, fine: &Increments, coarse: &mut CoarseIncrements) {
        coarse.sums.fill(Lanes::ZERO);
        for step in &self.fine_steps {
            let mut normals = fine.step(step.index);
            if let Some(&volatility) = coarse.volatilities.get(step.index) {
                coarse.scaled_normals.clear();
                coarse
                    .scaled_normals
                    .extend(normals.iter().map(|normal| *normal * volatility));
                normals = &coarse.scaled_normals;
            }
            step.root
                .multiply_add(normals, &mut coarse.sums[step.fixed_forwards..]);
        }
    }

    /// The move of a stochastic variance's Brownian motion over the coarse step.
    #[inline]
    fn variance_move(&self, fine: &Increments) -> Lanes {
        let mut sum = Lanes::ZERO;
        for step in &self.fine_steps {
            sum += fine.variance_moves[step.index];
        }
        sum
    }

    /// The mean of the fine path's stochastic variance over the coarse step.
    #[inline]
    fn mean_variance(&self, variance_steps: &VarianceSteps, volatilities: &[Lanes]) -> Lanes {
        let years_of = |step: &FineStep| variance_steps.years(step.index);
        let mut integral = Lanes::ZERO;
        for step in &self.fine_steps {
            let volatility = volatilities[step.index];
            integral += volatility * volatility * years_of(step);
        }
        integral / self.fine_steps.iter().map(years_of).sum::<f64>()
    }
}

impl VarianceCoupling {
    fn new(fine: &VarianceSteps, coarse: &VarianceSteps) -> Self {
        // The nearest cut's index is the number of midpoints between the ends of fine cuts that come before the time.
        let nearest_cut = |time: f64| {
            let midpoints = fine
                .cuts
                .windows(2)
                .map(|pair| pair[0].end.midpoint(pair[1].end));
            midpoints.take_while(|&midpoint| midpoint < time).count()
        };
        Self {
            fine_steps: fine.clone(),
            nearest_cuts: coarse.cuts.iter().map(|cut| nearest_cut(cut.end)).collect(),
        }
    }

    /// Draws the variance's fine path, and gives each coarse cut its value on that path. The coarse steps then integrate
    /// the path on their own points.
    fn follow_fine_path(&self, fine: &Increments, coarse: &mut CoarseIncrements) {
        let mut variance = Lanes::ONE;
        coarse.cut_variances.clear();
        coarse.volatilities.clear();
        for step in 0..self.fine_steps.rate_steps() {
            let mean = self
                .fine_steps
                .advance(step, &mut variance, |cut, _, start| {
                    let normal = &fine.variance_rows[coarse.cut_variances.len()];
                    let end = cut.draw_end(start, normal, fine.precision);
                    coarse.cut_variances.push(end);
                    end
                });
            coarse.volatilities.push(mean.max(LEAST_VARIANCE).sqrt());
        }
        for (end, &cut) in coarse
            .increments
            .variance_rows
            .iter_mut()
            .zip(&self.nearest_cuts)
        {
            *end = coarse.cut_variances[cut];
        }
    }
}
