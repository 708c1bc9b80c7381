//! Everything that is observed on one day.

use lmm_core::{Curve, Period};
use lmm_dates::Date;
use lmm_products::RateIndex;

use crate::{Clock, CurveName, Error, MarketCurve, Stress, VolatilityQuotes};

/// Everything that is observed on one day: the curves, the past fixings and the volatility quotes.
#[derive(Clone, Debug)]
pub struct Market {
    clock: Clock,
    index: Option<RateIndex>,
    curve: MarketCurve,
    discount_curve: Option<MarketCurve>,
    volatility_quotes: VolatilityQuotes,
}

impl Market {
    /// The market of an index, which has the date, the convention and the past fixings. The curve projects that index.
    pub fn new(index: RateIndex, curve: impl Into<MarketCurve>) -> Self {
        let clock = Clock::new(index.today(), index.convention().clone());
        Self {
            clock,
            index: Some(index),
            ..Self::without_convention(None, curve)
        }
    }

    /// A market whose schedules are in plain years, with no calendar and no past.
    pub fn without_convention(today: Option<Date>, curve: impl Into<MarketCurve>) -> Self {
        let curve = curve.into();
        let discounted_on = curve.quoted().and_then(|quoted| quoted.discount_curve());
        Self {
            clock: Clock::without_convention(today),
            index: None,
            discount_curve: discounted_on.cloned().map(MarketCurve::Given),
            curve,
            volatility_quotes: VolatilityQuotes::default(),
        }
    }

    /// Discounts on another curve. A projection curve that comes from par quotes is built again on it.
    pub fn with_discount_curve(
        mut self,
        discount_curve: impl Into<MarketCurve>,
    ) -> Result<Self, Error> {
        let discount_curve = discount_curve.into();
        if let Some(quoted) = self.curve.quoted()
            && quoted.discount_curve() != Some(discount_curve.curve())
        {
            self.curve = quoted
                .rebuilt(Some(discount_curve.curve()), |_| 0.0)?
                .into();
        }
        Ok(Self {
            discount_curve: Some(discount_curve),
            ..self
        })
    }

    /// Sets the volatility quotes.
    #[must_use]
    pub fn with_volatility_quotes(self, volatility_quotes: VolatilityQuotes) -> Self {
        Self {
            volatility_quotes,
            ..self
        }
    }

    /// The date and the convention.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// The index with its past fixings, if the market has a convention.
    pub fn index(&self) -> Option<&RateIndex> {
        self.index.as_ref()
    }

    /// The curve that projects the index.
    pub fn curve(&self) -> &MarketCurve {
        &self.curve
    }

    /// The curve that discounts, if that is not the one that projects.
    pub fn discount_curve(&self) -> Option<&MarketCurve> {
        self.discount_curve.as_ref()
    }

    /// Each curve with its name, starting with the one that projects the index.
    pub fn curves(&self) -> impl Iterator<Item = (CurveName, &MarketCurve)> {
        let discount_curve = self
            .discount_curve
            .iter()
            .map(|curve| (CurveName::Discount, curve));
        [(CurveName::Projection, &self.curve)]
            .into_iter()
            .chain(discount_curve)
    }

    /// The curve with this name, if the market has it.
    pub fn named_curve(&self, name: &CurveName) -> Option<&MarketCurve> {
        self.curves()
            .find(|(known, _)| known == name)
            .map(|(_, curve)| curve)
    }

    /// The volatility quotes.
    pub fn volatility_quotes(&self) -> &VolatilityQuotes {
        &self.volatility_quotes
    }

    /// Whether every curve comes from par quotes.
    pub fn has_only_quoted_curves(&self) -> bool {
        self.curves().all(|(_, curve)| curve.quoted().is_some())
    }

    /// The market after a stress.
    ///
    /// If every curve comes from par quotes, each quote moves by the stress at the time of its pillar, and the curves
    /// are built again. Otherwise the forward of each of `periods` moves on every curve, by the stress at the period's
    /// middle. Those periods are usually a model's periods. All volatility quotes move in proportion.
    pub fn moved(&self, stress: &Stress, periods: &[Period]) -> Result<Self, Error> {
        stress.check()?;
        let moves_quotes = self.has_only_quoted_curves();
        let moved = |curve: &MarketCurve, discount_curve: Option<&Curve>| {
            if moves_quotes && let Some(quoted) = curve.quoted() {
                let size = |pillar: &lmm_curves::Pillar| stress.rate_move(pillar.time);
                return quoted.rebuilt(discount_curve, size).map(MarketCurve::from);
            }
            let size = |period: &Period| stress.forward_move(period);
            Ok(curve.curve().with_forwards_moved(periods, size).into())
        };
        let discount_curve = match &self.discount_curve {
            Some(curve) => Some(moved(curve, None)?),
            None => None,
        };
        let curve = moved(&self.curve, discount_curve.as_ref().map(MarketCurve::curve))?;
        Ok(Self {
            clock: self.clock.clone(),
            index: self.index.clone(),
            curve,
            discount_curve,
            volatility_quotes: self
                .volatility_quotes
                .scaled(1.0 + stress.volatility_move()),
        })
    }
}
