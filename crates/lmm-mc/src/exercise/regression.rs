//! Fits one trade's decisions, from its last exercise date back to its first.

use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{dispatch, gram};
use lmm_math::{LANES, Lanes};
use lmm_products::events::Program;
use lmm_rng::child_seed;
use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::samples::{Samples, widen};
use crate::blocks::REPLICATES;
use crate::rule::{Basis, Decision, ExerciseRule, MAX_TERMS, Spread};

/// With few factors the regressors are nearly dependent. This keeps the fit tame a little away from the training paths.
const RIDGE: f64 = 1e-7;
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
    /// The paths that have a choice at that date, packed: each one's variables, then its owner's gain from exercise.
    choices: Vec<Vec<f64>>,
}

/// The variables of one batch, and room for their basis.
struct Scratch {
    variables: Vec<Lanes>,
    terms: Vec<Lanes>,
}

impl Scratch {
    fn new() -> Self {
        Self { variables: Vec::new(), terms: vec![Lanes::ZERO; MAX_TERMS] }
    }
}

pub(super) fn fit(program: &Program, blocks: Vec<Samples>) -> Result<ExerciseRule, NoConvergence> {
    let choices = vec![Vec::new(); Samples::variable_count(program) + 1];
    let mut blocks: Vec<Paths> = blocks
        .into_iter()
        .map(|samples| Paths {
            values: vec![Lanes::ZERO; samples.batches],
            samples,
            choices: choices.clone(),
        })
        .collect();
    let (in_the_money_only, mut rule) = (program.is_option(), ExerciseRule::default());
    for (date, choice) in program.choices().iter().enumerate().rev() {
        let sign = choice.owner.sign();
        let moments: Vec<Array2<f64>> = blocks
            .par_iter_mut()
            .map(|paths| paths.step_back(date, sign, in_the_money_only))
            .collect();
        let decision = if rule.decisions.is_empty()
            && program.payments().iter().all(|payment| payment.after_choices <= date)
        {
            Decision::Intrinsic(sign)
        } else {
            let (count, spreads) = spreads(&total(moments));
            let full = Basis::new(spreads.clone(), MAX_TERMS).len();
            let basis = Basis::new(spreads, count / PATHS_PER_TERM);
            // Today all paths are alike, and rightly so.
            rule.thin_dates += usize::from(basis.len() < full.max(2) && choice.date.time() > 0.0);
            if count == 0 { Decision::Hold } else { regress(basis, &blocks, in_the_money_only)? }
        };
        blocks
            .par_iter_mut()
            .for_each_init(Scratch::new, |scratch, paths| paths.decide(date, &decision, scratch));
        rule.decisions.push(decision);
    }
    rule.decisions.reverse();
    Ok(rule)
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

fn regress(
    basis: Basis,
    blocks: &[Paths],
    in_the_money_only: bool,
) -> Result<Decision, NoConvergence> {
    let parts: Vec<Array2<f64>> = blocks
        .par_iter()
        .map_init(Scratch::new, |scratch, paths| paths.cross_products(&basis, scratch))
        .collect();
    let (products, terms) = (total(parts.clone()), basis.len());
    let targets = products.slice(s![terms, ..terms]);
    let equations = NormalEquations::new(&products.slice(s![..terms, ..terms]).to_owned(), RIDGE)?;
    let fitted = equations.solve(targets.to_owned())?;
    let mut coefficients = fitted.to_vec();

    // The fit serves all paths, but only those near the boundary decide anything. What it misses
    // there costs the price little, yet biases pathwise Greeks at first order.
    let width = (NEAR * (targets.dot(&fitted) / products[[0, 0]]).sqrt()).max(1e-150);
    let near: Vec<Array1<f64>> = blocks
        .par_iter()
        .map_init(Scratch::new, |scratch, paths| {
            paths.near_sums(&basis, &coefficients, width, scratch)
        })
        .collect();
    let sums = near.iter().fold(Array1::<f64>::zeros(terms + 1), |sum, part| sum + part);
    let weight = sums[0] + PRIOR_PATHS;
    let shift = sums[terms] / weight;
    coefficients[0] += shift;

    // How much each block has moved the gain near the boundary: through the fit, and through that shift.
    let direction = equations.solve(&sums.slice(s![..terms]) / sums[0].max(1.0))?;
    let influence = |(products, near): (&Array2<f64>, &Array1<f64>)| {
        let residuals = &products.slice(s![terms, ..terms])
            - &products.slice(s![..terms, ..terms]).dot(&fitted);
        (PRIOR_PATHS * direction.dot(&residuals) + near[terms] - shift * near[0]) / weight
    };
    let noise = wild_bootstrap(&parts.iter().zip(&near).map(influence).collect::<Vec<f64>>());
    Ok(Decision::Fitted { basis, coefficients, in_the_money_only, noise })
}

/// For each replicate, the sum of the blocks' influences with random signs. Every date has the same signs, since all learn
/// from the same paths.
fn wild_bootstrap(influences: &[f64]) -> Vec<f64> {
    let count = influences.len() as f64;
    let signs: Vec<u64> = (0..influences.len() as u64).map(|block| child_seed(0, block)).collect();
    let draw = |replicate: u64| {
        let signed = influences.iter().zip(&signs).map(|(&influence, signs)| {
            if signs >> replicate & 1 == 1 { influence } else { -influence }
        });
        signed.sum::<f64>() * (count / (count - 1.0).max(1.0)).sqrt()
    };
    (0..REPLICATES).map(draw).collect()
}

impl Paths {
    /// Takes the values back to holding at this date, and packs the paths that have a choice.
    /// Returns the sums of 1, x and x² over those, for each variable x.
    fn step_back(&mut self, date: usize, sign: f64, in_the_money_only: bool) -> Array2<f64> {
        let mut count = 0;
        self.choices.iter_mut().for_each(|column| column.resize(self.samples.batches * LANES, 0.0));
        for (batch, value) in self.values.iter_mut().enumerate() {
            *value = self.samples.held(date, batch, *value);
            let variables = self.samples.variables(date, batch);
            // Writing every path and moving on only for the chosen ones needs no branch.
            let mut slots = [0; LANES];
            for (slot, &exercise_value) in slots.iter_mut().zip(&variables[0]) {
                *slot = count;
                count += usize::from(exercise_value > 0.0 || !in_the_money_only);
            }
            let rows = variables.iter().map(widen).chain([(widen(&variables[0]) - *value) * sign]);
            for (column, row) in self.choices.iter_mut().zip(rows) {
                slots.iter().zip(*row).for_each(|(&slot, entry)| column[slot] = entry);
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

    /// The sums of products of the basis terms and, as the last row and column, the gain from exercise.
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

    /// Weighted sums over the paths whose fitted gain is within `reach` of zero: of each term, and then of the residual.
    fn near_sums(
        &self,
        basis: &Basis,
        coefficients: &[f64],
        reach: f64,
        scratch: &mut Scratch,
    ) -> Array1<f64> {
        let mut sums = vec![Lanes::ZERO; basis.len() + 1];
        for batch in 0..self.choice_batches() {
            let (gains, width) = self.load_choices(batch, scratch);
            let fitted =
                basis.evaluate(coefficients, &scratch.variables, &mut scratch.terms, false);
            dispatch!(_ => {
                let mut weight = (Lanes::ONE - fitted * fitted * reach.powi(-2)).max(0.0);
                weight[width..].fill(0.0);
                for (sum, term) in sums.iter_mut().zip(&scratch.terms[..basis.len()]) {
                    *sum += weight * *term;
                }
                sums[basis.len()] += weight * (gains - fitted);
            });
        }
        sums.into_iter().map(Lanes::sum).collect()
    }

    fn decide(&mut self, date: usize, decision: &Decision, scratch: &mut Scratch) {
        for (batch, value) in self.values.iter_mut().enumerate() {
            scratch.variables.clear();
            scratch.variables.extend(self.samples.variables(date, batch).iter().map(widen));
            *value += decision.gain(&scratch.variables, &mut scratch.terms).above(0.0)
                * (scratch.variables[0] - *value);
        }
    }
}
