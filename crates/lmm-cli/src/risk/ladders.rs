//! The ladders of a risk report, each with its title, its rows' labels and the bump to which it is scaled.

use lmm_pricer::{InputsReport, InstrumentName, Ladders, QuoteName};

use crate::output::{ONE_BASIS_POINT, ONE_VOL_POINT};

/// The bump of a model's parameter.
const PARAMETER_BUMP: f64 = 0.01;
/// One day, in years of ACT/365F.
const ONE_DAY: f64 = 1.0 / 365.0;
const FOR_ONE_BASIS_POINT: &str = "change in value for +1bp";
const BUCKET_TITLE: &str = "tenor bucket";

/// Picks one list of derivatives out of a trade's.
type List = fn(&Ladders) -> &[f64];

/// One kind of derivative, with a row for each input.
pub struct Ladder {
    /// The ladder's name in JSON and CSV.
    pub key: &'static str,
    pub title: &'static str,
    /// What the figures mean, such as "change in value for +1bp".
    pub meaning: &'static str,
    /// The title of the column of labels.
    pub label_title: &'static str,
    pub rows: Vec<Row>,
    pub sum: Option<Row>,
}

impl Ladder {
    pub fn heading(&self) -> String {
        format!("{} ({})", self.title, self.meaning)
    }

    pub fn rows_and_sum(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().chain(&self.sum)
    }
}

/// One input of a ladder.
pub struct Row {
    pub label: String,
    /// Where the row lies on a chart, if it has a time.
    pub time: Option<f64>,
    /// The move of the input to which a table scales the derivative. It is negative for a future, whose price falls as
    /// rates rise.
    bump: f64,
    list: List,
    position: usize,
}

impl Row {
    /// The row's entry in these lists, per unit of its input.
    pub fn per_unit(&self, lists: &Ladders) -> f64 {
        (self.list)(lists)[self.position]
    }

    /// The change in value for the row's bump.
    pub fn change(&self, derivatives: &Ladders) -> f64 {
        self.bump * self.per_unit(derivatives)
    }

    /// The standard error of the change in value for the row's bump.
    pub fn std_error(&self, std_errors: &Ladders) -> f64 {
        self.bump.abs() * self.per_unit(std_errors)
    }
}

/// What one derivative is taken in.
struct Input {
    label: String,
    time: Option<f64>,
    /// The move of the input that goes with a move of one in its rate.
    quote_per_rate: f64,
}

impl Input {
    fn named(name: impl Into<String>) -> Self {
        Self {
            label: name.into(),
            time: None,
            quote_per_rate: 1.0,
        }
    }

    fn at_time(&time: &f64) -> Self {
        Self {
            label: format!("{time:.3}"),
            time: Some(time),
            quote_per_rate: 1.0,
        }
    }

    fn instrument(name: &InstrumentName) -> Self {
        Self {
            label: format!("{} {}", name.instrument, name.tenor),
            time: Some(name.time),
            quote_per_rate: name.quote_per_rate,
        }
    }

    fn quote(quote: &QuoteName) -> Self {
        let mut label = format!("{} {:.3}", quote.kind, quote.expiry);
        if let Some(tenor) = quote.tenor {
            label += &format!(" into {tenor}");
        }
        if let Some(strike) = quote.strike {
            label += &format!(" at {strike}");
        }
        Self::named(label)
    }
}

/// How one list of derivatives is shown. The first four fields are those of its [`Ladder`].
struct Layout {
    key: &'static str,
    title: &'static str,
    meaning: &'static str,
    label_title: &'static str,
    bump: f64,
    list: List,
    inputs: Vec<Input>,
}

impl Layout {
    fn into_ladder(self, report_inputs: &InputsReport) -> Ladder {
        let rows = self
            .inputs
            .into_iter()
            .enumerate()
            .map(|(position, input)| Row {
                label: input.label,
                time: input.time,
                bump: self.bump * input.quote_per_rate,
                list: self.list,
                position,
            });
        Ladder {
            key: self.key,
            title: self.title,
            meaning: self.meaning,
            label_title: self.label_title,
            rows: rows.collect(),
            sum: bucket_rows(report_inputs, self.key, self.bump).pop(),
        }
    }
}

fn delta_and_vega_layouts(inputs: &InputsReport) -> Vec<Layout> {
    vec![
        Layout {
            key: "par_delta",
            title: "Par delta",
            meaning: FOR_ONE_BASIS_POINT,
            label_title: "instrument",
            bump: ONE_BASIS_POINT,
            list: |lists| &lists.par_delta,
            inputs: inputs.par_delta.iter().map(Input::instrument).collect(),
        },
        Layout {
            key: "discount_par_delta",
            title: "Discount curve par delta",
            meaning: FOR_ONE_BASIS_POINT,
            label_title: "instrument",
            bump: ONE_BASIS_POINT,
            list: |lists| &lists.discount_par_delta,
            inputs: inputs
                .discount_par_delta
                .iter()
                .map(Input::instrument)
                .collect(),
        },
        Layout {
            key: "delta",
            title: "Forward delta",
            meaning: FOR_ONE_BASIS_POINT,
            label_title: "start, years",
            bump: ONE_BASIS_POINT,
            list: |lists| &lists.delta,
            inputs: inputs.delta.iter().map(Input::at_time).collect(),
        },
        Layout {
            key: "vega",
            title: "Vega",
            meaning: "change in value for +1 point of model vol",
            label_title: "expiry, years",
            bump: ONE_VOL_POINT,
            list: |lists| &lists.vega,
            inputs: inputs.vega.iter().map(Input::at_time).collect(),
        },
        Layout {
            key: "curve_delta",
            title: "Zero-rate delta",
            meaning: FOR_ONE_BASIS_POINT,
            label_title: "pillar, years",
            bump: ONE_BASIS_POINT,
            list: |lists| &lists.curve_delta,
            inputs: inputs.curve_delta.iter().map(Input::at_time).collect(),
        },
        Layout {
            key: "discount_delta",
            title: "Discount curve zero-rate delta",
            meaning: FOR_ONE_BASIS_POINT,
            label_title: "pillar, years",
            bump: ONE_BASIS_POINT,
            list: |lists| &lists.discount_delta,
            inputs: inputs.discount_delta.iter().map(Input::at_time).collect(),
        },
    ]
}

