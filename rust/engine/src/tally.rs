//! Statistics of observations, in bounded memory.

use std::collections::BTreeMap;

use crate::error::require;
use crate::{Error, Number};

/// Quantiles are exact up to this many observations.
const EXACT: usize = 16_384;
/// Beyond that, observations share a bin when they agree in their first 10 binary digits: within 0.1 %.
const DROPPED_BITS: u32 = 42;

#[derive(Clone)]
struct Bin {
    count: u64,
    least: f64,
    greatest: f64,
}

#[derive(Clone, Default)]
pub struct Tally {
    pub count: u64,
    pub total: f64,
    least: f64,
    greatest: f64,
    /// Deviations are summed around the first observation, so that a large mean does not swamp the variance.
    origin: f64,
    deviations: f64,
    squares: f64,
    keeps_quantiles: bool,
    recent: Vec<f64>,
    bins: BTreeMap<i64, Bin>,
}

impl Tally {
    pub fn new(keeps_quantiles: bool) -> Self {
        Self { keeps_quantiles, ..Self::default() }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.keeps_quantiles);
    }

    #[inline(always)]
    pub fn record(&mut self, value: f64) -> Result<(), Error> {
        require!(value.is_finite(), "A tally takes finite numbers, not {}", Number::float(value));
        if self.count == 0 {
            (self.origin, self.least, self.greatest) = (value, value, value);
        }
        let deviation = value - self.origin;
        self.count += 1;
        self.total += value;
        self.deviations += deviation;
        self.squares += deviation * deviation;
        self.least = if value < self.least { value } else { self.least };
        self.greatest = if value > self.greatest { value } else { self.greatest };
        if self.keeps_quantiles {
            self.keep(value);
        }
        Ok(())
    }

    fn keep(&mut self, value: f64) {
        if self.recent.len() == EXACT {
            self.bin_recent();
        }
        self.recent.push(value);
    }

    fn bin_recent(&mut self) {
        for value in self.recent.drain(..) {
            let magnitude = (value.abs().to_bits() >> DROPPED_BITS) as i64;
            let key = if value < 0.0 { -1 - magnitude } else { magnitude };
            let bin = self.bins.entry(key).or_insert(Bin { count: 0, least: value, greatest: value });
            (bin.count, bin.least, bin.greatest) = (bin.count + 1, bin.least.min(value), bin.greatest.max(value));
        }
    }

    pub fn mean(&self) -> f64 {
        self.total / self.count as f64
    }

    /// The sample variance.
    pub fn variance(&self) -> f64 {
        let count = self.count as f64;
        if self.count < 2 {
            f64::NAN
        } else {
            (self.squares - self.deviations.powi(2) / count).max(0.0) / (count - 1.0)
        }
    }

    pub fn min(&self) -> f64 {
        if self.count == 0 { f64::NAN } else { self.least }
    }

    pub fn max(&self) -> f64 {
        if self.count == 0 { f64::NAN } else { self.greatest }
    }

    /// Interpolates between order statistics, as NumPy does by default.
    pub fn quantile(&mut self, share: f64) -> Result<f64, Error> {
        require!((0.0..=1.0).contains(&share), "A quantile lies between 0 and 1, not {}", Number::float(share));
        if !self.keeps_quantiles {
            return Err(Error::Unsupported("a quantile asked for by a computed name"));
        }
        if self.count == 0 {
            return Ok(f64::NAN);
        }
        if self.bins.is_empty() {
            self.recent.sort_by(f64::total_cmp);
        } else {
            self.bin_recent();
        }
        let position = share * (self.count - 1) as f64;
        let (below, above) = (self.ranked(position.floor() as u64), self.ranked(position.ceil() as u64));
        Ok(below + (above - below) * position.fract())
    }

    fn ranked(&self, mut rank: u64) -> f64 {
        for bin in self.bins.values() {
            if rank < bin.count {
                return bin.least + (bin.greatest - bin.least) * rank as f64 / (bin.count - 1).max(1) as f64;
            }
            rank -= bin.count;
        }
        self.recent[rank as usize]
    }

    /// Bytes held outside the struct.
    pub fn heap_bytes(&self) -> usize {
        self.recent.capacity() * size_of::<f64>() + self.bins.len() * 2 * size_of::<Bin>()
    }
}
