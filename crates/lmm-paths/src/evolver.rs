//! Takes a batch of paths through its steps and dates. Only this module deals in numeraires.
//!
//! All cash is first discounted along the path at the fixings, as in the spot measure. Rolling cash
//! up to a numeraire bond instead multiplies every payment of a path by one and the same weight.

use lmm_core::Model;
use lmm_core::path::{Path, Reach, Timeline};
use lmm_drift::{Evolution, LANES, Lanes, Scheme, State};

use crate::variance::{Cut, VarianceSteps};
use crate::{Error, Increments, Settings};

/// One batch's curves may take this many bytes.
const MAX_PATH_BYTES: usize = 1 << 30;

/// A model's steps, and the dates on which its paths are observed. It never changes, so threads can share it;
/// each brings its own [`Batch`].
#[derive(Debug)]
pub struct Evolver {
    model: Model,
    settings: Settings,
    evolution: Evolution,
    /// Empty without a stochastic variance.
    pub(crate) variance_steps: VarianceSteps,
    timeline: Timeline,
    /// For each date, the steps that are taken before it is observed.
    steps_before: Vec<usize>,
    is_observed_once: bool,
}

/// A batch of paths, on its way through an [`Evolver`]'s dates.
#[derive(Clone, Debug)]
pub struct Batch {
    path: Path,
    state: State,
    next_date: usize,
    steps_taken: usize,
    /// The step that takes the first of the increments.
    first_step: usize,
    /// After a branch, the move of the variance's Brownian motion over each step that was taken since.
    variance_moves: Vec<Lanes>,
    deflator: Lanes,
    weight: Lanes,
    variance: Lanes,
}

impl Evolver {
    /// For paths that are observed on these dates, with the steps that the settings ask for.
    pub fn new(model: &Model, observed: &Timeline, settings: &Settings) -> Result<Self, Error> {
        Self::with_steps(
            model,
            observed,
            &settings.step_times(model, observed)?,
            settings,
        )
    }

    /// The same, with steps that end at these times. They must hold each date on which the unfixed curve is read, and the last.
    pub fn with_steps(
        model: &Model,
        observed: &Timeline,
        times: &[f64],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let timeline = settings.full_timeline(model, observed)?;
        let is_observed_once = observed
            .dates()
            .first()
            .is_none_or(|first| timeline.dates().last().is_none_or(|last| first.0 == last.0));
        Ok(Self {
            is_observed_once,
            ..Self::built(model, timeline, times, settings, None)?
        })
    }

    /// The same steps in a model that differs a little, with the same meaning for each normal. Its paths also hold what
    /// `observed` reads, which must need no other steps.
    pub fn following(&self, model: &Model, observed: &Timeline) -> Result<Self, Error> {
        let timeline = self
            .settings
            .full_timeline(model, &self.timeline.join(observed))?;
        Self::built(
            model,
            timeline,
            &self.times(),
            &self.settings,
            Some((self, false)),
        )
    }

    /// The same in this model, ready for [`Evolution::reverse`]. Its paths keep the forward behind every bond.
    pub fn reversible(&self, observed: &Timeline) -> Result<Self, Error> {
        let timeline = self
            .settings
            .full_timeline(&self.model, &self.timeline.join(observed))?;
        let whole = timeline
            .dates()
            .iter()
            .map(|&(date, reach)| (date, Reach::to(reach.bonds)));
        Self::built(
            &self.model,
            Timeline::new(whole),
            &self.times(),
            &self.settings,
            Some((self, true)),
        )
    }

