//! The rules of the house: who may use whom, and that the manual's links lead somewhere.
#![cfg(test)]

use std::fs;
use std::path::{Path, PathBuf};

use lmm_pricer::warning::Code;
use lmm_tests::in_workspace;

/// Each crate, and those that it may use. Whatever they may use, it may too.
const LAYERS: [(&str, &[&str]); 23] = [
    ("dates", &[]),
    ("warnings", &[]),
    ("tables", &["dates", "warnings"]),
    ("math", &[]),
    ("plot", &[]),
    ("rng", &["math"]),
    ("core", &["math", "warnings"]),
    ("drift", &["core"]),
    ("paths", &["rng", "drift"]),
    ("products", &["core", "dates"]),
    ("mc", &["paths", "products"]),
    ("pde", &["drift", "products"]),
    ("calib", &["products"]),
    ("curves", &["products"]),
    ("exposure", &["mc"]),
    ("market", &["curves"]),
    ("book", &["market"]),
    ("setup", &["book", "calib", "mc"]),
    ("risk", &["setup"]),
    ("job", &["setup", "exposure", "pde", "tables"]),
    ("pricer", &["job", "risk"]),
    ("cli", &["pricer", "plot"]),
    ("py", &["pricer"]),
];
/// These see nothing beneath the facade.
const FRONTS: [&str; 2] = ["cli", "py"];

fn may_use(user: &str, used: &str) -> bool {
    let beneath = LAYERS
        .iter()
        .find(|layer| layer.0 == user)
        .expect("a crate without a layer")
        .1;
    beneath.contains(&used)
        || !FRONTS.contains(&user) && beneath.iter().any(|next| may_use(next, used))
}

fn entries(folder: &str) -> Vec<PathBuf> {
    fs::read_dir(in_workspace(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

#[test]
fn dependencies_point_down() {
    let mut edges = 0;
    for folder in entries("crates") {
        let manifest: toml::Table = fs::read_to_string(folder.join("Cargo.toml"))
            .unwrap()
            .parse()
            .unwrap();
        let user = manifest["package"]["name"]
            .as_str()
            .unwrap()
            .strip_prefix("lmm-")
            .unwrap();
        for used in manifest["dependencies"]
            .as_table()
            .unwrap()
            .keys()
            .filter_map(|name| name.strip_prefix("lmm-"))
        {
            assert!(may_use(user, used), "lmm-{user} must not use lmm-{used}");
            edges += 1;
        }
    }
    assert!(edges >= LAYERS.len() && !may_use("pde", "rng") && !may_use("cli", "mc"));
}

/// Every Rust file under a folder, without its comments, its strings and its tests.
fn code_under(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut files = Vec::new();
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            files.extend(code_under(&path));
        } else {
            let text = fs::read_to_string(&path).unwrap();
            let without_tests = text.split("#[cfg(test)]").next().unwrap();
            let lines = without_tests
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"));
            let without_strings = lines.flat_map(|line| line.split('"').step_by(2));
            files.push((path, without_strings.collect::<Vec<&str>>().join("\n")));
        }
    }
    files
}

/// The first sign in some code that it does numerical work: a solver, a function beyond arithmetic, a matrix product or a bump.
fn sign_of_numerics(code: &str) -> Option<&'static str> {
    const SIGNS: [&str; 15] = [
        "lmm_math",
        "nalgebra",
        "statrs",
        ".sqrt(",
        ".exp(",
        ".ln(",
        ".powf(",
        ".powi(",
        ".hypot(",
        ".mul_add(",
        ".dot(",
        "Bumps",
        "Difference(",
        ".moved(",
        ".tilted(",
    ];
    SIGNS.into_iter().find(|sign| code.contains(sign))
}

#[test]
fn the_job_reader_and_the_facade_hold_no_numerics() {
    for name in ["lmm-job", "lmm-pricer"] {
        for (file, code) in code_under(&in_workspace("crates").join(name).join("src")) {
            assert_eq!(sign_of_numerics(&code), None, "{file:?}");
            let runs_an_engine = ["Simulation", "lmm_pde::price", "Calibration::"]
                .iter()
                .any(|name| code.contains(name));
            assert!(name == "lmm-pricer" || !runs_an_engine, "{file:?}");
        }
    }
    // The same search must find the numerics of the crates that hold them.
    for name in ["lmm-risk", "lmm-book", "lmm-setup"] {
        let files = code_under(&in_workspace("crates").join(name).join("src"));
        assert!(
            files
                .iter()
                .any(|(_, code)| sign_of_numerics(code).is_some()),
            "{name}"
        );
    }
}

#[test]
fn the_manual_lists_each_warning_code() {
    let source = fs::read_to_string(in_workspace("crates/lmm-warnings/src/code.rs")).unwrap();
    let is_variant =
        |line: &&str| line.starts_with("    ") && line.ends_with(',') && !line.contains('/');
    let mut variants: Vec<&str> = source
        .lines()
        .filter(is_variant)
        .map(|line| line.trim_matches([' ', ',']))
        .collect();
    variants.retain(|&variant| variant != "Unknown");

    let page = fs::read_to_string(in_workspace("docs/warnings.md")).unwrap();
    let listed = page
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let codes = listed.map(|name| serde_json::from_value::<Code>(name.into()).unwrap());
    assert_eq!(
        codes
            .map(|code| format!("{code:?}"))
            .collect::<Vec<String>>(),
        variants
    );
}

fn anchor(heading: &str) -> String {
    let kept = heading
        .trim_start_matches(['#', ' '])
        .chars()
        .filter(|&letter| letter.is_alphanumeric() || " -_".contains(letter));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn the_manuals_links_lead_somewhere_and_the_readme_lists_every_page() {
    let readme = fs::read_to_string(in_workspace("README.md")).unwrap();
    let pages = entries("docs")
        .into_iter()
        .filter(|page| page.extension().is_some_and(|kind| kind == "md"));
    for page in pages.chain([in_workspace("README.md")]) {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(
            name == "README.md" || readme.contains(&format!("(docs/{name})")),
            "{name}"
        );
        let text = fs::read_to_string(&page).unwrap();
        let links = text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = page.with_file_name(if file.is_empty() { name } else { file });
            let has_section = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(
                target.exists() && (section.is_empty() || has_section()),
                "{name}: {link}"
            );
        }
    }
}
