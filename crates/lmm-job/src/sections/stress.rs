//! `[[stress]]`: named moves of the market, or a table with a row for each.

use std::collections::HashSet;

use lmm_market::Stress;

use super::by_tenor;
use crate::Error;
use crate::input::{Column, Field, Files, Table, Unit};

/// Sets one size of a stress.
type Setter = fn(Stress, f64) -> Stress;

const SIZES: [(&str, Setter); 3] = [
    ("parallel", Stress::with_parallel),
    ("twist", Stress::with_twist),
    ("volatility", Stress::with_volatility),
];

pub(crate) fn read(field: &Field, files: &Files) -> Result<Vec<Stress>, Error> {
    let stresses = if field.is_list() {
        field.list(entry)?
    } else {
        files.table(field, &|row| Table::has_titles(row, &[&["name"]]), rows)?
    };
    let mut names = HashSet::new();
    for stress in &stresses {
        let name = stress.name();
        if !names.insert(name) {
            return Err(field.error(format!("has two moves with the name `{name}`")));
        }
    }
    Ok(stresses)
}

fn entry(entry: &Field) -> Result<Stress, Error> {
    entry.allow(&["name", "parallel", "twist", "volatility", "rates"])?;
    let mut stress = Stress::named(entry.require("name")?.text()?);
    for (key, set) in SIZES {
        if let Some(size) = entry.get(key) {
            stress = set(stress, size.number(Unit::Decimal)?);
        }
    }
    for (years, size) in entry.optional("rates", by_tenor::read)?.unwrap_or_default() {
        stress = stress.with_rate_move(years, size);
    }
    entry.blame(stress.check())?;
    Ok(stress)
}

/// Reads a stress from each row. Every column but the name and the three sizes holds the move of one tenor.
fn rows(table: &mut Table) -> Result<Vec<Stress>, Error> {
    let names = table.one_of(&["name"])?;
    let mut stresses: Vec<Stress> = table.texts(names).map(Stress::named).collect();
    let mut apply = |column: Column, set: &dyn Fn(Stress, f64) -> Stress| -> Result<(), Error> {
        let sizes = table.numbers_with_gaps(column, Unit::Decimal)?;
        for (stress, size) in stresses.iter_mut().zip(sizes) {
            if let Some(size) = size {
                *stress = set(std::mem::take(stress), size);
            }
        }
        Ok(())
    };
    let mut known = vec![names.index];
    for (key, set) in SIZES {
        if let Some(column) = table.find(key) {
            known.push(column.index);
            apply(column, &set)?;
        }
    }
    for (index, title) in table.header().iter().enumerate() {
        let column = Column {
            name: "move",
            index,
        };
        let is_blank = title.is_empty() && table.texts(column).all(str::is_empty);
        if known.contains(&index) || is_blank {
            continue;
        }
        let tenor = title
            .split_once('(')
            .map_or(title.as_str(), |(tenor, _unit)| tenor);
        let refusal = || {
            table.error(format!(
                "the column `{title}` is not `parallel`, `twist`, `volatility` or a tenor"
            ))
        };
        let years = by_tenor::years(tenor.trim()).ok_or_else(refusal)?;
        apply(column, &|stress, size| stress.with_rate_move(years, size))?;
    }
    for (row, stress) in stresses.iter().enumerate() {
        // This refuses a name that is a formula with no saved value.
        table.text(row, names)?;
        stress
            .check()
            .map_err(|cause| table.error_in(row, names, cause))?;
    }
    Ok(stresses)
}
