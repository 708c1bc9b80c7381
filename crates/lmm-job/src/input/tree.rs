//! One tree for TOML and JSON alike.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Error;

/// The size of the largest text that is parsed. A tree takes up to a hundred times the memory of its text.
const MAX_BYTES: usize = 8 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Value,
    /// The value's line, which JSON does not give.
    pub line: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

impl Node {
    /// Parses JSON if the text starts with `{`, and otherwise TOML.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        if text.len() > MAX_BYTES {
            return Err(Error::new(format!(
                "is larger than the limit of {} MB for a job or a model",
                MAX_BYTES >> 20
            )));
        }
        if text.trim_start().starts_with('{') {
            Self::from_json(text)
        } else {
            Self::from_toml(text)
        }
    }

    fn from_toml(text: &str) -> Result<Self, Error> {
        let lines = Lines::of(text);
        let table = DeTable::parse(text).map_err(|error| {
            let line = error.span().map(|span| lines.at(span.start));
            let source = line.and_then(|line| text.lines().nth(line - 1));
            let source = source.unwrap_or_default().trim();
            let cause = error.message();
            Error::new(format!("not valid TOML: {cause}, in `{source:.80}`")).at_line(line)
        })?;
        Ok(Self {
            value: lines.table(table.get_ref()),
            line: None,
        })
    }

    fn from_json(text: &str) -> Result<Self, Error> {
        serde_json::from_str(text).map_err(|error| {
            Error::new(format!("not valid JSON: {error}")).at_line(Some(error.line()))
        })
    }
}

impl Node {
    /// The node as a TOML value. Nulls are left out, since TOML has none.
    pub fn to_toml(&self) -> Option<toml::Value> {
        Some(match &self.value {
            Value::Null => return None,
            &Value::Bool(flag) => flag.into(),
            &Value::Integer(number) => match i64::try_from(number) {
                Ok(number) => number.into(),
                Err(_) => (number as f64).into(),
            },
            &Value::Float(number) => number.into(),
            Value::Text(text) => text.as_str().into(),
            Value::List(items) => {
                toml::Value::Array(items.iter().filter_map(Self::to_toml).collect())
            }
            Value::Table(entries) => toml::Value::Table(
                entries
                    .iter()
                    .filter_map(|(key, node)| Some((key.clone(), node.to_toml()?)))
                    .collect(),
            ),
        })
    }
}

/// Converts parsed TOML into nodes that know their lines.
struct Lines {
    /// The offset of each line end in the text.
    ends: Vec<usize>,
}

impl Lines {
    fn of(text: &str) -> Self {
        let ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        Self { ends }
    }

    /// The line, from 1, of the byte at this offset.
    fn at(&self, offset: usize) -> usize {
        1 + self.ends.partition_point(|&end| end < offset)
    }

    fn table(&self, table: &DeTable) -> Value {
        Value::Table(
            table
                .iter()
                .map(|(key, value)| (key.get_ref().to_string(), self.node(value)))
                .collect(),
        )
    }

    fn node(&self, spanned: &Spanned<DeValue>) -> Node {
        // A number that cannot be held becomes one that is not finite, which is refused when its key is read.
        let value = match spanned.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(digits) => i128::from_str_radix(digits.as_str(), digits.radix())
                .map_or(Value::Float(f64::INFINITY), Value::Integer),
            DeValue::Float(digits) => Value::Float(digits.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Bool(*flag),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.node(item)).collect())
            }
            DeValue::Table(table) => self.table(table),
        };
        Node {
            value,
            line: Some(self.at(spanned.span().start)),
        }
    }
}

/// This is written by hand because `serde_json::Value` keeps the last of two equal keys without a word.
impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self {
            value: deserializer.deserialize_any(AnyValue)?,
            line: None,
        })
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Integer(number.into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Integer(number.into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Float(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(node) = items.next_element()? {
            list.push(node);
        }
        Ok(Value::List(list))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut table = std::collections::BTreeMap::new();
        while let Some((key, node)) = entries.next_entry::<String, Node>()? {
            if table.insert(key.clone(), node).is_some() {
                return Err(de::Error::custom(format!("the key `{key}` is given twice")));
            }
        }
        Ok(Value::Table(table.into_iter().collect()))
    }
}
