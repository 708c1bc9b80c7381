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
        ("piecewise", piecewise_volatility),
    ];
    let kind = field.require("kind")?;
    let read_volatility = kind.choice(&kinds)?;
    terms.volatility = Some(read_volatility(&field)?);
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

/// A model on the same periods in which nothing moves. It lets a book be checked where the true volatility is not
/// known.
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
    let unit = if field.is_list() {
        Unit::Decimal
    } else {
        Unit::Rate
    };
    field.one_or_list(unit)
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
        field.allow(&["cev"])?;
        let exponent = field.require("cev")?.number(Unit::Plain)?;
        return Ok(Dynamics::Cev(exponent));
    }
    field.choice(&[
        ("lognormal", Dynamics::Lognormal),
        ("normal", Dynamics::Normal),
    ])
}

fn flat(field: &Field) -> Result<Volatility, Error> {
    field.allow(&["kind", "sigma"])?;
    Ok(Volatility::flat(sigma(field)?))
}

/// A volatility's `sigma`: one for all forwards, or one for each.
fn sigma(field: &Field) -> Result<PerForward, Error> {
    field.require("sigma")?.one_or_list(Unit::Volatility)
}

/// A volatility's `scales`, if it has any: one for all forwards, or one for each.
fn scales(field: &Field) -> Result<Option<PerForward>, Error> {
    field.optional("scales", |scales| scales.one_or_list(Unit::Decimal))
}

fn abcd(field: &Field) -> Result<Volatility, Error> {
    field.allow(&["kind", "a", "b", "c", "d", "scales"])?;
    let decay = field.require("c")?;
    let shape = Abcd {
        a: field.require("a")?.number(Unit::Volatility)?,
        b: field.require("b")?.number(Unit::Decimal)?,
        c: decay.number(Unit::Decimal)?,
        d: field.require("d")?.number(Unit::Volatility)?,
    };
    Ok(match scales(field)? {
        Some(scales) => Volatility::scaled_abcd(shape, scales),
        None => Volatility::abcd(shape),
    })
}

fn piecewise_volatility(field: &Field) -> Result<Volatility, Error> {
    field.allow(&["kind", "times", "to_fixing", "values", "scales"])?;
    let Some(values) = field.get("values") else {
        let reason = "has no `values`; fit them with `lmm calibrate`, and give its file as --model";
        return Err(field.error(reason));
    };
    let scales = scales(field)?.unwrap_or(1.0.into());
    let times = field.require("times")?.list(Field::years)?;
    let to_fixing = field.require("to_fixing")?.list(Field::years)?;
    let values = values.matrix(Unit::Volatility)?;
    let surface = field.blame(Surface::new(times, to_fixing, values))?;
    Ok(Volatility::scaled_piecewise(surface, scales))
}

fn mean_reverting(field: &Field) -> Result<Volatility, Error> {
    field.allow(&["kind", "sigma", "kappa"])?;
    let sigma = sigma(field)?;
    let kappa = field.require("kappa")?.number(Unit::Decimal)?;
    Ok(Volatility::mean_reverting(sigma, kappa))
}

fn loadings(field: &Field) -> Result<Volatility, Error> {
    field.allow(&["kind", "vectors", "kappa"])?;
    let vectors = field.require("vectors")?.matrix(Unit::Volatility)?;
    let kappa = match field.get("kappa") {
        Some(kappa) if kappa.is_list() => kappa.numbers(Unit::Decimal)?,
        Some(kappa) => vec![kappa.number(Unit::Decimal)?],
        None => vec![0.0],
    };
    Ok(Volatility::loadings(vectors, &kappa))
}

fn correlation(field: &Field) -> Result<Correlation, Error> {
    let kinds: [(&str, Reader<Correlation>); 4] = [
        ("exponential", exponential),
        ("matrix", matrix),
        ("angles", angles),
        ("piecewise", piecewise_correlation),
    ];
    let read_correlation = field.require("kind")?.choice(&kinds)?;
    read_correlation(field)
}

fn exponential(field: &Field) -> Result<Correlation, Error> {
    field.allow(&["kind", "beta", "floor"])?;
    let beta = field.require("beta")?.number(Unit::Decimal)?;
    let floor = field.optional("floor", |floor| floor.number(Unit::Decimal))?;
    Ok(Correlation::exponential_with_floor(
        beta,
        floor.unwrap_or(0.0),
    ))
}

fn matrix(field: &Field) -> Result<Correlation, Error> {
    field.allow(&["kind", "values"])?;
    let values = field.require("values")?.matrix(Unit::Decimal)?;
    Ok(Correlation::matrix(values))
}

fn angles(field: &Field) -> Result<Correlation, Error> {
    field.allow(&["kind", "values"])?;
    let angles = field.require("values")?.matrix(Unit::Plain)?;
    Ok(Correlation::angles(&angles))
}

fn piecewise_correlation(field: &Field) -> Result<Correlation, Error> {
    field.allow(&["kind", "changes", "pieces"])?;
    let changes = field.require("changes")?.numbers(Unit::Plain)?;
    let pieces = field.require("pieces")?.list(correlation)?;
    Ok(Correlation::piecewise(changes, pieces))
}
