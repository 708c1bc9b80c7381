//! Takes a batch of paths through its steps and dates. Only this module deals in numeraires.
//!
//! All cash is first discounted along the path at the fixings, as in the spot measure. Rolling cash
//! up to a numeraire bond instead multiplies every payment of a path by one and the same weight.

use lmm_core::Model;
use lmm_core::path::{Path, PathDate, Reach, Timeline};
use lmm_drift::{Evolution, LANES, Lanes, Precision, Scheme, State};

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
    /// The cuts of a stochastic variance; empty in a model without one.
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
    /// The index of the first date that the batch has not reached.
    next_date: usize,
    steps_taken: usize,
    /// The step that reads the first row of the increments. It is zero unless the batch has branched from another.
    first_step: usize,
    /// After a branch, the move of the variance's Brownian motion over each step that was taken since.
    variance_moves: Vec<Lanes>,
    /// The discount factor along the path, up to the end of the last period that has fixed.
    deflator: Lanes,
    /// The factor that turns cash deflated in the spot measure into a price under the evolver's measure.
    numeraire_weight: Lanes,
    /// The stochastic variance at the end of the last step.
    variance: Lanes,
}

/// An evolver from which a new one takes the meaning of each normal.
#[derive(Clone, Copy)]
struct Leader<'a> {
    evolver: &'a Evolver,
    /// Whether the new evolver's steps must be able to run backward.
    needs_reversible_steps: bool,
}

impl Evolver {
    /// An evolver for paths that are observed on these dates, with the steps that the settings ask for.
    pub fn new(model: &Model, observed: &Timeline, settings: &Settings) -> Result<Self, Error> {
        let times = settings.step_times(model, observed)?;
        Self::with_steps(model, observed, &times, settings)
    }

    /// An evolver for paths that are observed on these dates, with steps that end at these times. The times must hold
    /// each date on which the unfixed curve is read, and the last date.
    pub fn with_steps(
        model: &Model,
        observed: &Timeline,
        times: &[f64],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let timeline = settings.full_timeline(model, observed)?;
        let is_observed_once = match (observed.dates().first(), timeline.dates().last()) {
            (Some((first, _)), Some((last, _))) => first == last,
            _ => true,
        };
        Ok(Self {
            is_observed_once,
            ..Self::build(model, timeline, times, settings, None)?
        })
    }

    /// An evolver with this one's steps in a model that differs a little, and with the same meaning for each normal. Its
    /// paths also hold what `observed` reads, which must need no other steps.
    pub fn following(&self, model: &Model, observed: &Timeline) -> Result<Self, Error> {
        let joined = self.timeline.join(observed);
        let timeline = self.settings.full_timeline(model, &joined)?;
        let leader = Leader {
            evolver: self,
            needs_reversible_steps: false,
        };
        Self::build(model, timeline, &self.times(), &self.settings, Some(leader))
    }

    /// An evolver with this one's model, steps and normals, ready for [`Evolution::reverse`]. Its paths also hold what
    /// `observed` reads, and keep the forward behind every bond.
    pub fn reversible(&self, observed: &Timeline) -> Result<Self, Error> {
        let joined = self.timeline.join(observed);
        let timeline = self.settings.full_timeline(&self.model, &joined)?;
        let dates_with_forwards = timeline
            .dates()
            .iter()
            .map(|&(date, reach)| (date, Reach::to(reach.bonds)));
        let timeline = Timeline::new(dates_with_forwards);
        let leader = Leader {
            evolver: self,
            needs_reversible_steps: true,
        };
        Self::build(
            &self.model,
            timeline,
            &self.times(),
            &self.settings,
            Some(leader),
        )
    }

