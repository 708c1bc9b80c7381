//! Correlation between forwards: its forms and its repair.

use ndarray::Array2;

use crate::error::{inconsistent, increasing, length, not_negative, positive};
use crate::reduction::{Factors, ROUNDING, eigen, interpolated, unit_rows};
use crate::{Error, Warning};

/// The most correlations that all pieces may hold together, which bounds their memory.
const MAX_ENTRIES: usize = 20_000_000;

/// The instantaneous correlation of the unfixed forwards. It is checked when the model is built.
#[derive(Clone, Debug, PartialEq)]
pub struct Correlation(Form);

#[derive(Clone, Debug, PartialEq)]
enum Form {
    Exponential {
        beta: f64,
        floor: f64,
    },
    Matrix(Array2<f64>),
    Piecewise {
        changes: Vec<f64>,
        pieces: Vec<Correlation>,
    },
}

/// A correlation matrix, and the time until which it holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Piece {
    pub until: f64,
    pub matrix: Array2<f64>,
}

impl Correlation {
    /// Whether the correlation decays exponentially with the time between two fixings, with or without a floor.
    pub fn is_exponential(&self) -> bool {
        matches!(self.0, Form::Exponential { .. })
    }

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

    /// From a row of angles for each unfixed forward, in radians, with one factor more than a row has. With one angle
    /// each, two forwards' correlation is the cosine of the difference of their angles.
    pub fn angles(angles: &Array2<f64>) -> Self {
        let loadings: Vec<_> = angles
            .rows()
            .into_iter()
            .map(crate::angles::loadings)
            .collect();
        let size = loadings.len();
        let matrix = Array2::from_shape_fn((size, size), |(i, j)| loadings[i].dot(&loadings[j]));
        Self::matrix(matrix)
    }

    /// The first piece until the first of the times `changes`, and so on; there is one piece more
    /// than there are changes. Each piece is repaired and reduced on its own.
    pub fn piecewise(changes: Vec<f64>, pieces: Vec<Self>) -> Self {
        Self(Form::Piecewise { changes, pieces })
    }

    /// Whether all forwards move together, as far as its form shows.
    pub(crate) fn is_perfect(&self) -> bool {
        matches!(
            self.0,
            Form::Exponential { beta: 0.0, .. } | Form::Exponential { floor: 1.0, .. }
        )
    }

