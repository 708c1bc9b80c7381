//! The rates of an entry: strikes, numbers that may be `"par"`, and indices.

use lmm_book::{IndexTerms, Level, Levels, Strike};

use crate::Error;
use crate::input::{Field, Unit};

pub(super) fn level(field: &Field, unit: Unit) -> Result<Level, Error> {
    if field.is_word("par") {
        Ok(Level::Par)
    } else {
        field.number(unit).map(Level::Given)
    }
}

pub(super) fn levels(field: &Field, unit: Unit) -> Result<Levels, Error> {
    if field.is_list() {
        field.list(|entry| level(entry, unit)).map(Levels::Each)
    } else {
        level(field, unit).map(Levels::Same)
    }
}

/// An entry's `margin`, which is zero by default.
pub(super) fn margin(entry: &Field) -> Result<Levels, Error> {
    match entry.get("margin") {
        Some(margin) => levels(&margin, Unit::Rate),
        None => Ok(0.0.into()),
    }
}

pub(super) fn strike(entry: &Field) -> Result<Strike, Error> {
    let field = entry.require("strike")?;
    if field.is_word("atm") {
        Ok(Strike::AtTheMoney)
    } else if field.is_word("par") {
        Ok(Strike::Par)
    } else {
        field.one_or_list(Unit::Rate).map(Strike::Given)
    }
}

/// The `index` of a table, if it has one.
pub(super) fn index(table: &Field) -> Result<Option<IndexTerms>, Error> {
    table.optional("index", |field| {
        if !field.is_table() {
            return field.choice(&[("forward", IndexTerms::Forward)]);
        }
        let tenor = field.allow(&["cms", "less"])?.require("cms")?.length()?;
        Ok(match field.optional("less", Field::length)? {
            Some(less) => IndexTerms::CmsSpread(tenor, less),
            None => IndexTerms::Cms(tenor),
        })
    })
}
