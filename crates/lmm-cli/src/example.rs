//! `lmm example`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};

use crate::Refusal;

const STARTER: &str = include_str!("../starter.toml");

pub fn run(path: Option<&Path>) -> anyhow::Result<()> {
    let Some(path) = path else { return Ok(io::stdout().write_all(STARTER.as_bytes())?) };
    ensure!(
        !path.is_file(),
        Refusal(format!("{} exists already; name another file", path.display()))
    );
    lmm_plot::write_whole(path, STARTER.as_bytes())
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(writeln!(io::stdout(), "now try: lmm price {}", path.display())?)
}
