//! What the commands write, and what they leave when they cannot finish.
#![cfg(test)]
#![cfg(unix)]

use std::path::Path;
use std::process::{Command, Output, Stdio};

const JOB: &str = r#"
market.curve.zero = 0.04
model = { period = 0.5, horizon = 3, volatility = { kind = "flat", sigma = 0.2 } }
trade = [{ id = "=SUM(A1)", kind = "cap", start = 1, end = 3, strike = "atm" }, { id = "<b>, \"x\"", kind = "bond", end = 2 }]
"#;

fn folder(job: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("job.toml"), job).unwrap();
    folder
}

/// In the line, `lmm` is the command.
fn shell(folder: &Path, line: &str) -> Command {
    let mut shell = Command::new("sh");
    shell
        .current_dir(folder)
        .env("LMM", env!("CARGO_BIN_EXE_lmm"))
        .args(["-c", &line.replace("lmm ", "\"$LMM\" ")]);
    shell
}

/// Runs a line of shell, and returns its exit status and its standard error.
fn run(folder: &Path, line: &str) -> (Option<i32>, String) {
    let Output { status, stderr, .. } = shell(folder, line).output().unwrap();
    (status.code(), String::from_utf8(stderr).unwrap())
}

fn exit_status(folder: &Path, line: &str) -> Option<i32> {
    let (status, _) = run(folder, line);
    status
}

fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<String> = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn ids_stay_text_in_csv_and_svg() {
    let folder = folder(JOB);
    assert_eq!(
        run(
            folder.path(),
            "lmm risk job.toml --gamma --csv risk.csv --plot risk.svg"
        ),
        (Some(0), String::new())
    );
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let mut ids: Vec<String> = csv::Reader::from_reader(read("risk.csv").as_bytes())
        .records()
        .map(|row| row.unwrap()[0].to_owned())
        .collect();
    assert_eq!(ids.len(), 3 * (1 + 6 + 5 + 1 + 1));
    ids.dedup();
    assert_eq!(ids, ["'=SUM(A1)", "<b>, \"x\"", "total"]);
    assert!(read("risk.svg").contains("&lt;b&gt;") && !read("risk.svg").contains("<b>"));
}

#[test]
fn scenarios_are_the_same_in_both_formats() {
    let folder = folder(JOB);
    let line = "lmm simulate job.toml --paths 50 --out a.csv --plot a.svg \
        && lmm simulate job.toml --paths 50 --out a.npy";
    assert_eq!(exit_status(folder.path(), line), Some(0));
    let npy = std::fs::read(folder.path().join("a.npy")).unwrap();
    let mut rows = csv::Reader::from_path(folder.path().join("a.csv")).unwrap();
    let numbers: Vec<f64> = rows
        .deserialize::<Vec<f64>>()
        .flat_map(|row| row.unwrap().split_off(2))
        .collect();
    assert!(
        numbers.len() == 50 * 7 * 7 && String::from_utf8_lossy(&npy[..128]).contains("(50, 7, 7)")
    );
    let (chunks, _) = npy[128..].as_chunks();
    let npy_numbers = chunks.iter().map(|&bytes| f64::from_le_bytes(bytes));
    assert!(npy_numbers.eq(numbers));
}

#[test]
fn ctrl_c_leaves_the_old_file_and_no_other() {
    let folder = folder(JOB);
    std::fs::write(folder.path().join("out.csv"), "old").unwrap();
    let child = shell(
        folder.path(),
        "exec lmm simulate job.toml --paths 10000000 --out out.csv",
    )
    .stderr(Stdio::piped())
    .spawn()
    .unwrap();
    while names(folder.path()).len() < 3 {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    run(folder.path(), &format!("kill -INT {}", child.id()));
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(130), &b""[..])
    );
    assert!(
        names(folder.path()) == ["job.toml", "out.csv"]
            && std::fs::read(folder.path().join("out.csv")).unwrap() == b"old"
    );
}

#[test]
fn a_full_disk_or_a_closed_pipe_is_no_crash() {
    let folder = folder(JOB);
    // A limit on the file's size fails a write just as a full disk does.
    let (status, message) = run(
        folder.path(),
        "trap '' XFSZ; ulimit -f 8; lmm simulate job.toml --out out.csv",
    );
    assert!(
        status == Some(1)
            && message.starts_with("error: cannot write out.csv: ")
            && message.lines().count() == 1,
        "{message}"
    );
    assert_eq!(names(folder.path()), ["job.toml"]);
    assert_eq!(
        run(
            folder.path(),
            "lmm simulate job.toml --out /dev/stdout | head -n 1"
        ),
        (Some(0), String::new())
    );
}

