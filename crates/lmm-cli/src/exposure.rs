//! `lmm exposure`.

use std::path::Path;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{ExposureFigures, ExposureReport, NettingSetReport};

use crate::arguments::Run;
use crate::output::BASIS_POINTS;
use crate::report::Section;
use crate::{output, progress};

/// More netting sets show only their summary, and more trades no shares; --json and --csv have it all.
const MOST_SETS: usize = 4;
const MOST_TRADES: usize = 20;
const MOST_CHARTS: usize = 12;

type Profile = fn(&ExposureFigures) -> &[f64];
type Total = fn(&ExposureFigures) -> Option<f64>;

/// Each with its key in JSON, and its title.
const PROFILES: [(&str, &str, Profile); 5] = [
    ("ee", "EE", |own| &own.ee),
    ("epe", "EPE", |own| &own.epe),
    ("ene", "ENE", |own| &own.ene),
    ("pfe", "PFE", |own| &own.pfe),
    ("effective_ee", "effective EE", |own| &own.effective_ee),
];
const TOTALS: [(&str, &str, Total); 4] = [
    ("cva", "CVA", |own| Some(own.cva)),
    ("dva", "DVA", |own| Some(own.dva)),
    ("eepe", "EEPE", |own| Some(own.eepe)),
    ("incremental_cva", "incremental CVA", |own| {
        own.incremental_cva
    }),
];

pub fn run(
    run: &Run,
    with_risk: bool,
    [plot, csv, page]: [Option<&Path>; 3],
) -> anyhow::Result<()> {
    run.spare(&[plot, csv, page])?;
    let job = run.load()?;
    let plain = lmm_pricer::ExposureOptions::default();
    let options = if with_risk {
        plain.with_cva_risk()
    } else {
        plain
    };
    let report = lmm_pricer::exposure(&job, options, progress::bar())?;
    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save_csv(csv, || rows(&report))?;
    let charts = || report.netting_sets.iter().take(MOST_CHARTS).map(chart);
    output::save(plot, || Figure::new(charts()))?;
    crate::report::save(page, ("Exposure", &report.warnings), job.source(), || {
        Ok(vec![
            Section::charts("Profiles", charts())?,
            Section::text("Figures", text(&report)),
        ])
    })?;
    printed
}

/// Each row is a label, and for each title a figure with its standard error.
fn table(heading: &str, titles: &[&str], rows: Vec<(String, Vec<Option<[f64; 2]>>)>) -> String {
    let places = output::decimals(
        rows.iter()
            .flat_map(|row| row.1.iter().flatten().map(|figure| figure[0])),
    );
    let cells = |figure: Option<[f64; 2]>| {
        figure
            .map(|own| own.map(|own| output::fixed(own, places)))
            .unwrap_or_default()
    };
    let header: Vec<&str> = [heading]
        .into_iter()
        .chain(titles.iter().flat_map(|&title| [title, "±"]))
        .collect();
    output::table(
        &header,
        1,
        rows.into_iter().map(|(label, figures)| {
            [label]
                .into_iter()
                .chain(figures.into_iter().flat_map(cells))
                .collect()
        }),
    )
}

fn both(
    set: &NettingSetReport,
    figure: impl Fn(&ExposureFigures) -> Option<f64>,
) -> Option<[f64; 2]> {
    Some([figure(&set.values)?, figure(&set.std_error)?])
}

/// How many points of its profiles there are, up to the first from which nothing is left.
fn until_it_ends(set: &NettingSetReport) -> usize {
    let is_alive = |point: &usize| set.values.epe[*point] + set.values.ene[*point] > 0.0;
    (0..set.times.len())
        .rfind(is_alive)
        .map_or(1, |last| last + 2)
}

