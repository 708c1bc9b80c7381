//! A job as the files that a user would write, and its price.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use lmm_pricer::{Job, Report, Source};
use serde_json::{Value, json};

use super::Market;

/// A job in JSON, and the tables that it names.
#[derive(Clone, Debug)]
pub struct JobFiles {
    /// The job, without the keys that name its tables.
    pub job: Value,
    /// The text of each table, by its key in `[market]`.
    pub tables: Vec<(&'static str, String)>,
    /// The text of a saved model, which then takes the place of `[model]`.
    pub saved_model: Option<String>,
}

/// Why a job has no price.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The library returned this error.
    Refused(String),
    /// The library panicked.
    Panicked,
}

impl JobFiles {
    /// The job that has `market` beside its other `sections`. Keys that are null are left out.
    pub fn new(market: &Market, mut sections: Value) -> Self {
        sections["market"] = json!(market);
        remove_nulls(&mut sections);
        let tables = vec![
            ("fixings", market.fixings_table()),
            ("swap_fixings", market.swap_fixings_table()),
        ];
        Self {
            job: sections,
            tables,
            saved_model: None,
        }
    }

    /// Reads the job as the command would, and hands it to `work`.
    pub fn run<T>(
        &self,
        work: impl FnOnce(&Job) -> Result<T, lmm_pricer::Error>,
    ) -> Result<T, Failure> {
        self.with_source(|source| work(&source.job()?))
    }

    /// The text of the model that is fitted to the job's quotes.
    pub fn fit(&self) -> Result<String, Failure> {
        self.with_source(|source| Ok(source.calibration()?.fit()?.saved))
    }

    fn with_source<T>(
        &self,
        work: impl FnOnce(&Source) -> Result<T, lmm_pricer::Error>,
    ) -> Result<T, Failure> {
        let folder = tempfile::tempdir().unwrap();
        let path = self.write(folder.path());
        let attempt = catch_unwind(AssertUnwindSafe(|| {
            let mut source = Source::from_path(&path).map_err(|error| error.to_string())?;
            if let Some(saved) = &self.saved_model {
                source = source.with_model_text(saved);
            }
            work(&source).map_err(|error| error.to_string())
        }));
        match attempt {
            Ok(Ok(result)) => Ok(result),
            Ok(Err(message)) => {
                // The folder's name is random, and would make equal errors differ.
                let folder_name = folder.path().display().to_string();
                Err(Failure::Refused(message.replace(&folder_name, ".")))
            }
            Err(_) => Err(Failure::Panicked),
        }
    }

    /// What `lmm price` gives for the job.
    pub fn price(&self) -> Result<Report, Failure> {
        self.run(lmm_pricer::price)
    }

    /// Writes the job and its tables where they outlast the test, and returns the job's path.
    ///
    /// A job cannot hold its fixings, so it names them by absolute paths, and runs from anywhere.
    pub fn keep(&self) -> PathBuf {
        let mut hasher = DefaultHasher::new();
        self.job.to_string().hash(&mut hasher);
        self.tables.hash(&mut hasher);
        self.saved_model.hash(&mut hasher);
        let name = format!("{:016x}", hasher.finish());
        let folder = std::env::temp_dir().join("lmm-faults").join(name);
        fs::create_dir_all(&folder).unwrap();
        self.write(&folder)
    }

    /// Keeps the files, and returns the command that prices them.
    pub fn command(&self) -> String {
        let path = self.keep();
        let mut command = format!("lmm price {} --json", path.display());
        if let Some(saved) = &self.saved_model {
            let model_path = path.with_file_name("model.toml");
            fs::write(&model_path, saved).unwrap();
            command += &format!(" --model {}", model_path.display());
        }
        command
    }

    fn write(&self, folder: &Path) -> PathBuf {
        let mut job = self.job.clone();
        for (key, table) in &self.tables {
            let path = folder.join(format!("{key}.csv"));
            fs::write(&path, table).unwrap();
            job["market"][key] = json!(path);
        }
        let path = folder.join("job.json");
        fs::write(&path, job.to_string()).unwrap();
        path
    }
}

fn remove_nulls(value: &mut Value) {
    match value {
        Value::Object(keys) => {
            keys.retain(|_, value| !value.is_null());
            keys.values_mut().for_each(remove_nulls);
        }
        Value::Array(entries) => entries.iter_mut().for_each(remove_nulls),
        _ => {}
    }
}
