//! Takes a trade's value from its last date back to today, on one grid.
//!
//! Values are in units of the numeraire, so between two dates they are martingales, and the earlier value is the
//! expectation of the later one. A trade with memory has a separate set of values for each state that its memory can be
//! in.

use lmm_products::events::Program;

use crate::breaks::Line;
use crate::date::Date;
use crate::decision::{Decision, Tranches};
use crate::lattice::Lattice;
use crate::markov::MarkovMap;
use crate::payoffs::{Nodes, Payoffs};
use crate::solvers::Interval;
use crate::table::{ExerciseTable, GUIDE_FACTORS};
use crate::{BoundaryPoint, Error, Settings};

/// The most nodes at one date, counted over all states of the memory.
const MAX_NODES: usize = 4_000_000;
/// The most updates of a node, over all intervals.
const MAX_UPDATES: f64 = 1e10;
/// The most states of the memory at one date.
const MAX_STATES: usize = 64;

/// One state of a trade's memory: a value for each thing that the trade remembers.
type Memory = Vec<f64>;

pub(crate) struct Grid<'a> {
    pub map: &'a MarkovMap<'a>,
    pub program: &'a Program,
    pub settings: &'a Settings,
    pub dates: &'a [Date],
    /// The distance between nodes in each factor, the same at every date.
    pub spacings: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Outcome {
    /// The price for a notional of one.
    pub price: f64,
    /// The number of nodes at the widest date.
    pub nodes: usize,
    pub boundary: Vec<BoundaryPoint>,
    /// A table for each exercise date, the last first. There are none unless the grid is small enough to guide a
    /// simulation.
    pub tables: Vec<ExerciseTable>,
}

