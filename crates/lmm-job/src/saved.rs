//! The file of a calibrated model: the `[model]` section of a job, with every number filled in.

use lmm_calib::{Fit, FittedVolatility};
use toml::{Table, toml};

use crate::Error;
use crate::input::Field;

const FORMAT: u32 = 1;

/// `root` has the market's keys, and `model` those that the fit leaves as they are.
pub(crate) fn write(mut root: Table, mut model: Table, fit: &Fit) -> String {
    if let Some(lmm_calib::FittedCorrelation { beta, floor }) = fit.correlation {
        model.extend(toml! { correlation = { kind = "exponential", beta = beta, floor = floor } });
    }
    model.insert("volatility".to_owned(), volatility(&fit.volatility).into());
    root.extend(toml! { format = FORMAT model = model });
    format!("# A model from `lmm calibrate`. Other commands take it with --model.\n{root}")
}

fn volatility(volatility: &FittedVolatility) -> Table {
    match volatility.clone() {
        FittedVolatility::Abcd { shape, scales, .. } => {
            toml! { kind = "abcd" a = (shape.a) b = (shape.b) c = (shape.c) d = (shape.d) scales = scales }
        }
        FittedVolatility::Piecewise(surface) => {
            let values: Vec<Vec<f64>> =
                surface.values().rows().into_iter().map(|row| row.to_vec()).collect();
            let (times, to_fixing) = (surface.times(), surface.to_fixing());
            toml! { kind = "piecewise" times = (times.to_vec()) to_fixing = (to_fixing.to_vec()) values = values }
        }
        FittedVolatility::MeanReverting { sigma, kappa, .. } => {
            toml! { kind = "mean-reverting" kappa = kappa sigma = sigma }
        }
        // Reading this back is an error, so a new form cannot be saved by halves.
        _ => Table::new(),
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
        section.get("convention").map_or("none".to_owned(), |name| format!("{:?}", name.written()))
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
