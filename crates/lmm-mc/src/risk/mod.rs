//! Greeks by simulation, each with its standard error.

mod adjoint;
mod replay;
mod smoothing;

use std::ops::ControlFlow;

use lmm_core::{Bumps, Ladder, Model};
use lmm_products::Trade;
use ndarray::Array2;

use self::adjoint::Adjoint;
use self::replay::Plan;
use crate::book::Book;
use crate::pricing::Means;
use crate::progress::Meter;
use crate::route::Route;
use crate::{Error, Estimate, Progress, Simulation, Valuation, tolerance};

/// One thread may keep this many bytes of a batch's steps for the way back.
const MAX_TAPE_BYTES: usize = 1 << 30;
/// An adjoint costs about this many prices for each trade that it runs for, beyond the price itself.
const ADJOINT_WORK: u64 = 2;

/// A book's prices and their derivatives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Risk {
    /// The prices.
    pub valuation: Valuation,
    /// Each trade's derivatives, in the book's order.
    pub trades: Vec<Greeks>,
    /// The whole book's, in the ladder's order.
    pub total: Vec<Estimate>,
}

/// One trade's derivatives, on its notional.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Greeks {
    /// How the first derivatives were found.
    pub method: GreekMethod,
    /// In the ladder's order.
    pub values: Vec<Estimate>,
    /// For a smoothed trade, the bias that was estimated and taken out of each first derivative. What
    /// remains is of higher order. Empty for other trades.
    pub smoothing_bias: Vec<f64>,
}

/// How a trade's first derivatives were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GreekMethod {
    /// Exactly along each path, by one pass backward. Exercise decisions are held as they were.
    Adjoint,
    /// The same, for a payoff that jumps. Each of its steps is smoothed over two widths, and the results
    /// are extrapolated to none.
    SmoothedAdjoint,
    /// By central differences on the same random numbers. An exercise rule is held as it was.
    Bump,
}

impl GreekMethod {
    /// The name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Adjoint => "adjoint",
            Self::SmoothedAdjoint => "smoothed-adjoint",
            Self::Bump => "bump",
        }
    }
}

/// For each derivative, a value for each trade and replicate.
type Slopes = Vec<Array2<f64>>;

