//! Log-Euler, and two schemes that correct it: the predictor-corrector of Hunter, Jäckel and Joshi, and the
//! second-order Milstein scheme.
//!
//! With w the weights at the step's start and ΔW the Gaussian increments, log-Euler takes
//!
//! ```text
//! ln x += drift(w) + ΔW − variance / 2
//! ```
//!
//! The drift is linear in the weights. So the other two schemes estimate each weight's change Δw over the step, and add
//! the *correction* drift(Δw / 2).
//!
//! The working space holds the weights and the moves, and then half the weights' changes and the corrections, each
//! with a row for each forward. Sums and exponentials run in separate passes, so that neither waits on the other's
//! chain of operations.

use lmm_math::simd::{Constant, Row, Simd, Vector, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::{DriftSums, is_dense};
use super::lognormal::{
    ForwardConstants, correct_rates, evolve_rates, weight_slope, write_half_changes, write_weights,
};
use super::{split_scratch, split_tape};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

/// Log-Euler's working space holds the weights and the moves.
const LOG_EULER_PARTS: usize = 2;
/// A corrected scheme's working space also holds half the weights' changes, and the corrections.
const CORRECTED_PARTS: usize = 4;

/// Euler's scheme on the log rates, with the drift of the step's start.
pub(crate) struct LogEuler<R: Row = Lanes> {
    constants: Vec<ForwardConstants<R>>,
    sums: DriftSums<R>,
    /// In a step from today, all paths have the same weights and drifts. At a high rank these are worth keeping.
    today: Option<TodaysDrifts>,
}

/// Each forward's weight and drift on today's curve.
struct TodaysDrifts {
    weights: Vec<f64>,
    drifts: Vec<f64>,
}

impl TodaysDrifts {
    fn new(step: &Step) -> Self {
        let constants = &ForwardConstants::of_step(step);
        let sums = DriftSums::new(step);
        let rates: Vec<Lanes> = step
            .forwards()
            .iter()
            .map(|forward| Lanes::splat(forward.shifted_rate()))
            .collect();
        let mut weights = vec![Lanes::ZERO; rates.len()];
        let mut drifts = vec![Lanes::ZERO; rates.len()];
        dispatch!(simd => write_weights(simd, constants, Clock::STEADY, &rates, &mut weights));
        sums.write(&weights, None, &mut drifts);
        let first_lane = |rows: &[Lanes]| rows.iter().map(|row| row[0]).collect();
        Self {
            weights: first_lane(&weights),
            drifts: first_lane(&drifts),
        }
    }
}

/// Fills every lane of each row with that row's value.
#[inline(always)]
fn splat_rows<S: Simd, R: Row>(simd: S, values: &[f64], rows: &mut [R]) {
    for (row, &value) in rows.iter_mut().zip(values) {
        Vector::splat(simd, value).store(row);
    }
}

impl<R: Row> LogEuler<R> {
    pub fn new(step: &Step) -> Self {
        let constants = ForwardConstants::of_step(step);
        let sums = DriftSums::new(step);
        // In a step from today all paths have the same drifts, unless a stochastic variance scales them. They are worth
        // computing in advance only at a high rank, where a drift is a sum over the dense covariance matrix.
        let starts_today = step.during().start == 0.0;
        let has_deterministic_variance = step.model().variance().is_none();
        let keeps_todays_drifts = starts_today && is_dense(step) && has_deterministic_variance;
        let today = keeps_todays_drifts.then(|| TodaysDrifts::new(step));
        Self {
            constants,
            sums,
            today,
        }
    }

    /// Takes the rates through one log-Euler step. It leaves the weights of the step's start in `weights`, and each
    /// drift plus its Gaussian increment in `moves`.
    fn predict(
        &self,
        rates: &mut [R],
        normals: &[R],
        clock: Clock<R>,
        weights: &mut [R],
        moves: &mut [R],
    ) {
        if let Some(today) = &self.today {
            dispatch!(simd => {
                splat_rows(simd, &today.weights, weights);
                splat_rows(simd, &today.drifts, moves);
            });
            self.sums.root.multiply_add(normals, moves);
        } else {
            dispatch!(simd => write_weights(simd, &self.constants, clock, rates, weights));
            self.sums.write(weights, Some(normals), moves);
        }
        dispatch!(simd => evolve_rates(simd, &self.constants, clock, rates, moves));
    }
}

impl Stepper for LogEuler {
    fn scratch_rows(&self) -> usize {
        LOG_EULER_PARTS * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        let [weights, moves] = split_scratch::<LOG_EULER_PARTS, _>(batch.scratch);
        let clock = Clock::new(batch.variance);
        self.predict(batch.rates, batch.normals, clock, weights, moves);
    }

    fn reverse(&self, reverse: Reverse) {
        let Reverse {
            tape,
            adjoints,
            vegas,
            variance,
            scratch,
            ..
        } = reverse;
        let clock = Clock::new(variance);
        let mut inverse_speed = Lanes::ONE;
        let inverse_clock = clock.inverse(&mut inverse_speed);
        let [weights, moves] = split_tape::<LOG_EULER_PARTS>(tape);
        let [weight_adjoints, _, _] = split_scratch(scratch);

        self.sums.write_transposed(adjoints, weight_adjoints);
        dispatch!(simd => for (i, forward) in self.constants[..adjoints.len()].iter().enumerate() {
            let end_adjoint = Wide::load(simd, &adjoints[i]);
            let weight = Wide::load(simd, &weights[i]);
            let weight_adjoint = Wide::load(simd, &weight_adjoints[i]);

            // This is the derivative of the log rate's change in the logarithm of its volatility.
            let move_slope = Wide::load(simd, &moves[i]) - clock.variance(simd, Constant::new(forward.variance));
            vegas[i] += end_adjoint.mul_add(move_slope, weight * weight_adjoint).sum();

            let start_adjoint = weight_adjoint.mul_add(weight_slope(weight, inverse_clock), end_adjoint);
            start_adjoint.store(&mut adjoints[i]);
        });
    }
}

/// The predictor-corrector, which takes the mean of the drifts at the step's start and at log-Euler's end.
pub(crate) struct PredictorCorrector<R: Row = Lanes> {
    predictor: LogEuler<R>,
}

impl<R: Row> PredictorCorrector<R> {
    pub fn new(step: &Step) -> Self {
        Self {
            predictor: LogEuler::new(step),
        }
    }

    pub fn step(&self, batch: Batch<R>) {
        let predictor = &self.predictor;
        let [weights, moves, half_changes, corrections] =
            split_scratch::<CORRECTED_PARTS, _>(batch.scratch);
        let clock = Clock::new(batch.variance);
        predictor.predict(batch.rates, batch.normals, clock, weights, moves);
        dispatch!(simd => write_half_changes(simd, &predictor.constants, clock, batch.rates, weights, half_changes));
        predictor.sums.write(half_changes, None, corrections);
        dispatch!(simd => correct_rates(simd, batch.rates, corrections));
    }
}

impl Stepper for PredictorCorrector {
    fn scratch_rows(&self) -> usize {
        CORRECTED_PARTS * self.predictor.constants.len()
    }

    fn advance(&self, batch: Batch) {
        self.step(batch);
    }

    fn reverse(&self, reverse: Reverse) {
        let Reverse {
            tape,
            adjoints,
            vegas,
            variance,
            scratch,
            ..
        } = reverse;
        let LogEuler {
            constants, sums, ..
        } = &self.predictor;
        let clock = Clock::new(variance);
        let mut inverse_speed = Lanes::ONE;
        let [weights, moves, half_changes, corrections] = split_tape::<CORRECTED_PARTS>(tape);
        let recorded = RecordedStep {
            clock,
            inverse_clock: clock.inverse(&mut inverse_speed),
            weights,
            moves,
            half_changes,
            corrections,
        };
        let [mean_weights, predictions, predictor_weights] = split_scratch(scratch);

        sums.write_transposed(adjoints, mean_weights);
        dispatch!(simd => reverse_corrector(simd, recorded, mean_weights, predictions));
        sums.write_transposed(predictions, predictor_weights);
        let intermediate = IntermediateAdjoints {
            mean_weights,
            predictions,
            predictor_weights,
        };
        dispatch!(simd => {
            let constants = &constants[..adjoints.len()];
            reverse_predictor(simd, constants, recorded, intermediate, adjoints, vegas)
        });
    }
}

/// What one step of the predictor-corrector computed on the way forward.
#[derive(Clone, Copy)]
struct RecordedStep<'a> {
    clock: Clock<'a>,
    inverse_clock: Clock<'a>,
    /// The weights at the step's start.
    weights: &'a [Lanes],
    /// The predictor's drifts plus the Gaussian increments.
    moves: &'a [Lanes],
    /// Half of each weight's change from the start to the predicted end.
    half_changes: &'a [Lanes],
    /// What the corrector added to each log rate.
    corrections: &'a [Lanes],
}

