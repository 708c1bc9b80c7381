//! The normals that drive a batch.

use lmm_drift::{Evolution, Lanes, Precision};

/// Independent standard normals for each step of a batch.
#[derive(Clone, Debug)]
pub struct Increments {
    /// The normals of the rates, as `[step][factor]`.
    pub(crate) rows: Vec<Lanes>,
    factors: usize,
    /// A row for each cut of a stochastic variance. It holds the cut's normal or, if `is_variance_given`, the variance
    /// itself at the cut's end.
    pub(crate) variance_rows: Vec<Lanes>,
    pub(crate) is_variance_given: bool,
    /// The precision in which they were drawn. They are held in double precision in either case.
    pub(crate) precision: Precision,
    /// The move of a stochastic variance's Brownian motion over each step.
    pub(crate) variance_moves: Vec<Lanes>,
}

impl Increments {
    pub(crate) fn new(evolution: &Evolution, variance_cuts: usize) -> Self {
        let factors = evolution
            .roots()
            .map(|root| root.ncols())
            .max()
            .unwrap_or(0);
        let steps = evolution.times().len();
        Self {
            rows: vec![Lanes::ZERO; steps * factors],
            factors,
            variance_rows: vec![Lanes::ZERO; variance_cuts],
            is_variance_given: false,
            precision: Precision::Double,
            // Every step has a cut under a stochastic variance, and none without one.
            variance_moves: vec![Lanes::ZERO; steps.min(variance_cuts)],
        }
    }

    pub(crate) fn step_mut(&mut self, step: usize) -> &mut [Lanes] {
        &mut self.rows[step * self.factors..][..self.factors]
    }

    /// The move of a stochastic variance's Brownian motion over each step; empty without one.
    pub fn variance_moves(&self) -> &[Lanes] {
        &self.variance_moves
    }

    /// One step's normals, the largest factor first. A step that does not exist has none.
    #[inline]
    pub fn step(&self, step: usize) -> &[Lanes] {
        self.rows
            .get(step * self.factors..(step + 1) * self.factors)
            .unwrap_or_default()
    }
}
