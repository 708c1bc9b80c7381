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
    let parts = if parts.is_empty() {
        Part::value_variants()
    } else {
        parts
    };
    for part in parts {
        let table = match part {
            Part::Accuracy => accuracy::table(peer.as_ref()),
            Part::Martingales => martingales::table(),
            Part::Books => books::table(),
            Part::Exposure => exposure::table(),
            Part::Jobs => jobs::table(peer.as_ref()),
            Part::Normals => normals::table(peer.as_ref()),
            // The curves have a harness of their own, which is built only if the main one could be.
            Part::Curves if peer.is_some() => curves::table(Some(&Peer::build("quantlib_curves")?)),
            Part::Curves => curves::table(None),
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

/// Our best time and the peer's, over the rounds so far. A time is infinite until its library has run.
#[derive(Clone, Copy)]
struct BestTimes {
    ours: f64,
    theirs: f64,
}

impl BestTimes {
    const NONE: Self = Self {
        ours: f64::INFINITY,
        theirs: f64::INFINITY,
    };

    fn record_ours(&mut self, time: f64) {
        self.ours = self.ours.min(time);
    }

    fn record_theirs(&mut self, time: f64) {
        self.theirs = self.theirs.min(time);
    }

    /// The cells for a name, the two times and their ratio.
    fn row(self, name: &str) -> Vec<String> {
        let mut cells = vec![name.to_owned()];
        cells.extend(against(self.ours, self.theirs));
        cells
    }
}

/// The cells for our time, a rival's, and their ratio. The rival's time is infinite if it did not run.
fn against(ours: f64, theirs: f64) -> [String; 3] {
    let our_cell = format!("{ours:.2}");
    if theirs.is_finite() {
        [
            our_cell,
            format!("{theirs:.1}"),
            format!("{:.1}", theirs / ours),
        ]
    } else {
        [our_cell, String::new(), String::new()]
    }
}
