//! `[model]`: periods, volatility and correlation.

use lmm_core::{Abcd, Correlation, Dynamics, Model, PerForward, Tenor, Volatility};

use super::market::Market;
use crate::Error;
use crate::input::{Field, Unit};

type Reader<T> = fn(&Field) -> Result<T, Error>;

pub(crate) const KEYS: [&str; 12] = [
    "anchor",
    "reduction",
    "period",
    "horizon",
    "times",
    "compounded",
    "volatility",
    "correlation",
    "factors",
    "shift",
    "dynamics",
    "separable",
];

pub(crate) fn read(
    model: &Field,
    tenor: Tenor,
    market: &Market,
    warnings: &mut Vec<String>,
) -> Result<Model, Error> {
    let field = model.require("volatility")?;
    let kind = field.require("kind")?;
    let volatility = kind.choice::<Reader<_>>(&[
        ("flat", flat),
        ("abcd", abcd),
        ("mean-reverting", mean_reverting),
        ("loadings", loadings),
    ])?(&field)?;
    let quotes = match &market.caplets {
        Some(caplets) if kind.text()? == "abcd" => Some(caplets.quotes(&tenor, warnings)?),
        Some(_) => {
            warnings.push(
                "`caplets` is not used: only an abcd volatility is scaled to them".to_owned(),
            );
            None
        }
        None => None,
    };
    let mut builder = Model::builder(tenor, market.curve.clone(), volatility);
    if let Some(quotes) = quotes {
        builder = builder.scaled_to_caplets(quotes);
    }
    if let Some(curve) = market.discount_curve.clone() {
        builder = builder.discount_curve(curve);
    }
    if let Some(field) = model.get("correlation") {
        builder = builder.correlation(correlation(&field)?);
    }
    if let Some(field) = model.get("factors") {
        builder = builder.factors(field.count()?);
    }
    if let Some(field) = model.get("shift") {
        builder = builder.shift(field.one_or_list::<PerForward>(Unit::Rate)?);
    }
    let built = model.blame(
        builder.dynamics(model.optional("dynamics", dynamics)?.unwrap_or_default()).build(),
    )?;
    match model.optional("separable", Field::count)? {
        Some(factors @ 1..=3) => Ok(model.blame(built.nearest_separable(factors))?.0),
        Some(_) => Err(model.require("separable")?.expected("1, 2 or 3 factors")),
        None => Ok(built),
    }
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
    field.allow(&["kind", "a", "b", "c", "d"])?;
    let (level, decay) = (
        |key| field.require(key)?.number(Unit::Volatility),
        field.require("c")?.number(Unit::Decimal),
    );
    Ok(Volatility::abcd(Abcd { a: level("a")?, b: level("b")?, c: decay?, d: level("d")? }))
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

fn correlation(field: &Field) -> Result<Correlation, Error> {
    field.require("kind")?.choice::<Reader<_>>(&[
        ("exponential", exponential),
        ("matrix", matrix),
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
