//! The least of a convex quadratic inside half-spaces, by Hildreth's (1957) ascent on one multiplier at a time.

use crate::auto::linear::{Matrix, Vector};

const MOST_SWEEPS: usize = 200;
/// In radii.
const TOLERANCE: f64 = 1e-7;

/// The points for which `normal . z <= room`.
#[derive(Clone)]
pub struct Cut {
    pub normal: Vector,
    pub room: f64,
}

/// The least point of `gradient . z + z . hessian z / 2`, and each cut's multiplier. Where the cuts leave no room,
/// the last ones are kept best.
pub fn minimize(gradient: &Vector, hessian: Matrix, cuts: &[Cut]) -> Option<(Vector, Vec<f64>)> {
    let factor = hessian.cholesky()?;
    let mut point = -factor.solve(gradient);
    let (mut prices, mut pushes) = (vec![0.0; cuts.len()], vec![None; cuts.len()]);
    for _ in 0..MOST_SWEEPS {
        let mut largest = 0.0f64;
        for ((cut, price), push) in cuts.iter().zip(&mut prices).zip(&mut pushes) {
            let excess = cut.normal.dot(&point) - cut.room;
            if (excess > 0.0 || *price > 0.0) && cut.normal.amax() > 0.0 {
                let push: &Vector = push.get_or_insert_with(|| factor.solve(&cut.normal));
                let change = (excess / cut.normal.dot(push)).max(-*price);
                *price += change;
                point.axpy(-change, push, 1.0);
                largest = largest.max(change.abs() * push.amax());
            }
        }
        if largest < TOLERANCE {
            break;
        }
    }
    point.iter().all(|z| z.is_finite()).then_some((point, prices))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The nearest point to (3, 3) with x + y <= 2 and x <= 0.5 is (0.5, 1.5), where both bind.
    #[test]
    fn it_finds_the_corner_and_its_prices() {
        let cut = |x: f64, y: f64, room: f64| Cut { normal: Vector::from_vec(vec![x, y]), room };
        let cuts = [cut(1.0, 1.0, 2.0), cut(1.0, 0.0, 0.5), cut(0.0, -1.0, 9.0)];
        let (point, prices) = minimize(&Vector::repeat(2, -3.0), Matrix::identity(2, 2), &cuts).unwrap();
        assert!((point - Vector::from_vec(vec![0.5, 1.5])).amax() < 1e-6);
        assert!((prices[0] - 1.5).abs() < 1e-6 && (prices[1] - 1.0).abs() < 1e-6 && prices[2] == 0.0);
    }
}
