//! `[scenarios]`: what `lmm simulate` writes.

use lmm_mc::Outputs;

use crate::Error;
use crate::input::Field;

pub(crate) fn read(section: &Field) -> Result<Outputs, Error> {
    section.allow(&["zero", "swap", "forwards", "variance", "every", "until"])?;
    let tenors = |key: &str| {
        Ok::<_, Error>(
            section
                .optional(key, |tenors| tenors.list(Field::years))?
                .unwrap_or_default(),
        )
    };
    let outputs = Outputs::default()
        .with_zero_rates(tenors("zero")?)
        .with_swap_rates(tenors("swap")?);
    let outputs = section
        .optional("every", Field::years)?
        .into_iter()
        .fold(outputs, Outputs::every);
    let outputs = section
        .optional("until", Field::years)?
        .into_iter()
        .fold(outputs, Outputs::until);
    let outputs = if section.optional("variance", Field::flag)? == Some(true) {
        outputs.with_variance()
    } else {
        outputs
    };
    Ok(
        if section.optional("forwards", Field::flag)? == Some(false) {
            outputs.without_forwards()
        } else {
            outputs
        },
    )
}