fn text(report: &ExposureReport) -> String {
    let (sets, mut tables) = (&report.netting_sets, Vec::new());
    for set in sets.iter().filter(|_| sets.len() <= MOST_SETS) {
        let point = |(number, time): (usize, &f64)| {
            (
                format!("{time:.3}"),
                PROFILES
                    .map(|own| both(set, |figures| Some(own.2(figures)[number])))
                    .to_vec(),
            )
        };
        tables.push(table(
            &format!("{}: years", set.id),
            &PROFILES.map(|own| own.1),
            set.times
                .iter()
                .enumerate()
                .take(until_it_ends(set))
                .map(point)
                .collect(),
        ));
        if (2..=MOST_TRADES).contains(&set.trades.len()) {
            let share = |(number, id): (usize, &String)| {
                (
                    id.clone(),
                    vec![both(set, |own| Some(own.cva_shares[number]))],
                )
            };
            tables.push(table(
                "trade",
                &["share of CVA"],
                set.trades.iter().enumerate().map(share).collect(),
            ));
        }
        let risk = report
            .cva_risk_inputs
            .iter()
            .enumerate()
            .map(|(number, bucket)| {
                let (unit, name) = if bucket.greek == "delta" {
                    (BASIS_POINTS.recip(), "1bp of the forwards")
                } else {
                    (0.01, "one point of the volatilities")
                };
                (
                    format!("{name} in {}", bucket.name),
                    vec![both(set, |own| Some(unit * own.cva_risk[number]))],
                )
            });
        tables.extend(
            (!report.cva_risk_inputs.is_empty())
                .then(|| table("for", &["change of CVA"], risk.collect())),
        );
    }
    let totals: Vec<_> = TOTALS
        .into_iter()
        .filter(|own| sets.iter().any(|set| own.2(&set.values).is_some()))
        .collect();
    let of_set = |set: &NettingSetReport| {
        (
            set.id.clone(),
            totals.iter().map(|own| both(set, own.2)).collect(),
        )
    };
    tables.push(table(
        "netting set",
        &totals.iter().map(|own| own.1).collect::<Vec<&str>>(),
        sets.iter().map(of_set).collect(),
    ));
    let (
        quantile,
        ExposureReport {
            paths,
            training_paths,
            ..
        },
    ) = (100.0 * report.quantile, report);
    tables.push(format!("EE, EPE and ENE are discounted. PFE is the {quantile:.1}% quantile, undiscounted, in the spot measure.\n{paths} paths, and {training_paths} more for training"));
    tables.join("\n\n")
}

fn rows(report: &ExposureReport) -> Vec<Vec<String>> {
    let mut rows = vec![
        ["netting_set", "figure", "at", "value", "std_error"]
            .map(str::to_owned)
            .to_vec(),
    ];
    for set in &report.netting_sets {
        let mut write = |name: &str, at: String, figure: Option<[f64; 2]>| {
            rows.extend(figure.map(|[value, error]| {
                vec![
                    output::as_text(&set.id),
                    name.to_owned(),
                    at,
                    value.to_string(),
                    error.to_string(),
                ]
            }));
        };
        TOTALS
            .iter()
            .for_each(|own| write(own.0, String::new(), both(set, own.2)));
        for (name, _, profile) in PROFILES {
            set.times.iter().enumerate().for_each(|(number, time)| {
                write(
                    name,
                    time.to_string(),
                    both(set, |own| Some(profile(own)[number])),
                )
            });
        }
        set.trades.iter().enumerate().for_each(|(number, id)| {
            write(
                "cva_share",
                output::as_text(id),
                both(set, |own| Some(own.cva_shares[number])),
            )
        });
        for (number, bucket) in report.cva_risk_inputs.iter().enumerate() {
            write(
                &format!("cva_{}", bucket.greek),
                bucket.name.clone(),
                both(set, |own| Some(own.cva_risk[number])),
            );
        }
    }
    rows
}

fn chart(set: &NettingSetReport) -> Chart {
    let points = |profile: &[f64], sign: f64| {
        set.times
            .iter()
            .zip(profile)
            .map(|(&time, own)| (time, sign * own))
            .collect::<Vec<_>>()
    };
    Chart::new(&set.id, Axis::linear("years"), Axis::linear("exposure"))
        .band("PFE", points(&set.values.pfe, 1.0))
        .band("EPE", points(&set.values.epe, 1.0))
        .band("minus ENE", points(&set.values.ene, -1.0))
        .line("EE", points(&set.values.ee, 1.0))
}
