//! The dual bound of Andersen and Broadie.
//!
//! The rule's own value process gives a martingale, and the gap to the bound is the mean of the
//! most that hindsight can gain over it. Inner paths estimate the value of holding at each date; their
//! noise can only widen the gap, so any martingale control serves them too. Like training, this runs in the spot measure. The gap is a difference
//! of prices, so it serves every measure.

use lmm_core::Model;
use lmm_math::simd::dispatch;
use lmm_paths::{Batch, Draws, Increments, Paths, Sampler};
use lmm_rng::{Estimate, LANES, Lanes, child_seed};

use super::training::spot_paths;
use crate::pricing::book::{Position, Workspace};
use crate::running::blocks::{Block, Blocks, Task};
use crate::running::progress::Meter;
use crate::simulation::group::{Member, observed};
use crate::training::rule::ExerciseRule;
use crate::{Error, Settings};

/// One thread's inner normals may take this many bytes.
const MAX_BYTES: u64 = 512 << 20;

pub(crate) struct Duality {
    member: Member,
    paths: Paths,
    outer: Blocks,
    inner: Blocks,
}

impl Duality {
    /// For a member that has choices.
    pub fn new(model: &Model, member: &Member, settings: &Settings) -> Result<Self, Error> {
        if member
            .program
            .choices()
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
        let (outer, inner) = (
            Blocks::outer(settings.seed, settings.outer_paths()),
            Blocks::training(0, settings.inner_paths()),
        );
        Error::check_memory(
            "inner_paths",
            "a thread",
            paths.sampler.draws().bytes() * (inner.paths() / LANES as u64),
            MAX_BYTES,
        )?;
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
        (self.inner.paths() * self.member.program.choices().len() as u64 / 8).max(1)
    }

    /// The bound less the rule's price, on the trade's notional. It is negative if the issuer chooses.
    pub fn gap(&self, rule: &ExerciseRule, meter: &Meter) -> Result<Estimate, Error> {
        let (program, trade) = (&self.member.program, &self.member.trade);
        let mut position = Position::new(&self.member, rule, self.paths.evolver.timeline())?;
        position.add_martingale(&self.paths.evolver);
        let known = |choices: usize| {
            program.payments()[position.events.payments_after(choices)]
                .iter()
                .map(|payment| payment.date)
                .max()
        };
        let owed_until = (0..=program.choices().len())
            .map(|choices| {
                known(choices)
                    .and_then(|date| program.event(date))
                    .unwrap_or(0)
            })
            .collect();
        let task = Nested {
            duality: self,
            sign: program.choices()[0].owner.sign(),
            is_option: program.is_option(),
            owed_until,
            position,
        };
        let gaps = self
            .outer
            .means(&task, &meter.weighted(self.work_per_path()))?
            .concat();
        Estimate::from_replicates(
            &gaps
                .iter()
                .map(|gap| gap * task.sign * trade.notional())
                .collect::<Vec<f64>>(),
        )
        .map_err(|_| Error::overflow(trade))
    }
}

struct Nested<'a> {
    duality: &'a Duality,
    position: Position<'a>,
    sign: f64,
    is_option: bool,
    /// The last event of the payments that follow no choice, one choice and so on.
    owed_until: Vec<usize>,
}

/// A batch part of the way through the trade's events.
struct Walk {
    batch: Batch,
    space: Workspace,
    /// The next event of the trade, and of its guide.
    next: [usize; 2],
    /// The deflator at the start of the stage in hand.
    deflator: Lanes,
    /// On the outer paths, the owner's gain from each choice so far.
    gains: Vec<Lanes>,
}