impl Simulation<'_> {
    /// The prices, and their derivatives in everything on the ladder.
    ///
    /// Lognormal `log-euler`, `pc` and `ipc` have adjoints, which cost about two prices for each trade. Every
    /// other method is bumped, at two prices of the book for each input. A tolerance applies to the prices.
    pub fn risk(&self, ladder: &Ladder) -> Result<Risk, Error> {
        self.risk_with_progress(ladder, |_| ControlFlow::Continue(()))
    }

    /// As [`Simulation::risk`], with a watcher like that of [`Simulation::run_with_progress`].
    pub fn risk_with_progress(
        &self,
        ladder: &Ladder,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Risk, Error> {
        let Some(tolerance) = self.settings.tolerance else {
            return self.risk_on(ladder, &Meter::new(0, &watcher));
        };
        let settings = crate::Settings { prefers_adjoints: true, ..self.settings.clone() };
        let (valuation, settings) =
            tolerance::run(self.route.model, &self.trades, &settings, tolerance, &watcher)?;
        Ok(Risk {
            valuation,
            ..Simulation::new(self.route.model, &self.trades, settings)?
                .risk_on(ladder, &Meter::new(0, &watcher))?
        })
    }

    pub(crate) fn risk_on(&self, ladder: &Ladder, meter: &Meter) -> Result<Risk, Error> {
        let (model, plans, [bumps, extras]) =
            (self.route.model, smoothing::plans(self)?, ladder.prices_needed());
        let has_adjoint = !self.settings.bumps_greeks
            && self.settings.scheme_or_default().is_reversible(model.dynamics());
        let jumps = |place: &usize| {
            plans[*place].has_steps() || self.trades[*place].schedule().is_callable()
        };
        let (wide, fine): (Vec<usize>, Vec<usize>) = (0..self.trades.len()).partition(jumps);
        let first_passes = if has_adjoint {
            ADJOINT_WORK * plans.len() as u64
        } else {
            (bumps + 1) * (u64::from(!wide.is_empty()) + u64::from(!fine.is_empty()))
        };
        let meter = &meter.of_total(
            self.paths_simulated() + self.blocks.paths() * (first_passes + extras + extras.min(1)),
        );
        let (book, warnings) = self.book(meter)?;
        let (means, mut slopes, biases) = if has_adjoint {
            self.by_adjoint(&book, &plans, ladder, meter)?
        } else {
            let mut slopes =
                vec![
                    Array2::zeros((self.trades.len(), self.blocks.replicates as usize));
                    ladder.inputs().len() + ladder.quotes().len()
                ];
            for (places, bumps) in [(wide, Bumps::WIDE), (fine, Bumps::FINE)]
                .into_iter()
                .filter(|group| !group.0.is_empty())
            {
                let mut price = |model: &Model| self.reprice(&book, &places, model, meter);
                let found = ladder.by_bumping(model, bumps, &price(model)?, &mut price)?;
                slopes.iter_mut().zip(found).for_each(|(all, found)| *all += &found);
            }
            (self.means(&book, &self.route, meter)?, slopes, vec![Vec::new(); plans.len()])
        };
        if extras > 0 {
            let all: Vec<usize> = (0..self.trades.len()).collect();
            let mut price = |model: &Model| self.reprice(&book, &all, model, meter);
            slopes = ladder.complete(model, slopes, &price(model)?, &mut price)?;
        }
        let greeks = |(place, smoothing_bias): (usize, Vec<f64>)| {
            let estimate = |slope: &Array2<f64>| {
                Estimate::from_replicates(&slope.row(place).to_vec())
                    .map_err(|_| Error::overflow(&self.trades[place]))
            };
            let method = match has_adjoint {
                true if plans[place].has_steps() => GreekMethod::SmoothedAdjoint,
                true => GreekMethod::Adjoint,
                false => GreekMethod::Bump,
            };
            Ok(Greeks {
                method,
                values: slopes.iter().map(estimate).collect::<Result<_, _>>()?,
                smoothing_bias,
            })
        };
        Ok(Risk {
            trades: biases.into_iter().enumerate().map(greeks).collect::<Result<_, Error>>()?,
            total: slopes
                .iter()
                .map(|slope| Estimate::from_replicates(&slope.sum_axis(ndarray::Axis(0)).to_vec()))
                .collect::<Result<_, _>>()?,
            valuation: self.valuation(&book, &means, warnings, meter)?,
        })
    }

    /// Also gives each trade's smoothing biases.
    fn by_adjoint(
        &self,
        book: &Book,
        plans: &[Plan],
        ladder: &Ladder,
        meter: &Meter,
    ) -> Result<(Means, Slopes, Vec<Vec<f64>>), Error> {
        let route = Route::following(
            self.route.model,
            &self.route,
            &self.timeline,
            &crate::Settings { is_reversible: true, ..self.settings.clone() },
        )?;
        let bytes = route.evolution.tape_rows() * size_of::<lmm_rng::Lanes>();
        if bytes > MAX_TAPE_BYTES {
            return Err(Error::setting(
                "steps",
                format!(
                    "would take {} MB a thread for the adjoint, and the limit is {}",
                    bytes >> 20,
                    MAX_TAPE_BYTES >> 20
                ),
            ));
        }
        let task = Adjoint::new(book, &route, &self.sampler, plans, ladder)?;
        let mut rows = self
            .blocks
            .means(&task, &meter.weighted(1 + ADJOINT_WORK * plans.len() as u64))?
            .into_iter();
        let means = Means::new(book, &route, &book.ledger(), &mut rows);
        let mut slopes = vec![
            Array2::zeros((plans.len(), self.blocks.replicates as usize));
            task.directions.len()
        ];
        let mut biases = vec![Vec::new(); plans.len()];
        for &(place, plan, widening) in &task.runs {
            for (slope, row) in slopes.iter_mut().zip(&mut rows) {
                let (mut own, found) =
                    (slope.row_mut(place), ndarray::Array1::from(row) * plan.trade.notional());
                if widening == 1.0 {
                    own.assign(&found);
                    continue;
                }
                // The bias grows with the square of the width.
                let bias = (found - &own) / 3.0;
                own -= &bias;
                biases[place].push(bias.mean().unwrap_or(0.0));
            }
        }
        Ok((means, slopes, biases))
    }

    /// Some of the trades in another model, on the same paths and by the same rules. The other rows are zero.
    fn reprice(
        &self,
        book: &Book,
        places: &[usize],
        model: &Model,
        meter: &Meter,
    ) -> Result<Array2<f64>, Error> {
        let resolve = |&place: &usize| {
            self.trades[place].resolve(model).map_err(Error::in_trade(&self.trades[place]))
        };
        let trades: Vec<Trade> = places.iter().map(resolve).collect::<Result<_, _>>()?;
        let moved = Book::new(
            model,
            &trades,
            places.iter().map(|&place| book.rules[place].clone()).collect(),
        );
        let means = self.means(
            &moved,
            &Route::following(model, &self.route, &self.timeline, &self.settings)?,
            meter,
        )?;
        let mut prices = Array2::zeros((self.trades.len(), self.blocks.replicates as usize));
        places
            .iter()
            .zip(&means.trades)
            .for_each(|(&place, means)| prices.row_mut(place).assign(&ndarray::aview1(means)));
        Ok(prices)
    }
}
