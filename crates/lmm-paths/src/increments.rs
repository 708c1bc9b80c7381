//! The normals that drive a batch.

use lmm_drift::{Evolution, Lanes};

/// Independent standard normals for each step of a batch.
#[derive(Clone, Debug)]
pub struct Increments {
    /// As `[step][factor]`.
    pub(crate) rows: Vec<Lanes>,
    factors: usize,
    /// For each of a stochastic variance's own steps: its normal, or else its very end if `is_variance_given`.
    pub(crate) of_variance: Vec<Lanes>,
    pub(crate) is_variance_given: bool,
    pub(crate) variance_moves: Vec<Lanes>,
}

impl Increments {
    pub(crate) fn new(evolution: &Evolution, variance_steps: usize) -> Self {
        let factors = evolution
            .roots()
            .map(|root| root.ncols())
            .max()
            .unwrap_or(0);
        Self {
            rows: vec![Lanes::ZERO; evolution.times().len() * factors],
            factors,
            of_variance: vec![Lanes::ZERO; variance_steps],
            is_variance_given: false,
            variance_moves: vec![Lanes::ZERO; evolution.times().len().min(variance_steps)],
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
