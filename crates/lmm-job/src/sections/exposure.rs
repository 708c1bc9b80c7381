//! `[exposure]`: the dates, and each netting set's credit, collateral and funding.

use std::collections::HashMap;

use lmm_core::Model;
use lmm_exposure::{Collateral, Credit, NettingSet, Settings};
use lmm_market::Clock;
use lmm_setup::Setup;

use super::by_tenor;
use crate::Error;
use crate::input::{Field, Unit};

/// The netting set of the trades that name none.
const DEFAULT_SET: &str = "default";
/// The share of an exposure that is recovered on default, if the job gives none.
const DEFAULT_RECOVERY: f64 = 0.4;
const KEYS: [&str; 5] = ["quantile", "every", "dates", "incremental", "netting_sets"];
/// The keys that a netting set may give for itself. In the section, they apply to every set that does not.
const SET_KEYS: [&str; 8] = [
    "hazard",
    "cds",
    "recovery",
    "own_hazard",
    "own_cds",
    "own_recovery",
    "collateral",
    "funding",
];
/// A hazard rate or a CDS spread above this has lost its unit.
const LARGEST_CREDIT_RATE: f64 = 1.0;
/// A funding spread beyond this has lost its unit.
const LARGEST_FUNDING_SPREAD: f64 = 0.2;
/// The maturity, in years, at which a single hazard rate or CDS spread is placed.
const SINGLE_QUOTE_YEARS: f64 = 5.0;
/// The shortest step between exposure dates: one day, in years.
const SHORTEST_STEP: f64 = 1.0 / 366.0;
/// Keeps rounding from dropping a last step that ends on the horizon.
const STEP_TOLERANCE: f64 = 1e-9;

/// The netting sets that the trades name, in the order of their first trades. They have no credit or collateral.
pub(crate) fn plain_sets(setup: &Setup) -> Vec<NettingSet> {
    let mut ids: Vec<&str> = Vec::new();
    let mut members: HashMap<&str, Vec<usize>> = HashMap::new();
    for trade in 0..setup.trades().len() {
        let terms = setup.terms().get(trade);
        let id = terms
            .and_then(|terms| terms.netting_set.as_deref())
            .unwrap_or(DEFAULT_SET);
        let trades = members.entry(id).or_default();
        if trades.is_empty() {
            ids.push(id);
        }
        trades.push(trade);
    }
    ids.into_iter()
        .map(|id| NettingSet::new(id, members.remove(id).unwrap_or_default()))
        .collect()
}

pub(crate) fn read(section: &Field, setup: &Setup) -> Result<(Vec<NettingSet>, Settings), Error> {
    section.allow(&[&KEYS[..], &SET_KEYS].concat())?;
    let sets = netting_sets(section, setup)?;
    Ok((sets, settings(section, setup)?))
}

fn netting_sets(section: &Field, setup: &Setup) -> Result<Vec<NettingSet>, Error> {
    let plain_sets = plain_sets(setup);
    let tables_by_id = section
        .optional("netting_sets", Field::pairs)?
        .unwrap_or_default();
    for (id, table) in &tables_by_id {
        table.allow(&SET_KEYS)?;
        if plain_sets.iter().all(|set| set.id() != *id) {
            return Err(table.error("is the `netting_set` of no trade"));
        }
    }

    let mut sets = Vec::new();
    for set in plain_sets {
        // The set's table comes before the section, which holds the defaults.
        let mut tables: Vec<&Field> = tables_by_id
            .iter()
            .filter(|(id, _)| *id == set.id())
            .map(|(_, table)| table)
            .collect();
        tables.push(section);
        let mut set = set
            .with_credit(credit(&tables, "", setup.model())?)
            .with_own_credit(credit(&tables, "own_", setup.model())?);
        // With `collateral = false`, a set opts out of the section's agreement.
        if let Some(agreement) = first_value(&tables, "collateral")
            && agreement.flag() != Ok(false)
        {
            set = set.with_collateral(collateral(&agreement)?);
        }
        if let Some(funding) = first_value(&tables, "funding") {
            funding.allow(&["borrow", "lend"])?;
            let spread = |key: &str| {
                funding
                    .optional(key, funding_spread)
                    .map(Option::unwrap_or_default)
            };
            set = set.with_funding(spread("borrow")?, spread("lend")?);
        }
        sets.push(set);
    }
    Ok(sets)
}

/// The value of a key in the first of these tables that has it.
fn first_value<'a>(tables: &[&Field<'a>], key: &str) -> Option<Field<'a>> {
    tables.iter().find_map(|table| table.get(key))
}

