//! Moves of the volatility that each change one swaption's quote and no other's (after Joshi and Kwon, 2010).
//!
//! A fit has fewer parameters than quotes, so it spreads each quote's move over many. Here the volatility may move cell
//! by cell, for each forward and each stretch of time. The fit's move for a rise of all quotes is shared out among the
//! swaptions by nearness, and each share is then changed as little as it must be to leave the other swaptions alone.
//! The changes cancel, so the moves still add up to the whole.
//!
//! A move is a vector of relative changes in volatility, one for each cell. Matrices are laid out as
//! `[swaption, cell]`.

use std::ops::Range;

use lmm_core::Model;
use lmm_math::linalg::NormalEquations;
use lmm_products::FrozenRate;
use ndarray::{Array1, Array2, Axis, s};

use crate::{Calibration, Error, Form, SwaptionQuote};

/// This ridge keeps the equations solvable where two swaptions depend on the cells in the same way.
const RIDGE: f64 = 1e-10;
/// These years are added to the distance between a cell and a swaption, which keeps their nearness finite.
const LEAST_DISTANCE: f64 = 0.5;
/// Nearness falls with this power of the distance, so a cell belongs almost wholly to its nearest swaptions.
const DISTANCE_POWER: i32 = 6;

/// One forward during one stretch of time.
#[derive(Clone, Copy)]
struct Cell {
    stretch: usize,
    forward: usize,
}

/// The cells in which the volatility can move.
struct Grid {
    /// The end of each stretch of time. The first stretch starts today.
    ends: Vec<f64>,
    /// The cells, in order of their stretches and then of their forwards.
    cells: Vec<Cell>,
}

fn fixing(model: &Model, forward: usize) -> f64 {
    model.tenor().periods()[forward].fixing()
}

impl Grid {
    /// Cuts time at each fixing and each expiry. A forward has a cell in every stretch up to its fixing.
    fn new(model: &Model, swap_rates: &[FrozenRate]) -> Self {
        let unfixed = model.tenor().unfixed_at(0.0);
        let fixings = unfixed.clone().map(|forward| fixing(model, forward));
        let expiries = swap_rates.iter().map(|rate| rate.until);
        let mut ends: Vec<f64> = fixings.chain(expiries).collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();

        let mut cells = Vec::new();
        for (stretch, &end) in ends.iter().enumerate() {
            for forward in unfixed.clone() {
                if fixing(model, forward) >= end {
                    cells.push(Cell { stretch, forward });
                }
            }
        }
        Self { ends, cells }
    }

    fn span(&self, cell: Cell) -> Range<f64> {
        let start = if cell.stretch == 0 {
            0.0
        } else {
            self.ends[cell.stretch - 1]
        };
        start..self.ends[cell.stretch]
    }

    /// The years that each cell lasts.
    fn lengths(&self) -> Array1<f64> {
        let spans = self.cells.iter().map(|&cell| self.span(cell));
        spans.map(|span| span.end - span.start).collect()
    }

    fn variances(&self, model: &Model) -> Array1<f64> {
        self.cells
            .iter()
            .map(|&cell| model.covariance(cell.forward, cell.forward, self.span(cell)))
            .collect()
    }

    /// The relative move of each cell's volatility for a unit rise of all quotes. It is half of the relative move of
    /// the variance.
    fn parallel_move(&self, model: &Model, moved_models: &[(&Model, f64)]) -> Array1<f64> {
        let variances = self
            .variances(model)
            .mapv(|variance| variance.max(f64::MIN_POSITIVE));
        let mut total = Array1::zeros(variances.len());
        for (moved, size) in moved_models {
            let relative_change = (self.variances(moved) - &variances) / &variances;
            total.scaled_add(0.5 / size, &relative_change);
        }
        total
    }

    /// What one cell contributes to the variance of a swap rate.
    fn variance_contribution(&self, model: &Model, rate: &FrozenRate, cell: Cell) -> f64 {
        let span = self.span(cell);
        let swap_forwards = rate.first..rate.first + rate.exposures.len();
        let is_exposed = swap_forwards.contains(&cell.forward) && span.end <= rate.until;
        if !is_exposed {
            return 0.0;
        }
        let covariance_with_rate: f64 = swap_forwards
            .zip(&rate.exposures)
            .map(|(other, exposure)| exposure * model.covariance(cell.forward, other, span.clone()))
            .sum();
        rate.exposures[cell.forward - rate.first] * covariance_with_rate
    }

