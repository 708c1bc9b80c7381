//! Hunter, Jäckel and Joshi (2001).

mod far_numeraire;
mod one_rate;
mod sterling;

use anyhow::Result;

use super::Report;

/// The paper's two schemes, by their names in the reference figures.
const SCHEMES: [&str; 2] = ["euler", "pc"];

pub fn reproduce(report: &mut Report) -> Result<()> {
    report.write("# Hunter, Jäckel and Joshi, Drift Approximations in a Forward-Rate-Based LIBOR Market Model");
    one_rate::figure_1(report)?;
    one_rate::table_1(report)?;
    one_rate::figure_2(report)?;
    sterling::appendix(report)?;
    far_numeraire::figure_3(report)?;
    sterling::figure_4(report)
}
