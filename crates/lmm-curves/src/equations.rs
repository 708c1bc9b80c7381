//! Each instrument's par rate as a function of the pillars' zero rates, with its derivatives.
//!
//! With P the curve that is being built, and D the discount curve or else P again,
//!
//! ```text
//! par rate = Σ size × (growth × P(from) / P(end) − 1) × D(payment) / annuity,   annuity = Σ accrual × D(payment)
//! ```
//!
//! Pillars are numbered with the curve's own first, and then those of any discount curve.

use lmm_core::Curve;
use lmm_dates::Date;
use nalgebra::{DMatrix, DVector};

use crate::flows::{Flows, KnownGrowth};

/// A date on one of the two curves. Under either interpolation its log discount factor is linear in the zero rates.
struct Node {
    /// Pairs of a pillar and the derivative of the log discount factor in that pillar's zero rate.
    slopes: Vec<(usize, f64)>,
    /// The discount factor, if the node lies on the given discount curve.
    given_discount: Option<f64>,
}

/// Pays `size` × (`growth` × P(`from`) / P(`end`) − 1). Its dates are indices of nodes.
struct Coupon {
    from: usize,
    end: usize,
    payment: usize,
    growth: f64,
    size: f64,
}

struct FixedPayment {
    node: usize,
    accrual: f64,
}

/// The cash flows from which one instrument's par rate follows.
struct ParRate {
    floating: Vec<Coupon>,
    fixed: Vec<FixedPayment>,
}

pub(crate) struct Equations {
    nodes: Vec<Node>,
    par_rate_formulas: Vec<ParRate>,
    pillars: usize,
    discount_pillars: usize,
}

/// Each instrument's par rate and annuity on one curve.
pub(crate) struct Evaluation {
    pub rates: DVector<f64>,
    pub annuities: Vec<f64>,
    /// The derivatives of the par rates in the zero rates, as `[pillar, instrument]`.
    pub slopes: DMatrix<f64>,
}

/// Collects the nodes that the instruments need, each only once.
struct NodeTable<'a> {
    today: Date,
    shape: &'a Curve,
    discount_curve: Option<&'a Curve>,
    first_day: Date,
    /// For each day from the first on, the index of its node on the curve that is being built.
    projection_indices: Vec<Option<u32>>,
    /// For each day from the first on, the index of its node on the discount curve. It is empty without such a curve.
    discount_indices: Vec<Option<u32>>,
    nodes: Vec<Node>,
}

impl<'a> NodeTable<'a> {
    fn new(
        today: Date,
        instruments: &[&Flows],
        shape: &'a Curve,
        discount_curve: Option<&'a Curve>,
    ) -> Self {
        let mut first_day = today;
        let mut last_day = today;
        for flows in instruments {
            first_day = flows
                .past
                .iter()
                .map(|known| known.until)
                .fold(first_day, Date::min)
                .min(flows.start());
            last_day = last_day.max(flows.pillar());
        }
        let days = last_day.days_since(first_day) as usize + 1;
        let discount_days = if discount_curve.is_some() { days } else { 0 };
        Self {
            today,
            shape,
            discount_curve,
            first_day,
            projection_indices: vec![None; days],
            discount_indices: vec![None; discount_days],
            nodes: Vec::new(),
        }
    }

    /// The index of a date's node on the curve that is being built.
    fn projection_node(&mut self, date: Date) -> usize {
        let day = date.days_since(self.first_day) as usize;
        let index = self.projection_indices[day].get_or_insert_with(|| {
            let slopes = self.shape.pillar_slopes(date.years_since(self.today));
            self.nodes.push(Node {
                slopes,
                given_discount: None,
            });
            self.nodes.len() as u32 - 1
        });
        *index as usize
    }

    /// The index of a date's node on the curve that discounts payments.
    fn payment_node(&mut self, date: Date) -> usize {
        let Some(discount_curve) = self.discount_curve else {
            return self.projection_node(date);
        };
        let day = date.days_since(self.first_day) as usize;
        let index = self.discount_indices[day].get_or_insert_with(|| {
            let time = date.years_since(self.today);
            let first_discount_pillar = self.shape.pillars().len();
            let mut slopes = discount_curve.pillar_slopes(time);
            for (pillar, _) in &mut slopes {
                *pillar += first_discount_pillar;
            }
            self.nodes.push(Node {
                slopes,
                given_discount: Some(discount_curve.discount(time)),
            });
            self.nodes.len() as u32 - 1
        });
        *index as usize
    }