impl Grid<'_> {
    pub fn roll_back(&self) -> Result<Outcome, Error> {
        let nodes_by_date: Vec<Nodes> = self
            .dates
            .iter()
            .map(|date| Nodes::new(self.map, self.program, date, &self.spacings))
            .collect();
        let intervals = self.intervals(&nodes_by_date);
        let widest = nodes_by_date
            .iter()
            .map(|nodes| nodes.lattice.len())
            .max()
            .unwrap_or(0);
        if widest > MAX_NODES || self.updates(&intervals)? > MAX_UPDATES {
            return Err(Error::TooLarge);
        }
        let memories = self.memories(&nodes_by_date, MAX_NODES / widest.max(1))?;

        let mut outcome = Outcome {
            nodes: widest,
            ..Outcome::default()
        };
        // For each state of the memory after the date in hand, the value of what is still to come.
        let mut later = vec![Tranches::new()];
        for (date, nodes) in nodes_by_date.iter().enumerate().rev() {
            let mut earlier = Vec::new();
            for (state, payoffs) in nodes.payoffs(&memories[date])?.into_iter().enumerate() {
                let next_state = |node: usize| {
                    if later.len() == 1 {
                        0
                    } else {
                        payoffs.next_state(node, &memories[date + 1]).unwrap_or(0)
                    }
                };
                let (tranches, first_gains) =
                    Decision::make(nodes, &payoffs, &later, next_state).finish();
                if state == 0
                    && let Some(gains) = first_gains
                {
                    self.record_exercise(nodes, payoffs, gains, &mut outcome);
                }
                earlier.push(self.step_back(&intervals[date], tranches)?);
            }
            later = earlier;
        }
        outcome.boundary.reverse();

        let deflated_price: f64 = later[0].values().map(|values| values[0]).sum();
        let numeraire_today = self.map.model.forwards()[self.map.forwards.end - 1].discount();
        outcome.price = deflated_price * numeraire_today;
        if outcome.price.is_finite() {
            Ok(outcome)
        } else {
            Err(Error::Overflow)
        }
    }

    /// The expectation of each tranche at the start of an interval.
    fn step_back(&self, interval: &Interval, later: Tranches) -> Result<Tranches, Error> {
        let mut earlier = Tranches::new();
        for (after_choices, values) in later {
            earlier.insert(after_choices, interval.solve(values, self.settings)?);
        }
        Ok(earlier)
    }

    /// The interval that ends at each date. The first starts today.
    fn intervals(&self, nodes_by_date: &[Nodes]) -> Vec<Interval> {
        let mut intervals = Vec::new();
        let mut earlier = None;
        for later in nodes_by_date {
            intervals.push(self.interval(later, earlier));
            earlier = Some(later);
        }
        intervals
    }

    fn interval(&self, later: &Nodes, earlier: Option<&Nodes>) -> Interval {
        let variance = |factor: usize| {
            let earlier_deviation = earlier.map_or(0.0, |earlier| earlier.date.deviations[factor]);
            let gained = later.date.deviations[factor].powi(2) - earlier_deviation.powi(2);
            gained.max(0.0) / self.spacings[factor].powi(2)
        };
        Interval {
            later: later.lattice,
            earlier: earlier.map_or(Lattice::ORIGIN, |earlier| earlier.lattice),
            variances: (0..self.map.factors()).map(variance).collect(),
            reach: later.date.widest_reach(),
        }
    }

    fn updates(&self, intervals: &[Interval]) -> Result<f64, Error> {
        intervals
            .iter()
            .map(|interval| interval.updates(self.settings))
            .sum()
    }

    /// The states that the memory can be in on arriving at each date. The limit on nodes leaves `room` for that many
    /// states.
    fn memories(&self, nodes_by_date: &[Nodes], room: usize) -> Result<Vec<Vec<Memory>>, Error> {
        let mut states_by_date = vec![vec![Memory::new()]; nodes_by_date.len()];
        if !self.program.has_memory() {
            return Ok(states_by_date);
        }
        for date in 1..nodes_by_date.len() {
            let previous = &nodes_by_date[date - 1];
            let mut states: Vec<Memory> = Vec::new();
            for payoffs in previous.payoffs(&states_by_date[date - 1])? {
                for node in 0..previous.lattice.len() {
                    if payoffs.next_state(node, &states).is_none() {
                        states.push(payoffs.memory_at(node).collect());
                    }
                    if states.len() > MAX_STATES {
                        return Err(Error::PathDependent);
                    }
                    if states.len() > room {
                        return Err(Error::TooLarge);
                    }
                }
            }
            states_by_date[date] = states;
        }
        Ok(states_by_date)
    }

    /// Records this date's point of the exercise boundary. If the date has several exercise rights, the first is taken,
    /// and `gains` holds its owner's gain from exercising rather than continuing, at each node.
    ///
    /// A grid with few factors also keeps the exercise values and the gains as a table, to guide a simulation.
    fn record_exercise(
        &self,
        nodes: &Nodes,
        mut payoffs: Payoffs,
        gains: Vec<f64>,
        outcome: &mut Outcome,
    ) {
        if let Some(point) = self.boundary(nodes, &payoffs, &gains) {
            outcome.boundary.push(point);
        }
        if self.map.factors() <= GUIDE_FACTORS {
            let exercise_values = payoffs.exercises.swap_remove(0);
            outcome
                .tables
                .push(ExerciseTable::new(nodes, exercise_values, gains));
        }
    }

    /// The point nearest to the origin, along the first factor, at which the gain from exercise changes sign.
    fn boundary(&self, nodes: &Nodes, payoffs: &Payoffs, gains: &[f64]) -> Option<BoundaryPoint> {
        let line = |values| Line::new(&nodes.lattice, 0, nodes.lattice.central_line(), values);
        let from_origin = |place: &f64| (place + nodes.lattice.axes[0].low as f64).abs();
        let place = line(gains)
            .roots()
            .min_by(|a, b| from_origin(a).total_cmp(&from_origin(b)))?;
        let on_boundary = |values| line(values).interpolate(place);
        let shift = self.map.model.forwards()[nodes.date.period].shift();
        Some(BoundaryPoint {
            time: nodes.date.time,
            exercise_value: on_boundary(&payoffs.exercises[0]) / on_boundary(&payoffs.deflators),
            fixing: on_boundary(&payoffs.shifted_fixings) - shift,
        })
    }
}
