//! `cargo xtask reproduce`: the papers' tables and figures, computed with the library.

mod hjj;
mod in_arrears;
mod joshi_stacey;
mod lesniewski;
mod outside_schemes;
mod ppr_2002;
mod ppr_2005;
pub mod reference;
mod report;
mod two_factors;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};

use self::report::Report;
use crate::in_workspace;

#[derive(Debug, Args)]
pub struct Options {
    /// The papers [default: all]
    papers: Vec<Paper>,
    /// Use the papers' numbers of paths, wherever those are larger
    #[arg(long)]
    full: bool,
    /// The folder for the Markdown and SVG files [default: target/reproductions]
    #[arg(long)]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Paper {
    /// Hunter, Jäckel and Joshi (2001)
    Hjj,
    /// Joshi and Stacey
    JoshiStacey,
    /// Lesniewski's lecture (2017)
    Lesniewski,
    /// Pietersz, Pelsser and van Regenmortel (2002)
    #[value(name = "ppr-2002")]
    Ppr2002,
    /// Pietersz, Pelsser and van Regenmortel (2005)
    #[value(name = "ppr-2005")]
    Ppr2005,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = options
        .out
        .clone()
        .unwrap_or_else(|| in_workspace("target/reproductions"));
    let papers = if options.papers.is_empty() {
        Paper::value_variants()
    } else {
        &options.papers
    };
    let mut passed = 0;
    let mut failed = 0;
    for paper in papers {
        let name = paper
            .to_possible_value()
            .map(|value| value.get_name().to_owned())
            .unwrap_or_default();
        let mut report = Report::new(&folder, &name, options.full)?;
        let start = Instant::now();
        match paper {
            Paper::Hjj => hjj::reproduce(&mut report)?,
            Paper::JoshiStacey => joshi_stacey::reproduce(&mut report)?,
            Paper::Lesniewski => lesniewski::reproduce(&mut report)?,
            Paper::Ppr2002 => ppr_2002::reproduce(&mut report)?,
            Paper::Ppr2005 => ppr_2005::reproduce(&mut report)?,
        }
        println!(
            "Wrote {} after {:.0} seconds.\n",
            report.save()?.display(),
            start.elapsed().as_secs_f64()
        );
        passed += report.passed;
        failed += report.failed;
    }
    println!("{passed} passed, {failed} failed");
    ensure!(failed == 0, "{failed} figures are out of tolerance");
    Ok(())
}
