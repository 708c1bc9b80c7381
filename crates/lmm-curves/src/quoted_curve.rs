//! A curve with the quotes that it was built from.
//!
//! Each quote has a *row*, which is its position as it was given, and a *rank*, which is the position of its pillar on
//! the curve.

use lmm_core::{Curve, Interpolation};
use lmm_dates::Date;
use lmm_products::RateIndex;
use nalgebra::{DMatrix, DVector};
use ndarray::Array2;

use crate::equations::{Equations, Evaluation};
use crate::flows::{Flows, Scheduler};
use crate::plausibility::PillarForward;
use crate::{Error, Fault, Instrument, Quote, Warning, newton, plausibility};

const MOST_QUOTES: usize = 500;

/// Builds a [`QuotedCurve`]. By default it is log-linear, and discounts its own swaps.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct CurveBuilder<'a> {
    index: &'a RateIndex,
    quotes: &'a [Quote],
    interpolation: Interpolation,
    discount_curve: Option<&'a Curve>,
}

/// A curve on which each of some quotes is at par.
#[derive(Clone, Debug)]
pub struct QuotedCurve {
    curve: Curve,
    index: RateIndex,
    discount_curve: Option<Curve>,
    pillars: Vec<Pillar>,
    warnings: Vec<Warning>,
    /// The quotes' rows, in the order of their pillars.
    order: Vec<usize>,
    /// The derivatives of the instruments' rates in the zero rates, as `[pillar, rank]`. The discount curve's pillars
    /// come last.
    slopes: DMatrix<f64>,
}

/// One quote's point on the curve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pillar {
    /// The quote.
    pub quote: Quote,
    /// The day on which the instrument starts.
    pub start: Date,
    /// The day on which the instrument ends.
    pub end: Date,
    /// The last day that the instrument needs, which may be a delayed payment.
    pub date: Date,
    /// The years from today to `date`.
    pub time: f64,
    /// Today's value of a rate of 1 on the instrument, for a notional of one. A future's is not discounted.
    pub annuity: f64,
    /// The instrument's rate on the curve, less the quote's.
    pub residual: f64,
}

impl<'a> CurveBuilder<'a> {
    /// Sets how the curve runs between its pillars.
    pub fn interpolation(self, interpolation: Interpolation) -> Self {
        Self {
            interpolation,
            ..self
        }
    }

    /// Discounts the swaps on another curve.
    pub fn discount_curve(self, curve: &'a Curve) -> Self {
        Self {
            discount_curve: Some(curve),
            ..self
        }
    }

    /// Checks the quotes, and solves for the curve.
    pub fn build(self) -> Result<QuotedCurve, Error> {
        let count = self.quotes.len();
        if !(1..=MOST_QUOTES).contains(&count) {
            return Err(Error::Count {
                found: count,
                most: MOST_QUOTES,
            });
        }
        let flows = self.flows()?;
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&row| flows[row].pillar());
        self.check(&flows, &order)?;
        let Some((curve, evaluation)) = self.solve(&flows, &order) else {
            return Err(self.error(self.first_row_without_fit(&flows, &order), Fault::NoFit));
        };

