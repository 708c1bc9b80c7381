//! Fits the decision of one exercise date, by the regression of Longstaff and Schwartz (2001).
//!
//! The regression explains the owner's gain from exercise: the exercise value less what the path goes on to pay. Only
//! the sign of the fitted gain matters, so the fit is made in rounds that close in on the exercise boundary. With g the
//! gain that the last round fitted and w a width, a path has the weight 1 / (1 + (g / w)²). The weights depend on the
//! state alone, so they bias nothing. A path's gain also counts as no further from g than some multiple of the usual
//! residual (Huber, 1964), so that one extreme future cannot spoil the rule.

use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{dispatch, gram};
use lmm_math::{LANES, Lanes};
use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::bootstrap::wild_bootstrap;
use super::coordinates::{Moments, coordinates, plain_scaling, robust_scaling};
use crate::running::blocks::total;
use crate::training::quantile::quantile;
use crate::training::rule::{Basis, BasisScratch, FittedGain, MAX_TERMS, Scaling, Shape};

/// With fewer paths than this for each term, a fit follows the noise.
const PATHS_PER_TERM: usize = 8;
/// With fewer paths than these, the largest basis adds more noise than it takes out bias.
const PATHS_FOR_RICH_BASIS: usize = 8192;
/// With few factors the terms are nearly dependent. This ridge keeps the fit tame a little away from the training paths.
const RIDGE: f64 = 1e-7;
/// The first round's width, as a share of the fitted gains' usual size.
const FIRST_WIDTH: f64 = 1.0;
/// A residual counts in full up to `RESIDUAL_LIMIT` times the quantile `LARGE_RESIDUAL` of the residuals' sizes. For a
/// normal distribution that is nine standard deviations.
const RESIDUAL_LIMIT: f64 = 4.0;
const LARGE_RESIDUAL: f64 = 0.98;
/// The variables are scaled by their values on this many paths.
const SURVEYED_PATHS: usize = 1024;
/// For the linear estimate, gains count as no further out than these quantiles.
const ESTIMATE_TAIL: f64 = 0.01;
/// A path is near the boundary if its fitted gain is within this share of the gains' usual size.
const NEAR: f64 = 0.2;
/// This many imagined paths near the boundary agree with the fit, lest a few real ones move it far.
const PRIOR_PATHS: f64 = 200.0;
/// The usual size of the gains is at least this, so that it can be divided by.
const SMALLEST_USUAL_GAIN: f64 = 1e-150;

/// One block's training paths that have a choice on the date in hand, packed into whole batches.
#[derive(Default)]
pub(super) struct Candidates {
    /// As `[batch][variable]`.
    pub variables: Vec<Lanes>,
    /// Each batch's gains from exercise, as the paths turned out.
    pub gains: Vec<Lanes>,
    /// The number of paths. Lanes beyond them hold finite numbers that mean nothing.
    pub count: usize,
    /// Each batch's gains as the last round fitted them.
    fitted: Vec<Lanes>,
}

/// A fitted decision.
pub(super) struct Fit {
    pub gain: FittedGain,
    /// Whether the paths were too few or too alike for the full basis.
    pub is_thin: bool,
}

/// How one round treats the paths, given the gains that the round before it fitted.
#[derive(Clone, Copy)]
struct Round {
    /// A path's weight is halved where its fitted gain has this size.
    width: f64,
    /// The largest weighted residual that counts in full.
    residual_limit: f64,
}

/// One round's least squares.
struct Solution {
    /// Each block's sums of products of the terms and, as the last row and column, the gain.
    block_products: Vec<Array2<f64>>,
    equations: NormalEquations,
    coefficients: Array1<f64>,
}

/// One thread's working space.
#[derive(Default)]
struct Scratch {
    basis: BasisScratch,
    /// As `[batch][term]`.
    design: Vec<Lanes>,
}

/// What the fit of the default rule knows of its trade.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    /// Whether a martingale has taken most of the noise out of the gains. The fit can then rest on fewer paths, nearer
    /// to the boundary.
    pub has_martingale: bool,
    /// Whether the trade pays nothing until it is exercised. The exercise value alone then says most of what matters.
    pub is_option: bool,
}

impl Setting {
    /// The polynomial's shape in this number of coordinates, if there are paths enough.
    fn full_shape(self, coordinates: usize, paths: usize) -> Shape {
        // These are the most coordinates that take part in the quadratic terms, and in the cubic terms.
        let (quadratic, cubic) = if self.is_option {
            (5, 3)
        } else if paths < PATHS_FOR_RICH_BASIS {
            (6, 4)
        } else {
            (8, 5)
        };
        let shape = Shape {
            linear: coordinates,
            quadratic: coordinates.min(quadratic),
            cubic: coordinates.min(cubic),
        };
        shape.within(MAX_TERMS)
    }

