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
use lmm_products::events::{Choice, Events, LaneFunction, Owner, Value};
use lmm_products::{Contract, Real, Trade};
use ndarray::{Array2, Axis};

use crate::markov::MarkovMap;
use crate::refinement::Problem;
use crate::table::{ExerciseTable, GUIDE_FACTORS};
use crate::{Settings, Warning};

/// Up to this likely bias, the grid's boundary earns as much in the true model as a regression does.
const LARGEST_BIAS: f64 = 20e-4;
/// The grid's error enters the controlled price, so it must be far below any sampling error.
const TOLERANCES: [f64; GUIDE_FACTORS] = [1e-8, 2e-7];

/// The guide for an option that pays nothing until it is exercised; see [`Trade::with_guide`].
///
/// There is none unless the model is lognormal and separable with one or two factors, and the deal
/// short enough for the grid's boundary to be a good rule.
pub fn guide(model: &Model, trade: &Trade) -> Option<Trade> {
    // The state is read off unfaded forwards, at the model's own fixings.
    let is_candidate = trade.schedule().is_callable()
        && !model.tenor().is_compounded()
        && model
            .separable(model.forwards().len() - 1..model.forwards().len())
            .is_ok();
    let problem = is_candidate.then(|| Problem::new(model, trade))?.ok()?;
    let (program, choices) = (&problem.program, problem.program.choices());
    let is_readable = choices.iter().all(|choice| choice.date.is_fixing())
        && choices.is_sorted_by(|a, b| a.date < b.date);
    let map = (is_readable
        && program.is_option()
        && program.payments().is_empty()
        && problem.has_small_grid())
    .then(|| problem.map(Scheme::BRIDGE))?
    .ok()?;
    let (found, tables) = problem
        .solve(
            &Settings::default().with_tolerance(TOLERANCES[map.factors() - 1]),
            1.0,
            LARGEST_BIAS,
        )
        .ok()?;
    let dates = choices
        .iter()
        .zip(tables.into_iter().rev())
        .map(|(choice, table)| Reading::new(&map, choice.date.period(), table))
        .collect::<Option<_>>()?;
    let guide = Guide {
        forwards: problem.model.forwards()[map.forwards.clone()].to_vec(),
        separable: map.separable.clone(),
        dates,
        price: found.price,
    };
    found
        .warnings
        .iter()
        .all(|warning| matches!(warning, Warning::Untrusted { .. }))
        .then(|| Trade::new(trade.id(), guide))
}

/// How the state is read off the curve at one exercise date. Forwards are numbered from the grid's first.
#[derive(Clone, Debug)]
struct Reading {
    period: usize,
    /// The last forward, which has no drift, and with two factors the first as well; with their variances.
    witnesses: Vec<(usize, f64)>,
    to_state: Array2<f64>,
    table: Arc<ExerciseTable>,
}

impl Reading {
    fn new(map: &MarkovMap, period: usize, table: ExerciseTable) -> Option<Self> {
        let all = map.root(period, map.fixing(period));
        let rows = &[all.nrows() - 1, 0][..map.factors()];
        let root = all.select(Axis(0), rows);
        let to_state = left_inverse(root.view()).ok()?;
        // The witnesses must pin down the move of every forward.
        let pinned = (all.dot(&to_state).dot(&root) - &all)
            .iter()
            .all(|gap| gap.abs() < 1e-8);
        let period = period - map.forwards.start;
        let witnesses = rows
            .iter()
            .zip(root.rows())
            .map(|(row, loadings)| (period + row, loadings.dot(&loadings)))
            .collect();
        pinned.then_some(Self {
            period,
            witnesses,
            to_state,
            table: table.into(),
        })
    }
}

/// The gain from exercise, at a state.
#[derive(Debug)]
struct Gain(Arc<ExerciseTable>);

/// The exercise value, at a state and the gain there. It matters only where that is positive.
#[derive(Debug)]
struct ExerciseValue(Arc<ExerciseTable>);

impl LaneFunction for Gain {
    fn apply(&self, state: &[Lanes]) -> Lanes {
        Lanes::from_fn(|lane| self.0.at(&self.0.gains, [state[0][lane], state[1][lane]]))
    }
}

