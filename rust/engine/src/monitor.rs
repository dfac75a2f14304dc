//! Time-weighted statistics.

use crate::error::require;
use crate::{Error, Number};

/// The area under a step function.
#[derive(Clone, Copy, Default)]
struct Integral {
    height: f64,
    area: f64,
    start: f64,
    changed: f64,
}

impl Integral {
    fn new(now: f64, height: f64) -> Self {
        Self { height, area: 0.0, start: now, changed: now }
    }

    #[inline(always)]
    fn area(&self, now: f64) -> f64 {
        self.area + self.height * (now - self.changed)
    }

    #[inline(always)]
    fn set(&mut self, now: f64, height: f64) {
        (self.area, self.height, self.changed) = (self.area(now), height, now);
    }

    /// Before any time has passed, the mean is the present height.
    fn mean(&self, now: f64) -> f64 {
        if now > self.start { self.area(now) / (now - self.start) } else { self.height }
    }
}

/// A quantity that holds its value between changes, such as stock on hand.
#[derive(Clone, Default)]
pub struct Level {
    pub value: Number,
    pub min: f64,
    pub max: f64,
    integral: Integral,
}

impl Level {
    pub fn new(now: f64, value: Number) -> Result<Self, Error> {
        let mut level = Self::default();
        level.set(now, value)?;
        level.reset(now);
        Ok(level)
    }

    #[inline(always)]
    pub fn set(&mut self, now: f64, value: Number) -> Result<(), Error> {
        require!(value.value.is_finite(), "A level must be finite, not {value}");
        self.value = value;
        self.min = if value.value < self.min { value.value } else { self.min };
        self.max = if value.value > self.max { value.value } else { self.max };
        self.integral.set(now, value.value);
        Ok(())
    }

    pub fn mean(&self, now: f64) -> f64 {
        self.integral.mean(now)
    }

    pub fn reset(&mut self, now: f64) {
        let value = self.value.value;
        (self.min, self.max, self.integral) = (value, value, Integral::new(now, value));
    }
}

/// Stands for an infinite capacity, which would make NaN of a step that lasts no time.
const UNLIMITED: f64 = 1e200;

/// How busy a resource is and how long its queue.
#[derive(Clone)]
pub struct Usage {
    busy: Integral,
    queue: Integral,
    /// Servers that finish their work after the capacity fell still count, so utilization never passes 1.
    present: Integral,
}

impl Usage {
    pub fn new(now: f64, capacity: f64) -> Self {
        Self {
            busy: Integral::new(now, 0.0),
            queue: Integral::new(now, 0.0),
            present: Integral::new(now, capacity.min(UNLIMITED)),
        }
    }

    /// Steps of no height are skipped, so the sums do not depend on how often the state is observed.
    #[inline]
    pub fn observe(&mut self, now: f64, users: usize, waiting: usize, capacity: f64) {
        let (busy, queue) = (users as i64 as f64, waiting as i64 as f64);
        let present = if busy > capacity { busy } else { capacity.min(UNLIMITED) };
        for (integral, height) in [(&mut self.busy, busy), (&mut self.queue, queue), (&mut self.present, present)] {
            if integral.height != height {
                integral.set(now, height);
            }
        }
    }

    pub fn utilization(&self, now: f64) -> f64 {
        let present = self.present.mean(now);
        if present > 0.0 && present < UNLIMITED.sqrt() { (self.busy.mean(now) / present).min(1.0) } else { 0.0 }
    }

    pub fn mean_queue(&self, now: f64) -> f64 {
        self.queue.mean(now)
    }

    pub fn reset(&mut self, now: f64) {
        for integral in [&mut self.busy, &mut self.queue, &mut self.present] {
            *integral = Integral::new(now, integral.height);
        }
    }
}
