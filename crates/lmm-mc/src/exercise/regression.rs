//! Fits one trade's decisions, from its last exercise date back to its first.

use lmm_math::linalg::{NoConvergence, least_squares};
use lmm_math::simd::gram;
use lmm_math::{LANES, Lanes};
use lmm_products::Schedule;
use ndarray::{Array2, s};
use rayon::prelude::*;

use super::basis::{Basis, MAX_TERMS, Spread};
use super::rule::{Decision, ExerciseRule, Scratch};
use super::samples::{Samples, widen};

/// With fewer paths than this for each term, a fit follows the noise.
const PATHS_PER_TERM: usize = 8;
/// A variable whose spread is under this share of its mean varies by rounding alone.
const CONSTANT: f64 = 1e-6;
/// A path is near the boundary if its fitted gain is within this share of the root mean square.
const NEAR: f64 = 0.2;
/// So many imagined paths near the boundary agree with the fit, lest a few real ones move it far.
const PRIOR_PATHS: f64 = 200.0;

/// One block's samples, and what each path is worth from the date in hand on.
struct Paths {
    samples: Samples,
    values: Vec<Lanes>,
    /// The paths that have a choice at that date, packed: each one's variables, then its gain from
    /// waiting.
    choices: Vec<Vec<f64>>,
}

/// The rule, and the dates at which the paths were too few or too alike for the full basis.
pub(super) fn fit(
    schedule: &Schedule,
    blocks: Vec<Samples>,
) -> Result<(ExerciseRule, Vec<usize>), NoConvergence> {
    let choices = vec![Vec::new(); schedule.regressors() + 2];
    let mut blocks: Vec<Paths> = blocks
        .into_iter()
        .map(|samples| Paths {
            values: vec![Lanes::ZERO; samples.batches],
            samples,
            choices: choices.clone(),
        })
        .collect();
    let in_the_money_only = schedule.is_option();
    let (mut decisions, mut thin_dates) = (Vec::new(), Vec::new());
    for (date, moment) in schedule.exercises().enumerate().rev() {
        let moments: Vec<Array2<f64>> =
            blocks.par_iter_mut().map(|paths| paths.step_back(date, in_the_money_only)).collect();
        let decision =
            if decisions.is_empty() && schedule.paying_moments().next_back() < Some(moment) {
                Decision::TakeIfPositive
            } else {
                let (count, spreads) = spreads(&total(moments));
                let full = Basis::new(spreads.clone(), MAX_TERMS).len();
                let basis = Basis::new(spreads, count / PATHS_PER_TERM);
                if basis.len() < full.max(2) {
                    thin_dates.push(date);
                }
                if count == 0 { Decision::Hold } else { regress(basis, &blocks)? }
            };
        blocks.par_iter_mut().for_each_init(Scratch::new, |scratch, paths| {
            paths.decide(date, &decision, in_the_money_only, scratch)
        });
        decisions.push(decision);
    }
    decisions.reverse();
    Ok((ExerciseRule { decisions, in_the_money_only }, thin_dates))
}

/// Adds up the blocks in order, so that threads do not change the rounding.
fn total(parts: Vec<Array2<f64>>) -> Array2<f64> {
    parts.into_iter().reduce(|sum, part| sum + part).unwrap_or_default()
}

/// The number of paths with a choice, and the spread of each variable that has one.
fn spreads(moments: &Array2<f64>) -> (usize, Vec<Spread>) {
    let spreads = moments.rows().into_iter().enumerate().filter_map(|(variable, sums)| {
        let mean = sums[1] / sums[0];
        let deviation = (sums[2] / sums[0] - mean * mean).sqrt();
        (deviation > CONSTANT * mean.abs()).then_some(Spread { variable, mean, deviation })
    });
    (moments[[0, 0]] as usize, spreads.collect())
}

fn regress(basis: Basis, blocks: &[Paths]) -> Result<Decision, NoConvergence> {
    let products = total(
        blocks
            .par_iter()
            .map_init(Scratch::new, |scratch, paths| paths.cross_products(&basis, scratch))
            .collect(),
    );
    let terms = basis.len();
    let targets = products.slice(s![terms, ..terms]);
    let mut coefficients =
        least_squares(&products.slice(s![..terms, ..terms]).to_owned(), targets.to_owned())?
            .to_vec();

    // The fit serves all paths, but only those near the boundary decide anything. What it misses
    // there costs the price little, yet biases pathwise Greeks at first order.
    let width = NEAR * (targets.dot(&ndarray::aview1(&coefficients)) / products[[0, 0]]).sqrt();
    if width > 0.0 {
        let misses = blocks.par_iter().map_init(Scratch::new, |scratch, paths| {
            paths.near_misses(&basis, &coefficients, width, scratch)
        });
        let sums = total(misses.collect());
        coefficients[0] += sums[[0, 1]] / (sums[[0, 0]] + PRIOR_PATHS);
    }
    Ok(Decision::Fitted { basis, coefficients })
}

