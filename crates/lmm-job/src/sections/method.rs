//! `[method]`: the engine, and how to simulate.

use lmm_core::Tenor;
use lmm_market::Clock;
use lmm_mc::{
    Between, Construction, Factorisation, Generator, InverseNormal, Measure, Precision, Regressors,
    Scheme, Settings, Steps,
};
use lmm_pde::Solver;
use lmm_warnings::{Code, Warning};

use crate::input::{Field, Unit};
use crate::{Engine, Error};

/// Applies one key to the settings.
type Setter = fn(Settings, &Field) -> Result<Settings, Error>;

/// Chooses how the Greeks are computed.
type GreeksMethod = fn(Settings) -> Settings;

const SETTERS: &[(&str, Setter)] = &[
    ("scheme", |settings, field| {
        Ok(settings.with_scheme(scheme(field)?))
    }),
    ("steps", |settings, field| {
        Ok(settings.with_steps(steps(field)?))
    }),
    ("paths", |settings, field| {
        Ok(settings.with_paths(field.count()?))
    }),
    ("training_paths", |settings, field| {
        Ok(settings.with_training_paths(field.count()?))
    }),
    ("tolerance", |settings, field| {
        Ok(settings.with_tolerance(field.number(Unit::Decimal)?))
    }),
    ("precision", |settings, field| {
        let choices = [
            ("auto", None),
            ("single", Some(Precision::Single)),
            ("double", Some(Precision::Double)),
        ];
        Ok(match field.choice(&choices)? {
            Some(precision) => settings.with_precision(precision),
            None => settings,
        })
    }),
    ("controls", |settings, field| {
        Ok(if field.flag()? {
            settings.with_controls()
        } else {
            settings.without_controls()
        })
    }),
    ("upper_bound", |settings, field| {
        if field.is_word("quick") {
            return Ok(settings.with_quick_upper_bound());
        }
        match field.flag() {
            Ok(true) => Ok(settings.with_upper_bound()),
            Ok(false) => Ok(settings),
            Err(_) => Err(field.expected("true, false or \"quick\"")),
        }
    }),
    ("outer_paths", |settings, field| {
        Ok(settings.with_outer_paths(field.count()?))
    }),
    ("inner_paths", |settings, field| {
        Ok(settings.with_inner_paths(field.count()?))
    }),
    ("greeks", |settings, field| {
        let methods: [(&str, GreeksMethod); 3] = [
            ("auto", |settings| settings),
            ("bump", Settings::with_bumped_greeks),
            ("likelihood-ratio", Settings::with_likelihood_ratio_greeks),
        ];
        let apply = field.choice(&methods)?;
        Ok(apply(settings))
    }),
    ("regressors", |settings, field| {
        Ok(settings.with_regressors(field.choice(REGRESSORS)?))
    }),
    ("seed", |settings, field| {
        Ok(settings.with_seed(field.count()?))
    }),
    ("importance_sampling", |settings, field| {
        Ok(if field.flag()? {
            settings
        } else {
            settings.without_importance_sampling()
        })
    }),
    ("generator", |settings, field| {
        Ok(settings.with_generator(field.choice(GENERATORS)?))
    }),
    ("antithetic", |settings, field| {
        Ok(if field.flag()? {
            settings.with_antithetics()
        } else {
            settings
        })
    }),
    ("inverse_normal", |settings, field| {
        Ok(settings.with_inverse_normal(field.choice(INVERSES)?))
    }),
    ("construction", |settings, field| {
        Ok(settings.with_construction(construction(field)?))
    }),
    ("factorisation", |settings, field| {
        Ok(settings.with_factorisation(field.choice(FACTORISATIONS)?))
    }),
];

