//! How a model follows each of the market's volatility quotes.
//!
//! Each quote is moved by a small size, and the model that results is kept beside that size. The derivative of a price
//! in the quote is then the change in price between the two models, divided by the size.

use lmm_calib::{Calibration, Fit, FittedCorrelation};
use lmm_core::Model;
use lmm_core::risk::{Difference, QuoteMove, QuoteMoves};
use lmm_market::{Market, QuoteId, QuoteKind, VolatilityQuotes};

use crate::error::Blame;
use crate::laid_model::Layout;
use crate::{Calibrator, Error, ModelSource, Setup, Subject};

/// Each quote moves by this share of itself, or by the least move if that is more.
const RELATIVE_MOVE: f64 = 2e-4;
/// The least move of a quote, which keeps a quote of zero from having no move.
const LEAST_MOVE: f64 = 1e-9;
/// The move of one swaption's normal volatility, with the others held.
const LOCAL_MOVE: f64 = 1e-7;
/// The fitted correlation's `beta` moves by this share of itself, and its `floor` by this share of its distance from
/// one.
const CORRELATION_MOVE: f64 = 0.02;
/// Another processor changes the last digits of a fit. A volatility that differs by more than this share comes from
/// another fit.
const SAME_FIT: f64 = 1e-3;

/// How a model follows each of the volatility quotes behind it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QuoteRisk {
    /// The quotes.
    pub quotes: Vec<QuoteId>,
    /// For each quote, what moving it and fitting again does to the model.
    pub moves: QuoteMoves,
    /// For each quote, a move that changes no other swaption at the money. Other volatility quotes have no such move of
    /// their own. The list is empty if the fit is already local.
    pub local_moves: Vec<QuoteMove>,
}

fn size_of_move(quote: f64) -> f64 {
    (RELATIVE_MOVE * quote).max(LEAST_MOVE)
}

fn no_move(size: f64) -> QuoteMove {
    QuoteMove {
        size,
        model: None,
        correlation: Vec::new(),
    }
}

/// A fitted model, extended as far as another model was.
pub(crate) fn on_periods_of(like: &Model, fitted: Model) -> Result<Model, Error> {
    if fitted.tenor() == like.tenor() {
        Ok(fitted)
    } else {
        fitted.extended(like.tenor().clone()).blame(Subject::Whole)
    }
}

impl Setup {
    /// How the model follows each volatility quote: through its fit, or through its scaling to caplets.
    pub fn quote_moves(&self) -> Result<QuoteRisk, Error> {
        match self.source.as_deref() {
            Some(ModelSource::Fitted(_)) => self.moves_through_the_fit(),
            Some(source) if source.terms().caplets_to_match(self.market()).is_some() => {
                self.moves_through_scaling(source)
            }
            _ => Err(Subject::Whole.error(
                "the model does not come from quotes; give a calibrated one as --model, \
     or scale an abcd volatility to `caplets`",
            )),
        }
    }

    /// The calibrator that fits the model again, on some market.
    pub(crate) fn calibrator_on(&self, market: &Market) -> Result<Calibrator, Error> {
        match self.source.as_deref() {
            Some(ModelSource::Fitted(fitted)) => {
                Calibrator::repeating(fitted, market, self.sheets())
            }
            _ => {
                Err(Subject::Whole
                    .error("fitting again needs the job's calibrated model as --model"))
            }
        }
    }

    /// Fits the model again on its own market, which must give the model that it has.
    pub(crate) fn repeated_fit(&self) -> Result<(Calibrator, Fit), Error> {
        let calibrator = self.calibrator_on(self.market())?;
        let fit = calibrator.fit()?.fit;
        let model = self.model();
        let is_alike = |period: usize| {
            let ratio = fit.model.caplet_volatility(period) / model.caplet_volatility(period);
            (ratio - 1.0).abs() < SAME_FIT
        };
        let has_the_fits_periods = model
            .tenor()
            .periods()
            .starts_with(fit.model.tenor().periods());
        if !has_the_fits_periods || !fit.model.tenor().unfixed_at(0.0).all(is_alike) {
            return Err(Subject::Whole.error(
                "the saved model is not this job's fit, so its quotes say nothing about it; \
                 calibrate this job again",
            ));
        }
        Ok((calibrator, fit))
    }

    fn moves_through_scaling(&self, source: &ModelSource) -> Result<QuoteRisk, Error> {
        let layout = Layout::new(source, self.sheets(), self.market().clock())?;
        let quotes = self.market().volatility_quotes();
        let mut risk = QuoteRisk::default();
        for (id, volatility) in quotes.values(QuoteKind::Caplet) {
            let size = size_of_move(volatility);
            let market = self
                .market()
                .clone()
                .with_volatility_quotes(quotes.moved(id, size));
            risk.quotes.push(id);
            risk.moves.moves.push(QuoteMove {
                model: layout.model(source, &market, &mut Vec::new())?,
                ..no_move(size)
            });
        }
        Ok(risk)
    }

