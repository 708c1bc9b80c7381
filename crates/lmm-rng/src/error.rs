//! What can go wrong.

/// Why a generator could not be built, or could not draw.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// More dimensions than the direction numbers cover.
    #[error("Sobol points have at most {most} dimensions, not {0}", most = crate::Sobol::MAX_DIMENSIONS)]
    TooManyDimensions(usize),
    /// The sequence has no points left.
    #[error("the Sobol sequence ends after 2^32 points")]
    Exhausted,
    /// A buffer or a source of the wrong size.
    #[error("expected {expected} dimensions, found {found}")]
    #[non_exhaustive]
    WrongLength {
        /// The size that is needed.
        expected: usize,
        /// The size that was given.
        found: usize,
    },
    /// Times, factors or a correlation that describe no Brownian motion.
    #[error("{0}")]
    InvalidMotion(&'static str),
    /// Fewer than two replicates, or one that is not finite.
    #[error("an error estimate needs two or more replicates, all finite")]
    InvalidReplicates,
}

pub(crate) fn check_length(length: usize, expected: usize) -> Result<(), Error> {
    if length == expected {
        Ok(())
    } else {
        Err(Error::WrongLength {
            expected,
            found: length,
        })
    }
}
