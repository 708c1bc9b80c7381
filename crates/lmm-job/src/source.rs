//! A job's text and files, before they are read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use lmm_warnings::Warning;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::input::{Field, Files, Node, decode, file_name, read_bytes};
use crate::sections::market;

/// A job as text, in TOML or JSON, and perhaps a saved model to use in place of its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub(crate) job: Text,
    pub(crate) model: Option<Text>,
    /// The folder in which a named file is sought, if `files` does not hold it.
    folder: PathBuf,
    files: BTreeMap<String, Vec<u8>>,
    /// If the model was fitted on the way, what the reader should know about the fit.
    #[serde(default)]
    pub(crate) fit_remarks: Vec<Warning>,
}

/// The text of a job or a saved model, with its path if it came from a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Text {
    path: Option<PathBuf>,
    pub text: String,
}

impl Text {
    fn read(path: &Path) -> Result<Self, Error> {
        Ok(Self {
            text: decode(&read_bytes(path)?).map_err(|error| error.in_file(path))?,
            path: Some(path.to_owned()),
        })
    }

    pub fn tree(&self) -> Result<Node, Error> {
        self.blame(Node::parse(&self.text))
    }

    /// A copy with only the path, which is all that placing an error needs.
    pub fn without_text(&self) -> Self {
        Self {
            path: self.path.clone(),
            text: String::new(),
        }
    }

    /// Places an error in this text's file, unless it names another.
    pub fn place(&self, error: Error) -> Error {
        match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        }
    }

    /// The result, with any error [placed](Text::place).
    pub fn blame<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|error| self.place(error))
    }
}

impl Source {
    /// A job file: JSON if it starts with `{`, and otherwise TOML.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Ok(Self {
            job: Text::read(path)?,
            ..Self::from_text("", path.parent().unwrap_or(path))
        })
    }

    /// A job's text, whose file names are relative to `folder`.
    pub fn from_text(text: &str, folder: impl AsRef<Path>) -> Self {
        Self {
            job: Text {
                path: None,
                text: text.to_owned(),
            },
            model: None,
            folder: folder.as_ref().to_owned(),
            files: BTreeMap::new(),
            fit_remarks: Vec::new(),
        }
    }

    /// Uses the model that a calibration saved in this file.
    pub fn with_model_path(self, path: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self {
            model: Some(Text::read(path.as_ref())?),
            ..self
        })
    }

    /// Uses the saved model that has this text.
    #[must_use]
    pub fn with_model_text(self, text: &str) -> Self {
        Self {
            model: Some(Text {
                path: None,
                text: text.to_owned(),
            }),
            ..self
        }
    }

    /// Gives the contents of a file that the job names, in place of reading it.
    #[must_use]
    pub fn with_file(mut self, name: &str, contents: impl Into<Vec<u8>>) -> Self {
        self.files.insert(name.to_owned(), contents.into());
        self
    }

    /// Where the job's tables are to be found, whether or not they exist.
    pub fn table_paths(&self) -> Result<Vec<PathBuf>, Error> {
        let tree = self.job.tree()?;
        let root = Field::root(&tree);
        let mut fields = Vec::new();
        if let Some(market) = root.get("market") {
            fields.extend(market::TABLES.map(|key| market.get(key)));
            fields.push(market.nested("curve.fixings"));
            fields.push(market.nested("discount_curve.fixings"));
        }
        fields.push(root.get("trades"));
        fields.push(root.get("stress"));
        let names = fields.iter().flatten().filter_map(file_name);
        Ok(names
            .map(|name| self.folder.join(name.replace('\\', "/")))
            .collect())
    }

    pub(crate) fn files(&self) -> Files {
        Files::new(&self.folder, self.files.clone())
    }

    /// A copy of the source that holds the contents of the files that were read. `files` gives those contents up.
    pub(crate) fn keeping(&self, files: &Files) -> Self {
        Self {
            files: files.take_kept(),
            ..self.clone()
        }
    }
}
