//! `[calibration]`: which quotes a fit takes, and what it fits.

use lmm_calib::Form;
use lmm_setup::FitTerms;

use crate::Error;
use crate::input::{Field, Unit};

pub(super) const KEYS: [&str; 8] = [
    "smile",
    "min_expiry",
    "max_end",
    "smoothing",
    "caplet_weight",
    "fit_correlation",
    "fit_shift",
    "coterminal",
];

/// The `volatility` of `[model]` gives the form that is fitted.
pub(crate) fn read(section: &Field, model: &Field) -> Result<FitTerms, Error> {
    let plain_number = |field: &Field| field.number(Unit::Plain);
    let mut terms = FitTerms::default();
    terms.form = model.optional("volatility", form)?;
    terms.smile = section.optional("smile", Field::flag)?.unwrap_or(false);
    terms.min_expiry = section.optional("min_expiry", Field::years)?;
    terms.max_end = section.optional("max_end", Field::years)?;
    terms.coterminal = section.optional("coterminal", |id| id.text().map(str::to_owned))?;
    terms.fit_correlation = section.optional("fit_correlation", Field::flag)?;
    terms.fit_shift = section.optional("fit_shift", Field::flag)?.unwrap_or(false);
    terms.smoothing = section.optional("smoothing", plain_number)?;
    terms.caplet_weight = section.optional("caplet_weight", plain_number)?;
    Ok(terms)
}

/// The form of a volatility, with any knots. The fit replaces its other numbers.
fn form(field: &Field) -> Result<Form, Error> {
    let keys_by_kind: [(&str, &[&str]); 4] = [
        ("flat", &["sigma"]),
        ("mean-reverting", &["sigma", "kappa"]),
        ("abcd", &["a", "b", "c", "d", "scales"]),
        ("piecewise", &["times", "to_fixing", "values", "scales"]),
    ];
    let kind = field.require("kind")?;
    let keys = kind.choice(&keys_by_kind)?;
    field.allow(&[&["kind"], keys].concat())?;
    let knots = |key: &str| {
        field
            .optional(key, |knots| knots.list(Field::years))
            .map(Option::unwrap_or_default)
    };
    Ok(match kind.text()? {
        "flat" => Form::Separable {
            kappa: 0.0,
            buckets: Vec::new(),
        },
        "mean-reverting" => Form::Separable {
            kappa: field.require("kappa")?.number(Unit::Decimal)?,
            buckets: Vec::new(),
        },
        "abcd" => Form::Abcd,
        _ => Form::Piecewise {
            times: knots("times")?,
            to_fixing: knots("to_fixing")?,
        },
    })
}
