//! Takes a trade's value from its last date back to today, on one grid.

use std::collections::BTreeMap;

use lmm_products::events::Program;

use crate::breaks::{self, Line};
use crate::date::Date;
use crate::lattice::Lattice;
use crate::markov::MarkovMap;
use crate::payoffs::{Nodes, Payoffs};
use crate::solvers::Interval;
use crate::table::{ExerciseTable, GUIDE_FACTORS};
use crate::{BoundaryPoint, Error, Settings};

/// Values at the nodes, by the number of choices that come before them. A payment may be known only after a choice that
/// does not cancel it, so several tranches can be open at once.
type Tranches = BTreeMap<usize, Vec<f64>>;

/// At one date, over all states of the memory.
const MAX_NODES: usize = 4_000_000;
const MAX_UPDATES: f64 = 1e10;
const MAX_STATES: usize = 64;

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
            .map(|date| Nodes::new(self.map, self.program, date, &self.spacings))
            .collect();
        let intervals: Vec<Interval> = (0..nodes.len())
            .map(|date| {
                self.interval(
                    &nodes[date],
                    date.checked_sub(1).map(|before| &nodes[before]),
                )
            })
            .collect();
        let mut outcome = Outcome {
            nodes: nodes
                .iter()
                .map(|nodes| nodes.lattice.len())
                .max()
                .unwrap_or(0),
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
        let mut later = vec![Tranches::new()];
        for (date, (nodes, interval)) in nodes.iter().zip(&intervals).enumerate().rev() {
            let mut earlier = Vec::new();
            for (state, mut payoffs) in nodes.payoffs(&memories[date])?.into_iter().enumerate() {
                let next_state = |node: usize| {
                    if later.len() == 1 {
                        0
                    } else {
                        payoffs.next_state(node, &memories[date + 1]).unwrap_or(0)
                    }
                };
                let (tranches, mut gains) = self.decide(nodes, &payoffs, &later, next_state);
                if let Some(gains) = gains.pop().filter(|_| state == 0) {
                    outcome
                        .boundary
                        .extend(self.boundary(nodes, &payoffs, &gains));
                    outcome
                        .tables
                        .extend((self.map.factors() <= GUIDE_FACTORS).then(|| {
                            ExerciseTable::new(nodes, payoffs.exercises.swap_remove(0), gains)
                        }));
                }
                earlier.push(
                    tranches
                        .into_iter()
                        .map(|(choices, values)| {
                            Ok((choices, interval.solve(values, self.settings)?))
                        })
                        .collect::<Result<_, Error>>()?,
                );
            }
            later = earlier;
        }
        outcome.boundary.reverse();
        outcome.price = later[0].values().map(|values| values[0]).sum::<f64>()
            * self.map.model.forwards()[self.map.forwards.end - 1].discount();
        if outcome.price.is_finite() {
            Ok(outcome)
        } else {
            Err(Error::Overflow)
        }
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
        let mut all = vec![vec![Vec::new()]; nodes.len()];
        for date in (1..nodes.len()).filter(|_| self.program.has_memory()) {
            let mut states: Vec<Vec<f64>> = Vec::new();
            for payoffs in nodes[date - 1].payoffs(&all[date - 1])? {
                for node in 0..nodes[date - 1].lattice.len() {
                    if payoffs.next_state(node, &states).is_none() {
                        states.push(payoffs.memory_at(node).collect());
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

    /// Adds the date's cash to what is to come, makes its choices, and readies the values for a sum over the nodes. Also gives
    /// the owner's gain from each exercise, the last first. `later` has the values for each state of the memory.
    fn decide(
        &self,
        nodes: &Nodes,
        payoffs: &Payoffs,
        later: &[Tranches],
        next_state: impl Fn(usize) -> usize,
    ) -> (Tranches, Vec<Vec<f64>>) {
        let count = nodes.lattice.len();
        let onward = |choices: &usize| {
            later
                .iter()
                .map(|tranches| &tranches[choices])
                .collect::<Vec<_>>()
        };
        let held = |choices: &usize| {
            let values = onward(choices);
            (
                *choices,
                (0..count)
                    .map(|node| values[next_state(node)][node])
                    .collect(),
            )
        };
        let mut tranches: Tranches = later[0].keys().map(held).collect();
        for ((choices, _), cash) in nodes.tranches.iter().zip(&payoffs.cash) {
            add(tranches.entry(*choices).or_default(), cash.clone());
        }
        let sign = |choice: usize| self.program.choices()[choice].owner.sign();
        let mut gains: Vec<Vec<f64>> = Vec::new();
        for (choice, exercise) in nodes.choices.clone().zip(&payoffs.exercises).rev() {
            let (mut values, sign) = (
                tranches
                    .remove(&(choice + 1))
                    .unwrap_or_else(|| vec![0.0; count]),
                sign(choice),
            );
            let own: Vec<f64> = exercise
                .iter()
                .zip(&values)
                .map(|(exercise, held)| sign * (exercise - held))
                .collect();
            // Written so that a NaN gain reaches the price.
            values
                .iter_mut()
                .zip(&own)
                .for_each(|(value, &gain)| *value += if gain < 0.0 { 0.0 } else { sign * gain });
            add(tranches.entry(choice).or_default(), values);
            gains.push(own);
        }

        // A break in a tranche matters only where none of the date's choices cancels it. It has joined the first of those.
        let gain = |choice: usize| &gains[nodes.choices.end - 1 - choice];
        let stands = |choices: usize, node: usize| {
            (nodes.choices.start..choices.min(nodes.choices.end))
                .all(|choice| gain(choice)[node] <= 0.0)
        };
        let cuts = |switches| breaks::cuts(&nodes.lattice, self.map.factors(), switches);
        for cut in cuts(&payoffs.switches) {
            let [left, right] = cut.neighbours();
            let mut correct = |choices: usize, jump: &dyn Fn(usize) -> f64| {
                if let Some(values) = tranches
                    .get_mut(&choices.min(nodes.choices.start))
                    .filter(|_| stands(choices, left))
                {
                    cut.correct(values, jump);
                }
            };
            nodes
                .tranches
                .iter()
                .zip(&payoffs.cash)
                .for_each(|((choices, _), cash)| correct(*choices, &cut.extrapolated_jump(cash)));
            let (before, after) = (&later[next_state(left)], &later[next_state(right)]);
            before
                .iter()
                .zip(after.values())
                .for_each(|((choices, before), after)| {
                    correct(*choices, &|node| after[node] - before[node])
                });
        }
        for choice in nodes.choices.clone() {
            for cut in cuts(std::slice::from_ref(gain(choice)))
                .into_iter()
                .filter(|cut| stands(choice, cut.neighbours()[0]))
            {
                let side = if gain(choice)[cut.neighbours()[1]] > 0.0 {
                    sign(choice)
                } else {
                    -sign(choice)
                };
                cut.correct(tranches.entry(nodes.choices.start).or_default(), |node| {
                    side * gain(choice)[node]
                });
            }
        }
        (tranches, gains)
    }

    fn boundary(&self, nodes: &Nodes, payoffs: &Payoffs, gains: &[f64]) -> Option<BoundaryPoint> {
        let line = |values| Line::new(&nodes.lattice, 0, nodes.lattice.central_line(), values);
        let from_origin = |place: &f64| (place + nodes.lattice.0[0].low as f64).abs();
        let place = line(gains)
            .roots()
            .min_by(|a, b| from_origin(a).total_cmp(&from_origin(b)))?;
        let at = |values| line(values).interpolate(place);
        Some(BoundaryPoint {
            time: nodes.date.time,
            exercise_value: at(&payoffs.exercises[0]) / at(&payoffs.curve[0]),
            fixing: at(&payoffs.curve[1]) - self.map.model.forwards()[nodes.date.period].shift(),
        })
    }
}

fn add(sums: &mut Vec<f64>, values: Vec<f64>) {
    if sums.is_empty() {
        *sums = values
    } else {
        sums.iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += value)
    }
}
