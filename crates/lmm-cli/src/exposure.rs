//! `lmm exposure`.

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{ExposureFigures, ExposureOptions, ExposureReport, NettingSetReport};

use crate::arguments::Run;
use crate::output::{self, Files, ONE_BASIS_POINT, ONE_VOL_POINT, PER_CENT};
use crate::progress;
use crate::report::Section;

/// A book with more netting sets shows only their summary; --json and --csv have everything.
const MOST_SETS: usize = 4;
/// A netting set with more trades does not show their shares of CVA.
const MOST_TRADES: usize = 20;
/// No more netting sets than this are drawn.
const MOST_CHARTS: usize = 12;

/// A figure that has a value at each date.
struct Profile {
    /// The figure's name in JSON and CSV.
    key: &'static str,
    title: &'static str,
    values: fn(&ExposureFigures) -> &[f64],
}

/// A figure that has one value for a netting set.
struct Total {
    /// The figure's name in JSON and CSV.
    key: &'static str,
    title: &'static str,
    value: fn(&ExposureFigures) -> Option<f64>,
}

const PROFILES: [Profile; 5] = [
    Profile {
        key: "ee",
        title: "EE",
        values: |figures| &figures.ee,
    },
    Profile {
        key: "epe",
        title: "EPE",
        values: |figures| &figures.epe,
    },
    Profile {
        key: "ene",
        title: "ENE",
        values: |figures| &figures.ene,
    },
    Profile {
        key: "pfe",
        title: "PFE",
        values: |figures| &figures.pfe,
    },
    Profile {
        key: "effective_ee",
        title: "effective EE",
        values: |figures| &figures.effective_ee,
    },
];

const TOTALS: [Total; 4] = [
    Total {
        key: "cva",
        title: "CVA",
        value: |figures| Some(figures.cva),
    },
    Total {
        key: "dva",
        title: "DVA",
        value: |figures| Some(figures.dva),
    },
    Total {
        key: "eepe",
        title: "EEPE",
        value: |figures| Some(figures.eepe),
    },
    Total {
        key: "incremental_cva",
        title: "incremental CVA",
        value: |figures| figures.incremental_cva,
    },
];

/// One figure of a netting set, with its standard error.
#[derive(Clone, Copy)]
struct Estimate {
    value: f64,
    std_error: f64,
}

impl Estimate {
    fn of(set: &NettingSetReport, figure: impl Fn(&ExposureFigures) -> f64) -> Self {
        Self {
            value: figure(&set.values),
            std_error: figure(&set.std_error),
        }
    }
}

impl Profile {
    fn at(&self, set: &NettingSetReport, point: usize) -> Estimate {
        Estimate::of(set, |figures| (self.values)(figures)[point])
    }
}

impl Total {
    fn of(&self, set: &NettingSetReport) -> Option<Estimate> {
        Some(Estimate {
            value: (self.value)(&set.values)?,
            std_error: (self.value)(&set.std_error)?,
        })
    }
}

pub fn run(run: &Run, with_risk: bool, files: Files) -> anyhow::Result<()> {
    run.refuse_to_overwrite_inputs(&[files.plot, files.csv, files.report])?;
    let job = run.load()?;
    let mut options = ExposureOptions::default();
    if with_risk {
        options = options.with_cva_risk();
    }
    let report = lmm_pricer::exposure(&job, options, progress::bar())?;

    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save_csv(files.csv, || csv_rows(&report))?;
    let charts = || report.netting_sets.iter().take(MOST_CHARTS).map(chart);
    output::save_plot(files.plot, || Figure::new(charts()))?;
    crate::report::save(
        files.report,
        "Exposure",
        &report.warnings,
        job.source(),
        || {
            Ok(vec![
                Section::charts("Exposure profiles", charts())?,
                Section::text("Exposure, CVA and DVA", text(&report)),
            ])
        },
    )?;
    printed
}

fn text(report: &ExposureReport) -> String {
    let mut paragraphs = Vec::new();
    if report.netting_sets.len() <= MOST_SETS {
        for set in &report.netting_sets {
            paragraphs.push(profile_table(set));
            if (2..=MOST_TRADES).contains(&set.trades.len()) {
                paragraphs.push(cva_share_table(set));
            }
            if !report.cva_risk_inputs.is_empty() {
                paragraphs.push(cva_risk_table(report, set));
            }
        }
    }
    paragraphs.push(summary_table(&report.netting_sets));
    paragraphs.push(format!(
        "EE, EPE and ENE are discounted. PFE is the {:.1}% quantile, undiscounted, in the spot measure.\n\
         {} paths, and {} more for training",
        PER_CENT * report.quantile,
        report.paths,
        report.training_paths
    ));
    paragraphs.join("\n\n")
}

struct Row {
    label: String,
    estimates: Vec<Option<Estimate>>,
}

