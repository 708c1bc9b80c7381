//! Keyed risk as the lists that results save. Each list is a view of the factors of one kind.

use lmm_curves::Pillar;
use lmm_market::{CurveName, Market};
use lmm_risk::{Family, Figure, RiskFactor, Sensitivities};

use crate::{
    BucketName, GreeksReport, HedgeReport, InputsReport, InstrumentName, Job, KeyedRisk, Ladders,
    Report,
};

/// The prices, with each trade's lists, the book's lists, what those run over, and the hedge.
pub(crate) fn report(job: &Job, risk: KeyedRisk) -> Report {
    let mut report = risk.prices;
    for (trade, sensitivities) in report.trades.iter_mut().zip(risk.trades) {
        trade.greeks = Some(greeks(&sensitivities));
    }
    report.total.greeks = Some(greeks(&risk.total));
    report.inputs = Some(inputs(job, &risk.total));
    for position in lmm_risk::hedge(job.market(), &risk.total) {
        report.hedge.push(HedgeReport {
            curve: position.curve.to_string(),
            name: instrument_name(&position.pillar),
            notional: position.notional,
            std_error: position.std_error,
        });
    }
    report
}

fn greeks(sensitivities: &Sensitivities) -> GreeksReport {
    GreeksReport {
        greeks_method: sensitivities
            .method()
            .map_or("sum", |method| method.name())
            .to_owned(),
        values: ladders(sensitivities, |figure| Some(figure.value)).unwrap_or_default(),
        greeks_std_error: ladders(sensitivities, |figure| figure.std_error),
        smoothing_bias: ladders(sensitivities, |figure| figure.smoothing_bias),
    }
}

/// One part of each figure, sorted into lists; `None` if no figure has that part.
fn ladders(sensitivities: &Sensitivities, part: fn(Figure) -> Option<f64>) -> Option<Ladders> {
    let mut ladders: Option<Ladders> = None;
    for (factor, figure) in sensitivities.iter() {
        let Some(value) = part(figure) else { continue };
        let lists = ladders.get_or_insert_default();
        match factor {
            RiskFactor::Forward(_) => lists.delta.push(value),
            RiskFactor::Volatility(_) => lists.vega.push(value),
            RiskFactor::ZeroRate {
                curve: CurveName::Projection,
                ..
            } => lists.curve_delta.push(value),
            RiskFactor::ZeroRate {
                curve: CurveName::Discount,
                ..
            } => lists.discount_delta.push(value),
            RiskFactor::ParQuote {
                curve: CurveName::Projection,
                ..
            } => lists.par_delta.push(value),
            RiskFactor::ParQuote {
                curve: CurveName::Discount,
                ..
            } => lists.discount_par_delta.push(value),
            RiskFactor::Quote(_) => lists.quote_vega.push(value),
            RiskFactor::LocalQuote(_) => lists.local_vega.push(value),
            RiskFactor::Time => lists.theta = Some(value),
            RiskFactor::Bucket(..) | RiskFactor::Sum(_) => lists.buckets.push(value),
            RiskFactor::Parameter(_) => lists.parameters.push(value),
            RiskFactor::BucketGamma(_) => lists.bucket_gamma.push(value),
            RiskFactor::Gamma => lists.gamma = Some(value),
            _ => {}
        }
    }
    ladders
}

/// What each list runs over.
fn inputs(job: &Job, sensitivities: &Sensitivities) -> InputsReport {
    let market = job.market();
    let periods = job.model().tenor().periods();
    let pillar_time =
        |name: &CurveName, pillar: usize| market.named_curve(name)?.curve().pillars().nth(pillar);
    let instrument = |name: &CurveName, row: usize| {
        Some(instrument_name(
            &market.named_curve(name)?.quoted()?.pillars()[row],
        ))
    };

    let mut inputs = InputsReport::default();
    for (factor, _) in sensitivities.iter() {
        match factor {
            RiskFactor::Forward(period) => inputs.delta.push(periods[*period].start()),
            RiskFactor::Volatility(period) => inputs.vega.push(periods[*period].fixing()),
            RiskFactor::ZeroRate {
                curve: curve @ CurveName::Projection,
                pillar,
            } => inputs.curve_delta.extend(pillar_time(curve, *pillar)),
            RiskFactor::ZeroRate {
                curve: curve @ CurveName::Discount,
                pillar,
            } => inputs.discount_delta.extend(pillar_time(curve, *pillar)),
            RiskFactor::ParQuote {
                curve: curve @ CurveName::Projection,
                row,
            } => inputs.par_delta.extend(instrument(curve, *row)),
            RiskFactor::ParQuote {
                curve: curve @ CurveName::Discount,
                row,
            } => inputs.discount_par_delta.extend(instrument(curve, *row)),
            RiskFactor::Quote(id) => inputs
                .quote_vega
                .extend(market.volatility_quotes().name(*id)),
            RiskFactor::LocalQuote(_) => inputs.has_local_vega = true,
            RiskFactor::Time => inputs.has_theta = true,
            RiskFactor::Bucket(..) | RiskFactor::Sum(_) => {
                inputs.buckets.extend(bucket_name(market, factor))
            }
            RiskFactor::Parameter(name) => inputs.parameters.push((*name).to_owned()),
            RiskFactor::BucketGamma(bucket) => inputs.bucket_gamma.push(bucket.to_string()),
            _ => {}
        }
    }
    inputs
}

/// What results call a bucket, a sum or a par quote; `None` for any other factor.
pub(crate) fn bucket_name(market: &Market, factor: &RiskFactor) -> Option<BucketName> {
    let (family, name) = match factor {
        RiskFactor::Bucket(family, bucket) => (family.clone(), bucket.to_string()),
        RiskFactor::Sum(family) => (family.clone(), "sum".to_owned()),
        RiskFactor::ParQuote { curve, row } => {
            let name = instrument_name(&market.named_curve(curve)?.quoted()?.pillars()[*row]);
            (
                Family::ParQuotes(curve.clone()),
                format!("{} {}", name.instrument, name.tenor),
            )
        }
        _ => return None,
    };
    let list = match family {
        Family::Forwards => "delta",
        Family::Volatilities => "vega",
        Family::ZeroRates(CurveName::Discount) => "discount_delta",
        Family::ZeroRates(_) => "curve_delta",
        Family::ParQuotes(CurveName::Discount) => "discount_par_delta",
        Family::ParQuotes(_) => "par_delta",
        Family::Quotes => "quote_vega",
        Family::LocalQuotes => "local_vega",
        _ => return None,
    };
    Some(BucketName {
        greek: list.to_owned(),
        name,
    })
}

fn instrument_name(pillar: &Pillar) -> InstrumentName {
    let instrument = pillar.quote.instrument();
    InstrumentName {
        instrument: instrument.kind().to_owned(),
        tenor: instrument.term(),
        time: pillar.time,
        quote_per_rate: instrument.quote_per_rate(),
    }
}