    /// The regression is repeated with weights that concentrate on the exercise boundary. These are the bandwidths of
    /// the repeats, as shares of the typical fitted gain. Without a martingale, the gains are too noisy for any repeat.
    fn later_widths(self) -> &'static [f64] {
        if !self.has_martingale {
            &[]
        } else if self.is_option {
            &[0.2]
        } else {
            &[0.25, 0.1]
        }
    }
}

/// Fits the default rule.
pub(super) fn fit_polynomial(
    blocks: &mut [&mut Candidates],
    setting: Setting,
) -> Result<Fit, NoConvergence> {
    let scalings: Vec<Scaling> = (0..blocks[0].variable_count())
        .filter_map(|variable| {
            let sample = survey_variable(blocks, SURVEYED_PATHS, variable);
            robust_scaling(variable, sample)
        })
        .collect();
    let mut gains = survey(blocks, SURVEYED_PATHS, |block, batch| block.gains[batch]);
    let lowest_gain = quantile(&mut gains, ESTIMATE_TAIL);
    let highest_gain = quantile(&mut gains, 1.0 - ESTIMATE_TAIL);
    let (moments, mean_gain) = moments(blocks, &scalings, lowest_gain, highest_gain);
    let coordinates = if scalings.is_empty() {
        Vec::new()
    } else {
        coordinates(&moments)?
    };

    let full = setting.full_shape(coordinates.len(), path_count(blocks));
    let shape = full.within(path_count(blocks) / PATHS_PER_TERM);
    let is_thin = shape != full || coordinates.is_empty();

    // The rounds start from the linear estimate. The coordinates are uncorrelated, so its coefficients are covariances.
    let mut coefficients = vec![0.0; shape.terms()];
    coefficients[0] = mean_gain;
    for (coefficient, coordinate) in coefficients[1..=shape.linear].iter_mut().zip(&coordinates) {
        *coefficient = moments.with_gain.dot(&ndarray::aview1(&coordinate.weights));
    }
    let basis = Basis::new(scalings, coordinates, shape);
    record_fit(blocks, &basis, &coefficients);

    let mut round = Round::closing_in(blocks, FIRST_WIDTH);
    let mut solution = solve(blocks, &basis, round)?;
    for &width in setting.later_widths() {
        round = Round::closing_in(blocks, width);
        solution = solve(blocks, &basis, round)?;
    }
    Ok(Fit {
        gain: finish(blocks, basis, solution, Some(round))?,
        is_thin,
    })
}

/// Fits the papers' rule: a straight line in the first `most_variables` variables that vary, by plain least squares.
/// Only the first `offered` variables are the trade's own.
pub(super) fn fit_line(
    blocks: &mut [&mut Candidates],
    offered: usize,
    most_variables: usize,
) -> Result<Fit, NoConvergence> {
    let mut scalings: Vec<Scaling> = (0..offered)
        .filter_map(|variable| {
            plain_scaling(variable, survey_variable(blocks, usize::MAX, variable))
        })
        .take(most_variables)
        .collect();
    if 1 + scalings.len() > path_count(blocks) / PATHS_PER_TERM {
        scalings.clear();
    }
    let is_thin = scalings.is_empty();
    let basis = Basis::linear(scalings);
    record_fit(blocks, &basis, &vec![0.0; basis.len()]);
    let solution = solve(blocks, &basis, Round::PLAIN)?;
    Ok(Fit {
        gain: finish(blocks, basis, solution, None)?,
        is_thin,
    })
}

fn path_count(blocks: &[&mut Candidates]) -> usize {
    blocks.iter().map(|block| block.count).sum()
}

/// One number of each of the first `most_paths` paths.
fn survey(
    blocks: &[&mut Candidates],
    most_paths: usize,
    read: impl Fn(&Candidates, usize) -> Lanes,
) -> Vec<f64> {
    let mut sample = Vec::new();
    for block in blocks {
        for batch in 0..block.batches() {
            if sample.len() >= most_paths {
                return sample;
            }
            sample.extend(&read(block, batch)[..block.width(batch)]);
        }
    }
    sample
}

/// One variable of each of the first `most_paths` paths.
fn survey_variable(blocks: &[&mut Candidates], most_paths: usize, variable: usize) -> Vec<f64> {
    survey(blocks, most_paths, |block, batch| {
        block.batch(batch)[variable]
    })
}

