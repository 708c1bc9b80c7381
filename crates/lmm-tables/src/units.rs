//! The unit of a column's bare numbers: as it is stated, or else as their size shows.

use lmm_warnings::Code;

use crate::titles::{name_and_unit, unit_in};
use crate::{Column, Scale, Table, Unit};

/// No market's rates lie lower, as decimals.
const LOWEST_RATE: f64 = -0.03;
/// Nor does a rate lie further than this from the others of its market.
const FARTHEST: f64 = 0.15;
/// Columns that stand beside the main one, and have units of their own.
const SECONDARY: [&str; 4] = ["strike", "strike_offset", "shift", "convexity"];

impl Table {
    /// Whether anything says in what unit a column's rates or volatilities are.
    pub fn states_unit(&self, column: Column) -> bool {
        self.stated_scale(column, Unit::Rate).is_some()
    }

    /// What says how a column's bare numbers are meant: the user, its title, a matrix's corner, the table's title, or its publisher.
    pub(crate) fn stated_scale(&self, column: Column, unit: Unit) -> Option<(Scale, &'static str)> {
        let is_main = !SECONDARY.contains(&column.name);
        let given = |name: Option<&str>| {
            self.options
                .units
                .iter()
                .find(|own| own.0.as_deref() == name)
                .map(|own| own.1)
        };
        let given = given(Some(column.name))
            .or(given(Some(&self.name_of(column.index))))
            .or(given(None).filter(|_| is_main));
        let title = self.found.header.cell(column.index);
        let heads_matrix = crate::cells::is_numeric(title) || title.eq_ignore_ascii_case("atm");
        let is_measured = !matches!(unit, Unit::Plain | Unit::Decimal | Unit::Discount);
        let in_prose = |prose: &str| {
            unit_in(prose, !is_main)
                .filter(|_| is_measured && (is_main || column.name.starts_with("strike")))
        };
        let corner = self
            .header()
            .iter()
            .find(|title| title.contains(char::is_alphabetic) && !crate::cells::is_numeric(title));
        let sources = [
            (given, "by `unit`"),
            (
                name_and_unit(title)
                    .1
                    .filter(|_| !(heads_matrix && is_measured)),
                "by its title",
            ),
            (
                corner
                    .filter(|_| heads_matrix)
                    .and_then(|corner| in_prose(corner)),
                "by the corner",
            ),
            (in_prose(self.title()), "by the table's title"),
            (self.published.0, "as published"),
        ];
        sources
            .into_iter()
            .find_map(|(scale, source)| Some((scale?, source)))
    }

    /// The scale that some bare numbers must have, by their size. Any doubt becomes a warning.
    pub(crate) fn inferred_scale(&self, column: Column, unit: Unit, numbers: &[f64]) -> Scale {
        let (scale, is_sure) = match unit {
            Unit::Rate => of_rates(numbers, self.level),
            Unit::NormalVolatility if numbers.iter().all(|&number| number > 5.0) => {
                (Scale::BasisPoints, false)
            }
            Unit::NormalVolatility => {
                (Scale::Decimal, numbers.iter().all(|&number| number <= 0.05))
            }
            Unit::Volatility if numbers.iter().all(|&number| number > 5.0) => {
                (Scale::PerCent, false)
            }
            _ => (Scale::Decimal, true),
        };
        if !is_sure {
            let key = if SECONDARY.contains(&column.name) {
                format!("unit.{}", column.name)
            } else {
                "unit".to_owned()
            };
            self.warn_as(Code::UnitAssumed, format!(
                "`{}` has no unit, and is read in {scale}; to settle it, name the file as {{ file = .., {key} = \"%\" }}, or \"bp\" or \"decimal\"",
                column.name
            ));
        }
        scale
    }
}

/// Also says whether that is beyond doubt.
fn of_rates(numbers: &[f64], level: Option<f64>) -> (Scale, bool) {
    let count = |is_counted: &dyn Fn(f64) -> bool| {
        numbers.iter().filter(|&&number| is_counted(number)).count()
    };
    let highest = level.map_or(1.0, |level| level.max(0.0) + FARTHEST);
    let odd = count(&|number| !(LOWEST_RATE..=highest).contains(&number));
    // One odd number among many is a slip of the hand.
    if odd >= numbers.len().min(2).max(numbers.len() / 4)
        && count(&|number| !(LOWEST_RATE..=0.3).contains(&(number / 100.0))) == 0
    {
        return (Scale::PerCent, false);
    }
    let fits_per_cent = level.is_some_and(|level| {
        count(&|number| (number / 100.0 - level).abs() > 0.005 || (number - level).abs() < 0.02)
            == 0
    });
    (
        Scale::Decimal,
        odd == 0 && !fits_per_cent && count(&|number| number > 0.25) == 0,
    )
}
