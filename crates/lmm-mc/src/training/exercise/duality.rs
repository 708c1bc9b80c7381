//! The dual bound of Andersen and Broadie.
//!
//! The rule's own value process gives a martingale, and the gap to the bound is the mean of the
//! most that hindsight can gain over it. Inner paths estimate the value of holding at each date; their
//! noise can only widen the gap, so any martingale control serves them too.
//!
//! Like training, the bound runs in the spot measure. The gap is a difference of prices, so it serves every measure.

use lmm_core::Model;
use lmm_core::path::Path;
use lmm_math::simd::dispatch;
use lmm_paths::{Batch, Draws, Evolver, Increments, Paths, Sampler};
use lmm_products::events::Evaluation;
use lmm_rng::{Estimate, LANES, Lanes, child_seed};

use super::training::spot_paths;
use crate::pricing::book::{LinkedMartingale, Position, Workspace};
use crate::pricing::linked::LinkedProgram;
use crate::running::blocks::{Block, Blocks, Task};
use crate::running::progress::Meter;
use crate::simulation::group::{Member, observed};
use crate::training::rule::ExerciseRule;
use crate::{Error, Settings};

/// One thread's inner normals may take this many bytes.
const MAX_BYTES: u64 = 512 << 20;
/// In reports of progress, this many inner paths count as the work of one pricing path.
const INNER_PATHS_PER_PATH: u64 = 8;

/// The nested simulation of one trade's dual bound.
pub(crate) struct Duality {
    member: Member,
    paths: Paths,
    outer: Blocks,
    inner: Blocks,
}

impl Duality {
    /// The member must have choices.
    pub fn new(model: &Model, member: &Member, settings: &Settings) -> Result<Self, Error> {
        let choices = member.program.choices();
        if choices
            .windows(2)
            .any(|pair| pair[0].owner != pair[1].owner)
        {
            return Err(Error::setting(
                "upper_bound",
                format!(
                    "needs one side to own every choice, and trade `{}` has both",
                    member.trade.id()
                ),
            ));
        }
        let paths = spot_paths(model, model, &observed([member]), settings)?;
        let outer = Blocks::outer(settings.seed, settings.outer_paths());
        // Only the number of these paths is used. Each outer batch seeds its own inner normals.
        let inner = Blocks::training(0, settings.inner_paths());
        let inner_bytes = paths.sampler.draws().bytes() * (inner.paths() / LANES as u64);
        Error::check_memory("inner_paths", "a thread", inner_bytes, MAX_BYTES)?;
        Ok(Self {
            member: member.clone(),
            paths,
            outer,
            inner,
        })
    }

    /// About how many paths the work comes to.
    pub fn paths_simulated(&self) -> u64 {
        self.outer.paths() * self.work_per_path()
    }

    fn work_per_path(&self) -> u64 {
        (self.inner.paths() * self.member.program.choices().len() as u64 / INNER_PATHS_PER_PATH)
            .max(1)
    }

    /// The bound less the rule's price, on the trade's notional. It is negative if the issuer chooses.
    pub fn gap(&self, rule: &ExerciseRule, meter: &Meter) -> Result<Estimate, Error> {
        let program = &self.member.program;
        let trade = &self.member.trade;
        let mut position = Position::new(&self.member, rule, self.paths.evolver.timeline())?;
        position.add_martingale(&self.paths.evolver);
        let last_payment_event = |choices: usize| {
            let payments = &program.payments()[position.events.payments_after(choices)];
            let last_date = payments.iter().map(|payment| payment.date).max();
            last_date.and_then(|date| program.event(date)).unwrap_or(0)
        };
        let owed_until = (0..=program.choices().len())
            .map(last_payment_event)
            .collect();
        let task = Nested {
            duality: self,
            sign: program.choices()[0].owner.sign(),
            is_option: program.is_option(),
            owed_until,
            position,
        };
        let meter = meter.weighted(self.work_per_path());
        let owner_gaps = self.outer.means(&task, &meter)?.concat();
        let gaps: Vec<f64> = owner_gaps
            .iter()
            .map(|gap| gap * task.sign * trade.notional())
            .collect();
        Estimate::from_replicates(&gaps).map_err(|_| Error::overflow(trade))
    }
}

/// The task that finds the gap on each batch of outer paths.
struct Nested<'a> {
    duality: &'a Duality,
    position: Position<'a>,
    /// 1 if the holder owns the choices, and -1 if the issuer does.
    sign: f64,
    /// Whether the trade pays nothing until it is exercised.
    is_option: bool,
    /// The last event of the payments that follow no choice, one choice and so on.
    owed_until: Vec<usize>,
}

/// A batch part of the way through the trade's events.
struct Walk {
    batch: Batch,
    space: Workspace,
    /// The first of the trade's events that has not run.
    next_event: usize,
    /// The first of the guide's events that has not run.
    next_guide_event: usize,
    /// The deflator at the start of the stage in hand.
    deflator: Lanes,
    /// On the outer paths, the owner's gain from each choice so far.
    gains: Vec<Lanes>,
}

