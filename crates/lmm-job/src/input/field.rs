//! Typed access to a tree, with errors that say where they are.

use std::fmt::Display;

use lmm_dates::{Length, When};
use ndarray::Array2;

use super::Unit;
use super::tree::{Node, Value};
use crate::Error;
use lmm_tables::alternatives;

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

    pub fn expected(&self, what: &str) -> Error {
        let found = match &self.node.value {
            Value::Null => "null".to_owned(),
            Value::Bool(flag) => flag.to_string(),
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => number.to_string(),
            Value::Text(text) => format!("{text:?}"),
            Value::List(_) => "a list".to_owned(),
            Value::Table(_) => "a table".to_owned(),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    pub fn node(&self) -> &'a Node {
        self.node
    }

    pub fn keys(&self) -> &str {
        &self.keys
    }

    /// The value as it might stand in a cell.
    pub fn written(&self) -> String {
        self.as_text().map_or_else(
            || {
                self.node
                    .to_toml()
                    .map(|value| value.to_string())
                    .unwrap_or_default()
            },
            str::to_owned,
        )
    }

    /// A table's keys and values.
    pub fn pairs(&self) -> Result<Vec<(&'a str, Self)>, Error> {
        Ok(self
            .entries()?
            .iter()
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
        match self
            .entries()?
            .iter()
            .find(|(key, _)| !keys.contains(&key.as_str()))
        {
            Some((key, node)) => Err(self.error(unknown("key", key, keys)).at_line(node.line)),
            None => Ok(self),
        }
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
        let (_, node) = self
            .entries()
            .ok()?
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

    /// The one key, of these, that the table has.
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

    /// The value that goes with this word.
    pub fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Result<T, Error> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let word = self
            .as_text()
            .ok_or_else(|| self.expected(&alternatives(&names)))?;
        let chosen = choices.iter().find(|choice| choice.0 == word);
        chosen
            .map(|choice| choice.1.clone())
            .ok_or_else(|| self.error(unknown("value", word, &names)))
    }

    pub fn flag(&self) -> Result<bool, Error> {
        if let Value::Bool(flag) = self.node.value {
            Ok(flag)
        } else {
            Err(self.expected("true or false"))
        }
    }

    pub fn number(&self, unit: Unit) -> Result<f64, Error> {
        self.blame(match &self.node.value {
            &Value::Integer(number) => unit.check(number as f64),
            &Value::Float(number) => unit.check(number),
            Value::Text(text) => unit.parse(text),
            _ => return Err(self.expected("a number")),
        })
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

    /// Whether it is this word, in any case.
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

    /// The number or the numbers under a key, such as `coupon.floor`; none if it is missing, or is not in this unit.
    pub fn numbers_under(&self, key: &str, unit: Unit) -> Vec<f64> {
        let field = self.nested(key);
        let read = |field: Self| {
            field
                .numbers(unit)
                .or_else(|_| field.number(unit).map(|own| vec![own]))
                .ok()
        };
        field.and_then(read).unwrap_or_default()
    }

    pub fn one_or_list<T: From<f64> + From<Vec<f64>>>(&self, unit: Unit) -> Result<T, Error> {
        if self.is_list() {
            self.numbers(unit).map(Into::into)
        } else {
            self.number(unit).map(Into::into)
        }
    }

    pub fn matrix(&self, unit: Unit) -> Result<Array2<f64>, Error> {
        let rows = self.list(|row| row.numbers(unit))?;
        let width = rows.first().map_or(0, Vec::len);
        match rows.iter().position(|row| row.len() != width) {
            Some(odd) => Err(self.error(format!(
                "row {} has {} entries, but the first has {width}",
                odd + 1,
                rows[odd].len()
            ))),
            None => Ok(Array2::from_shape_fn(
                (rows.len(), width),
                |(row, column)| rows[row][column],
            )),
        }
    }
}

/// The known word that is most like this one, if any is as like it as this, from 0 to 1.
pub(crate) fn nearest<'k>(word: &str, known: &[&'k str], least: f64) -> Option<&'k str> {
    let likeness =
        |candidate: &&str| strsim::normalized_damerau_levenshtein(&word.to_lowercase(), candidate);
    known
        .iter()
        .copied()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .filter(|nearest| likeness(nearest) >= least)
}

/// Says that a word is unknown, and suggests the nearest known one or lists them all.
fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    match nearest(word, known, 0.6) {
        Some(nearest) => format!("unknown {what} `{word}`; did you mean `{nearest}`?"),
        None => format!("unknown {what} `{word}`; expected {}", alternatives(known)),
    }
}
