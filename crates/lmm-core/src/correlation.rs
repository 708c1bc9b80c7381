//! Correlation between forwards: its forms and its repair.

use ndarray::Array2;

use crate::error::{inconsistent, increasing, length, not_negative, positive};
use crate::reduction::{Factors, ROUNDING, eigen, interpolated, unit_rows};
use crate::{Error, Warning};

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
    /// Whether it decays exponentially with the time between two fixings, with or without a floor.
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

    /// From a row of angles for each unfixed forward, in radians, with one factor more than a row has. With one angle each,
    /// two forwards' correlation is the cosine of the difference.
    pub fn angles(angles: &Array2<f64>) -> Self {
        let loadings: Vec<_> = angles
            .rows()
            .into_iter()
            .map(crate::angles::loadings)
            .collect();
        Self::matrix(Array2::from_shape_fn(
            (loadings.len(), loadings.len()),
            |(i, j)| loadings[i].dot(&loadings[j]),
        ))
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

    /// Its matrices for forwards with these fixings.
    pub(crate) fn resolve(
        &self,
        fixings: &[f64],
        factors: &Factors,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Piece>, Error> {
        let (changes, pieces) = self.pieces();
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
        changes
            .iter()
            .try_for_each(|&time| positive("changes", time).map(drop))?;
        let ends = changes.iter().copied().chain([f64::INFINITY]);
        ends.zip(pieces)
            .map(|(until, piece)| {
                Ok(Piece {
                    until,
                    matrix: piece.usable(fixings, factors, warnings)?,
                })
            })
            .collect()
    }

    pub(crate) fn beta_and_floor(&self) -> Option<(f64, f64)> {
        if let Form::Exponential { beta, floor } = self.0 {
            Some((beta, floor))
        } else {
            None
        }
    }

    /// With so much more `beta` and `floor`. A matrix's floor is a share of the way to perfect correlation.
    pub(crate) fn moved(&self, more_beta: f64, more_floor: f64) -> Self {
        Self(match &self.0 {
            Form::Exponential { beta, floor } => Form::Exponential {
                beta: beta + more_beta,
                floor: floor + more_floor,
            },
            Form::Matrix(matrix) => Form::Matrix(matrix.mapv(|own| own + more_floor * (1.0 - own))),
            Form::Piecewise { changes, pieces } => {
                let moved = |piece: &Self| {
                    piece.moved(
                        0.0,
                        more_floor * piece.beta_and_floor().map_or(1.0, |own| 1.0 - own.1),
                    )
                };
                Form::Piecewise {
                    changes: changes.clone(),
                    pieces: pieces.iter().map(moved).collect(),
                }
            }
        })
    }

    fn pieces(&self) -> (&[f64], &[Self]) {
        match &self.0 {
            Form::Piecewise { changes, pieces } => (changes, pieces),
            _ => (&[], std::slice::from_ref(self)),
        }
    }

    /// Whether its reduction to these factors depends on which forwards take part.
    pub(crate) fn is_reduced_formula(&self, factors: &Factors) -> bool {
        let is_formula =
            |piece: &Self| matches!(piece.0, Form::Exponential { .. }) && !piece.is_perfect();
        factors.count > 1 && factors.count < usize::MAX && self.pieces().1.iter().any(is_formula)
    }

    /// Its matrices for other forwards, given those that it has at the fixings `known`. A formula is evaluated
    /// afresh, and a matrix is interpolated.
    pub(crate) fn on_fixings(
        &self,
        (known, resolved): (&[f64], &[Piece]),
        fixings: &[f64],
        factors: &Factors,
    ) -> Result<Vec<Piece>, Error> {
        let moved = |(piece, old): (&Self, &Piece)| {
            let matrix = match piece.0 {
                Form::Exponential { .. } if factors.is_open || factors.count >= known.len() => {
                    piece.usable(fixings, factors, &mut Vec::new())?
                }
                _ => interpolated(&old.matrix, known, fixings),
            };
            Ok(Piece {
                until: old.until,
                matrix,
            })
        };
        self.pieces().1.iter().zip(resolved).map(moved).collect()
    }

    fn usable(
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
                    let matrix = Array2::from_shape_fn((fixings.len(), fixings.len()), |(i, j)| {
                        1.0 + (1.0 - floor) * (-beta * (fixings[i] - fixings[j]).abs()).exp_m1()
                    });
                    if floor >= 0.0 {
                        Ok(matrix)
                    } else {
                        repaired(matrix, warnings)
                    }
                })
            }
            Form::Matrix(matrix) => {
                factors.reduce(repaired(checked(matrix, fixings.len())?, warnings)?)
            }
            Form::Piecewise { .. } => Err(inconsistent("pieces", "cannot themselves be piecewise")),
        }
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
            format!(
                "has {entry} in row {}, column {}, which {fault}",
                i + 1,
                j + 1
            ),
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
