//! The lists of a risk report, each with its labels and its unit for people.

use lmm_pricer::{InputsReport, InstrumentName, Ladders, QuoteName};

use crate::output::BASIS_POINTS;

/// One kind of derivative.
pub struct Section {
    /// Its key in JSON.
    pub name: &'static str,
    pub heading: &'static str,
    pub rows: Vec<Row>,
    /// The row of its sum.
    pub sum: Option<Row>,
}

#[derive(Clone)]
pub struct Row {
    pub label: String,
    /// Where it lies on a chart; NaN if nowhere.
    pub time: f64,
    /// What its derivative is multiplied by, for people.
    pub unit: f64,
    list: fn(&Ladders) -> &[f64],
    position: usize,
}

impl Row {
    pub fn of(&self, ladders: &Ladders) -> f64 {
        (self.list)(ladders)[self.position]
    }
}

/// Each row's label, its time, and the move of its input that goes with a move of one in its rate.
type Labels = Vec<(String, f64, f64)>;

fn times(times: &[f64]) -> Labels {
    times
        .iter()
        .map(|&time| (format!("{time:.3}"), time, 1.0))
        .collect()
}

fn named(names: &[String]) -> Labels {
    names
        .iter()
        .map(|name| (name.clone(), f64::NAN, 1.0))
        .collect()
}

fn instruments(names: &[InstrumentName]) -> Labels {
    names
        .iter()
        .map(|name| {
            (
                format!("{} {}", name.instrument, name.tenor),
                name.time,
                name.quote_per_rate,
            )
        })
        .collect()
}

fn quote(quote: &QuoteName) -> (String, f64, f64) {
    let second: String = quote
        .tenor
        .map(|tenor| format!(" into {tenor}"))
        .into_iter()
        .chain(quote.strike.map(|strike| format!(" at {strike}")))
        .collect();
    (
        format!("{} {:.3}{second}", quote.kind, quote.expiry),
        f64::NAN,
        1.0,
    )
}

/// The rows of one list's buckets, the last of which is its sum.
fn buckets(inputs: &InputsReport, greek: &str, unit: f64) -> Vec<Row> {
    let own = inputs
        .buckets
        .iter()
        .enumerate()
        .filter(|(_, bucket)| bucket.greek == greek);
    own.map(|(position, bucket)| Row {
        label: bucket.name.clone(),
        time: f64::NAN,
        unit,
        list: |ladders| &ladders.buckets,
        position,
    })
    .collect()
}

/// Every list, whole.
pub fn full(inputs: &InputsReport, has_gamma: bool) -> Vec<Section> {
    let section = |name: &'static str,
                   heading: &'static str,
                   unit: f64,
                   labels: Labels,
                   list: fn(&Ladders) -> &[f64]| {
        let row = |(position, (label, time, size)): (usize, (String, f64, f64))| Row {
            label,
            time,
            unit: unit * size,
            list,
            position,
        };
        Section {
            name,
            heading,
            rows: labels.into_iter().enumerate().map(row).collect(),
            sum: buckets(inputs, name, unit).pop(),
        }
    };
    let (bp, parallel) = (
        BASIS_POINTS.recip(),
        Vec::from_iter(has_gamma.then(|| ("parallel".to_owned(), f64::NAN, 1.0))),
    );
    let all = [
        section(
            "par_delta",
            "curve, for 1bp of the rate of",
            bp,
            instruments(&inputs.par_delta),
            |own| &own.par_delta,
        ),
        section(
            "discount_par_delta",
            "discount curve, for 1bp of the rate of",
            bp,
            instruments(&inputs.discount_par_delta),
            |own| &own.discount_par_delta,
        ),
        section(
            "delta",
            "delta, for 1bp of the forward from",
            bp,
            times(&inputs.delta),
            |own| &own.delta,
        ),
        section(
            "vega",
            "vega, for one point of the volatility to",
            0.01,
            times(&inputs.vega),
            |own| &own.vega,
        ),
        section(
            "curve_delta",
            "curve, for 1bp of the zero rate to",
            bp,
            times(&inputs.curve_delta),
            |own| &own.curve_delta,
        ),
        section(
            "discount_delta",
            "discount curve, for 1bp of the zero rate to",
            bp,
            times(&inputs.discount_delta),
            |own| &own.discount_delta,
        ),
        section(
            "quote_vega",
            "vega through the fit, for 1bp of the quote",
            bp,
            inputs.quote_vega.iter().map(quote).collect(),
            |own| &own.quote_vega,
        ),
        section(
            "local_vega",
            "local vega, for 1bp of the quote",
            bp,
            inputs
                .quote_vega
                .iter()
                .filter(|_| inputs.has_local_vega)
                .map(quote)
                .collect(),
            |own| &own.local_vega,
        ),
        section(
            "parameters",
            "for 0.01 of the parameter",
            0.01,
            named(&inputs.parameters),
            |own| &own.parameters,
        ),
        section(
            "theta",
            "theta",
            1.0 / 365.0,
            named(&Vec::from_iter(
                inputs.has_theta.then(|| "one day".to_owned()),
            )),
            |own| own.theta.as_slice(),
        ),
        section(
            "bucket_gamma",
            "gamma, for 1bp squared, of the forwards in",
            bp * bp,
            named(&inputs.bucket_gamma),
            |own| &own.bucket_gamma,
        ),
        section(
            "gamma",
            "gamma, for 1bp squared",
            bp * bp,
            parallel,
            |own| own.gamma.as_slice(),
        ),
    ];
    all.into_iter()
        .filter(|section| !section.rows.is_empty())
        .collect()
}

/// Quotes where there are any, and otherwise buckets.
pub fn short(inputs: &InputsReport, has_gamma: bool) -> Vec<Section> {
    let has_quotes = !inputs.par_delta.is_empty();
    let by_tenor = |section: Section, heading: &'static str| {
        let mut rows = buckets(inputs, section.name, section.rows[0].unit);
        Some(Section {
            heading,
            sum: rows.pop(),
            rows,
            ..section
        })
    };
    let shortened = |section: Section| match section.name {
        "delta" if !has_quotes => by_tenor(section, "delta, for 1bp of the forwards in"),
        "vega" => by_tenor(
            section,
            "vega, for one point of the volatilities that fix in",
        ),
        // Deltas in the forwards move both curves, but par deltas only one.
        "discount_delta" if has_quotes && inputs.discount_par_delta.is_empty() => Some(section),
        "quote_vega" if inputs.has_local_vega => None,
        "delta" | "curve_delta" | "discount_delta" => None,
        _ => Some(section),
    };
    full(inputs, has_gamma)
        .into_iter()
        .filter_map(shortened)
        .collect()
}
