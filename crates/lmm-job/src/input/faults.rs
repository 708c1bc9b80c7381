//! Lets one reading of a job stop at its first error, or list them all.

use std::cell::RefCell;

use crate::Error;

/// Decides what happens to an error. By default, reading stops at the first one.
#[derive(Default)]
pub(crate) struct Faults {
    /// The errors so far, if they are being listed.
    list: Option<RefCell<Vec<Error>>>,
}

impl Faults {
    /// Lists every error, and lets reading go on.
    pub fn listing() -> Self {
        Self {
            list: Some(RefCell::default()),
        }
    }

    /// The value of a result. If errors are being listed, an error joins the list and gives `None`.
    pub fn pass<T>(&self, result: Result<T, Error>) -> Result<Option<T>, Error> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) => {
                self.add(error)?;
                Ok(None)
            }
        }
    }

    /// The value of a part that the job may leave out. A listed error gives `None`, as if the part were left out.
    pub fn pass_optional<T>(&self, result: Result<Option<T>, Error>) -> Result<Option<T>, Error> {
        Ok(self.pass(result)?.flatten())
    }

    /// Lists an error, or else stops the reading with it.
    pub fn add(&self, error: Error) -> Result<(), Error> {
        let Some(list) = &self.list else {
            return Err(error);
        };
        list.borrow_mut().push(error);
        Ok(())
    }

    pub fn has_any(&self) -> bool {
        self.list
            .as_ref()
            .is_some_and(|list| !list.borrow().is_empty())
    }

    pub fn into_list(self) -> Vec<Error> {
        self.list.unwrap_or_default().into_inner()
    }
}
