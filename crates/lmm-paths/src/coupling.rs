//! Common random numbers for two grids of steps, one of which refines the other.

use lmm_math::Lanes;
use lmm_math::linalg::left_inverse;
use lmm_math::simd::PackedMatrix;

use crate::variance::VarianceSteps;
use crate::{Error, Evolver, Increments};

/// Adds up each forward's Gaussian increments over the fine steps, and finds the normals that give
/// those sums in one coarse step. Both grids then follow one Brownian path.
#[derive(Debug)]
pub struct Coupling {
    steps: Vec<CoarseStep>,
    /// Under a stochastic variance: its fine steps, and the one of those that ends nearest to each coarse one.
    variances: Option<(VarianceSteps, Vec<usize>)>,
}

#[derive(Debug)]
struct CoarseStep {
    /// Each fine step's number, the forwards that have fixed since the coarse step began, and its root.
    parts: Vec<(usize, usize, PackedMatrix)>,
    to_normals: PackedMatrix,
}

/// One thread's working space for a [`Coupling`].
#[derive(Clone, Debug)]
pub struct CoarseIncrements {
    sums: Vec<Lanes>,
    /// The variance at the end of each of its fine steps, and the root of its mean in each of the rates'.
    ends: Vec<Lanes>,
    roots: Vec<Lanes>,
    normals: Vec<Lanes>,
    increments: Increments,
}

impl CoarseIncrements {
    /// For the coarse steps.
    pub fn new(coarse: &Evolver) -> Self {
        let mut increments = coarse.increments();
        increments.is_variance_given = true;
        Self {
            sums: vec![Lanes::ZERO; coarse.evolution().forwards()],
            ends: Vec::new(),
            roots: Vec::new(),
            normals: Vec::new(),
            increments,
        }
    }
}

impl Coupling {
    /// Every time of the coarse grid must be one of the fine grid's.
    pub fn new(fine: &Evolver, coarse: &Evolver) -> Result<Self, Error> {
        let variances = fine.model().variance().map(|_| {
            let (own, ends) = (
                &fine.variance_steps.cuts,
                coarse.variance_steps.cuts.iter().map(|cut| cut.end),
            );
            let nearest = |end: f64| {
                (1..own.len())
                    .take_while(|&cut| own[cut - 1].end.midpoint(own[cut].end) < end)
                    .count()
            };
            (fine.variance_steps.clone(), ends.map(nearest).collect())
        });
        let (fine, coarse) = (fine.evolution(), coarse.evolution());
        if fine.forwards() != coarse.forwards() {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        let mut fine_steps = fine.times().zip(fine.roots()).enumerate().peekable();
        let mut steps = Vec::new();
        for (end, root) in coarse.times().zip(coarse.roots()) {
            let within = std::iter::from_fn(|| fine_steps.next_if(|(_, (time, _))| *time <= end));
            let parts = within
                .map(|(step, (_, part))| {
                    (
                        step,
                        root.nrows() - part.nrows(),
                        PackedMatrix::from_array(part),
                    )
                })
                .collect();
            let to_normals = left_inverse(root).map_err(lmm_drift::Error::from)?;
            steps.push(CoarseStep {
                parts,
                to_normals: PackedMatrix::from_array(to_normals.view()),
            });
        }
        Ok(Self { steps, variances })
    }

    /// The coarse steps' normals that go with the fine steps'.
    pub fn apply<'a>(&self, fine: &Increments, coarse: &'a mut CoarseIncrements) -> &'a Increments {
        self.follow_variance(fine, coarse);
        for (number, step) in self.steps.iter().enumerate() {
            coarse.sums.fill(Lanes::ZERO);
            for (fine_step, fixed, root) in &step.parts {
                let mut normals = fine.step(*fine_step);
                if let Some(&size) = coarse.roots.get(*fine_step) {
                    coarse.normals.clear();
                    coarse
                        .normals
                        .extend(normals.iter().map(|normal| *normal * size));
                    normals = &coarse.normals;
                }
                root.multiply_add(normals, &mut coarse.sums[*fixed..]);
            }
            step.to_normals
                .multiply(&coarse.sums, coarse.increments.step_mut(number));
            if let Some((own, _)) = &self.variances {
                coarse.increments.variance_moves[number] = step
                    .parts
                    .iter()
                    .fold(Lanes::ZERO, |sum, part| sum + fine.variance_moves[part.0]);
                // Given the variance, these must be standard normals again. The coarse step then scales them by its own mean.
                let lengths = step.parts.iter().map(|part| own.years(part.0));
                let mean =
                    step.parts.iter().zip(lengths.clone()).fold(
                        Lanes::ZERO,
                        |sum, (part, years)| {
                            sum + coarse.roots[part.0] * coarse.roots[part.0] * years
                        },
                    ) / lengths.sum::<f64>();
                coarse
                    .increments
                    .step_mut(number)
                    .iter_mut()
                    .for_each(|normal| *normal /= mean.sqrt());
            }
        }
        &coarse.increments
    }

    /// The coarse steps take the fine path of a stochastic variance, and integrate it on their own points.
    fn follow_variance(&self, fine: &Increments, coarse: &mut CoarseIncrements) {
        let Some((steps, nearest)) = &self.variances else {
            return;
        };
        let mut variance = Lanes::ONE;
        coarse.ends.clear();
        coarse.roots.clear();
        for step in 0..steps.firsts.len() - 1 {
            let mean = steps.advance(step, &mut variance, |cut, _, start| {
                coarse
                    .ends
                    .push(cut.drawn(start, &fine.of_variance[coarse.ends.len()]));
                coarse.ends[coarse.ends.len() - 1]
            });
            coarse.roots.push(mean.max(1e-12).sqrt());
        }
        coarse
            .increments
            .of_variance
            .iter_mut()
            .zip(nearest)
            .for_each(|(end, &cut)| *end = coarse.ends[cut]);
    }
}
