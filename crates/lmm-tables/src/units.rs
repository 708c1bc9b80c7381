//! The unit of a column's bare numbers: as it is stated, or else as their size shows.

use std::fmt;

use lmm_warnings::Code;

use crate::cells::is_numeric;
use crate::titles::{Title, unit_in};
use crate::{Column, Scale, Table, Unit};

/// No market's rates lie lower than this, as decimals.
const LOWEST_RATE: f64 = -0.03;
/// No rate lies further than this above the level of its market.
const FARTHEST_ABOVE_LEVEL: f64 = 0.15;
/// Bare rates are read in per cent only if none of them then lies above this.
const HIGHEST_RATE_IN_PER_CENT: f64 = 0.3;
/// A bare rate above this is read as a decimal only with a warning.
const HIGHEST_SURE_RATE: f64 = 0.25;
/// A rate within this distance of the market's level agrees with it.
const NEAR_LEVEL: f64 = 0.005;
/// A rate at least this far from the market's level disagrees with it.
const FAR_FROM_LEVEL: f64 = 0.02;
/// Bare volatilities that all lie above this cannot be decimals.
const HIGHEST_DECIMAL_VOLATILITY: f64 = 5.0;
/// A bare normal volatility above this is read as a decimal only with a warning.
const HIGHEST_SURE_NORMAL_VOLATILITY: f64 = 0.05;
/// Columns that stand beside the main one, and have separate units.
const SECONDARY_COLUMNS: [&str; 4] = ["strike", "strike_offset", "shift", "convexity"];

/// What shows the scale of a column's bare numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Evidence {
    User,
    ColumnTitle,
    Corner,
    TableTitle,
    Publisher,
    Size,
}

/// The scale of a column's bare numbers, and what shows it.
#[derive(Clone, Copy)]
pub(crate) struct ColumnScale {
    pub scale: Scale,
    pub evidence: Evidence,
}

impl fmt::Display for ColumnScale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let evidence = match self.evidence {
            Evidence::User => "by `unit`",
            Evidence::ColumnTitle => "by its title",
            Evidence::Corner => "by the corner",
            Evidence::TableTitle => "by the table's title",
            Evidence::Publisher => "as published",
            Evidence::Size => "by their size",
        };
        write!(f, "{}, {evidence}", self.scale)
    }
}

impl Table {
    /// Whether anything says in what unit a column's rates or volatilities are.
    pub fn states_unit(&self, column: Column) -> bool {
        self.stated_scale(column, Unit::Rate).is_some()
    }

    /// The scale that is stated for a column. The user comes first, then the column's title, a matrix's corner, the
    /// table's title and the table's publisher.
    pub(crate) fn stated_scale(&self, column: Column, unit: Unit) -> Option<ColumnScale> {
        let stated = |scale: Scale, evidence: Evidence| Some(ColumnScale { scale, evidence });
        if let Some(scale) = self.scale_from_user(column) {
            return stated(scale, Evidence::User);
        }

        let title = self.contents.header.cell(column.index);
        let is_in_matrix = is_numeric(title) || title.eq_ignore_ascii_case("atm");
        let is_rate_or_volatility = !matches!(unit, Unit::Plain | Unit::Decimal | Unit::Discount);
        // In a matrix, the unit in a title such as `2%` belongs to the strike, and not to the quotes below it.
        if !(is_in_matrix && is_rate_or_volatility)
            && let Some(scale) = Title::parse(title).scale
        {
            return stated(scale, Evidence::ColumnTitle);
        }

        let is_for_strikes = column.name.starts_with("strike") && !is_main(column);
        if is_rate_or_volatility && (is_main(column) || is_for_strikes) {
            if is_in_matrix
                && let Some(corner) = self.corner()
                && let Some(scale) = unit_in(corner, is_for_strikes)
            {
                return stated(scale, Evidence::Corner);
            }
            if let Some(scale) = unit_in(self.title(), is_for_strikes) {
                return stated(scale, Evidence::TableTitle);
            }
        }
        stated(self.published_scale?, Evidence::Publisher)
    }

