//! Correlation between forwards: its forms, its repair and its reduction to a few factors.

use lmm_math::linalg::{Eigen, scale_rows_to};
use ndarray::Array2;

use crate::error::{inconsistent, increasing, length, not_negative, positive};
use crate::{Error, Warning};

/// Entries that differ by less than this differ by rounding alone.
const ROUNDING: f64 = 1e-10;

const MAX_ENTRIES: usize = 20_000_000;

/// The instantaneous correlation of the unfixed forwards. It is checked when the model is built.
#[derive(Clone, Debug, PartialEq)]
pub struct Correlation(Form);

#[derive(Clone, Debug, PartialEq)]
enum Form {
    Exponential { beta: f64, floor: f64 },
    Matrix(Array2<f64>),
    Piecewise { changes: Vec<f64>, pieces: Vec<Correlation> },
}

/// How a correlation matrix is brought down to fewer factors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// Its first principal components, with each forward scaled back to its own variance.
    #[default]
    Principal,
    /// From there, toward the nearest matrix of that rank in the sum of squares (Pietersz and Groenen, 2004).
    Majorisation,
}

/// A correlation matrix, and the time until which it holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Piece {
    pub until: f64,
    pub matrix: Array2<f64>,
}

impl Correlation {
    /// All forwards move together: one factor.
    pub fn perfect() -> Self {
        Self::exponential(0.0)
    }

    /// exp(-`beta` |T - U|), for forwards that fix at T and U.
    pub fn exponential(beta: f64) -> Self {
        Self::exponential_with_floor(beta, 0.0)
    }

    /// `floor` + (1 - `floor`) exp(-`beta` |T - U|).
    pub fn exponential_with_floor(beta: f64, floor: f64) -> Self {
        Self(Form::Exponential { beta, floor })
    }

    /// A symmetric matrix with ones on its diagonal, and a row for each unfixed forward. One that
    /// is not positive semi-definite is repaired, with a [`Warning`].
    pub fn matrix(matrix: Array2<f64>) -> Self {
        Self(Form::Matrix(matrix))
    }

    /// The first piece until the first of the times `changes`, and so on; there is one piece more
    /// than there are changes. Each piece is repaired and reduced on its own.
    pub fn piecewise(changes: Vec<f64>, pieces: Vec<Self>) -> Self {
        Self(Form::Piecewise { changes, pieces })
    }

    /// Whether all forwards move together, as far as its form shows.
    pub(crate) fn is_perfect(&self) -> bool {
        matches!(self.0, Form::Exponential { beta: 0.0, .. } | Form::Exponential { floor: 1.0, .. })
    }