/// One thread's working space.
struct Space {
    outer: Walk,
    inner: Walk,
    /// The normals of the inner paths. One set serves every branch of an outer batch. Each estimate stays unbiased,
    /// which is all that the bound needs, and each branch starts on the best Sobol dimensions.
    inner_draws: Vec<Draws>,
}

/// Runs a program's events from `next_event` up to and including those on a date of the path. Returns the event after
/// them.
fn run_until(
    events: &LinkedProgram,
    next_event: usize,
    date: usize,
    path: &Path,
    evaluation: &mut Evaluation,
) -> usize {
    let due_events = events
        .dates
        .partition_point(|&event_date| event_date <= date);
    let end = due_events.max(next_event);
    events
        .program
        .run(next_event..end, path, &events.dates, &[], evaluation);
    end
}

impl Nested<'_> {
    fn start(&self) -> Walk {
        Walk {
            batch: self.duality.paths.evolver.batch(),
            space: Workspace::new(),
            next_event: 0,
            next_guide_event: 0,
            deflator: Lanes::ONE,
            gains: Vec::new(),
        }
    }

    /// Goes on up to and including one of the trade's events.
    fn advance(&self, walk: &mut Walk, increments: &Increments, event: usize) -> Result<(), Error> {
        let events = &self.position.events;
        let date = events.dates[event];
        let evolver = &self.duality.paths.evolver;
        evolver.advance(&mut walk.batch, increments, date)?;
        let path = walk.batch.path();
        let Workspace {
            evaluation,
            auxiliary,
            ..
        } = &mut walk.space;
        walk.next_event = run_until(events, walk.next_event, date, path, evaluation);
        if let Some(guide) = &self.position.guide {
            walk.next_guide_event = run_until(guide, walk.next_guide_event, date, path, auxiliary);
        }
        Ok(())
    }

    /// The mean of [`Nested::continuation`] over all inner paths.
    fn mean_continuation(
        &self,
        stage: usize,
        lane: usize,
        space: &mut Space,
    ) -> Result<f64, Error> {
        let Space {
            outer,
            inner,
            inner_draws,
        } = space;
        let mut sum = Lanes::ZERO;
        for draws in &*inner_draws {
            sum += self.continuation(stage, outer, lane, inner, draws.increments())?;
        }
        Ok(sum.sum() / (inner_draws.len() * LANES) as f64)
    }

    /// Takes the outer walk to the start of a stage that begins with this choice. It finds the rule's gain from every
    /// choice on that date, since the inner paths cannot.
    fn reach_choice(
        &self,
        stage: usize,
        choice: usize,
        outer: &mut Walk,
        increments: &Increments,
    ) -> Result<(), Error> {
        let choice_events = &self.position.events.choice_events;
        let event = choice_events[choice];
        self.advance(outer, increments, event)?;
        self.write_state(stage, outer);
        while choice_events.get(outer.gains.len()) == Some(&event) {
            let next_choice = outer.gains.len();
            let gain = self
                .position
                .gain(next_choice, outer.batch.path(), &mut outer.space);
            outer.gains.push(gain);
        }
        Ok(())
    }

    /// The deflated cash from passing up the choice that begins a stage, less the martingale, on paths that branch off
    /// one lane of the outer batch there. The outer batch's state has been written.
    fn continuation(
        &self,
        first_stage: usize,
        outer: &Walk,
        lane: usize,
        inner: &mut Walk,
        increments: &Increments,
    ) -> Result<Lanes, Error> {
        let events = &self.position.events;
        let stages = &self.duality.member.stages.list;
        let first_event = stages[first_stage].event;
        inner.branch_from(outer, lane);
        // The share of the paths that is alive after each further choice.
        inner.space.survival.clear();
        let mut alive = Lanes::ONE;
        let mut value = Lanes::ZERO;
        let mut deflator = Lanes::splat(outer.deflator[lane]);
        for number in first_stage..stages.len() {
            if stages[number].choice.is_some() {
                inner.space.survival.push(alive);
            }
            let next = stages.get(number + 1);
            let end = next
                .and_then(|next| next.event)
                .unwrap_or(events.dates.len() - 1);
            self.advance(inner, increments, end)?;
            value -= self.martingale_move(number, inner, increments) * deflator * alive;
            let Some(next) = next else { break };
            // The branch has no curve on the date on which it starts, so a further choice on that date is the outer
            // path's.
            let is_at_once = next.event == first_event;
            if !is_at_once {
                self.write_state(number + 1, inner);
                deflator = inner.deflator;
            }
            if let Some(choice) = next.choice {
                let gain = if is_at_once {
                    Lanes::splat(outer.gains[choice][lane])
                } else {
                    self.position
                        .gain(choice, inner.batch.path(), &mut inner.space)
                };
                let exercised = gain.above(0.0) * alive;
                let exercise_value = inner.space.evaluation.variables(&events.program, choice)[0];
                value += exercised * deflator * exercise_value;
                alive -= exercised;
            }
            if alive == Lanes::ZERO {
                break;
            }
        }
        let first_choices = stages[first_stage].choices;
        for passed in 0..inner.space.survival.len() {
            self.advance(inner, increments, self.owed_until[first_choices + passed])?;
            let payments = inner.space.evaluation.payments(&events.program);
            for payment in &payments[events.payments_after(first_choices + passed)] {
                value += *payment * inner.space.survival[passed];
            }
        }
        Ok(value)
    }

    /// Notes the deflator and any martingale's state at the start of a stage, which a walk has just reached.
    fn write_state(&self, number: usize, walk: &mut Walk) {
        let events = &self.position.events;
        let stages = &self.duality.member.stages;
        let stage = &stages.list[number];
        let path = walk.batch.path();
        walk.deflator = stage.event.map_or(Lanes::ONE, |event| {
            *path.curve(events.dates[event]).deflator
        });
        if let Some(LinkedMartingale { linked, .. }) = &self.position.martingale {
            let Workspace {
                states, evaluation, ..
            } = &mut walk.space;
            states.resize(stages.variables, Lanes::ZERO);
            dispatch!(simd => linked.write_state(simd, stage, events, path, evaluation, states));
        }
    }

    /// The martingale's move over a stage that a walk has just left, in money of the stage's start.
    fn martingale_move(&self, stage: usize, walk: &mut Walk, increments: &Increments) -> Lanes {
        let Some(martingale) = &self.position.martingale else {
            return Lanes::ZERO;
        };
        let Workspace {
            states, scratch, ..
        } = &mut walk.space;
        dispatch!(simd => {
            martingale.linked.drivers(simd, stage, &walk.batch, increments, &mut scratch.normals);
            martingale.increments[stage].at(simd, states, scratch).to_lanes()
        })
    }
}