impl LaneFunction for ExerciseValue {
    fn apply(&self, state: &[Lanes]) -> Lanes {
        Lanes::from_fn(|lane| {
            if state[2][lane] > 0.0 {
                self.0
                    .at(&self.0.exercise, [state[0][lane], state[1][lane]])
            } else {
                0.0
            }
        })
    }
}

#[derive(Clone, Debug)]
struct Guide {
    forwards: Vec<Forward>,
    separable: Separable,
    dates: Vec<Reading>,
    price: f64,
}

/// With two factors, the drift must be taken out of the first forward. That needs the integral of each forward's weight in
/// each factor's variance, which the trapezoid rule gives along the path.
struct Drift<'a> {
    time: f64,
    weights: Vec<Value<'a>>,
    integrals: Vec<[Value<'a>; GUIDE_FACTORS]>,
}

impl Guide {
    /// Brings the integrals up to a date. `first` is the model's number of the grid's first forward.
    fn integrate<'a>(
        &self,
        events: &Events<'a>,
        first: usize,
        date: PathDate,
        drift: &mut Drift<'a>,
    ) {
        let [before, now] = [drift.time, date.time()].map(|time| self.separable.variances(time));
        for (j, forward) in self
            .forwards
            .iter()
            .enumerate()
            .skip((date.period() + 1).saturating_sub(first))
        {
            let weight = Value::from(1.0)
                / (events.forward(first + j, date) + (forward.shift() + forward.growth_offset()))
                * -forward.growth_offset()
                + 1.0;
            let mean = (std::mem::replace(&mut drift.weights[j], weight) + weight) * 0.5;
            drift.integrals[j]
                .iter_mut()
                .enumerate()
                .for_each(|(factor, integral)| {
                    *integral = *integral + mean * (now[factor] - before[factor])
                });
        }
        drift.time = date.time();
    }

    /// A forward's Gaussian increment under the bond at the grid's end, from its rate.
    fn increment<'a>(
        &self,
        rate: Value<'a>,
        (i, variance): (usize, f64),
        drift: &Drift<'a>,
    ) -> Value<'a> {
        let (forward, loadings) = (&self.forwards[i], self.separable.loadings());
        let terms = (i + 1..self.forwards.len()).flat_map(|j| {
            (0..loadings.ncols()).map(move |factor| {
                drift.integrals[j][factor] * (loadings[[i, factor]] * loadings[[j, factor]])
            })
        });
        (rate + forward.shift()).max(1e-300).ln() - forward.shifted_rate().ln()
            + 0.5 * variance
            + terms.sum::<Value>()
    }
}

impl Contract for Guide {
    /// The simulation's model may hold more periods than the grid's, on either side.
    fn events(&self, events: &Events<'_>) -> Result<(), lmm_products::Error> {
        let tenor = events.model().tenor();
        let first = tenor.date_index("start", self.forwards[0].period().start())?;
        let skipped = events
            .model()
            .skipped_fixings()
            .into_iter()
            .map(|time| PathDate::at(tenor, time));
        let mut knots = skipped
            .chain((0..tenor.periods().len()).map(|period| events.fixing_date(period)))
            .filter(|_| self.separable.loadings().ncols() > 1)
            .peekable();
        let today = |forward: &Forward| {
            (forward.shifted_rate() / (forward.shifted_rate() + forward.growth_offset())).into()
        };
        let mut drift = Drift {
            time: 0.0,
            weights: self.forwards.iter().map(today).collect(),
            integrals: vec![[0.0.into(); GUIDE_FACTORS]; self.forwards.len()],
        };
        for reading in &self.dates {
            let date = events.fixing_date(first + reading.period);
            while let Some(knot) = knots.next_if(|&knot| knot <= date) {
                self.integrate(events, first, knot, &mut drift);
            }
            let mut state = [Value::from(0.0); GUIDE_FACTORS];
            for (&witness, weights) in reading
                .witnesses
                .iter()
                .zip(reading.to_state.columns())
                .filter(|(witness, _)| witness.1 > 0.0)
            {
                let increment =
                    self.increment(events.forward(first + witness.0, date), witness, &drift);
                state
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(state, &weight)| *state = *state + increment * weight);
            }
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
