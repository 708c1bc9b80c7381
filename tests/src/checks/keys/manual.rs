//! The keys of a trade, as the manual lists them.

const JOB_KEYS: &str = include_str!("../../../../docs/job-keys.md");

/// The keys inside these tables have no rows of their own. The products page gives them.
const INNER_KEYS: [&str; 9] = [
    "coupon.range.low",
    "coupon.range.high",
    "coupon.range.index",
    "knock_out.above",
    "knock_out.below",
    "knock_out.index",
    "knock_in.above",
    "knock_in.below",
    "knock_in.index",
];

/// Every key of `[[trade]]` and of the tables inside it, with dots between the levels.
pub fn documented_keys() -> Vec<String> {
    let mut keys = section("`[[trade]]`", "");
    keys.extend(section("`[trade.coupon]`", "coupon."));
    keys.extend(INNER_KEYS.map(String::from));
    keys
}

fn section(heading: &str, prefix: &str) -> Vec<String> {
    let text = JOB_KEYS
        .split("\n## ")
        .find(|text| text.starts_with(heading))
        .unwrap();
    let mut keys = Vec::new();
    for line in text.lines() {
        if let Some(row) = line.strip_prefix("| `") {
            let key = row.split('`').next().unwrap();
            keys.push(format!("{prefix}{key}"));
        }
    }
    keys
}
