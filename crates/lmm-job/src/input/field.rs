//! Typed access to a tree, with errors that say where they are.

use std::fmt::Display;

use lmm_dates::{Length, When};
use lmm_tables::alternatives;
use ndarray::Array2;

use super::Unit;
use super::tree::{Node, Value};
use crate::Error;

/// An unknown word is taken for a misspelling of a known one if they are at least this alike, from 0 to 1.
const LEAST_LIKENESS: f64 = 0.6;

/// A value, and the keys that lead to it.
#[derive(Clone, Debug)]
pub(crate) struct Field<'a> {
    node: &'a Node,
    /// What the keys belong to, such as a trade; or empty.
    owner: String,
    keys: String,
}

impl<'a> Field<'a> {
    pub fn root(node: &'a Node) -> Self {
        Self {
            node,
            owner: String::new(),
            keys: String::new(),
        }
    }

    /// From here on, errors name this owner in place of the keys so far.
    pub fn owned_by(&self, owner: String) -> Self {
        Self {
            node: self.node,
            owner,
            keys: String::new(),
        }
    }

    /// An error at this value's line, which names its owner and its keys.
    pub fn error(&self, message: impl Display) -> Error {
        let place: String = [&self.owner, &self.keys]
            .iter()
            .filter(|part| !part.is_empty())
            .map(|part| format!("{part}: "))
            .collect();
        Error::new(format!("{place}{message}")).at_line(self.node.line)
    }

    /// Places another crate's error here.
    pub fn blame<T>(&self, result: Result<T, impl Display>) -> Result<T, Error> {
        result.map_err(|cause| self.error(cause))
    }

    /// The error of a value that is not `what` it should be.
    pub fn expected(&self, what: &str) -> Error {
        let actual = match &self.node.value {
            Value::Null => "null".to_owned(),
            Value::Bool(flag) => flag.to_string(),
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => number.to_string(),
            Value::Text(text) => format!("{text:?}"),
            Value::List(_) => "a list".to_owned(),
            Value::Table(_) => "a table".to_owned(),
        };
        self.error(format!("expected {what}, found {actual}"))
    }

