//! How a job's model follows each of its volatility quotes.

use lmm_calib::{Calibration, Fit, FittedCorrelation};
use lmm_core::Model;
use lmm_core::risk::{Difference, QuoteMove, QuoteMoves};
use serde::{Deserialize, Serialize};

use crate::calibration::Selection;
use crate::input::{Faults, Field};
use crate::sections::quotes::{Quotes, Quoting, Strike};
use crate::sections::{market, model, periods, trade};
use crate::{CalibrationJob, Error, Job, Source};

/// Each quote moves by this share of itself.
const RELATIVE_MOVE: f64 = 2e-4;
/// The fitted correlation's `beta` moves by this share of itself, and its `floor` by this share of what it lacks of one.
const CORRELATION_MOVE: f64 = 0.02;

/// One of the market's volatility quotes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuoteName {
    /// `swaption`, `smile`, `cap`, `caplet` or `spread`.
    pub kind: String,
    /// Its years to expiry, or a cap's to maturity.
    pub expiry: f64,
    /// A swaption's years, or those of a spread's first rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tenor: Option<f64>,
    /// Its strike, unless it is at the money. A smile's is an offset if its table's are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strike: Option<f64>,
    /// `normal_vol` or `black_vol`; `price` for a spread.
    pub convention: String,
}

/// A quote's expiry, tenor and strike.
type Key = (f64, Option<f64>, Option<f64>);

impl<K: Clone> Quotes<K> {
    /// Each quote's name and move, and the table with that quote moved.
    fn moved<'a>(
        &'a self,
        kind: &'a str,
        key: fn(&K) -> Key,
    ) -> impl Iterator<Item = (QuoteName, f64, Self)> + 'a {
        self.rows.iter().enumerate().map(move |(row, (own, volatility))| {
            let (mut table, (expiry, tenor, strike), size) =
                (self.clone(), key(own), (RELATIVE_MOVE * volatility).max(1e-9));
            table.rows[row].1 += size;
            let convention =
                if matches!(self.quoting, Quoting::Normal) { "normal_vol" } else { "black_vol" }
                    .to_owned();
            (QuoteName { kind: kind.to_owned(), expiry, tenor, strike, convention }, size, table)
        })
    }
}

/// The quotes, how the model follows each, and any local moves.
type Found = (Vec<QuoteName>, QuoteMoves, Vec<QuoteMove>);

impl Job {
    /// The quotes behind the model, and how it follows each.
    pub fn quote_moves(&self) -> Result<(Vec<QuoteName>, QuoteMoves), Error> {
        self.quote_and_local_moves().map(|found| (found.0, found.1))
    }

    /// The same, and then a move for each quote that changes no other swaption at the money. Other volatility quotes have no
    /// such move of their own. There are none at all where the fit is local as it is.
    pub fn quote_and_local_moves(&self) -> Result<Found, Error> {
        let source = self
            .source()
            .ok_or_else(|| Error::new("a job that was built in code has no quotes"))?;
        source.job.blame(if source.model.is_some() {
            through_the_fit(source, self.model())
        } else {
            through_scaling(source)
        })
    }
}

/// The job's calibration and its fit, which must be the saved model.
pub(crate) fn checked_fit(source: &Source, saved: &Model) -> Result<(CalibrationJob, Fit), Error> {
    let job = source.calibration()?;
    let fit = job.fit()?.fit;
    // Another processor changes the last digits of a fit.
    let is_alike = |period: usize| {
        (fit.model.caplet_volatility(period) / saved.caplet_volatility(period) - 1.0).abs() < 1e-3
    };
    let has_the_fits_periods = saved.tenor().periods().starts_with(fit.model.tenor().periods());
    if !has_the_fits_periods || !fit.model.tenor().unfixed_at(0.0).all(is_alike) {
        return Err(Error::new(
            "the saved model is not this job's fit, so its quotes say nothing about it; calibrate this job again",
        ));
    }
    Ok((job, fit))
}

