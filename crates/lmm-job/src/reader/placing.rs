//! From an error in a value to the line of the job that gave the value.

use lmm_setup::Subject;

use super::Reader;
use crate::Error;
use crate::input::Field;
use crate::sections::trade::Book;

impl Reader<'_> {
    /// Places an error at the key that it names. `saved_model` is the section of a saved model, if the model came from there.
    pub fn placed<T>(
        &self,
        result: Result<T, lmm_setup::Error>,
        book: &Book,
        saved_model: Option<&Field>,
    ) -> Result<T, Error> {
        let error = match result {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let at_its_key = |section: &Field| Err(at_key(section, &error));
        match (&error.subject, saved_model.zip(self.opened.source.model.as_ref())) {
            (Subject::Model, Some((section, text))) => text.blame(at_its_key(section)),
            (Subject::Model, None) if self.root.get("model").is_none() && self.context.clock.convention().is_none() => {
                Err(self.root.error(
                    "the key `model` is missing; without it, a job needs a `convention`, or else a `frequency` on each trade and no flat `forward`",
                ))
            }
            (Subject::Model, None) => at_its_key(&self.section("model")),
            (Subject::Market, _) => at_its_key(&self.market),
            (Subject::Fit, _) => at_its_key(&self.section("calibration")),
            (Subject::Trade { number, .. }, _) => book.blame(*number, at_its_key),
            _ => Err(Error::new(&error)),
        }
    }
}

fn at_key(section: &Field, error: &lmm_setup::Error) -> Error {
    let Some(term) = &error.term else { return section.error(&error.fault) };
    match section.nested(term) {
        Some(field) => field.error(&error.fault),
        None => section.error(format!("{term}: {}", error.fault)),
    }
}
