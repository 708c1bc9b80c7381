//! Lets one reading of a job stop at its first error, or list them all.

use std::cell::RefCell;

use crate::Error;

/// By default, reading stops at the first error.
#[derive(Default)]
pub(crate) struct Faults(Option<RefCell<Vec<Error>>>);

impl Faults {
    pub fn listing() -> Self {
        Self(Some(RefCell::default()))
    }

    /// The value. If errors are being listed, `None` lets reading go on after one.
    pub fn pass<T>(&self, result: Result<T, Error>) -> Result<Option<T>, Error> {
        match (result, &self.0) {
            (Err(error), Some(list)) => {
                list.borrow_mut().push(error);
                Ok(None)
            }
            (result, _) => result.map(Some),
        }
    }

    /// Lists an error, or else stops the reading with it.
    pub fn add(&self, error: Error) -> Result<(), Error> {
        self.pass::<()>(Err(error)).map(drop)
    }

    pub fn has_any(&self) -> bool {
        self.0
            .as_ref()
            .is_some_and(|list| !list.borrow().is_empty())
    }

    pub fn into_list(self) -> Vec<Error> {
        self.0.unwrap_or_default().into_inner()
    }
}