    fn build(
        model: &Model,
        timeline: Timeline,
        times: &[f64],
        settings: &Settings,
        leader: Option<Leader>,
    ) -> Result<Self, Error> {
        check_size(&timeline)?;
        let evolution = Evolution::builder(model, times)
            .scheme(settings.scheme_or_default())
            .measure(settings.measure_or_default())
            .first_forwards(timeline.forwards())
            .factorisation(settings.factorisation)
            .single_precision(settings.has_single_precision && leader.is_none())
            .reversible(leader.is_some_and(|leader| leader.needs_reversible_steps))
            .following(leader.map(|leader| &leader.evolver.evolution))
            .build()?;

        let leading_steps = leader.map(|leader| &leader.evolver.variance_steps);
        if leading_steps.is_some_and(|steps| steps.is_stochastic() != model.variance().is_some()) {
            return Err(lmm_drift::Error::Mismatch.into());
        }
        let variance_steps = match model.variance() {
            Some(variance) => VarianceSteps::new(variance, times, leading_steps),
            None => VarianceSteps::default(),
        };
        let steps_before = timeline
            .dates()
            .iter()
            .map(|(date, _)| steps_to_reach(date.time(), times))
            .collect();
        Ok(Self {
            model: model.clone(),
            settings: settings.clone(),
            evolution,
            variance_steps,
            timeline,
            steps_before,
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

    /// Working space whose steps are taken in this precision, if the evolver [has it](Settings::has_single_precision). The curves that
    /// it gives are held in double precision in either case. Only a batch in double precision can branch.
    pub fn batch_in(&self, precision: Precision) -> Batch {
        self.batch_from(self.evolution.start_in(precision))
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
            numeraire_weight: Lanes::ONE,
            variance: Lanes::ONE,
        };
        self.restart(&mut batch);
        batch
    }

    /// Takes a batch back to today.
    pub fn restart(&self, batch: &mut Batch) {
        self.evolution.restart(&mut batch.state);
        batch.next_date = 0;
        batch.steps_taken = 0;
        batch.first_step = 0;
        let first_start = self.model.tenor().periods()[0].start();
        batch.deflator = Lanes::splat(self.model.discount(first_start));
        batch.numeraire_weight = Lanes::ONE;
        batch.variance = Lanes::ONE;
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
        while batch.next_date < self.steps_before.len() && batch.next_date <= last_date {
            let index = batch.next_date;
            let (date, _) = self.timeline.dates()[index];
            while batch.steps_taken < self.steps_before[index] {
                self.take_step(batch, increments)?;
            }
            self.observe(batch, index, date);
            batch.next_date += 1;
        }
        Ok(())
    }

    /// Writes the curve and the deflator of a date that the batch has reached. At a fixing, it then rolls the deflator
    /// over the period.
    #[inline(always)]
    fn observe(&self, batch: &mut Batch, index: usize, date: PathDate) {
        if self.model.variance().is_some() {
            batch.path.set_variance(index, batch.variance);
        }
        batch.state.write_curve(&mut batch.path, index);
        let period_discount = batch.path.curve(index).bonds[1];
        let todays_discount = || Lanes::splat(self.model.forwards()[date.period()].discount());

        // Without drift, each payment is valued in the measure of its own period's end.
        let is_driftless = matches!(self.settings.scheme, Some(Scheme::Driftless));
        if is_driftless {
            batch.deflator = todays_discount() / period_discount;
        }
        batch.path.set_deflator(index, batch.deflator);
        if date.is_fixing() {
            batch.deflator *= period_discount;
            let ends_at_numeraire = date.period() + 1 == self.evolution.numeraire();
            if ends_at_numeraire && !is_driftless {
                batch.numeraire_weight = todays_discount() / batch.deflator;
            }
        }
    }

    #[inline]
    fn take_step(&self, batch: &mut Batch, increments: &Increments) -> Result<(), Error> {
        let step = batch.steps_taken;
        let normals = increments.step(step - batch.first_step);
        batch.steps_taken += 1;
        if self.model.variance().is_none() {
            self.evolution.advance(&mut batch.state, normals)?;
        } else {
            let mean_variance = self.advance_variance(batch, increments, step)?;
            self.evolution
                .advance_with_variance(&mut batch.state, normals, mean_variance)?;
        }
        Ok(())
    }

    /// Takes the stochastic variance through one step, and returns its mean over that step.
    #[inline(always)]
    fn advance_variance(
        &self,
        batch: &mut Batch,
        increments: &Increments,
        step: usize,
    ) -> Result<Lanes, Error> {
        let steps = &self.variance_steps;
        let cuts = steps.cut_range(step);
        // After a branch, the increments start at the first cut of the branch's first step.
        let skipped = steps.first_cut(batch.first_step);
        let Some(rows) = increments
            .variance_rows
            .get(cuts.start - skipped..cuts.end - skipped)
        else {
            return Err(lmm_drift::Error::Mismatch.into());
        };
        if batch.first_step > 0 {
            batch.variance_moves.push(steps.brownian_move(step, rows));
        }
        let end_of_cut = |cut: &Cut, number: usize, start: &Lanes| {
            if increments.is_variance_given {
                rows[number]
            } else {
                cut.draw_end(start, &rows[number], increments.precision)
            }
        };
        Ok(steps.advance(step, &mut batch.variance, end_of_cut))
    }

    /// Increments of the right size for these steps, which are all zero.
    pub(crate) fn increments(&self) -> Increments {
        Increments::new(&self.evolution, self.variance_steps.cuts.len())
    }
}

/// Refuses dates whose curves would take too much memory.
fn check_size(timeline: &Timeline) -> Result<(), Error> {
    if timeline.bytes() > MAX_PATH_BYTES {
        let megabytes = timeline.bytes() >> 20;
        let limit = MAX_PATH_BYTES >> 20;
        let reason = format!("would take {megabytes} MB a thread, and the limit is {limit}");
        return Err(Error::setting("dates", reason));
    }
    Ok(())
}

/// The number of steps up to and including the first that ends at or after `time`. Today needs no step.
fn steps_to_reach(time: f64, step_ends: &[f64]) -> usize {
    if time > 0.0 {
        step_ends.partition_point(|&end| end < time) + 1
    } else {
        0
    }
}

impl Batch {
    /// The curves on the dates that the batch has reached.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The rates as they stand.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// At the last date, what turns deflated cash into a price under the evolver's measure. Its true mean is one.
    pub fn weight(&self) -> Lanes {
        self.numeraire_weight
    }

    /// The normals, among the increments that the batch was given, that drove one of its steps.
    #[inline]
    pub fn normals<'a>(&self, increments: &'a Increments, step: usize) -> &'a [Lanes] {
        increments.step(step.wrapping_sub(self.first_step))
    }

