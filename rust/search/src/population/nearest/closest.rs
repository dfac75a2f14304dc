//! The nearest candidate to one query so far.
//!
//! Seeds keep their results only while ties keep their rule. The first in turn wins, and the turns go up from the
//! query's home tile to the last, then through the tiles below it, nearest first.

use super::TILE;

#[derive(Clone, Copy)]
pub struct Closest {
    /// Squared.
    pub distance: f32,
    place: u32,
    home: u32,
}

impl Closest {
    pub fn none(home: usize) -> Self {
        Self { distance: f32::INFINITY, place: 0, home: home as u32 }
    }

    pub fn place(&self) -> usize {
        self.place as usize
    }

    pub fn home(&self) -> usize {
        self.home as usize
    }

    #[inline(always)]
    fn turn(&self, place: u32) -> u32 {
        if place >= self.home * TILE as u32 { place } else { place ^ !(TILE as u32 - 1) }
    }

    /// Whether a candidate at a place from `first` to `last`, and no nearer than `bound`, could win.
    #[inline(always)]
    pub fn may_lose_to(&self, bound: f32, [first, last]: [u32; 2]) -> bool {
        let earliest = || first.max(self.home.min(last / TILE as u32) * TILE as u32);
        bound < self.distance || (bound == self.distance && self.turn(earliest()) < self.turn(self.place))
    }

    /// Measures a tile of candidates, whose lanes are at the places that `place_of` gives.
    #[inline(always)]
    pub fn visit(&mut self, tile: &[[f32; TILE]], query: &[f32], place_of: impl Fn(usize) -> u32) {
        let mut distances = [0.0; TILE];
        measure(tile, query, &mut distances);
        // Numbers that are not negative sort as their bits do, and the least of integers vectorizes.
        let least = f32::from_bits(distances.iter().fold(u32::MAX, |least, distance| least.min(distance.to_bits())));
        if least <= self.distance {
            let mut lanes = (0..TILE).fold(0u32, |lanes, lane| lanes | u32::from(distances[lane] == least) << lane);
            while lanes != 0 {
                let place = place_of(lanes.trailing_zeros() as usize);
                if least < self.distance || self.turn(place) < self.turn(self.place) {
                    (self.distance, self.place) = (least, place);
                }
                lanes &= lanes - 1;
            }
        }
    }
}

vectorized! {
    /// A function of its own, or the compiler splits the sums into single lanes for the comparisons that follow.
    fn measure(tile: &[[f32; TILE]], query: &[f32], distances: &mut [f32; TILE]) {
        let mut sums = [0.0; TILE];
        for (candidates, query) in tile.iter().zip(query) {
            for lane in 0..TILE {
                let gap = candidates[lane] - query;
                sums[lane] += gap * gap;
            }
        }
        *distances = sums;
    }
}
