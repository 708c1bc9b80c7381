//! Pietersz, Pelsser and van Regenmortel (2002).

mod boundaries;
mod deals;
mod maps;
mod prices;

use anyhow::Result;

use super::Report;

pub fn reproduce(report: &mut Report) -> Result<()> {
    report.write(
        "# Pietersz, Pelsser and van Regenmortel, Fast Drift Approximated Pricing in the BGM Model",
    );
    report
        .write("Prices are in basis points. XNCY ends in year X, and is first callable in year Y.");
    maps::table_1(report)?;
    prices::table_3(report)?;
    prices::table_3_as_printed(report)?;
    prices::table_4(report)?;
    boundaries::figure_2(report)?;
    boundaries::table_5(report)?;
    prices::table_6(report)?;
    maps::table_7(report)?;
    maps::table_8(report)?;
    prices::long_deals(report)
}