#[test]
fn no_command_writes_over_its_job() {
    let folder = folder(JOB);
    for line in [
        "lmm example job.toml",
        "lmm simulate job.toml --out ./job.toml",
        "lmm calibrate job.toml --out job.toml",
        "lmm compare job.toml --plot job.toml",
    ] {
        assert_eq!(exit_status(folder.path(), line), Some(2), "{line}");
    }
    assert_eq!(
        std::fs::read_to_string(folder.path().join("job.toml")).unwrap(),
        JOB
    );
    std::fs::write(folder.path().join("curve.csv"), "time,zero\n3,0.04").unwrap();
    std::fs::write(
        folder.path().join("table.toml"),
        JOB.replace(".zero = 0.04", " = 'curve.csv'"),
    )
    .unwrap();
    let (status, message) = run(folder.path(), "lmm simulate table.toml --out curve.csv");
    assert!(
        status == Some(2) && message.contains("is an input"),
        "{message}"
    );
    assert_eq!(
        run(
            folder.path(),
            "lmm example new.toml && lmm price new.toml --paths 4096"
        ),
        (Some(0), String::new())
    );
}

/// Under the cap, a job that allocated first would die of it.
#[cfg(target_os = "linux")]
#[test]
fn a_job_past_a_limit_is_refused_before_it_allocates() {
    let full_rank =
        "period = 0.05, horizon = 50, correlation = { kind = 'exponential', beta = 0.1 }";
    let cases = [
        (
            "period = 0.001, horizon = 50",
            "",
            "must number from 1 to 1000",
        ),
        (full_rank, "", "the steps' tables would take"),
        (
            "period = 0.125, horizon = 50",
            "scheme = 'cani'",
            "the steps' tables would take",
        ),
        (
            "period = 1, horizon = 50",
            "steps = 1e6",
            "`steps` must be from 1 to 10000",
        ),
        (
            "period = 1, horizon = 50",
            "paths = 1e12",
            "`paths` must be from 1 to 2^36",
        ),
        (
            "period = 1, horizon = 50",
            "training_paths = 1e7",
            "`training_paths` would take",
        ),
        (
            "period = 1, horizon = 50",
            "engine = 'grid', nodes = 1e9",
            "nodes",
        ),
    ];
    for (model, method, expected) in cases {
        let folder = folder(&format!(
            "market.curve.zero = 0.04\nmodel = {{ {model}, volatility = {{ kind = 'flat', sigma = 0.1 }} }}\nmethod = {{ {method} }}
            trade = [{{ id = 'b', kind = 'bermudan', start = 1, end = 50, strike = 0.04 }}]"
        ));
        let (status, message) = run(
            folder.path(),
            "ulimit -v 2000000; lmm price job.toml --threads 2",
        );
        assert!(
            status == Some(2) && message.contains(expected),
            "{model} {method}: {message}"
        );
    }
    let folder = folder("");
    std::fs::File::create(folder.path().join("job.toml"))
        .unwrap()
        .set_len(3 << 30)
        .unwrap();
    let (_, message) = run(
        folder.path(),
        "ulimit -v 2000000; lmm price job.toml --threads 2",
    );
    assert!(message.contains("larger than the limit"));
}

#[test]
fn the_standard_output_is_written_as_it_is_and_a_replaced_file_keeps_its_mode() {
    let folder = folder(JOB);
    let line = "echo before > log && lmm price job.toml --csv /dev/stdout >> log && lmm price job.toml --csv /dev/fd/3 3>> log \
        && umask 022 && touch kept.csv && chmod 664 kept.csv && lmm price job.toml --csv kept.csv && ls -l kept.csv | grep -q '^-rw-rw-r--'";
    assert_eq!(exit_status(folder.path(), line), Some(0));
    let log = std::fs::read_to_string(folder.path().join("log")).unwrap();
    assert!(
        log.starts_with("before\ntrade") && log.matches("\n'=SUM(A1),analytic,1,0.0").count() == 2,
        "{log}"
    );
}

/// The job comes through a pipe, which holds the command until the signals have been sent.
#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let folder = folder(JOB);
    let line = "mkfifo pipe; trap '' HUP INT TERM; lmm price pipe & \
        (kill -HUP $!; kill -INT $!; kill -TERM $!; sleep 0.2; cat job.toml) > pipe; wait $!";
    assert_eq!(exit_status(folder.path(), line), Some(0));
}

#[test]
fn check_shows_a_sound_job_and_lists_the_errors_of_another() {
    let folder = folder(JOB);
    assert_eq!(
        exit_status(folder.path(), "lmm check job.toml | grep -q '4 periods'"),
        Some(0)
    );
    let (status, message) = run(
        folder.path(),
        "sed 's/end =/ned =/g' job.toml > bad.toml; lmm check bad.toml",
    );
    assert!(
        status == Some(2) && message.matches("`ned`").count() == 2,
        "{message}"
    );
}
