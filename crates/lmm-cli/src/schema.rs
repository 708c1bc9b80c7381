//! `lmm schema`: a JSON Schema of job files, made from the manual's reference of keys.

use serde_json::{Map, Value, json};

const REFERENCE: &str = include_str!("../../../docs/job-keys.md");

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

fn property([types, default, _, meaning]: [&str; 4]) -> Value {
    let names = || types.split(", ");
    let mut all: Vec<&str> = names().flat_map(json_types).copied().collect();
    all.sort_unstable();
    all.dedup();
    let words: Vec<&str> = names()
        .filter_map(|name| name.strip_prefix("`\"")?.strip_suffix("\"`"))
        .collect();
    let description = if default.is_empty() {
        meaning.to_owned()
    } else {
        format!("{meaning} Default: {default}.")
    };
    let mut property = json!({ "type": all, "description": description });
    if !words.is_empty() {
        property[if words.len() == names().count() {
            "enum"
        } else {
            "examples"
        }] = json!(words);
    }
    property
}

/// Each heading of the reference names a table of the job, and each row under it a key.
pub fn schema() -> Value {
    let mut root = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "An lmm job", "type": "object" });
    for section in REFERENCE.split("\n## ").skip(1) {
        let row = |line: &str| match line
            .strip_prefix("| `")?
            .split(" |")
            .map(str::trim)
            .collect::<Vec<&str>>()[..]
        {
            [key, types, default, example, meaning, ..] => Some((
                key.trim_end_matches('`').to_owned(),
                property([types, default, example, meaning]),
            )),
            _ => None,
        };
        let (keys, mut table): (Map<String, Value>, _) =
            (section.lines().filter_map(row).collect(), &mut root);
        for name in section
            .split('`')
            .nth(1)
            .filter(|_| section.starts_with('`'))
            .into_iter()
            .flat_map(|path| path.trim_matches(['[', ']']).split('.'))
        {
            table = &mut table["properties"][name];
            if table["type"]
                .as_array()
                .is_some_and(|types| types.contains(&json!("array")))
            {
                table = &mut table["items"];
            }
        }
        (table["properties"], table["additionalProperties"]) = (keys.into(), false.into());
    }
    root
}
