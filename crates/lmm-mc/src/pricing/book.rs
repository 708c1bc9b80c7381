//! A group's trades with their exercise rules and control variates, ready to follow a path.

use lmm_core::path::{Path, Timeline};
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_math::{LANES, Lanes};
use lmm_paths::{Batch, Evolver, Increments};
use lmm_products::Trade;
use lmm_products::events::{Evaluation, Purpose};

use crate::Error;
use crate::pricing::controls::MAX_CONTROLS;
use crate::pricing::linked::LinkedProgram;
use crate::simulation::group::{Group, Member};
use crate::training::linked_stages::LinkedStages;
use crate::training::martingale::{Increment, Packed, Scratch, Sensitivities};
use crate::training::rule::{BasisScratch, ExerciseRule};

/// One trade, on a notional of one.
pub(crate) struct Position<'a> {
    pub member: &'a Member,
    pub events: LinkedProgram,
    pub rule: &'a ExerciseRule,
    pub guide: Option<LinkedProgram>,
    pub martingale: Option<LinkedMartingale<'a>>,
    pub controls: Vec<Control>,
}

/// A trade's martingale, on the dates and steps of some paths.
pub(crate) struct LinkedMartingale<'a> {
    pub linked: LinkedStages<'a>,
    /// For each stage.
    pub increments: Vec<Packed<'a>>,
}

/// A control variate: a payoff that is like the trade's, and whose price is known.
pub(crate) struct Control {
    payoff: ControlPayoff,
    pub exact_price: f64,
}

enum ControlPayoff {
    /// The guide, exercised where the trade is.
    Guide,
    Trade(LinkedProgram),
}

/// One thread's working space, which holds the last position that was followed.
#[derive(Clone)]
pub(crate) struct Workspace {
    /// The run of the trade's own events.
    pub evaluation: Evaluation,
    /// The run of the guide's events, or of a control's.
    pub auxiliary: Evaluation,
    /// One on the paths that are alive after no choice, one choice and so on.
    pub survival: Vec<Lanes>,
    /// If not empty, each position's survival on other paths, which a pricing takes in place of its own.
    pub held_survivals: Vec<Vec<Lanes>>,
    /// The owner's expected gain from each exercise.
    gains: Vec<Lanes>,
    /// Room for the variables of one decision, and for its basis.
    variables: Vec<Lanes>,
    basis: BasisScratch,
    /// For a martingale, the state at the start of each stage, as `[stage][variable]`.
    pub states: Vec<Lanes>,
    pub scratch: Box<Scratch>,
    /// The martingale's deflated moves that follow no choice, one choice and so on.
    pub moves: Vec<Lanes>,
    /// For Greeks, the derivatives of each stage's move.
    sensitivities: Option<Vec<Sensitivities>>,
}

impl Workspace {
    pub fn new() -> Self {
        Self {
            evaluation: Evaluation::default(),
            auxiliary: Evaluation::default(),
            survival: Vec::new(),
            held_survivals: Vec::new(),
            gains: Vec::new(),
            states: Vec::new(),
            scratch: Scratch::new(),
            moves: Vec::new(),
            variables: Vec::new(),
            basis: BasisScratch::default(),
            sensitivities: None,
        }
    }

    pub fn for_greeks() -> Self {
        Self {
            sensitivities: Some(Vec::new()),
            ..Self::new()
        }
    }

    pub fn sensitivities(&self) -> &[Sensitivities] {
        self.sensitivities.as_deref().unwrap_or_default()
    }
}

/// A position for each member of a group, on paths with this timeline.
pub(crate) fn positions<'a>(
    group: &'a Group,
    rules: &'a [ExerciseRule],
    timeline: &Timeline,
) -> Result<Vec<Position<'a>>, Error> {
    group
        .members
        .iter()
        .zip(rules)
        .map(|(member, rule)| Position::new(member, rule, timeline))
        .collect()
}

impl<'a> Position<'a> {
    pub fn new(
        member: &'a Member,
        rule: &'a ExerciseRule,
        timeline: &Timeline,
    ) -> Result<Self, Error> {
        let events = LinkedProgram::new(&member.program, timeline)?;
        let guide = match &member.guide {
            Some(guide) => Some(LinkedProgram::new(guide, timeline)?),
            None => None,
        };
        Ok(Self {
            member,
            events,
            rule,
            guide,
            controls: Vec::new(),
            martingale: None,
        })
    }

