//! Named random streams. Distributions are parameterised as in `numpy.random.Generator`.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Beta, Binomial, Distribution, Exp1, Gamma, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Error;
use crate::error::require;

const LARGEST_COUNT: f64 = 1e15;
const LARGEST_SAMPLE: u64 = 10_000_000;

#[derive(Clone)]
pub struct Stream(Xoshiro256PlusPlus);

/// The finalizer of SplitMix64 (Steele, Lea and Flood), a bijection.
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

fn unusable(error: impl ToString) -> Error {
    Error::Invalid(error.to_string())
}

#[inline(always)]
fn is_scale(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}

impl Stream {
    /// A stream depends on these three and on nothing else.
    pub fn new(seed: u64, replication: u64, name: &str) -> Self {
        let name = name.bytes().fold(name.len() as u64, |hash, byte| mix(hash ^ u64::from(byte)));
        // Each round can be undone, so different triples give different states.
        let mut words = [seed, replication, name, 0];
        for round in 0..8 {
            words[(round + 1) % 4] ^= mix(words[round % 4].wrapping_add(round as u64));
        }
        let mut state = [0; 32];
        state.chunks_exact_mut(8).zip(words).for_each(|(bytes, word)| bytes.copy_from_slice(&word.to_le_bytes()));
        Self(Xoshiro256PlusPlus::from_seed(state))
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    #[inline(always)]
    pub fn random(&mut self) -> f64 {
        self.0.random()
    }

    #[inline]
    pub fn uniform(&mut self, low: f64, high: f64) -> Result<f64, Error> {
        require!(is_scale(high - low), "uniform needs finite low <= high, not {low} and {high}");
        Ok(low + (high - low) * self.random())
    }

    #[inline]
    pub fn integers(&mut self, low: i64, high: i64, endpoint: bool) -> Result<i64, Error> {
        require!(low < high || (endpoint && low == high), "integers has nothing to draw between {low} and {high}");
        Ok(self.0.random_range(low..=high - i64::from(!endpoint)))
    }

    #[inline(always)]
    pub fn exponential(&mut self, scale: f64) -> Result<f64, Error> {
        require!(scale >= 0.0, "exponential needs scale >= 0, not {scale}");
        Ok(scale * self.0.sample::<f64, _>(Exp1))
    }

    #[inline]
    pub fn normal(&mut self, loc: f64, scale: f64) -> Result<f64, Error> {
        require!(loc.is_finite() && is_scale(scale), "normal needs a finite loc and scale >= 0, not {loc} and {scale}");
        Ok(loc + scale * self.0.sample::<f64, _>(StandardNormal))
    }

    pub fn lognormal(&mut self, mean: f64, sigma: f64) -> Result<f64, Error> {
        require!(
            mean.is_finite() && is_scale(sigma),
            "lognormal needs a finite mean and sigma >= 0, not {mean} and {sigma}"
        );
        Ok(self.normal(mean, sigma)?.exp())
    }

    pub fn triangular(&mut self, left: f64, mode: f64, right: f64) -> Result<f64, Error> {
        let width = right - left;
        require!(
            left <= mode && mode <= right && width > 0.0 && width.is_finite(),
            "triangular needs finite left <= mode <= right and left < right, not {left}, {mode} and {right}"
        );
        let share = self.random();
        Ok(if share * width < mode - left {
            left + (share * width * (mode - left)).sqrt()
        } else {
            right - ((1.0 - share) * width * (right - mode)).sqrt()
        })
    }

    pub fn gamma(&mut self, shape: f64, scale: f64) -> Result<f64, Error> {
        require!(
            is_scale(shape) && is_scale(scale),
            "gamma needs finite shape >= 0 and scale >= 0, not {shape} and {scale}"
        );
        if shape == 0.0 {
            return Ok(0.0);
        }
        Ok(scale * Gamma::new(shape, 1.0).map_err(unusable)?.sample(&mut self.0))
    }

    pub fn beta(&mut self, a: f64, b: f64) -> Result<f64, Error> {
        let usable = |shape| (1e-100..=1e100).contains(&shape);
        require!(usable(a) && usable(b), "beta needs a and b from 1e-100 to 1e100, not {a} and {b}");
        if a < 1.0 || b < 1.0 {
            return Ok(Beta::new(a, b).map_err(unusable)?.sample(&mut self.0));
        }
        // Two gamma draws are cheaper, and at these shapes they cannot both underflow.
        let (first, second) = (self.gamma(a, 1.0)?, self.gamma(b, 1.0)?);
        Ok(first / (first + second))
    }

    pub fn weibull(&mut self, a: f64, scale: f64) -> Result<f64, Error> {
        require!(is_scale(a), "weibull needs a finite a >= 0, not {a}");
        require!(is_scale(scale), "weibull needs a finite scale >= 0, not {scale}");
        Ok(if a == 0.0 { 0.0 } else { scale * self.exponential(1.0)?.powf(1.0 / a) })
    }

    pub fn shifted_exponential(&mut self, scale: f64, shift: f64) -> Result<f64, Error> {
        shifted(self.exponential(scale)?, shift)
    }

    pub fn shifted_gamma(&mut self, shape: f64, scale: f64, shift: f64) -> Result<f64, Error> {
        shifted(self.gamma(shape, scale)?, shift)
    }

    pub fn shifted_lognormal(&mut self, mean: f64, sigma: f64, shift: f64) -> Result<f64, Error> {
        shifted(self.lognormal(mean, sigma)?, shift)
    }

    pub fn shifted_weibull(&mut self, a: f64, scale: f64, shift: f64) -> Result<f64, Error> {
        shifted(self.weibull(a, scale)?, shift)
    }

    pub fn poisson(&mut self, lam: f64) -> Result<i64, Error> {
        require!((0.0..=LARGEST_COUNT).contains(&lam), "poisson needs lam from 0 to 1e15, not {lam}");
        if lam == 0.0 {
            return Ok(0);
        }
        Ok(Poisson::new(lam).map_err(unusable)?.sample(&mut self.0) as i64)
    }

    pub fn binomial(&mut self, n: i64, p: f64) -> Result<i64, Error> {
        require!(
            (0.0..=LARGEST_COUNT).contains(&(n as f64)) && (0.0..=1.0).contains(&p),
            "binomial needs n from 0 to 1e15 and p from 0 to 1, not {n} and {p}"
        );
        Ok(Binomial::new(n as u64, p).map_err(unusable)?.sample(&mut self.0) as i64)
    }

    /// The number of trials up to and including the first success.
    pub fn geometric(&mut self, p: f64) -> Result<i64, Error> {
        require!((1.0 / LARGEST_COUNT..=1.0).contains(&p), "geometric needs p from 1e-15 to 1, not {p}");
        Ok((self.exponential(1.0)? / -(-p).ln_1p()) as i64 + 1)
    }

    /// The number of failures before the `n`-th success: a Poisson count whose mean is a gamma draw.
    pub fn negative_binomial(&mut self, n: f64, p: f64) -> Result<i64, Error> {
        let scale = (1.0 - p) / p;
        require!(
            n > 0.0 && p > 0.0 && p <= 1.0 && (n + 100.0) * scale <= LARGEST_COUNT / 10.0,
            "negative_binomial needs n > 0, p above 0 and up to 1, and counts below 1e14, not {n} and {p}"
        );
        let mean = self.gamma(n, scale)?;
        self.poisson(mean)
    }

    /// One of `count` positions, with equal or given probabilities.
    pub fn choice(&mut self, count: i64, probabilities: Option<&[f64]>) -> Result<i64, Error> {
        check_choice(count, probabilities)?;
        match probabilities {
            Some(weights) => Ok(self.weighted(weights) as i64),
            None => self.integers(0, count, false),
        }
    }

    /// `size` of `count` positions.
    pub fn choices(
        &mut self,
        count: i64,
        size: i64,
        replace: bool,
        probabilities: Option<&[f64]>,
    ) -> Result<Vec<i64>, Error> {
        let size = Self::check_size(size)?;
        check_choice(count, probabilities)?;
        if replace {
            return (0..size).map(|_| self.choice(count, probabilities)).collect();
        }
        let possible = probabilities.map_or(count as usize, |weights| weights.iter().filter(|&&p| p > 0.0).count());
        require!(size <= possible, "choice cannot take {size} of {possible} without replacement");
        let Some(weights) = probabilities else {
            let mut order = self.permutation(count)?;
            order.truncate(size);
            return Ok(order);
        };
        // The winners of an exponential race are a weighted sample without replacement.
        let finish = |(position, &weight): (usize, &f64)| (self.0.sample::<f64, _>(Exp1) / weight, position as i64);
        let mut race: Vec<_> = weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0).map(finish).collect();
        race.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(race[..size].iter().map(|runner| runner.1).collect())
    }

