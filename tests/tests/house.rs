//! The rules of the house: who may use whom, and that the manual's links lead somewhere.
#![cfg(test)]

use std::fs;
use std::path::PathBuf;

use lmm_tests::in_workspace;

/// Each crate, and those that it may use. Whatever they may use, it may too.
const LAYERS: [(&str, &[&str]); 18] = [
    ("dates", &[]),
    ("tables", &["dates"]),
    ("math", &[]),
    ("plot", &[]),
    ("rng", &["math"]),
    ("core", &["math"]),
    ("drift", &["core"]),
    ("paths", &["rng", "drift"]),
    ("products", &["core", "dates"]),
    ("mc", &["paths", "products"]),
    ("pde", &["drift", "products"]),
    ("calib", &["products"]),
    ("curves", &["products"]),
    ("exposure", &["mc"]),
    ("job", &["exposure", "pde", "calib", "curves", "tables"]),
    ("pricer", &["job"]),
    ("cli", &["pricer", "plot"]),
    ("py", &["pricer"]),
];
/// These see nothing beneath the facade.
const FRONTS: [&str; 2] = ["cli", "py"];

fn may_use(user: &str, used: &str) -> bool {
    let beneath = LAYERS.iter().find(|layer| layer.0 == user).expect("a crate without a layer").1;
    beneath.contains(&used)
        || !FRONTS.contains(&user) && beneath.iter().any(|next| may_use(next, used))
}

fn entries(folder: &str) -> Vec<PathBuf> {
    fs::read_dir(in_workspace(folder)).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn dependencies_point_down() {
    let mut edges = 0;
    for folder in entries("crates") {
        let manifest: toml::Table =
            fs::read_to_string(folder.join("Cargo.toml")).unwrap().parse().unwrap();
        let user = manifest["package"]["name"].as_str().unwrap().strip_prefix("lmm-").unwrap();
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

#[test]
fn the_facade_has_no_vector_code_or_linear_algebra() {
    for file in entries("crates/lmm-pricer/src") {
        assert!(!fs::read_to_string(&file).unwrap().contains("lmm_math"), "{file:?}");
    }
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
        assert!(name == "README.md" || readme.contains(&format!("(docs/{name})")), "{name}");
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = page.with_file_name(if file.is_empty() { name } else { file });
            let has_section = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(target.exists() && (section.is_empty() || has_section()), "{name}: {link}");
        }
    }
}