const REGRESSORS: &[(&str, Regressors)] = &[
    ("default", Regressors::Product),
    ("swap-value", Regressors::SwapValue),
    ("forwards", Regressors::Forwards),
];
const GENERATORS: &[(&str, Generator)] = &[
    ("sobol", Generator::Sobol),
    ("shifted-sobol", Generator::ShiftedSobol),
    ("xoshiro", Generator::Xoshiro),
    ("mersenne-twister", Generator::MersenneTwister),
];
const INVERSES: &[(&str, InverseNormal)] = &[
    ("precise", InverseNormal::Precise),
    ("beasley-springer-moro", InverseNormal::BeasleySpringerMoro),
];
const CONSTRUCTIONS: &[(&str, Construction)] = &[
    ("random-walk", Construction::RandomWalk),
    ("bridge", Construction::Bridge),
    ("spectral", Construction::Spectral),
];
const FACTORISATIONS: &[(&str, Factorisation)] = &[
    ("principal", Factorisation::Principal),
    ("cholesky", Factorisation::Cholesky),
];

const ENGINES: [Engine; 5] = [
    Engine::Auto,
    Engine::MonteCarlo,
    Engine::Analytic,
    Engine::Grid,
    Engine::Quadrature,
];
const GRID_KEYS: [&str; 3] = ["solver", "nodes", "time_steps"];

/// How a job is to be priced.
#[derive(Default)]
pub(crate) struct Method {
    pub engine: Engine,
    pub settings: Settings,
    pub grid_settings: lmm_pde::Settings,
    /// A warning for each key that the engine does not use.
    pub warnings: Vec<Warning>,
}

pub(crate) fn read(method: &Field, clock: &Clock, tenor: &Tenor) -> Result<Method, Error> {
    method.allow(&[&["engine"], &simulation_keys()[..], &GRID_KEYS].concat())?;
    let engines = ENGINES.map(|engine| (engine.name(), engine));
    let engine = method
        .optional("engine", |field| field.choice(&engines))?
        .unwrap_or_default();
    Ok(Method {
        engine,
        settings: simulation_settings(method, clock, tenor)?,
        grid_settings: grid_settings(method)?,
        warnings: unused_keys(method, engine),
    })
}

fn simulation_keys() -> Vec<&'static str> {
    SETTERS
        .iter()
        .map(|&(key, _)| key)
        .chain(["measure"])
        .collect()
}

/// A warning for each key of the section that the engine does not use.
fn unused_keys(method: &Field, engine: Engine) -> Vec<Warning> {
    let simulation_keys = simulation_keys();
    let used: &[&str] = match engine {
        Engine::Grid => &["scheme", "tolerance", "solver", "nodes", "time_steps"],
        Engine::Quadrature => &["scheme", "tolerance", "nodes"],
        Engine::Analytic => &[],
        _ => &simulation_keys,
    };
    let mut warnings = Vec::new();
    for key in simulation_keys.iter().chain(&GRID_KEYS) {
        if !used.contains(key) && method.get(key).is_some() {
            let message = format!("the {} engine does not use `{key}`", engine.name());
            warnings.push(Warning::new(Code::InputUnused, message));
        }
    }
    warnings
}

fn simulation_settings(method: &Field, clock: &Clock, tenor: &Tenor) -> Result<Settings, Error> {
    let mut settings = Settings::default();
    for (key, set) in SETTERS {
        if let Some(field) = method.get(key) {
            settings = set(settings, &field)?;
        }
    }
    if let Some(field) = method.get("measure") {
        settings = settings.with_measure(measure(&field, clock, tenor)?);
    }
    method.blame(settings.check())?;
    Ok(settings)
}

fn grid_settings(method: &Field) -> Result<lmm_pde::Settings, Error> {
    let mut settings = lmm_pde::Settings::default();
    if let Some(field) = method.get("tolerance") {
        settings = settings.with_tolerance(field.number(Unit::Decimal)?);
    }
    if let Some(field) = method.get("solver") {
        settings = settings.with_solver(field.choice(&[
            ("convolution", Solver::Convolution),
            ("explicit", Solver::Explicit),
            ("hopscotch", Solver::Hopscotch),
        ])?);
    }
    if let Some(field) = method.get("nodes") {
        settings = settings.with_nodes(field.count()?);
    }
    if let Some(field) = method.get("time_steps") {
        settings = settings.with_time_steps(field.count()?);
    }
    method.blame(settings.check())?;
    Ok(settings)
}

