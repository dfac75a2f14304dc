//! The local model: a Bayesian regression of one output on the offset from a centre.
//!
//! The data choose how far each kind of term and each axis is believed, by marginal likelihood (MacKay 1992). So it is
//! a gradient where runs are few, a quadratic where they are many, and it leaves out the axes that do not matter. They
//! also choose how much noise a block of runs on the same replication numbers has in common, and how quickly a run
//! loses its say with its distance from the centre.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::terms::{KINDS, Kind, terms};
use crate::auto::linear::{Matrix, Vector, dot, inverse_root, squared_lengths};

/// Variances are relative to the noise's, and stay where double precision can still factor them.
const RANGE: (f64, f64) = (1e-9, 1e10);
/// The degrees of freedom that a variance's usual size counts for, and that an axis's relevance of 1 does.
const PULL: f64 = 3.0;
const PULL_ON_AN_AXIS: f64 = 0.7;
/// The misfit's variance grows as this power of the squared distance: a little faster than that of a cubic term.
const MISFIT_POWER: f64 = 3.5;
/// A usual misfit as a share of a run's noise, where common numbers cancel all of that and where they cancel none.
const USUAL_MISFIT: (f64, f64) = (0.12, 0.015);

/// Where a value was measured.
pub struct Run {
    /// The offset from the centre, in radii.
    pub z: Vector,
    pub features: Vector,
    pub replications: f64,
    /// A factor for its weight, of at most 1.
    pub trust: f64,
    /// Neighbouring runs with the same label shared their replication numbers.
    pub block: u64,
}

/// What replications have shown of an output's noise, apart from any fit.
#[derive(Clone, Copy)]
pub struct Known {
    /// The variance of one replication in a comparison, and its degrees of freedom.
    pub noise: f64,
    pub freedom: f64,
    /// The share of the noise that common numbers do not cancel.
    pub independence: f64,
}

/// What has been learnt of an output, from which the next fit begins.
#[derive(Clone, Serialize, Deserialize)]
pub struct Prior {
    kinds: [f64; KINDS],
    /// A factor for the terms of each axis.
    relevance: Vec<f64>,
    /// A run's own noise, and noise that grows with the width of its block. Then two misfits, which replications do
    /// not average away: one grows with its distance from the centre, and the other with that width.
    errors: [f64; 4],
    /// The noise that a block shares.
    shared: f64,
}

pub struct Fit {
    level: f64,
    coefficients: Vector,
    /// The variances of the value at the centre, and of a typical slope.
    pub level_doubt: f64,
    pub slope_doubt: f64,
    /// Variances at one radius: of a replication in a comparison, of what the terms miss, and of their lopsidedness.
    pub noise: f64,
    pub misfit: f64,
    pub lopsidedness: f64,
    /// What the terms explain for each degree of freedom that they take. Of noise alone that is about 1.
    pub signal: f64,
}

impl Fit {
    pub fn at(&self, features: &Vector) -> f64 {
        self.level + self.coefficients.dot(features)
    }
}

/// The squares that a variance has to explain, and the degrees of freedom that it has for them.
#[derive(Clone, Copy, Default)]
struct Evidence(f64, f64);

impl Evidence {
    fn add(&mut self, share: f64, other: Self) {
        *self = Self(self.0 + share * other.0, self.1 + share * other.1);
    }

    fn revise(self, variance: f64, usual: f64) -> f64 {
        let (ratio, freedom) = (Some(self.0 / self.1).filter(|ratio| ratio.is_finite()), self.1.max(0.0));
        let pulls = freedom * ratio.unwrap_or(1.0).clamp(1e-2, 1e3).ln() + PULL * (usual / variance).ln();
        (variance * (pulls / (freedom + PULL)).exp()).clamp(RANGE.0, RANGE.1)
    }
}

struct Block {
    runs: Range<usize>,
    weight: f64,
    /// The share of the variance of its mean that is not shared noise.
    own: f64,
}

/// The weighted least-squares problem, with each block's noise made independent (Fuller and Battese 1973).
struct Table {
    /// A column for each term, one for the level, and one for the values less the last.
    columns: Matrix,
    exposures: Vec<[f64; 4]>,
    weights: Vec<f64>,
    blocks: Vec<Block>,
}