/// A table with a column of labels, and then two columns for each title: the figure and its standard error.
fn table(label_title: &str, titles: &[&str], rows: impl Iterator<Item = Row>) -> String {
    let rows: Vec<Row> = rows.collect();
    let estimates = rows.iter().flat_map(|row| row.estimates.iter().flatten());
    let decimals = output::decimals(estimates.map(|estimate| estimate.value));
    let mut header = vec![label_title];
    for &title in titles {
        header.extend([title, "±"]);
    }
    let cells = |row: Row| {
        let mut cells = vec![row.label];
        for estimate in row.estimates {
            cells.push(output::optional_fixed(
                estimate.map(|estimate| estimate.value),
                decimals,
            ));
            cells.push(output::optional_fixed(
                estimate.map(|estimate| estimate.std_error),
                decimals,
            ));
        }
        cells
    };
    output::table(&header, 1, rows.into_iter().map(cells))
}

/// A set's profiles, up to the first date from which it has no exposure.
fn profile_table(set: &NettingSetReport) -> String {
    let has_exposure = |&point: &usize| set.values.epe[point] + set.values.ene[point] > 0.0;
    let first_ended = (0..set.times.len())
        .rfind(has_exposure)
        .map_or(0, |last| last + 1);
    let rows = set
        .times
        .iter()
        .enumerate()
        .take(first_ended + 1)
        .map(|(point, time)| Row {
            label: format!("{time:.3}"),
            estimates: PROFILES
                .iter()
                .map(|profile| Some(profile.at(set, point)))
                .collect(),
        });
    let titles = PROFILES.map(|profile| profile.title);
    table(&format!("{}: years", set.id), &titles, rows)
}

fn cva_share_table(set: &NettingSetReport) -> String {
    let rows = set.trades.iter().enumerate().map(|(trade, id)| Row {
        label: id.clone(),
        estimates: vec![Some(Estimate::of(set, |figures| figures.cva_shares[trade]))],
    });
    table("trade", &["share of CVA"], rows)
}

fn cva_risk_table(report: &ExposureReport, set: &NettingSetReport) -> String {
    let rows = report
        .cva_risk_inputs
        .iter()
        .enumerate()
        .map(|(number, bucket)| {
            let is_delta = bucket.greek == "delta";
            let bump = if is_delta {
                ONE_BASIS_POINT
            } else {
                ONE_VOL_POINT
            };
            let name = if is_delta {
                "delta (+1bp)"
            } else {
                "vega (+1 vol point)"
            };
            Row {
                label: format!("{name} {}", bucket.name),
                estimates: vec![Some(Estimate::of(set, |figures| {
                    bump * figures.cva_risk[number]
                }))],
            }
        });
    table("CVA risk", &["change in CVA"], rows)
}

/// A row for each netting set, and a column for each total that any set has.
fn summary_table(sets: &[NettingSetReport]) -> String {
    let totals: Vec<&Total> = TOTALS
        .iter()
        .filter(|total| sets.iter().any(|set| (total.value)(&set.values).is_some()))
        .collect();
    let titles: Vec<&str> = totals.iter().map(|total| total.title).collect();
    let rows = sets.iter().map(|set| Row {
        label: set.id.clone(),
        estimates: totals.iter().map(|total| total.of(set)).collect(),
    });
    table("netting set", &titles, rows)
}

fn csv_rows(report: &ExposureReport) -> Vec<Vec<String>> {
    let mut rows = vec![output::csv_header(&[
        "netting_set",
        "figure",
        "at",
        "value",
        "std_error",
    ])];
    for set in &report.netting_sets {
        let mut add_row = |figure: &str, at: String, estimate: Estimate| {
            rows.push(vec![
                output::csv_text(&set.id),
                figure.to_owned(),
                at,
                estimate.value.to_string(),
                estimate.std_error.to_string(),
            ]);
        };
        for total in &TOTALS {
            if let Some(estimate) = total.of(set) {
                add_row(total.key, String::new(), estimate);
            }
        }
        for profile in &PROFILES {
            for (point, time) in set.times.iter().enumerate() {
                add_row(profile.key, time.to_string(), profile.at(set, point));
            }
        }
        for (trade, id) in set.trades.iter().enumerate() {
            let share = Estimate::of(set, |figures| figures.cva_shares[trade]);
            add_row("cva_share", output::csv_text(id), share);
        }
        for (number, bucket) in report.cva_risk_inputs.iter().enumerate() {
            let derivative = Estimate::of(set, |figures| figures.cva_risk[number]);
            add_row(
                &format!("cva_{}", bucket.greek),
                bucket.name.clone(),
                derivative,
            );
        }
    }
    rows
}

fn chart(set: &NettingSetReport) -> Chart {
    let points = |profile: &[f64], sign: f64| -> Vec<(f64, f64)> {
        set.times
            .iter()
            .zip(profile)
            .map(|(&time, exposure)| (time, sign * exposure))
            .collect()
    };
    Chart::new(&set.id, Axis::linear("years"), Axis::linear("exposure"))
        .band("PFE", points(&set.values.pfe, 1.0))
        .band("EPE", points(&set.values.epe, 1.0))
        .band("minus ENE", points(&set.values.ene, -1.0))
        .line("EE", points(&set.values.ee, 1.0))
}
