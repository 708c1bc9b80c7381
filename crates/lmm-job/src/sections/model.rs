//! `[model]`: periods, volatility and correlation.

use lmm_core::{
    Abcd, Correlation, Dynamics, PerForward, Reduction, StochasticVariance, Surface, Volatility,
};
use lmm_setup::{Ceiling, ModelTerms, PeriodTerms};

use crate::Error;
use crate::input::{Field, Unit};

pub(crate) const KEYS: [&str; 14] = [
    "variance",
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
    "ceiling",
    "separable",
];

type Reader<T> = fn(&Field) -> Result<T, Error>;

pub(crate) fn read(section: &Field) -> Result<ModelTerms, Error> {
    let mut terms = read_without_volatility(section)?;
    let Some(field) = section.get("volatility") else {
        return Ok(terms);
    };
    let kinds: [(&str, Reader<Volatility>); 5] = [
        ("flat", flat),
        ("abcd", abcd),
        ("mean-reverting", mean_reverting),
        ("loadings", loadings),
        ("piecewise", surface),
    ];
    let kind = field.require("kind")?;
    terms.volatility = Some(kind.choice(&kinds)?(&field)?);
    terms.is_scaled_to_caplets = kind.is_word("abcd") && field.get("scales").is_none();
    Ok(terms)
}

/// Everything but the volatility, which a fit replaces.
pub(crate) fn read_without_volatility(section: &Field) -> Result<ModelTerms, Error> {
    let reductions = [
        ("principal", Reduction::Principal),
        ("majorisation", Reduction::Majorisation),
        ("angles", Reduction::Angles),
    ];
    let mut terms = ModelTerms::default();
    terms.periods = periods(section)?;
    terms.correlation = section.optional("correlation", correlation)?;
    terms.factors = section.optional("factors", Field::count)?;
    terms.reduction = section.optional("reduction", |field| field.choice(&reductions))?;
    terms.shift = section.optional("shift", shift)?;
    terms.dynamics = section.optional("dynamics", dynamics)?.unwrap_or_default();
    terms.variance = section.optional("variance", variance)?;
    terms.ceiling = section.optional("ceiling", ceiling)?.unwrap_or_default();
    terms.separable = section.optional("separable", Field::count)?;
    Ok(terms)
}

pub(crate) fn periods(section: &Field) -> Result<PeriodTerms, Error> {
    section.allow(&KEYS)?;
    let mut terms = PeriodTerms::default();
    terms.period = section.optional("period", Field::length)?;
    terms.horizon = section.optional("horizon", Field::when)?;
    terms.times = section.optional("times", |times| times.list(Field::when))?;
    terms.anchor = section.optional("anchor", Field::when)?;
    terms.compounded = section.optional("compounded", Field::flag)?;
    Ok(terms)
}

/// A model on the same periods in which nothing moves. It lets a book be checked where the true volatility is not known.
pub(crate) fn motionless(model: ModelTerms) -> ModelTerms {
    let mut terms = ModelTerms::default();
    terms.periods = model.periods;
    terms.history = model.history;
    terms.dynamics = Dynamics::Normal;
    terms.volatility = Some(Volatility::flat(0.0));
    terms
}

fn shift(field: &Field) -> Result<PerForward, Error> {
    // A fit to the smile can give an early forward a shift of over 100%, which makes it all but normal.
    field.one_or_list(if field.is_list() {
        Unit::Decimal
    } else {
        Unit::Rate
    })
}

fn variance(field: &Field) -> Result<StochasticVariance, Error> {
    field.allow(&["kappa", "eta"])?;
    let kappa = field.require("kappa")?.number(Unit::Decimal)?;
    let eta = field.require("eta")?.number(Unit::Decimal)?;
    field.blame(StochasticVariance::new(kappa, eta))
}

fn ceiling(field: &Field) -> Result<Ceiling, Error> {
    if field.flag() == Ok(false) {
        Ok(Ceiling::Never)
    } else {
        field.number(Unit::Rate).map(Ceiling::At)
    }
}

fn dynamics(field: &Field) -> Result<Dynamics, Error> {
    if field.is_table() {
        return Ok(Dynamics::Cev(
            field.allow(&["cev"])?.require("cev")?.number(Unit::Plain)?,
        ));
    }
    field.choice(&[
        ("lognormal", Dynamics::Lognormal),
        ("normal", Dynamics::Normal),
    ])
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
    let scales = field.optional("scales", |scales| {
        scales.one_or_list::<PerForward>(Unit::Decimal)
    })?;
    Ok(scales.map_or(Volatility::abcd(shape), |scales| {
        Volatility::scaled_abcd(shape, scales)
    }))
}

fn surface(field: &Field) -> Result<Volatility, Error> {
    let values = field
        .allow(&["kind", "times", "to_fixing", "values", "scales"])?
        .get("values");
    let values = values.ok_or_else(|| {
        field.error("has no `values`; fit them with `lmm calibrate`, and give its file as --model")
    })?;
    let knots = |key: &str| field.require(key)?.list(Field::years);
    let scales = field
        .optional("scales", |scales| {
            scales.one_or_list::<PerForward>(Unit::Decimal)
        })?
        .unwrap_or(1.0.into());
    field
        .blame(Surface::new(
            knots("times")?,
            knots("to_fixing")?,
            values.matrix(Unit::Volatility)?,
        ))
        .map(|surface| Volatility::scaled_piecewise(surface, scales))
}

fn mean_reverting(field: &Field) -> Result<Volatility, Error> {
    let sigma = field
        .allow(&["kind", "sigma", "kappa"])?
        .require("sigma")?
        .one_or_list::<PerForward>(Unit::Volatility)?;
    Ok(Volatility::mean_reverting(
        sigma,
        field.require("kappa")?.number(Unit::Decimal)?,
    ))
}

fn loadings(field: &Field) -> Result<Volatility, Error> {
    let vectors = field
        .allow(&["kind", "vectors", "kappa"])?
        .require("vectors")?
        .matrix(Unit::Volatility)?;
    let kappa = match field.get("kappa") {
        Some(kappa) if kappa.is_list() => kappa.numbers(Unit::Decimal)?,
        Some(kappa) => vec![kappa.number(Unit::Decimal)?],
        None => vec![0.0],
    };
    Ok(Volatility::loadings(vectors, &kappa))
}

fn angles(field: &Field) -> Result<Correlation, Error> {
    Ok(Correlation::angles(
        &field
            .allow(&["kind", "values"])?
            .require("values")?
            .matrix(Unit::Plain)?,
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
    let beta = field
        .allow(&["kind", "beta", "floor"])?
        .require("beta")?
        .number(Unit::Decimal)?;
    Ok(Correlation::exponential_with_floor(
        beta,
        field
            .optional("floor", |floor| floor.number(Unit::Decimal))?
            .unwrap_or(0.0),
    ))
}

fn matrix(field: &Field) -> Result<Correlation, Error> {
    Ok(Correlation::matrix(
        field
            .allow(&["kind", "values"])?
            .require("values")?
            .matrix(Unit::Decimal)?,
    ))
}

fn piecewise(field: &Field) -> Result<Correlation, Error> {
    let changes = field
        .allow(&["kind", "changes", "pieces"])?
        .require("changes")?
        .numbers(Unit::Plain)?;
    Ok(Correlation::piecewise(
        changes,
        field.require("pieces")?.list(correlation)?,
    ))
}
