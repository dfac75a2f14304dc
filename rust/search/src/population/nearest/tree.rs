//! A k-d tree (Bentley 1975) whose leaves are tiles of candidates.

use super::{Closest, Halves, Scaled, TILE};

/// Whether there are enough candidates for the tree to beat the sieve. Each dimension about doubles what it takes.
pub fn pays(candidates: usize, width: usize) -> bool {
    width < 32 && candidates >> width >= TILE
}

pub fn search(halves: &Halves, found: &mut [Closest]) {
    descend(&Tree::new(&halves.candidates), &halves.queries, found);
}

#[derive(Clone, Copy)]
struct Node {
    /// The least and the greatest place under it.
    places: [u32; 2],
    below: Below,
}

#[derive(Clone, Copy)]
enum Below {
    Tile(u32),
    Nodes([u32; 2]),
}

struct Tree {
    nodes: Vec<Node>,
    /// For each node and axis, the least and the greatest coordinate under it.
    boxes: Vec<[f32; 2]>,
    tiles: Vec<[f32; TILE]>,
    /// The place of each lane of each tile.
    places: Vec<usize>,
}

impl Tree {
    fn new(candidates: &Scaled) -> Self {
        let mut tree = Self { nodes: Vec::new(), boxes: Vec::new(), tiles: Vec::new(), places: Vec::new() };
        tree.grow(candidates, &mut (0..candidates.len() as u64).collect::<Vec<_>>());
        tree.tiles = candidates.select(&tree.places).tiles();
        tree.places.resize(candidates.len().next_multiple_of(TILE), tree.places[candidates.len() - 1]);
        tree
    }

    /// Adds a node for the candidates whose places are the low halves of `keys`, and returns its index.
    fn grow(&mut self, candidates: &Scaled, keys: &mut [u64]) -> u32 {
        let (index, width) = (self.nodes.len(), candidates.width);
        self.boxes.resize((index + 1) * width, [f32::INFINITY, f32::NEG_INFINITY]);
        let (sides, mut places) = (&mut self.boxes[index * width..], [u32::MAX, 0]);
        for place in keys.iter().map(|&key| key as u32) {
            places = [places[0].min(place), places[1].max(place)];
            for ([low, high], &code) in sides.iter_mut().zip(candidates.row(place as usize)) {
                (*low, *high) = (if code < *low { code } else { *low }, if code > *high { code } else { *high });
            }
        }
        self.nodes.push(Node { places, below: Below::Tile((self.places.len() / TILE) as u32) });
        if keys.len() <= TILE {
            self.places.extend(keys.iter().map(|&key| key as u32 as usize));
            return index as u32;
        }
        let length = |axis: usize| sides[axis][1] - sides[axis][0];
        let axis = (0..width).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
        keys.iter_mut().for_each(|key| *key = candidates.sort_key(*key as u32 as usize, axis, *key as u32));
        // Only the last tile of all may be short.
        let middle = keys.len().div_ceil(TILE) / 2 * TILE;
        keys.select_nth_unstable(middle);
        let (lower, upper) = keys.split_at_mut(middle);
        self.nodes[index].below = Below::Nodes([self.grow(candidates, lower), self.grow(candidates, upper)]);
        index as u32
    }

    /// Summed as distances are, so that rounding cannot lift it above one of them.
    #[inline(always)]
    fn bound(&self, node: u32, query: &[f32]) -> f32 {
        let sides = &self.boxes[node as usize * query.len()..][..query.len()];
        sides.iter().zip(query).fold(0.0, |sum, (&[low, high], &code)| {
            let inside = if code > low { code } else { low };
            sum + (if inside < high { inside } else { high } - code).powi(2)
        })
    }
}

vectorized! {
    fn descend(tree: &Tree, queries: &Scaled, found: &mut [Closest]) {
        let mut waiting = Vec::new();
        for (query, closest) in queries.codes.chunks_exact(queries.width).zip(found) {
            let mut next = Some((0.0, 0));
            while let Some((bound, node)) = next.take().or_else(|| waiting.pop()) {
                let Node { places, below } = tree.nodes[node as usize];
                match below {
                    _ if !closest.may_lose_to(bound, places) => {}
                    Below::Tile(tile) => {
                        let columns = &tree.tiles[tile as usize * query.len()..][..query.len()];
                        closest.visit(columns, query, |lane| tree.places[tile as usize * TILE + lane] as u32);
                    }
                    Below::Nodes([lower, upper]) => {
                        let (lower, upper) = ((tree.bound(lower, query), lower), (tree.bound(upper, query), upper));
                        // Where the two are level, the turns decide, and the upper has the later places.
                        let upper_first = upper.0 < lower.0
                            || (upper.0 == lower.0 && (tree.nodes[lower.1 as usize].places[1] as usize) < closest.home() * TILE);
                        let (near, far) = if upper_first { (upper, lower) } else { (lower, upper) };
                        waiting.push(far);
                        next = Some(near);
                    }
                }
            }
        }
    }
}