    pub fn permutation(&mut self, count: i64) -> Result<Vec<i64>, Error> {
        let mut order: Vec<i64> = (0..Self::check_size(count)? as i64).collect();
        for last in (1..order.len()).rev() {
            order.swap(last, self.0.random_range(0..=last as u64) as usize);
        }
        Ok(order)
    }

    pub fn check_size(size: i64) -> Result<usize, Error> {
        require!((size as u64) <= LARGEST_SAMPLE, "A sample has 0 to {LARGEST_SAMPLE} items, not {size}");
        Ok(size as usize)
    }

    fn weighted(&mut self, weights: &[f64]) -> usize {
        let mut left = self.random();
        let chosen = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        // Rounding can leave a sliver past the last weight.
        chosen.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).unwrap_or(0)
    }
}

fn shifted(draw: f64, shift: f64) -> Result<f64, Error> {
    require!(shift.is_finite(), "A shift must be finite, not {shift}");
    Ok(shift + draw)
}

fn check_choice(count: i64, probabilities: Option<&[f64]>) -> Result<(), Error> {
    require!(count > 0, "choice needs at least one option");
    if let Some(weights) = probabilities {
        require!(weights.len() as i64 == count, "choice has {count} options but {} probabilities", weights.len());
        require!(weights.iter().all(|&weight| weight >= 0.0), "choice needs probabilities that are 0 or more");
        let total: f64 = weights.iter().sum();
        require!((total - 1.0).abs() < 1e-6, "choice needs probabilities that sum to 1, not {total}");
    }
    Ok(())
}
