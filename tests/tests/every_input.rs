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

fn total(changed: Option<usize>) -> f64 {
    let mut parts = JOB.split('<');
    let mut text = parts.next().unwrap().to_owned();
    for (index, part) in parts.enumerate() {
        let (choice, rest) = part.split_once('>').unwrap();
        text += choice.split('|').nth(usize::from(changed == Some(index))).unwrap();
        text += rest;
    }
    price(&Job::from_toml(&text, ".").unwrap()).unwrap().total.price
}

#[test]
fn each_input_moves_the_price() {
    let base = total(None);
    for (index, choice) in JOB.split('<').skip(1).enumerate() {
        assert!((total(Some(index)) - base).abs() > 1e-13, "nothing depends on {choice}");
    }
}
