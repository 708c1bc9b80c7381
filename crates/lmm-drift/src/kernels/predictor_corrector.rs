//! Log-Euler, the predictor-corrector of Hunter, Jäckel and Joshi and the second-order Milstein scheme, which build on it.
//!
//! Sums and exponentials run in separate passes, so that neither waits on the other's chain.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::{DriftSums, is_dense};
use super::lognormal::{Rate, corrected, evolve_all, weight_slope, write_weights};
use super::{parts, recorded};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

pub(crate) struct LogEuler {
    constants: Vec<Rate>,
    sums: DriftSums,
    /// From today, all paths have the same weights and drifts. At a high rank these are worth keeping.
    today: Option<[Vec<f64>; 2]>,
}

impl LogEuler {
    pub fn new(step: &Step) -> Self {
        let (constants, sums) = (Rate::all(step), DriftSums::new(step));
        let today = (step.during().start == 0.0
            && is_dense(step)
            && step.model().variance().is_none())
        .then(|| {
            let rates: Vec<Lanes> = step
                .forwards()
                .iter()
                .map(|forward| Lanes::splat(forward.shifted_rate()))
                .collect();
            let (mut weights, mut drifts) = (rates.clone(), rates.clone());
            dispatch!(simd => write_weights(simd, (&constants, Clock(None)), &rates, &mut weights));
            sums.write(&weights, None, &mut drifts);
            [weights, drifts].map(|rows| rows.iter().map(|row| row[0]).collect())
        });
        Self {
            constants,
            sums,
            today,
        }
    }

    /// Leaves the weights at the step's start in `weights`.
    fn predict(
        &self,
        rates: &mut [Lanes],
        (normals, clock): (&[Lanes], Clock),
        weights: &mut [Lanes],
        moves: &mut [Lanes],
    ) {
        if let Some([known_weights, known_drifts]) = &self.today {
            dispatch!(simd => for (rows, known) in [(&mut *weights, known_weights), (&mut *moves, known_drifts)] {
                for (row, &value) in rows.iter_mut().zip(known) {
                    Wide::splat(simd, value).store(row);
                }
            });
            self.sums.root.multiply_add(normals, moves);
        } else {
            dispatch!(simd => write_weights(simd, (&self.constants, clock), rates, weights));
            self.sums.write(weights, Some(normals), moves);
        }
        dispatch!(simd => evolve_all(simd, (&self.constants, clock), rates, moves));
    }
}

impl Stepper for LogEuler {
    fn scratch_rows(&self) -> usize {
        2 * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        let [weights, moves] = parts(batch.scratch);
        self.predict(
            batch.rates,
            (batch.normals, Clock(batch.variance)),
            weights,
            moves,
        );
    }

    fn reverse(
        &self,
        Reverse {
            tape,
            adjoints,
            vegas,
            variance,
            scratch,
            ..
        }: Reverse,
    ) {
        let (clock, mut room) = (Clock(variance), Lanes::ONE);
        let inverse = clock.inverse(&mut room);
        let ([weights, moves], [pulls, _, _]) = (recorded(tape), parts(scratch));
        self.sums.write_transposed(adjoints, pulls);
        dispatch!(simd => for (i, constants) in self.constants[..adjoints.len()].iter().enumerate() {
            let (adjoint, weight) = (Wide::load(simd, &adjoints[i]), Wide::load(simd, &weights[i]));
                    let pull = Wide::load(simd, &pulls[i]);
            vegas[i] += adjoint.mul_add(Wide::load(simd, &moves[i]) - clock.variance(simd, constants.variance), weight * pull).sum();
            pull.mul_add(weight_slope(weight, inverse), adjoint).store(&mut adjoints[i]);
        });
    }
}

pub(crate) struct PredictorCorrector(LogEuler);

impl PredictorCorrector {
    pub fn new(step: &Step) -> Self {
        Self(LogEuler::new(step))
    }
}

impl Stepper for PredictorCorrector {
    fn scratch_rows(&self) -> usize {
        4 * self.0.constants.len()
    }

    /// The drift is linear in the weights, so the correction is the drift of half their change.
    fn advance(&self, batch: Batch) {
        let [weights, moves, changes, corrections] = parts(batch.scratch);
        self.0.predict(
            batch.rates,
            (batch.normals, Clock(batch.variance)),
            weights,
            moves,
        );
        dispatch!(simd => halve_changes(simd, (&self.0.constants, Clock(batch.variance)), batch.rates, weights, changes));
        self.0.sums.write(changes, None, corrections);
        dispatch!(simd => correct_all(simd, batch.rates, corrections));
    }

