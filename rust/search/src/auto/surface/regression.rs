//! Polynomial response surfaces for all outputs at once, by Bayesian ridge regression.
//!
//! Terms come in groups, each with a prior variance that is chosen by marginal likelihood, so the data decide how much
//! curvature, interaction and asymmetry to believe. Points that shared replication numbers form a block with its own
//! intercept, which takes out the noise that they have in common.

use nalgebra::{Cholesky, Dyn};
use serde::{Deserialize, Serialize};

use crate::auto::frame::{Matrix, Vector};

/// Up to here every product of two coordinates is a term.
pub const MOST_INTERACTING: usize = 20;
const GROUPS: usize = 5;
/// Prior variances are powers of this, in units of the residual variance.
const BASE: f64 = 8.0;

/// Products of inputs. The inputs are a point in the region's round coordinates, then along the variables' own axes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Basis {
    dimensions: usize,
    terms: Vec<Term>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Term {
    /// The earlier term that this one multiplies, if any.
    parent: Option<usize>,
    input: usize,
    /// Zero for the linear terms, which have no prior.
    group: usize,
}

impl Basis {
    pub fn new(dimensions: usize) -> Self {
        let mut terms: Vec<Term> = (0..dimensions).map(|input| Term { parent: None, input, group: 0 }).collect();
        let degree = match dimensions {
            ..=3 => 4,
            4..=5 => 3,
            6..=MOST_INTERACTING => 2,
            _ => 1,
        };
        let mut last = 0..dimensions;
        for group in 1..degree {
            for parent in last.clone() {
                let inputs = terms[parent].input..dimensions;
                terms.extend(inputs.map(|input| Term { parent: Some(parent), input, group }));
            }
            last = last.end..terms.len();
        }
        // Curvature and asymmetry along a variable's own axis are commoner than along any other direction.
        for input in (dimensions..2 * dimensions).filter(|_| dimensions > 1) {
            let first = terms.len();
            terms.push(Term { parent: None, input, group: UNUSED });
            terms.push(Term { parent: Some(first), input, group: 4 });
            terms.push(Term { parent: Some(first + 1), input, group: 5 });
        }
        Self { dimensions, terms }
    }

    pub fn len(&self) -> usize {
        self.groups().count()
    }

    fn groups(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().map(|term| term.group).filter(|&group| group != UNUSED)
    }

    pub fn features(&self, round: &Vector, along_axes: &Vector) -> Vector {
        let mut values: Vec<f64> = Vec::with_capacity(self.terms.len());
        for term in &self.terms {
            let input = round.get(term.input).unwrap_or_else(|| &along_axes[term.input - self.dimensions]);
            values.push(input * term.parent.map_or(1.0, |parent| values[parent]));
        }
        let mut terms = self.terms.iter();
        values.retain(|_| terms.next().is_some_and(|term| term.group != UNUSED));
        Vector::from_vec(values)
    }
}

/// A factor of other terms that is not a term itself.
const UNUSED: usize = usize::MAX;

/// For each group, the power of [`BASE`] that is its prior variance. Each fit starts from the last one's.
#[derive(Clone, Serialize, Deserialize)]
pub struct Priors([i32; GROUPS]);

impl Default for Priors {
    fn default() -> Self {
        Self([2, 0, -1, 2, 0])
    }
}

pub struct Observation {
    pub features: Vector,
    pub outputs: Vector,
    pub weight: f64,
    /// Its say in the surface's level, which matters most at the centre.
    pub level_weight: f64,
}

pub struct Block {
    pub observations: Vec<Observation>,
}

