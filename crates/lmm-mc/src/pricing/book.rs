//! A group's trades with their exercise rules and control variates, ready to follow a path.

use lmm_core::path::{Path, Timeline};
use lmm_math::simd::{Simd, Wide, dispatch};
use lmm_math::{LANES, Lanes};
use lmm_paths::{Batch, Evolver, Increments};
use lmm_products::events::{Evaluation, Purpose};

use crate::Error;
use crate::pricing::controls::MAX_CONTROLS;
use crate::pricing::linked::Linked;
use crate::simulation::group::{Group, Member};
use crate::training::martingale::{Increment, Packed, Scratch, Sensitivities};
use crate::training::rule::{BasisScratch, ExerciseRule};
use crate::training::stages::LinkedStages;

/// One trade, on a notional of one.
pub(crate) struct Position<'a> {
    pub member: &'a Member,
    pub events: Linked,
    pub rule: &'a ExerciseRule,
    pub guide: Option<Linked>,
    pub martingale: Option<(LinkedStages<'a>, Vec<Packed<'a>>)>,
    /// Each with its exact price.
    pub controls: Vec<(Control, f64)>,
}

pub(crate) enum Control {
    /// The guide, exercised where the trade is.
    Guide,
    Trade(Linked),
}

/// One thread's working space, which holds the last position that was followed.
#[derive(Clone)]
pub(crate) struct Workspace {
    pub evaluation: Evaluation,
    /// For the guide, or a control.
    pub other: Evaluation,
    /// One on the paths that are alive after no choice, one choice and so on.
    pub survival: Vec<Lanes>,
    /// If not empty, each position's survival on other paths, which a pricing takes in place of its own.
    pub held: Vec<Vec<Lanes>>,
    /// The owner's expected gain from each exercise.
    gains: Vec<Lanes>,
    /// Room for the variables of one decision, and for its basis.
    variables: Vec<Lanes>,
    basis: BasisScratch,
    /// For a martingale, the state at the start of each stage.
    pub states: Vec<Lanes>,
    pub scratch: Box<Scratch>,
    /// Its deflated moves that follow no choice, one choice and so on.
    pub moves: Vec<Lanes>,
    /// For Greeks, more about each stage's move.
    sensitivities: Option<Vec<Sensitivities>>,
}

