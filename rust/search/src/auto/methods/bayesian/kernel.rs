//! The covariance of the values at two sites, with the parameters that are learnt and their priors.
//!
//! The true mean is a sum of three parts. A Matérn 5/2 function with a length for each axis can be anything smooth. A sum
//! of functions of single variables (Duvenaud, Nickisch and Rasmussen 2011) may have kinks, and few runs can measure it
//! in many dimensions. A bowl says that the edges of the ranges are alike, which spares running each corner.
//!
//! Runs on one replication number share a part of their noise: an offset, and a smooth function of the point (Pearce,
//! Poloczek and Branke 2022).

use serde::{Deserialize, Serialize};

/// The places of the parameters, which are kept as logarithms. The variances are relative to the Matérn part's, and its
/// lengths come last.
const OWN: usize = 0;
const OFFSET: usize = 1;
const SMOOTH: usize = 2;
const ADDITIVE: usize = 3;
const ADDITIVE_LENGTH: usize = 4;
const BOWL: usize = 5;
const LENGTHS: usize = 6;
/// Normal priors on the logarithms, as (mean, deviation). Noise may be of almost any size, and lengths are in ranges.
const NOISE_PRIOR: (f64, f64) = (-4.0, 4.0);
const PART_PRIOR: (f64, f64) = (-1.0, 2.0);
const PRIORS: [(f64, f64); LENGTHS] = [NOISE_PRIOR, NOISE_PRIOR, NOISE_PRIOR, PART_PRIOR, (0.0, 1.0), PART_PRIOR];
/// Of the Matérn lengths' mean, which grows with the root of the dimension (Hvarfner, Hellsten and Nardi 2024).
const LENGTH_PRIOR: (f64, f64) = (-1.0, 1.2);
/// The deviation of a length's logarithm from the mean of them all. Few runs cannot tell many lengths apart.
const LENGTH_SPREAD: f64 = 0.5;
/// Two options of a choice are as far apart as two numbers that differ by this share of their range.
const OPTION_DISTANCE: f64 = 0.5;

/// Where and how one value was measured.
#[derive(Clone, Serialize, Deserialize)]
pub struct Site {
    pub features: Vec<f64>,
    pub replications: usize,
    /// Its first replication number, if other sites may share that.
    pub series: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Kernel {
    pub parameters: Vec<f64>,
    /// The features from this one on are options, which are only equal or not.
    numbers: usize,
}

fn usual_length(features: usize) -> f64 {
    LENGTH_PRIOR.0 + (features as f64).ln() / 2.0
}

impl Kernel {
    pub fn new(features: usize, numbers: usize) -> Self {
        let mut parameters = PRIORS.map(|(mean, _)| mean).to_vec();
        parameters.resize(LENGTHS + features, usual_length(features));
        Self { parameters, numbers }
    }

    /// The slopes of the logarithm of the prior density.
    pub fn prior_slopes(&self) -> Vec<f64> {
        let (others, lengths) = self.parameters.split_at(LENGTHS);
        let count = lengths.len() as f64;
        let middle = lengths.iter().sum::<f64>() / count;
        let towards_usual = (usual_length(lengths.len()) - middle) / LENGTH_PRIOR.1.powi(2) / count;
        let others = others.iter().zip(PRIORS).map(|(log, (mean, deviation))| (mean - log) / deviation.powi(2));
        others.chain(lengths.iter().map(|log| towards_usual + (middle - log) / LENGTH_SPREAD.powi(2))).collect()
    }

    /// For when the covariances of the sites have no Cholesky factor.
    pub fn add_noise(&mut self) {
        self.parameters[OWN] += 1.0;
    }

