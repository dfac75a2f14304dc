//! The designed experiments behind a response surface: what was run, how noisy it was, and how much each counts.

use serde::{Deserialize, Serialize};

use super::frame::Vector;
use super::region::Region;
use super::regression::{self, Basis, Block, Fit, Observation, Priors};
use crate::context::Context;
use crate::sample::{column_means, mean, variance};

/// Points that were run on the same replication numbers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Experiment {
    /// Each point's coordinates and output means.
    pub runs: Vec<(Vector, Vector)>,
    pub replications: usize,
    pub iteration: usize,
}

/// The variance of one replication of each output.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Noise {
    /// What is left in a comparison of points that share the replication.
    pub comparison: Vec<f64>,
    pub level: Vec<f64>,
    pub freedom: f64,
}

impl Noise {
    /// Pools in the rows of points that shared their replication numbers.
    pub fn add(&mut self, context: &Context, points: &[&[f64]]) {
        let outputs = context.goal.outputs;
        self.comparison.resize(outputs, 0.0);
        self.level.resize(outputs, 0.0);
        let count = points.first().map_or(0, |rows| rows.len() / outputs);
        if count < 2 || points.len() < 2 {
            return;
        }
        let means: Vec<Vec<f64>> = points.iter().map(|rows| column_means(rows, outputs)).collect();
        let freedom = ((count - 1) * (points.len() - 1)) as f64;
        self.freedom += freedom;
        for output in 0..outputs {
            let residuals =
                |row: usize| points.iter().zip(&means).map(move |(y, m)| y[row * outputs + output] - m[output]);
            let pooled = |spread: &dyn Fn(usize) -> f64| (0..count).map(spread).sum::<f64>() / (count - 1) as f64;
            let level = pooled(&|row| mean(residuals(row).map(|residual| residual * residual)));
            let comparison = if context.task.common_numbers { pooled(&|row| variance(residuals(row))) } else { level };
            self.level[output] += (level - self.level[output]) * freedom / self.freedom;
            self.comparison[output] += (comparison - self.comparison[output]) * freedom / self.freedom;
        }
    }
}

pub struct Analysis {
    pub fit: Fit,
    /// The latest residuals' variance over what noise explains, and its degrees of freedom.
    pub misfit: f64,
    pub freedom: f64,
    /// How many independent replications the surface's level rests on.
    pub level_replications: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Experiments {
    pub list: Vec<Experiment>,
    priors: Priors,
}

/// Runs farther out than this many radii are forgotten.
const HORIZON: f64 = 4.0;

impl Experiments {
    fn prune(&mut self, region: &Region, most_runs: usize) {
        for experiment in &mut self.list {
            experiment.runs.retain(|(coordinates, _)| region.round(coordinates).norm() < HORIZON);
        }
        self.list.retain(|experiment| !experiment.runs.is_empty());
        let mut runs: usize = self.list.iter().map(|experiment| experiment.runs.len()).sum();
        while runs > most_runs && self.list.len() > 1 {
            runs -= self.list.remove(0).runs.len();
        }
    }

    /// Fits a surface. `bias` is the variance of its error at the region's edge over that of the latest runs' noise.
    pub fn analyse(
        &mut self,
        context: &Context,
        (region, basis): (&Region, &Basis),
        noise: &Noise,
        importance: &Vector,
        bias: f64,
    ) -> Option<Analysis> {
        self.prune(region, (10 * basis.len()).max(400));
        let latest = self.list.iter().rev().find(|experiment| experiment.runs.len() > 1)?;
        let (iteration, replications) = (latest.iteration, latest.replications as f64);
        let (mut blocks, mut recent): (Vec<Block>, Vec<Vec<bool>>) = (Vec::new(), Vec::new());
        let mut level_replications = 0.0;
        for experiment in &self.list {
            let observe = |(coordinates, outputs): &(Vector, Vector)| {
                // The error of a polynomial grows steeply beyond the region, and there outweighs any noise.
                let beyond = (region.round(coordinates).norm_squared().powi(3) - 1.0).max(0.0);
                let weight = 1.0 / (replications / experiment.replications as f64 + bias * beyond);
                Observation { features: region.features(basis, coordinates), outputs: outputs.clone(), weight }
            };
            let observations: Vec<Observation> = experiment.runs.iter().map(observe).collect();
            let total: f64 = observations.iter().map(|observation| observation.weight).sum();
            let is_recent = std::iter::repeat_n(experiment.iteration == iteration, observations.len());
            let shared = context.task.common_numbers && !context.task.deterministic && noise.freedom > 0.0;
            let level_weight = if shared { total / observations.len() as f64 } else { total };
            level_replications += level_weight * replications;
            if let (false, Some(block), Some(recent)) = (shared, blocks.last_mut(), recent.last_mut()) {
                block.observations.extend(observations);
                recent.extend(is_recent);
            } else {
                blocks.push(Block { observations, level_weight });
                recent.push(is_recent.collect());
            }
        }
        let (fit, misfit) =
            regression::fit(basis, &blocks, &mut self.priors, importance, |block, run| recent[block][run])?;
        let ratio = |output: usize| {
            let expected = misfit.freedom.max(0.1) * noise.comparison[output] / replications;
            importance[output] * (misfit.squares[output] / expected.max(1e-300)).min(1e12)
        };
        let ratios: f64 = (0..importance.len()).filter(|&output| importance[output] > 0.0).map(ratio).sum();
        Some(Analysis {
            fit,
            misfit: ratios / importance.sum().max(1e-300),
            freedom: misfit.freedom,
            level_replications,
        })
    }
}