    /// Adds the trade's martingale, if training has left one.
    pub fn add_martingale(&mut self, evolver: &Evolver) {
        let stages = &self.member.stages;
        if stages.has_martingale && stages.list.len() == self.rule.martingale.len() {
            self.martingale = Some(LinkedMartingale {
                linked: LinkedStages::new(stages, &self.events, evolver),
                increments: self.rule.martingale.iter().map(Increment::packed).collect(),
            });
        }
    }

    /// Adds the martingale, and the controls that need no more of a path than there is.
    pub fn add_controls(&mut self, evolver: &Evolver) {
        let trade = &self.member.trade;
        let model = evolver.model();
        self.add_martingale(evolver);

        // A guide is control enough.
        if let Some(guide) = trade.guide() {
            if let Some(exact_price) = guide.closed_form(model) {
                self.controls.push(Control {
                    payoff: ControlPayoff::Guide,
                    exact_price,
                });
            }
            return;
        }
        // Whoever simulates a trade with a closed form wants to see the simulation.
        if trade.closed_form(model).is_some() {
            return;
        }
        // A callable trade's martingale is control enough.
        if self.martingale.is_some() && self.member.is_callable() {
            return;
        }

        let event_dates = self.events.program.timeline().dates();
        let last_time = event_dates.last().map_or(0.0, |(date, _)| date.time());
        let feels_ceiling = model
            .ceiling_matters_from()
            .is_some_and(|time| time <= last_time);
        let controls = trade
            .controls()
            .into_iter()
            .filter_map(|control| Control::of_trade(control, evolver, feels_ceiling))
            .take(MAX_CONTROLS);
        self.controls.extend(controls);
    }

    /// What the owner expects to gain by an exercise whose event has run.
    pub fn gain(&self, choice: usize, path: &Path, space: &mut Workspace) -> Lanes {
        if let Some(guide) = &self.guide {
            // A guide states its gain as the second variable of each choice.
            return space.auxiliary.variables(&guide.program, choice)[1];
        }
        let events = &self.events;
        let stages = &self.member.stages;
        let given = space.evaluation.variables(&events.program, choice);
        let curve = path.curve(events.dates[events.choice_events[choice]]);
        space.variables.resize(stages.rule_variables(), Lanes::ZERO);
        dispatch!(simd => {
            stages.write_rule_variables(simd, given, &curve, events.curve_end, &mut space.variables)
        });
        self.rule.decisions[choice].gain(&space.variables, &mut space.basis)
    }

    /// Runs the trade along a path, and makes its choices.
    pub fn follow(&self, path: &Path, space: &mut Workspace) {
        if let Some(LinkedMartingale { linked, .. }) = &self.martingale {
            dispatch!(simd => {
                linked.run(simd, &self.events, path, &mut space.evaluation, &mut space.states)
            });
        } else {
            self.events.run(path, &[], &mut space.evaluation);
        }
        self.choose(path, space);
    }

    /// Makes the trade's choices, after its events have run along a path.
    pub fn choose(&self, path: &Path, space: &mut Workspace) {
        if let Some(guide) = &self.guide {
            guide.run(path, &[], &mut space.auxiliary);
        }
        space.gains.clear();
        for choice in 0..self.events.choices() {
            let gain = self.gain(choice, path, space);
            space.gains.push(gain);
        }
        survive(&space.gains, |_| 0.0, &mut space.survival);
    }

    /// After [`Position::follow`], takes the decisions of a finer path in place of the path's own.
    ///
    /// Decisions that were made on another path are not the best for this one, so holding them would bias the price.
    /// Each choice at which the two paths differ costs the owner the size of this path's gain from exercise. Returns
    /// the deflated sum of those costs, from the holder's side, which undoes the bias and adds almost no noise.
    pub fn hold_decisions(&self, held: &[Lanes], path: &Path, space: &mut Workspace) -> Lanes {
        let program = &self.events.program;
        let mut costs = Lanes::ZERO;
        for (choice, gains) in space.gains.iter().enumerate() {
            let exercise_values = &space.evaluation.variables(program, choice)[0];
            let deflators = self.events.deflator(path, choice);
            let sign = program.choices()[choice].owner.sign();
            for lane in (0..LANES).filter(|&lane| held[choice][lane] > 0.0) {
                let is_exercised = held[choice + 1][lane] == 0.0;
                if is_exercised != (gains[lane] > 0.0) {
                    // Where the rule does not weigh the choice at all, exercise costs its value at least.
                    let gain = if gains[lane].is_finite() {
                        gains[lane]
                    } else {
                        exercise_values[lane]
                    };
                    costs[lane] += sign * gain.abs() * deflators[lane];
                }
            }
        }
        space.survival.copy_from_slice(held);
        costs
    }