/// A price's derivatives in the values that the predictor-corrector computes inside a step.
#[derive(Clone, Copy)]
struct IntermediateAdjoints<'a> {
    /// The derivatives in the means of the starting and the predicted weights, which make the final drifts.
    mean_weights: &'a [Lanes],
    /// The derivatives in the predicted log rates, through their weights alone.
    predictions: &'a [Lanes],
    /// The derivatives in the starting weights, through the predicted log rates alone.
    predictor_weights: &'a [Lanes],
}

/// Takes the adjoints of the mean weights back to the predicted log rates.
#[inline(always)]
fn reverse_corrector<S: Simd>(
    simd: S,
    recorded: RecordedStep,
    mean_weight_adjoints: &[Lanes],
    prediction_adjoints: &mut [Lanes],
) {
    let weights_and_changes = recorded.weights.iter().zip(recorded.half_changes);
    let rows = weights_and_changes
        .zip(mean_weight_adjoints)
        .zip(prediction_adjoints);
    for (((weight, half_change), mean_weight_adjoint), prediction_adjoint) in rows {
        let predicted_weight = Wide::load(simd, half_change).mul_add(2.0, weight);
        let slope = weight_slope(predicted_weight, recorded.inverse_clock);
        (slope * mean_weight_adjoint * 0.5).store(prediction_adjoint);
    }
}