    pub fn node(&self) -> &'a Node {
        self.node
    }

    pub fn keys(&self) -> &str {
        &self.keys
    }

    /// The value as it might stand in a cell.
    pub fn written(&self) -> String {
        if let Some(text) = self.as_text() {
            return text.to_owned();
        }
        self.node
            .to_toml()
            .map(|value| value.to_string())
            .unwrap_or_default()
    }

    /// A table's keys and values.
    pub fn pairs(&self) -> Result<Vec<(&'a str, Self)>, Error> {
        let entries = self.entries()?.iter();
        Ok(entries
            .filter_map(|(key, _)| Some((key.as_str(), self.get(key)?)))
            .collect())
    }

    pub fn is_table(&self) -> bool {
        matches!(self.node.value, Value::Table(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    /// Checks that this is a table with no other keys than these.
    pub fn allow(&self, keys: &[&str]) -> Result<&Self, Error> {
        for (key, node) in self.entries()? {
            if !keys.contains(&key.as_str()) {
                return Err(self.error(unknown("key", key, keys)).at_line(node.line));
            }
        }
        Ok(self)
    }

    fn entries(&self) -> Result<&'a [(String, Node)], Error> {
        if let Value::Table(entries) = &self.node.value {
            Ok(entries)
        } else {
            Err(self.expected("a table"))
        }
    }

    /// A key's value. JSON's null counts as no value.
    pub fn get(&self, key: &str) -> Option<Self> {
        let entries = self.entries().ok()?;
        let (_, node) = entries
            .iter()
            .find(|(name, node)| name == key && !matches!(node.value, Value::Null))?;
        let keys = if self.keys.is_empty() {
            key.to_owned()
        } else {
            format!("{}.{key}", self.keys)
        };
        Some(Self {
            node,
            owner: self.owner.clone(),
            keys,
        })
    }

    /// The value under a key that may have several parts, such as `coupon.floor`.
    pub fn nested(&self, key: &str) -> Option<Self> {
        key.split('.')
            .try_fold(self.clone(), |table, part| table.get(part))
    }

    /// The value of a key that this table must have.
    pub fn require(&self, key: &str) -> Result<Self, Error> {
        self.entries()?;
        self.get(key)
            .ok_or_else(|| self.error(format!("the key `{key}` is missing")))
    }

    /// Reads a key if it is there.
    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// The only one of these keys that the table has, with its value.
    pub fn one_of<'k>(&self, keys: &[&'k str]) -> Result<(&'k str, Self), Error> {
        let mut present = keys.iter().filter_map(|&key| Some((key, self.get(key)?)));
        match (present.next(), present.next()) {
            (Some(only), None) => Ok(only),
            _ => Err(self.error(format!("needs exactly one of {}", alternatives(keys)))),
        }
    }

    pub fn as_text(&self) -> Option<&'a str> {
        if let Value::Text(text) = &self.node.value {
            Some(text)
        } else {
            None
        }
    }

    pub fn text(&self) -> Result<&'a str, Error> {
        self.as_text()
            .ok_or_else(|| self.expected("text in quotes"))
    }

    /// The choice that this field names.
    pub fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Result<T, Error> {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let Some(word) = self.as_text() else {
            return Err(self.expected(&alternatives(&names)));
        };
        match choices.iter().find(|(name, _)| *name == word) {
            Some((_, choice)) => Ok(choice.clone()),
            None => Err(self.error(unknown("value", word, &names))),
        }
    }

    pub fn flag(&self) -> Result<bool, Error> {
        if let Value::Bool(flag) = self.node.value {
            Ok(flag)
        } else {
            Err(self.expected("true or false"))
        }
    }

    pub fn number(&self, unit: Unit) -> Result<f64, Error> {
        let number = match &self.node.value {
            &Value::Integer(number) => unit.check(number as f64),
            &Value::Float(number) => unit.check(number),
            Value::Text(text) => unit.parse(text),
            _ => return Err(self.expected("a number")),
        };
        self.blame(number)
    }

    /// A number of years, a tenor or a date.
    pub fn when(&self) -> Result<When, Error> {
        let typed = match self.as_text() {
            Some(text) => lmm_tables::When::parse(text),
            None => lmm_tables::When::from_number(self.number(Unit::Plain)?),
        };
        self.blame(typed).map(Into::into)
    }

    pub fn date(&self) -> Result<lmm_dates::Date, Error> {
        match self.when()? {
            When::Date(date) => Ok(date),
            _ => Err(self.expected("a date, such as 2024-03-19")),
        }
    }

    /// Whether the value is this word, in any case.
    pub fn is_word(&self, word: &str) -> bool {
        self.as_text()
            .is_some_and(|text| text.eq_ignore_ascii_case(word))
    }

    /// Refuses `key` unless one of the keys that it `needs` is there too.
    pub fn needs(&self, key: &str, needs: &[&str]) -> Result<(), Error> {
        match self.get(key) {
            Some(field) if needs.iter().all(|other| self.get(other).is_none()) => {
                Err(field.error(format!("needs {}", alternatives(needs))))
            }
            _ => Ok(()),
        }
    }

    /// A length of time, as a number of years or a tenor.
    pub fn length(&self) -> Result<Length, Error> {
        match self.when()? {
            When::Years(years) => Ok(Length::Years(years)),
            When::Tenor(tenor) => Ok(Length::Tenor(tenor)),
            When::Date(_) => Err(self.expected("a number of years, or a tenor such as \"6M\"")),
        }
    }

    /// The years of a length of time.
    pub fn years(&self) -> Result<f64, Error> {
        self.length().map(Length::years)
    }

    /// A whole number, which may be typed as `1e6`.
    pub fn count<T: TryFrom<i128>>(&self) -> Result<T, Error> {
        let whole = match self.node.value {
            Value::Integer(number) => Some(number),
            Value::Float(number) if number.fract() == 0.0 => Some(number as i128),
            _ => None,
        };
        whole
            .and_then(|number| number.try_into().ok())
            .ok_or_else(|| self.expected("a whole number, zero or more"))
    }

    /// Reads each entry of a list.
    pub fn list<T>(
        &self,
        mut read: impl FnMut(&Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let Value::List(items) = &self.node.value else {
            return Err(self.expected("a list"));
        };
        let item = |(index, node)| {
            read(&Self {
                node,
                owner: self.owner.clone(),
                keys: format!("{}, entry {}", self.keys, index + 1),
            })
        };
        items.iter().enumerate().map(item).collect()
    }

    pub fn numbers(&self, unit: Unit) -> Result<Vec<f64>, Error> {
        self.list(|item| item.number(unit))
    }

    /// The number or the numbers under a key, such as `coupon.floor`. There are none if the key is missing, or if its
    /// value cannot be read in this unit.
    pub fn numbers_under(&self, key: &str, unit: Unit) -> Vec<f64> {
        let Some(field) = self.nested(key) else {
            return Vec::new();
        };
        let numbers = if field.is_list() {
            field.numbers(unit)
        } else {
            field.number(unit).map(|number| vec![number])
        };
        numbers.unwrap_or_default()
    }

    /// A single number, or a list of numbers.
    pub fn one_or_list<T: From<f64> + From<Vec<f64>>>(&self, unit: Unit) -> Result<T, Error> {
        if self.is_list() {
            self.numbers(unit).map(Into::into)
        } else {
            self.number(unit).map(Into::into)
        }
    }

    /// A list of rows, which must all have one length.
    pub fn matrix(&self, unit: Unit) -> Result<Array2<f64>, Error> {
        let rows = self.list(|row| row.numbers(unit))?;
        let width = rows.first().map_or(0, Vec::len);
        if let Some(index) = rows.iter().position(|row| row.len() != width) {
            let number = index + 1;
            let length = rows[index].len();
            return Err(self.error(format!(
                "row {number} has {length} entries, but the first has {width}"
            )));
        }
        let shape = (rows.len(), width);
        Ok(Array2::from_shape_fn(shape, |(row, column)| {
            rows[row][column]
        }))
    }
}

/// The known word that is most like this one, if their likeness, from 0 to 1, is at least `least_likeness`.
pub(crate) fn nearest<'k>(word: &str, known: &[&'k str], least_likeness: f64) -> Option<&'k str> {
    let likeness =
        |candidate: &&str| strsim::normalized_damerau_levenshtein(&word.to_lowercase(), candidate);
    known
        .iter()
        .copied()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .filter(|nearest| likeness(nearest) >= least_likeness)
}

/// Says that a word is unknown, and suggests the nearest known one or lists them all.
fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    match nearest(word, known, LEAST_LIKENESS) {
        Some(nearest) => format!("unknown {what} `{word}`; did you mean `{nearest}`?"),
        None => format!("unknown {what} `{word}`; expected {}", alternatives(known)),
    }
}