    /// The checked, repaired and reduced matrix of each piece, for forwards with these fixings.
    pub(crate) fn resolve(
        &self,
        fixings: &[f64],
        factors: &Factors,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Piece>, Error> {
        let changes = self.changes();
        let pieces = self.pieces();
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
        for &time in changes {
            positive("changes", time)?;
        }
        let ends = changes.iter().copied().chain([f64::INFINITY]);
        let mut resolved = Vec::with_capacity(pieces.len());
        for (until, piece) in ends.zip(pieces) {
            let matrix = piece.reduced_matrix(fixings, factors, warnings)?;
            resolved.push(Piece { until, matrix });
        }
        Ok(resolved)
    }

    /// The rate of decay, if the correlation is exponential.
    pub(crate) fn beta(&self) -> Option<f64> {
        match self.0 {
            Form::Exponential { beta, .. } => Some(beta),
            _ => None,
        }
    }

    /// The correlation of distant forwards, if the correlation is exponential.
    pub(crate) fn floor(&self) -> Option<f64> {
        match self.0 {
            Form::Exponential { floor, .. } => Some(floor),
            _ => None,
        }
    }

    /// The correlation with a higher `beta` and `floor`. A matrix has neither, nor has a piecewise correlation. For
    /// those, `floor_bump` is the share of the way to perfect correlation by which every entry moves.
    pub(crate) fn moved(&self, beta_bump: f64, floor_bump: f64) -> Self {
        match &self.0 {
            Form::Exponential { beta, floor } => {
                Self::exponential_with_floor(beta + beta_bump, floor + floor_bump)
            }
            Form::Matrix(matrix) => {
                Self::matrix(matrix.mapv(|entry| entry + floor_bump * (1.0 - entry)))
            }
            Form::Piecewise { changes, pieces } => {
                let moved = |piece: &Self| {
                    let distance_to_one = piece.floor().map_or(1.0, |floor| 1.0 - floor);
                    piece.moved(0.0, floor_bump * distance_to_one)
                };
                Self::piecewise(changes.clone(), pieces.iter().map(moved).collect())
            }
        }
    }

    /// The times at which one piece gives way to the next.
    fn changes(&self) -> &[f64] {
        match &self.0 {
            Form::Piecewise { changes, .. } => changes,
            _ => &[],
        }
    }

    /// The pieces in order of time. A correlation that never changes is its only piece.
    fn pieces(&self) -> &[Self] {
        match &self.0 {
            Form::Piecewise { pieces, .. } => pieces,
            _ => std::slice::from_ref(self),
        }
    }

    /// Whether the reduction to these factors depends on which forwards take part.
    pub(crate) fn is_reduced_formula(&self, factors: &Factors) -> bool {
        let is_formula = |piece: &Self| piece.is_exponential() && !piece.is_perfect();
        factors.count > 1
            && factors.count < Factors::FULL_RANK
            && self.pieces().iter().any(is_formula)
    }

    /// The matrices for forwards with other `fixings`, given the `known_pieces` at the `known_fixings`. A formula is
    /// evaluated afresh, unless it was reduced once for all trades. Any other matrix is interpolated.
    pub(crate) fn on_fixings(
        &self,
        known_fixings: &[f64],
        known_pieces: &[Piece],
        fixings: &[f64],
        factors: &Factors,
    ) -> Result<Vec<Piece>, Error> {
        let evaluates_formulas = factors.has_open_horizon || factors.count >= known_fixings.len();
        let mut resolved = Vec::with_capacity(known_pieces.len());
        for (piece, known) in self.pieces().iter().zip(known_pieces) {
            let matrix = if piece.is_exponential() && evaluates_formulas {
                piece.reduced_matrix(fixings, factors, &mut Vec::new())?
            } else {
                interpolated(&known.matrix, known_fixings, fixings)
            };
            resolved.push(Piece {
                until: known.until,
                matrix,
            });
        }
        Ok(resolved)
    }

    /// The checked, repaired and reduced matrix of a single piece.
    fn reduced_matrix(
        &self,
        fixings: &[f64],
        factors: &Factors,
        warnings: &mut Vec<Warning>,
    ) -> Result<Array2<f64>, Error> {
        match &self.0 {
            &Form::Exponential { beta, floor } => {
                not_negative("beta", beta)?;
                if !(-1.0..=1.0).contains(&floor) {
                    return Err(Error::OutOfRange {
                        name: "floor",
                        value: floor,
                        expected: "between -1 and 1",
                    });
                }
                if self.is_perfect() {
                    return Ok(Array2::ones((fixings.len(), fixings.len())));
                }
                factors.reduce_formula(fixings, |fixings| {
                    let matrix = exponential_matrix(beta, floor, fixings);
                    // Only a negative floor can make the matrix indefinite.
                    if floor >= 0.0 {
                        Ok(matrix)
                    } else {
                        repaired(matrix, warnings)
                    }
                })
            }
            Form::Matrix(matrix) => {
                let symmetric = checked(matrix, fixings.len())?;
                factors.reduce(repaired(symmetric, warnings)?)
            }
            Form::Piecewise { .. } => Err(inconsistent("pieces", "cannot themselves be piecewise")),
        }
    }
}

/// The matrix of floor + (1 − floor) exp(−β |T − U|), written so that its diagonal is exactly one.
fn exponential_matrix(beta: f64, floor: f64, fixings: &[f64]) -> Array2<f64> {
    Array2::from_shape_fn((fixings.len(), fixings.len()), |(i, j)| {
        let distance = (fixings[i] - fixings[j]).abs();
        1.0 + (1.0 - floor) * (-beta * distance).exp_m1()
    })
}

/// Checks a matrix's size and entries, and makes it exactly symmetric.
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
        let row = i + 1;
        let column = j + 1;
        let reason = format!("has {entry} in row {row}, column {column}, which {fault}");
        return Err(inconsistent("correlation", reason));
    }
    Ok((matrix + &matrix.t()) / 2.0)
}

/// The spectral repair of Rebonato and Jäckel: it drops any negative eigenvalues, and scales each forward back to unit
/// variance.
fn repaired(matrix: Array2<f64>, warnings: &mut Vec<Warning>) -> Result<Array2<f64>, Error> {
    let eigen = eigen(&matrix)?;
    let eigenvalue = eigen.values.last().copied().unwrap_or(0.0);
    if eigenvalue >= 0.0 {
        return Ok(matrix);
    }
    let root = unit_rows(eigen.root(matrix.nrows()))?;
    let repaired = root.dot(&root.t());
    if eigenvalue < -ROUNDING {
        let largest_change =
            (&repaired - &matrix).fold(0f64, |largest, change| largest.max(change.abs()));
        warnings.push(Warning::CorrelationRepaired {
            eigenvalue,
            largest_change,
        });
    }
    Ok(repaired)
}