    fn par_rate(&mut self, flows: &Flows) -> ParRate {
        let mut floating = Vec::with_capacity(flows.floating.periods().len());
        for (index, period) in flows.floating.periods().iter().enumerate() {
            let nothing_known = KnownGrowth {
                growth: 1.0,
                until: period.start,
            };
            let known = flows.past.get(index).unwrap_or(&nothing_known);
            floating.push(Coupon {
                from: self.projection_node(known.until),
                end: self.projection_node(period.end),
                payment: self.payment_node(period.payment),
                growth: known.growth,
                size: period.accrual / period.index_accrual,
            });
        }
        let fixed = flows
            .fixed
            .periods()
            .iter()
            .map(|period| FixedPayment {
                node: self.payment_node(period.payment),
                accrual: period.accrual,
            })
            .collect();
        ParRate { floating, fixed }
    }
}

impl Node {
    fn discount(&self, zeros: &DVector<f64>) -> f64 {
        if let Some(discount) = self.given_discount {
            return discount;
        }
        let log_discount: f64 = self
            .slopes
            .iter()
            .map(|&(pillar, slope)| slope * zeros[pillar])
            .sum();
        log_discount.exp()
    }

    /// Adds to a rate's derivatives in the zero rates, given its derivative in this node's log discount factor.
    #[inline]
    fn add_slopes(&self, in_log_discount: f64, in_zeros: &mut [f64]) {
        for &(pillar, slope) in &self.slopes {
            in_zeros[pillar] += in_log_discount * slope;
        }
    }
}

impl Equations {
    /// Prepares the formula of each instrument's par rate, so that the curve solver can evaluate it many times.
    ///
    /// Each date that the instruments need becomes one *node*, whose discount factor they share. `shape` gives the
    /// pillars and the interpolation of the curve that is being built, and its zero rates are not read.
    pub fn new(
        today: Date,
        instruments: &[&Flows],
        shape: &Curve,
        discount_curve: Option<&Curve>,
    ) -> Self {
        let mut table = NodeTable::new(today, instruments, shape, discount_curve);
        let par_rate_formulas = instruments
            .iter()
            .map(|flows| table.par_rate(flows))
            .collect();
        Self {
            nodes: table.nodes,
            par_rate_formulas,
            pillars: shape.pillars().len(),
            discount_pillars: discount_curve.map_or(0, |curve| curve.pillars().len()),
        }
    }

    /// The number of pillars of the curve that is being built.
    pub fn pillars(&self) -> usize {
        self.pillars
    }

    /// Evaluates every instrument on the curve with these zero rates.
    pub fn at(&self, zeros: &DVector<f64>) -> Evaluation {
        let discounts: Vec<f64> = self.nodes.iter().map(|node| node.discount(zeros)).collect();
        let pillar_count = self.pillars + self.discount_pillars;
        let count = self.par_rate_formulas.len();
        let mut rates = DVector::zeros(count);
        let mut annuities = Vec::with_capacity(count);
        let mut slopes = DMatrix::zeros(pillar_count, count);

        let columns = slopes.as_mut_slice().chunks_exact_mut(pillar_count);
        for (instrument, (legs, column)) in self.par_rate_formulas.iter().zip(columns).enumerate() {
            let annuity: f64 = legs
                .fixed
                .iter()
                .map(|payment| payment.accrual * discounts[payment.node])
                .sum();
            let mut par_rate = 0.0;
            for coupon in &legs.floating {
                let total_growth = coupon.growth * discounts[coupon.from] / discounts[coupon.end];
                let weight = coupon.size * discounts[coupon.payment] / annuity;
                let contribution = weight * (total_growth - 1.0);
                par_rate += contribution;
                self.nodes[coupon.from].add_slopes(weight * total_growth, column);
                self.nodes[coupon.end].add_slopes(-weight * total_growth, column);
                self.nodes[coupon.payment].add_slopes(contribution, column);
            }
            let in_annuity = -par_rate / annuity;
            for &FixedPayment { node, accrual } in &legs.fixed {
                self.nodes[node].add_slopes(in_annuity * accrual * discounts[node], column);
            }
            rates[instrument] = par_rate;
            annuities.push(annuity);
        }
        Evaluation {
            rates,
            annuities,
            slopes,
        }
    }
}
