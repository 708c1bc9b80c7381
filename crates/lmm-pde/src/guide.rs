//! A solved grid as the guide of a simulation in the true model.
//!
//! The guide reads the Markov state off the simulated curve, exercises where the grid does, and is then
//! paid the grid's own exercise value. In any measure its price is the grid's. It differs from the true
//! payoff only by the drift approximation's error, so it is a nearly perfect control variate.

use std::ops::Range;

use lmm_core::{Forward, Model};
use lmm_drift::Lanes;
use lmm_math::linalg::left_inverse;
use lmm_products::{Cash, Moment, Observation, Product, Real, Schedule, Trade};
use ndarray::{Array2, Axis};

use crate::lattice::Lattice;
use crate::payoffs::Nodes;
use crate::refinement::{has_small_grid, price_with_tables};
use crate::{MarkovMap, Scheme, Settings};

/// A grid with more factors takes longer than the simulation that it would save.
pub(crate) const GUIDE_FACTORS: usize = 2;
/// Up to this likely bias, the grid's boundary earns as much in the true model as a regression does.
const LARGEST_BIAS: f64 = 20e-4;
/// The grid's error enters the controlled price, so it must be far below any sampling error.
const TOLERANCES: [f64; GUIDE_FACTORS] = [1e-8, 2e-7];

/// The guide for an option that pays nothing until it is exercised; see [`Trade::with_guide`].
///
/// There is none unless the model is lognormal and separable with one or two factors, and the deal
/// short enough for the grid's boundary to be a good rule.
pub fn guide(model: &Model, trade: &Trade) -> Option<Trade> {
    let trade = &trade.resolve(model).ok()?;
    let schedule = trade.schedule();
    // The state is read off unfaded forwards, at the model's own fixings.
    let is_readable = !model.tenor().is_compounded() && schedule.exercises().all(Moment::is_fixing);
    let first = schedule
        .exercises()
        .next()
        .filter(|_| is_readable && schedule.is_option() && has_small_grid(model, trade))?
        .period;
    let map = MarkovMap::new(model, first..schedule.forwards_needed(), Scheme::BRIDGE).ok()?;
    let settings = Settings::default().with_tolerance(TOLERANCES[map.factors() - 1]);
    let (found, tables) =
        price_with_tables(model, &trade.clone().with_notional(1.0), &settings, LARGEST_BIAS)
            .ok()?;
    let dates = schedule
        .exercises()
        .zip(tables.into_iter().rev())
        .map(|(moment, table)| Reading::new(&map, moment.period, table))
        .collect::<Option<_>>()?;
    let variances = (0..map.forwards.end).map(|period| map.variances(map.fixing(period))).collect();
    let guide = Guide {
        forwards: model.forwards().to_vec(),
        span: map.forwards.clone(),
        loadings: map.loadings().to_owned(),
        variances,
        dates,
        price: found.price,
    };
    found
        .warnings
        .iter()
        .all(|warning| matches!(warning, crate::Warning::Untrusted { .. }))
        .then(|| Trade::new(trade.id(), guide))
}

/// One exercise date's values at the nodes, in units of the numeraire.
#[derive(Debug)]
pub(crate) struct ExerciseTable {
    lattice: Lattice,
    /// The spacings in a standard deviation of each factor.
    resolution: Vec<f64>,
    exercise: Vec<f64>,
    gains: Vec<f64>,
}

impl ExerciseTable {
    pub fn new(nodes: &Nodes, exercise: Vec<f64>, gains: Vec<f64>) -> Self {
        let resolution = nodes
            .date
            .deviations
            .iter()
            .zip(nodes.spacings)
            .map(|(deviation, spacing)| deviation / spacing)
            .collect();
        Self { lattice: nodes.lattice, resolution, exercise, gains }
    }

    /// The exercise value and the gain at a state, by cubics in each factor.
    fn at(&self, state: [f64; GUIDE_FACTORS]) -> (f64, f64) {
        let [(first_0, count_0, weights_0), (first_1, count_1, weights_1)] =
            std::array::from_fn(|factor| {
                let axis = self.lattice.0[factor];
                if axis.len < 4 {
                    return (0, 1, [1.0, 0.0, 0.0, 0.0]);
                }
                let place = (state[factor] * self.resolution[factor] - axis.low as f64)
                    .clamp(0.0, (axis.len - 1) as f64);
                let first = (place as usize).saturating_sub(1).min(axis.len - 4);
                let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|node| place - first as f64 - node);
                (first, 4, [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0])
            });
        let mut sums = (0.0, 0.0);
        for (row, across) in (first_1..).zip(&weights_1[..count_1]) {
            for (node, along) in
                (row * self.lattice.0[0].len + first_0..).zip(&weights_0[..count_0])
            {
                sums = (
                    sums.0 + across * along * self.exercise[node],
                    sums.1 + across * along * self.gains[node],
                );
            }
        }
        sums
    }
}

/// How the state is read off the curve at one exercise date.
#[derive(Debug)]
struct Reading {
    period: usize,
    /// The last forward, which has no drift, and with two factors the first as well; with their variances.
    witnesses: Vec<(usize, f64)>,
    to_state: Array2<f64>,
    table: ExerciseTable,
}