impl Paths {
    /// Takes the values back to holding at this date, and packs the paths that have a choice.
    /// Returns the sums of 1, x and x² over those, for each variable x.
    fn step_back(&mut self, date: usize, in_the_money_only: bool) -> Array2<f64> {
        let mut count = 0;
        self.choices.iter_mut().for_each(|column| column.resize(self.samples.batches * LANES, 0.0));
        for (batch, value) in self.values.iter_mut().enumerate() {
            *value = self.samples.held(date, batch, *value);
            let variables = self.samples.variables(date, batch);
            // Writing every path and moving on only for the chosen ones needs no branch.
            let mut places = [0; LANES];
            for (place, &exercise_value) in places.iter_mut().zip(&variables[0]) {
                *place = count;
                count += usize::from(exercise_value > 0.0 || !in_the_money_only);
            }
            let rows = variables.iter().map(widen).chain([*value - widen(&variables[0])]);
            for (column, row) in self.choices.iter_mut().zip(rows) {
                places.iter().zip(*row).for_each(|(&place, entry)| column[place] = entry);
            }
        }
        self.choices.iter_mut().for_each(|column| column.truncate(count));
        Array2::from_shape_fn((self.choices.len() - 1, 3), |(variable, power)| {
            let column = ndarray::aview1(&self.choices[variable]);
            match power {
                0 => count as f64,
                1 => column.sum(),
                _ => column.dot(&column),
            }
        })
    }

    /// Loads one batch of the packed paths' variables. Returns their gains, and how many they are.
    fn load_choices(&self, batch: usize, scratch: &mut Scratch) -> (Lanes, usize) {
        let width = LANES.min(self.choices[0].len() - batch * LANES);
        scratch.variables.resize(self.choices.len(), Lanes::ZERO);
        for (lanes, column) in scratch.variables.iter_mut().zip(&self.choices) {
            lanes[..width].copy_from_slice(&column[batch * LANES..][..width]);
        }
        (scratch.variables[self.choices.len() - 1], width)
    }

    fn choice_batches(&self) -> usize {
        self.choices[0].len().div_ceil(LANES)
    }

    /// The sums of products of the basis terms and, as the last row and column, the gain from waiting.
    fn cross_products(&self, basis: &Basis, scratch: &mut Scratch) -> Array2<f64> {
        let size = basis.len() + 1;
        let (mut design, mut products) =
            (vec![Lanes::ZERO; size * self.choice_batches()], Array2::zeros((size, size)));
        for (batch, row) in design.chunks_exact_mut(size).enumerate() {
            let (gains, width) = self.load_choices(batch, scratch);
            basis.write(&scratch.variables, row);
            row[size - 1] = gains;
            if width < LANES {
                row.iter_mut().for_each(|term| term[width..].fill(0.0));
            }
        }
        gram(&design, size, |i, j, product| {
            (products[[i, j]], products[[j, i]]) = (product, product)
        });
        products
    }

    /// The weight of the paths whose fitted gain is within `reach` of zero, and their weighted residual.
    fn near_misses(
        &self,
        basis: &Basis,
        coefficients: &[f64],
        reach: f64,
        scratch: &mut Scratch,
    ) -> Array2<f64> {
        let (mut weights, mut misses) = (Lanes::ZERO, Lanes::ZERO);
        for batch in 0..self.choice_batches() {
            let (gains, width) = self.load_choices(batch, scratch);
            let fitted = basis.evaluate(coefficients, &scratch.variables, &mut scratch.terms);
            lmm_math::simd::dispatch!(_ => {
                let mut weight = (Lanes::ONE - fitted * fitted * reach.powi(-2)).max(0.0);
                weight[width..].fill(0.0);
                weights += weight;
                misses += weight * (gains - fitted);
            });
        }
        ndarray::array![[weights.iter().sum(), misses.iter().sum()]]
    }

    fn decide(
        &mut self,
        date: usize,
        decision: &Decision,
        in_the_money_only: bool,
        scratch: &mut Scratch,
    ) {
        for (batch, value) in self.values.iter_mut().enumerate() {
            scratch.variables.clear();
            scratch.variables.extend(self.samples.variables(date, batch).iter().map(widen));
            *value +=
                decision.exercises(in_the_money_only, scratch) * (scratch.variables[0] - *value);
        }
    }
}
