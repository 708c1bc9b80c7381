//! Runs the manual's commands and job fragments as they are printed.
#![cfg(test)]
#![cfg(unix)]

mod common;

use std::path::{Path, PathBuf};
use std::process::Command;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The fenced blocks in one language, with the pages in alphabetical order.
fn blocks(language: &str) -> Vec<String> {
    let mut pages: Vec<PathBuf> = std::fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file())
        .collect();
    pages.sort();
    let text: String = [root().join("README.md")]
        .iter()
        .chain(&pages)
        .filter_map(|page| std::fs::read_to_string(page).ok())
        .collect();
    text.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}

#[test]
fn commands_succeed() {
    let folder = tempfile::tempdir().unwrap();
    let script = blocks("sh").concat();
    std::os::unix::fs::symlink(root().join("examples"), folder.path().join("examples")).unwrap();
    // A line with JOB in it is a synopsis.
    let commands: Vec<&str> = script
        .lines()
        .filter(|line| !line.contains("JOB") && !line.contains('['))
        .filter_map(|line| line.split('#').next()?.strip_prefix("lmm "))
        .collect();
    assert!(commands.len() >= 10);
    for command in commands {
        let output = Command::new(env!("CARGO_BIN_EXE_lmm"))
            .current_dir(folder.path())
            .args(command.split_whitespace())
            .output()
            .unwrap();
        assert!(output.status.success(), "lmm {command}: {output:?}");
    }
}

#[test]
fn job_fragments_price() {
    let fragments = blocks("toml");
    let fragments: Vec<_> = fragments
        .iter()
        .filter(|text| !text.contains("[dependencies]"))
        .collect();
    assert!(!fragments.is_empty());
    for fragment in fragments {
        let job = format!(
            "market.curve.zero = 0.04
            model = {{ period = 1, horizon = 20, volatility = {{ kind = 'flat', sigma = 0.15 }} }}
            [[trade]]\nid = 'a'\nkind = 'swaption'\nstart = 1\nend = 3\nstrike = 'atm'\n{fragment}"
        );
        assert!(common::json(&common::lmm("price", &job, &["--json"]))["total"]["price"].is_f64());
    }
}
