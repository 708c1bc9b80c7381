//! `cargo xtask gaps`: the dual gap of every callable kind, in the smile fits to two real markets.

use std::path::Path;

use lmm_pricer::{Job, Source, price};

use crate::markdown;
use crate::setups::BP;

/// Every trade can be called once a year, from the end of this year on.
const FIRST_CALL: u32 = 2;
const MATURITIES_IN_YEARS: [u32; 2] = [10, 30];

/// A real market, with the level of rates around which its trades are struck.
struct Market {
    folder: &'static str,
    keys: &'static str,
    level: f64,
}

const MARKETS: [Market; 2] = [
    Market {
        folder: "usd-sofr-2024-03-19",
        keys: "date = 2024-03-19\nconvention = 'sofr'\nswaption_smiles = 'swaption_smiles.csv'",
        level: 0.04,
    },
    Market {
        folder: "eur-2016-02-05",
        keys: "date = 2016-02-05\nconvention = 'euribor-6m'\ndiscount_curve = 'curve_ois.csv'",
        level: 0.012,
    },
];

/// The name and the job keys of each kind of callable trade, struck around `level` and ending after `years`.
fn trades(level: f64, years: u32) -> Vec<(&'static str, String)> {
    let calls: Vec<String> = (FIRST_CALL..years)
        .map(|year| format!("'{year}Y'"))
        .collect();
    let periods = format!(
        "tenor = '{years}Y', frequency = '6M', exercise = [{}]",
        calls.join(", ")
    );
    let note = |keys: String| format!("kind = 'note', day_count = '30/360', {periods}, {keys}");
    let coupon = |keys: String| note(format!("coupon = {{ {keys} }}"));
    let bermudan = |side: &str| {
        format!(
            "kind = 'bermudan', start = '{FIRST_CALL}Y', end = '{years}Y', strike = {level}, side = '{side}'"
        )
    };
    let spread = "gearing = 4, index = { cms = 10, less = 2 }";
    vec![
        ("payer Bermudan", bermudan("payer")),
        ("receiver Bermudan", bermudan("receiver")),
        (
            "cancellable swap",
            format!(
                "kind = 'exotic-swap', {periods}, coupon = {{ fixed = {} }}",
                level - 0.005
            ),
        ),
        (
            "fixed-rate note",
            coupon(format!("fixed = {}", level + 0.005)),
        ),
        (
            "putable note",
            note(format!(
                "coupon = {{ fixed = {} }}, call_owner = 'holder'",
                level - 0.005
            )),
        ),
        (
            "zero-coupon note",
            note(format!("accretion = {}", level + 0.008)),
        ),
        (
            "capped floater",
            coupon(format!(
                "fixed = 0.005, gearing = 1, floor = 0, cap = {}",
                level + 0.015
            )),
        ),
        (
            "CMS note",
            coupon("gearing = 1, index = { cms = 10 }, floor = 0".to_owned()),
        ),
        (
            "steepener",
            coupon(format!(
                "fixed = {}, {spread}, floor = 0, cap = {}",
                level - 0.005,
                2.0 * level + 0.01
            )),
        ),
        (
            "inverse floater",
            coupon(format!(
                "fixed = {}, gearing = -1, floor = 0",
                2.0 * level + 0.005
            )),
        ),
        (
            "range accrual",
            coupon(format!(
                "fixed = {}, range = {{ low = 0, high = {} }}",
                level + 0.02,
                level + 0.015
            )),
        ),
        (
            "snowball",
            coupon(format!(
                "fixed = {level}, gearing = -1, snowball = 1, initial = {}, floor = 0",
                level + 0.01
            )),
        ),
    ]
}

/// Prints the table of the manual. `markets` is the folder that holds the markets.
pub fn run(markets: &Path) -> anyhow::Result<()> {
    let mut header = vec!["Trade".to_owned()];
    let mut rows: Vec<Vec<String>> = trades(0.0, MATURITIES_IN_YEARS[0])
        .into_iter()
        .map(|(name, _)| vec![name.to_owned()])
        .collect();
    for market in MARKETS {
        let folder = markets.join(market.folder);
        let sections = format!(
            "[market]\n{}\ncurve = 'curve.csv'\nswaptions = 'swaptions.csv'\ncaps = 'caps.csv'\n\
            [model]\nfactors = 3\n[calibration]\nsmile = true\nmin_expiry = '1Y'\nmax_end = '40Y'\n\
            [method]\nupper_bound = true\ninner_paths = 256\n",
            market.keys
        );
        let saved_model = fitted_model(&sections, &folder)?;
        let currency = market.folder[..3].to_uppercase();
        for years in MATURITIES_IN_YEARS {
            header.push(format!("{currency}, {years}Y"));
            for (row, (name, keys)) in rows.iter_mut().zip(trades(market.level, years)) {
                let text = format!("trade = [{{ id = '{name}', {keys} }}]\n{sections}");
                let job = Source::from_text(&text, &folder)
                    .with_model_text(&saved_model)
                    .job()?;
                let cell = gap_cell(&job)?;
                eprintln!("{}, {years}Y {name}: {cell}", market.folder);
                row.push(cell);
            }
        }
    }
    rows.insert(0, header);
    print!("{}", markdown::table(&rows));
    Ok(())
}

/// The saved text of a model that is fitted once for all the trades of a market.
fn fitted_model(sections: &str, folder: &Path) -> anyhow::Result<String> {
    // The bond only sets the horizon. The last swap rate of a 30-year note ends after 40 years.
    let text = format!("trade = [{{ id = 'horizon', kind = 'bond', end = '41Y' }}]\n{sections}");
    Ok(Source::from_text(&text, folder).calibration()?.fit()?.saved)
}

/// The upper bound less the lower bound of a job's one trade, with its standard error, in basis points.
fn gap_cell(job: &Job) -> anyhow::Result<String> {
    let trade = price(job)?.trades.remove(0);
    let gap = trade.upper.unwrap_or(f64::NAN) - trade.lower.unwrap_or(f64::NAN);
    let std_error = trade.gap_std_error.unwrap_or(f64::NAN);
    Ok(format!("{:.1} ± {:.1}", BP * gap, BP * std_error))
}