impl Prior {
    pub fn new(size: usize) -> Self {
        Self { kinds: Kind::FIRST_VARIANCES, relevance: vec![1.0; size], errors: [0.5, 0.5, 0.01, 0.01], shared: 1.0 }
    }

    /// How much of each of the `errors` each run has. Distance along an axis that matters little counts little.
    fn exposures(&self, runs: &[&Run]) -> Vec<[f64; 4]> {
        let shares = Vector::from_column_slice(&self.relevance).map(f64::sqrt);
        let shares = &shares / shares.sum();
        let squared = |z: &Vector| z.zip_fold(&shares, 0.0, |sum, z, share| sum + share * z * z);
        let mut exposures = Vec::with_capacity(runs.len());
        for block in runs.chunk_by(|a, b| a.block == b.block) {
            let middle = block.iter().skip(1).fold(block[0].z.clone(), |sum, run| sum + &run.z) / block.len() as f64;
            let squares: f64 = block.iter().map(|run| squared(&(&run.z - &middle))).sum();
            let width = if block.len() > 1 { squares / (block.len() - 1) as f64 } else { 1.0 };
            exposures.extend(block.iter().map(|run| {
                [1.0 / run.replications, width / run.replications, squared(&run.z).powf(MISFIT_POWER), width * width]
            }));
        }
        exposures
    }

    fn table(&self, runs: &[&Run], values: &[f64]) -> Table {
        let (count, width, exposures) = (runs.len(), runs[0].features.len(), self.exposures(runs));
        let weights: Vec<f64> =
            runs.iter().zip(&exposures).map(|(run, each)| run.trust / dot(each, &self.errors)).collect();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let mut columns = Matrix::from_fn(count, width + 2, |run, column| match column.checked_sub(width) {
            None => runs[run].features[column],
            Some(0) => 1.0,
            Some(_) => values[run] - values[count - 1],
        });
        let mut blocks: Vec<Block> = Vec::new();
        for block in runs.chunk_by(|a, b| a.block == b.block) {
            let from = blocks.last().map_or(0, |last| last.runs.end);
            let (runs, weight) = (from..from + block.len(), weights[from..][..block.len()].iter().sum::<f64>());
            let own = 1.0 / (1.0 + weight * self.shared / block[0].replications);
            let removed = (1.0 - own.sqrt()) / weight;
            for column in columns.as_mut_slice().chunks_exact_mut(count) {
                let shift = removed * runs.clone().map(|run| weights[run] * column[run]).sum::<f64>();
                runs.clone().for_each(|run| column[run] = (column[run] - shift) * roots[run]);
            }
            blocks.push(Block { runs, weight, own });
        }
        Table { columns, exposures, weights, blocks }
    }

