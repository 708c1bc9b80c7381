//! `lmm exposure`.

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{BucketName, ExposureFigures, ExposureOptions, ExposureReport, NettingSetReport};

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
/// Times within this many years of each other are on the same day.
const SAME_DAY: f64 = 1e-3;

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

const TOTALS: [Total; 6] = [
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
        key: "fca",
        title: "FCA",
        value: |figures| has_funding(figures).then_some(figures.fca),
    },
    Total {
        key: "fba",
        title: "FBA",
        value: |figures| has_funding(figures).then_some(figures.fba),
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

fn has_funding(figures: &ExposureFigures) -> bool {
    figures.fca != 0.0 || figures.fba != 0.0
}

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
            std_error: (self.value)(&set.std_error).unwrap_or_default(),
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

/// The number of a set's reporting dates up to its end, with the first on which it has ended.
fn dates_to_end(set: &NettingSetReport) -> usize {
    let end = set.end.unwrap_or(f64::INFINITY);
    let before_end = set.times.partition_point(|&time| time < end - SAME_DAY);
    (before_end + 1).min(set.times.len())
}

fn profile_table(set: &NettingSetReport) -> String {
    let rows = (0..dates_to_end(set)).map(|point| Row {
        label: set
            .dates
            .get(point)
            .cloned()
            .unwrap_or_else(|| format!("{:.3}", set.times[point])),
        estimates: PROFILES
            .iter()
            .map(|profile| Some(profile.at(set, point)))
            .collect(),
    });
    let titles = PROFILES.map(|profile| profile.title);
    let unit = if set.dates.is_empty() {
        "years"
    } else {
        "date"
    };
    table(&format!("{}: {unit}", set.id), &titles, rows)
}

fn cva_share_table(set: &NettingSetReport) -> String {
    let rows = set.trades.iter().enumerate().map(|(trade, id)| Row {
        label: id.clone(),
        estimates: vec![Some(Estimate::of(set, |figures| figures.cva_shares[trade]))],
    });
    table("trade", &["share of CVA"], rows)
}

/// Each derivative of a set's CVA, with what it is taken in.
fn cva_derivatives<'a>(
    report: &'a ExposureReport,
    set: &'a NettingSetReport,
) -> Vec<(&'a BucketName, Estimate)> {
    let mut derivatives = Vec::new();
    for (number, input) in report.cva_risk_inputs.iter().enumerate() {
        derivatives.push((input, Estimate::of(set, |figures| figures.cva_risk[number])));
    }
    for (number, input) in set.cva_credit_inputs.iter().enumerate() {
        derivatives.push((
            input,
            Estimate::of(set, |figures| figures.cva_credit_delta[number]),
        ));
    }
    derivatives
}

/// The derivatives that are not zero, each for a desk's usual move.
fn cva_risk_table(report: &ExposureReport, set: &NettingSetReport) -> String {
    let mut rows = Vec::new();
    for (input, derivative) in cva_derivatives(report, set) {
        let (name, mut bump) = match input.greek.as_str() {
            "vega" => ("vega (+1 vol point)", ONE_VOL_POINT),
            "par_delta" => ("par delta (+1bp)", ONE_BASIS_POINT),
            "discount_par_delta" => ("discount curve par delta (+1bp)", ONE_BASIS_POINT),
            "cds" => ("CDS spread (+1bp)", ONE_BASIS_POINT),
            "hazard" => ("hazard rate (+1bp)", ONE_BASIS_POINT),
            _ => ("delta (+1bp)", ONE_BASIS_POINT),
        };
        // A future's quote is 100 less its rate in per cent.
        if input.name.starts_with("future") {
            bump *= -PER_CENT;
        }
        if derivative.value != 0.0 {
            let change = Estimate {
                value: bump * derivative.value,
                std_error: bump.abs() * derivative.std_error,
            };
            rows.push(Row {
                label: format!("{name} {}", input.name),
                estimates: vec![Some(change)],
            });
        }
    }
    table("CVA risk", &["change in CVA"], rows.into_iter())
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
        for (input, derivative) in cva_derivatives(report, set) {
            add_row(
                &format!("cva_{}", input.greek),
                output::csv_text(&input.name),
                derivative,
            );
        }
    }
    rows
}

/// A date in ISO form as its year, plus the share of that year that has passed.
fn calendar_year(date: &str) -> Option<f64> {
    let mut parts = date.split('-').map(|part| part.parse::<f64>().ok());
    let year = parts.next()??;
    let month = parts.next()??;
    let day = parts.next()??;
    Some(year + (month - 1.0) / 12.0 + (day - 1.0) / 365.0)
}

/// A set's profiles up to its end, by calendar year if the market has a date.
fn chart(set: &NettingSetReport) -> Chart {
    let calendar_years: Vec<f64> = set
        .dates
        .iter()
        .filter_map(|date| calendar_year(date))
        .collect();
    let (label, positions) = if calendar_years.is_empty() {
        ("years", &set.times)
    } else {
        ("year", &calendar_years)
    };
    let points = |profile: &[f64], sign: f64| -> Vec<(f64, f64)> {
        let to_end = positions.iter().zip(profile).take(dates_to_end(set));
        to_end
            .map(|(&position, exposure)| (position, sign * exposure))
            .collect()
    };
    Chart::new(&set.id, Axis::linear(label), Axis::linear("exposure"))
        .band("PFE", points(&set.values.pfe, 1.0))
        .band("EPE", points(&set.values.epe, 1.0))
        .band("minus ENE", points(&set.values.ene, -1.0))
        .line("EE", points(&set.values.ee, 1.0))
}
