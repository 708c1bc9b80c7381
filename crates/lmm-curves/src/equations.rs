//! Each instrument's par rate as a function of the pillars' zero rates, with its derivatives.

use lmm_core::Curve;
use lmm_dates::Date;
use nalgebra::{DMatrix, DVector};

use crate::flows::Flows;

/// A date on one of the two curves. Under either interpolation its log discount factor is linear in the zero rates.
struct Node {
    /// Numbers after the curve's own pillars are those of the discount curve.
    slopes: Vec<(usize, f64)>,
    /// Its discount factor, if that lies on a curve which is given.
    given: Option<f64>,
}

/// Pays `size` × (`growth` × P(`from`) / P(`end`) − 1).
struct Coupon {
    from: usize,
    end: usize,
    payment: usize,
    growth: f64,
    size: f64,
}

struct ParRate {
    floating: Vec<Coupon>,
    /// Each payment's node and accrual.
    fixed: Vec<(usize, f64)>,
}

pub(crate) struct Equations {
    nodes: Vec<Node>,
    rates: Vec<ParRate>,
    pillars: usize,
    discount_pillars: usize,
}

pub(crate) struct Evaluation {
    pub rates: DVector<f64>,
    pub annuities: Vec<f64>,
    /// `[pillar, instrument]`, with the discount curve's pillars after the curve's own.
    pub slopes: DMatrix<f64>,
}

impl Equations {
    /// `shape` has the pillars and the interpolation; its values do not matter.
    pub fn new(
        today: Date,
        flows: &[&Flows],
        shape: &Curve,
        discount_curve: Option<&Curve>,
    ) -> Self {
        let (pillars, mut nodes) = (shape.pillars().len(), Vec::new());
        let known_from = flows
            .iter()
            .flat_map(|own| own.past.iter().map(|past| past.1).chain([own.start()]));
        let first = known_from.fold(today, Date::min);
        let days = flows
            .iter()
            .map(|own| own.pillar().days_since(first))
            .fold(0, i32::max) as usize;
        // For each day and curve, one more than its node's number.
        let mut numbers = vec![[0u32; 2]; days + 1];
        let mut node = |date: Date, is_payment: bool| {
            let (time, given) = (
                date.years_since(today),
                discount_curve.filter(|_| is_payment),
            );
            let number =
                &mut numbers[date.days_since(first) as usize][usize::from(given.is_some())];
            if *number == 0 {
                let mut slopes = given.unwrap_or(shape).pillar_slopes(time);
                slopes
                    .iter_mut()
                    .filter(|_| given.is_some())
                    .for_each(|slope| slope.0 += pillars);
                nodes.push(Node {
                    slopes,
                    given: given.map(|curve| curve.discount(time)),
                });
                *number = nodes.len() as u32;
            }
            *number as usize - 1
        };
        let par_rate = |own: &&Flows| {
            let coupon = |(number, period): (usize, &lmm_dates::AccrualPeriod)| {
                let (growth, from) = own.past.get(number).copied().unwrap_or((1.0, period.start));
                Coupon {
                    from: node(from, false),
                    end: node(period.end, false),
                    payment: node(period.payment, true),
                    growth,
                    size: period.accrual / period.index_accrual,
                }
            };
            let floating = own
                .floating
                .periods()
                .iter()
                .enumerate()
                .map(coupon)
                .collect();
            ParRate {
                floating,
                fixed: own
                    .fixed
                    .periods()
                    .iter()
                    .map(|period| (node(period.payment, true), period.accrual))
                    .collect(),
            }
        };
        let rates = flows.iter().map(par_rate).collect();
        Self {
            nodes,
            rates,
            pillars,
            discount_pillars: discount_curve.map_or(0, |curve| curve.pillars().len()),
        }
    }

    pub fn pillars(&self) -> usize {
        self.pillars
    }

    pub fn at(&self, zeros: &DVector<f64>) -> Evaluation {
        let own = |node: &Node| {
            node.slopes
                .iter()
                .map(|&(pillar, slope)| slope * zeros[pillar])
                .sum::<f64>()
                .exp()
        };
        let discounts: Vec<f64> = self
            .nodes
            .iter()
            .map(|node| node.given.unwrap_or_else(|| own(node)))
            .collect();
        let (height, count) = (self.pillars + self.discount_pillars, self.rates.len());
        let mut found = Evaluation {
            rates: DVector::zeros(count),
            annuities: Vec::with_capacity(count),
            slopes: DMatrix::zeros(height, count),
        };
        for (number, (rate, column)) in self
            .rates
            .iter()
            .zip(found.slopes.as_mut_slice().chunks_exact_mut(height))
            .enumerate()
        {
            let mut add = |node: usize, in_log: f64| {
                self.nodes[node]
                    .slopes
                    .iter()
                    .for_each(|&(pillar, slope)| column[pillar] += in_log * slope)
            };
            let annuity: f64 = rate
                .fixed
                .iter()
                .map(|&(node, accrual)| accrual * discounts[node])
                .sum();
            let mut par = 0.0;
            for coupon in &rate.floating {
                let grown = coupon.growth * discounts[coupon.from] / discounts[coupon.end];
                let weight = coupon.size * discounts[coupon.payment] / annuity;
                par += weight * (grown - 1.0);
                add(coupon.from, weight * grown);
                add(coupon.end, -weight * grown);
                add(coupon.payment, weight * (grown - 1.0));
            }
            rate.fixed
                .iter()
                .for_each(|&(node, accrual)| add(node, -par / annuity * accrual * discounts[node]));
            found.rates[number] = par;
            found.annuities.push(annuity);
        }
        found
    }
}
