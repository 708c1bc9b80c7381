//! A solved grid as the guide of a simulation in the true model.
//!
//! The guide reads the Markov state off the simulated curve, exercises where the grid does, and is then
//! paid the grid's own exercise value. In any measure its price is the grid's. It differs from the true
//! payoff only by the drift approximation's error, so it is a nearly perfect control variate.

use std::sync::Arc;

use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};
use lmm_core::{Forward, Model, Separable};
use lmm_drift::{Lanes, Scheme};
use lmm_math::linalg::left_inverse;
use lmm_products::events::{Choice, Events, LaneFunction, Owner, Program, Value};
use lmm_products::{Contract, Real, Trade};
use ndarray::{Array2, Axis};

use crate::markov::MarkovMap;
use crate::refinement::{Problem, Solution};
use crate::table::{ExerciseTable, GUIDE_FACTORS};
use crate::{Settings, Warning};

/// Up to this likely bias, the grid's boundary earns as much in the true model as a regression does.
const LARGEST_BIAS: f64 = 20e-4;
/// The grid's error enters the controlled price, so it must be far below any sampling error.
/// There is one tolerance for each number of factors.
const TOLERANCES: [f64; GUIDE_FACTORS] = [1e-8, 2e-7];
/// The witnesses must reproduce every forward's loadings to within this.
const LOADING_TOLERANCE: f64 = 1e-8;
/// A shifted rate is raised to at least this before its logarithm is taken.
const TINY_RATE: f64 = 1e-300;

/// The guide for an option that pays nothing until it is exercised; see [`Trade::with_guide`].
///
/// There is none unless the model is lognormal and separable with one or two factors, and the deal
/// short enough for the grid's boundary to be a good rule.
pub fn guide(model: &Model, trade: &Trade) -> Option<Trade> {
    // The state is read off unfaded forwards, at the model's own fixings.
    let last_forward = model.forwards().len() - 1..model.forwards().len();
    let is_candidate = trade.schedule().is_callable()
        && !model.tenor().is_compounded()
        && model.separable(last_forward).is_ok();
    if !is_candidate {
        return None;
    }
    let problem = Problem::new(model, trade).ok()?;
    if !is_option_on_fixing_dates(&problem.program) || !problem.has_small_grid() {
        return None;
    }
    let map = problem.map(Scheme::BRIDGE).ok()?;
    let settings = Settings::default().with_tolerance(TOLERANCES[map.factors() - 1]);
    let Solution { valuation, tables } = problem.solve(&settings, 1.0, LARGEST_BIAS).ok()?;
    // A bias is no obstacle to a guide, but an inexact grid is.
    let is_harmless = |warning: &Warning| matches!(warning, Warning::Untrusted { .. });
    if !valuation.warnings.iter().all(is_harmless) {
        return None;
    }

    let mut readings = Vec::new();
    for (choice, table) in problem
        .program
        .choices()
        .iter()
        .zip(tables.into_iter().rev())
    {
        readings.push(Reading::new(&map, choice.date.period(), table)?);
    }
    let guide = Guide {
        forwards: problem.model.forwards()[map.forwards.clone()].to_vec(),
        separable: map.separable.clone(),
        readings,
        price: valuation.price,
    };
    Some(Trade::new(trade.id(), guide))
}

/// Whether a program pays nothing but its exercise values, and has its choices on distinct fixing dates.
fn is_option_on_fixing_dates(program: &Program) -> bool {
    let choices = program.choices();
    choices.iter().all(|choice| choice.date.is_fixing())
        && choices.is_sorted_by(|earlier, later| earlier.date < later.date)
        && program.is_option()
        && program.payments().is_empty()
}

/// A forward from whose simulated rate the state is inferred.
#[derive(Clone, Copy, Debug)]
struct Witness {
    forward: usize,
    /// The variance of the forward's Gaussian increment up to the exercise date.
    variance: f64,
}

