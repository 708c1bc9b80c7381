//! Numbers as people type them.

/// What a number measures, which says how it may be typed and how large it can plausibly be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Times and amounts.
    Plain,
    /// Any decimal that may also be typed in per cent or basis points.
    Decimal,
    /// A discount factor, up to 5.
    Discount,
    /// An interest rate, up to 100%.
    Rate,
    /// A volatility in any convention, up to 500%.
    Volatility,
    /// A normal volatility, up to 1,000bp.
    NormalVolatility,
}

/// How a bare number is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// As a decimal: 0.05 is 5%.
    Decimal,
    /// In per cent: 5 is 5%.
    PerCent,
    /// In basis points: 500 is 5%.
    BasisPoints,
}

impl Scale {
    /// The scale that a word names, such as `%`, `bp` or `decimal`.
    pub fn from_word(word: &str) -> Option<Self> {
        match word.trim().to_lowercase().as_str() {
            "%" | "pct" | "percent" | "per cent" | "percentage" | "pcpa" => Some(Self::PerCent),
            "bp" | "bps" | "basis points" => Some(Self::BasisPoints),
            "decimal" | "decimals" => Some(Self::Decimal),
            _ => None,
        }
    }

    /// The text with this unit after it, if it is a bare number.
    pub(crate) fn applied(self, text: &str) -> String {
        match self {
            Self::PerCent if text.parse::<f64>().is_ok() => format!("{text}%"),
            Self::BasisPoints if text.parse::<f64>().is_ok() => format!("{text}bp"),
            _ => text.to_owned(),
        }
    }
}

impl std::fmt::Display for Scale {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Decimal => "decimals",
            Self::PerCent => "per cent",
            Self::BasisPoints => "basis points",
        })
    }
}

impl Unit {
    /// A value as people quote it, to six decimal places.
    pub(crate) fn shown(self, value: f64) -> String {
        let rounded = |value: f64| (value * 1e6).round() / 1e6;
        match self {
            Self::Rate | Self::Volatility => format!("{}%", rounded(100.0 * value)),
            Self::NormalVolatility => format!("{}bp", rounded(1e4 * value)),
            _ => rounded(value).to_string(),
        }
    }

    /// Reads `0.05`, `5%` or `500bp`.
    pub fn parse(self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        let lower_case = text.to_lowercase();
        let not_a_number = || format!("`{text:.80}` is not a number");
        let Some((digits, places)) = self.split_suffix(&lower_case) else {
            return self.check(text.parse().map_err(|_| not_a_number())?);
        };
        // Moving the decimal point in the text gives "6.1%" the very bits of 0.061.
        let value = match format!("{digits}e-{places}").parse() {
            Ok(value) => value,
            // Digits that already have an exponent cannot take another.
            Err(_) => {
                let unscaled: f64 = digits.parse().map_err(|_| not_a_number())?;
                unscaled / 10f64.powi(places)
            }
        };
        // A number that states its unit may be of any size.
        Self::Decimal.check(value)
    }

    /// The digits before a suffix such as `%`, and the number of places by which the suffix moves the decimal point.
    fn split_suffix(self, text: &str) -> Option<(&str, i32)> {
        if self == Self::Plain {
            return None;
        }
        for (suffix, places) in [("%", 2), ("bps", 4), ("bp", 4)] {
            if let Some(digits) = text.strip_suffix(suffix) {
                return Some((digits.trim_end(), places));
            }
        }
        None
    }

    /// Refuses a bare number so large that its per cent sign must be missing.
    pub fn check(self, value: f64) -> Result<f64, String> {
        if !value.is_finite() {
            return Err(format!("must be a finite number, not {value}"));
        }
        let (limit, name) = match self {
            Self::Plain | Self::Decimal => return Ok(value),
            Self::Discount => (5.0, "discount factor"),
            Self::Rate => (1.0, "rate"),
            Self::Volatility => (5.0, "volatility"),
            Self::NormalVolatility => (0.1, "normal volatility"),
        };
        if value.abs() <= limit {
            return Ok(value);
        }
        Err(format!(
            "{value} is too large for a {name} as a decimal; give its unit, \
             as in \"{value}%\" or \"{value}bp\""
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_give_the_same_bits_as_decimals() {
        for text in ["0.061", "6.1%", " 6.1 % ", "610bp", "610 BPS", "6.1e-2"] {
            assert_eq!(Unit::Rate.parse(text), Ok(0.061), "{text}");
        }
        assert_eq!(Unit::Rate.parse("150%"), Ok(1.5));
        for text in ["", "%", "6.1", "nan", "inf%", "6,1%", "1e999bp"] {
            assert!(Unit::Rate.parse(text).is_err(), "{text}");
        }
        assert!(Unit::Plain.parse("5%").is_err());
    }
}
