//! The file of a calibrated model: the `[model]` section of a job, with every number filled in.

use lmm_calib::{Fit, FittedVolatility};

use crate::Error;
use crate::input::Field;

const FORMAT: u32 = 1;
const NUMBERS_IN_A_LINE: usize = 4;

/// `settled` are the keys that the calibration decided, as TOML. The template's others stay as they are.
pub(crate) fn write(
    market: &[(&str, String)],
    template: &[(&str, String)],
    settled: &[(&str, String)],
    fit: &Fit,
) -> String {
    let correlation = fit.correlation.map(|lmm_calib::FittedCorrelation { beta, floor }| {
        ("correlation", format!("{{ kind = \"exponential\", beta = {beta:?}, floor = {floor:?} }}"))
    });
    let settled: Vec<_> = settled.iter().cloned().chain(correlation).collect();
    let kept = template
        .iter()
        .filter(|(key, _)| *key != "volatility" && settled.iter().all(|other| other.0 != *key));
    let lines = |keys: &mut dyn Iterator<Item = &(&str, String)>| {
        keys.map(|(key, value)| format!("{key} = {value}\n")).collect::<String>()
    };
    format!(
        "# A model from `lmm calibrate`. Other commands take it with --model.\nformat = {FORMAT}\n{}\n[model]\n{}\n[model.volatility]\n{}",
        lines(&mut market.iter()),
        lines(&mut kept.chain(&settled)),
        volatility(&fit.volatility)
    )
}

fn volatility(volatility: &FittedVolatility) -> String {
    let long = |numbers: &[f64]| {
        let lines = numbers.chunks(NUMBERS_IN_A_LINE).map(|line| {
            format!(
                "  {},\n",
                line.iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(", ")
            )
        });
        format!("[\n{}]", lines.collect::<String>())
    };
    match volatility {
        FittedVolatility::Abcd { shape, scales, .. } => {
            format!(
                "kind = \"abcd\"\na = {:?}\nb = {:?}\nc = {:?}\nd = {:?}\nscales = {}\n",
                shape.a,
                shape.b,
                shape.c,
                shape.d,
                long(scales)
            )
        }
        FittedVolatility::Piecewise(surface) => {
            let rows: String = surface
                .values()
                .rows()
                .into_iter()
                .map(|row| format!("  {:?},\n", row.to_vec()))
                .collect();
            format!(
                "kind = \"piecewise\"\ntimes = {:?}\nto_fixing = {:?}\nvalues = [\n{rows}]\n",
                surface.times(),
                surface.to_fixing()
            )
        }
        FittedVolatility::MeanReverting { sigma, kappa, .. } => {
            format!("kind = \"mean-reverting\"\nkappa = {kappa:?}\nsigma = {}\n", long(sigma))
        }
        // Reading this back is an error, so a new form cannot be saved by halves.
        _ => String::new(),
    }
}

/// The saved `[model]`, once it is known to go with the job's market.
pub(crate) fn open<'a>(
    root: &Field<'a>,
    market: &Field,
    warnings: &mut Vec<String>,
) -> Result<Field<'a>, Error> {
    let format = root.require("format")?;
    if format.count::<u32>()? != FORMAT {
        return Err(format.error(format!(
            "this version of lmm reads format {FORMAT}; a later one may read this file"
        )));
    }
    root.allow(&["format", "date", "convention", "model"])?;
    let convention = |section: &Field| {
        section.get("convention").map_or("none".to_owned(), |name| name.written())
    };
    if convention(root) != convention(market) {
        return Err(root.error(format!(
            "the model was fitted under the convention {}, but the job has {}",
            convention(root),
            convention(market)
        )));
    }
    if let Some((then, _)) = root
        .get("date")
        .zip(market.get("date"))
        .filter(|(then, now)| then.when().ok() != now.when().ok())
    {
        warnings.push(format!("the model was fitted to the market of {}", then.text()?));
    }
    root.require("model")
}
