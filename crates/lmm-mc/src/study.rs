//! Coarse grids beside a converged one, all along the same Brownian paths.

use lmm_core::{Model, Tenor};

use crate::blocks::Blocks;
use crate::book::Book;
use crate::coupling::Coupling;
use crate::pricing::{Means, Pricing};
use crate::progress::Meter;
use crate::route::Route;
use crate::sampler::Sampler;
use crate::timeline::{Timeline, merged};
use crate::{Error, Scheme, Settings};

/// The reference cuts each of the default steps into this many.
const REFINEMENT: f64 = 2.0;

pub(crate) struct Study<'a> {
    book: &'a Book<'a>,
    blocks: Blocks,
    fine: Route<'a>,
    sampler: Sampler,
    pub reference: Means,
}

impl<'a> Study<'a> {
    /// Runs the reference: the predictor-corrector in the settings' measure, on a grid that holds
    /// all of these times.
    pub fn new(
        model: &'a Model,
        book: &'a Book<'a>,
        timeline: &Timeline,
        times: impl IntoIterator<Item = f64>,
        settings: &Settings,
        (blocks, meter): (Blocks, &Meter),
    ) -> Result<Self, Error> {
        let (coarse, settings) = (
            merged(times),
            settings.clone().with_measure(settings.measure_or_default()).with_scheme(Scheme::Pc),
        );
        let is_new =
            |time: &f64| coarse.iter().all(|known| (known - time).abs() > Tenor::SAME_TIME);
        let times = merged(
            timeline
                .short_steps(model, REFINEMENT)
                .into_iter()
                .filter(is_new)
                .chain(coarse.clone()),
        );
        let fine = Route::new(model, timeline, &times, &settings)?;
        let sampler = Sampler::new(&fine, timeline, &settings)?;
        let reference = Pricing {
            book,
            sampler: &sampler,
            drawn_for: &fine,
            routes: std::slice::from_ref(&fine),
            coupling: None,
        }
        .means(&blocks, meter)?
        .remove(0);
        Ok(Self { book, blocks, fine, sampler, reference })
    }

    pub fn reference_steps(&self) -> usize {
        self.fine.evolution.times().len()
    }

    /// The means along some routes, which share one of the grids.
    pub fn run(&self, routes: &[Route], meter: &Meter) -> Result<Vec<Means>, Error> {
        let coupling = Coupling::new(&self.fine.evolution, &routes[0].evolution)?;
        Pricing {
            book: self.book,
            sampler: &self.sampler,
            drawn_for: &self.fine,
            routes,
            coupling: Some(&coupling),
        }
        .means(&self.blocks, meter)
    }
}