fn settings(section: &Field, setup: &Setup) -> Result<Settings, Error> {
    let mut settings = Settings::default();
    if let Some(quantile) = section.get("quantile") {
        settings = settings.with_quantile(quantile.number(Unit::Decimal)?);
    }
    if let Some(field) = section.get("incremental") {
        let id = field.text()?;
        let Some(trade) = setup.trades().iter().position(|trade| trade.id() == id) else {
            return Err(field.error("is the id of no trade"));
        };
        settings = settings.with_incremental_cva(trade);
    }
    if let Some(times) = times(section, setup.model(), setup.market().clock())? {
        settings = settings.with_times(times);
    }
    Ok(settings)
}

/// The times of the exposure profile, if the section gives `every` or `dates`.
fn times(section: &Field, model: &Model, clock: &Clock) -> Result<Option<Vec<f64>>, Error> {
    let Some(every) = section.get("every") else {
        let time = |date: &Field| Ok(date.blame(clock.nominal_day(date.when()?))?.time);
        return section.optional("dates", |dates| dates.list(time));
    };
    section.one_of(&["every", "dates"])?;
    let step = every.years()?;
    if step < SHORTEST_STEP {
        return Err(every.error("must be a day or more"));
    }
    let step_count = (model.tenor().horizon() / step + STEP_TOLERANCE) as u32;
    let times = (0..=step_count).map(|count| f64::from(count) * step);
    Ok(Some(times.collect()))
}

/// One party's credit, from the first of the tables that gives it. The party's keys start with `prefix`.
fn credit(tables: &[&Field], prefix: &str, model: &Model) -> Result<Credit, Error> {
    let hazard_key = format!("{prefix}hazard");
    let cds_key = format!("{prefix}cds");
    let gives_credit =
        |table: &Field| table.get(&hazard_key).is_some() || table.get(&cds_key).is_some();
    let Some(table) = tables.iter().find(|table| gives_credit(table)) else {
        return Ok(Credit::default());
    };
    let recovery = recovery(tables, prefix)?;
    let (key, field) = table.one_of(&[&hazard_key, &cds_key])?;
    let points = if field.is_table() {
        by_tenor::read(&field)?
    } else {
        vec![(SINGLE_QUOTE_YEARS, field.number(Unit::Decimal)?)]
    };
    if points.iter().any(|&(_, rate)| rate > LARGEST_CREDIT_RATE) {
        return Err(field.error("is over 100% a year; give its unit, as in \"150bp\""));
    }
    let credit = if key == cds_key {
        Credit::from_spreads(&points, recovery, |time| model.discount(time))
    } else {
        Credit::from_hazards(points, recovery)
    };
    field.blame(credit)
}

/// The recovery rate of the party whose keys start with `prefix`, or else the counterparty's.
fn recovery(tables: &[&Field], prefix: &str) -> Result<f64, Error> {
    let of_party = first_value(tables, &format!("{prefix}recovery"));
    let Some(field) = of_party.or_else(|| first_value(tables, "recovery")) else {
        return Ok(DEFAULT_RECOVERY);
    };
    let share = field.number(Unit::Decimal)?;
    if !(0.0..1.0).contains(&share) {
        return Err(field.expected("a share from 0 to under 1, such as \"40%\""));
    }
    Ok(share)
}

fn funding_spread(field: &Field) -> Result<f64, Error> {
    let spread = field.number(Unit::Decimal)?;
    if spread.abs() > LARGEST_FUNDING_SPREAD {
        return Err(field.error("is over 20% a year; give its unit, as in \"60bp\""));
    }
    Ok(spread)
}

fn collateral(field: &Field) -> Result<Collateral, Error> {
    field.allow(&[
        "threshold",
        "own_threshold",
        "minimum_transfer",
        "independent_amount",
        "margin_period",
        "balance",
    ])?;
    let amount = |key: &str, default: f64| match field.get(key) {
        Some(amount) if amount.is_word("infinite") => Ok(f64::INFINITY),
        Some(amount) => amount.number(Unit::Plain),
        None => Ok(default),
    };
    let threshold = amount("threshold", 0.0)?;
    let own_threshold = amount("own_threshold", threshold)?;
    let minimum_transfer = amount("minimum_transfer", 0.0)?;
    let independent_amount = amount("independent_amount", 0.0)?;
    let margin_period = field.optional("margin_period", Field::years)?;
    let mut agreement = Collateral::default()
        .with_thresholds(threshold, own_threshold)
        .with_minimum_transfer(minimum_transfer)
        .with_independent_amount(independent_amount)
        .with_margin_period(margin_period.unwrap_or(0.0));
    if let Some(balance) = field.get("balance") {
        agreement = agreement.with_balance(balance.number(Unit::Plain)?);
    }
    field.blame(agreement.checked())
}
