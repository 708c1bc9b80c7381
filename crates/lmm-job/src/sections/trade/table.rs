//! A book as a table: a row for each trade, and a column for each key.

use lmm_tables::words;
use lmm_warnings::Code;

use super::entry;
use crate::Error;
use crate::input::{Column, Faults, Field, Files, Node, Table, Unit, Value, When, nearest};

/// A title is taken for a misspelling of a key if they are at least this alike, from 0 to 1.
const LEAST_LIKENESS: f64 = 0.75;
/// Keys, each with the other titles that it goes by.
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
/// The keys whose cells are taken as they are written.
const NAMES: [&str; 2] = ["id", "netting_set"];
/// The keys whose cells are times, tenors or dates.
const TIMES: [&str; 6] = [
    "start",
    "end",
    "expiry",
    "exercise",
    "callable_from",
    "exercised",
];
/// The keys whose cells are rates. A nested key goes by its last part.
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
/// Words that tables use, each with the word that a job uses in its place.
const SYNONYMS: [(&str, &str); 4] = [
    ("pay", "payer"),
    ("pay-fixed", "payer"),
    ("receive", "receiver"),
    ("receive-fixed", "receiver"),
];

/// Reads one cell, or one entry of a list in a cell.
type Reader<'a> = Box<dyn Fn(&str) -> Result<Value, String> + 'a>;

/// A column, and the key of a trade that it gives.
struct KeyColumn {
    key: String,
    column: Column,
}

/// The key that a column's name stands for, with a point before each nested part.
fn key_of(name: &str) -> String {
    let mut key = match ALIASES.iter().find(|(_, aliases)| aliases.contains(&name)) {
        Some(&(key, _)) => key.to_owned(),
        None => name.to_owned(),
    };
    for table in NESTED {
        if let Some(rest) = key.strip_prefix(&format!("{table}_")) {
            key = format!("{table}.{rest}");
        }
    }
    key
}

/// Each row as the entry that `[[trade]]` would give.
pub(super) fn entries(field: &Field, files: &Files, faults: &Faults) -> Result<Vec<Node>, Error> {
    files.table(field, &is_header, |table| read_rows(table, faults))
}

fn is_header(row: &[String]) -> bool {
    let has_any = |keys: &[&str]| {
        row.iter().any(|title| {
            let key = key_of(&words(title).join("_"));
            keys.contains(&key.as_str())
        })
    };
    has_any(&["kind"]) && has_any(&["end", "tenor"])
}

fn read_rows(table: &Table, faults: &Faults) -> Result<Vec<Node>, Error> {
    let columns = columns(table)?;
    let time_columns: Vec<Column> = columns
        .iter()
        .filter(|keyed| TIMES.contains(&keyed.key.as_str()))
        .map(|keyed| keyed.column)
        .collect();
    let read_time = table.time_reader(&time_columns);
    let read_amount = table.amount_reader();
    let readers: Vec<Reader> = columns
        .iter()
        .map(|keyed| reader(table, &keyed.key, keyed.column, &read_time, &read_amount))
        .collect();

    let mut entries = Vec::new();
    for (row, line) in table.lines().enumerate() {
        if let Some(entry) = faults.pass(read_row(table, &columns, &readers, row, line))? {
            entries.push(entry);
        }
    }
    Ok(entries)
}

/// One row as an entry. `readers` has a reader for each of the `columns`.
fn read_row(
    table: &Table,
    columns: &[KeyColumn],
    readers: &[Reader],
    row: usize,
    line: usize,
) -> Result<Node, Error> {
    let mut entry = Node {
        value: Value::Table(Vec::new()),
        line: Some(line),
    };
    for (KeyColumn { key, column }, read) in columns.iter().zip(readers) {
        let cell = table.text(row, *column)?;
        if cell.is_empty() || cell == "-" {
            continue;
        }
        let in_cell = |cause: String| table.error_in(row, *column, cause);
        let value = value(key, cell, read, line).map_err(in_cell)?;
        insert(&mut entry, key, value).map_err(in_cell)?;
    }
    if !has_key(columns, "id") {
        insert(&mut entry, "id", Value::Text(format!("row {line}"))).map_err(Error::new)?;
    }
    Ok(entry)
}

fn has_key(columns: &[KeyColumn], key: &str) -> bool {
    columns.iter().any(|column| column.key == key)
}