/// A fitted model, extended as far as the job's model was.
pub(crate) fn on_periods_of(like: &Model, fitted: Model) -> Result<Model, Error> {
    if fitted.tenor() == like.tenor() {
        Ok(fitted)
    } else {
        fitted.extended(like.tenor().clone()).map_err(Error::new)
    }
}

/// `moves` are those through the fit. What they do to its correlation and its smile is shared evenly.
fn local_moves(
    base: &Calibration,
    fit: &Fit,
    names: &[QuoteName],
    moves: &[QuoteMove],
) -> Result<Vec<QuoteMove>, Error> {
    const SIZE: f64 = 1e-7;
    let of_volatilities =
        || names.iter().zip(moves).filter(|own| own.0.kind != "spread").map(|own| own.1);
    let parallel: Vec<(&Model, f64)> =
        of_volatilities().filter_map(|own| Some((own.model.as_ref()?, own.size))).collect();
    let (models, mut correlation) =
        (base.local_moves(&fit.model, &parallel, SIZE).map_err(Error::new)?, Vec::new());
    for own in of_volatilities().filter(|own| !own.correlation.is_empty()) {
        correlation.resize(own.correlation.len(), 0.0);
        correlation
            .iter_mut()
            .zip(&own.correlation)
            .for_each(|(sum, moved)| *sum += moved / own.size * SIZE / models.len() as f64);
    }
    let local = |(name, through_fit): (&QuoteName, &QuoteMove)| {
        let quote = fit.swaptions.iter().position(|own| {
            name.kind == "swaption" && (own.expiry, Some(own.tenor)) == (name.expiry, name.tenor)
        });
        match quote {
            Some(quote) => QuoteMove {
                size: SIZE,
                model: Some(models[quote].clone()),
                correlation: correlation.clone(),
            },
            None if name.kind == "spread" => through_fit.clone(),
            None => QuoteMove { size: SIZE, model: None, correlation: Vec::new() },
        }
    };
    Ok(names.iter().zip(moves).filter(|_| !models.is_empty()).map(local).collect())
}

