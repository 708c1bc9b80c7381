//! Checks a scheme against a model and a grid, and computes the tables of every step.

use std::ops::Range;

use lmm_core::{Model, Tenor};

use super::{Evolution, Stage};
use crate::kernels::SingleStepper;
use crate::{Error, Factorisation, Measure, Scheme, Step};

/// The most memory that the tables of all steps may take.
pub(crate) const MAX_MEGABYTES: f64 = 800.0;
/// Each entry of a table is an `f64`, of eight bytes.
const MEGABYTES_PER_ENTRY: f64 = 8e-6;

/// Builds an [`Evolution`]. The default is the predictor-corrector, on all of the model's forwards.
#[derive(Clone, Debug)]
#[must_use]
pub struct EvolutionBuilder<'a> {
    model: &'a Model,
    times: Vec<f64>,
    scheme: Scheme,
    measure: Option<Measure>,
    forwards: usize,
    factorisation: Factorisation,
    is_reversible: bool,
    has_single_precision: bool,
    /// An evolution from which each normal takes its meaning.
    leader: Option<&'a Evolution>,
}

impl<'a> EvolutionBuilder<'a> {
    pub(super) fn new(model: &'a Model, times: &[f64]) -> Self {
        Self {
            model,
            times: times.to_vec(),
            scheme: Scheme::default(),
            measure: None,
            forwards: model.forwards().len(),
            factorisation: Factorisation::default(),
            is_reversible: false,
            has_single_precision: false,
            leader: None,
        }
    }

    /// Lets a scheme that has an adjoint run backward.
    pub fn reversible(self, is_reversible: bool) -> Self {
        Self {
            is_reversible,
            ..self
        }
    }

    /// Also computes the tables for [single precision](Evolution::start_in), if the scheme is the predictor-corrector.
    pub fn single_precision(self, has_single_precision: bool) -> Self {
        Self {
            has_single_precision,
            ..self
        }
    }

    /// Gives the normals the meaning that they have in an evolution on the same steps, whose model differs a little.
    pub fn following(self, leader: Option<&'a Evolution>) -> Self {
        Self { leader, ..self }
    }

    /// Chooses the scheme.
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Chooses a measure other than the scheme's default.
    pub fn measure(self, measure: Measure) -> Self {
        Self {
            measure: Some(measure),
            ..self
        }
    }

    /// Evolves only the first `count` forwards, and any more that the numeraire spans.
    pub fn first_forwards(self, count: usize) -> Self {
        Self {
            forwards: count.min(self.model.forwards().len()),
            ..self
        }
    }

    /// Chooses how each step's covariance is split into factors.
    pub fn factorisation(self, factorisation: Factorisation) -> Self {
        Self {
            factorisation,
            ..self
        }
    }

    /// Computes every step's tables.
    pub fn build(self) -> Result<Evolution, Error> {
        let tenor = self.model.tenor();
        let measure = self
            .measure
            .unwrap_or_else(|| self.scheme.default_measure());
        let numeraire = measure.numeraire(tenor)?;
        let forwards = self.forwards.max(numeraire);
        let past_numeraire = numeraire.max(tenor.unfixed_at(0.0).start)..forwards;
        self.scheme.check(self.model, past_numeraire.len())?;
        self.check_size(forwards)?;

        let mut stages: Vec<Stage> = Vec::new();
        for &end in &self.times {
            let start = stages.last().map_or(0.0, |stage| stage.end);
            if !end.is_finite() || end <= start {
                return Err(Error::InvalidTimes);
            }
            let live = tenor.unfixed_at(start).start.min(forwards)..forwards;
            self.check_fixings(live.clone(), end)?;
            let mut step = self.next_step(&stages, start..end, live, numeraire)?;
            step.is_reversible = self.is_reversible;
            let has_single = self.has_single_precision
                && matches!(self.scheme, Scheme::Pc)
                && !self.is_reversible;
            let single_stepper = has_single.then(|| SingleStepper::new(&step));
            stages.push(Stage {
                single_stepper,
                ..Stage::new(step, &self.scheme)?
            });
        }
        Ok(Evolution::new(self.model, forwards, numeraire, stages))
    }

    /// Refuses tables that would take too much memory, before any is computed.
    fn check_size(&self, forwards: usize) -> Result<(), Error> {
        let live_at =
            |time: f64| forwards.saturating_sub(self.model.tenor().unfixed_at(time).start);
        let entries_of_step = |(&start, &end): (&f64, &f64)| {
            let live = live_at(start);
            // Each forward that fixes inside a step adds a direction.
            let fixing_inside = live.saturating_sub(live_at(end) + 1);
            let rank = (self.model.factors() + fixing_inside).min(live);
            self.scheme.table_entries(live as f64, rank as f64)
        };
        let starts = std::iter::once(&0.0).chain(&self.times);
        let entries: f64 = starts.zip(&self.times).map(entries_of_step).sum();
        let megabytes = MEGABYTES_PER_ENTRY * entries;
        if megabytes > MAX_MEGABYTES {
            return Err(Error::TooLarge { megabytes });
        }
        Ok(())
    }

    /// Refuses a step that runs across a fixing, in a model that needs a step to each fixing.
    fn check_fixings(&self, live: Range<usize>, end: f64) -> Result<(), Error> {
        let crosses_a_fixing = self.model.tenor().periods()[live]
            .iter()
            .any(|period| period.fixing() < end - Tenor::SAME_TIME);
        if crosses_a_fixing && self.model.variance().is_some() {
            let needs = "a step to each fixing under a stochastic variance; leave `steps` out";
            return Err(self.scheme.unsuitable(needs));
        }
        if crosses_a_fixing && self.model.ceiling().is_some() {
            let needs = "a step to each fixing under a `ceiling`; leave `steps` out";
            return Err(self.scheme.unsuitable(needs));
        }
        Ok(())
    }

    /// The step after the `earlier` ones. Its root follows the leader's, if the leader moves the same forwards there.
    fn next_step(
        &self,
        earlier: &[Stage],
        during: Range<f64>,
        live: Range<usize>,
        numeraire: usize,
    ) -> Result<Step<'a>, Error> {
        let leading = self
            .leader
            .and_then(|leader| leader.stages.get(earlier.len()));
        match leading {
            Some(leading) if leading.live == live => {
                Step::following(self.model, during, live, numeraire, leading.root.clone())
            }
            _ => {
                let mut step = Step::new(self.model, during, live, numeraire, self.factorisation)?;
                step.align_with(earlier.last().map(|stage| &stage.root));
                Ok(step)
            }
        }
    }
}
