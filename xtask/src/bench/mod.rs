//! `cargo xtask bench`: lmm and QuantLib on the same work.
//!
//! The two take turns, and each keeps its best round, since the load of a shared machine moves both.

mod accuracy;
mod books;
mod controls;
mod curves;
mod exposure;
mod fits;
mod grids;
mod jobs;
mod martingales;
mod normals;
mod peer;
pub mod scale;
mod threads;

use anyhow::Result;
use clap::ValueEnum;

use self::peer::Peer;

const ROUNDS: usize = 3;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Part {
    /// The time to a given accuracy
    Accuracy,
    /// What the martingale control gains
    Martingales,
    /// Whole simulations
    Jobs,
    /// The risk of whole books
    Books,
    /// Exposure, beside the Open Source Risk Engine
    Exposure,
    /// Sobol normals
    Normals,
    /// Growth with forwards, paths and trades; this takes minutes
    Scale,
    /// Two threads against one, and the time to 0.1bp
    Threads,
    /// A Bermudan with the grid as its control, and without
    Controls,
    /// Curves from par quotes, and their ladders
    Curves,
    /// Calibrations
    Fits,
    /// Bermudans on a grid; QuantLib's search for its two-factor grid takes minutes
    Grids,
}

pub fn run(parts: &[Part], markets: Option<&std::path::Path>) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()?;
    let hint = "Install a C++ compiler and QuantLib (on Debian: apt-get install g++ libquantlib0-dev) to compare.";
    let peer = Peer::build("quantlib_peer")
        .inspect_err(|cause| eprintln!("Timing lmm alone: {cause}\n{hint}"))
        .ok();
    for part in if parts.is_empty() {
        Part::value_variants()
    } else {
        parts
    } {
        let table = match part {
            Part::Accuracy => accuracy::table(peer.as_ref()),
            Part::Martingales => martingales::table(),
            Part::Books => books::table(),
            Part::Exposure => exposure::table(),
            Part::Jobs => jobs::table(peer.as_ref()),
            Part::Normals => normals::table(peer.as_ref()),
            Part::Curves => curves::table(
                peer.as_ref()
                    .map(|_| Peer::build("quantlib_curves"))
                    .transpose()?
                    .as_ref(),
            ),
            Part::Fits => fits::table(markets),
            Part::Scale => scale::table(),
            Part::Threads => threads::table(),
            Part::Controls => controls::table(),
            Part::Grids => grids::tables(peer.as_ref()),
        };
        println!("{}", table?);
    }
    Ok(())
}

/// The cells for our time, the peer's, and their ratio. The peer's is infinite if it did not run.
fn against(ours: f64, theirs: f64) -> [String; 3] {
    let if_run = |text| {
        if theirs.is_finite() {
            text
        } else {
            String::new()
        }
    };
    [
        format!("{ours:.2}"),
        if_run(format!("{theirs:.1}")),
        if_run(format!("{:.1}", theirs / ours)),
    ]
}
