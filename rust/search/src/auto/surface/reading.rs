//! What the latest designs showed: the surfaces, how far to believe them, and what the constraints are worth.

use serde::{Deserialize, Serialize};

use super::experiments::{Analysis, Experiments};
use super::noise::Noise;
use super::region::Region;
use super::regression::Basis;
use super::response::Response;
use crate::auto::frame::Vector;
use crate::context::Context;
use crate::sample::{column_means, spread};

/// Standard errors by which the answer is to keep each constraint, so that its confirmation finds it feasible.
pub const SAFETY: f64 = 1.6;

pub struct Evidence<'a> {
    pub region: &'a Region,
    pub basis: &'a Basis,
    pub noise: &'a Noise,
    /// The output means of the latest runs, which came in so many designs of so many replications.
    pub latest: Vec<&'a Vector>,
    pub designs: usize,
    pub replications: usize,
    pub exact: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Reading {
    pub response: Response,
    /// The misfit, if it is too large to be noise.
    pub misfit: Option<f64>,
    /// Whether there were enough runs to tell.
    pub tested: bool,
    /// The outputs' weights in the Lagrangian, to first order.
    pub weights: Vector,
    /// The standard error of one run's Lagrangian in a comparison.
    pub error: f64,
    /// The correlation of points on common numbers.
    pub coupling: f64,
    /// The price of a full step. Without it, noise would drive the search to the edge wherever the surface is flat.
    pub damping: f64,
    /// Whether the region reaches out to where the noise is much larger than at its centre.
    pub noisy_edge: bool,
    prices: Vec<f64>,
    /// A multiple of the constraints' prices that grows while the centre stays infeasible.
    urgency: f64,
    /// The standard error with which each term will be known, by the surface and by the confirmation.
    level_errors: Vec<f64>,
}

/// The price of a unit of each term: 1 for the objective, nothing for a slack constraint, and for another as much as
/// makes it vary over the runs as the objective does.
fn prices(context: &Context, runs: &[&Vector]) -> Vec<f64> {
    let terms: Vec<Vec<f64>> = runs.iter().map(|means| context.terms(means.as_slice())).collect();
    let spreads: Vec<f64> = (0..terms[0].len()).map(|term| spread(terms.iter().map(|terms| terms[term]))).collect();
    let objective_spread = if spreads[0] > 0.0 { spreads[0] } else { 1.0 };
    let price = |term: usize| match term {
        0 => 1.0,
        _ if terms.iter().all(|terms| terms[term] < -spreads[term]) => 0.0,
        _ => objective_spread / spreads[term].max(1e-3 * terms[0][term].abs()).max(1e-200),
    };
    (0..spreads.len()).map(price).collect()
}

impl Reading {
    pub fn new(
        context: &Context,
        evidence: &Evidence,
        experiments: &mut Experiments,
        last: Option<&Self>,
    ) -> Option<Self> {
        let Evidence { region, basis, noise, ref latest, designs, replications, exact } = *evidence;
        let outputs = context.goal.outputs;
        latest.get(1)?;
        let centre = match last {
            Some(last) => last.response.means(&region.centre).as_slice().to_vec(),
            None => column_means(&latest.iter().copied().flatten().copied().collect::<Vec<_>>(), outputs),
        };
        let prices = prices(context, latest);
        let slopes: Vec<_> =
            (0..prices.len()).map(|term| context.slopes(term, &centre, context.term(term, &centre))).collect();
        let (mut weights, mut stakes) = (Vector::zeros(outputs), Vector::zeros(outputs));
        for (slopes, price) in slopes.iter().zip(&prices) {
            for &(output, slope) in slopes {
                weights[output] += price * slope;
                stakes[output] += (price * slope).abs();
            }
        }
        let importance =
            |output: usize, _| (stakes[output] * spread(latest.iter().map(|means| means[output]))).max(0.0);
        let importance = Vector::from_fn(outputs, importance);
        let last_misfit = last.and_then(|last| last.misfit).unwrap_or(1.0);
        let bias = if exact { 1.0 } else { (1.0 - 1.0 / last_misfit).max(0.25) };
        let Analysis { fit, misfit, freedom, level_replications } =
            experiments.analyse(context, (region, basis), noise, (&stakes, &importance), bias)?;
        let response = Response { region: region.clone(), basis: basis.clone(), fit };

        let uncertainty = 1.0 / level_replications + 2.0 / context.reserve.max(20) as f64;
        let level_variance = |&(output, slope): &(usize, f64)| slope * slope * noise.centre.get(output) * uncertainty;
        let level_errors: Vec<f64> =
            slopes.iter().map(|term| term.iter().map(level_variance).sum::<f64>().sqrt()).collect();
        let here = context.terms(response.means(&region.centre).as_slice());
        let is_outside = context.goal.constraints().any(|term| here[term] > level_errors[term]);
        let urgency = last.map_or(1.0, |last| last.urgency) * if is_outside { 3.0 } else { 0.5 };

        // The deviation that the logarithm of an F ratio has by chance.
        let chance = (2.0 / freedom.max(0.5) + 2.0 / noise.comparison.weight.max(1.0)).sqrt();
        let variance = noise.comparison.priced(&weights);
        let coupled =
            |output: usize| weights[output].powi(2) * noise.comparison.get(output) * noise.coupling.get(output);
        let coupling = ((0..outputs).map(coupled).sum::<f64>() / variance - 0.1).max(0.0);
        let error = (variance / replications as f64).sqrt();
        Some(Self {
            response,
            misfit: (exact || misfit.ln() > 1.3 * chance).then_some(misfit),
            tested: freedom >= 2.0,
            error,
            damping: 1.3 * error / (designs as f64).sqrt(),
            coupling: if context.task.common_numbers { coupling } else { 0.0 },
            noisy_edge: noise.centre.weight >= 4.0 && variance > 2.5 * noise.centre.priced(&weights),
            weights,
            prices,
            urgency: urgency.clamp(1.0, 1e4),
            level_errors,
        })
    }

    /// Whether a constraint is near enough to matter.
    pub fn is_limited(&self) -> bool {
        self.prices[1..].iter().any(|&price| price > 0.0)
    }

    pub fn margins(&self, errors: f64) -> Vec<f64> {
        [0.0].into_iter().chain(self.level_errors[1..].iter().map(|error| errors * error)).collect()
    }

    /// The objective plus an exact penalty.
    pub fn merit(&self, context: &Context, means: &Vector) -> f64 {
        let terms = context.terms(means.as_slice());
        let penalty = |term: usize| self.prices[term] * (terms[term] + SAFETY * self.level_errors[term]).max(0.0);
        let merit = terms[0] + 2.0 * self.urgency * context.goal.constraints().map(penalty).sum::<f64>();
        if merit.is_nan() { f64::INFINITY } else { merit }
    }
}
