//! Brownian paths from normals.

mod builder;
mod construction;

use std::sync::Arc;

use lmm_math::simd::{PackedMatrix, Row, Simd, Wide, dispatch};

pub use self::builder::{BrownianBuilder, Factor};
pub use self::construction::Construction;
use self::construction::Shape;
use crate::error::check_length;
use crate::{Error, Lanes, Source};

/// A Brownian motion on a time grid, as a fixed map from independent normals to paths.
///
/// The first normals decide the most variance, over all factors and time scales. It holds no state,
/// so threads can share it, and a clone is cheap.
#[derive(Clone, Debug)]
pub struct Brownian(Arc<Layout>);

#[derive(Debug)]
struct Layout {
    /// The square root of each step's length.
    root_steps: Vec<f64>,
    /// One driver for each independent factor.
    drivers: Vec<Driver>,
    /// Takes the factors to the variables, if those are correlated.
    mixing: Option<PackedMatrix>,
    variables: usize,
    dimensions: usize,
    variance_kept: f64,
}

/// Where one factor reads its normals and writes its increments.
#[derive(Debug)]
struct Driver {
    shape: Arc<Shape>,
    dimensions: Vec<usize>,
    rows: Vec<usize>,
}

impl Brownian {
    #[inline(always)]
    fn layout(&self) -> &Layout {
        &self.0
    }

    /// A motion that starts from zero at time zero, seen at these positive, increasing times.
    pub fn builder(times: &[f64]) -> BrownianBuilder {
        BrownianBuilder::new(times)
    }

    /// The number of normals that a path takes.
    pub fn dimensions(&self) -> usize {
        self.layout().dimensions
    }

    /// The number of times.
    pub fn steps(&self) -> usize {
        self.layout().root_steps.len()
    }

    /// The number of independent factors.
    pub fn factors(&self) -> usize {
        self.layout().drivers.len()
    }

    /// The share of the paths' variance that a truncation keeps; one without truncation.
    pub fn variance_kept(&self) -> f64 {
        self.layout().variance_kept
    }

    /// Writes each independent factor's increments, divided by the root of their step's length, at
    /// `increments[step * factors + factor]`. They are independent standard normals again, ready to
    /// drive a stepping scheme. The rows of a factor that has stopped are left as they are.
    pub fn standard_increments(
        &self,
        normals: &[Lanes],
        increments: &mut [Lanes],
    ) -> Result<(), Error> {
        self.write_increments(normals, increments)
    }

    pub(crate) fn write_increments<R: Row>(
        &self,
        normals: &[R],
        increments: &mut [R],
    ) -> Result<(), Error> {
        check_length(normals.len(), self.dimensions())?;
        check_length(increments.len(), self.steps() * self.factors())?;
        for driver in &self.layout().drivers {
            driver
                .shape
                .apply(normals, &driver.dimensions, increments, &driver.rows);
        }
        Ok(())
    }

    /// The paths that a source of [`dimensions`](Self::dimensions) standard normals gives.
    pub fn paths<S: Source>(&self, normals: S) -> Result<Paths<S>, Error> {
        check_length(normals.dimensions(), self.dimensions())?;
        Ok(Paths {
            motion: self.clone(),
            source: normals,
            normals: vec![Lanes::ZERO; self.dimensions()],
            increments: vec![Lanes::ZERO; self.steps() * self.factors()],
            levels: vec![Lanes::ZERO; self.factors()],
        })
    }
}

/// A source of Brownian paths. Coordinate `step * variables + variable` is that variable's value
/// at the step's end.
#[derive(Clone, Debug)]
pub struct Paths<S> {
    motion: Brownian,
    source: S,
    normals: Vec<Lanes>,
    increments: Vec<Lanes>,
    /// Each factor's value at the end of the step in hand.
    levels: Vec<Lanes>,
}

impl<N> Paths<N> {
    /// Adds up the standardised increments into each variable's value at each time.
    #[inline(always)]
    fn accumulate<S: Simd>(&mut self, simd: S, batch: &mut [Lanes]) {
        let layout = self.motion.layout();
        self.levels.fill(Lanes::ZERO);
        for (step, &root_step) in layout.root_steps.iter().enumerate() {
            let increments = &self.increments[step * self.levels.len()..];
            let values = &mut batch[step * layout.variables..][..layout.variables];
            let factors = self.levels.iter_mut().zip(increments);
            for ((level, increment), value) in factors.zip(values.iter_mut()) {
                let moved = Wide::load(simd, increment).mul_add(root_step, &*level);
                moved.store(level);
                moved.store(value);
            }
            if let Some(mixing) = &layout.mixing {
                mixing.multiply(&self.levels, values);
            }
        }
    }
}

impl<S: Source> Source for Paths<S> {
    fn dimensions(&self) -> usize {
        self.motion.steps() * self.motion.layout().variables
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        check_length(batch.len(), self.dimensions())?;
        let points = self.source.fill_batch(&mut self.normals)?;
        self.motion
            .standard_increments(&self.normals, &mut self.increments)?;
        dispatch!(simd => self.accumulate(simd, batch));
        Ok(points)
    }
}
