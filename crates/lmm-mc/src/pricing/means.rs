//! Turns the sums of a pricing into prices and profiles. The order of those sums is set out in `cash`.

use ndarray::{Array1, Array2, aview1};

use crate::pricing::book::Position;
use crate::pricing::cash::SUMS_PER_CHOICE;
use crate::pricing::concentration::{POWERS, largest_path};
use crate::pricing::controls::{controlled, martingale_unless_worse};
use crate::running::blocks::Blocks;

/// What a pricing gave.
pub(crate) struct Means {
    /// As `[position, replicate]`, on the trades' notionals and after their controls.
    pub prices: Array2<f64>,
    /// The value of 1 held today, in each replicate.
    pub cash: Vec<f64>,
    pub profiles: Vec<Profile>,
}

/// One position's means over all paths, on a notional of one.
pub(crate) struct Profile {
    /// Each payment's value today.
    pub payments: Vec<f64>,
    /// For each choice.
    pub exercises: Vec<ExerciseMeans>,
    /// For a trade that pays until it is exercised: its price in each replicate if it never is, on its notional.
    pub uncalled: Option<Array1<f64>>,
    /// The expected years until the principal is repaid.
    pub life: f64,
    /// How far the most extreme path moves the price, if a few paths carry much of it.
    pub largest_path: Option<f64>,
    /// With a martingale: the gap to its dual bound in each replicate, on the trade's notional.
    pub hindsight: Option<Array1<f64>>,
}

/// What one choice comes to over all paths.
pub(crate) struct ExerciseMeans {
    /// The value today of what exercise pays, on the paths that exercise.
    pub value: f64,
    pub probability: f64,
}

/// One position's sums, each as its mean in every replicate.
struct PositionRows {
    payments: Vec<Vec<f64>>,
    /// Each choice's exercise value and probability in turn.
    exercises: Vec<Vec<f64>>,
    uncalled: Vec<f64>,
    life: Vec<f64>,
    martingale: Vec<f64>,
    hindsight: Vec<f64>,
    powers: [Vec<f64>; POWERS],
    /// Each control's means less its exact price.
    control_errors: Vec<Array1<f64>>,
}

impl Means {
    /// Takes a pricing's sums from `rows`, each as its mean in every replicate.
    pub fn new(
        book: &[Position],
        blocks: &Blocks,
        rows: &mut impl Iterator<Item = Vec<f64>>,
    ) -> Self {
        let cash = rows.next().unwrap_or_default();
        let mut prices = Array2::zeros((book.len(), cash.len()));
        let mut profiles = Vec::new();
        for (position, mut price) in book.iter().zip(prices.rows_mut()) {
            let position_rows = PositionRows::take(position, rows);
            price.assign(&position_rows.price(position, cash.len(), blocks.paths()));
            profiles.push(position_rows.profile(position, mean(&cash), blocks.paths()));
        }
        Self {
            prices,
            cash,
            profiles,
        }
    }

    /// Adds a multiple of the same book's means on other paths.
    pub fn add(&mut self, weight: f64, other: &Self) {
        self.prices.scaled_add(weight, &other.prices);
        for (profile, other_profile) in self.profiles.iter_mut().zip(&other.profiles) {
            profile.add(weight, other_profile);
        }
    }
}

impl Profile {
    fn add(&mut self, weight: f64, other: &Self) {
        for (payment, other_payment) in self.payments.iter_mut().zip(&other.payments) {
            *payment += weight * other_payment;
        }
        for (exercise, other_exercise) in self.exercises.iter_mut().zip(&other.exercises) {
            exercise.value += weight * other_exercise.value;
            exercise.probability += weight * other_exercise.probability;
        }
        self.life += weight * other.life;
        if let (Some(uncalled), Some(other_uncalled)) = (&mut self.uncalled, &other.uncalled) {
            uncalled.scaled_add(weight, other_uncalled);
        }
    }
}

impl PositionRows {
    /// Takes a position's rows from the front of `rows`.
    fn take(position: &Position, rows: &mut impl Iterator<Item = Vec<f64>>) -> Self {
        let events = &position.events;
        let payments = rows.take(events.program.payments().len()).collect();
        let exercises = rows.take(SUMS_PER_CHOICE * events.choices()).collect();
        let mut next_row = || rows.next().unwrap_or_default();
        let uncalled = next_row();
        let life = next_row();
        let martingale = next_row();
        let hindsight = next_row();
        let powers = std::array::from_fn(|_| next_row());
        let control_errors = position
            .controls
            .iter()
            .zip(rows)
            .map(|(control, row)| &aview1(&row) - control.exact_price)
            .collect();
        Self {
            payments,
            exercises,
            uncalled,
            life,
            martingale,
            hindsight,
            powers,
            control_errors,
        }
    }

    /// Applies the controls to a value in each replicate, and puts it on the trade's notional.
    fn with_controls(&self, values: Array1<f64>, position: &Position, paths: u64) -> Array1<f64> {
        controlled(values, &self.control_errors, paths) * position.member.trade.notional()
    }

    /// The price in each replicate, on the trade's notional.
    fn price(&self, position: &Position, replicates: usize, paths: u64) -> Array1<f64> {
        let mut plain = Array1::<f64>::zeros(replicates);
        let exercise_values = self.exercises.iter().step_by(SUMS_PER_CHOICE);
        for row in self.payments.iter().chain(exercise_values) {
            plain += &aview1(row);
        }
        if position.martingale.is_none() {
            return self.with_controls(plain, position, paths);
        }
        let less_martingale = &plain - &aview1(&self.martingale);
        let with_martingale = self.with_controls(less_martingale, position, paths);
        let without_martingale = self.with_controls(plain, position, paths);
        martingale_unless_worse(with_martingale, without_martingale)
    }

    /// `mean_weight` is the mean of the paths' weights.
    fn profile(&self, position: &Position, mean_weight: f64, paths: u64) -> Profile {
        let pays_until_called = !self.payments.is_empty() && !self.exercises.is_empty();
        let uncalled = pays_until_called
            .then(|| self.with_controls(self.uncalled.clone().into(), position, paths));
        let has_martingale = position.martingale.is_some();
        let hindsight =
            has_martingale.then(|| &aview1(&self.hindsight) * position.member.trade.notional());
        let exercises = self
            .exercises
            .chunks(SUMS_PER_CHOICE)
            .map(|rows| ExerciseMeans {
                value: mean(&rows[0]),
                probability: mean(&rows[1]),
            })
            .collect();
        let moments = self.powers.each_ref().map(|row| mean(row));
        Profile {
            payments: self.payments.iter().map(|row| mean(row)).collect(),
            exercises,
            uncalled,
            life: mean(&self.life) / mean_weight,
            largest_path: largest_path(moments, paths),
            hindsight,
        }
    }
}

fn mean(replicates: &[f64]) -> f64 {
    replicates.iter().sum::<f64>() / replicates.len() as f64
}