/// Reads a scheme: a name, or a table with the name as its `kind` and that scheme's settings.
fn scheme(field: &Field) -> Result<Scheme, Error> {
    let schemes = Scheme::all();
    let choices: Vec<_> = schemes
        .iter()
        .map(|scheme| (scheme.name(), scheme.clone()))
        .collect();
    if !field.is_table() {
        return field.choice(&choices);
    }
    let mut scheme = field.require("kind")?.choice(&choices)?;
    // These schemes share their names with the schemes in the rates themselves, and `log_rates` chooses them.
    let log_schemes = [
        Scheme::LogFrozen,
        Scheme::LogOrderHalf,
        Scheme::LogOrderThreeQuarters,
    ];
    if let Some(log_scheme) = log_schemes
        .into_iter()
        .find(|log_scheme| log_scheme.name() == scheme.name())
    {
        field.allow(&["kind", "log_rates"])?;
        let has_log_rates = field.optional("log_rates", Field::flag)? == Some(true);
        return Ok(if has_log_rates { log_scheme } else { scheme });
    }
    match &mut scheme {
        Scheme::Ppr {
            trapezoids,
            between,
        } => {
            field.allow(&["kind", "trapezoids", "between"])?;
            *trapezoids = field
                .optional("trapezoids", Field::count)?
                .unwrap_or(*trapezoids);
            *between = field.optional("between", read_between)?.unwrap_or(*between);
        }
        Scheme::Bridge { points, between } => {
            field.allow(&["kind", "points", "between"])?;
            *points = field.optional("points", Field::count)?.unwrap_or(*points);
            *between = field.optional("between", read_between)?.unwrap_or(*between);
        }
        Scheme::Cani { stride } => {
            field.allow(&["kind", "stride"])?;
            *stride = field.optional("stride", Field::count)?.unwrap_or(*stride);
        }
        Scheme::Gauss { points } => {
            field.allow(&["kind", "points"])?;
            *points = field.optional("points", Field::count)?.unwrap_or(*points);
        }
        _ => {
            field.allow(&["kind"])?;
        }
    }
    Ok(scheme)
}

fn read_between(field: &Field) -> Result<Between, Error> {
    let choices = [Between::Median, Between::Mean, Between::Integrated];
    field.choice(&choices.map(|between| (between.name(), between)))
}

fn measure(field: &Field, clock: &Clock, tenor: &Tenor) -> Result<Measure, Error> {
    if !field.is_table() {
        return field.choice(&[("spot", Measure::Spot), ("terminal", Measure::Terminal)]);
    }
    let when = field.allow(&["bond"])?.require("bond")?.when()?;
    let maturity = field.blame(clock.business_day(when))?;
    let measure = Measure::Bond(maturity.time);
    // This checks that the model has such a bond.
    field.blame(measure.numeraire(tenor))?;
    Ok(measure)
}

fn steps(field: &Field) -> Result<Steps, Error> {
    match field.as_text() {
        Some("fixings") => Ok(Steps::Fixings),
        _ => field
            .count()
            .map(Steps::Equal)
            .map_err(|_| field.expected("\"fixings\", or a number of steps")),
    }
}

fn construction(field: &Field) -> Result<Construction, Error> {
    if !field.is_table() {
        return field.choice(CONSTRUCTIONS);
    }
    let terms = field.allow(&["spectral"])?.require("spectral")?;
    match terms.count()? {
        0 => Err(terms.expected("one or more terms")),
        terms => Ok(Construction::TruncatedSpectral { terms }),
    }
}
