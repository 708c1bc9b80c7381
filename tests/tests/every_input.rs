//! No key is silently ignored: changing any one input moves the price.
#![cfg(test)]

use lmm_pricer::{Job, price};

/// Each `<a|b>` is a value and its alternative.
const JOB: &str = r#"
[market]
curve = { time = [<1|2>, 5], zero = [<0.03|0.031>, 0.04] }
discount_curve = { <forward|zero> = <0.03|0.029> }

[model]
period = <0.5|0.25>
horizon = 5
volatility = { kind = "abcd", a = <0.01|0.02>, b = <0.1|0.11>, c = <0.5|0.6>, d = <0.15|0.16> }
correlation = { kind = "piecewise", changes = [<1|2>], pieces = [{ kind = "exponential", beta = <0.1|0.2>, floor = <0.1|0.3> }, { kind = "exponential", beta = 0.3 }] }
factors = <3|2>
shift = <0.01|0.02>
dynamics = <"lognormal"|{ cev = 0.9 }>

[method]
engine = <"mc"|"auto">
measure = <"spot"|{ bond = 2 }>
steps = <2|"fixings">
paths = <1024|2048>
training_paths = <1024|2048>
seed = <1|2>
<|scheme = "ipc">
generator = <"xoshiro"|"mersenne-twister">
antithetic = <false|true>
inverse_normal = <"precise"|"beasley-springer-moro">
construction = <"bridge"|{ spectral = 1 }>
factorisation = <"principal"|"cholesky">

[[trade]]
id = "a"
kind = "bermudan"
start = 1
end = <4|5>
strike = <0.04|"atm">
side = <"payer"|"receiver">
exercise = [1, <2|3>]
notional = <1|2>

[[trade]]
id = "b"
kind = "trigger-swap"
start = <1|2>
end = 4
strike = 0.04
trigger = <0.05|0.06>

[[trade]]
id = "c"
kind = <"cap"|"floor">
start = 1
end = 3
strike = 0.03

[[trade]]
id = "d"
kind = "auto-cap"
start = 1
end = 4
strike = 0.03
trigger = <0.04|0.05>
count = <2|3>

[[trade]]
id = "f"
kind = "barrier-cap"
start = 1
end = 4
strike = 0.03
barrier = <0.05|0.06>
knock = <"out"|"in">

[[trade]]
id = "e"
kind = <"in-arrears"|"fra">
start = 1
end = 2
strike = 0.03
"#;

const DATED: &str = r#"
[market]
date = <2024-03-19|2024-03-20>
convention = <"euribor-6m"|"sofr">
curve = { date = [<2025-03-19|"2Y">, "5Y"], zero = [0.03, 0.04] }

[model]
<|period = "1M">
volatility = { kind = "flat", sigma = 0.2 }
correlation = { kind = "exponential", beta = 0.1 }

[method]
paths = 1024
training_paths = 1024
<|controls = false>

[[trade]]
id = "a"
kind = "bermudan"
start = <2024-12-31|"1Y">
tenor = <"39M"|"3Y">
strike = 0.04
margin = <0|0.001>
notice = <2|"1M">
<|stub = "long-last">
<|frequency = "1M">
<|day_count = "ACT/365F">
<|fixed_frequency = "6M">
<|fixed_day_count = "act/act">
<|payment_delay = 5>

[[trade]]
id = "b"
kind = "swaption"
start = "18M"
end = "3Y"
strike = [0.04, <0.04|0.05>]
notional = [1, <1|0.5>]
<|expiry = "1Y">
<|spot_lag = 3>

[[trade]]
id = "d"
kind = "bond"
end = 2025-05-05
<|calendar = "london">

[[trade]]
id = "e"
kind = "bond"
end = 2025-05-31
<|roll = "following">

[[trade]]
id = "c"
kind = "exotic-swap"
start = 2024-04-30
end = 2027-04-30
<|end_of_month = true>
<|fixing_lag = 10>
margin = <0|0.001>
target = <0.1|0.11>
callable_from = <"1Y"|"2Y">

[trade.coupon]
fixed = <0.01|0.011>
gearing = <3|4>
index = { cms = <2|3>, less = <0.5|1> }
snowball = <0.6|0.7>
initial = <0.03|0.04>
<sticky|ratchet> = <0.005|0.006>
floor = <0.035|0.036>
cap = <0.045|0.046>
range = { low = <0.03|0.031>, high = <0.06|0.07>, index = <"forward"|{ cms = 1 }> }
"#;

fn prices(job: &str, changed: Option<usize>) -> Vec<f64> {
    let mut parts = job.split('<');
    let mut text = parts.next().unwrap().to_owned();
    for (index, part) in parts.enumerate() {
        let (choice, rest) = part.split_once('>').unwrap();
        let (usual, alternative) = choice.split_once('|').unwrap();
        text += if changed == Some(index) {
            alternative
        } else {
            usual
        };
        text += rest;
    }
    price(&Job::from_text(&text, ".").unwrap())
        .unwrap()
        .trades
        .iter()
        .map(|trade| trade.price)
        .collect()
}

#[test]
fn each_input_moves_a_price() {
    for job in [JOB, DATED] {
        let base = prices(job, None);
        for (index, choice) in job.split('<').skip(1).enumerate() {
            let moved: f64 = prices(job, Some(index))
                .iter()
                .zip(&base)
                .map(|(new, old)| (new - old).abs())
                .sum();
            assert!(moved > 1e-13, "nothing depends on {choice}");
        }
    }
}
