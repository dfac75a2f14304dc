//! Positions in the unit box, moved to the best particle and magnified, so that single precision is enough.

use crate::population::members::Members;
use crate::space::Space;

pub struct Scaled {
    pub width: usize,
    pub codes: Vec<f32>,
}

impl Scaled {
    pub fn new(space: &Space, members: &Members, origin: usize) -> Self {
        let width = space.width();
        let scales: Vec<f64> = (0..width).map(|axis| 1.0 / space.span(axis).max(f64::MIN_POSITIVE)).collect();
        let origin = members.points.row(origin);
        let offsets = |row| members.points.row(row).iter().zip(origin).zip(&scales).map(|((x, o), s)| (x - o) * s);
        let mut reaches = vec![0.0; width];
        for row in 0..members.size {
            for (reach, offset) in reaches.iter_mut().zip(offsets(row)) {
                *reach = if offset.abs() > *reach { offset.abs() } else { *reach };
            }
        }
        let magnification = 1e10 / reaches.into_iter().fold(1e-290, f64::max);
        let mut codes = Vec::with_capacity(members.size * width);
        (0..members.size).for_each(|row| codes.extend(offsets(row).map(|offset| (offset * magnification) as f32)));
        Self { width, codes }
    }

    pub fn len(&self) -> usize {
        self.codes.len() / self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.codes[row * self.width..][..self.width]
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let mut codes = Vec::with_capacity(rows.len() * self.width);
        rows.iter().for_each(|&row| codes.extend_from_slice(self.row(row)));
        Self { width: self.width, codes }
    }

    pub fn widest_axis(&self, rows: &[usize]) -> usize {
        let spread = |axis: usize| rows.iter().take(256).map(|&row| self.row(row)[axis].abs()).sum::<f32>();
        (0..self.width).map(|axis| (spread(axis), axis)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, axis)| axis)
    }

    /// One integer that sorts as a row's coordinate and then as `tie`, which is its low half.
    pub fn sort_key(&self, row: usize, axis: usize, tie: u32) -> u64 {
        let bits = self.codes[row * self.width + axis].to_bits();
        u64::from(if bits >> 31 == 1 { !bits } else { bits | 1 << 31 }) << 32 | u64::from(tie)
    }

    /// Rows that are level keep their order.
    pub fn sort_along(&self, axis: usize, rows: &mut [usize]) {
        let mut keys: Vec<u64> = rows.iter().zip(0..).map(|(&row, index)| self.sort_key(row, axis, index)).collect();
        keys.sort_unstable();
        let sorted: Vec<usize> = keys.into_iter().map(|key| rows[key as u32 as usize]).collect();
        rows.copy_from_slice(&sorted);
    }

    /// The rows turned into columns, `LENGTH` at a time. The last row fills up the last tile.
    pub fn tiles<const LENGTH: usize>(&self) -> Vec<[f32; LENGTH]> {
        let rows = self.len();
        let mut tiles = vec![[0.0; LENGTH]; rows.div_ceil(LENGTH) * self.width];
        for (index, tile) in tiles.chunks_mut(self.width).enumerate() {
            for lane in 0..LENGTH {
                let row = self.row((index * LENGTH + lane).min(rows - 1));
                tile.iter_mut().zip(row).for_each(|(column, &code)| column[lane] = code);
            }
        }
        tiles
    }
}
