//! Builds and runs the QuantLib harness.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::in_workspace;

/// A compiled harness, by the path of its executable.
pub struct Peer(PathBuf);

/// One run's figures, by name.
pub struct Figures(serde_json::Value);

impl Peer {
    /// Compiles `benches/peers/NAME.cpp`, unless its executable is newer.
    pub fn build(name: &str) -> Result<Self> {
        let source = in_workspace(&format!("benches/peers/{name}.cpp"));
        let binary = in_workspace(&format!("target/{name}"));
        let modified = |path: &PathBuf| {
            path.metadata()
                .and_then(|metadata| metadata.modified())
                .ok()
        };
        if modified(&binary) <= modified(&source) {
            eprintln!("compiling the QuantLib harness");
            std::fs::create_dir_all(in_workspace("target"))?;
            let output = Command::new("c++")
                .args(["-std=c++17", "-O3", "-march=native"])
                .arg(source)
                .arg("-o")
                .arg(&binary)
                .arg("-lQuantLib")
                .output()?;
            let errors = String::from_utf8_lossy(&output.stderr);
            let first_error = errors.lines().next().unwrap_or_default();
            ensure!(output.status.success(), "{first_error}");
        }
        Ok(Self(binary))
    }

    pub fn run(&self, workload: &str, paths: u64) -> Result<Figures> {
        self.run_with([workload, &paths.to_string()])
    }

    pub fn run_with(
        &self,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Figures> {
        let output = Command::new(&self.0).args(arguments).output()?;
        ensure!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(Figures(serde_json::from_slice(&output.stdout)?))
    }
}

impl Figures {
    pub fn get(&self, name: &str) -> Result<f64> {
        self.0[name]
            .as_f64()
            .with_context(|| format!("the harness gave no `{name}`"))
    }
}