impl Walk {
    /// Puts one lane of another walk into every lane of this one.
    fn branch_from(&mut self, other: &Self, lane: usize) {
        self.batch.branch_from(&other.batch, lane);
        self.space
            .evaluation
            .branch_from(&other.space.evaluation, lane);
        self.space
            .auxiliary
            .branch_from(&other.space.auxiliary, lane);
        self.space.states.clear();
        let lane_states = other
            .space
            .states
            .iter()
            .map(|state| Lanes::splat(state[lane]));
        self.space.states.extend(lane_states);
        self.next_event = other.next_event;
        self.next_guide_event = other.next_guide_event;
    }

    /// Takes the walk back to today.
    fn restart(&mut self, evolver: &Evolver) {
        evolver.restart(&mut self.batch);
        self.next_event = 0;
        self.next_guide_event = 0;
        self.gains.clear();
    }
}

impl Task for Nested<'_> {
    type Workspace = Space;
    /// The sum of the paths' gaps, from the owner's side.
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        &self.duality.paths.sampler
    }

    fn workspace(&self) -> Space {
        let inner_batches = self.duality.inner.paths() as usize / LANES;
        Space {
            outer: self.start(),
            inner: self.start(),
            inner_draws: vec![self.sampler().draws(); inner_batches],
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        vec![0.0]
    }

    fn batch(
        &self,
        block: Block,
        batch_number: usize,
        draws: &Draws,
        space: &mut Space,
        sum: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let block_seed = child_seed(block.seed, block.number + 1);
        let inner_seed = child_seed(block_seed, batch_number as u64);
        let mut source = self.sampler().source(inner_seed, 0);
        for inner_draws in &mut space.inner_draws {
            self.sampler().draw(&mut source, inner_draws)?;
        }
        space.outer.restart(&self.duality.paths.evolver);

        let program = &self.position.events.program;
        // What the rule's exercises so far gave up by not holding.
        let mut forgone = Lanes::ZERO;
        // The most that hindsight has gained over the rule.
        let mut best_gain = Lanes::ZERO;
        for (number, stage) in self.duality.member.stages.list.iter().enumerate() {
            let Some(choice) = stage.choice else { continue };
            self.reach_choice(number, choice, &mut space.outer, draws.increments())?;
            let outer = &space.outer;
            let exercised = outer.gains[choice].above(0.0);
            let exercise_value =
                outer.space.evaluation.variables(program, choice)[0] * outer.deflator;
            for lane in 0..LANES {
                // Even hindsight does not exercise an option at a loss.
                let may_exercise =
                    !self.is_option || exercise_value[lane] > 0.0 || exercised[lane] > 0.0;
                if !may_exercise {
                    continue;
                }
                let continuation = self.mean_continuation(number, lane, space)?;
                let gain = self.sign * (exercise_value[lane] - continuation);
                let gain_of_stopping = forgone[lane] + (1.0 - exercised[lane]) * gain;
                best_gain[lane] = best_gain[lane].max(gain_of_stopping);
                forgone[lane] -= exercised[lane] * gain;
            }
        }
        sum[0] += forgone.max(best_gain).sum();
        Ok(())
    }
}