    /// The scale that the user gave under a column's name or its title, or else for the main column.
    fn scale_from_user(&self, column: Column) -> Option<Scale> {
        let given_for = |wanted: Option<&str>| {
            let (_, scale) = self
                .options
                .units
                .iter()
                .find(|(name, _)| name.as_deref() == wanted)?;
            Some(*scale)
        };
        let by_name = given_for(Some(column.name));
        let by_title = given_for(Some(&self.name_of(column.index)));
        let for_main_column = if is_main(column) {
            given_for(None)
        } else {
            None
        };
        by_name.or(by_title).or(for_main_column)
    }

    /// The first title that is in words, which in a matrix is its corner.
    fn corner(&self) -> Option<&String> {
        self.header()
            .iter()
            .find(|title| title.contains(char::is_alphabetic) && !is_numeric(title))
    }

    /// The scale that some bare numbers must have, by their size. Any doubt becomes a warning.
    pub(crate) fn inferred_scale(
        &self,
        column: Column,
        unit: Unit,
        numbers: &[f64],
    ) -> ColumnScale {
        let are_too_large = numbers
            .iter()
            .all(|&number| number > HIGHEST_DECIMAL_VOLATILITY);
        let guess = match unit {
            _ if numbers.is_empty() => Guess::decimal(true),
            Unit::Rate => guess_for_rates(numbers, self.level),
            Unit::NormalVolatility if are_too_large => Guess::doubtful(Scale::BasisPoints),
            Unit::NormalVolatility => Guess::decimal(
                numbers
                    .iter()
                    .all(|&number| number <= HIGHEST_SURE_NORMAL_VOLATILITY),
            ),
            Unit::Volatility if are_too_large => Guess::doubtful(Scale::PerCent),
            _ => Guess::decimal(true),
        };
        let scale = guess.scale;
        if !guess.is_sure {
            let name = column.name;
            let key = if is_main(column) {
                "unit".to_owned()
            } else {
                format!("unit.{name}")
            };
            let message = format!(
                "`{name}` has no unit, and is read in {scale}; \
                 to settle it, name the file as {{ file = .., {key} = \"%\" }}, or \"bp\" or \"decimal\""
            );
            self.warn_as(Code::UnitAssumed, message);
        }
        ColumnScale {
            scale,
            evidence: Evidence::Size,
        }
    }
}

fn is_main(column: Column) -> bool {
    !SECONDARY_COLUMNS.contains(&column.name)
}

/// The scale that the size of some numbers suggests.
struct Guess {
    scale: Scale,
    is_sure: bool,
}

impl Guess {
    fn decimal(is_sure: bool) -> Self {
        Self {
            scale: Scale::Decimal,
            is_sure,
        }
    }

    fn doubtful(scale: Scale) -> Self {
        Self {
            scale,
            is_sure: false,
        }
    }
}

/// Whether bare rates are decimals or in per cent. `level` is roughly where the market's rates lie, if that is known.
fn guess_for_rates(numbers: &[f64], level: Option<f64>) -> Guess {
    let highest = level.map_or(1.0, |level| level.max(0.0) + FARTHEST_ABOVE_LEVEL);
    let unlikely_decimals = numbers
        .iter()
        .filter(|number| !(LOWEST_RATE..=highest).contains(*number))
        .count();
    // One unlikely number among many is a typing error, so it takes two, and a quarter of the column.
    let enough = numbers.len().min(2).max(numbers.len() / 4);
    let could_be_per_cent =
        |number: &f64| (LOWEST_RATE..=HIGHEST_RATE_IN_PER_CENT).contains(&(number / 100.0));
    if unlikely_decimals >= enough && numbers.iter().all(could_be_per_cent) {
        return Guess::doubtful(Scale::PerCent);
    }

    // Where rates are near zero, numbers in per cent are small enough to pass for decimals.
    let fits_level_only_in_per_cent = level.is_some_and(|level| {
        let suggests_decimal = |number: &f64| {
            (number / 100.0 - level).abs() > NEAR_LEVEL || (number - level).abs() < FAR_FROM_LEVEL
        };
        !numbers.iter().any(suggests_decimal)
    });
    let has_high_rate = numbers.iter().any(|&number| number > HIGHEST_SURE_RATE);
    Guess::decimal(unlikely_decimals == 0 && !fits_level_only_in_per_cent && !has_high_rate)
}