/// The moments of the scaled variables and of the gains within some limits, and the mean of those gains.
fn moments(
    blocks: &[&mut Candidates],
    scalings: &[Scaling],
    lowest_gain: f64,
    highest_gain: f64,
) -> (Moments, f64) {
    let count = scalings.len();
    let block_products: Vec<Array2<f64>> = blocks
        .par_iter()
        .map_init(Scratch::default, |scratch, block| {
            block.products(count + 2, &mut scratch.design, |batch, row| {
                row[0] = Lanes::ONE;
                dispatch!(simd => for (scaling, term) in scalings.iter().zip(&mut row[1..]) {
                    scaling.compressed(simd, block.batch(batch)).store(term);
                });
                row[count + 1] = block.gains[batch].max(lowest_gain).min(highest_gain);
            })
        })
        .collect();
    let products = total(block_products.iter());
    let second_moments = &products.slice(s![1.., 1..]) / products[[0, 0]];
    let means: Array1<f64> = &products.slice(s![0, 1..]) / products[[0, 0]];
    let column = means.view().insert_axis(Axis(1));
    let covariance = second_moments - column.dot(&column.t());
    let moments = Moments {
        means: means.slice(s![..count]).to_owned(),
        covariance: covariance.slice(s![..count, ..count]).to_owned(),
        with_gain: covariance.slice(s![count, ..count]).to_owned(),
    };
    (moments, means[count])
}

/// Keeps each path's fitted gain for the next round.
fn record_fit(blocks: &mut [&mut Candidates], basis: &Basis, coefficients: &[f64]) {
    blocks
        .par_iter_mut()
        .for_each_init(BasisScratch::default, |scratch, block| {
            block.fitted.clear();
            for batch in 0..block.batches() {
                let fitted = basis.evaluate(coefficients, block.batch(batch), scratch);
                block.fitted.push(fitted);
            }
        });
}

/// The root mean square of the fitted gains.
fn usual_gain(blocks: &[&mut Candidates]) -> f64 {
    let squares = |block: &Candidates, batch: usize| block.fitted[batch] * block.fitted[batch];
    let sample = Array1::from(survey(blocks, SURVEYED_PATHS, squares));
    sample.mean().unwrap_or(0.0).sqrt().max(SMALLEST_USUAL_GAIN)
}

impl Round {
    /// Ordinary least squares.
    const PLAIN: Self = Self {
        width: f64::INFINITY,
        residual_limit: f64::INFINITY,
    };

    /// A round whose width is this share of the fitted gains' usual size.
    fn closing_in(blocks: &[&mut Candidates], share: f64) -> Self {
        let unlimited = Self {
            width: share * usual_gain(blocks),
            ..Self::PLAIN
        };
        let residual_size = |block: &Candidates, batch: usize| {
            let fitted = block.fitted[batch];
            ((block.gains[batch] - fitted) * unlimited.root_weight(fitted)).map(f64::abs)
        };
        let mut sizes = survey(blocks, SURVEYED_PATHS, residual_size);
        let residual_limit = RESIDUAL_LIMIT * quantile(&mut sizes, LARGE_RESIDUAL);
        // Where nearly all paths are fitted exactly, the rest hold all that there is to learn.
        if residual_limit > 0.0 {
            Self {
                residual_limit,
                ..unlimited
            }
        } else {
            unlimited
        }
    }

    /// The square root of a path's weight.
    #[inline(always)]
    fn root_weight(self, fitted: Lanes) -> Lanes {
        let distance = fitted * self.width.recip();
        Lanes::ONE / (distance * distance + 1.0).sqrt()
    }

    #[inline(always)]
    fn limited(self, residual: Lanes) -> Lanes {
        residual.max(-self.residual_limit).min(self.residual_limit)
    }
}

/// Fits one round, and keeps its gains for the next.
fn solve(
    blocks: &mut [&mut Candidates],
    basis: &Basis,
    round: Round,
) -> Result<Solution, NoConvergence> {
    let terms = basis.len();
    let block_products: Vec<Array2<f64>> = blocks
        .par_iter()
        .map_init(Scratch::default, |scratch, block| {
            block.products(terms + 1, &mut scratch.design, |batch, row| {
                basis.write(block.batch(batch), &mut scratch.basis, row);
                let fitted = block.fitted[batch];
                dispatch!(_ => {
                    let root_weight = round.root_weight(fitted);
                    for term in &mut row[..terms] {
                        *term *= root_weight;
                    }
                    let residual = (block.gains[batch] - fitted) * root_weight;
                    row[terms] = fitted * root_weight + round.limited(residual);
                });
            })
        })
        .collect();
    let products = total(block_products.iter());
    let equations = NormalEquations::new(&products.slice(s![..terms, ..terms]).to_owned(), RIDGE)?;
    let coefficients = equations.solve(products.slice(s![terms, ..terms]).to_owned())?;
    record_fit(blocks, basis, &coefficients.to_vec());
    Ok(Solution {
        block_products,
        equations,
        coefficients,
    })
}