/// The layouts of the risk that a flag adds. Those that were not asked for are left out, or have no inputs.
fn optional_layouts(inputs: &InputsReport, has_gamma: bool) -> Vec<Layout> {
    let quotes = || inputs.quote_vega.iter().map(Input::quote).collect();
    let mut layouts = vec![Layout {
        key: "quote_vega",
        title: "Market vega",
        meaning: "change in value for +1bp of the quote, after recalibration",
        label_title: "quote",
        bump: ONE_BASIS_POINT,
        list: |lists| &lists.quote_vega,
        inputs: quotes(),
    }];
    if inputs.has_local_vega {
        layouts.push(Layout {
            key: "local_vega",
            title: "Local vega",
            meaning: "change in value for +1bp of the quote, with the other swaptions held",
            label_title: "quote",
            bump: ONE_BASIS_POINT,
            list: |lists| &lists.local_vega,
            inputs: quotes(),
        });
    }
    layouts.push(Layout {
        key: "parameters",
        title: "Model parameter risk",
        meaning: "change in value for +0.01",
        label_title: "parameter",
        bump: PARAMETER_BUMP,
        list: |lists| &lists.parameters,
        inputs: inputs.parameters.iter().map(Input::named).collect(),
    });
    if inputs.has_theta {
        layouts.push(Layout {
            key: "theta",
            title: "Theta",
            meaning: "change in value over one day, with the forwards held",
            label_title: "horizon",
            bump: ONE_DAY,
            list: |lists| lists.theta.as_slice(),
            inputs: vec![Input::named("one day")],
        });
    }
    layouts.push(Layout {
        key: "bucket_gamma",
        title: "Bucketed gamma",
        meaning: "change in each bucket's delta for +1bp on all forwards",
        label_title: BUCKET_TITLE,
        bump: ONE_BASIS_POINT * ONE_BASIS_POINT,
        list: |lists| &lists.bucket_gamma,
        inputs: inputs.bucket_gamma.iter().map(Input::named).collect(),
    });
    if has_gamma {
        layouts.push(Layout {
            key: "gamma",
            title: "Gamma",
            meaning: "the second derivative for a parallel move of all forwards, per bp squared",
            label_title: "move",
            bump: ONE_BASIS_POINT * ONE_BASIS_POINT,
            list: |lists| lists.gamma.as_slice(),
            inputs: vec![Input::named("parallel")],
        });
    }
    layouts
}

/// The rows of one list's tenor buckets. The last row is the list's sum.
fn bucket_rows(inputs: &InputsReport, key: &str, bump: f64) -> Vec<Row> {
    let mut rows = Vec::new();
    for (position, bucket) in inputs.buckets.iter().enumerate() {
        if bucket.greek == key {
            rows.push(Row {
                label: bucket.name.clone(),
                time: None,
                bump,
                list: |lists| &lists.buckets,
                position,
            });
        }
    }
    rows
}

/// Every ladder, with a row for each of its inputs.
pub fn full(inputs: &InputsReport, has_gamma: bool) -> Vec<Ladder> {
    let mut layouts = delta_and_vega_layouts(inputs);
    layouts.extend(optional_layouts(inputs, has_gamma));
    layouts
        .into_iter()
        .filter(|layout| !layout.inputs.is_empty())
        .map(|layout| layout.into_ladder(inputs))
        .collect()
}

/// The ladders that are shown by default: par deltas where the curve has quotes, and otherwise tenor buckets.
pub fn short(inputs: &InputsReport, has_gamma: bool) -> Vec<Ladder> {
    let has_par_delta = !inputs.par_delta.is_empty();
    let shorten = |ladder: Ladder| match ladder.key {
        "delta" if !has_par_delta => Some(in_buckets(ladder, inputs)),
        "vega" => Some(in_buckets(ladder, inputs)),
        // Deltas in the forwards move both curves, but par deltas only one.
        "discount_delta" if has_par_delta && inputs.discount_par_delta.is_empty() => Some(ladder),
        "quote_vega" if inputs.has_local_vega => None,
        "delta" | "curve_delta" | "discount_delta" => None,
        _ => Some(ladder),
    };
    full(inputs, has_gamma)
        .into_iter()
        .filter_map(shorten)
        .collect()
}

/// The ladder with a row for each tenor bucket, in place of one for each period.
fn in_buckets(ladder: Ladder, inputs: &InputsReport) -> Ladder {
    let mut rows = bucket_rows(inputs, ladder.key, ladder.rows[0].bump);
    let sum = rows.pop();
    Ladder {
        label_title: BUCKET_TITLE,
        rows,
        sum,
        ..ladder
    }
}
