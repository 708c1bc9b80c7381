//! What tables and publishers call each index.

use lmm_dates::Convention;
use lmm_tables::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexName {
    /// Euribor with a tenor of this many months.
    Euribor(i32),
    Estr,
    Sofr,
    Sonia,
}

/// Parts of the names of series that are published beside an overnight rate, and are not that rate.
const RELATIVES: [&str; 9] = [
    "percentile",
    "compounded",
    "dayaverage",
    "sofrindex",
    "sofrai",
    "numberof",
    "totalvolume",
    "shareof",
    "term",
];

/// How the names of indices begin that are easily downloaded in place of one another.
const WELL_KNOWN: [&str; 12] = [
    "sofr", "effr", "obfr", "tgcr", "bgcr", "sonia", "iud", "estr", "eonia", "euribor", "libor",
    "eu000",
];

impl IndexName {
    /// The index of a convention. Overnight rates are told apart by their calendars.
    pub fn of(convention: &Convention) -> Self {
        let calendar = convention.index_calendar.name();
        if !convention.is_compounded {
            Self::Euribor(convention.index_period.months)
        } else if calendar == Convention::sofr().index_calendar.name() {
            Self::Sofr
        } else if calendar == Convention::sonia().index_calendar.name() {
            Self::Sonia
        } else {
            Self::Estr
        }
    }

    /// The overnight rate of the index's currency.
    pub fn overnight(self) -> Self {
        if let Self::Euribor(_) = self {
            Self::Estr
        } else {
            self
        }
    }

    /// Whether a title, a curve's name or a series' key stands for this index.
    pub fn is_named_by(self, text: &str) -> bool {
        // The "term" of "euro short-term rate" is dropped, or it would pass for the name of a term rate.
        let text = text
            .replace('€', "e")
            .replace("hort-term", "hort")
            .replace("hort term", "hort")
            .replace("hort-Term", "hort");
        let words = words(&text);
        let joined = words.concat();
        let has_word = |wanted: &str| words.iter().any(|word| word == wanted);
        let has_any = |parts: &[&str]| parts.iter().any(|part| joined.contains(part));
        match self {
            Self::Euribor(months) => {
                let names_euribor = has_any(&[
                    "euribor",
                    &format!("eur{months}m"),
                    &format!("eur00{months}m"),
                ]);
                let names_other_months = [1, 3, 6, 9, 12]
                    .into_iter()
                    .any(|other| other != months && joined.contains(&format!("{other}m")));
                names_euribor && !names_other_months && !has_any(&["week", "year"])
            }
            _ if has_any(&RELATIVES) => false,
            Self::Sofr => has_word("sofr") || has_any(&["usdsofr", "securedovernightfinancing"]),
            Self::Sonia => has_word("sonia") || has_any(&["gbpsonia", "iudsoia"]),
            Self::Estr => {
                has_word("estr")
                    || has_word("ester")
                    || has_any(&[
                        "eurestr",
                        "euroshortrate",
                        "eu000a2x2a25wt",
                        "ecbestrvolwgt",
                    ])
            }
        }
    }

    /// Whether a text names another well-known index, and not this one.
    pub fn is_rival(self, text: &str) -> bool {
        let is_well_known = |word: &String| WELL_KNOWN.iter().any(|start| word.starts_with(start));
        !self.is_named_by(text) && words(text).iter().any(is_well_known)
    }
}

impl std::fmt::Display for IndexName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Euribor(months) => write!(f, "Euribor {months}M"),
            Self::Estr => f.write_str("ESTR"),
            Self::Sofr => f.write_str("SOFR"),
            Self::Sonia => f.write_str("SONIA"),
        }
    }
}
