//! `lmm risk`.

use anyhow::Context;
use lmm_plot::{Axis, Chart, Figure, write_whole};
use lmm_pricer::{GreeksReport, InputsReport, Ladders, Report, RiskOptions};

use crate::arguments::Risk;
use crate::output::{self, BASIS_POINTS};
use crate::{price, progress};

/// A wider book shows only its total; --json and --csv have it all.
const MOST_COLUMNS: usize = 6;

/// One kind of derivative.
struct Section {
    name: &'static str,
    heading: &'static str,
    /// What a derivative is multiplied by, for people.
    unit: f64,
    inputs: Vec<(String, f64)>,
    numbers: fn(&Ladders) -> &[f64],
}

pub fn run(arguments: &Risk) -> anyhow::Result<()> {
    arguments.run.spare(&[arguments.csv.as_deref(), arguments.plot.as_deref()])?;
    let mut options = RiskOptions::default();
    options = if arguments.gamma { options.with_gamma() } else { options };
    options = if arguments.quotes { options.with_quotes() } else { options };
    let report = lmm_pricer::risk_with_progress(&arguments.run.load()?, options, progress::bar())?;
    let sections =
        report.inputs.as_ref().map_or_else(Vec::new, |inputs| sections(inputs, arguments.gamma));
    let trades =
        report.trades.iter().filter_map(|trade| Some((trade.id.as_str(), trade.greeks.as_ref()?)));
    let columns: Vec<(&str, &GreeksReport)> =
        trades.chain(report.total.greeks.as_ref().map(|total| ("total", total))).collect();
    let shown = match columns.len() {
        2 => &columns[..1],
        ..=MOST_COLUMNS => &columns[..],
        _ => &columns[columns.len() - 1..],
    };
    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        text(&report, &sections, shown)
    });
    if let Some(path) = &arguments.csv {
        write_whole(path, &csv(&report, &sections, &columns)?)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    output::save(arguments.plot.as_deref(), || {
        Figure::new(
            sections
                .iter()
                .filter(|section| section.inputs.iter().all(|input| input.1.is_finite()))
                .map(|section| chart(section, shown)),
        )
    })?;
    printed
}

fn sections(inputs: &InputsReport, has_gamma: bool) -> Vec<Section> {
    let times = |times: &[f64]| times.iter().map(|&time| (format!("{time:.3}"), time)).collect();
    let quote = |quote: &lmm_pricer::QuoteName| {
        let second = quote
            .tenor
            .map(|tenor| format!(" into {tenor}"))
            .or(quote.strike.map(|strike| format!(" at {strike}")))
            .unwrap_or_default();
        (format!("{} {:.3}{second}", quote.kind, quote.expiry), f64::NAN)
    };
    let section =
        |name, heading, unit, inputs, numbers| Section { name, heading, unit, inputs, numbers };
    let bp = BASIS_POINTS.recip();
    let all = [
        section(
            "delta",
            "delta, for 1bp of the forward from",
            bp,
            times(&inputs.delta),
            (|ladders| &ladders.delta) as fn(&Ladders) -> &[f64],
        ),
        section(
            "vega",
            "vega, for 1% of the volatility to",
            0.01,
            times(&inputs.vega),
            |ladders| &ladders.vega,
        ),
        section(
            "curve_delta",
            "curve, for 1bp of the zero rate to",
            bp,
            times(&inputs.curve_delta),
            |ladders| &ladders.curve_delta,
        ),
        section(
            "discount_delta",
            "discount curve, for 1bp of the zero rate to",
            bp,
            times(&inputs.discount_delta),
            |ladders| &ladders.discount_delta,
        ),
        section(
            "quote_vega",
            "vega, for 1bp of the quote",
            bp,
            inputs.quote_vega.iter().map(quote).collect(),
            |ladders| &ladders.quote_vega,
        ),
        section(
            "gamma",
            "gamma, for 1bp squared",
            bp * bp,
            Vec::from_iter(has_gamma.then(|| ("parallel".to_owned(), f64::NAN))),
            |ladders| ladders.gamma.as_slice(),
        ),
    ];
    all.into_iter().filter(|section| !section.inputs.is_empty()).collect()
}

fn text(report: &Report, sections: &[Section], columns: &[(&str, &GreeksReport)]) -> String {
    let table = |section: &Section| {
        // Five digits of the largest entry.
        let largest = columns
            .iter()
            .flat_map(|column| (section.numbers)(&column.1.values))
            .fold(0f64, |largest, value| largest.max(value.abs() * section.unit));
        let decimals = if largest > 0.0 {
            (4.0 - largest.log10().floor()).clamp(0.0, 15.0) as usize
        } else {
            0
        };
        let cells = |row: usize| {
            let all = columns.iter().flat_map(|(_, greeks)| {
                [&greeks.values].into_iter().chain(&greeks.greeks_std_error)
            });
            all.map(|ladders| {
                output::fixed(section.unit * (section.numbers)(ladders)[row], decimals)
            })
            .collect::<Vec<_>>()
        };
        let titles = columns.iter().flat_map(|(id, greeks)| {
            [*id].into_iter().chain(greeks.greeks_std_error.as_ref().map(|_| "±"))
        });
        let rows = section
            .inputs
            .iter()
            .enumerate()
            .map(|(row, input)| [vec![input.0.clone()], cells(row)].concat());
        output::table(&[section.heading].into_iter().chain(titles).collect::<Vec<_>>(), 1, rows)
    };
    [price::text(report)]
        .into_iter()
        .chain(sections.iter().map(table))
        .collect::<Vec<_>>()
        .join("\n\n")
}

fn csv(
    report: &Report,
    sections: &[Section],
    columns: &[(&str, &GreeksReport)],
) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(["trade", "method", "greek", "input", "value", "std_error"])?;
    let prices = report
        .trades
        .iter()
        .map(|trade| (trade.price, trade.std_error))
        .chain([(report.total.price, report.total.std_error)]);
    for (&(id, greeks), price) in columns.iter().zip(prices) {
        let mut write = |name: &str, input: &str, (value, error): (f64, Option<f64>)| {
            writer.write_record([
                &output::as_text(id),
                &greeks.greeks_method,
                name,
                input,
                &value.to_string(),
                &error.map_or_else(String::new, |error| error.to_string()),
            ])
        };
        write("price", "", price)?;
        for section in sections {
            for (row, input) in section.inputs.iter().enumerate() {
                write(
                    section.name,
                    &input.0,
                    (
                        (section.numbers)(&greeks.values)[row],
                        greeks
                            .greeks_std_error
                            .as_ref()
                            .map(|errors| (section.numbers)(errors)[row]),
                    ),
                )?;
            }
        }
    }
    Ok(writer.into_inner()?)
}

fn chart(section: &Section, columns: &[(&str, &GreeksReport)]) -> Chart {
    let title = section.heading.trim_end_matches(" from").trim_end_matches(" to");
    columns.iter().fold(
        Chart::new(title, Axis::linear("years"), Axis::linear("change of price")),
        |chart, (id, greeks)| {
            chart.line(
                *id,
                section
                    .inputs
                    .iter()
                    .zip((section.numbers)(&greeks.values))
                    .map(|(input, value)| (input.1, section.unit * value)),
            )
        },
    )
}
