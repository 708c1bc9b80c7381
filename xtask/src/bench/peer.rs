//! Builds and runs the QuantLib harness.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::in_workspace;

pub struct Peer(PathBuf);

/// One run's figures, by name.
pub struct Figures(serde_json::Value);

impl Peer {
    pub fn build() -> Result<Self> {
        let (source, binary) =
            (in_workspace("benches/peers/quantlib_peer.cpp"), in_workspace("target/quantlib_peer"));
        let modified = |path: &PathBuf| path.metadata().and_then(|about| about.modified()).ok();
        if modified(&binary) <= modified(&source) {
            eprintln!("compiling the QuantLib harness");
            std::fs::create_dir_all(in_workspace("target"))?;
            let mut compiler = Command::new("c++");
            let output = compiler
                .args(["-std=c++17", "-O3", "-march=native"])
                .arg(source)
                .arg("-o")
                .arg(&binary)
                .arg("-lQuantLib")
                .output()?;
            ensure!(
                output.status.success(),
                "{}",
                String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or_default()
            );
        }
        Ok(Self(binary))
    }

    pub fn run(&self, workload: &str, paths: u64) -> Result<Figures> {
        let output = Command::new(&self.0).args([workload, &paths.to_string()]).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(Figures(serde_json::from_slice(&output.stdout)?))
    }
}

impl Figures {
    pub fn get(&self, name: &str) -> Result<f64> {
        self.0[name].as_f64().with_context(|| format!("the harness gave no `{name}`"))
    }
}
