//! A book as a table: a row for each trade, and a column for each key.

use lmm_tables::words;
use lmm_warnings::Code;

use super::entry;
use crate::Error;
use crate::input::{Column, Faults, Field, Files, Node, Table, Unit, Value, When, nearest};

/// Other titles that a key goes by.
const ALIASES: [(&str, &[&str]); 8] = [
    ("id", &["trade_id", "trade", "deal_id"]),
    ("kind", &["type", "trade_type", "product"]),
    ("start", &["start_date", "effective_date", "effective"]),
    (
        "end",
        &["end_date", "maturity", "maturity_date", "termination_date"],
    ),
    ("expiry", &["expiry_date"]),
    ("strike", &["fixed_rate"]),
    ("side", &["direction", "pay_receive"]),
    ("notional", &["nominal", "notional_amount"]),
];
/// Keys that are tables, outer ones first.
const NESTED: [&str; 9] = [
    "coupon",
    "coupon.range",
    "coupon.range.index",
    "coupon.index",
    "index",
    "knock_out",
    "knock_out.index",
    "knock_in",
    "knock_in.index",
];
const NAMES: [&str; 2] = ["id", "netting_set"];
const TIMES: [&str; 6] = [
    "start",
    "end",
    "expiry",
    "exercise",
    "callable_from",
    "exercised",
];
/// By the last part of a key.
const RATES: [&str; 16] = [
    "strike",
    "margin",
    "trigger",
    "barrier",
    "fixed",
    "floor",
    "cap",
    "initial",
    "ratchet",
    "sticky",
    "low",
    "high",
    "above",
    "below",
    "spread",
    "accretion",
];
const WORDS: [(&str, &str); 4] = [
    ("pay", "payer"),
    ("pay-fixed", "payer"),
    ("receive", "receiver"),
    ("receive-fixed", "receiver"),
];

type Reader<'a> = Box<dyn Fn(&str) -> Result<Value, String> + 'a>;

/// The key that a column's name stands for, with a point before each nested part.
fn key_of(name: &str) -> String {
    let mut key = ALIASES
        .iter()
        .find(|alias| alias.1.contains(&name))
        .map_or(name, |alias| alias.0)
        .to_owned();
    for table in NESTED {
        if let Some(rest) = key.strip_prefix(&format!("{table}_")) {
            key = format!("{table}.{rest}");
        }
    }
    key
}

/// Each row as the entry that `[[trade]]` would give.
pub(super) fn entries(field: &Field, files: &Files, faults: &Faults) -> Result<Vec<Node>, Error> {
    let has = |row: &[String], keys: &[&str]| {
        row.iter()
            .any(|title| keys.contains(&key_of(&words(title).join("_")).as_str()))
    };
    files.table(
        field,
        &|row| has(row, &["kind"]) && has(row, &["end", "tenor"]),
        |table| {
            let (table, columns) = (&*table, columns(table)?);
            let dated: Vec<Column> = columns
                .iter()
                .filter(|own| TIMES.contains(&own.0.as_str()))
                .map(|own| own.1)
                .collect();
            let (times, amounts) = (table.time_reader(&dated), table.amount_reader());
            let readers: Vec<Reader> = columns
                .iter()
                .map(|(key, column)| reader(table, key, *column, &times, &amounts))
                .collect();
            let entry = |(row, line): (usize, usize)| {
                let mut entry = Node {
                    value: Value::Table(Vec::new()),
                    line: Some(line),
                };
                for ((key, column), read) in columns.iter().zip(&readers) {
                    let Some(cell) = Some(table.text(row, *column)?)
                        .filter(|cell| !cell.is_empty() && *cell != "-")
                    else {
                        continue;
                    };
                    let value = value(key, cell, read, line)
                        .and_then(|value| insert(&mut entry, key, value));
                    value.map_err(|cause| table.error_in(row, *column, cause))?;
                }
                if columns.iter().all(|own| own.0 != "id") {
                    insert(&mut entry, "id", Value::Text(format!("row {line}")))
                        .map_err(Error::new)?;
                }
                Ok(entry)
            };
            table
                .lines()
                .enumerate()
                .filter_map(|row| faults.pass(entry(row)).transpose())
                .collect()
        },
    )
}

