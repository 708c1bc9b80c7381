//! The map from the state to the curve: table 1, and the timing test of tables 7 and 8.

use anyhow::Result;
use lmm_pricer::model::{Tenor, Volatility};
use lmm_pricer::pde::{MarkovMap, Scheme, TimingGap};
use ndarray::Array2;

use crate::reproduce::outside_schemes::Outside;
use crate::reproduce::reference::{Row, Table};
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, flat};

pub fn table_1(report: &mut Report) -> Result<()> {
    // One rate more than the paper's five shows the drift integral of its first.
    let tenor = Tenor::from_times(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])?;
    let volatility = Volatility::loadings(Array2::from_elem((6, 1), 0.25), &[0.15]);
    let model = flat(tenor, 0.07, volatility)?.build()?;
    let variance = model.separable(1..7)?.variances(1.0)[0];
    let rates = |scheme, state: f64| {
        MarkovMap::new(&model, 1..7, scheme)?.rates(1.0, &[state / variance.sqrt()])
    };
    let frozen = rates(Scheme::LogEuler, 1.0)?;
    let bridge = rates(Scheme::BRIDGE, 1.0)?;
    let unshocked = rates(Scheme::LogEuler, 0.0)?;
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table1")?.rows {
        let column = row.text("column");
        let i = row.number("i")? as usize;
        // The last rate has no drift, so a ratio to it isolates the drift of another.
        let computed = match column.split(' ').next() {
            Some("II") => (frozen[i] / frozen[5]).ln() / variance,
            Some("III") => (unshocked[5] / 0.07).ln(),
            Some("IV") => (frozen[i] / unshocked[i]).ln(),
            Some("V") => 100.0 * frozen[i],
            Some("VI") => (bridge[i - 1] / bridge[i]).ln(),
            _ => 100.0 * bridge[i],
        };
        checks.push(
            Check::exact(format!("{column}, rate {i}"), computed)
                .printed(row.text("printed"))
                .against(row.number("converged")?, 1e-5),
        );
    }
    let remarks = "The printed column VI is 7% too large, so VII should end at 8.485%. Column V multiplies the drift by the time, where it needs the variance.";
    report.section("Table 1: the simple example", remarks, &checks);
    Ok(())
}

/// The timing gap of the rate from year 20 to 21, seen in year 10. `state` is in standard deviations.
fn timing_gap(row: &Row, volatility: f64, kappa: f64, state: f64) -> Result<TimingGap> {
    let times: Vec<f64> = [0].into_iter().chain(20..=30).map(f64::from).collect();
    let volatility = Volatility::mean_reverting(volatility, kappa);
    let model = flat(Tenor::from_times(&times)?, 0.05, volatility)?.build()?;
    let scheme = if row.text("scheme") == "bridge" {
        Scheme::BRIDGE
    } else {
        Outside::StraightLine.scheme()
    };
    Ok(MarkovMap::new(&model, 1..11, scheme)?.timing_gaps(10.0, &[state])?[0])
}

fn difference_bp(gap: TimingGap) -> f64 {
    BP * (gap.single_step - gap.arbitrage_free)
}

fn timing_check(item: String, computed: f64, row: &Row) -> Result<Check> {
    Ok(Check::exact(item, computed)
        .printed(row.text("printed"))
        .against(row.number("converged")?, 0.005))
}

pub fn table_7(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table7")?.rows {
        let quantity = row.text("quantity");
        let gap = timing_gap(&row, 0.15, 0.1, row.number("move_sd")?)?;
        let computed = match quantity {
            "L arbitrage-free (%)" => 100.0 * gap.arbitrage_free,
            "L single-step (%)" => 100.0 * gap.single_step,
            _ => difference_bp(gap),
        };
        let item = format!(
            "{}, {quantity}, {} SD",
            row.text("paper_column"),
            row.text("move_sd")
        );
        checks.push(timing_check(item, computed, &row)?);
    }
    let remarks = "The paper's \"HJJ\" is no predictor-corrector. It integrates the drift along a straight line in calendar time.";
    report.section(
        "Table 7: timing inconsistency at 15% volatility and 10% mean reversion",
        remarks,
        &checks,
    );
    Ok(())
}

pub fn table_8(report: &mut Report) -> Result<()> {
    let mut checks = Vec::new();
    for row in Table::read("ppr2002_table8")?.rows {
        let volatility = row.number("vol")?;
        let kappa = row.number("kappa")?;
        let mut largest = 0f64;
        for state in [-1.0, -0.5, 0.0, 0.5, 1.0] {
            let gap = timing_gap(&row, volatility, kappa, state)?;
            largest = largest.max(difference_bp(gap).abs());
        }
        let item = format!("{}, κ {kappa}, σ {volatility}", row.text("paper_column"));
        checks.push(timing_check(item, largest, &row)?);
    }
    report.section(
        "Table 8: the largest timing inconsistency",
        "In basis points. The printed values are right.",
        &checks,
    );
    Ok(())
}