    fn moves_through_the_fit(&self) -> Result<QuoteRisk, Error> {
        let (calibrator, fit) = self.repeated_fit()?;
        let quotes = self.market().volatility_quotes();
        let base = calibrator.calibration(quotes)?.calibration;
        let sized: Vec<(QuoteId, f64)> = calibrator
            .kinds_of_quote()
            .into_iter()
            .flat_map(|kind| quotes.values(kind))
            .map(|(id, value)| (id, size_of_move(value)))
            .collect();

        let mut moves = first_order_moves(&calibrator, &base, &fit, quotes, &sized)?;
        let ids: Vec<QuoteId> = sized.into_iter().map(|(id, _)| id).collect();
        let mut local_moves = local_moves(&base, &fit, quotes, &ids, &moves)?;
        let mut correlations = correlation_differences(&base, &fit)?;
        correlations.extend(base.smile_differences(&fit).blame(Subject::Whole)?);

        let of_quotes = moves
            .iter_mut()
            .chain(&mut local_moves)
            .filter_map(|moved| moved.model.as_mut());
        let of_differences = correlations
            .iter_mut()
            .flat_map(|Difference(sides)| sides)
            .map(|(model, _)| model);
        for model in of_quotes.chain(of_differences) {
            *model = on_periods_of(self.model(), model.clone())?;
        }
        Ok(QuoteRisk {
            quotes: ids,
            moves: QuoteMoves {
                moves,
                correlations,
            },
            local_moves,
        })
    }
}

/// How the fit follows each quote when it moves by its size.
fn first_order_moves(
    calibrator: &Calibrator,
    base: &Calibration,
    fit: &Fit,
    quotes: &VolatilityQuotes,
    sized: &[(QuoteId, f64)],
) -> Result<Vec<QuoteMove>, Error> {
    let mut moves = Vec::new();
    let mut places = Vec::new();
    let mut calibrations = Vec::new();
    for (place, &(id, size)) in sized.iter().enumerate() {
        moves.push(no_move(size));
        // A cap far from the money may admit no move at all, and then has no say either.
        if let Ok(moved) = calibrator.calibration(&quotes.moved(id, size))
            && !moved.calibration.has_quotes_of(base)
        {
            places.push(place);
            calibrations.push(moved.calibration);
        }
    }
    let sensitivities = base
        .sensitivities(fit, &calibrations)
        .blame(Subject::Whole)?;
    for (place, sensitivity) in places.into_iter().zip(sensitivities) {
        let moved = &mut moves[place];
        moved.model = Some(sensitivity.model);
        if fit.correlation.is_some() {
            moved.correlation.extend(sensitivity.correlation);
        }
        moved.correlation.extend(sensitivity.smile);
    }
    Ok(moves)
}

/// The derivative in the fitted correlation's `beta` and in its `floor`. Each is taken both ways, since a quote's
/// effects through the correlation and the volatility can all but cancel.
fn correlation_differences(base: &Calibration, fit: &Fit) -> Result<Vec<Difference>, Error> {
    let Some(FittedCorrelation { beta, floor }) = fit.correlation else {
        return Ok(Vec::new());
    };
    // One side of a central difference: the moved model, and its weight.
    let side = |moved: FittedCorrelation, size: f64| -> Result<(Model, f64), Error> {
        let model = base
            .with_other_correlation(fit, moved)
            .blame(Subject::Whole)?;
        Ok((model, 0.5 / size))
    };
    let in_beta = |size: f64| {
        let beta = beta + size;
        side(FittedCorrelation { beta, floor }, size)
    };
    let in_floor = |size: f64| {
        let floor = floor + size;
        side(FittedCorrelation { beta, floor }, size)
    };
    let beta_move = CORRELATION_MOVE * beta;
    let floor_move = CORRELATION_MOVE * (1.0 - floor);
    // A floor near zero cannot move down.
    let other_floor_move = if floor > floor_move {
        -floor_move
    } else {
        floor_move
    };
    Ok(vec![
        Difference(vec![in_beta(beta_move)?, in_beta(-beta_move)?]),
        Difference(vec![in_floor(floor_move)?, in_floor(other_floor_move)?]),
    ])
}

/// For each quote, a move that leaves the other swaptions at the money unchanged.
///
/// `moves` are the quotes' moves through the fit. Their effect on the fit's correlation and smile is shared evenly
/// among the swaptions.
fn local_moves(
    base: &Calibration,
    fit: &Fit,
    quotes: &VolatilityQuotes,
    ids: &[QuoteId],
    moves: &[QuoteMove],
) -> Result<Vec<QuoteMove>, Error> {
    let of_volatilities: Vec<&QuoteMove> = ids
        .iter()
        .zip(moves)
        .filter(|(id, _)| id.kind != QuoteKind::Spread)
        .map(|(_, moved)| moved)
        .collect();
    let parallel: Vec<(&Model, f64)> = of_volatilities
        .iter()
        .filter_map(|moved| Some((moved.model.as_ref()?, moved.size)))
        .collect();
    let models = base
        .local_moves(&fit.model, &parallel, LOCAL_MOVE)
        .blame(Subject::Whole)?;
    if models.is_empty() {
        return Ok(Vec::new());
    }
    let mut correlation = Vec::new();
    for moved in of_volatilities {
        if moved.correlation.is_empty() {
            continue;
        }
        correlation.resize(moved.correlation.len(), 0.0);
        for (sum, change) in correlation.iter_mut().zip(&moved.correlation) {
            *sum += change / moved.size * LOCAL_MOVE / models.len() as f64;
        }
    }

    let place_in_fit = |id: QuoteId| {
        if id.kind != QuoteKind::Swaption {
            return None;
        }
        let quote = quotes.table(id.kind)?.quotes()[id.row];
        fit.swaptions
            .iter()
            .position(|fitted| fitted.expiry == quote.expiry && fitted.tenor == quote.tenor)
    };
    let local_move = |(&id, through_fit): (&QuoteId, &QuoteMove)| match place_in_fit(id) {
        Some(place) => QuoteMove {
            size: LOCAL_MOVE,
            model: Some(models[place].clone()),
            correlation: correlation.clone(),
        },
        None if id.kind == QuoteKind::Spread => through_fit.clone(),
        None => no_move(LOCAL_MOVE),
    };
    Ok(ids.iter().zip(moves).map(local_move).collect())
}
