//! The rules of the house: who may use whom, that the code stays plain, and that the manual's links lead somewhere.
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
    let (_, beneath) = LAYERS
        .iter()
        .find(|(name, _)| *name == user)
        .expect("a crate without a layer");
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

/// Every Rust file under a folder, with its text.
fn sources_under(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(sources_under(&path));
        } else if path.extension().is_some_and(|kind| kind == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            files.push((path, text));
        }
    }
    files
}

fn without_comments_and_strings(text: &str) -> String {
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    // Escaped quotation marks, and those that are characters, neither open nor close a string.
    let code = lines
        .join("\n")
        .replace("\\\\", "")
        .replace("\\\"", "")
        .replace("'\"'", "");
    code.split('"').step_by(2).collect()
}

/// Every Rust file under a folder, without its comments, its strings and its tests.
fn code_under(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut files = sources_under(folder);
    for (_, text) in &mut files {
        let without_tests = text.split("#[cfg(test)]").next().unwrap();
        *text = without_comments_and_strings(without_tests);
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

/// The text within the brackets that `code` opens with, and the text after them.
fn split_after_brackets(code: &str) -> Option<(&str, &str)> {
    let mut depth = 0;
    for (place, letter) in code.char_indices() {
        match letter {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return Some((code.get(1..place)?, &code[place + 1..]));
        }
    }
    None
}

/// Whether some code has a `let` that binds a tuple of names to a tuple of values.
fn has_packed_let(code: &str) -> bool {
    let is_packed = |binding: &str| {
        let (_, after_names) = split_after_brackets(binding)?;
        let value = after_names.trim_start().strip_prefix('=')?.trim_start();
        let (_, after_value) = split_after_brackets(value)?;
        Some(binding.starts_with('(') && value.starts_with('(') && after_value.starts_with(';'))
    };
    code.match_indices("let (")
        .any(|(place, _)| is_packed(&code[place + "let ".len()..]) == Some(true))
}

/// Whether some code names a variable `own`, which says nothing of what it holds.
fn has_vague_name(code: &str) -> bool {
    let mut words = code.split(|letter: char| !letter.is_alphanumeric() && !"_.".contains(letter));
    words.any(|word| word == "own" || word.starts_with("own."))
}

#[test]
fn each_value_has_its_own_let_and_a_name_that_says_what_it_is() {
    assert!(
        has_packed_let("let (a, b) = (f(x), [y]);")
            && !has_packed_let("let (a, b) = (0..9).unzip();")
    );
    assert!(has_vague_name("trades.map(|own| 1)") && !has_vague_name("credit.own + own_dates"));
    for folder in ["crates", "xtask", "tests"] {
        for (file, text) in sources_under(&in_workspace(folder)) {
            let code = without_comments_and_strings(&text);
            assert!(
                !has_packed_let(&code),
                "{file:?} needs one `let` for each value"
            );
            assert!(!has_vague_name(&code), "{file:?} names something `own`");
        }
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
