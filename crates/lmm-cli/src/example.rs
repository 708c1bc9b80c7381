//! `lmm example`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::bail;

use crate::{Refusal, output};

/// A kind of example job.
struct Kind {
    name: &'static str,
    description: &'static str,
    /// The text of the job file.
    job: &'static str,
    /// The command to try on the job.
    command: &'static str,
}

/// A table of market data that example jobs read.
struct Table {
    file_name: &'static str,
    text: &'static str,
}

macro_rules! example {
    ($path:literal) => {
        include_str!(concat!("../../../examples/", $path))
    };
}

/// The first kind is the default.
const KINDS: [Kind; 8] = [
    Kind {
        name: "start",
        description: "a few plain trades, with no tables",
        job: include_str!("../starter.toml"),
        command: "price",
    },
    Kind {
        name: "tutorial",
        description: "from quotes to a callable note's price, risk and exposure",
        job: example!("tutorial/job.toml"),
        command: "calibrate --out model.toml",
    },
    Kind {
        name: "calibration",
        description: "a fit to caps and swaptions at the money",
        job: example!("euribor/calibrate.toml"),
        command: "calibrate --out model.toml",
    },
    Kind {
        name: "smile",
        description: "a fit to every strike",
        job: example!("euribor/smile.toml"),
        command: "calibrate --out model.toml",
    },
    Kind {
        name: "notes",
        description: "callable and structured notes",
        job: example!("notes/job.toml"),
        command: "price",
    },
    Kind {
        name: "exposure",
        description: "netting sets, credit and collateral",
        job: example!("exposure/job.toml"),
        command: "exposure",
    },
    Kind {
        name: "scenarios",
        description: "paths of the curve",
        job: example!("scenarios/job.toml"),
        command: "simulate --out paths.csv",
    },
    Kind {
        name: "grid",
        description: "Bermudans on a grid",
        job: example!("grid/job.toml"),
        command: "price",
    },
];

const TABLES: [Table; 5] = [
    Table {
        file_name: "euribor-6m.csv",
        text: example!("euribor/euribor-6m.csv"),
    },
    Table {
        file_name: "estr.csv",
        text: example!("euribor/estr.csv"),
    },
    Table {
        file_name: "swaptions.csv",
        text: example!("euribor/swaptions.csv"),
    },
    Table {
        file_name: "smiles.csv",
        text: example!("euribor/smiles.csv"),
    },
    Table {
        file_name: "caps.csv",
        text: example!("euribor/caps.csv"),
    },
];

pub fn kinds() -> [&'static str; KINDS.len()] {
    KINDS.map(|kind| kind.name)
}

pub fn list() -> anyhow::Result<()> {
    let rows = KINDS.map(|kind| vec![kind.name.to_owned(), kind.description.to_owned()]);
    let table = output::table(&["--kind", "shows"], 2, rows);
    writeln!(io::stdout(), "{table}")?;
    Ok(())
}

/// Writes an example job and its tables, or prints the job if no file is named.
pub fn run(path: Option<&Path>, kind_name: Option<&str>) -> anyhow::Result<()> {
    let kind = KINDS
        .iter()
        .find(|kind| Some(kind.name) == kind_name)
        .unwrap_or(&KINDS[0]);
    let job = standalone_job(kind.job);
    let Some(path) = path else {
        io::stdout().write_all(job.as_bytes())?;
        return Ok(());
    };

    let mut files = missing_tables(&job, path);
    files.push((path.to_owned(), &job));
    for (path, _) in &files {
        if path.is_file() {
            bail!(Refusal(format!(
                "{} exists already; name another file, or another folder",
                path.display()
            )));
        }
    }
    for (path, text) in &files {
        output::save_text(path, text)?;
    }
    writeln!(
        io::stdout(),
        "now try: lmm {} {}",
        kind.command,
        path.display()
    )?;
    Ok(())
}

/// A job of the repository, made to stand alone. It reads its tables from its own folder, and loses the comments that
/// give commands with the repository's paths.
fn standalone_job(text: &str) -> String {
    text.lines()
        .filter(|line| !line.contains(" examples/") && *line != "#")
        .map(|line| line.replace("../euribor/", "") + "\n")
        .collect()
}

/// The path and the text of each table that the job reads. Kinds share their tables, so one that is there already is
/// skipped.
fn missing_tables(job: &str, job_path: &Path) -> Vec<(PathBuf, &'static str)> {
    let mut tables = Vec::new();
    for table in &TABLES {
        if !job.contains(&format!("\"{}\"", table.file_name)) {
            continue;
        }
        let path = job_path.with_file_name(table.file_name);
        let is_there = std::fs::read_to_string(&path).is_ok_and(|text| text == table.text);
        if !is_there {
            tables.push((path, table.text));
        }
    }
    tables
}
