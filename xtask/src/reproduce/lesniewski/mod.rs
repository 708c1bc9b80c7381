//! Lesniewski's lecture.

mod constructions;
mod expansions;
mod strong_order;

use anyhow::Result;

use super::Report;

pub fn reproduce(report: &mut Report) -> Result<()> {
    report.write("# Lesniewski, Interest Rate Models 8: LIBOR Market Model, II");
    constructions::reproduce(report)?;
    strong_order::reproduce(report)?;
    expansions::coefficients(report)?;
    expansions::caplets(report)
}