    /// The move of a stochastic variance's Brownian motion over one of the batch's steps, which count from today. It is
    /// zero without a stochastic variance and, after a branch, for a step that the batch has not taken since.
    #[inline]
    pub fn variance_move(&self, increments: &Increments, step: usize) -> Lanes {
        // The moves in `increments` were summed over the variance's substeps for a path that starts today. A branch
        // starts later, where the substeps differ, so it records its own moves.
        let moves = if self.first_step == 0 {
            &increments.variance_moves
        } else {
            &self.variance_moves
        };
        // A step before the branch wraps round to an index that is out of range.
        let steps_since_branch = step.wrapping_sub(self.first_step);
        moves
            .get(steps_since_branch)
            .copied()
            .unwrap_or(Lanes::ZERO)
    }

    /// Starts a nested simulation: every path of this batch continues from the path in one `lane` of `other`.
    ///
    /// The next step reads the first row of the increments that it is given. The curves on earlier dates are not
    /// copied, and must not be read.
    pub fn branch_from(&mut self, other: &Self, lane: usize) {
        self.state.branch_from(&other.state, lane);
        self.next_date = other.next_date;
        self.steps_taken = other.steps_taken;
        self.first_step = other.steps_taken;
        self.variance_moves.clear();
        self.deflator = Lanes::splat(other.deflator[lane % LANES]);
        self.variance = Lanes::splat(other.variance[lane % LANES]);
        self.numeraire_weight = Lanes::splat(other.numeraire_weight[lane % LANES]);
    }
}
