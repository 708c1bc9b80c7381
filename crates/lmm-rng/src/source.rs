//! What all generators share: points in batches, or one at a time.

use crate::error::check_length;
use crate::normal::{InverseNormal, Normals};
use crate::{Error, LANES, Lanes};

/// A sequence of points with a fixed number of coordinates.
pub trait Source {
    /// The number of coordinates of each point.
    fn dimensions(&self) -> usize;

    /// Writes the next [`LANES`] points, as `batch[coordinate][point]`, and returns their number.
    ///
    /// There are fewer points only where a Sobol sequence ends inside the batch; the lanes past
    /// its end then hold no points. Every later call gives [`Error::Exhausted`].
    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error>;

    /// Gives the source's points one at a time.
    fn points(self) -> Points<Self>
    where
        Self: Sized,
    {
        Points {
            batch: vec![Lanes::ZERO; self.dimensions()],
            unread_lanes: 0..0,
            source: self,
        }
    }

    /// Turns uniform coordinates into standard normal ones, by the default [`InverseNormal`].
    fn normals(self) -> Normals<Self>
    where
        Self: Sized,
    {
        Normals::new(self, InverseNormal::default())
    }

    /// Appends the coordinates of another source to each point.
    fn padded<P: Source>(self, padding: P) -> Padded<Self, P>
    where
        Self: Sized,
    {
        Padded {
            leading: self,
            padding,
        }
    }
}

impl<S: Source + ?Sized> Source for Box<S> {
    fn dimensions(&self) -> usize {
        (**self).dimensions()
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        (**self).fill_batch(batch)
    }
}

/// The points of a [`Source`] one at a time: into a slice, or as an iterator of vectors.
#[derive(Clone, Debug)]
pub struct Points<S> {
    source: S,
    batch: Vec<Lanes>,
    /// The lanes of the batch that hold points still to be given out.
    unread_lanes: std::ops::Range<usize>,
}

impl<S: Source> Points<S> {
    /// Writes the next point, without allocating.
    pub fn fill(&mut self, point: &mut [f64]) -> Result<(), Error> {
        check_length(point.len(), self.batch.len())?;
        if self.unread_lanes.is_empty() {
            let points = self.source.fill_batch(&mut self.batch)?;
            self.unread_lanes = 0..points.min(LANES);
        }
        let lane = self.unread_lanes.next().ok_or(Error::Exhausted)?;
        for (coordinate, row) in point.iter_mut().zip(&self.batch) {
            *coordinate = row[lane];
        }
        Ok(())
    }
}

impl<S: Source> Iterator for Points<S> {
    type Item = Vec<f64>;

    fn next(&mut self) -> Option<Vec<f64>> {
        let mut point = vec![0.0; self.batch.len()];
        self.fill(&mut point).ok()?;
        Some(point)
    }
}

/// The coordinates of one source, then those of another. See [`Source::padded`].
#[derive(Clone, Debug)]
pub struct Padded<S, P> {
    leading: S,
    padding: P,
}

impl<S: Source, P: Source> Source for Padded<S, P> {
    fn dimensions(&self) -> usize {
        self.leading
            .dimensions()
            .saturating_add(self.padding.dimensions())
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        check_length(batch.len(), self.dimensions())?;
        let (leading, padding) = batch.split_at_mut(self.leading.dimensions());
        let leading_points = self.leading.fill_batch(leading)?;
        let padding_points = self.padding.fill_batch(padding)?;
        Ok(leading_points.min(padding_points))
    }
}
