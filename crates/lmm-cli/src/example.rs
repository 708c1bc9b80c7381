//! `lmm example`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};

use crate::{Refusal, output};

/// A file's name and its text.
type Table = (&'static str, &'static str);

macro_rules! example {
    ($path:literal) => {
        include_str!(concat!("../../../examples/", $path))
    };
}

/// Each kind's name, what it shows, its job, and the command to try.
const KINDS: [(&str, &str, &str, &str); 8] = [
    (
        "start",
        "a few plain trades, with no tables",
        include_str!("../starter.toml"),
        "price",
    ),
    (
        "tutorial",
        "from quotes to a callable note's price, risk and exposure",
        example!("tutorial/job.toml"),
        "calibrate --out model.toml",
    ),
    (
        "calibration",
        "a fit to caps and swaptions at the money",
        example!("euribor/calibrate.toml"),
        "calibrate --out model.toml",
    ),
    (
        "smile",
        "a fit to every strike",
        example!("euribor/smile.toml"),
        "calibrate --out model.toml",
    ),
    (
        "notes",
        "callable and structured notes",
        example!("notes/job.toml"),
        "price",
    ),
    (
        "exposure",
        "netting sets, credit and collateral",
        example!("exposure/job.toml"),
        "exposure",
    ),
    (
        "scenarios",
        "paths of the curve",
        example!("scenarios/job.toml"),
        "simulate --out paths.csv",
    ),
    (
        "grid",
        "Bermudans on a grid",
        example!("grid/job.toml"),
        "price",
    ),
];
const TABLES: [Table; 5] = [
    ("euribor-6m.csv", example!("euribor/euribor-6m.csv")),
    ("estr.csv", example!("euribor/estr.csv")),
    ("swaptions.csv", example!("euribor/swaptions.csv")),
    ("smiles.csv", example!("euribor/smiles.csv")),
    ("caps.csv", example!("euribor/caps.csv")),
];

pub fn kinds() -> [&'static str; KINDS.len()] {
    KINDS.map(|kind| kind.0)
}

pub fn list() -> anyhow::Result<()> {
    Ok(writeln!(
        io::stdout(),
        "{}",
        output::table(
            &["--kind", "shows"],
            2,
            KINDS.map(|kind| vec![kind.0.to_owned(), kind.1.to_owned()])
        )
    )?)
}

pub fn run(path: Option<&Path>, kind: Option<&str>) -> anyhow::Result<()> {
    let (_, _, job, command) = KINDS
        .into_iter()
        .find(|own| Some(own.0) == kind)
        .unwrap_or(KINDS[0]);
    // Its comments give commands with the paths of the repository.
    let lines = job
        .lines()
        .filter(|line| !line.contains(" examples/") && *line != "#");
    let job: String = lines
        .map(|line| line.replace("../euribor/", "") + "\n")
        .collect();
    let Some(path) = path else {
        return Ok(io::stdout().write_all(job.as_bytes())?);
    };
    let tables = TABLES
        .into_iter()
        .filter(|table| job.contains(&format!("\"{}\"", table.0)))
        .map(|(name, text)| (path.with_file_name(name), text));
    // Kinds share their tables, so one that is there already may stay.
    let new =
        tables.filter(|(path, text)| !std::fs::read_to_string(path).is_ok_and(|own| own == *text));
    let files: Vec<_> = new.chain([(path.to_owned(), job.as_str())]).collect();
    for (path, _) in &files {
        ensure!(
            !path.is_file(),
            Refusal(format!(
                "{} exists already; name another file, or another folder",
                path.display()
            ))
        );
    }
    for (path, text) in &files {
        lmm_plot::write_whole(path, text.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(writeln!(
        io::stdout(),
        "now try: lmm {command} {}",
        path.display()
    )?)
}
