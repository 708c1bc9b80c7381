//! Numbers that are allowed, but have far more often lost their per cent sign.

use lmm_warnings::{Code, Warning};

use crate::input::{Field, Unit};

/// A bare number this far above the curve is more likely in per cent.
const FAR_ABOVE: f64 = 0.15;
/// A bare rate below this is more likely in per cent.
const LOWEST_RATE: f64 = -0.05;
/// A bare spread of this size or more is more likely in per cent.
const WIDE_SPREAD: f64 = 0.1;
/// A bare target above this is more likely in per cent.
const HIGHEST_TARGET: f64 = 2.0;
/// A limit is suspect only if, read in per cent, it lies within this distance of the curve.
const NEAR_CURVE: f64 = 0.02;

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

/// A warning about the first number of an entry that seems to have lost its per cent sign, as a strike of 0.5 has
/// beside a curve at 0.4%. `level` is the curve's first forward rate.
pub(super) fn lost_per_cent_sign(entry: &Field, level: f64) -> Option<Warning> {
    let gearings = entry.numbers_under("coupon.gearing", Unit::Decimal);
    let negative_gearing = gearings.into_iter().fold(0.0, f64::min);
    let is_far = |rate: f64, multiple: f64| {
        let highest = multiple * level.max(0.0) + FAR_ABOVE;
        !(LOWEST_RATE..highest).contains(&rate)
    };
    // A limit or a spread of exactly one is taken as meant.
    let is_suspect = |role: Role, number: f64| match role {
        Role::Level => is_far(number, 1.0),
        Role::Limit => {
            is_far(number, 1.0) && number != 1.0 && (number / 100.0 - level).abs() < NEAR_CURVE
        }
        Role::Spread => number.abs() >= WIDE_SPREAD && number != 1.0,
        Role::Fixed => number > 0.0 && is_far(number, 1.0 - negative_gearing),
        Role::Target => number > HIGHEST_TARGET,
    };
    for (key, role) in KEYS {
        // A number that states its unit is not plain, and so is passed over.
        for number in entry.numbers_under(key, Unit::Plain) {
            if is_suspect(role, number) {
                let per_cent = (1e6 * number).round() / 1e4;
                let message = format!(
                    "its `{key}` is read as {per_cent}%; if it is in per cent, write \"{number}%\""
                );
                return Some(Warning::new(Code::LostPerCentSign, message));
            }
        }
    }
    None
}