/// The columns that are keys. A title that is nearly a key is an error, since ignoring it would lose a term.
fn columns(table: &Table) -> Result<Vec<KeyColumn>, Error> {
    let known_keys = entry::all_keys();
    let names: Vec<String> = (0..table.header().len())
        .map(|index| table.name_of(index))
        .collect();
    let mut columns = Vec::new();
    let mut ignored = Vec::new();
    for (index, name) in names.iter().enumerate() {
        if name.is_empty() {
            continue;
        }
        // An alias does not count if another column has the key itself as its title.
        let mut key = key_of(name);
        if names.contains(&key) {
            key.clone_from(name);
        }
        if has_key(&columns, &key) {
            return Err(table.error(format!("has two columns for `{key}`")));
        }
        let outer_key = key.split('.').next().unwrap_or_default();
        let title = &table.header()[index];
        match nearest(outer_key, &known_keys, LEAST_LIKENESS) {
            Some(known) if known == outer_key => {
                let column = Column {
                    name: "term",
                    index,
                };
                columns.push(KeyColumn { key, column });
            }
            Some(known) if !names.iter().any(|name| name == known) => {
                let message = format!("unknown column `{title}`; did you mean `{known}`?");
                return Err(table.error(message));
            }
            _ => ignored.push(title.as_str()),
        }
    }
    if !has_key(&columns, "kind") {
        // This gives the usual error for a missing column.
        table.one_of(&["kind"])?;
    }
    if !ignored.is_empty() {
        let titles = ignored.join("` or `");
        let message = format!("no trade has a key `{titles:.400}`, so that is ignored");
        table.warn_as(Code::ColumnIgnored, message);
    }
    Ok(columns)
}

/// The reader for the cells of one key.
fn reader<'a>(
    table: &Table,
    key: &str,
    column: Column,
    read_time: &'a impl Fn(&str) -> Result<When, String>,
    read_amount: &'a impl Fn(&str) -> Result<f64, String>,
) -> Reader<'a> {
    let last_part = key.rsplit('.').next().unwrap_or(key);
    let is_rate = RATES.contains(&last_part);
    let unit = if is_rate { Unit::Rate } else { Unit::Decimal };
    // Making this reader also adds the column to the table's summary, so every key makes one.
    let read_number = table.number_reader(column, unit);
    if NAMES.contains(&key) {
        Box::new(|cell| Ok(Value::Text(cell.to_owned())))
    } else if key == "notional" {
        Box::new(move |cell| read_amount(cell).map(Value::Float))
    } else if TIMES.contains(&key) {
        Box::new(move |cell| match word(cell) {
            Value::Text(text) if text != "expiry" => Ok(Value::Text(read_time(cell)?.to_string())),
            other => Ok(other),
        })
    } else {
        Box::new(move |cell| match read_number(cell) {
            Some(Ok(number)) => Ok(Value::Float(number)),
            Some(Err(cause)) if is_rate => Err(cause),
            // Other keys have words that start with a digit, such as 6M and 30/360.
            _ => Ok(word(cell)),
        })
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
        _ => match SYNONYMS.iter().find(|(synonym, _)| *synonym == text) {
            Some(&(_, word)) => Value::Text(word.to_owned()),
            None => Value::Text(text),
        },
    }
}

/// A cell's value. A list stands in brackets, or has semicolons between its entries. `exercise` is always a list.
fn value(key: &str, cell: &str, read: &Reader, line: usize) -> Result<Value, String> {
    let bracketed = cell
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    let has_semicolons = cell.contains(';');
    let is_list = bracketed.is_some() || has_semicolons || key == "exercise";
    if NAMES.contains(&key) || !is_list {
        return read(cell);
    }
    // Without brackets, a comma may belong to a single date or number, so the whole cell is tried first.
    let has_commas = !has_semicolons && (bracketed.is_some() || read(cell).is_err());
    let separator = if has_commas { ',' } else { ';' };
    let mut nodes = Vec::new();
    for entry in bracketed.unwrap_or(cell).split(separator) {
        let entry = entry.trim().trim_matches(['"', '\'']);
        if !entry.is_empty() {
            nodes.push(Node {
                value: read(entry)?,
                line: Some(line),
            });
        }
    }
    Ok(Value::List(nodes))
}

/// Puts a value under a key such as `coupon.floor`, and makes any nested tables on the way.
fn insert(table: &mut Node, key: &str, value: Value) -> Result<(), String> {
    const CLASH: &str = "clashes with another column, which gives the same key as a whole";
    let line = table.line;
    let Value::Table(entries) = &mut table.value else {
        return Err(CLASH.to_owned());
    };
    let Some((outer, inner)) = key.split_once('.') else {
        if entries.iter().any(|(name, _)| name == key) {
            return Err(CLASH.to_owned());
        }
        entries.push((key.to_owned(), Node { value, line }));
        return Ok(());
    };
    if let Some((_, nested)) = entries.iter_mut().find(|(name, _)| name == outer) {
        return insert(nested, inner, value);
    }
    let mut nested = Node {
        value: Value::Table(Vec::new()),
        line,
    };
    insert(&mut nested, inner, value)?;
    entries.push((outer.to_owned(), nested));
    Ok(())
}