    fn reverse(
        &self,
        Reverse {
            tape,
            adjoints,
            vegas,
            variance,
            scratch,
            ..
        }: Reverse,
    ) {
        let (clock, mut room) = (Clock(variance), Lanes::ONE);
        let inverse = clock.inverse(&mut room);
        let (tape, [pulls, predicted, later_pulls]) = (recorded(tape), parts(scratch));
        self.0.sums.write_transposed(adjoints, pulls);
        dispatch!(simd => reverse_corrector(simd, inverse, tape, pulls, predicted));
        self.0.sums.write_transposed(predicted, later_pulls);
        dispatch!(simd => reverse_predictor(simd, (&self.0.constants[..adjoints.len()], [clock, inverse]), tape, [pulls, predicted, later_pulls], adjoints, vegas));
    }
}

pub(crate) struct SecondOrder(LogEuler);

impl SecondOrder {
    pub fn new(step: &Step) -> Self {
        Self(LogEuler::new(step))
    }
}

impl Stepper for SecondOrder {
    fn scratch_rows(&self) -> usize {
        4 * self.0.constants.len()
    }

    /// By Itô's lemma a weight w changes by w (1 − w) (move − variance × w). The correction is the drift of half that.
    fn advance(&self, batch: Batch) {
        let [weights, moves, changes, corrections] = parts(batch.scratch);
        self.0
            .predict(batch.rates, (batch.normals, Clock(None)), weights, moves);
        dispatch!(simd => for (i, constants) in self.0.constants.iter().enumerate() {
            let weight = Wide::load(simd, &weights[i]);
            (weight_slope(weight, Clock(None)) * weight.mul_add(-constants.variance, &moves[i]) * 0.5).store(&mut changes[i]);
        });
        self.0.sums.write(changes, None, corrections);
        dispatch!(simd => correct_all(simd, batch.rates, corrections));
    }
}

/// Writes the adjoints that the predicted log rates have through their weights. `pulls` are those of the
/// mean weights.
#[inline(always)]
fn reverse_corrector<S: Simd>(
    simd: S,
    inverse: Clock,
    [weights, _, changes, _]: [&[Lanes]; 4],
    pulls: &[Lanes],
    predicted: &mut [Lanes],
) {
    for (((weight, change), pull), predicted) in
        weights.iter().zip(changes).zip(pulls).zip(predicted)
    {
        (weight_slope(Wide::load(simd, change).mul_add(2.0, weight), inverse) * pull * 0.5)
            .store(predicted);
    }
}

/// Scaling a forward's volatility scales its own row of every drift and its increment, and its column too.
#[inline(always)]
fn reverse_predictor<S: Simd>(
    simd: S,
    (constants, [clock, inverse]): (&[Rate], [Clock; 2]),
    [weights, moves, changes, corrections]: [&[Lanes]; 4],
    [pulls, predicted, later_pulls]: [&[Lanes]; 3],
    adjoints: &mut [Lanes],
    vegas: &mut [f64],
) {
    for (i, constants) in constants.iter().enumerate() {
        let (adjoint, weight) = (
            Wide::load(simd, &adjoints[i]),
            Wide::load(simd, &weights[i]),
        );
        let (both, pull) = (adjoint + &predicted[i], Wide::load(simd, &pulls[i]));
        let row = both.mul_add(
            Wide::load(simd, &moves[i]) - clock.variance(simd, constants.variance),
            adjoint * &corrections[i],
        );
        vegas[i] += (weight + &changes[i])
            .mul_add(pull, weight.mul_add(&later_pulls[i], row))
            .sum();
        pull.mul_add(0.5, &later_pulls[i])
            .mul_add(weight_slope(weight, inverse), both)
            .store(&mut adjoints[i]);
    }
}

#[inline(always)]
pub(super) fn halve_changes<S: Simd>(
    simd: S,
    (constants, clock): (&[Rate], Clock),
    predictions: &[Lanes],
    weights: &[Lanes],
    changes: &mut [Lanes],
) {
    for (((constants, prediction), weight), change) in
        constants.iter().zip(predictions).zip(weights).zip(changes)
    {
        ((clock.scaled(constants.weight(Wide::load(simd, prediction))) - weight) * 0.5)
            .store(change);
    }
}

#[inline(always)]
pub(super) fn correct_all<S: Simd>(simd: S, rates: &mut [Lanes], corrections: &[Lanes]) {
    for (rate, correction) in rates.iter_mut().zip(corrections) {
        corrected(Wide::load(simd, rate), Wide::load(simd, correction)).store(rate);
    }
}