impl Workspace {
    pub fn new() -> Self {
        Self {
            evaluation: Evaluation::default(),
            other: Evaluation::default(),
            survival: Vec::new(),
            held: Vec::new(),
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
        Ok(Self {
            member,
            events: Linked::new(&member.program, timeline)?,
            rule,
            guide: member
                .guide
                .as_ref()
                .map(|guide| Linked::new(guide, timeline))
                .transpose()?,
            controls: Vec::new(),
            martingale: None,
        })
    }

    pub fn add_martingale(&mut self, evolver: &Evolver) {
        let stages = &self.member.stages;
        if stages.has_martingale && stages.list.len() == self.rule.martingale.len() {
            self.martingale = Some((
                LinkedStages::new(stages, &self.events, evolver),
                self.rule.martingale.iter().map(Increment::packed).collect(),
            ));
        }
    }

    /// Adds the controls that need no more of a path than there is. A trade with a closed form gets none: whoever simulates
    /// it wants to see the simulation. A guide is control enough, and so is a callable trade's martingale.
    pub fn add_controls(&mut self, evolver: &Evolver) {
        let (trade, model, timeline) = (&self.member.trade, evolver.model(), evolver.timeline());
        self.add_martingale(evolver);
        if let Some(guide) = trade.guide() {
            self.controls.extend(
                guide
                    .closed_form(model)
                    .map(|price| (Control::Guide, price)),
            );
        } else if trade.closed_form(model).is_none()
            && (self.martingale.is_none() || self.events.choices() == 0)
        {
            // An option's formula leaves out the ceiling, and would pass that error on to the trade.
            let last_date = self
                .events
                .program
                .timeline()
                .dates()
                .last()
                .map_or(0.0, |last| last.0.time());
            let feels_ceiling = model
                .ceiling_matters_from()
                .is_some_and(|time| time <= last_date);
            let linked = |control: lmm_products::Trade| {
                let control = control.with_notional(1.0);
                if feels_ceiling && control.depends_on_volatility(model) {
                    return None;
                }
                let price = control.closed_form(model)?;
                let program = control
                    .program(model, Purpose::Values)
                    .ok()
                    .filter(|program| program.choices().is_empty())?;
                Some((
                    Control::Trade(Linked::new(&program.into(), timeline).ok()?),
                    price,
                ))
            };
            self.controls.extend(
                trade
                    .controls()
                    .into_iter()
                    .filter_map(linked)
                    .take(MAX_CONTROLS),
            );
        }
    }

    /// What the owner expects to gain by an exercise whose event has run.
    pub fn gain(&self, choice: usize, path: &Path, space: &mut Workspace) -> Lanes {
        if let Some(guide) = &self.guide {
            return space.other.variables(&guide.program, choice)[1];
        }
        let events = &self.events;
        let stages = &self.member.stages;
        let given = space.evaluation.variables(&events.program, choice);
        let curve = path.curve(events.dates[events.choice_events[choice]]);
        space.variables.resize(stages.rule_variables(), Lanes::ZERO);
        dispatch!(simd => stages.write_rule_variables(simd, given, &curve, events.curve_end, &mut space.variables));
        self.rule.decisions[choice].gain(&space.variables, &mut space.basis)
    }

    /// Runs the trade along a path, and makes its choices.
    pub fn follow(&self, path: &Path, space: &mut Workspace) {
        match &self.martingale {
            Some((stages, _)) => {
                dispatch!(simd => stages.run(simd, &self.events, path, &mut space.evaluation, &mut space.states))
            }
            None => self.events.run(path, &[], &mut space.evaluation),
        }
        if let Some(guide) = &self.guide {
            guide.run(path, &[], &mut space.other);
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
    /// Decisions that were made on another path are not the best for this one, so holding them would bias the price. Each choice
    /// at which the two paths differ costs the owner the size of this path's gain from exercise. Returns the deflated sum of those
    /// costs, from the holder's side, which undoes the bias and adds almost no noise.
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

    /// After [`Position::follow`], finds the martingale's moves on a path with these increments. Without one there are none.
    #[inline(always)]
    pub fn find_moves<S: Simd>(
        &self,
        simd: S,
        (batch, increments): (&Batch, &Increments),
        space: &mut Workspace,
    ) {
        space.moves.clear();
        let Some((linked, moves)) = &self.martingale else {
            return;
        };
        space.moves.resize(space.survival.len(), Lanes::ZERO);
        for (number, (stage, own)) in linked.stages.list.iter().zip(moves).enumerate() {
            linked.drivers(
                simd,
                number,
                (batch, increments),
                &mut space.scratch.normals,
            );
            let moved = own.at(
                simd,
                &space.states[number * linked.stages.variables..],
                &mut space.scratch,
            );
            let deflator = linked.deflator(number, &self.events, batch.path());
            moved
                .mul_add(deflator, &space.moves[stage.choices])
                .store(&mut space.moves[stage.choices]);
            if let Some(all) = &mut space.sensitivities {
                if all.len() == number {
                    all.push(Sensitivities::default());
                }
                all[number].deflator = *deflator;
                own.write_slopes(&mut space.scratch, &mut all[number]);
            }
        }
    }

    /// After [`Position::follow`]: how the survival would change under a replicate's draw of the rule's noise. Returns whether
    /// it would at all.
    pub fn change_by_noise(
        &self,
        replicate: usize,
        space: &Workspace,
        changes: &mut Vec<Lanes>,
    ) -> bool {
        if self.rule.decisions.is_empty() {
            return false;
        }
        survive(
            &space.gains,
            |choice| self.rule.decisions[choice].noise(replicate),
            changes,
        );
        changes
            .iter_mut()
            .zip(&space.survival)
            .for_each(|(change, alive)| *change -= *alive);
        changes.iter().any(|change| *change != Lanes::ZERO)
    }

    /// After [`Position::follow`], a control's deflated cash.
    pub fn control_value(&self, control: &Control, path: &Path, space: &mut Workspace) -> Lanes {
        match (control, &self.guide) {
            (Control::Trade(control), _) => {
                control.run(path, &[], &mut space.other);
                control.value(path, &space.other, &[Lanes::ONE])
            }
            (Control::Guide, guide) => guide.as_ref().map_or(Lanes::ZERO, |guide| {
                guide.value(path, &space.other, &space.survival)
            }),
        }
    }
}

/// A path exercises at the first choice whose gain passes its threshold.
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
