//! The interface that every scheme fills, the library's and yours.

use std::fmt::Debug;

use crate::{Error, Lanes, Step};

/// One batch of curves on its way through a step. Row `i` belongs to the step's forward `i`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch<'a, R = Lanes> {
    /// Each forward's rate + shift: at the step's start on entry, and at its end on return. A
    /// forward that fixes inside the step ends at its fixing.
    pub rates: &'a mut [R],
    /// An independent standard normal for each column of the step's root.
    pub normals: &'a [R],
    /// A row for each forward that is zero at a path's start, and is kept from step to step.
    pub memory: &'a mut [R],
    /// The working space that [`Stepper::scratch_rows`] asked for, with arbitrary contents.
    pub scratch: &'a mut [R],
    /// The step's mean stochastic variance, by whose root the normals are already scaled.
    pub(crate) variance: Option<&'a R>,
}

/// A scheme's tables for one step.
pub trait Stepper: Send + Sync {
    /// The rows of working space that [`Stepper::advance`] needs, so that it need not allocate.
    fn scratch_rows(&self) -> usize {
        0
    }

    /// Moves the batch from the step's start to its end.
    fn advance(&self, batch: Batch<'_>);

    /// Takes adjoints back through the step. Only the library's own schemes are ever asked to.
    fn reverse(&self, _: Reverse<'_>) {}
}

/// One batch of adjoints on its way back through a step.
#[derive(Debug)]
pub struct Reverse<'a> {
    /// The step's working space, as [`Stepper::advance`] left it.
    pub(crate) tape: &'a [Lanes],
    /// A price's derivative in each log rate, or in the rate itself if it is not lognormal. It is that at the step's end
    /// on entry, and that at the step's start on return.
    pub(crate) adjoints: &'a mut [Lanes],
    /// Each entry gains the price's derivative in the logarithm of one forward's volatility in this step, summed over
    /// the lanes.
    pub(crate) vegas: &'a mut [f64],
    /// Each entry gains the price's derivative in one forward's growth offset, summed over the lanes. For lognormal
    /// rates the caller derives that from the adjoints, and only a ceiling adds a correction here.
    pub(crate) offsets: &'a mut [f64],
    /// The step's mean stochastic variance, if the model has one.
    pub(crate) variance: Option<&'a Lanes>,
    /// Working space of three rows for each forward.
    pub(crate) scratch: &'a mut [Lanes],
}

/// A scheme from another crate, for [`Scheme::Custom`](crate::Scheme::Custom). [`Lanes`] has the
/// arithmetic of a number, so no vector code is needed.
///
/// ```
/// use lmm_drift::{Batch, CustomScheme, Error, Lanes, Step, Stepper};
///
/// /// Ignores the drift altogether.
/// #[derive(Debug)]
/// struct NoDrift;
/// struct Root(ndarray::Array2<f64>);
///
/// impl CustomScheme for NoDrift {
///     fn name(&self) -> &str {
///         "no-drift"
///     }
///
///     fn prepare(&self, step: &Step) -> Result<Box<dyn Stepper>, Error> {
///         Ok(Box::new(Root(step.root().to_owned())))
///     }
/// }
///
/// impl Stepper for Root {
///     fn advance(&self, batch: Batch) {
///         for (rate, row) in batch.rates.iter_mut().zip(self.0.rows()) {
///             let mut increment = Lanes::ZERO;
///             for (&normal, &loading) in batch.normals.iter().zip(row) {
///                 increment += normal * loading;
///             }
///             *rate *= (increment - 0.5 * row.dot(&row)).exp();
///         }
///     }
/// }
/// ```
pub trait CustomScheme: Debug + Send + Sync {
    /// The name in reports and errors.
    fn name(&self) -> &str;

    /// Whether the scheme is defined in the terminal measure alone.
    fn needs_terminal_measure(&self) -> bool {
        false
    }

    /// Computes what is the same on every path.
    fn prepare(&self, step: &Step<'_>) -> Result<Box<dyn Stepper>, Error>;
}