/// Takes the adjoints of the log rates from the step's end to its start, and adds to the vegas.
///
/// Scaling a forward's volatility scales its increment and its row of the covariances, which make its own drift. It
/// also scales its column, through which its weight enters the drifts of all forwards.
#[inline(always)]
fn reverse_predictor<S: Simd>(
    simd: S,
    constants: &[ForwardConstants],
    recorded: RecordedStep,
    intermediate: IntermediateAdjoints,
    adjoints: &mut [Lanes],
    vegas: &mut [f64],
) {
    for (i, forward) in constants.iter().enumerate() {
        let end_adjoint = Wide::load(simd, &adjoints[i]);
        let weight = Wide::load(simd, &recorded.weights[i]);
        // The predictor's move reaches the end both directly and through the predicted weight.
        let move_adjoint = end_adjoint + &intermediate.predictions[i];
        let mean_weight_adjoint = Wide::load(simd, &intermediate.mean_weights[i]);

        let log_move = Wide::load(simd, &recorded.moves[i]);
        let move_slope = log_move
            - recorded
                .clock
                .variance(simd, Constant::new(forward.variance));
        let row_vega = move_adjoint.mul_add(move_slope, end_adjoint * &recorded.corrections[i]);
        let mean_weight = weight + &recorded.half_changes[i];
        let predictor_weight_adjoint = &intermediate.predictor_weights[i];
        let vega = mean_weight.mul_add(
            mean_weight_adjoint,
            weight.mul_add(predictor_weight_adjoint, row_vega),
        );
        vegas[i] += vega.sum();

        let weight_adjoint = mean_weight_adjoint.mul_add(0.5, predictor_weight_adjoint);
        let slope = weight_slope(weight, recorded.inverse_clock);
        weight_adjoint
            .mul_add(slope, move_adjoint)
            .store(&mut adjoints[i]);
    }
}

/// Milstein's scheme of weak order two, which takes each weight's change from Itô's lemma.
pub(crate) struct SecondOrder {
    predictor: LogEuler,
}

impl SecondOrder {
    pub fn new(step: &Step) -> Self {
        Self {
            predictor: LogEuler::new(step),
        }
    }
}

impl Stepper for SecondOrder {
    fn scratch_rows(&self) -> usize {
        CORRECTED_PARTS * self.predictor.constants.len()
    }

    fn advance(&self, batch: Batch) {
        let predictor = &self.predictor;
        let [weights, moves, half_changes, corrections] =
            split_scratch::<CORRECTED_PARTS, _>(batch.scratch);
        predictor.predict(batch.rates, batch.normals, Clock::STEADY, weights, moves);
        dispatch!(simd => for (i, forward) in predictor.constants.iter().enumerate() {
            // By Itô's lemma, a weight w changes by w (1 − w) (move − variance × w).
            let weight = Wide::load(simd, &weights[i]);
            let change = weight_slope(weight, Clock::STEADY) * weight.mul_add(-forward.variance, &moves[i]);
            (change * 0.5).store(&mut half_changes[i]);
        });
        predictor.sums.write(half_changes, None, corrections);
        dispatch!(simd => correct_rates(simd, batch.rates, corrections));
    }
}
