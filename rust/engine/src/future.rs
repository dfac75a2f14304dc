//! A priority queue that sorts only what is about to be taken, after the quickheap of Navarro and Paredes (2010).
//!
//! The least few keys are kept in order. The others lie in bags, each with a range of its own. When the ordered keys
//! run out, the bag with the least range is split, as in quicksort, until a part is small enough to sort.

use std::collections::VecDeque;

pub(crate) type Key = u128;

/// With more keys than this in order, an insertion moves too many.
const MOST_ORDERED: usize = 32;
const SMALL_BAG: usize = 16;

#[derive(Default)]
pub(crate) struct Future {
    /// Greatest first. Empty only if the bags are.
    ordered: Vec<Key>,
    /// For each bag in use, a key that no key in it is below and all in later bags are. None of those bags is empty.
    floors: Vec<Key>,
    /// Those past the floors are empty, and kept for their memory.
    bags: Vec<Vec<Key>>,
    /// A chain of keys that came in rising order. Only its first is among the others.
    leader: Option<Key>,
    followers: VecDeque<Key>,
}

impl Future {
    pub fn clear(&mut self) {
        self.ordered.clear();
        self.bags[..self.floors.len()].iter_mut().for_each(Vec::clear);
        self.floors.clear();
        self.leader = None;
        self.followers.clear();
    }

    #[inline(always)]
    pub fn first(&self) -> Option<Key> {
        self.ordered.last().copied()
    }

    pub fn len(&self) -> usize {
        self.ordered.len() + self.followers.len() + self.bags.iter().map(Vec::len).sum::<usize>()
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> + '_ {
        self.ordered.iter().chain(self.bags.iter().flatten()).chain(&self.followers).copied()
    }

    /// All keys must differ.
    #[inline(always)]
    pub fn insert(&mut self, key: Key) {
        if self.floors.last().is_some_and(|&floor| key >= floor) {
            let bag = self.floors.partition_point(|&floor| key < floor);
            return self.bags[bag].push(key);
        }
        self.ordered.push(key);
        sink_last(&mut self.ordered, key);
        if self.ordered.len() > MOST_ORDERED {
            self.spill();
        }
    }

    #[inline(always)]
    pub fn has_chain(&self) -> bool {
        self.leader.is_some()
    }

    /// For a key that is greater than all in the chain.
    #[inline(never)]
    pub fn extend_chain(&mut self, key: Key) {
        if self.has_chain() {
            return self.followers.push_back(key);
        }
        self.leader = Some(key);
        self.insert(key);
    }

    #[inline(never)]
    fn replace_leader(&mut self) {
        self.leader = self.followers.pop_front();
        if let Some(key) = self.leader {
            self.insert(key);
        }
    }

    #[inline(always)]
    pub fn remove_first(&mut self) {
        let first = self.ordered.pop();
        if self.has_chain() && first == self.leader {
            self.replace_leader();
        }
        if self.ordered.is_empty() && !self.floors.is_empty() {
            self.refill();
        }
    }

    /// Starts a bag for keys from `floor` up, below all other bags, and returns its position.
    fn open_bag(&mut self, floor: Key) -> usize {
        self.floors.push(floor);
        if self.bags.len() < self.floors.len() {
            self.bags.push(Vec::new());
        }
        self.floors.len() - 1
    }

    #[inline(never)]
    fn spill(&mut self) {
        let bag = self.open_bag(self.ordered[SMALL_BAG - 1]);
        self.bags[bag].extend(self.ordered.drain(..SMALL_BAG).rev());
    }

    #[inline(never)]
    fn refill(&mut self) {
        let mut last = self.floors.len() - 1;
        while self.bags[last].len() > SMALL_BAG {
            let (pivot, kept) = partition(&mut self.bags[last]);
            let floor = std::mem::replace(&mut self.floors[last], pivot);
            last = self.open_bag(floor);
            let (earlier, later) = self.bags.split_at_mut(last);
            later[0].extend_from_slice(&earlier[last - 1][kept..]);
            earlier[last - 1].truncate(kept);
        }
        self.floors.pop();
        // Keys that were added later are mostly greater, and this way round those move least.
        self.ordered.resize(self.bags[last].len(), 0);
        for (count, &key) in self.bags[last].iter().rev().enumerate() {
            sink_last(&mut self.ordered[..=count], key);
        }
        self.bags[last].clear();
    }
}

/// Puts a key among the others, which are in order. The last place is free.
#[inline(always)]
fn sink_last(keys: &mut [Key], key: Key) {
    let mut rest = keys;
    while let [.., before, hole] = rest {
        if *before > key {
            break;
        }
        *hole = *before;
        rest = rest.split_last_mut().map_or(&mut [], |(_, shorter)| shorter);
    }
    if let Some(hole) = rest.last_mut() {
        *hole = key;
    }
}

/// Returns a pivot and how many keys are not below it. Those come first. Neither part is empty.
fn partition(keys: &mut [Key]) -> (Key, usize) {
    let [a, b, c] = [1, 2, 3].map(|quarter| keys[quarter * keys.len() / 4]);
    let (pivot, mut kept) = (a.min(b).max(a.max(b).min(c)), 0);
    // No branch on the keys, which the processor could not predict.
    for at in 0..keys.len() {
        let key = keys[at];
        keys[at] = std::mem::replace(&mut keys[kept], key);
        kept += usize::from(key >= pivot);
    }
    (pivot, kept)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

        /// Each round adds a run of keys that rise, fall or scatter, and takes some.
        #[test]
        fn the_least_key_comes_first(rounds in prop::collection::vec((any::<u16>(), -3..700i32, 0..200i32, 0..200), 0..30)) {
            let (mut future, mut expected) = (Future::default(), BTreeSet::new());
            let mut chained = 0;
            for (start, stride, added, taken) in rounds {
                for key in (0..added).map(|step| Key::from((i32::from(start) + step * stride) as u16)) {
                    let can_follow = key % 3 == 0 && (key > chained || !future.has_chain());
                    match expected.insert(key) {
                        true if can_follow => _ = (future.extend_chain(key), chained = key),
                        true => future.insert(key),
                        false => {}
                    }
                }
                for _ in 0..taken {
                    prop_assert_eq!(future.first(), expected.pop_first());
                    future.remove_first();
                }
                prop_assert_eq!(&future.keys().collect::<BTreeSet<_>>(), &expected);
                prop_assert_eq!(future.len(), expected.len());
            }
        }
    }
}
