//! Numbers that are allowed, but have far more often lost their per cent sign.

use lmm_warnings::{Code, Warning};

use crate::input::{Field, Unit};

/// A bare number this far above the curve is more likely in per cent.
const FAR_ABOVE: f64 = 0.15;
/// The same for one below this.
const LOW: f64 = -0.05;
/// The same for a spread of this size.
const WIDE: f64 = 0.1;

/// What a number is, which sets how large it may well be.
#[derive(Clone, Copy)]
enum Role {
    Level,
    /// A level that users also put out of reach on purpose.
    Limit,
    Spread,
    /// A coupon's constant part, which a negative gearing offsets.
    Fixed,
    Target,
}

const KEYS: [(&str, Role); 16] = [
    ("strike", Role::Level),
    ("trigger", Role::Limit),
    ("barrier", Role::Limit),
    ("margin", Role::Spread),
    ("spread", Role::Spread),
    ("accretion", Role::Level),
    ("target", Role::Target),
    ("coupon.fixed", Role::Fixed),
    ("coupon.floor", Role::Level),
    ("coupon.initial", Role::Level),
    ("coupon.ratchet", Role::Spread),
    ("coupon.sticky", Role::Spread),
    ("coupon.range.low", Role::Level),
    ("knock_out.below", Role::Level),
    ("knock_in.below", Role::Level),
    ("knock_in.above", Role::Limit),
];

/// A strike of 0.5 beside a curve at 0.4% has lost its per cent sign.
pub(super) fn lost_per_cent_sign(entry: &Field, level: f64) -> Option<Warning> {
    let gearing = entry
        .numbers_under("coupon.gearing", Unit::Decimal)
        .into_iter()
        .fold(0.0, f64::min);
    let is_far = |rate: f64, scale: f64| !(LOW..scale * level.max(0.0) + FAR_ABOVE).contains(&rate);
    let is_odd = |role: Role, number: f64| match role {
        Role::Level => is_far(number, 1.0),
        Role::Limit => {
            is_far(number, 1.0) && number != 1.0 && (number / 100.0 - level).abs() < 0.02
        }
        Role::Spread => number.abs() >= WIDE && number != 1.0,
        Role::Fixed => number > 0.0 && is_far(number, 1.0 - gearing),
        Role::Target => number > 2.0,
    };
    // A number that states its unit is not plain, and so is passed over.
    KEYS.into_iter().find_map(|(key, role)| {
        let odd = entry
            .numbers_under(key, Unit::Plain)
            .into_iter()
            .find(|&own| is_odd(role, own))?;
        Some(Warning::new(
            Code::LostPerCentSign,
            format!(
                "its `{key}` is read as {}%; if it is in per cent, write \"{odd}%\"",
                (1e6 * odd).round() / 1e4
            ),
        ))
    })
}
