//! A move that the curves get as they are read.

use std::fmt;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct CurveMove {
    /// Whether par quotes move, or else the model's forwards.
    pub is_of_quotes: bool,
    /// By the time.
    pub size: Arc<dyn Fn(f64) -> f64 + Send + Sync + std::panic::RefUnwindSafe>,
}

impl PartialEq for CurveMove {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.size, &other.size)
    }
}

impl fmt::Debug for CurveMove {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CurveMove")
            .field("is_of_quotes", &self.is_of_quotes)
            .finish_non_exhaustive()
    }
}
