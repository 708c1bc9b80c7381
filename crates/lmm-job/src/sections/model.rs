//! `[model]`: periods, volatility and correlation.

use lmm_core::{
    Abcd, Correlation, Dynamics, Model, ModelBuilder, PerForward, Reduction, StochasticVariance,
    Surface, Volatility,
};

use super::market::Market;
use super::periods::Periods;
use crate::Error;
use crate::input::{Field, Unit};

type Reader<T> = fn(&Field) -> Result<T, Error>;

pub(crate) fn read(
    model: &Field,
    periods: &Periods,
    market: &Market,
    warnings: &mut Vec<String>,
) -> Result<Model, Error> {
    let field = model.require("volatility")?;
    let kinds: [(&str, Reader<_>); 5] = [
        ("flat", flat),
        ("abcd", abcd),
        ("mean-reverting", mean_reverting),
        ("loadings", loadings),
        ("piecewise", surface),
    ];
    let quotes = market
        .caplets
        .as_ref()
        .filter(|_| is_scaled_to_caplets(model))
        .map(|caplets| caplets.quotes(&periods.tenor, warnings))
        .transpose()?;
    let builder = template(model, periods, market)?
        .volatility(field.require("kind")?.choice(&kinds)?(&field)?);
    let built =
        model.blame(quotes.into_iter().fold(builder, ModelBuilder::scaled_to_caplets).build())?;
    match model.optional("separable", Field::count)? {
        Some(factors @ 1..=3) => Ok(model.blame(built.nearest_separable(factors))?.0),
        Some(_) => Err(model.require("separable")?.expected("1, 2 or 3 factors")),
        None => Ok(built),
    }
}

/// Today's curves on the model's periods. Normal dynamics take any forwards.
pub(crate) fn without_volatility(
    periods: &Periods,
    market: &Market,
) -> Result<Model, lmm_core::Error> {
    curves(periods, market).dynamics(Dynamics::Normal).build()
}

/// The same with some volatility, which shows whether a trade's price depends on any.
pub(crate) fn with_some_volatility(
    periods: &Periods,
    market: &Market,
) -> Result<Model, lmm_core::Error> {
    curves(periods, market).dynamics(Dynamics::Normal).volatility(Volatility::flat(0.001)).build()
}

fn curves(periods: &Periods, market: &Market) -> ModelBuilder {
    let mut builder =
        Model::builder(periods.tenor.clone(), market.curve.curve().clone(), Volatility::flat(0.0));
    if periods.has_own_dates {
        builder = builder.own_dates();
    }
    if periods.is_open {
        builder = builder.open_horizon();
    }
    if let Some(periods) = periods.for_factors.clone() {
        builder = builder.factors_on(periods);
    }
    market
        .discount_curve
        .iter()
        .map(|own| own.curve().clone())
        .fold(builder, ModelBuilder::discount_curve)
}

/// Everything but the volatility.
pub(crate) fn template(
    model: &Field,
    periods: &Periods,
    market: &Market,
) -> Result<ModelBuilder, Error> {
    let mut builder = curves(periods, market);
    if let Some(field) = model.get("correlation") {
        builder = builder.correlation(correlation(&field)?);
    } else if let Some(history) = &market.history {
        builder = builder.correlation(Correlation::exponential_with_floor(
            history.form.beta,
            history.form.floor,
        ));
    }
    if let Some(field) = model.get("factors") {
        builder = builder.factors(field.count()?);
    }
    if let Some(field) = model.get("reduction") {
        builder = builder.reduction(field.choice(&[
            ("principal", Reduction::Principal),
            ("majorisation", Reduction::Majorisation),
            ("angles", Reduction::Angles),
        ])?);
    }
    if let Some(field) = model.get("shift") {
        // A fit to the smile can give an early forward a shift of over 100%, which makes it all but normal.
        builder = builder.shift(field.one_or_list::<PerForward>(if field.is_list() {
            Unit::Decimal
        } else {
            Unit::Rate
        })?);
    }
    if let Some(field) = model.get("variance") {
        let [kappa, eta] = ["kappa", "eta"]
            .map(|key| field.allow(&["kappa", "eta"])?.require(key)?.number(Unit::Decimal));
        builder = builder.variance(field.blame(StochasticVariance::new(kappa?, eta?))?);
    }
    if let Some(field) = model.get("ceiling").filter(|field| field.flag() != Ok(false)) {
        builder = builder.ceiling(field.number(Unit::Rate)?);
    }
    Ok(builder.dynamics(model.optional("dynamics", dynamics)?.unwrap_or_default()))
}

pub(crate) fn is_scaled_to_caplets(model: &Field) -> bool {
    model.get("volatility").is_some_and(|field| {
        field.get("kind").and_then(|kind| kind.as_text()) == Some("abcd")
            && field.get("scales").is_none()
    })
}

