//! `lmm risk`.

mod sections;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{GreeksReport, HedgeReport, Report, RiskOptions};

use self::sections::{Row, Section};
use crate::arguments::Risk;
use crate::report::{Cell, largest};
use crate::{output, price, progress};

/// A wider book shows only its total; --json and --csv have it all.
const MOST_COLUMNS: usize = 6;

/// A trade's id, or `total`, and its derivatives.
type Column<'a> = (&'a str, &'a GreeksReport);

type Addition = fn(RiskOptions) -> RiskOptions;

pub fn run(arguments: &Risk) -> anyhow::Result<()> {
    arguments.run.spare(&[
        arguments.csv.as_deref(),
        arguments.plot.as_deref(),
        arguments.report.as_deref(),
    ])?;
    let asked: [(bool, Addition); 6] = [
        (arguments.gamma, RiskOptions::with_gamma),
        (arguments.quotes, RiskOptions::with_quotes),
        (arguments.bucket_gamma, RiskOptions::with_bucket_gamma),
        (arguments.theta, RiskOptions::with_theta),
        (arguments.parameters, RiskOptions::with_parameters),
        (arguments.totals, RiskOptions::with_totals_only),
    ];
    let options = asked
        .into_iter()
        .filter(|own| own.0)
        .fold(RiskOptions::default(), |options, own| own.1(options));
    let job = arguments.run.load()?;
    let report = lmm_pricer::risk_with_progress(&job, options, progress::bar())?;
    let listed = |list: fn(&lmm_pricer::InputsReport, bool) -> Vec<Section>| {
        let all = report
            .inputs
            .iter()
            .flat_map(|inputs| list(inputs, arguments.gamma));
        all.filter(|section| job.has_volatility() || section.name != "vega")
            .collect::<Vec<Section>>()
    };
    let trades = report
        .trades
        .iter()
        .filter_map(|trade| Some((trade.id.as_str(), trade.greeks.as_ref()?)));
    let columns: Vec<Column> = trades
        .chain(report.total.greeks.as_ref().map(|total| ("total", total)))
        .collect();
    let shown = match columns.len() {
        2 => &columns[..1],
        ..=MOST_COLUMNS => &columns[..],
        _ => &columns[columns.len() - 1..],
    };
    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        let tables = listed(if arguments.full {
            sections::full
        } else {
            sections::short
        })
        .into_iter()
        .map(|section| table(&section, shown, &report));
        [price::text(&report)]
            .into_iter()
            .chain(tables)
            .collect::<Vec<String>>()
            .join("\n\n")
    });
    output::save_csv(arguments.csv.as_deref(), || {
        rows(&report, &listed(sections::full), &columns)
    })?;
    output::save(arguments.plot.as_deref(), || {
        let all = listed(sections::full);
        Figure::new(
            all.iter()
                .filter(|section| section.rows.iter().all(|row| row.time.is_finite()))
                .map(|section| chart(section, shown)),
        )
    })?;
    crate::report::save(
        arguments.report.as_deref(),
        ("Risk", &report.warnings),
        job.source(),
        || {
            let ladders = listed(if arguments.full {
                sections::full
            } else {
                sections::short
            });
            let ladders = ladders
                .iter()
                .filter_map(|section| Some(bars(section, report.total.greeks.as_ref()?)));
            Ok(ladders
                .chain(crate::report::prices::sections(&report)?)
                .collect())
        },
    )?;
    printed
}

/// The whole book's ladder, for the page.
fn bars(section: &Section, total: &GreeksReport) -> crate::report::Section {
    let (rows, value) = (
        || section.rows.iter().chain(&section.sum),
        |row: &Row| row.unit * row.of(&total.values),
    );
    let (most, places) = (
        largest(rows().map(value)),
        output::decimals(rows().map(value)),
    );
    let cells = |row: &Row| {
        let error = total
            .greeks_std_error
            .as_ref()
            .map_or(String::new(), |errors| {
                output::fixed(row.unit.abs() * row.of(errors), places)
            });
        vec![
            row.label.clone().into(),
            output::fixed(value(row), places).into(),
            error.into(),
            Cell::bar(value(row), most),
        ]
    };
    crate::report::Section::table(
        &format!("The book's {} …", section.heading),
        ["", "change", "±", ""],
        rows().map(cells),
    )
}