    pub(crate) fn resolve(
        &self,
        fixings: &[f64],
        rank: (usize, Reduction),
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Piece>, Error> {
        let (changes, pieces) = match &self.0 {
            Form::Piecewise { changes, pieces } => (changes.as_slice(), pieces.as_slice()),
            _ => (&[][..], std::slice::from_ref(self)),
        };
        length(
            "pieces",
            pieces.len(),
            changes.len() + 1,
            "stretch of time that the changes leave",
        )?;
        if pieces.len() * fixings.len().pow(2) > MAX_ENTRIES {
            return Err(inconsistent(
                "pieces",
                format!("come to more than the limit of {MAX_ENTRIES} correlations"),
            ));
        }
        increasing("changes", changes.iter().copied())?;
        changes.iter().try_for_each(|&time| positive("changes", time).map(drop))?;
        let ends = changes.iter().copied().chain([f64::INFINITY]);
        ends.zip(pieces)
            .map(|(until, piece)| {
                Ok(Piece { until, matrix: piece.usable(fixings, rank, warnings)? })
            })
            .collect()
    }

    fn usable(
        &self,
        fixings: &[f64],
        rank: (usize, Reduction),
        warnings: &mut Vec<Warning>,
    ) -> Result<Array2<f64>, Error> {
        let size = fixings.len();
        let matrix = match &self.0 {
            &Form::Exponential { beta, floor } => {
                not_negative("beta", beta)?;
                if !(-1.0..=1.0).contains(&floor) {
                    return Err(Error::OutOfRange {
                        name: "floor",
                        value: floor,
                        expected: "between -1 and 1",
                    });
                }
                let matrix = Array2::from_shape_fn((size, size), |(i, j)| {
                    1.0 + (1.0 - floor) * (-beta * (fixings[i] - fixings[j]).abs()).exp_m1()
                });
                if floor >= 0.0 { matrix } else { repaired(matrix, warnings)? }
            }
            Form::Matrix(matrix) => repaired(checked(matrix, size)?, warnings)?,
            Form::Piecewise { .. } => {
                return Err(inconsistent("pieces", "cannot themselves be piecewise"));
            }
        };
        let (factors, reduction) = rank;
        if factors >= size {
            return Ok(matrix);
        }
        let mut root = leading_root(&eigen(&matrix)?, factors)?;
        if reduction == Reduction::Majorisation {
            majorise(&mut root, &matrix)?;
        }
        Ok(root.dot(&root.t()))
    }
}

fn checked(matrix: &Array2<f64>, size: usize) -> Result<Array2<f64>, Error> {
    length("correlation", matrix.nrows(), size, "unfixed forward")?;
    length("correlation", matrix.ncols(), size, "unfixed forward")?;
    for ((i, j), &entry) in matrix.indexed_iter() {
        let fault = if entry.is_nan() || entry.abs() > 1.0 + ROUNDING {
            "is not between -1 and 1"
        } else if i == j && (entry - 1.0).abs() > ROUNDING {
            "should be 1"
        } else if (entry - matrix[[j, i]]).abs() > ROUNDING {
            "differs from its mirror image"
        } else {
            continue;
        };
        return Err(inconsistent(
            "correlation",
            format!("has {entry} in row {}, column {}, which {fault}", i + 1, j + 1),
        ));
    }
    Ok((matrix + &matrix.t()) / 2.0)
}

/// The spectral repair of Rebonato and Jäckel.
fn repaired(matrix: Array2<f64>, warnings: &mut Vec<Warning>) -> Result<Array2<f64>, Error> {
    let eigen = eigen(&matrix)?;
    let eigenvalue = eigen.values.last().copied().unwrap_or(0.0);
    if eigenvalue >= 0.0 {
        return Ok(matrix);
    }
    let root = leading_root(&eigen, matrix.nrows())?;
    let repaired = root.dot(&root.t());
    if eigenvalue < -ROUNDING {
        let largest_change =
            (&repaired - &matrix).fold(0f64, |largest, change| largest.max(change.abs()));
        warnings.push(Warning::CorrelationRepaired { eigenvalue, largest_change });
    }
    Ok(repaired)
}

/// The first principal components, each forward scaled back to unit variance.
fn leading_root(eigen: &Eigen, factors: usize) -> Result<Array2<f64>, Error> {
    let mut root = eigen.root(factors);
    if let Some(row) = root.rows().into_iter().position(|row| row.dot(&row) < ROUNDING) {
        let reason = format!(
            "= {factors} is too few for this correlation: none of them moves unfixed forward {}",
            row + 1
        );
        return Err(inconsistent("factors", reason));
    }
    scale_rows_to(&mut root, |_| 1.0);
    Ok(root)
}

/// Moves each row in turn to the minimum of a bound on the squared distance from the matrix, which
/// therefore never rises.
fn majorise(root: &mut Array2<f64>, matrix: &Array2<f64>) -> Result<(), Error> {
    const SETTLED: f64 = 1e-9;
    // Each sweep costs the square of the size.
    for _ in 0..(100_000_000 / matrix.len()).clamp(10, 5000) {
        let (mut gram, mut moved) = (root.t().dot(root), 0f64);
        let bound = eigen(&gram)?.values[0];
        for i in 0..root.nrows() {
            let old = root.row(i).to_owned();
            // The row's own terms in the last two parts cancel, since its length is one.
            let pull = &old * bound - gram.dot(&old) + matrix.row(i).dot(root);
            let new = &pull / pull.dot(&pull).sqrt();
            gram.indexed_iter_mut()
                .for_each(|((a, b), entry)| *entry += new[a] * new[b] - old[a] * old[b]);
            moved = moved.max((&new - &old).pow2().sum().sqrt());
            root.row_mut(i).assign(&new);
        }
        if moved < SETTLED {
            break;
        }
    }
    Ok(())
}

fn eigen(matrix: &Array2<f64>) -> Result<Eigen, Error> {
    Eigen::new(matrix.view()).map_err(|_| inconsistent("correlation", "has no eigenvalues"))
}