/// How the state is read off the curve at one exercise date. Forwards are numbered from the grid's first.
#[derive(Clone, Debug)]
struct Reading {
    period: usize,
    /// The last forward, which has no drift, and with two factors the first as well.
    witnesses: Vec<Witness>,
    /// The matrix that takes the witnesses' increments to the state, as `[factor, witness]`.
    to_state: Array2<f64>,
    table: Arc<ExerciseTable>,
}

impl Reading {
    /// The reading at one period's fixing, or `None` if the witnesses do not pin down the move of every forward.
    fn new(map: &MarkovMap, period: usize, table: ExerciseTable) -> Option<Self> {
        let root = map.root(period, map.fixing(period));
        let last_and_first = [root.nrows() - 1, 0];
        let witness_rows = &last_and_first[..map.factors()];
        let witness_root = root.select(Axis(0), witness_rows);
        let to_state = left_inverse(witness_root.view()).ok()?;
        let gaps = root.dot(&to_state).dot(&witness_root) - &root;
        if !gaps.iter().all(|gap| gap.abs() < LOADING_TOLERANCE) {
            return None;
        }
        let period = period - map.forwards.start;
        let witnesses = witness_rows
            .iter()
            .zip(witness_root.rows())
            .map(|(row, loadings)| Witness {
                forward: period + row,
                variance: loadings.dot(&loadings),
            })
            .collect();
        Some(Self {
            period,
            witnesses,
            to_state,
            table: table.into(),
        })
    }
}

/// The gain from exercise, as a function of the two factors of the state.
#[derive(Debug)]
struct Gain(Arc<ExerciseTable>);

/// The exercise value, as a function of the two factors and of the gain there. It matters only where the gain is
/// positive.
#[derive(Debug)]
struct ExerciseValue(Arc<ExerciseTable>);

impl LaneFunction for Gain {
    fn apply(&self, state: &[Lanes]) -> Lanes {
        let Self(table) = self;
        Lanes::from_fn(|lane| table.interpolate(&table.gains, [state[0][lane], state[1][lane]]))
    }
}

impl LaneFunction for ExerciseValue {
    fn apply(&self, arguments: &[Lanes]) -> Lanes {
        let Self(table) = self;
        let state = &arguments[..GUIDE_FACTORS];
        let gain = &arguments[GUIDE_FACTORS];
        Lanes::from_fn(|lane| {
            if gain[lane] > 0.0 {
                table.interpolate(&table.exercise, [state[0][lane], state[1][lane]])
            } else {
                0.0
            }
        })
    }
}

#[derive(Clone, Debug)]
struct Guide {
    /// The grid's forwards, as they are today.
    forwards: Vec<Forward>,
    separable: Separable,
    /// A reading for each exercise date.
    readings: Vec<Reading>,
    price: f64,
}

/// With two factors, the drift must be taken out of the first forward. That needs the integral of each forward's weight
/// in each factor's variance, which the trapezoid rule gives along the path.
struct Drift<'a> {
    /// The time up to which the integrals have been taken.
    time: f64,
    /// Each forward's weight in the drift at that time: its shifted rate over its shifted rate plus its growth offset.
    weights: Vec<Value<'a>>,
    /// The integrals, as `[forward][factor]`.
    integrals: Vec<[Value<'a>; GUIDE_FACTORS]>,
}

impl Guide {
    fn drift_today<'a>(&self) -> Drift<'a> {
        let weight = |forward: &Forward| {
            forward.shifted_rate() / (forward.shifted_rate() + forward.growth_offset())
        };
        Drift {
            time: 0.0,
            weights: self.forwards.iter().map(weight).map(Value::from).collect(),
            integrals: vec![[0.0.into(); GUIDE_FACTORS]; self.forwards.len()],
        }
    }

