//! `[scenarios]`: what `lmm simulate` writes.

use lmm_mc::Outputs;

use crate::Error;
use crate::input::Field;

pub(crate) fn read(section: &Field) -> Result<Outputs, Error> {
    section.allow(&["zero", "swap", "forwards", "variance", "every", "until"])?;
    let tenors = |key: &str| match section.get(key) {
        Some(tenors) => tenors.list(Field::years),
        None => Ok(Vec::new()),
    };
    let mut outputs = Outputs::default()
        .with_zero_rates(tenors("zero")?)
        .with_swap_rates(tenors("swap")?);
    if let Some(step) = section.optional("every", Field::years)? {
        outputs = outputs.every(step);
    }
    if let Some(end) = section.optional("until", Field::years)? {
        outputs = outputs.until(end);
    }
    if section.optional("variance", Field::flag)? == Some(true) {
        outputs = outputs.with_variance();
    }
    if section.optional("forwards", Field::flag)? == Some(false) {
        outputs = outputs.without_forwards();
    }
    Ok(outputs)
}