fn through_the_fit(source: &Source, saved: &Model) -> Result<Found, Error> {
    let (job, fit) = checked_fit(source, saved)?;
    let own = &job.selection;
    let edited = |edit: &dyn Fn(&mut Selection)| {
        let mut selection = own.clone();
        edit(&mut selection);
        selection
    };
    let swaptions = own
        .swaptions
        .iter()
        .flat_map(|table| table.moved("swaption", |key| (key.0, Some(key.1), None)));
    let swaptions = swaptions.map(|(name, size, table)| {
        (name, size, edited(&|own| own.swaptions = Some(table.clone())))
    });
    let caps = own.caps.iter().flat_map(|table| table.moved("cap", |key| (key.0, None, key.1)));
    let caps =
        caps.map(|(name, size, table)| (name, size, edited(&|own| own.caps = Some(table.clone()))));
    let caplets =
        own.caplets.iter().flat_map(|table| table.moved("caplet", |&expiry| (expiry, None, None)));
    let caplets = caplets
        .map(|(name, size, table)| (name, size, edited(&|own| own.caplets = Some(table.clone()))));
    let of_smile = |&(expiry, tenor, Strike::Offset(level) | Strike::Absolute(level)): &_| {
        (expiry, Some(tenor), Some(level))
    };
    let smiles = own
        .smiles
        .iter()
        .filter(|_| own.fits_smile)
        .flat_map(|table| table.moved("smile", of_smile));
    let smiles = smiles
        .map(|(name, size, table)| (name, size, edited(&|own| own.smiles = Some(table.clone()))));
    let spreads = own.spreads.iter().enumerate().map(|(row, option)| {
        let (kind, convention, size) =
            ("spread".to_owned(), "price".to_owned(), RELATIVE_MOVE * option.price);
        let name = QuoteName {
            kind,
            expiry: option.maturity,
            tenor: Some(option.tenors[0]),
            strike: Some(option.strike),
            convention,
        };
        (name, size, edited(&|own| own.spreads[row].price += size))
    });
    let (base, mut names, mut sizes, mut others) =
        (job.with_quotes(own)?.0, Vec::new(), Vec::new(), Vec::new());
    for (name, size, selection) in swaptions.chain(caps).chain(caplets).chain(smiles).chain(spreads)
    {
        // A cap far from the money may admit no move at all, and then has no say either.
        let other = job
            .with_quotes(&selection)
            .ok()
            .map(|other| other.0)
            .filter(|other| !other.has_quotes_of(&base));
        names.push(name);
        sizes.push((size, other.is_some()));
        others.extend(other);
    }
    let mut found = base.sensitivities(&fit, &others).map_err(Error::new)?.into_iter();
    let moves =
        sizes.into_iter().map(|(size, matters)| match matters.then(|| found.next()).flatten() {
            Some(found) => QuoteMove {
                size,
                model: Some(found.model),
                correlation: found
                    .correlation
                    .into_iter()
                    .filter(|_| fit.correlation.is_some())
                    .chain(found.smile)
                    .collect(),
            },
            None => QuoteMove { size, model: None, correlation: Vec::new() },
        });
    let correlations = fit.correlation.into_iter().flat_map(|fitted| {
        let FittedCorrelation { beta, floor } = fitted;
        // Both ways, since a quote's effects through the correlation and the volatility can all but cancel.
        let [more_beta, more_floor] = [beta, 1.0 - floor].map(|value| CORRELATION_MOVE * value);
        let less_floor = if floor > more_floor { -more_floor } else { more_floor };
        let betas = [more_beta, -more_beta]
            .map(|size| (FittedCorrelation { beta: beta + size, floor }, size));
        let floors = [more_floor, less_floor]
            .map(|size| (FittedCorrelation { beta, floor: floor + size }, size));
        [betas, floors]
    });
    let side = |(moved, size): (FittedCorrelation, f64)| {
        Ok((base.with_other_correlation(&fit, moved).map_err(Error::new)?, 0.5 / size))
    };
    let mut correlations: Vec<Difference> = correlations
        .map(|sides| sides.into_iter().map(side).collect::<Result<_, Error>>().map(Difference))
        .collect::<Result<_, _>>()?;
    correlations.extend(base.smile_differences(&fit).map_err(Error::new)?);
    let mut moves: Vec<QuoteMove> = moves.collect();
    let mut local = local_moves(&base, &fit, &names, &moves)?;
    let of_quotes = moves.iter_mut().chain(&mut local).filter_map(|moved| moved.model.as_mut());
    let of_differences = correlations.iter_mut().flat_map(|difference| &mut difference.0);
    for model in of_quotes.chain(of_differences.map(|(model, _)| model)) {
        *model = on_periods_of(saved, model.clone())?;
    }
    Ok((names, QuoteMoves { moves, correlations }, local))
}

/// For an abcd volatility that the job scales to its caplets.
fn through_scaling(source: &Source) -> Result<Found, Error> {
    let tree = source.job.tree()?;
    let (root, files, faults) = (Field::root(&tree), source.files(), Faults::default());
    let ((market_section, clock), section) = (market::open(&root, &files)?, root.require("model")?);
    let periods = periods::read(
        &section,
        &clock,
        trade::Entries::read(&root, &files, &faults)?.reach(&clock),
    )?;
    let mut market = market::read(&market_section, &clock, &periods.tenor, &files, &faults)?;
    let refusal = || {
        Error::new(
            "the model does not come from quotes; give a calibrated one as --model, or scale an abcd volatility to `caplets`",
        )
    };
    let caplets = market
        .caplets
        .take()
        .filter(|_| model::is_scaled_to_caplets(&section))
        .ok_or_else(refusal)?;
    let (mut names, mut moves) = (Vec::new(), Vec::new());
    for (name, size, table) in caplets.moved("caplet", |&expiry| (expiry, None, None)) {
        market.caplets = Some(table);
        names.push(name);
        moves.push(QuoteMove {
            size,
            model: Some(model::read(&section, &periods, &market, &mut Vec::new())?),
            correlation: Vec::new(),
        });
    }
    Ok((names, QuoteMoves { moves, correlations: Vec::new() }, Vec::new()))
}
