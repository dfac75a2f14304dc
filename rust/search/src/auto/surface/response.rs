//! A fitted surface as a stand-in for the model: what it predicts, and where it is best.

use serde::{Deserialize, Serialize};

use super::region::Region;
use super::regression::{Basis, Fit, MOST_INTERACTING};
use crate::auto::cma::Cma;
use crate::auto::frame::{Frame, Matrix, Vector};
use crate::auto::lagrange::Lagrange;
use crate::context::Context;
use crate::leaders::Candidate;
use crate::sample::variance;

#[derive(Clone, Serialize, Deserialize)]
pub struct Response {
    pub region: Region,
    pub basis: Basis,
    pub fit: Fit,
}

impl Response {
    pub fn means(&self, coordinates: &Vector) -> Vector {
        self.fit.predict(&self.region.features(&self.basis, coordinates))
    }

    pub fn candidate(&self, context: &Context, frame: &Frame, point: Vec<f64>) -> Candidate {
        let means = self.means(&frame.coordinates(&point)).as_slice().to_vec();
        Candidate { point, score: context.score(&means), means }
    }

    /// The gradient and Hessian of a weighted sum of outputs in round coordinates, by differences across the region.
    pub fn derivatives(&self, weights: &Vector) -> (Vector, Matrix) {
        let size = self.region.centre.len();
        let value = |steps: &[(usize, f64)]| {
            let mut round = Vector::zeros(size);
            steps.iter().for_each(|&(axis, step)| round[axis] += step);
            let means = self.means(&self.region.at(&round));
            means
                .iter()
                .zip(weights)
                .filter(|&(_, &weight)| weight != 0.0)
                .map(|(mean, weight)| mean * weight)
                .sum::<f64>()
        };
        let gradient = Vector::from_fn(size, |axis, _| value(&[(axis, 0.5)]) - value(&[(axis, -0.5)]));
        let mut hessian = Matrix::zeros(size, size);
        for a in 0..size {
            for b in (0..=a).filter(|&b| b == a || size <= MOST_INTERACTING) {
                let corner = |x: f64, y: f64| value(&[(a, 0.35 * x), (b, 0.35 * y)]);
                hessian[(a, b)] =
                    (corner(1.0, 1.0) - corner(1.0, -1.0) - corner(-1.0, 1.0) + corner(-1.0, -1.0)) / 0.49;
                hessian[(b, a)] = hessian[(a, b)];
            }
        }
        (gradient, hessian)
    }

    /// The best allowed point within `reach` of the centre, each constraint being tightened by its margin.
    ///
    /// The objective may be any function of the means and the rules any test, so the search is CMA-ES again.
    pub fn best_point(
        &self,
        context: &mut Context,
        frame: &Frame,
        margins: &[f64],
        reach: f64,
        damping: f64,
    ) -> Vec<f64> {
        let (space, region, dimensions) = (context.space, &self.region, frame.dimensions());
        let terms_at = |context: &Context, point: &[f64]| -> Vec<f64> {
            let coordinates = frame.coordinates(point);
            let mut terms = context.terms(self.means(&coordinates).as_slice());
            terms.iter_mut().zip(margins).for_each(|(term, margin)| *term += margin);
            terms[0] += damping * region.round(&coordinates).norm_squared();
            terms
        };
        let mut best = frame.point(space, &region.centre);
        let terms = terms_at(context, &best);
        let mut best_score = context.score_by(|term| terms[term]);

        let (size, sigma) = (Cma::usual_size(dimensions) + 4, 0.5 * reach / (dimensions as f64).sqrt());
        let cma = Cma::new(region.centre.clone(), sigma, size, frame.bounds(space), frame.grain(space, &region.centre));
        let mut cma = cma.shaped(&region.shape);
        let settled = cma.deviations() * 2e-3;
        let mut lagrange = Lagrange::default();
        let constrained = margins.len() > 1 || context.task.has_rules;
        for _ in 0..(25 + 6 * dimensions) * if constrained { 2 } else { 1 } {
            let draws: Vec<Vector> = (0..size).map(|_| cma.draw(context.random)).collect();
            let (mut all_terms, mut trespasses) = (Vec::with_capacity(size), Vec::with_capacity(size));
            for draw in &draws {
                let mut point = frame.point(space, draw);
                let offset = frame.coordinates(&point) - &region.centre;
                let distance = region.round(&(&region.centre + &offset)).norm() / reach;
                if distance > 1.0 {
                    point = frame.point(space, &(&region.centre + offset / distance));
                }
                let breach = context.breach(&point);
                let terms = if breach > 0.0 { vec![f64::NAN; margins.len()] } else { terms_at(context, &point) };
                let score = context.score_by(|term| terms[term]);
                if score < best_score {
                    (best, best_score) = (point, score);
                }
                all_terms.push(terms);
                trespasses.push((breach, distance));
            }
            lagrange.adapt(&all_terms);
            let merits: Vec<f64> = all_terms.iter().map(|terms| lagrange.merit(terms)).collect();
            let spread = variance(merits.iter().copied().filter(|merit| merit.is_finite())).sqrt();
            let key = |index: usize| {
                let (breach, distance) = trespasses[index];
                [breach, merits[index] + spread * (distance - 1.0).max(0.0), distance]
            };
            let mut order: Vec<usize> = (0..size).collect();
            order.sort_by(|&a, &b| {
                let unequal = key(a).into_iter().zip(key(b)).map(|(a, b)| a.total_cmp(&b)).find(|order| order.is_ne());
                unequal.unwrap_or(std::cmp::Ordering::Equal)
            });
            cma.update(&order.iter().map(|&index| &draws[index]).collect::<Vec<_>>());
            if cma.deviations().iter().zip(&settled).all(|(deviation, settled)| deviation < settled) {
                break;
            }
        }
        best
    }
}
