//! A curve with the quotes that it was built from.

use lmm_core::{Curve, Interpolation};
use lmm_dates::Date;
use lmm_products::RateIndex;
use nalgebra::{DMatrix, DVector};
use ndarray::{Array2, s};

use crate::equations::{Equations, Evaluation};
use crate::flows::{Flows, Scheduler};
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
    /// Of the instruments' rates in that order, as `[pillar, instrument]`, with the discount curve's pillars last.
    slopes: DMatrix<f64>,
}

/// One quote's point on the curve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pillar {
    /// The quote.
    pub quote: Quote,
    /// When its instrument starts.
    pub start: Date,
    /// When it ends.
    pub end: Date,
    /// The last day that it needs, which may be a delayed payment.
    pub date: Date,
    /// The years to that day.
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
        let (count, today) = (self.quotes.len(), self.index.today());
        if !(1..=MOST_QUOTES).contains(&count) {
            return Err(Error::Count {
                found: count,
                most: MOST_QUOTES,
            });
        }
        // Tables end with the longest swap, whose legs then serve the rest.
        let mut scheduler = Scheduler::new(self.index);
        let mut flows: Vec<_> = self
            .quotes
            .iter()
            .rev()
            .map(|quote| scheduler.flows(quote.instrument))
            .collect();
        flows.reverse();
        let flows: Vec<Flows> = flows
            .into_iter()
            .enumerate()
            .map(|(row, own)| own.map_err(|fault| self.error(row, fault)))
            .collect::<Result<_, _>>()?;
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&row| flows[row].pillar());
        self.check(&flows, &order)?;
        let Some((curve, found)) = self.solve(&flows, &order) else {
            let fitted = (1..count)
                .take_while(|&first| self.solve(&flows, &order[..first]).is_some())
                .count();
            return Err(self.error(order[fitted], Fault::NoFit));
        };
        let mut ranks: Vec<usize> = (0..count).collect();
        ranks.sort_by_key(|&rank| order[rank]);
        let pillar = |((&quote, own), rank): ((&Quote, &Flows), usize)| Pillar {
            quote,
            start: own.start(),
            end: own.end(),
            date: own.pillar(),
            time: own.pillar().years_since(today),
            annuity: own.settled_annuity.unwrap_or(found.annuities[rank]),
            residual: found.rates[rank] - quote.rate(),
        };
        let pillars = self
            .quotes
            .iter()
            .zip(&flows)
            .zip(ranks)
            .map(pillar)
            .collect();
        let forwards: Vec<_> = order
            .iter()
            .zip(curve.pillar_forwards())
            .map(|(&row, forward)| (row, self.quotes[row].instrument, forward))
            .collect();
        Ok(QuotedCurve {
            warnings: plausibility::warnings(&forwards),
            curve,
            index: self.index.clone(),
            discount_curve: self.discount_curve.cloned(),
            pillars,
            order,
            slopes: found.slopes,
        })
    }

    fn error(&self, row: usize, fault: Fault) -> Error {
        Error::Quote {
            row,
            instrument: self.quotes[row].instrument,
            fault,
        }
    }

    fn check(&self, flows: &[Flows], order: &[usize]) -> Result<(), Error> {
        let rates: Vec<f64> = order.iter().map(|&row| self.quotes[row].rate()).collect();
        for (rank, &row) in order.iter().enumerate() {
            let clash = rank
                .checked_sub(1)
                .map(|before| order[before])
                .filter(|&other| flows[row].end() <= flows[other].pillar());
            let clash = clash.map(|other_row| Fault::SamePillar {
                end: flows[row].end(),
                other_row,
                other: self.quotes[other_row].instrument,
                pillar: flows[other_row].pillar(),
            });
            let Quote {
                instrument,
                convexity,
                ..
            } = self.quotes[row];
            let needless = convexity != 0.0 && !matches!(instrument, Instrument::Future(_));
            if let Some(fault) = clash
                .or(needless.then_some(Fault::Convexity))
                .or_else(|| plausibility::fault(&rates, rank))
            {
                return Err(self.error(row, fault));
            }
        }
        Ok(())
    }

    /// The curve of these rows alone.
    fn solve(&self, flows: &[Flows], rows: &[usize]) -> Option<(Curve, Evaluation)> {
        let (today, flows) = (
            self.index.today(),
            rows.iter().map(|&row| &flows[row]).collect::<Vec<&Flows>>(),
        );
        let times: Vec<f64> = flows
            .iter()
            .map(|own| own.pillar().years_since(today))
            .collect();
        let rates =
            DVector::from_iterator(rows.len(), rows.iter().map(|&row| self.quotes[row].rate()));
        let curve = |zeros: &DVector<f64>| {
            Some(
                Curve::from_zeros(&times, zeros.as_slice())
                    .ok()?
                    .with_interpolation(self.interpolation),
            )
        };
        let (zeros, found) = newton::solve(
            &Equations::new(today, &flows, &curve(&rates)?, self.discount_curve),
            &rates,
        )?;
        Some((curve(&zeros)?, found))
    }
}

impl QuotedCurve {
    /// Starts the curve of an index. Its past fixings serve the instruments that have begun. The quotes may come in any order.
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

    /// One for each quote, in the order in which they were given.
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
        let inverse = self.slopes.rows(0, count).transpose().lu().try_inverse();
        let inverse = inverse.unwrap_or_else(|| DMatrix::from_element(count, count, f64::NAN));
        let mut in_quotes = Array2::zeros((count, count));
        for (&row, column) in self.order.iter().zip(inverse.column_iter()) {
            let size = self.pillars[row].quote.instrument.quote_per_rate();
            in_quotes
                .slice_mut(s![.., row])
                .iter_mut()
                .zip(column.iter())
                .for_each(|(own, slope)| *own = slope / size);
        }
        let in_discounts = -inverse * self.slopes.rows_range(count..).transpose();
        Jacobians {
            in_quotes,
            in_discount_zeros: Array2::from_shape_fn(in_discounts.shape(), |position| {
                in_discounts[position]
            }),
        }
    }
}

/// The derivatives of a curve's zero rates, with a row for each of [`Curve::pillars`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jacobians {
    /// With a column for each quote, as they were given.
    pub in_quotes: Array2<f64>,
    /// With a column for the zero rate at each pillar of any discount curve.
    pub in_discount_zeros: Array2<f64>,
}