    /// After [`Position::follow`], finds the martingale's moves on a path with these increments. Without one there are
    /// none.
    #[inline(always)]
    pub fn find_moves<S: Simd>(
        &self,
        simd: S,
        batch: &Batch,
        increments: &Increments,
        space: &mut Workspace,
    ) {
        space.moves.clear();
        let Some(martingale) = &self.martingale else {
            return;
        };
        let linked = &martingale.linked;
        space.moves.resize(space.survival.len(), Lanes::ZERO);
        let stages = linked.stages.list.iter().zip(&martingale.increments);
        for (number, (stage, increment)) in stages.enumerate() {
            linked.drivers(simd, number, batch, increments, &mut space.scratch.normals);
            let state = &space.states[number * linked.stages.variables..];
            let stage_move = increment.at(simd, state, &mut space.scratch);
            let deflator = linked.deflator(number, &self.events, batch.path());
            let sum = &mut space.moves[stage.choices];
            stage_move.mul_add(deflator, &*sum).store(sum);
            if let Some(sensitivities) = &mut space.sensitivities {
                if sensitivities.len() == number {
                    sensitivities.push(Sensitivities::default());
                }
                sensitivities[number].deflator = *deflator;
                increment.write_slopes(&mut space.scratch, &mut sensitivities[number]);
            }
        }
    }

    /// After [`Position::follow`], writes how the survival would change under a replicate's draw of the rule's noise.
    /// Returns whether it would change at all.
    pub fn change_by_noise(
        &self,
        replicate: usize,
        space: &Workspace,
        changes: &mut Vec<Lanes>,
    ) -> bool {
        if self.rule.decisions.is_empty() {
            return false;
        }
        let noise = |choice: usize| self.rule.decisions[choice].noise(replicate);
        survive(&space.gains, noise, changes);
        for (change, alive) in changes.iter_mut().zip(&space.survival) {
            *change -= *alive;
        }
        changes.iter().any(|change| *change != Lanes::ZERO)
    }

    /// After [`Position::follow`], a control's deflated cash.
    pub fn control_value(&self, control: &Control, path: &Path, space: &mut Workspace) -> Lanes {
        match (&control.payoff, &self.guide) {
            (ControlPayoff::Trade(events), _) => {
                events.run(path, &[], &mut space.auxiliary);
                events.value(path, &space.auxiliary, &[Lanes::ONE])
            }
            (ControlPayoff::Guide, Some(guide)) => {
                guide.value(path, &space.auxiliary, &space.survival)
            }
            (ControlPayoff::Guide, None) => Lanes::ZERO,
        }
    }
}

impl Control {
    /// A trade as a control, if it has an exact price and no choices, and reads only what the evolver's paths have.
    fn of_trade(trade: Trade, evolver: &Evolver, feels_ceiling: bool) -> Option<Self> {
        let model = evolver.model();
        let trade = trade.with_notional(1.0);
        // An option's formula leaves out the ceiling, and would pass that error on to the controlled price.
        if feels_ceiling && trade.depends_on_volatility(model) {
            return None;
        }
        let exact_price = trade.closed_form(model)?;
        let program = trade.program(model, Purpose::Values).ok()?;
        if !program.choices().is_empty() {
            return None;
        }
        let events = LinkedProgram::new(&program.into(), evolver.timeline()).ok()?;
        Some(Self {
            payoff: ControlPayoff::Trade(events),
            exact_price,
        })
    }
}

/// Writes the survival after no choice, one choice and so on. A path exercises at the first choice whose gain passes
/// its threshold.
#[inline(always)]
fn survive(gains: &[Lanes], threshold: impl Fn(usize) -> f64, survival: &mut Vec<Lanes>) {
    survival.resize(gains.len() + 1, Lanes::ONE);
    survival[0] = Lanes::ONE;
    dispatch!(simd => {
        let mut alive = Wide::splat(simd, 1.0);
        for (choice, (gain, after)) in gains.iter().zip(&mut survival[1..]).enumerate() {
            alive = Wide::load(simd, gain).if_above(threshold(choice), 0.0, alive);
            alive.store(after);
        }
    });
}