/// The columns that are keys. A title that is nearly one is an error, since a term would be lost.
fn columns(table: &Table) -> Result<Vec<(String, Column)>, Error> {
    let (known, mut columns, mut ignored) = (
        entry::all_keys(),
        Vec::<(String, Column)>::new(),
        Vec::new(),
    );
    let names: Vec<String> = (0..table.header().len())
        .map(|index| table.name_of(index))
        .collect();
    for (index, name) in names
        .iter()
        .enumerate()
        .filter(|(_, name)| !name.is_empty())
    {
        // A key's own title comes before any alias.
        let key = Some(key_of(name))
            .filter(|key| key == name || !names.contains(key))
            .unwrap_or(name.clone());
        let (outer, title) = (
            key.split('.').next().unwrap_or_default(),
            &table.header()[index],
        );
        match nearest(outer, &known, 0.75) {
            _ if columns.iter().any(|own| own.0 == key) => {
                return Err(table.error(format!("has two columns for `{key}`")));
            }
            Some(near) if near == outer => columns.push((
                key,
                Column {
                    name: "term",
                    index,
                },
            )),
            Some(near) if !names.iter().any(|name| name == near) => {
                return Err(
                    table.error(format!("unknown column `{title}`; did you mean `{near}`?"))
                );
            }
            _ => ignored.push(title.as_str()),
        }
    }
    if columns.iter().all(|own| own.0 != "kind") {
        table.one_of(&["kind"])?;
    }
    if !ignored.is_empty() {
        table.warn_as(
            Code::ColumnIgnored,
            format!(
                "no trade has a key `{:.400}`, so that is ignored",
                ignored.join("` or `")
            ),
        );
    }
    Ok(columns)
}

fn reader<'a>(
    table: &Table,
    key: &str,
    column: Column,
    times: &'a impl Fn(&str) -> Result<When, String>,
    amounts: &'a impl Fn(&str) -> Result<f64, String>,
) -> Reader<'a> {
    let is_rate = RATES.contains(&key.rsplit('.').next().unwrap_or(key));
    let numbers = table.number_reader(column, if is_rate { Unit::Rate } else { Unit::Decimal });
    match key {
        _ if NAMES.contains(&key) => Box::new(|cell| Ok(Value::Text(cell.to_owned()))),
        "notional" => Box::new(move |cell| amounts(cell).map(Value::Float)),
        _ if TIMES.contains(&key) => Box::new(move |cell| match word(cell) {
            Value::Text(text) if text != "expiry" => {
                times(cell).map(|when| Value::Text(when.to_string()))
            }
            other => Ok(other),
        }),
        _ if is_rate => Box::new(move |cell| {
            numbers(cell).map_or(Ok(word(cell)), |rate| rate.map(Value::Float))
        }),
        _ => Box::new(move |cell| {
            Ok(numbers(cell)
                .and_then(Result::ok)
                .map_or_else(|| word(cell), Value::Float))
        }),
    }
}

/// A flag, or a word as a job spells it.
fn word(cell: &str) -> Value {
    let text = if cell.starts_with(char::is_alphabetic) {
        cell.to_lowercase().replace([' ', '_'], "-")
    } else {
        cell.to_owned()
    };
    match text.as_str() {
        "true" | "yes" => Value::Bool(true),
        "false" | "no" => Value::Bool(false),
        _ => Value::Text(
            WORDS
                .iter()
                .find(|own| own.0 == text)
                .map_or(text, |own| own.1.to_owned()),
        ),
    }
}

/// A list stands in brackets, or has semicolons between its entries.
fn value(key: &str, cell: &str, read: &Reader, line: usize) -> Result<Value, String> {
    let bracketed = cell
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    if NAMES.contains(&key) || bracketed.is_none() && !cell.contains(';') && key != "exercise" {
        return read(cell);
    }
    let has_commas =
        !cell.contains(';') && (bracketed.is_some() || key == "exercise" && read(cell).is_err());
    let entries = bracketed
        .unwrap_or(cell)
        .split(if has_commas { ',' } else { ';' })
        .map(|entry| entry.trim().trim_matches(['"', '\'']));
    entries
        .filter(|entry| !entry.is_empty())
        .map(|entry| {
            Ok(Node {
                value: read(entry)?,
                line: Some(line),
            })
        })
        .collect::<Result<_, _>>()
        .map(Value::List)
}

fn insert(table: &mut Node, key: &str, value: Value) -> Result<(), String> {
    let (line, clash) = (table.line, || {
        "clashes with another column, which gives the same key as a whole".to_owned()
    });
    let Value::Table(entries) = &mut table.value else {
        return Err(clash());
    };
    let (outer, inner) = key
        .split_once('.')
        .map_or((key, None), |(outer, inner)| (outer, Some(inner)));
    match (entries.iter().position(|entry| entry.0 == outer), inner) {
        (Some(_), None) => return Err(clash()),
        (None, None) => entries.push((outer.to_owned(), Node { value, line })),
        (Some(found), Some(inner)) => insert(&mut entries[found].1, inner, value)?,
        (None, Some(inner)) => {
            let mut nested = Node {
                value: Value::Table(Vec::new()),
                line,
            };
            insert(&mut nested, inner, value)?;
            entries.push((outer.to_owned(), nested));
        }
    }
    Ok(())
}
