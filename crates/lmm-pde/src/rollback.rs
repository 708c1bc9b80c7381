//! Takes a trade's value from its last date back to today, on one grid.

use lmm_products::Trade;

use crate::breaks::{self, Line};
use crate::date::Date;
use crate::guide::{ExerciseTable, GUIDE_FACTORS};
use crate::lattice::Lattice;
use crate::payoffs::{Nodes, Payoffs};
use crate::solvers::Interval;
use crate::{BoundaryPoint, Error, MarkovMap, Settings};

/// At one date, over all states of the memory.
const MAX_NODES: usize = 4_000_000;
const MAX_UPDATES: f64 = 1e10;
const MAX_STATES: usize = 64;

pub(crate) struct Grid<'a> {
    pub map: &'a MarkovMap<'a>,
    pub trade: &'a Trade,
    pub settings: &'a Settings,
    pub dates: &'a [Date],
    /// The distance between nodes in each factor, the same at every date.
    pub spacings: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Outcome {
    /// For a notional of one.
    pub price: f64,
    pub nodes: usize,
    pub boundary: Vec<BoundaryPoint>,
    /// For each exercise date, the last first; only where the grid is small enough to guide a simulation.
    pub tables: Vec<ExerciseTable>,
}

impl Grid<'_> {
    pub fn roll_back(&self) -> Result<Outcome, Error> {
        let nodes: Vec<Nodes> = self
            .dates
            .iter()
            .map(|date| Nodes {
                map: self.map,
                date,
                lattice: date.lattice(&self.spacings),
                spacings: &self.spacings,
            })
            .collect();
        let intervals: Vec<Interval> = (0..nodes.len())
            .map(|date| {
                self.interval(&nodes[date], date.checked_sub(1).map(|before| &nodes[before]))
            })
            .collect();
        let mut outcome = Outcome {
            nodes: nodes.iter().map(|nodes| nodes.lattice.len()).max().unwrap_or(0),
            ..Outcome::default()
        };
        if outcome.nodes > MAX_NODES
            || intervals
                .iter()
                .map(|interval| interval.updates(self.settings))
                .sum::<Result<f64, Error>>()?
                > MAX_UPDATES
        {
            return Err(Error::TooLarge);
        }
        let memories = self.memories(&nodes, MAX_NODES / outcome.nodes.max(1))?;
        // For each state of the memory after the date in hand, the value of what is still to come.
        let mut later: Vec<Vec<f64>> = Vec::new();
        for (date, (nodes, interval)) in nodes.iter().zip(&intervals).enumerate().rev() {
            let mut earlier = Vec::new();
            for (state, payoffs) in
                nodes.payoffs(self.trade, &memories[date])?.into_iter().enumerate()
            {
                let onward = |from: usize| match later.len() {
                    0 | 1 => later.first(),
                    _ => payoffs
                        .next_state(from, &memories[date][state], &memories[date + 1])
                        .map(|next| &later[next]),
                };
                let (values, gains) = self.decide(nodes, &payoffs, |from, at| {
                    onward(from).map_or(0.0, |values| values[at])
                });
                if state == 0 && !gains.is_empty() {
                    outcome.boundary.extend(self.boundary(nodes, &payoffs, &gains));
                    outcome.tables.extend(
                        (self.map.factors() <= GUIDE_FACTORS)
                            .then(|| ExerciseTable::new(nodes, payoffs.exercise, gains)),
                    );
                }
                earlier.push(interval.solve(values, self.settings)?);
            }
            later = earlier;
        }
        outcome.boundary.reverse();
        outcome.price =
            later[0][0] * self.map.model.forwards()[self.map.forwards.end - 1].discount();
        if outcome.price.is_finite() { Ok(outcome) } else { Err(Error::Overflow) }
    }

    fn interval(&self, later: &Nodes, earlier: Option<&Nodes>) -> Interval {
        let variance = |factor: usize| {
            let before = earlier.map_or(0.0, |earlier| earlier.date.deviations[factor]);
            (later.date.deviations[factor].powi(2) - before.powi(2)).max(0.0)
                / self.spacings[factor].powi(2)
        };
        Interval {
            later: later.lattice,
            earlier: earlier.map_or(Lattice::ORIGIN, |earlier| earlier.lattice),
            variances: (0..self.map.factors()).map(variance).collect(),
            reach: later.date.widest_reach(),
        }
    }

    /// The states that the memory can be in on arriving at each date.
    fn memories(&self, nodes: &[Nodes], room: usize) -> Result<Vec<Vec<Vec<f64>>>, Error> {
        let mut all = vec![vec![vec![0.0; self.trade.schedule().memory()]]; nodes.len()];
        for date in (1..nodes.len()).filter(|_| self.trade.schedule().memory() > 0) {
            let mut states: Vec<Vec<f64>> = Vec::new();
            for (payoffs, before) in
                nodes[date - 1].payoffs(self.trade, &all[date - 1])?.iter().zip(&all[date - 1])
            {
                for node in 0..nodes[date - 1].lattice.len() {
                    if payoffs.next_state(node, before, &states).is_none() {
                        states.push(payoffs.memory_at(node, before).collect());
                    }
                    if states.len() > MAX_STATES.min(room) {
                        return Err(if states.len() > MAX_STATES {
                            Error::PathDependent
                        } else {
                            Error::TooLarge
                        });
                    }
                }
            }
            all[date] = states;
        }
        Ok(all)
    }

    /// Takes the better of holding and exercising, and readies the values for a sum over the nodes.
    /// Also gives the gains from exercising, if this is an exercise date.
    ///
    /// `onward(from, at)` is the value at one node of what is to come, with the memory that another leads to.
    fn decide(
        &self,
        nodes: &Nodes,
        payoffs: &Payoffs,
        onward: impl Fn(usize, usize) -> f64,
    ) -> (Vec<f64>, Vec<f64>) {
        let cuts = |switches| breaks::cuts(&nodes.lattice, self.map.factors(), switches);
        let mut values: Vec<f64> = (0..nodes.lattice.len())
            .map(|node| onward(node, node) + payoffs.cash.get(node).unwrap_or(&0.0))
            .collect();
        let gains: Vec<f64> =
            payoffs.exercise.iter().zip(&values).map(|(exercise, held)| exercise - held).collect();
        let exercises = |node: usize| gains.get(node).is_some_and(|&gain| gain > 0.0);
        for cut in cuts(&payoffs.switches).into_iter().filter(|cut| !exercises(cut.neighbours()[0]))
        {
            let (cash, [left, right]) = (cut.extrapolated_jump(&payoffs.cash), cut.neighbours());
            cut.correct(&mut values, |node| cash(node) + onward(right, node) - onward(left, node));
        }
        if gains.is_empty() {
            return (values, gains);
        }
        // Written so that a NaN gain reaches the price.
        values
            .iter_mut()
            .zip(&gains)
            .for_each(|(value, &gain)| *value += if gain < 0.0 { 0.0 } else { gain });
        for cut in cuts(std::slice::from_ref(&gains)) {
            let sign = if exercises(cut.neighbours()[1]) { 1.0 } else { -1.0 };
            cut.correct(&mut values, |node| sign * gains[node]);
        }
        (values, gains)
    }

    fn boundary(&self, nodes: &Nodes, payoffs: &Payoffs, gains: &[f64]) -> Option<BoundaryPoint> {
        let line = |values| Line::new(&nodes.lattice, 0, nodes.lattice.central_line(), values);
        let from_origin = |place: &f64| (place + nodes.lattice.0[0].low as f64).abs();
        let place = line(gains).roots().min_by(|a, b| from_origin(a).total_cmp(&from_origin(b)))?;
        let at = |values| line(values).interpolate(place);
        Some(BoundaryPoint {
            time: nodes.date.time,
            exercise_value: at(&payoffs.exercise) * at(&payoffs.numeraire),
            fixing: at(&payoffs.shifted_fixing)
                - self.map.model.forwards()[nodes.date.period].shift(),
        })
    }
}
