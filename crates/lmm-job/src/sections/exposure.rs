//! `[exposure]`: the dates, and each netting set's credit and collateral.

use lmm_core::Model;
use lmm_exposure::{Collateral, Credit, NettingSet, Settings};
use lmm_market::Clock;
use lmm_setup::Setup;

use super::by_tenor;
use crate::Error;
use crate::input::{Field, Unit};

/// The netting set of the trades that name none.
const DEFAULT_SET: &str = "default";
const DEFAULT_RECOVERY: f64 = 0.4;
const KEYS: [&str; 5] = ["quantile", "every", "dates", "incremental", "netting_sets"];
/// Those that a netting set may have of its own.
const SET_KEYS: [&str; 7] = [
    "hazard",
    "cds",
    "recovery",
    "own_hazard",
    "own_cds",
    "own_recovery",
    "collateral",
];
/// A rate of default or a spread beyond this has lost its unit.
const LARGEST: f64 = 1.0;

/// The netting sets that the trades name, in the order of their first trades. They have no credit or collateral.
pub(crate) fn plain_sets(setup: &Setup) -> Vec<NettingSet> {
    let mut members: Vec<(&str, Vec<usize>)> = Vec::new();
    let mut places = std::collections::HashMap::new();
    for trade in 0..setup.trades().len() {
        let named = setup
            .terms()
            .get(trade)
            .and_then(|terms| terms.netting_set.as_deref());
        let id = named.unwrap_or(DEFAULT_SET);
        let place = *places.entry(id).or_insert(members.len());
        if place == members.len() {
            members.push((id, Vec::new()));
        }
        members[place].1.push(trade);
    }
    members
        .into_iter()
        .map(|(id, trades)| NettingSet::new(id, trades))
        .collect()
}

pub(crate) fn read(section: &Field, setup: &Setup) -> Result<(Vec<NettingSet>, Settings), Error> {
    let model = setup.model();
    section.allow(&[&KEYS[..], &SET_KEYS].concat())?;
    let members = plain_sets(setup);
    let named = section
        .optional("netting_sets", Field::pairs)?
        .unwrap_or_default();
    for (id, own) in &named {
        own.allow(&SET_KEYS)?;
        members
            .iter()
            .find(|set| set.id() == *id)
            .ok_or_else(|| own.error("is the `netting_set` of no trade"))?;
    }
    let set = |set: NettingSet| {
        let tables: Vec<&Field> = named
            .iter()
            .filter(|own| own.0 == set.id())
            .map(|own| &own.1)
            .chain([section])
            .collect();
        let set = set
            .with_credit(credit(&tables, "", model)?)
            .with_own_credit(credit(&tables, "own_", model)?);
        let agreement = tables
            .iter()
            .find_map(|table| table.get("collateral"))
            .filter(|own| own.flag().ok() != Some(false));
        Ok(agreement
            .map(|own| collateral(&own))
            .transpose()?
            .into_iter()
            .fold(set, NettingSet::with_collateral))
    };
    let sets = members.into_iter().map(set).collect::<Result<_, Error>>()?;
    let mut settings = section
        .optional("quantile", |own| own.number(Unit::Decimal))?
        .into_iter()
        .fold(Settings::default(), Settings::with_quantile);
    if let Some(id) = section.get("incremental") {
        let text = id.text()?;
        settings = settings.with_incremental_cva(
            setup
                .trades()
                .iter()
                .position(|trade| trade.id() == text)
                .ok_or_else(|| id.error("is the id of no trade"))?,
        );
    }
    Ok((
        sets,
        times(section, model, setup.market().clock())?
            .into_iter()
            .fold(settings, Settings::with_times),
    ))
}

fn times(section: &Field, model: &Model, clock: &Clock) -> Result<Option<Vec<f64>>, Error> {
    let Some(every) = section.get("every") else {
        return section.optional("dates", |dates| {
            dates.list(|date| Ok(date.blame(clock.nominal_day(date.when()?))?.time))
        });
    };
    section.one_of(&["every", "dates"])?;
    let step = Some(every.years()?)
        .filter(|years| *years >= 1.0 / 366.0)
        .ok_or_else(|| every.error("must be a day or more"))?;
    Ok(Some(
        (0..=(model.tenor().horizon() / step + 1e-9) as u32)
            .map(|count| f64::from(count) * step)
            .collect(),
    ))
}

/// From the first of the tables that gives one. `party` comes before each key.
fn credit(tables: &[&Field], party: &str, model: &Model) -> Result<Credit, Error> {
    let [hazard, cds, recovery] = ["hazard", "cds", "recovery"].map(|key| format!("{party}{key}"));
    let Some(table) = tables
        .iter()
        .find(|table| table.get(&hazard).or(table.get(&cds)).is_some())
    else {
        return Ok(Credit::default());
    };
    let recovery = [&recovery, "recovery"]
        .into_iter()
        .find_map(|key| tables.iter().find_map(|table| table.get(key)));
    let recovery = recovery.map_or(Ok(DEFAULT_RECOVERY), |own| {
        match own.number(Unit::Decimal)? {
            share if (0.0..1.0).contains(&share) => Ok(share),
            _ => Err(own.expected("a share from 0 to under 1, such as \"40%\"")),
        }
    })?;
    let (key, field) = table.one_of(&[&hazard, &cds])?;
    let points = if field.is_table() {
        by_tenor::read(&field)?
    } else {
        vec![(5.0, field.number(Unit::Decimal)?)]
    };
    if points.iter().any(|point| point.1 > LARGEST) {
        return Err(field.error("is over 100% a year; give its unit, as in \"150bp\""));
    }
    field.blame(if key == cds {
        Credit::from_spreads(&points, recovery, |time| model.discount(time))
    } else {
        Credit::from_hazards(points, recovery)
    })
}

fn collateral(field: &Field) -> Result<Collateral, Error> {
    field.allow(&[
        "threshold",
        "own_threshold",
        "minimum_transfer",
        "independent_amount",
        "margin_period",
    ])?;
    let amount = |key: &str, default: f64| match field.get(key) {
        Some(own) if own.is_word("infinite") => Ok(f64::INFINITY),
        own => own.map_or(Ok(default), |own| own.number(Unit::Plain)),
    };
    let theirs = amount("threshold", 0.0)?;
    let agreement = Collateral::default()
        .with_thresholds(theirs, amount("own_threshold", theirs)?)
        .with_minimum_transfer(amount("minimum_transfer", 0.0)?)
        .with_independent_amount(amount("independent_amount", 0.0)?)
        .with_margin_period(
            field
                .optional("margin_period", Field::years)?
                .unwrap_or(0.0),
        );
    field.blame(agreement.checked())
}