    /// The derivative of each swaption's log volatility in each cell's log volatility.
    fn slopes(&self, model: &Model, swap_rates: &[FrozenRate]) -> Array2<f64> {
        let shape = (swap_rates.len(), self.cells.len());
        let contributions = Array2::from_shape_fn(shape, |(swaption, cell)| {
            self.variance_contribution(model, &swap_rates[swaption], self.cells[cell])
        });
        let variances = contributions
            .sum_axis(Axis(1))
            .mapv(|variance| variance.max(f64::MIN_POSITIVE));
        &contributions / &variances.insert_axis(Axis(1))
    }

    /// Each swaption's share of each cell, as `[swaption, cell]`, by inverse distance weighting. The shares of one cell
    /// add up to one.
    ///
    /// A cell is near a swaption if its time interval ends near the expiry, and its forward fixes near the swap's
    /// maturity.
    fn shares(
        &self,
        model: &Model,
        quotes: &[SwaptionQuote],
        swap_rates: &[FrozenRate],
    ) -> Array2<f64> {
        let shape = (swap_rates.len(), self.cells.len());
        let nearness = Array2::from_shape_fn(shape, |(swaption, cell)| {
            let Cell { stretch, forward } = self.cells[cell];
            let maturity = quotes[swaption].expiry + quotes[swaption].tenor;
            let expiry = swap_rates[swaption].until;
            let from_expiry = (self.ends[stretch] - expiry).abs();
            let from_maturity = (fixing(model, forward) - maturity).abs();
            let distance = LEAST_DISTANCE + from_expiry + from_maturity;
            distance.powi(-DISTANCE_POWER)
        });
        let total_by_cell = nearness.sum_axis(Axis(0));
        &nearness / &total_by_cell
    }

    /// The model with each cell's volatility multiplied by one plus its move.
    ///
    /// A forward that has fixed takes the move of the first that has not, since a trade's own dates lie between them.
    fn tilted(&self, model: &Model, moves: Array1<f64>) -> Result<Model, Error> {
        let mut factors = Array2::ones((self.ends.len(), model.forwards().len()));
        for (cell, relative_move) in self.cells.iter().zip(moves.to_vec()).rev() {
            factors
                .slice_mut(s![cell.stretch, ..=cell.forward])
                .fill(1.0 + relative_move);
        }
        Ok(model.tilted(self.ends.clone(), factors)?)
    }
}

impl Calibration {
    /// For each swaption quote, the fitted `model` after a local move of that quote by `size`. The list is empty if the
    /// fit is already local. `parallel` holds the model after each quote's move through the fit, with the size of that
    /// move.
    pub fn local_moves(
        &self,
        model: &Model,
        parallel: &[(&Model, f64)],
        size: f64,
    ) -> Result<Vec<Model>, Error> {
        if self.swaptions.is_empty() || matches!(self.form, Form::Separable { .. }) {
            return Ok(Vec::new());
        }
        let swap_rates: Vec<FrozenRate> = self
            .swaptions
            .iter()
            .map(|quote| quote.swaption.frozen_rate(model))
            .collect::<Result<_, _>>()
            .map_err(Error::in_quote(&"a swaption"))?;
        let grid = Grid::new(model, &swap_rates);
        let parallel_move = grid.parallel_move(model, parallel);
        let slopes = grid.slopes(model, &swap_rates);
        let shared_moves = grid.shares(model, &self.swaptions, &swap_rates) * &parallel_move;
        let wanted_changes = slopes.dot(&parallel_move);

        // A cell's move costs its square times its length. The cheapest correction is then a combination of these
        // directions.
        let directions = &slopes / &grid.lengths();
        let equations = NormalEquations::new(&directions.dot(&slopes.t()), RIDGE)
            .map_err(|_| Error::Breakdown)?;

        let mut models = Vec::new();
        for (swaption, shared_move) in shared_moves.rows().into_iter().enumerate() {
            let mut shortfalls = -slopes.dot(&shared_move);
            shortfalls[swaption] += wanted_changes[swaption];
            let multipliers = equations.solve(shortfalls).map_err(|_| Error::Breakdown)?;
            let local_move = multipliers.dot(&directions) + shared_move;
            models.push(grid.tilted(model, local_move * size)?);
        }
        Ok(models)
    }
}