/// A warning for each table of quotes that a model which is given outright has no use for.
pub(crate) fn unused_quotes(model: &Field, market: &Field) -> Vec<String> {
    let unused =
        ["caplets", "caps", "swaptions", "swaption_smiles", "cms_spreads"].into_iter().filter(
            |&key| market.get(key).is_some() && (key != "caplets" || !is_scaled_to_caplets(model)),
        );
    unused
        .map(|key| {
            format!("`{key}` is not used: the model is not fitted to them; see `lmm calibrate`")
        })
        .collect()
}

/// A warning if the market has a history, but the model states its own correlation.
pub(crate) fn unused_history(model: &Field, market: &Market) -> Option<String> {
    let has_loadings =
        model.get("volatility").is_some_and(|volatility| volatility.get("vectors").is_some());
    let is_unused =
        market.history.is_some() && (model.get("correlation").is_some() || has_loadings);
    is_unused.then(|| "`history` is not used, since `[model]` has a correlation of its own; leave that out to use it".to_owned())
}

fn dynamics(field: &Field) -> Result<Dynamics, Error> {
    if field.is_table() {
        return Ok(Dynamics::Cev(field.allow(&["cev"])?.require("cev")?.number(Unit::Plain)?));
    }
    field.choice(&[("lognormal", Dynamics::Lognormal), ("normal", Dynamics::Normal)])
}

fn flat(field: &Field) -> Result<Volatility, Error> {
    Ok(Volatility::flat(
        field
            .allow(&["kind", "sigma"])?
            .require("sigma")?
            .one_or_list::<PerForward>(Unit::Volatility)?,
    ))
}

fn abcd(field: &Field) -> Result<Volatility, Error> {
    field.allow(&["kind", "a", "b", "c", "d", "scales"])?;
    let (level, decay) = (
        |key| field.require(key)?.number(Unit::Volatility),
        field.require("c")?.number(Unit::Decimal),
    );
    let shape = Abcd {
        a: level("a")?,
        b: field.require("b")?.number(Unit::Decimal)?,
        c: decay?,
        d: level("d")?,
    };
    let scales =
        field.optional("scales", |scales| scales.one_or_list::<PerForward>(Unit::Decimal))?;
    Ok(scales.map_or(Volatility::abcd(shape), |scales| Volatility::scaled_abcd(shape, scales)))
}

fn surface(field: &Field) -> Result<Volatility, Error> {
    let values = field.allow(&["kind", "times", "to_fixing", "values", "scales"])?.get("values");
    let values = values.ok_or_else(|| {
        field.error("has no `values`; fit them with `lmm calibrate`, and give its file as --model")
    })?;
    let knots = |key: &str| field.require(key)?.list(Field::years);
    let scales = field
        .optional("scales", |scales| scales.one_or_list::<PerForward>(Unit::Decimal))?
        .unwrap_or(1.0.into());
    field
        .blame(Surface::new(knots("times")?, knots("to_fixing")?, values.matrix(Unit::Volatility)?))
        .map(|surface| Volatility::scaled_piecewise(surface, scales))
}

fn mean_reverting(field: &Field) -> Result<Volatility, Error> {
    let sigma = field
        .allow(&["kind", "sigma", "kappa"])?
        .require("sigma")?
        .one_or_list::<PerForward>(Unit::Volatility)?;
    Ok(Volatility::mean_reverting(sigma, field.require("kappa")?.number(Unit::Decimal)?))
}

fn loadings(field: &Field) -> Result<Volatility, Error> {
    let vectors =
        field.allow(&["kind", "vectors", "kappa"])?.require("vectors")?.matrix(Unit::Volatility)?;
    let kappa = match field.get("kappa") {
        Some(kappa) if kappa.is_list() => kappa.numbers(Unit::Decimal)?,
        Some(kappa) => vec![kappa.number(Unit::Decimal)?],
        None => vec![0.0],
    };
    Ok(Volatility::loadings(vectors, &kappa))
}

fn angles(field: &Field) -> Result<Correlation, Error> {
    Ok(Correlation::angles(
        &field.allow(&["kind", "values"])?.require("values")?.matrix(Unit::Plain)?,
    ))
}

fn correlation(field: &Field) -> Result<Correlation, Error> {
    field.require("kind")?.choice::<Reader<_>>(&[
        ("exponential", exponential),
        ("matrix", matrix),
        ("angles", angles),
        ("piecewise", piecewise),
    ])?(field)
}

fn exponential(field: &Field) -> Result<Correlation, Error> {
    let beta = field.allow(&["kind", "beta", "floor"])?.require("beta")?.number(Unit::Decimal)?;
    Ok(Correlation::exponential_with_floor(
        beta,
        field.optional("floor", |floor| floor.number(Unit::Decimal))?.unwrap_or(0.0),
    ))
}

fn matrix(field: &Field) -> Result<Correlation, Error> {
    Ok(Correlation::matrix(
        field.allow(&["kind", "values"])?.require("values")?.matrix(Unit::Decimal)?,
    ))
}

fn piecewise(field: &Field) -> Result<Correlation, Error> {
    let changes =
        field.allow(&["kind", "changes", "pieces"])?.require("changes")?.numbers(Unit::Plain)?;
    Ok(Correlation::piecewise(changes, field.require("pieces")?.list(correlation)?))
}
