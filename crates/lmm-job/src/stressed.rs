//! A job's model after a move of its market.

use lmm_core::{Input, Model};

use crate::quote_moves::{checked_fit, on_periods_of};
use crate::sections::quotes::Quotes;
use crate::{Error, Job, Source, Stress};

/// How a [stress](Job::stressed) moves the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct StressOptions {
    refits: bool,
}

impl StressOptions {
    /// Moves the volatility quotes, and fits the model again.
    pub fn with_refit(self) -> Self {
        Self { refits: true }
    }
}

impl Job {
    /// The job's `[[stress]]` entries, or else six usual moves.
    pub fn stresses(&self) -> Vec<Stress> {
        self.stresses.clone().unwrap_or_else(Stress::usual)
    }

    /// The model after each move. Where [all curves come from quotes](Job::has_only_quoted_curves), those move, each by the time of its
    /// pillar. Otherwise each period's forward moves, on both curves. Its volatilities are scaled, unless it is to be fitted again.
    pub fn stressed(
        &self,
        stresses: &[Stress],
        options: StressOptions,
    ) -> Result<Vec<Model>, Error> {
        let refits = options.refits;
        let source = self
            .source()
            .ok_or_else(|| Error::new("a job that was built in code has no market to move"))?;
        if refits {
            source.model.as_ref().ok_or_else(|| {
                Error::new("fitting again needs the job's calibrated model as --model")
            })?;
            source.job.blame(checked_fit(source, self.model()))?;
        }
        let moved = |stress: &Stress| {
            let source = source.stressed(stress, self.has_only_quoted_curves());
            let found = if refits {
                refitted(&source, stress).and_then(|model| on_periods_of(self.model(), model))
            } else {
                self.scaled(&source, stress)
            };
            found.map_err(|cause| Error::new(format!("stress `{}`: {cause}", stress.name())))
        };
        stresses.iter().map(moved).collect()
    }

    /// Whether `curve`, and any `discount_curve`, come from par quotes.
    pub fn has_only_quoted_curves(&self) -> bool {
        let [own, discounts] = self.quoted_curves();
        own.is_some() && discounts.is_some() == self.model().discount_curve().is_some()
    }

    fn scaled(&self, source: &Source, stress: &Stress) -> Result<Model, Error> {
        let (own, curves) = (self.model(), source.job_as_it_stands()?);
        let moved =
            own.on_curves(curves.model().curve().clone(), curves.model().discount_curve().cloned());
        let scale = |model: Model, period: usize| {
            model.moved(
                Input::Volatility(period),
                stress.volatility_move() * own.caplet_volatility(period),
            )
        };
        moved
            .and_then(|moved| {
                own.tenor()
                    .unfixed_at(0.0)
                    .filter(|_| stress.volatility_move() != 0.0)
                    .try_fold(moved, scale)
            })
            .map_err(Error::new)
    }
}

fn refitted(source: &Source, stress: &Stress) -> Result<Model, Error> {
    fn scale<K>(table: &mut Option<Quotes<K>>, stress: &Stress) {
        table
            .iter_mut()
            .flat_map(|table| &mut table.rows)
            .for_each(|row| row.1 *= 1.0 + stress.volatility_move());
    }
    let mut job = source.calibration()?;
    scale(&mut job.selection.swaptions, stress);
    scale(&mut job.selection.smiles, stress);
    scale(&mut job.selection.caps, stress);
    scale(&mut job.selection.caplets, stress);
    job.selection
        .spreads
        .iter_mut()
        .for_each(|option| option.price *= 1.0 + stress.volatility_move());
    Ok(job.fit()?.fit.model)
}
