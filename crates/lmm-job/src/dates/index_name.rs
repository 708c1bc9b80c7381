//! What tables and publishers call each index.

use lmm_dates::Convention;
use lmm_tables::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexName {
    Euribor(i32),
    Estr,
    Sofr,
    Sonia,
}

/// Series that are published beside an overnight rate, and are not it.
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

impl IndexName {
    pub fn of(convention: &Convention) -> Self {
        match convention.index_calendar.name() {
            _ if !convention.is_compounded => Self::Euribor(convention.index_period.months),
            name if name == Convention::sofr().index_calendar.name() => Self::Sofr,
            name if name == Convention::sonia().index_calendar.name() => Self::Sonia,
            _ => Self::Estr,
        }
    }

    /// The overnight rate of its currency.
    pub fn overnight(self) -> Self {
        if let Self::Euribor(_) = self {
            Self::Estr
        } else {
            self
        }
    }

    /// Whether a title, a curve's name or a series' key stands for it.
    pub fn is_named_by(self, text: &str) -> bool {
        let words = words(
            &text
                .replace('€', "e")
                .replace("hort-term", "hort")
                .replace("hort term", "hort")
                .replace("hort-Term", "hort"),
        );
        let (joined, has_word) = (words.concat(), |word: &str| {
            words.iter().any(|own| own == word)
        });
        let has_any = |parts: &[&str]| parts.iter().any(|part| joined.contains(part));
        match self {
            Self::Euribor(months) => {
                let is_other = [1, 3, 6, 9, 12]
                    .into_iter()
                    .any(|other| other != months && joined.contains(&format!("{other}m")));
                has_any(&[
                    "euribor",
                    &format!("eur{months}m"),
                    &format!("eur00{months}m"),
                ]) && !is_other
                    && !has_any(&["week", "year"])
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

    /// Whether a text names another index, of those that are easily downloaded in its place.
    pub fn is_rival(self, text: &str) -> bool {
        let known = [
            "sofr", "effr", "obfr", "tgcr", "bgcr", "sonia", "iud", "estr", "eonia", "euribor",
            "libor", "eu000",
        ];
        !self.is_named_by(text)
            && words(text)
                .iter()
                .any(|word| known.iter().any(|start| word.starts_with(start)))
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
