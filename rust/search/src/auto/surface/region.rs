//! The ellipsoid in which a response surface is fitted and trusted.

use serde::{Deserialize, Serialize};

use super::regression::{Basis, MOST_INTERACTING};
use crate::auto::cma::{eigen, product, with_eigenvalues};
use crate::auto::frame::{Frame, Matrix, Vector};
use crate::random::Random;
use crate::space::Space;

/// Its points are `centre + shape * z` for z in the unit ball.
#[derive(Clone, Serialize, Deserialize)]
pub struct Region {
    pub centre: Vector,
    pub shape: Matrix,
    inverse: Matrix,
    half_widths: Vector,
    /// The least and greatest half-width of each axis.
    limits: [Vector; 2],
}

impl Region {
    pub fn new(space: &Space, frame: &Frame, centre: Vector, shape: Matrix) -> Self {
        let (identity, ones) = (Matrix::identity(centre.len(), centre.len()), Vector::repeat(centre.len(), 1.0));
        let limits = [ones.clone(), ones.clone()];
        let mut region =
            Self { centre: centre.clone(), shape: identity.clone(), inverse: identity, half_widths: ones, limits };
        region.move_to(space, frame, centre);
        region.set_shape(shape);
        region
    }

    pub fn move_to(&mut self, space: &Space, frame: &Frame, centre: Vector) {
        // A direction shares its length among all axes, and must still reach an integer's neighbours.
        let reach = (centre.len() as f64).sqrt();
        self.limits = [frame.grain(space, &centre) * (0.6 + 0.5 * reach), frame.extents(space) * (0.25 + 0.2 * reach)];
        self.centre = centre;
    }

    fn is_aligned(&self) -> bool {
        self.centre.len() > MOST_INTERACTING
    }

    fn set_shape(&mut self, shape: Matrix) {
        let widths = Vector::from_iterator(shape.nrows(), shape.row_iter().map(|row| row.norm().max(1e-200)));
        let unit = shape.map_with_location(|row, _, value| value / widths[row]);
        let size = widths.len();
        let correlation =
            if self.is_aligned() { Matrix::identity(size, size) } else { product(&unit, &unit.transpose()) };
        let Some((values, vectors)) = eigen(&correlation) else { return };
        let [least, greatest] = &self.limits;
        let half_widths = Vector::from_fn(size, |axis, _| widths[axis].min(greatest[axis]).max(least[axis]).max(1e-14));
        // Nor may it become thinner in any direction than the grid of the integers.
        let thinnest = least.component_div(&half_widths).max().powi(2).max(1e-10);
        let power = |exponent: f64| with_eigenvalues(&vectors, &values.map(|value| value.max(thinnest).powf(exponent)));
        self.shape = power(0.5).map_with_location(|row, _, value| value * half_widths[row]);
        self.inverse = power(-0.5).map_with_location(|_, column, value| value / half_widths[column]);
        self.half_widths = half_widths;
    }

    pub fn round(&self, coordinates: &Vector) -> Vector {
        &self.inverse * (coordinates - &self.centre)
    }

    pub fn at(&self, round: &Vector) -> Vector {
        &self.centre + &self.shape * round
    }

    pub fn features(&self, basis: &Basis, coordinates: &Vector) -> Vector {
        let offset = coordinates - &self.centre;
        basis.features(&(&self.inverse * &offset), &offset.component_div(&self.half_widths))
    }

    /// Whether every axis has shrunk to `tolerance` or to its least.
    pub fn has_closed(&self, tolerance: f64) -> bool {
        self.half_widths.iter().zip(&self.limits[0]).all(|(&width, &least)| width <= tolerance.max(least))
    }

    /// Unit directions at right angles: turned at random, unless the surface could not use that.
    pub fn directions(&self, along_axes: bool, random: &mut Random) -> Vec<Vector> {
        let size = self.centre.len();
        let mut directions: Vec<Vector> = Vec::with_capacity(size);
        for axis in 0..size {
            let mut direction = match along_axes || self.is_aligned() {
                true => Vector::from_fn(size, |other, _| f64::from(other == axis)),
                false => Vector::from_fn(size, |_, _| random.normal()),
            };
            for earlier in &directions {
                direction.axpy(-direction.dot(earlier), earlier, 1.0);
            }
            directions.push(direction.normalize());
        }
        directions
    }

    /// Scales the region by `factor`, by `stretch` more along the round direction `step`, and a part of the way
    /// towards the shape in which a function of this `hessian` would rise equally all round.
    ///
    /// Curvatures below `floor` count as equal: they are noise, or small beside the slope.
    pub fn adapt(&mut self, factor: f64, step: &Vector, stretch: f64, hessian: &Matrix, floor: f64) {
        let size = self.centre.len();
        let mut change = Matrix::identity(size, size);
        if let Some((values, vectors)) = eigen(hessian) {
            let logs = values.map(|value| (value.abs() + floor).max(1e-300).ln());
            let middle = logs.mean();
            change = with_eigenvalues(&vectors, &logs.map(|log| (0.2 * (middle - log)).clamp(-0.4, 0.4).exp()));
        }
        if let Some(direction) = step.try_normalize(1e-12) {
            let along = change.tr_mul(&direction);
            change.ger(stretch - 1.0, &direction, &along, 1.0);
        }
        self.set_shape(product(&self.shape, &change) * factor);
    }
}
