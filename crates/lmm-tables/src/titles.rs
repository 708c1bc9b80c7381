//! The titles of columns and of tables.

use crate::Scale;

/// A cell of this many bytes or more is prose, and not the title of a column.
const PROSE_LENGTH: usize = 80;
/// A number with this many digits is taken for a year, and not for an amount of the unit that follows it.
const YEAR_DIGITS: usize = 4;

/// The name of each column, with the other titles that it goes by.
const ALIASES: [(&str, &[&str]); 21] = [
    (
        "instrument",
        &["instrument_type", "type", "kind", "product"],
    ),
    ("quote", &["par_rate", "mid", "value", "price"]),
    ("convexity", &["convexity_adjustment", "convexity_adj"]),
    ("start", &["start_date"]),
    ("end", &["end_date"]),
    ("time", &["t", "years", "year_fraction"]),
    (
        "date",
        &[
            "fixing_date",
            "effective_date",
            "pillar_date",
            "maturity_date",
            "observation_date",
        ],
    ),
    ("discount", &["discount_factor", "df"]),
    ("zero", &["zero_rate"]),
    ("forward", &["forward_rate", "fwd"]),
    ("rate", &["fixing", "obs_value"]),
    ("expiry", &["option_expiry"]),
    ("black_vol", &["black_volatility", "lognormal_vol"]),
    ("normal_vol", &["normal_volatility", "bachelier_vol"]),
    ("vol", &["volatility", "implied_vol", "implied_volatility"]),
    ("vol_type", &["volatility_type", "quote_type"]),
    ("shift", &["displacement", "black_shift", "lognormal_shift"]),
    (
        "strike_offset",
        &["offset", "strike_spread", "relative_strike", "moneyness"],
    ),
    (
        "as_of",
        &[
            "as_of_date",
            "valuation_date",
            "curve_date",
            "quote_date",
            "snapshot_date",
            "cob_date",
            "business_date",
        ],
    ),
    ("curve", &["curve_name", "curve_id"]),
    ("currency", &["ccy"]),
];

/// The runs of letters and digits in a text, in lower case. A per cent sign is the word `pct`.
pub fn words(text: &str) -> Vec<String> {
    let text = text
        .to_lowercase()
        .replace('%', " pct ")
        .replace("per cent", "pct")
        .replace("basis points", "bp");
    text.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

/// A column's title, such as `Zero rate in %`, split into its name and its unit.
pub(crate) struct Title {
    /// The words before any unit.
    pub words: Vec<String>,
    /// The scale that the title ends with, if it has one.
    pub scale: Option<Scale>,
}

impl Title {
    pub fn parse(title: &str) -> Self {
        let mut words = words(title);
        let mut scale = None;
        // A single word is a name, even if it could be a unit.
        if let [_, .., last] = words.as_slice() {
            scale = Scale::from_word(last);
            if scale.is_some() || ["years", "yrs", "y"].contains(&last.as_str()) {
                words.pop();
            }
        }
        words.pop_if(|word| word == "in");
        Self { words, scale }
    }
}

/// Whether a cell is the title of a column with this name.
pub(crate) fn is_title(cell: &str, name: &str) -> bool {
    if cell.len() >= PROSE_LENGTH {
        return false;
    }
    let title = Title::parse(cell).words.concat();
    let aliases = ALIASES
        .iter()
        .filter(|(known, _)| *known == name)
        .flat_map(|(_, aliases)| *aliases);
    aliases
        .chain([&name])
        .any(|known| known.replace('_', "") == title)
}

/// The unit that some prose gives to the strikes, or else to the other numbers, if it gives exactly one.
pub(crate) fn unit_in(prose: &str, is_for_strikes: bool) -> Option<Scale> {
    let clauses = prose
        .split([',', ';', '\n'])
        .flat_map(|clause| clause.split(" and "))
        .map(words);
    let is_relevant = |clause: &[String]| {
        if is_for_strikes {
            is_about(clause, &["strike"])
        } else {
            is_about(clause, &["vol"]) || !is_about(clause, &["strike", "shift", "spread", "bump"])
        }
    };
    let mut units = clauses
        .filter(|clause| is_relevant(clause))
        .flat_map(|clause| units_in_clause(&clause));
    let first = units.next()?;
    units.all(|other| other == first).then_some(first)
}

/// Whether any word of a clause starts with one of these topics.
fn is_about(clause: &[String], topics: &[&str]) -> bool {
    clause
        .iter()
        .any(|word| topics.iter().any(|topic| word.starts_with(topic)))
}

/// The units among a clause's words. The unit of an amount, such as "25 bp", does not count.
fn units_in_clause(clause: &[String]) -> Vec<Scale> {
    let mut units = Vec::new();
    let mut follows_amount = false;
    for word in clause {
        if !follows_amount && let Some(scale) = Scale::from_word(word) {
            units.push(scale);
        }
        follows_amount = word.len() < YEAR_DIGITS && word.bytes().all(|byte| byte.is_ascii_digit());
    }
    units
}