impl Block {
    fn centre(&self) -> (Vector, Vector, f64) {
        let first = &self.observations[0];
        let total: f64 = self.observations.iter().map(|observation| observation.weight).sum();
        let (mut features, mut offsets) = (Vector::zeros(first.features.len()), Vector::zeros(first.outputs.len()));
        for observation in &self.observations {
            features.axpy(observation.weight / total, &observation.features, 1.0);
            offsets.axpy(observation.weight / total, &(&observation.outputs - &first.outputs), 1.0);
        }
        (features, offsets + &first.outputs, total)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Fit {
    /// A column for each output.
    coefficients: Matrix,
    intercepts: Vector,
}

impl Fit {
    pub fn predict(&self, features: &Vector) -> Vector {
        let change = |output: usize, _| self.intercepts[output] + self.coefficients.column(output).dot(features);
        Vector::from_fn(self.intercepts.len(), change)
    }
}

/// The weighted sums of squares and products within blocks.
struct Normal {
    gram: Matrix,
    moments: Matrix,
    squares: Vector,
    freedom: f64,
}

impl Normal {
    fn factor(&self, basis: &Basis, priors: &Priors) -> Option<(Cholesky<f64, Dyn>, f64)> {
        let (mut gram, mut log_prior) = (self.gram.clone(), 0.0);
        for (index, group) in basis.groups().enumerate() {
            let variance =
                BASE.powi(if group == 0 { priors.0[0].max(priors.0[3]).max(2) + 2 } else { priors.0[group - 1] });
            gram[(index, index)] += 1.0 / variance + 1e-13 * gram[(index, index)];
            log_prior += if group == 0 { 0.0 } else { variance.ln() };
        }
        let factor = gram.cholesky()?;
        let log_determinant = factor.ln_determinant() + log_prior;
        Some((factor, log_determinant))
    }

    /// Minus twice the log of the marginal likelihood, the outputs counting by their importance.
    fn cost(&self, basis: &Basis, priors: &Priors, importance: &Vector) -> f64 {
        let Some((factor, log_determinant)) = self.factor(basis, priors) else { return f64::INFINITY };
        let misfit = |output: usize| {
            let moments = self.moments.column(output);
            let unexplained = self.squares[output] - factor.solve(&moments).dot(&moments);
            importance[output] * unexplained.max(1e-12 * self.squares[output]).max(1e-300).ln()
        };
        let misfit: f64 = (0..importance.len()).filter(|&output| importance[output] > 0.0).map(misfit).sum();
        log_determinant + (self.freedom - basis.dimensions as f64).max(1.0) * misfit / importance.sum().max(1e-300)
    }
}

/// How the fit treats the observations of the latest blocks.
pub struct Misfit {
    /// For each output, the weighted sum of squared residuals.
    pub squares: Vector,
    pub freedom: f64,
}

/// Fits all `blocks`, and measures the misfit of those that `is_recent` picks by block and position.
pub fn fit(
    basis: &Basis,
    blocks: &[Block],
    priors: &mut Priors,
    importance: &Vector,
    is_recent: impl Fn(usize, usize) -> bool,
) -> Option<(Fit, Misfit)> {
    let (terms, outputs) = (basis.len(), importance.len());
    let centres: Vec<_> = blocks.iter().map(Block::centre).collect();
    let (gram, moments, squares) = (Matrix::zeros(terms, terms), Matrix::zeros(terms, outputs), Vector::zeros(outputs));
    let mut normal = Normal { gram, moments, squares, freedom: 0.0 };
    for (block, (mean_features, mean_outputs, _)) in blocks.iter().zip(&centres) {
        normal.freedom += block.observations.len() as f64 - 1.0;
        for observation in &block.observations {
            let (x, y) = (&observation.features - mean_features, &observation.outputs - mean_outputs);
            normal.gram.syger(observation.weight, &x, &x, 1.0);
            normal.moments.ger(observation.weight, &x, &y, 1.0);
            normal.squares.axpy(observation.weight, &y.component_mul(&y), 1.0);
        }
    }
    choose_priors(&normal, basis, priors, importance);
    let (factor, _) = normal.factor(basis, priors)?;
    let mut fit = Fit { coefficients: factor.solve(&normal.moments), intercepts: Vector::zeros(outputs) };

    let mut misfit = Misfit { squares: Vector::zeros(outputs), freedom: 0.0 };
    let observations = || blocks.iter().flat_map(|block| &block.observations);
    let total_weight: f64 = observations().map(|observation| observation.level_weight).sum();
    let mut intercepts = Vector::zeros(outputs);
    for (index, (block, (mean_features, mean_outputs, weight))) in blocks.iter().zip(&centres).enumerate() {
        for (_, observation) in block.observations.iter().enumerate().filter(|&(place, _)| is_recent(index, place)) {
            let mut x = &observation.features - mean_features;
            let residual = &observation.outputs - mean_outputs - fit.predict(&x);
            misfit.squares.axpy(observation.weight, &residual.component_mul(&residual), 1.0);
            factor.l_dirty().solve_lower_triangular_mut(&mut x);
            misfit.freedom += 1.0 - observation.weight * (x.norm_squared() + 1.0 / weight);
        }
    }
    for Observation { features, outputs, level_weight, .. } in observations() {
        intercepts.axpy(level_weight / total_weight, &(outputs - fit.predict(features)), 1.0);
    }
    fit.intercepts = intercepts;
    Some((fit, misfit))
}

/// One pass of coordinate descent.
fn choose_priors(normal: &Normal, basis: &Basis, priors: &mut Priors, importance: &Vector) {
    let mut least = normal.cost(basis, priors, importance);
    for group in (0..GROUPS).filter(|&group| basis.groups().any(|used| used == group + 1)) {
        // Plain curvature is never ruled out: without it, every step would run to the edge of the region.
        let allowed = if group == 3 || basis.dimensions == 1 && group == 0 { 0..=10 } else { -3..=10 };
        for direction in [1, -1] {
            let before = least;
            loop {
                let mut trial = priors.clone();
                trial.0[group] += direction;
                if !allowed.contains(&trial.0[group]) {
                    break;
                }
                let cost = normal.cost(basis, &trial, importance);
                if cost.is_nan() || cost > least - 0.05 {
                    break;
                }
                (*priors, least) = (trial, cost);
            }
            if least < before {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn recovers_a_cubic_from_blocks_with_large_offsets() {
        let (basis, mut random) = (Basis::new(2), Random::new(6));
        let truth = |z: &Vector| 3.0 + z[0] - 2.0 * z[0] * z[1] + z[1].powi(3);
        let mut block = |offset: f64| {
            let mut observe = |_| {
                let z = Vector::from_fn(2, |_, _| 2.0 * random.uniform() - 1.0);
                let outputs = Vector::repeat(1, truth(&z) + offset + 0.001 * random.normal());
                Observation { features: basis.features(&z, &z), outputs, weight: 1.0, level_weight: 1.0 }
            };
            Block { observations: (0..30).map(&mut observe).collect() }
        };
        let blocks = [block(50.0), block(-50.0)];
        let (fit, misfit) = fit(&basis, &blocks, &mut Priors::default(), &Vector::repeat(1, 1.0), |_, _| true).unwrap();
        let z = Vector::from_vec(vec![0.3, -0.7]);
        assert!((fit.predict(&basis.features(&z, &z))[0] - truth(&z)).abs() < 0.005);
        assert!((0.5e-6..2e-6).contains(&(misfit.squares[0] / misfit.freedom)));
    }
}