    /// A leader comes with whether the new steps must be reversible.
    fn built(
        model: &Model,
        timeline: Timeline,
        times: &[f64],
        settings: &Settings,
        leader: Option<(&Self, bool)>,
    ) -> Result<Self, Error> {
        if timeline.bytes() > MAX_PATH_BYTES {
            let reason = format!(
                "would take {} MB a thread, and the limit is {}",
                timeline.bytes() >> 20,
                MAX_PATH_BYTES >> 20
            );
            return Err(Error::setting("dates", reason));
        }
        let evolution = Evolution::builder(model, times)
            .scheme(settings.scheme_or_default())
            .measure(settings.measure_or_default())
            .first_forwards(timeline.forwards())
            .factorisation(settings.factorisation)
            .reversible(leader.is_some_and(|leader| leader.1))
            .following(leader.map(|leader| &leader.0.evolution))
            .build()?;
        let steps_before = |time: f64| {
            if time > 0.0 {
                times.partition_point(|&end| end < time) + 1
            } else {
                0
            }
        };
        let like = leader.map(|leader| &leader.0.variance_steps);
        if like.is_some_and(|like| like.firsts.is_empty() != model.variance().is_none()) {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        Ok(Self {
            variance_steps: model
                .variance()
                .map(|variance| VarianceSteps::new(variance, times, like))
                .unwrap_or_default(),
            model: model.clone(),
            settings: settings.clone(),
            steps_before: timeline
                .dates()
                .iter()
                .map(|entry| steps_before(entry.0.time()))
                .collect(),
            evolution,
            timeline,
            is_observed_once: false,
        })
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The scheme, laid over the steps.
    pub fn evolution(&self) -> &Evolution {
        &self.evolution
    }

    /// The dates that were asked for, and the fixings before them. A path's curves are numbered by these.
    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    /// The end of each step.
    pub fn times(&self) -> Vec<f64> {
        self.evolution.times().collect()
    }

    /// For each date, the steps that are taken before it is observed.
    pub fn steps_before(&self) -> &[usize] {
        &self.steps_before
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Whether nothing but the paths' ends matters.
    pub(crate) fn is_observed_once(&self) -> bool {
        self.is_observed_once
    }

    /// Working space, at today.
    pub fn batch(&self) -> Batch {
        self.batch_from(self.evolution.start())
    }

    /// Working space that keeps each step for the way back.
    pub fn recording_batch(&self) -> Batch {
        self.batch_from(self.evolution.start_recording())
    }

    fn batch_from(&self, state: State) -> Batch {
        let path = Path::new(&self.model, &self.timeline);
        let mut batch = Batch {
            path,
            state,
            next_date: 0,
            steps_taken: 0,
            first_step: 0,
            variance_moves: Vec::new(),
            deflator: Lanes::ONE,
            weight: Lanes::ONE,
            variance: Lanes::ONE,
        };
        self.restart(&mut batch);
        batch
    }

    /// Takes a batch back to today.
    pub fn restart(&self, batch: &mut Batch) {
        self.evolution.restart(&mut batch.state);
        (batch.next_date, batch.steps_taken, batch.first_step) = (0, 0, 0);
        batch.deflator = Lanes::splat(self.model.discount(self.model.tenor().periods()[0].start()));
        (batch.weight, batch.variance) = (Lanes::ONE, Lanes::ONE);
    }

    /// Simulates a batch from today to the last date.
    pub fn evolve(&self, batch: &mut Batch, increments: &Increments) -> Result<(), Error> {
        self.restart(batch);
        self.advance(batch, increments, usize::MAX)
    }

    /// Goes on from where a batch stands, up to and including the date with this index.
    pub fn advance(
        &self,
        batch: &mut Batch,
        increments: &Increments,
        last_date: usize,
    ) -> Result<(), Error> {
        // Without drift, each payment is valued in the measure of its own period's end.
        let is_driftless = matches!(self.settings.scheme, Some(Scheme::Driftless));
        while batch.next_date < self.steps_before.len() && batch.next_date <= last_date {
            let (index, date) = (batch.next_date, self.timeline.dates()[batch.next_date].0);
            while batch.steps_taken < self.steps_before[index] {
                self.take_step(batch, increments)?;
            }
            if self.model.variance().is_some() {
                batch.path.set_variance(index, batch.variance);
            }
            batch.path.set_curve(index, batch.state.shifted_rates());
            let period_discount = batch.path.curve(index).bonds[1];
            let today = || Lanes::splat(self.model.forwards()[date.period()].discount());
            if is_driftless {
                batch.deflator = today() / period_discount;
            }
            batch.path.set_deflator(index, batch.deflator);
            batch.next_date += 1;
            if date.is_fixing() {
                batch.deflator *= period_discount;
                if date.period() + 1 == self.evolution.numeraire() && !is_driftless {
                    batch.weight = today() / batch.deflator;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn take_step(&self, batch: &mut Batch, increments: &Increments) -> Result<(), Error> {
        let (step, steps) = (batch.steps_taken, &self.variance_steps);
        let normals = increments.step(step - batch.first_step);
        batch.steps_taken += 1;
        if self.model.variance().is_none() {
            return Ok(self.evolution.advance(&mut batch.state, normals)?);
        }
        let own = steps.firsts[step] - steps.firsts[batch.first_step]
            ..steps.firsts[step + 1] - steps.firsts[batch.first_step];
        let own = increments
            .of_variance
            .get(own)
            .ok_or(lmm_drift::Error::Mismatch)?;
        if batch.first_step > 0 {
            batch.variance_moves.push(steps.brownian_move(step, own));
        }
        let next = |cut: &Cut, number: usize, start: &Lanes| {
            if increments.is_variance_given {
                own[number]
            } else {
                cut.drawn(start, &own[number])
            }
        };
        let mean = steps.advance(step, &mut batch.variance, next);
        Ok(self
            .evolution
            .advance_with_variance(&mut batch.state, normals, mean)?)
    }

    pub(crate) fn increments(&self) -> Increments {
        Increments::new(&self.evolution, self.variance_steps.cuts.len())
    }
}

impl Batch {
    /// The curves on the dates that it has reached.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The rates as they stand.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// At the last date, what turns deflated cash into a price under the evolver's measure. Its true mean is one.
    pub fn weight(&self) -> Lanes {
        self.weight
    }

    /// The normals, among the increments that it was given, that drove one of its steps.
    #[inline]
    pub fn normals<'a>(&self, increments: &'a Increments, step: usize) -> &'a [Lanes] {
        increments.step(step.wrapping_sub(self.first_step))
    }

    /// The move of a stochastic variance's Brownian motion over one of its steps; zero for a step that it has not taken.
    #[inline]
    pub fn variance_move(&self, increments: &Increments, step: usize) -> Lanes {
        // A branch cuts its steps otherwise than the increments' own first steps are cut.
        let moves = if self.first_step == 0 {
            &increments.variance_moves
        } else {
            &self.variance_moves
        };
        moves
            .get(step.wrapping_sub(self.first_step))
            .copied()
            .unwrap_or(Lanes::ZERO)
    }

    /// Lets every lane go on from one lane of another batch. The next step then takes the first of its increments, and the
    /// curves on earlier dates mean nothing.
    pub fn branch_from(&mut self, other: &Self, lane: usize) {
        self.state.branch_from(&other.state, lane);
        (self.next_date, self.steps_taken, self.first_step) =
            (other.next_date, other.steps_taken, other.steps_taken);
        self.variance_moves.clear();
        self.deflator = Lanes::splat(other.deflator[lane % LANES]);
        self.variance = Lanes::splat(other.variance[lane % LANES]);
        self.weight = Lanes::splat(other.weight[lane % LANES]);
    }
}
