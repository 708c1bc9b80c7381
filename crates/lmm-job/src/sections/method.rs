//! `[method]`: the engine, and how to simulate.

use lmm_core::Tenor;
use lmm_market::Clock;
use lmm_mc::{
    Between, Construction, Factorisation, Generator, InverseNormal, Measure, Regressors, Scheme,
    Settings, Steps,
};
use lmm_pde::Solver;
use lmm_warnings::{Code, Warning};

use crate::input::{Field, Unit};
use crate::{Engine, Error};

/// Applies one key to the settings.
type Setter = fn(Settings, &Field) -> Result<Settings, Error>;

type Choice = fn(Settings) -> Settings;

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
    ("controls", |settings, field| {
        Ok(if field.flag()? {
            settings.with_controls()
        } else {
            settings.without_controls()
        })
    }),
    ("upper_bound", |settings, field| {
        Ok(match field.flag() {
            _ if field.is_word("quick") => settings.with_quick_upper_bound(),
            Ok(true) => settings.with_upper_bound(),
            Ok(false) => settings,
            Err(_) => return Err(field.expected("true, false or \"quick\"")),
        })
    }),
    ("outer_paths", |settings, field| {
        Ok(settings.with_outer_paths(field.count()?))
    }),
    ("inner_paths", |settings, field| {
        Ok(settings.with_inner_paths(field.count()?))
    }),
    ("greeks", |settings, field| {
        let methods: [(&str, Choice); 3] = [
            ("auto", |own| own),
            ("bump", Settings::with_bumped_greeks),
            ("likelihood-ratio", Settings::with_likelihood_ratio_greeks),
        ];
        Ok(field.choice(&methods)?(settings))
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

const GRID_KEYS: [&str; 3] = ["solver", "nodes", "time_steps"];

/// How a job is to be priced.
#[derive(Default)]
pub(crate) struct Method {
    pub engine: Engine,
    pub settings: Settings,
    pub grid_settings: lmm_pde::Settings,
    /// One for each key that the engine does not use.
    pub warnings: Vec<Warning>,
}

pub(crate) fn read(method: &Field, clock: &Clock, tenor: &Tenor) -> Result<Method, Error> {
    let simulation_keys: Vec<&str> = SETTERS
        .iter()
        .map(|setter| setter.0)
        .chain(["measure"])
        .collect();
    method.allow(&[&["engine"], &simulation_keys[..], &GRID_KEYS].concat())?;
    let engines = [
        Engine::Auto,
        Engine::MonteCarlo,
        Engine::Analytic,
        Engine::Grid,
        Engine::Quadrature,
    ]
    .map(|engine| (engine.name(), engine));
    let engine = method
        .optional("engine", |field| field.choice(&engines))?
        .unwrap_or_default();
    let used: &[&str] = match engine {
        Engine::Grid => &["scheme", "tolerance", "solver", "nodes", "time_steps"],
        Engine::Quadrature => &["scheme", "tolerance", "nodes"],
        Engine::Analytic => &[],
        _ => &simulation_keys,
    };
    let unused = simulation_keys
        .iter()
        .chain(&GRID_KEYS)
        .filter(|key| !used.contains(key) && method.get(key).is_some());
    let warning = |key| {
        Warning::new(
            Code::InputUnused,
            format!("the {} engine does not use `{key}`", engine.name()),
        )
    };
    let warnings = unused.map(warning).collect();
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
    Ok(Method {
        engine,
        settings,
        grid_settings: grid_settings(method)?,
        warnings,
    })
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
    method.blame(settings.check()).map(|()| settings)
}

/// A name, or a table with the name as its `kind` and that scheme's settings.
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
    let in_logarithms = [
        Scheme::LogFrozen,
        Scheme::LogOrderHalf,
        Scheme::LogOrderThreeQuarters,
    ]
    .into_iter()
    .find(|own| own.name() == scheme.name());
    if let Some(in_logarithms) = in_logarithms {
        let is_wanted = field
            .allow(&["kind", "log_rates"])?
            .optional("log_rates", Field::flag)?
            == Some(true);
        return Ok(if is_wanted { in_logarithms } else { scheme });
    }
    let (key, count, between) = match &mut scheme {
        Scheme::Ppr {
            trapezoids,
            between,
        } => ("trapezoids", trapezoids, Some(between)),
        Scheme::Bridge { points, between } => ("points", points, Some(between)),
        Scheme::Cani { stride } => ("stride", stride, None),
        Scheme::Gauss { points } => ("points", points, None),
        _ => return field.allow(&["kind"]).map(|_| scheme),
    };
    field.allow(&["kind", key, "between"][..2 + usize::from(between.is_some())])?;
    *count = field.optional(key, Field::count)?.unwrap_or(*count);
    if let (Some(between), Some(field)) = (between, field.get("between")) {
        *between = field.choice(
            &[Between::Median, Between::Mean, Between::Integrated]
                .map(|between| (between.name(), between)),
        )?;
    }
    Ok(scheme)
}

fn measure(field: &Field, clock: &Clock, tenor: &Tenor) -> Result<Measure, Error> {
    if !field.is_table() {
        return field.choice(&[("spot", Measure::Spot), ("terminal", Measure::Terminal)]);
    }
    let when = field.allow(&["bond"])?.require("bond")?.when()?;
    let measure = Measure::Bond(field.blame(clock.business_day(when))?.time);
    field.blame(measure.numeraire(tenor)).map(|_| measure)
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