        let forwards: Vec<PillarForward> = order
            .iter()
            .zip(curve.pillar_forwards())
            .map(|(&row, rate)| PillarForward {
                row,
                instrument: self.quotes[row].instrument,
                rate,
            })
            .collect();
        Ok(QuotedCurve {
            warnings: plausibility::warnings(&forwards),
            curve,
            index: self.index.clone(),
            discount_curve: self.discount_curve.cloned(),
            pillars: self.pillars(&flows, &order, &evaluation),
            order,
            slopes: evaluation.slopes,
        })
    }

    /// The flows of each quote, by row.
    fn flows(&self) -> Result<Vec<Flows>, Error> {
        // Tables end with the longest swap, whose legs then serve the rest. So the last quote is scheduled first.
        let mut scheduler = Scheduler::new(self.index);
        let last_first: Vec<Result<Flows, Fault>> = self
            .quotes
            .iter()
            .rev()
            .map(|quote| scheduler.flows(quote.instrument))
            .collect();
        last_first
            .into_iter()
            .rev()
            .enumerate()
            .map(|(row, flows)| flows.map_err(|fault| self.error(row, fault)))
            .collect()
    }

    /// The pillar of each quote, by row.
    fn pillars(&self, flows: &[Flows], order: &[usize], evaluation: &Evaluation) -> Vec<Pillar> {
        let mut ranks = vec![0; order.len()];
        for (rank, &row) in order.iter().enumerate() {
            ranks[row] = rank;
        }
        let pillar = |row: usize| {
            let quote = self.quotes[row];
            let flows = &flows[row];
            let rank = ranks[row];
            Pillar {
                quote,
                start: flows.start(),
                end: flows.end(),
                date: flows.pillar(),
                time: flows.pillar().years_since(self.index.today()),
                annuity: flows.settled_annuity.unwrap_or(evaluation.annuities[rank]),
                residual: evaluation.rates[rank] - quote.rate(),
            }
        };
        (0..order.len()).map(pillar).collect()
    }

    /// The row of the earliest quote that no curve fits together with the quotes before it.
    fn first_row_without_fit(&self, flows: &[Flows], order: &[usize]) -> usize {
        let fitted_count = (1..order.len())
            .take_while(|&count| self.solve(flows, &order[..count]).is_some())
            .count();
        order[fitted_count]
    }

    fn error(&self, row: usize, fault: Fault) -> Error {
        Error::Quote {
            row,
            instrument: self.quotes[row].instrument,
            fault,
        }
    }

    /// Refuses the earliest quote that shares a pillar, has a needless convexity adjustment, or looks mistyped.
    fn check(&self, flows: &[Flows], order: &[usize]) -> Result<(), Error> {
        let rates: Vec<f64> = order.iter().map(|&row| self.quotes[row].rate()).collect();
        for (rank, &row) in order.iter().enumerate() {
            if rank > 0 {
                let other_row = order[rank - 1];
                let end = flows[row].end();
                let pillar = flows[other_row].pillar();
                if end <= pillar {
                    let other = self.quotes[other_row].instrument;
                    return Err(self.error(
                        row,
                        Fault::SamePillar {
                            end,
                            other_row,
                            other,
                            pillar,
                        },
                    ));
                }
            }
            let quote = self.quotes[row];
            if quote.convexity != 0.0 && !matches!(quote.instrument, Instrument::Future(_)) {
                return Err(self.error(row, Fault::Convexity));
            }
            if let Some(fault) = plausibility::fault(&rates, rank) {
                return Err(self.error(row, fault));
            }
        }
        Ok(())
    }

    /// The curve of these rows alone, which are in the order of their pillars.
    fn solve(&self, flows: &[Flows], rows: &[usize]) -> Option<(Curve, Evaluation)> {
        let today = self.index.today();
        let flows: Vec<&Flows> = rows.iter().map(|&row| &flows[row]).collect();
        let times: Vec<f64> = flows
            .iter()
            .map(|flows| flows.pillar().years_since(today))
            .collect();
        let rates =
            DVector::from_iterator(rows.len(), rows.iter().map(|&row| self.quotes[row].rate()));
        let curve_through = |zeros: &DVector<f64>| {
            let curve = Curve::from_zeros(&times, zeros.as_slice()).ok()?;
            Some(curve.with_interpolation(self.interpolation))
        };
        // The equations need only the curve's pillars and interpolation, so any zero rates will do.
        let shape = curve_through(&rates)?;
        let equations = Equations::new(today, &flows, &shape, self.discount_curve);
        let (zeros, evaluation) = newton::solve(&equations, &rates)?;
        Some((curve_through(&zeros)?, evaluation))
    }
}

impl QuotedCurve {
    /// Starts the curve of an index. Its past fixings serve the instruments that have begun. The quotes may come in any
    /// order.
    pub fn builder<'a>(index: &'a RateIndex, quotes: &'a [Quote]) -> CurveBuilder<'a> {
        CurveBuilder {
            index,
            quotes,
            interpolation: Interpolation::default(),
            discount_curve: None,
        }
    }

    /// The curve.
    pub fn curve(&self) -> &Curve {
        &self.curve
    }

    /// The curve on which its swaps were discounted, if that is another.
    pub fn discount_curve(&self) -> Option<&Curve> {
        self.discount_curve.as_ref()
    }

    /// Builds the curve again on a discount curve, with the rate of each pillar's quote moved by `size`.
    pub fn rebuilt(
        &self,
        discount_curve: Option<&Curve>,
        size: impl Fn(&Pillar) -> f64,
    ) -> Result<Self, Error> {
        let quotes: Vec<Quote> = self
            .pillars
            .iter()
            .map(|pillar| pillar.quote.moved(size(pillar)))
            .collect();
        let builder = Self::builder(&self.index, &quotes).interpolation(self.curve.interpolation());
        CurveBuilder {
            discount_curve,
            ..builder
        }
        .build()
    }

    /// The pillar of each quote, in the order in which the quotes were given.
    pub fn pillars(&self) -> &[Pillar] {
        &self.pillars
    }

    /// Forwards that look like typing errors.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The derivatives of the curve's zero rates.
    pub fn jacobians(&self) -> Jacobians {
        let count = self.order.len();
        // Every instrument stays at par, so the zero rates follow the inverse of the rates' Jacobian in them.
        let inverse = self.slopes.rows(0, count).transpose().lu().try_inverse();
        let inverse = inverse.unwrap_or_else(|| DMatrix::from_element(count, count, f64::NAN));
        let mut in_quotes = Array2::zeros((count, count));
        for (rank, &row) in self.order.iter().enumerate() {
            let quote_per_rate = self.pillars[row].quote.instrument.quote_per_rate();
            for pillar in 0..count {
                in_quotes[[pillar, row]] = inverse[(pillar, rank)] / quote_per_rate;
            }
        }
        let in_discounts = -inverse * self.slopes.rows_range(count..).transpose();
        let in_discount_zeros =
            Array2::from_shape_fn(in_discounts.shape(), |position| in_discounts[position]);
        Jacobians {
            in_quotes,
            in_discount_zeros,
        }
    }
}

/// The derivatives of a curve's zero rates, with a row for each of [`Curve::pillars`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jacobians {
    /// The derivatives in the quotes, with a column for each quote in the order given.
    pub in_quotes: Array2<f64>,
    /// The derivatives in the zero rates of any discount curve, with a column for each of its pillars.
    pub in_discount_zeros: Array2<f64>,
}