    /// Fits `values`, and takes one step towards the likeliest prior.
    pub fn fit(&mut self, runs: &[&Run], values: &[f64], known: Known) -> Option<Fit> {
        let (size, width) = (self.relevance.len(), runs.first()?.features.len());
        let table = self.table(runs, values);
        let product = |a: usize, b: usize| dot(table.columns.column(a).as_slice(), table.columns.column(b).as_slice());
        let relevance =
            |kind, a: usize, b: usize| if kind == Kind::Bowl { 1.0 } else { self.relevance[a] * self.relevance[b] };
        let variances: Vec<f64> =
            terms(size).map(|(kind, a, b)| self.kinds[kind as usize] * relevance(kind, a, b).sqrt()).collect();
        let mut gram = Matrix::from_fn(width + 1, width + 1, |a, b| if a < b { 0.0 } else { product(a, b) });
        (0..width).for_each(|at| gram[(at, at)] += 1.0 / variances[at] + 1e-13 * gram[(at, at)]);
        let factor = gram.cholesky()?;
        let solution = factor.solve(&Vector::from_fn(width + 1, |at, _| product(at, width + 1)));
        let residuals = table.columns.column(width + 1) - table.columns.columns(0, width + 1) * &solution;
        let penalty: f64 = (0..width).map(|at| solution[at].powi(2) / variances[at]).sum();
        let scale =
            (residuals.norm_squared() + penalty) / (runs.iter().map(|run| run.trust).sum::<f64>() - 1.0).max(1.0);
        let root = inverse_root(&factor);
        let doubts: Vec<f64> = root.column_iter().map(|column| column.norm_squared()).collect();

        let about_the_level = product(width + 1, width + 1) - product(width, width + 1).powi(2) / product(width, width);
        let used: f64 = (0..width).map(|at| 1.0 - (doubts[at] / variances[at]).powi(2)).sum();
        // Where a block's runs are all alike, the terms can only explain the luck of the blocks.
        let is_level = |block: &Block| block.runs.clone().all(|run| values[run] == values[block.runs.start]);
        let is_level = table.blocks.len() < runs.len() && table.blocks.iter().all(is_level);
        let odd = terms(size).zip(&solution).filter(|((kind, ..), _)| matches!(kind, Kind::Cube | Kind::Bend));
        let fit = Fit {
            level: values[runs.len() - 1] + solution[width],
            coefficients: solution.rows(0, width).into(),
            level_doubt: scale * doubts[width],
            slope_doubt: scale * dot(&self.relevance, &doubts[..size]) / self.relevance.iter().sum::<f64>(),
            noise: scale * (self.errors[0] + self.errors[1]),
            misfit: scale * (self.errors[2] + self.errors[3]),
            lopsidedness: odd.map(|(_, coefficient)| coefficient * coefficient).sum(),
            signal: if is_level { 0.0 } else { (about_the_level - residuals.norm_squared()) / (scale * used.max(1.0)) },
        };
        if scale.is_normal() {
            let of_term =
                |at: usize| Evidence(solution[at].powi(2) / (scale * variances[at]), 1.0 - doubts[at] / variances[at]);
            let unit = runs[runs.len() - 1].replications.recip();
            self.revise_terms(of_term, unit);
            let leverages = squared_lengths(table.columns.as_slice(), runs.len(), &root);
            self.revise_errors(
                runs,
                &table,
                (&(residuals / scale.sqrt()), &leverages),
                Known { noise: known.noise / scale, ..known },
            );
        }
        scale.is_finite().then_some(fit)
    }

    /// `unit` is the noise of one of the latest runs.
    fn revise_terms(&mut self, of_term: impl Fn(usize) -> Evidence, unit: f64) {
        let size = self.relevance.len();
        let (mut of_kinds, mut of_axes) = ([Evidence::default(); KINDS], vec![Evidence::default(); size]);
        for (at, (kind, a, b)) in terms(size).enumerate() {
            of_kinds[kind as usize].add(1.0, of_term(at));
            [a, b].into_iter().filter(|_| kind != Kind::Bowl).for_each(|axis| of_axes[axis].add(0.5, of_term(at)));
        }
        let usual = Kind::usual_variances(self.kinds, unit, size);
        self.kinds = std::array::from_fn(|at| of_kinds[at].revise(self.kinds[at], usual[at]));
        // At the optimum all slopes are zero, which must not be learnt for good.
        self.kinds[Kind::Slope as usize] = self.kinds[..=Kind::Square as usize].iter().copied().fold(0.0, f64::max);
        for (relevance, Evidence(squares, freedom)) in self.relevance.iter_mut().zip(of_axes) {
            *relevance = (*relevance * squares + PULL_ON_AN_AXIS) / (freedom.max(0.0) + PULL_ON_AN_AXIS);
        }
    }

