//! From an error in a value to the line of the job that gave the value.

use lmm_setup::Subject;

use super::Reader;
use crate::Error;
use crate::input::Field;
use crate::sections::trade::Book;

const MISSING_MODEL: &str = "the key `model` is missing; without it, a job needs a `convention`, \
                             or else a `frequency` on each trade and no flat `forward`";

impl Reader<'_> {
    /// The result, with any error [placed](Reader::place).
    pub fn placed<T>(
        &self,
        result: Result<T, lmm_setup::Error>,
        book: &Book,
        saved_model: Option<&Field>,
    ) -> Result<T, Error> {
        result.map_err(|error| self.place(&error, book, saved_model))
    }

    /// Places an error at the key that it names. `saved_model` is the section of a saved model, if the model came from
    /// there.
    pub fn place(
        &self,
        error: &lmm_setup::Error,
        book: &Book,
        saved_model: Option<&Field>,
    ) -> Error {
        let lacks_periods =
            self.root.get("model").is_none() && self.context.clock.convention().is_none();
        match &error.subject {
            Subject::Model => match (saved_model, &self.opened.source.model) {
                (Some(section), Some(text)) => text.place(at_key(section, error)),
                _ if lacks_periods => self.root.error(MISSING_MODEL),
                _ => at_key(&self.section("model"), error),
            },
            Subject::Market => at_key(&self.market, error),
            Subject::Fit => at_key(&self.section("calibration"), error),
            Subject::Trade { number, .. } => book.place(*number, |entry| at_key(entry, error)),
            _ => Error::new(error),
        }
    }
}

/// Places an error at the key of its term, or at the section if the job leaves that key out.
fn at_key(section: &Field, error: &lmm_setup::Error) -> Error {
    let Some(term) = &error.term else {
        return section.error(&error.fault);
    };
    match section.nested(term) {
        Some(field) => field.error(&error.fault),
        None => section.error(format!("{term}: {}", error.fault)),
    }
}
