//! The titles of columns and of tables.

use crate::Scale;

/// Other titles that a column goes by.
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

/// A title's words, and any unit that it ends with.
pub(crate) fn name_and_unit(title: &str) -> (Vec<String>, Option<Scale>) {
    let mut words = words(title);
    let last = words.last().filter(|_| words.len() > 1);
    let unit = last.and_then(|word| Scale::from_word(word));
    if unit.is_some() || last.is_some_and(|word| ["years", "yrs", "y"].contains(&word.as_str())) {
        words.pop();
    }
    words.pop_if(|word| word == "in");
    (words, unit)
}

/// Whether a cell is the title of a column with this name.
pub(crate) fn is_title(cell: &str, name: &str) -> bool {
    let aliases = ALIASES
        .iter()
        .filter(|alias| alias.0 == name)
        .flat_map(|alias| alias.1);
    cell.len() < 80 && {
        let found = name_and_unit(cell).0.concat();
        aliases
            .chain([&name])
            .any(|known| known.replace('_', "") == found)
    }
}

/// The one unit that some prose gives to the strikes, or else to the other numbers. An amount, such as "25 bp", gives none.
pub(crate) fn unit_in(prose: &str, is_for_strikes: bool) -> Option<Scale> {
    let clauses = prose
        .split([',', ';', '\n'])
        .flat_map(|clause| clause.split(" and "))
        .map(words);
    let is_about = |words: &[String], topics: &[&str]| {
        words
            .iter()
            .any(|word| topics.iter().any(|topic| word.starts_with(topic)))
    };
    let meant = clauses.filter(|words| {
        if is_for_strikes {
            is_about(words, &["strike"])
        } else {
            is_about(words, &["vol"]) || !is_about(words, &["strike", "shift", "spread", "bump"])
        }
    });
    let mut units = meant.flat_map(|words| {
        let is_amount = |index: usize| {
            index > 0
                && words[index - 1].bytes().all(|byte| byte.is_ascii_digit())
                && words[index - 1].len() < 4
        };
        (0..words.len())
            .filter(|&index| !is_amount(index))
            .filter_map(|index| Scale::from_word(&words[index]))
            .collect::<Vec<Scale>>()
    });
    let first = units.next()?;
    units.all(|other| other == first).then_some(first)
}