impl Reading {
    fn new(map: &MarkovMap, period: usize, table: ExerciseTable) -> Option<Self> {
        let all = map.root(period, map.fixing(period));
        let rows = &[all.nrows() - 1, 0][..map.factors()];
        let root = all.select(Axis(0), rows);
        let to_state = left_inverse(root.view()).ok()?;
        // The witnesses must pin down the move of every forward.
        let pinned = (all.dot(&to_state).dot(&root) - &all).iter().all(|gap| gap.abs() < 1e-8);
        let witnesses = rows
            .iter()
            .zip(root.rows())
            .map(|(row, loadings)| (period + row, loadings.dot(&loadings)))
            .collect();
        pinned.then_some(Self { period, witnesses, to_state, table })
    }
}

#[derive(Debug)]
struct Guide {
    forwards: Vec<Forward>,
    span: Range<usize>,
    loadings: Array2<f64>,
    /// The factors' variances at each period's fixing.
    variances: Vec<Vec<f64>>,
    dates: Vec<Reading>,
    price: f64,
}

/// With two factors, the drift must be taken out of the first forward. So the guide remembers, for
/// each forward, its weight's last change from today, and the weight's integral in each factor's variance.
const SLOTS: usize = 1 + GUIDE_FACTORS;

impl Guide {
    fn follows(&self) -> bool {
        self.loadings.ncols() > 1
    }

    /// A forward's slots, brought up to this fixing by the trapezoid rule.
    fn followed<N: Real>(&self, now: &Observation<N>, memory: &[N], j: usize) -> [Lanes; SLOTS] {
        let (forward, slots) = (&self.forwards[j], &memory[(j - self.span.start) * SLOTS..]);
        let (rate, today) = (
            now.forward(j).lanes() + forward.shift(),
            forward.shifted_rate() / (forward.shifted_rate() + forward.growth_offset()),
        );
        let change = rate / (rate + forward.growth_offset()) - today;
        let mean = (change + slots[0].lanes()) * 0.5 + today;
        let gained = |factor: usize| {
            self.variances[now.period()][factor]
                - now.period().checked_sub(1).map_or(0.0, |before| self.variances[before][factor])
        };
        [change, slots[1].lanes() + mean * gained(0), slots[2].lanes() + mean * gained(1)]
    }

    /// A forward's Gaussian increment under the bond at the span's end.
    fn increment<N: Real>(
        &self,
        now: &Observation<N>,
        memory: &[N],
        (i, variance): (usize, f64),
    ) -> Lanes {
        let moved = ((now.forward(i).lanes() + self.forwards[i].shift()).max(1e-300)
            / self.forwards[i].shifted_rate())
        .ln()
            + 0.5 * variance;
        (i + 1..self.span.end).fold(moved, |sum, j| {
            let ([_, first, second], product) = (self.followed(now, memory, j), |k: usize| {
                self.loadings[[i - self.span.start, k]] * self.loadings[[j - self.span.start, k]]
            });
            sum + first * product(0) + second * product(1)
        })
    }
}

impl Product for Guide {
    fn schedule(&self) -> Schedule {
        let last = self.dates.last().map_or(0, |date| date.period);
        let schedule = if self.follows() {
            Schedule::paying(0..last).with_memory(SLOTS * self.span.len())
        } else {
            Schedule::paying(0..0)
        };
        schedule
            .with_exercises(self.dates.iter().map(|date| date.period))
            .with_curve_to(self.span.end)
            .with_regressors(1)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        for j in self.span.start.max(now.period() + 1)..self.span.end {
            let slots = self.followed(now, memory, j);
            memory[(j - self.span.start) * SLOTS..]
                .iter_mut()
                .zip(slots)
                .for_each(|(slot, value)| *slot = slot.with_value(value));
        }
        Cash::at_start(N::from(0.0))
    }

    fn exercise_value<N: Real>(
        &self,
        now: &Observation<N>,
        memory: &[N],
        regressors: &mut [N],
    ) -> N {
        let date = &self.dates[self.dates.partition_point(|date| date.period < now.period())];
        let mut state = [Lanes::ZERO; GUIDE_FACTORS];
        for (&witness, weights) in date
            .witnesses
            .iter()
            .zip(date.to_state.columns())
            .filter(|(witness, _)| witness.1 > 0.0)
        {
            let increment = self.increment(now, memory, witness);
            state.iter_mut().zip(weights).for_each(|(state, &weight)| *state += increment * weight);
        }
        let mut gain = Lanes::ZERO;
        let value = Lanes::from_fn(|lane| {
            let found = date.table.at(state.map(|factor| factor[lane]));
            gain[lane] = found.1;
            found.0
        });
        let numeraire = now.discount(self.span.end);
        regressors[0] = numeraire.with_value(gain);
        numeraire * numeraire.with_value(value)
    }

    fn closed_form(&self, _: &Model) -> Option<f64> {
        Some(self.price)
    }
}