    /// The residuals and the known noise are in units of the fitted scale.
    fn revise_errors(&mut self, runs: &[&Run], table: &Table, (residuals, leverages): (&Vector, &[f64]), known: Known) {
        let Table { exposures, weights, .. } = table;
        let (mut of_errors, mut of_blocks) = ([Evidence::default(); 4], Evidence::default());
        for Block { runs: range, weight, own } in &table.blocks {
            let mean = range.clone().map(|run| (weights[run] / weight).sqrt() * residuals[run]).sum::<f64>();
            of_blocks.add(1.0 - own, Evidence(mean * mean, 1.0));
            for run in range.clone() {
                let (share, trust) = (weights[run] / weight, runs[run].trust);
                let residual = residuals[run] - (1.0 - own.sqrt()) * mean * share.sqrt();
                let evidence =
                    Evidence(residual * residual, trust * (1.0 - leverages[run] - (1.0 - own) * share).max(0.01));
                (0..4).for_each(|at| {
                    of_errors[at].add(self.errors[at] * exposures[run][at] * weights[run] / trust, evidence)
                });
            }
        }
        // Replications speak of the noise directly, and so count twice.
        let (noise, freedom) = (self.errors[0] + self.errors[1], 2.0 * known.freedom.min(runs.len() as f64));
        (0..2).for_each(|at| of_errors[at].add(freedom * self.errors[at] / noise, Evidence(known.noise / noise, 1.0)));
        let unit = runs[runs.len() - 1].replications.recip();
        let misfit = unit * super::between(USUAL_MISFIT, known.independence);
        let usual = [known.independence + 0.03, 1.1 - known.independence, misfit, misfit];
        let errors: [f64; 4] = std::array::from_fn(|at| of_errors[at].revise(self.errors[at], usual[at]));
        // The scale is fitted anew each time, so the variances only keep their proportions.
        let total = errors[0] + errors[1] + (errors[2] + errors[3]) / unit;
        self.errors = errors.map(|each| each / total);
        self.kinds = self.kinds.map(|each| (each / total).min(RANGE.1));
        self.shared = of_blocks.revise(self.shared, 1.0) / total;
    }
}

#[cfg(test)]
mod tests {
    use super::super::terms::features;
    use super::*;
    use crate::random::Random;

    /// Blocks of five runs, whose shared noise is far larger than their own.
    fn fitted(size: usize, count: usize, noise: f64, truth: impl Fn(&Vector) -> f64) -> Fit {
        let mut random = Random::new(6);
        let run = |at: usize| {
            let z = Vector::from_fn(size, |_, _| random.normal());
            Run { features: features(&z), z, replications: 1.0, trust: 1.0, block: at as u64 / 5 }
        };
        let runs: Vec<Run> = (0..count).map(run).collect();
        let lucks: Vec<f64> = (0..count).map(|_| 20.0 * random.normal()).collect();
        let values: Vec<f64> =
            runs.iter().map(|run| truth(&run.z) + lucks[run.block as usize] + noise * random.normal()).collect();
        let (mut prior, known) = (Prior::new(size), Known { noise: 0.0, freedom: 0.0, independence: 0.1 });
        (0..25).map(|_| prior.fit(&runs.iter().collect::<Vec<_>>(), &values, known).unwrap()).last().unwrap()
    }

    #[test]
    fn it_recovers_a_cubic_beneath_the_noise_that_blocks_share() {
        let truth = |z: &Vector| z[0] - 2.0 * z[0] * z[1] + z[1].powi(3);
        let (fit, z) = (fitted(2, 100, 0.01, truth), Vector::from_vec(vec![0.3, -0.7]));
        assert!((fit.at(&features(&z)) - fit.level - truth(&z)).abs() < 0.02);
        assert!((2.0..8.0).contains(&fit.level_doubt.sqrt()), "twenty blocks give the level to 20 / sqrt(20)");
    }

    #[test]
    fn it_finds_three_slopes_of_sixty_from_fewer_comparisons_than_axes() {
        let fit = fitted(60, 60, 0.05, |z| 3.0 * z[7] - 2.0 * z[30] + 2.0 * z[44]);
        let mut errors = fit.coefficients.rows(0, 60).into_owned();
        [(7, 3.0), (30, -2.0), (44, 2.0)].into_iter().for_each(|(axis, slope)| errors[axis] -= slope);
        assert!(errors.norm() < 0.5, "{}", errors.norm());
    }

    #[test]
    fn noise_alone_is_no_signal() {
        assert!(fitted(3, 100, 1.0, |_| 0.0).signal < 2.0 && fitted(3, 100, 0.0, |_| 0.0).signal == 0.0);
        assert!(fitted(3, 100, 1.0, |z| z[0]).signal > 5.0);
    }
}
