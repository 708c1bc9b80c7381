//! Runs the binary on a job in a folder of its own.

use std::process::{Command, Output};

pub fn lmm(command: &str, job: &str, options: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("job.toml"), job).unwrap();
    Command::new(env!("CARGO_BIN_EXE_lmm"))
        .current_dir(folder.path())
        .args([command, "job.toml"])
        .args(options)
        .output()
        .unwrap()
}

pub fn json(output: &Output) -> serde_json::Value {
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}