/// The hedges that go with a section's rows, if any do.
fn hedges<'a>(section: &Section, report: &'a Report) -> Vec<&'a HedgeReport> {
    let curve = match section.name {
        "par_delta" => "curve",
        "discount_par_delta" => "discount_curve",
        _ => "",
    };
    report
        .hedge
        .iter()
        .filter(|hedge| hedge.curve == curve)
        .collect()
}

fn table(section: &Section, columns: &[Column], report: &Report) -> String {
    let (rows, hedges) = (
        || section.rows.iter().chain(&section.sum),
        hedges(section, report),
    );
    let places = output::decimals(
        columns
            .iter()
            .flat_map(|column| rows().map(|row| row.unit * row.of(&column.1.values))),
    );
    let hedge_places = output::decimals(hedges.iter().map(|hedge| hedge.notional));
    let cells = |(number, row): (usize, &Row)| {
        let numbers = columns.iter().flat_map(|(_, greeks)| {
            [row.unit * row.of(&greeks.values)].into_iter().chain(
                greeks
                    .greeks_std_error
                    .iter()
                    .map(|errors| row.unit.abs() * row.of(errors)),
            )
        });
        let hedge = hedges
            .get(number)
            .map(|hedge| output::fixed(hedge.notional, hedge_places));
        [row.label.clone()]
            .into_iter()
            .chain(numbers.map(|number| output::fixed(number, places)))
            .chain(hedge)
            .collect()
    };
    let titles = columns.iter().flat_map(|(id, greeks)| {
        [*id]
            .into_iter()
            .chain(greeks.greeks_std_error.as_ref().map(|_| "±"))
    });
    let header: Vec<&str> = [section.heading]
        .into_iter()
        .chain(titles)
        .chain(hedges.first().map(|_| "hedge: pay fixed on"))
        .collect();
    output::table(&header, 1, rows().enumerate().map(cells))
}

fn rows(report: &Report, sections: &[Section], columns: &[Column]) -> Vec<Vec<String>> {
    let mut rows = vec![
        ["trade", "method", "greek", "input", "value", "std_error"]
            .map(str::to_owned)
            .to_vec(),
    ];
    let mut write =
        |(id, greeks): Column, name: &str, input: &str, (value, error): (f64, Option<f64>)| {
            rows.push(vec![
                output::as_text(id),
                greeks.greeks_method.clone(),
                name.to_owned(),
                input.to_owned(),
                value.to_string(),
                output::number(error),
            ]);
        };
    let prices = report
        .trades
        .iter()
        .filter(|trade| trade.greeks.is_some())
        .map(|trade| (trade.price, trade.std_error))
        .chain([(report.total.price, report.total.std_error)]);
    for (&column, price) in columns.iter().zip(prices) {
        write(column, "price", "", price);
        for (section, row) in sections
            .iter()
            .flat_map(|section| section.rows.iter().map(move |row| (section, row)))
        {
            write(
                column,
                section.name,
                &row.label,
                (
                    row.of(&column.1.values),
                    column
                        .1
                        .greeks_std_error
                        .as_ref()
                        .map(|errors| row.of(errors)),
                ),
            );
        }
    }
    for (&total, section) in columns.last().into_iter().cycle().zip(sections) {
        for (row, hedge) in section.rows.iter().zip(hedges(section, report)) {
            write(
                total,
                &section.name.replace("par_delta", "hedge"),
                &row.label,
                (hedge.notional, hedge.std_error),
            );
        }
    }
    rows
}

fn chart(section: &Section, columns: &[Column]) -> Chart {
    let title = section
        .heading
        .trim_end_matches(" from")
        .trim_end_matches(" to")
        .trim_end_matches(" of");
    let mut rows = section.rows.clone();
    rows.sort_by(|a, b| a.time.total_cmp(&b.time));
    columns.iter().fold(
        Chart::new(
            title,
            Axis::linear("years"),
            Axis::linear("change of price"),
        ),
        |chart, (id, greeks)| {
            chart.line(
                *id,
                rows.iter()
                    .map(|row| (row.time, row.unit * row.of(&greeks.values))),
            )
        },
    )
}