/// Adds the rule's noise to a solution. After a `round` that closed in on the boundary, the fit is also shifted by its
/// mean residual there. A miss at the boundary costs the price little, but biases pathwise Greeks at first order.
fn finish(
    blocks: &[&mut Candidates],
    basis: Basis,
    solution: Solution,
    round: Option<Round>,
) -> Result<FittedGain, NoConvergence> {
    let terms = basis.len();
    let reach = NEAR * usual_gain(blocks);
    let block_sums: Vec<Array1<f64>> = blocks
        .par_iter()
        .map_init(Scratch::default, |scratch, block| {
            block.sums_near_boundary(&basis, reach, round.unwrap_or(Round::PLAIN), scratch)
        })
        .collect();
    let sums = block_sums
        .iter()
        .fold(Array1::<f64>::zeros(terms + 1), |sum, part| sum + part);
    let weight = sums[0] + PRIOR_PATHS;
    let shift = if round.is_some() {
        sums[terms] / weight
    } else {
        0.0
    };
    let mut coefficients = solution.coefficients.to_vec();
    coefficients[0] += shift;

    // Each block has moved the gain near the boundary in two ways: through the fit, and through the shift.
    let direction = solution
        .equations
        .solve(&sums.slice(s![..terms]) / sums[0].max(1.0))?;
    let mut influences = Vec::new();
    for (products, near) in solution.block_products.iter().zip(&block_sums) {
        let explained = products
            .slice(s![..terms, ..terms])
            .dot(&solution.coefficients);
        let residuals = &products.slice(s![terms, ..terms]) - &explained;
        let through_fit = PRIOR_PATHS * direction.dot(&residuals);
        let through_shift = near[terms] - shift * near[0];
        influences.push((through_fit + through_shift) / weight);
    }
    Ok(FittedGain {
        basis,
        coefficients,
        noise: wild_bootstrap(&influences),
    })
}

impl Candidates {
    fn batches(&self) -> usize {
        self.count.div_ceil(LANES)
    }

    fn variable_count(&self) -> usize {
        self.variables.len() / self.gains.len()
    }

    /// The variables of one batch.
    fn batch(&self, batch: usize) -> &[Lanes] {
        let count = self.variable_count();
        &self.variables[batch * count..][..count]
    }

    /// How many lanes of a batch hold a path.
    fn width(&self, batch: usize) -> usize {
        LANES.min(self.count - batch * LANES)
    }

    /// The sums of products of some columns, which `write` fills for one batch at a time.
    fn products(
        &self,
        columns: usize,
        design: &mut Vec<Lanes>,
        mut write: impl FnMut(usize, &mut [Lanes]),
    ) -> Array2<f64> {
        design.resize(columns * self.batches(), Lanes::ZERO);
        for (batch, row) in design.chunks_exact_mut(columns).enumerate() {
            write(batch, row);
            let width = self.width(batch);
            if width < LANES {
                for column in row {
                    column[width..].fill(0.0);
                }
            }
        }
        let mut products = Array2::zeros((columns, columns));
        gram(design, columns, |row, column, product| {
            products[[row, column]] = product;
            products[[column, row]] = product;
        });
        products
    }

    /// Weighted sums over the paths whose fitted gain is within `reach` of zero: of each term, and then of the residual.
    fn sums_near_boundary(
        &self,
        basis: &Basis,
        reach: f64,
        round: Round,
        scratch: &mut Scratch,
    ) -> Array1<f64> {
        let mut sums = vec![Lanes::ZERO; basis.len() + 1];
        scratch.design.resize(basis.len(), Lanes::ZERO);
        for (batch, &fitted) in self.fitted.iter().enumerate() {
            basis.write(self.batch(batch), &mut scratch.basis, &mut scratch.design);
            dispatch!(_ => {
                let distance = fitted * reach.recip();
                let mut weight = (Lanes::ONE - distance * distance).max(0.0);
                weight[self.width(batch)..].fill(0.0);
                for (sum, term) in sums.iter_mut().zip(&scratch.design) {
                    *sum += weight * *term;
                }
                sums[basis.len()] += weight * round.limited(self.gains[batch] - fitted);
            });
        }
        sums.into_iter().map(Lanes::sum).collect()
    }
}
