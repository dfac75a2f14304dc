//! The model of one output, whose very bad values are compressed so that they do not decide the fit near the good.

use serde::{Deserialize, Serialize};

use super::kernel::{Kernel, Site};
use super::process::{self, Level, Posterior};
use crate::auto::linear::Vector;

/// The parameters are fitted anew when the runs have grown by this factor.
const REFIT_AFTER: f64 = 1.2;
/// Steps of the first fit, and of the later ones, which begin near their answer.
const FIRST_STEPS: usize = 20;
const LATER_STEPS: usize = 7;
/// No value is changed that the best third of the points have given, so their means stay unbiased, however skewed.
const GOOD_SHARE: f64 = 0.33;
/// The scales of the compression that are tried, in spreads of those values.
const SCALES: [f64; 5] = [f64::INFINITY, 16.0, 4.0, 1.0, 0.25];

#[derive(Clone, Serialize, Deserialize)]
pub struct OutputModel {
    kernel: Kernel,
    fitted: usize,
    /// The direction in which values are worse, or zero if neither is; and the worst that is still acceptable.
    worse: f64,
    acceptable: f64,
    /// Beyond the knee, values grow as a logarithm.
    knee: f64,
    scale: f64,
}

impl OutputModel {
    pub fn new(kernel: Kernel, worse: f64, acceptable: f64) -> Self {
        Self { kernel, fitted: 0, worse, acceptable, knee: 0.0, scale: f64::INFINITY }
    }

    /// Each value's excess over the knee, in scales.
    fn excess(&self, value: f64) -> f64 {
        (self.worse * value - self.knee).max(0.0) / self.scale
    }

    fn compressed(&self, values: &Vector) -> Vector {
        values.map(|value| match self.excess(value) {
            0.0 => value,
            excess => self.worse * (self.knee + self.scale * excess.ln_1p()),
        })
    }

    pub fn posterior<'a>(&self, sites: &'a [Site], values: &Vector) -> Option<Posterior<'a>> {
        Posterior::new(&self.kernel, sites, &self.compressed(values))
    }

    pub fn learn(&mut self, sites: &[Site], values: &Vector) {
        if (sites.len() as f64) < REFIT_AFTER * self.fitted as f64 {
            return;
        }
        if self.worse != 0.0 {
            self.choose_compression(sites, values);
        }
        let values = self.compressed(values);
        process::fit(&mut self.kernel, sites, &values, if self.fitted == 0 { FIRST_STEPS } else { LATER_STEPS });
        self.fitted = sites.len();
    }

    /// By the likelihood of the values themselves (Snelson, Rasmussen and Ghahramani 2004).
    fn choose_compression(&mut self, sites: &[Site], values: &Vector) {
        let factor = process::factor(&self.kernel.covariance(sites), sites);
        let (Some(posterior), Some(factor)) = (self.posterior(sites, values), factor) else { return };
        let believed = sites.iter().map(|site| self.worse * posterior.at(&site.features).mean);
        let mut ranked: Vec<(f64, f64)> = believed.zip(values.iter().map(|value| self.worse * value)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let good = ranked[..(GOOD_SHARE * sites.len() as f64).ceil() as usize].iter().map(|&(_, value)| value);
        self.knee = good.clone().fold(self.acceptable, f64::max);
        let spread = self.knee - good.fold(f64::INFINITY, f64::min);
        let mut cost = |scale: f64| {
            self.scale = scale;
            let stretch: f64 = values.iter().map(|&value| self.excess(value).ln_1p()).sum();
            (Level::new(&factor, &self.compressed(values)).variance.ln() * sites.len() as f64 / 2.0 + stretch, scale)
        };
        let costs = SCALES.iter().filter(|_| spread > 0.0).map(|scale| cost(scale * spread));
        self.scale = costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::INFINITY, |(_, scale)| scale);
    }
}