    /// Brings the drift's integrals up to a date. `first` is the model's number of the grid's first forward.
    fn integrate<'a>(
        &self,
        events: &Events<'a>,
        first: usize,
        date: PathDate,
        drift: &mut Drift<'a>,
    ) {
        let variances_before = self.separable.variances(drift.time);
        let variances_now = self.separable.variances(date.time());
        let first_alive = (date.period() + 1).saturating_sub(first);
        for (j, forward) in self.forwards.iter().enumerate().skip(first_alive) {
            let offset = forward.growth_offset();
            let growth = events.forward(first + j, date) + (forward.shift() + offset);
            let weight = Value::from(1.0) / growth * -offset + 1.0;
            let mean_weight = (drift.weights[j] + weight) * 0.5;
            drift.weights[j] = weight;
            for (factor, integral) in drift.integrals[j].iter_mut().enumerate() {
                let added_variance = variances_now[factor] - variances_before[factor];
                *integral = *integral + mean_weight * added_variance;
            }
        }
        drift.time = date.time();
    }

    /// A witness's Gaussian increment under the bond at the grid's end, from its simulated rate.
    fn increment<'a>(&self, rate: Value<'a>, witness: Witness, drift: &Drift<'a>) -> Value<'a> {
        let i = witness.forward;
        let forward = &self.forwards[i];
        let loadings = self.separable.loadings();
        let log_growth = (rate + forward.shift()).max(TINY_RATE).ln() - forward.shifted_rate().ln();
        // Under this numeraire the drift is negative, and has a term for each later forward and each factor.
        let drift_terms = (i + 1..self.forwards.len()).flat_map(|j| {
            (0..loadings.ncols()).map(move |factor| {
                drift.integrals[j][factor] * (loadings[[i, factor]] * loadings[[j, factor]])
            })
        });
        log_growth + 0.5 * witness.variance + drift_terms.sum::<Value>()
    }

    /// The Markov state that the simulated curve implies at an exercise date.
    fn state<'a>(
        &self,
        events: &Events<'a>,
        first: usize,
        date: PathDate,
        reading: &Reading,
        drift: &Drift<'a>,
    ) -> [Value<'a>; GUIDE_FACTORS] {
        let mut state = [Value::from(0.0); GUIDE_FACTORS];
        for (&witness, weights) in reading.witnesses.iter().zip(reading.to_state.columns()) {
            if witness.variance > 0.0 {
                let rate = events.forward(first + witness.forward, date);
                let increment = self.increment(rate, witness, drift);
                for (factor, &weight) in state.iter_mut().zip(weights) {
                    *factor = *factor + increment * weight;
                }
            }
        }
        state
    }
}

impl Contract for Guide {
    fn events(&self, events: &Events<'_>) -> Result<(), lmm_products::Error> {
        // The simulation's model may hold more periods than the grid's, on either side.
        let tenor = events.model().tenor();
        let first = tenor.date_index("start", self.forwards[0].period().start())?;

        // The trapezoid rule has a knot at every fixing.
        let skipped_fixings = events
            .model()
            .skipped_fixings()
            .into_iter()
            .map(|time| PathDate::at(tenor, time));
        let fixings = (0..tenor.periods().len()).map(|period| events.fixing_date(period));
        let mut knots = skipped_fixings.chain(fixings).peekable();
        let needs_drift = self.separable.loadings().ncols() > 1;
        let mut drift = self.drift_today();

        for reading in &self.readings {
            let date = events.fixing_date(first + reading.period);
            if needs_drift {
                while let Some(knot) = knots.next_if(|&knot| knot <= date) {
                    self.integrate(events, first, knot, &mut drift);
                }
            }
            let state = self.state(events, first, date, reading, &drift);
            let gain = events.apply(Arc::new(Gain(reading.table.clone())), &state, date);
            let value = events.apply(
                Arc::new(ExerciseValue(reading.table.clone())),
                &[state[0], state[1], gain],
                date,
            );
            let numeraire = events.portfolio([(first + self.forwards.len(), Scalar::ONE)], date);
            events.choose(
                Choice::new(Owner::Holder, date)
                    .leading_to(numeraire * value)
                    .with_regressors(vec![gain]),
            );
        }
        Ok(())
    }

    fn is_callable(&self) -> bool {
        true
    }

    fn formula<'a>(&self, _: &'a Today<'a>) -> Option<Scalar<'a>> {
        Some(self.price.into())
    }
}