impl Nested<'_> {
    fn start(&self) -> Walk {
        Walk {
            batch: self.duality.paths.evolver.batch(),
            space: Workspace::new(),
            next: [0; 2],
            deflator: Lanes::ONE,
            gains: Vec::new(),
        }
    }

    /// Goes on up to and including one of the trade's events.
    fn advance(&self, walk: &mut Walk, increments: &Increments, event: usize) -> Result<(), Error> {
        let Walk {
            batch, space, next, ..
        } = walk;
        let date = self.position.events.dates[event];
        self.duality
            .paths
            .evolver
            .advance(batch, increments, date)?;
        let runs = [
            (Some(&self.position.events), &mut space.evaluation),
            (self.position.guide.as_ref(), &mut space.other),
        ];
        for ((linked, evaluation), next) in runs.into_iter().zip(next) {
            let Some(linked) = linked else { continue };
            let end = linked.dates.partition_point(|&own| own <= date).max(*next);
            linked
                .program
                .run(*next..end, batch.path(), &linked.dates, &[], evaluation);
            *next = end;
        }
        Ok(())
    }

    /// The deflated cash from passing up the choice that begins a stage, less the martingale, on paths that branch off one lane
    /// of the outer batch there. The outer batch's state has been written.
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
            // The branch has no curve on the date on which it starts, so a further choice on that date is the outer path's.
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
        if let Some((linked, _)) = &self.position.martingale {
            let Workspace {
                states, evaluation, ..
            } = &mut walk.space;
            states.resize(stages.variables, Lanes::ZERO);
            dispatch!(simd => linked.write_state(simd, stage, events, path, evaluation, states));
        }
    }

    /// The martingale's move over a stage that a walk has just left, in money of the stage's start.
    fn martingale_move(&self, stage: usize, walk: &mut Walk, increments: &Increments) -> Lanes {
        let Some((linked, moves)) = &self.position.martingale else {
            return Lanes::ZERO;
        };
        let Workspace {
            states, scratch, ..
        } = &mut walk.space;
        dispatch!(simd => {
            linked.drivers(simd, stage, (&walk.batch, increments), &mut scratch.normals);
            moves[stage].at(simd, states, scratch).to_lanes()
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
        self.space.other.branch_from(&other.space.other, lane);
        self.space.states.clear();
        self.space.states.extend(
            other
                .space
                .states
                .iter()
                .map(|state| Lanes::splat(state[lane])),
        );
        self.next = other.next;
    }
}

impl Task for Nested<'_> {
    /// The outer batch, the inner one, and the inner normals. One set of those serves every branch of an outer batch. Each
    /// estimate stays unbiased, which is all that the bound needs, and each branch starts on the best Sobol dimensions.
    type Workspace = (Walk, Walk, Vec<Draws>);
    /// The sum of the paths' gaps, from the owner's side.
    type Output = Vec<f64>;

    fn sampler(&self) -> &Sampler {
        &self.duality.paths.sampler
    }

    fn workspace(&self) -> Self::Workspace {
        (
            self.start(),
            self.start(),
            vec![self.sampler().draws(); self.duality.inner.paths() as usize / LANES],
        )
    }

    fn output(&self, _: Block) -> Self::Output {
        vec![0.0]
    }

    fn batch(
        &self,
        (block, number): (Block, usize),
        draws: &Draws,
        (outer, inner, branches): &mut Self::Workspace,
        sum: &mut Self::Output,
    ) -> Result<(), Error> {
        let mut source = self.sampler().source(
            child_seed(child_seed(block.seed, block.number + 1), number as u64),
            0,
        );
        branches
            .iter_mut()
            .try_for_each(|draws| self.sampler().draw(&mut source, draws))?;
        self.duality.paths.evolver.restart(&mut outer.batch);
        outer.next = [0; 2];
        outer.gains.clear();
        let events = &self.position.events;
        // What the rule's exercises so far gave up by not holding, and the most that hindsight has gained.
        let mut forgone = Lanes::ZERO;
        let mut most = Lanes::ZERO;
        for (stage, begun) in self.duality.member.stages.list.iter().enumerate() {
            let Some(choice) = begun.choice else { continue };
            let event = events.choice_events[choice];
            self.advance(outer, draws.increments(), event)?;
            self.write_state(stage, outer);
            while events.choice_events.get(outer.gains.len()) == Some(&event) {
                let gain =
                    self.position
                        .gain(outer.gains.len(), outer.batch.path(), &mut outer.space);
                outer.gains.push(gain);
            }
            let exercises = outer.gains[choice].above(0.0);
            let value =
                outer.space.evaluation.variables(&events.program, choice)[0] * outer.deflator;
            // Even hindsight does not exercise an option at a loss.
            for lane in (0..LANES)
                .filter(|&lane| !self.is_option || value[lane] > 0.0 || exercises[lane] > 0.0)
            {
                let mut held = Lanes::ZERO;
                for branch in &*branches {
                    held += self.continuation(stage, outer, lane, inner, branch.increments())?;
                }
                let gain = self.sign * (value[lane] - held.sum() / (branches.len() * LANES) as f64);
                most[lane] = most[lane].max(forgone[lane] + (1.0 - exercises[lane]) * gain);
                forgone[lane] -= exercises[lane] * gain;
            }
        }
        sum[0] += forgone.max(most).sum();
        Ok(())
    }
}
