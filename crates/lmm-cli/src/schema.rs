//! `lmm schema`: a JSON Schema of job files, made from the manual's reference of keys.
//!
//! Each heading of the reference names a table of the job. Each row under a heading gives a key, its types, its
//! default, an example and its meaning.

use serde_json::{Map, Value, json};

const REFERENCE: &str = include_str!("../../../docs/job-keys.md");

pub fn schema() -> Value {
    let mut root = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "An lmm job",
        "type": "object",
    });
    for section in REFERENCE.split("\n## ").skip(1) {
        let keys: Map<String, Value> = section.lines().filter_map(key_and_property).collect();
        let mut table = &mut root;
        for name in table_path(section) {
            table = &mut table["properties"][name];
            let is_list = table["type"]
                .as_array()
                .is_some_and(|types| types.contains(&json!("array")));
            if is_list {
                table = &mut table["items"];
            }
        }
        table["properties"] = keys.into();
        table["additionalProperties"] = false.into();
    }
    root
}

/// The names that lead to the table in a section's heading, such as `[exposure.collateral]`. The job's top level has
/// none.
fn table_path(section: &str) -> Vec<&str> {
    let Some(after_quote) = section.strip_prefix('`') else {
        return Vec::new();
    };
    let heading = after_quote.split('`').next().unwrap_or_default();
    heading.trim_matches(['[', ']']).split('.').collect()
}

/// The key in a row of the reference, and its schema; `None` for any other line.
fn key_and_property(line: &str) -> Option<(String, Value)> {
    let cells: Vec<&str> = line
        .strip_prefix("| `")?
        .split(" |")
        .map(str::trim)
        .collect();
    let [key, types, default, _example, meaning, ..] = cells[..] else {
        return None;
    };
    Some((
        key.trim_end_matches('`').to_owned(),
        property(types, default, meaning),
    ))
}

fn property(types: &str, default: &str, meaning: &str) -> Value {
    let type_names: Vec<&str> = types.split(", ").collect();
    let mut allowed_types: Vec<&str> = type_names
        .iter()
        .flat_map(|name| json_types(name))
        .copied()
        .collect();
    allowed_types.sort_unstable();
    allowed_types.dedup();
    let description = if default.is_empty() {
        meaning.to_owned()
    } else {
        format!("{meaning} Default: {default}.")
    };
    let mut property = json!({ "type": allowed_types, "description": description });

    // Among its types, a key may list words that it takes, such as `"atm"`.
    let words: Vec<&str> = type_names
        .iter()
        .filter_map(|name| name.strip_prefix("`\"")?.strip_suffix("\"`"))
        .collect();
    if !words.is_empty() {
        let takes_only_words = words.len() == type_names.len();
        let keyword = if takes_only_words { "enum" } else { "examples" };
        property[keyword] = json!(words);
    }
    property
}

/// The JSON types that one of the reference's types may be written in.
fn json_types(name: &str) -> &'static [&'static str] {
    match name {
        "number" | "time" | "count" => &["number", "string"],
        "flag" => &["boolean"],
        "list" => &["array"],
        "table" => &["object"],
        "file" => &["string", "object"],
        _ => &["string"],
    }
}