    /// The bowl lies in the middle of `sites`.
    pub fn covariance(&self, sites: &[Site]) -> Covariance {
        let middle = |axis: usize| {
            let all = || sites.iter().map(|site| site.features[axis]);
            all().fold(f64::MAX, f64::min).midpoint(all().fold(f64::MIN, f64::max))
        };
        Covariance {
            values: std::array::from_fn(|at| self.parameters[at].exp()),
            weights: self.parameters[LENGTHS..].iter().map(|log| (-2.0 * log).exp()).collect(),
            middle: (0..self.numbers).map(middle).collect(),
        }
    }
}

/// A kernel, ready for use.
pub struct Covariance {
    values: [f64; LENGTHS],
    /// The inverse squares of the Matérn lengths.
    weights: Vec<f64>,
    middle: Vec<f64>,
}

/// The parts of the true mean's covariance between two places.
struct Parts {
    matern: f64,
    /// Its derivative by the squared distance, times -2.
    steepness: f64,
    additive: f64,
    /// Its derivative by the logarithm of its length.
    widening: f64,
    bowl: f64,
}

impl Covariance {
    fn gaps<'a>(&'a self, a: &'a [f64], b: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let gap = |(axis, (a, b)): (usize, (&f64, &f64))| {
            if axis < self.middle.len() { (a - b).abs() } else { OPTION_DISTANCE * f64::from(a != b) }
        };
        a.iter().zip(b).enumerate().map(gap)
    }

    #[inline]
    fn parts(&self, a: &[f64], b: &[f64]) -> Parts {
        let (mut squared, mut additive, mut widening) = (0.0, 0.0, 0.0);
        let per_length = self.values[ADDITIVE_LENGTH].recip();
        for (gap, weight) in self.gaps(a, b).zip(&self.weights) {
            squared += weight * gap * gap;
            // Wendland's (1995) function with one derivative.
            let r = (gap * per_length).min(1.0);
            additive += (1.0 - r).powi(3) * (3.0 * r + 1.0);
            widening += 12.0 * (r * (1.0 - r)).powi(2);
        }
        let height =
            |place: &[f64]| place.iter().zip(&self.middle).map(|(x, mid)| 4.0 * (x - mid).powi(2)).sum::<f64>();
        let (r, share) = ((5.0 * squared).sqrt(), (a.len() as f64).recip());
        let decay = (-r).exp();
        Parts {
            matern: (1.0 + r + r * r / 3.0) * decay,
            steepness: 5.0 / 3.0 * (1.0 + r) * decay,
            additive: self.values[ADDITIVE] * share * additive,
            widening: self.values[ADDITIVE] * share * widening,
            bowl: self.values[BOWL] * share * height(a) * height(b),
        }
    }

    /// The variances of the noise that two sites have in common, at the places of their parameters.
    fn shared_noise(&self, sites: &[Site], a: usize, b: usize) -> [f64; 3] {
        let (first, second) = (&sites[a], &sites[b]);
        let on_one_series = first.series.is_some() && first.series == second.series;
        let count = first.replications.max(second.replications) as f64;
        [(OWN, a == b), (OFFSET, on_one_series), (SMOOTH, on_one_series)]
            .map(|(part, is_shared)| f64::from(is_shared) * self.values[part] / count)
    }

    /// The variance of one replication in a comparison.
    pub fn noise(&self) -> f64 {
        self.values[OWN]
    }

    pub fn of_means(&self, a: &[f64], b: &[f64]) -> f64 {
        let parts = self.parts(a, b);
        parts.matern + parts.additive + parts.bowl
    }

    pub fn of_values(&self, sites: &[Site], a: usize, b: usize) -> f64 {
        let (parts, noise) = (self.parts(&sites[a].features, &sites[b].features), self.shared_noise(sites, a, b));
        parts.matern * (1.0 + noise[SMOOTH]) + parts.additive + parts.bowl + noise[OWN] + noise[OFFSET]
    }

    /// Adds `weight` times the slopes of [`Self::of_values`] by the parameters.
    pub fn add_slopes(&self, sites: &[Site], a: usize, b: usize, weight: f64, slopes: &mut [f64]) {
        let (here, there) = (&sites[a].features, &sites[b].features);
        let (parts, noise) = (self.parts(here, there), self.shared_noise(sites, a, b));
        let others =
            [noise[OWN], noise[OFFSET], noise[SMOOTH] * parts.matern, parts.additive, parts.widening, parts.bowl];
        let steepness = parts.steepness * (1.0 + noise[SMOOTH]);
        let lengths = self.gaps(here, there).zip(&self.weights).map(|(gap, each)| steepness * each * gap * gap);
        slopes.iter_mut().zip(others.into_iter().chain(lengths)).for_each(|(slope, part)| *slope += weight * part);
    }
}
