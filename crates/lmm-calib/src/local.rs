//! Moves of the volatility that each change one swaption's quote and no other's (after Joshi and Kwon, 2010).
//!
//! A fit has fewer parameters than quotes, so it spreads each quote's move over many. Here the volatility may move cell by cell,
//! for each forward and each stretch of time. The fit's move for a rise of all quotes is shared out among the swaptions by
//! nearness, and each share is then changed as little as it must be to leave the other swaptions alone. The changes cancel, so
//! the moves still add up to the whole.

use lmm_core::Model;
use lmm_math::linalg::NormalEquations;
use ndarray::{Array1, Array2, Axis};

use crate::{Calibration, Error, Form};

const RIDGE: f64 = 1e-10;

/// The stretches of time, and the pairs of a stretch and a forward that moves in it.
struct Cells {
    ends: Vec<f64>,
    pairs: Vec<(usize, usize)>,
}

impl Cells {
    fn during(&self, stretch: usize) -> std::ops::Range<f64> {
        stretch
            .checked_sub(1)
            .map_or(0.0, |before| self.ends[before])..self.ends[stretch]
    }

    fn variances(&self, model: &Model) -> Array1<f64> {
        self.pairs
            .iter()
            .map(|&(stretch, own)| model.covariance(own, own, self.during(stretch)))
            .collect()
    }

    /// A forward that has fixed takes the move of the first that has not, since a trade's own dates lie between them.
    fn tilted(&self, model: &Model, moves: Array1<f64>) -> Result<Model, Error> {
        let mut factors = Array2::ones((self.ends.len(), model.forwards().len()));
        for (&(stretch, own), moved) in self.pairs.iter().zip(moves.to_vec()).rev() {
            factors
                .slice_mut(ndarray::s![stretch, ..=own])
                .fill(1.0 + moved);
        }
        Ok(model.tilted(self.ends.clone(), factors)?)
    }
}

impl Calibration {
    /// For each of its swaptions, the fitted `model` after a local move of that quote by `size`; none if the fit is local as it is.
    /// `parallel` has the model after each quote's move through the fit, with the size of that move.
    pub fn local_moves(
        &self,
        model: &Model,
        parallel: &[(&Model, f64)],
        size: f64,
    ) -> Result<Vec<Model>, Error> {
        if self.swaptions.is_empty() || matches!(self.form, Form::Separable { .. }) {
            return Ok(Vec::new());
        }
        let rates = self.swaptions.iter().map(|quote| {
            quote
                .swaption
                .frozen_rate(model)
                .map_err(Error::in_quote(&"a swaption"))
        });
        let rates = rates.collect::<Result<Vec<_>, _>>()?;
        let (unfixed, fixing) = (model.tenor().unfixed_at(0.0), |own: usize| {
            model.tenor().periods()[own].fixing()
        });
        let mut ends: Vec<f64> = unfixed
            .clone()
            .map(fixing)
            .chain(rates.iter().map(|rate| rate.until))
            .collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let alive = |(stretch, &end): (usize, &f64)| {
            unfixed
                .clone()
                .filter(move |&own| fixing(own) >= end)
                .map(move |own| (stretch, own))
        };
        let cells = Cells {
            pairs: ends.iter().enumerate().flat_map(alive).collect(),
            ends,
        };
        let variances = cells
            .variances(model)
            .mapv(|own| own.max(f64::MIN_POSITIVE));
        let mut whole = Array1::zeros(variances.len());
        for (moved, size) in parallel {
            whole.scaled_add(
                0.5 / size,
                &((cells.variances(moved) - &variances) / &variances),
            );
        }

        // The slope of each swaption's log volatility in each cell's, and each swaption's share of each cell.
        let shape = (rates.len(), cells.pairs.len());
        let (mut slopes, mut shares) = (Array2::zeros(shape), Array2::zeros(shape));
        for (quote, rate) in rates.iter().enumerate() {
            let forwards = || (rate.first..).zip(&rate.exposures);
            let end = self.swaptions[quote].expiry + self.swaptions[quote].tenor;
            for (cell, &(stretch, own)) in cells.pairs.iter().enumerate() {
                let exposure = own
                    .checked_sub(rate.first)
                    .and_then(|own| rate.exposures.get(own))
                    .filter(|_| cells.ends[stretch] <= rate.until);
                let covariance = || {
                    forwards()
                        .map(|(other, weight)| {
                            weight * model.covariance(own, other, cells.during(stretch))
                        })
                        .sum::<f64>()
                };
                slopes[[quote, cell]] = exposure.map_or(0.0, |exposure| exposure * covariance());
                shares[[quote, cell]] =
                    (0.5 + (cells.ends[stretch] - rate.until).abs() + (fixing(own) - end).abs())
                        .powi(-6);
            }
        }
        let slopes = &slopes
            / &slopes
                .sum_axis(Axis(1))
                .mapv(|own: f64| own.max(f64::MIN_POSITIVE))
                .insert_axis(Axis(1));
        let shares = &shares / &shares.sum_axis(Axis(0)) * &whole;
        // A cell's move costs its square times the stretch's length.
        let lengths: Array1<f64> = cells
            .pairs
            .iter()
            .map(|pair| cells.during(pair.0).end - cells.during(pair.0).start)
            .collect();
        let (cheapest, wanted) = (&slopes / &lengths, slopes.dot(&whole));
        let equations = NormalEquations::new(&cheapest.dot(&slopes.t()), RIDGE)
            .map_err(|_| Error::Breakdown)?;
        let moved = |(quote, share): (usize, ndarray::ArrayView1<f64>)| {
            let mut missing = -slopes.dot(&share);
            missing[quote] += wanted[quote];
            cells.tilted(
                model,
                (equations
                    .solve(missing)
                    .map_err(|_| Error::Breakdown)?
                    .dot(&cheapest)
                    + share)
                    * size,
            )
        };
        shares.rows().into_iter().enumerate().map(moved).collect()
    }
}
