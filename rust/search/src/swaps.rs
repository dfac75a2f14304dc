//! Swap sequences: the velocities of path-relinking PSO (Martins, Fuchs, Pando, Lüders and Delgado 2013).

use thiserror::Error;

pub type Swap = [u32; 2];

#[derive(Debug, Error, PartialEq, Eq)]
#[error("the source and the target must hold the same items, each as often")]
pub struct DifferentItems;

/// Every index must be inside `items`.
pub fn apply<T>(swaps: &[Swap], items: &mut [T]) {
    for &[a, b] in swaps {
        items.swap(a as usize, b as usize);
    }
}

/// How many of `length` swaps a weight keeps: floor(weight * length), and at most all.
pub fn kept(weight: f64, length: usize) -> usize {
    // 0.29 * 100 is 28.999999999999996.
    ((weight * length as f64 + 1e-9) as usize).min(length)
}

const NONE: u32 = u32::MAX;

/// The swaps that turn `items` into `target`, fixing positions from the left, in O(n + codes) time.
///
/// Items are numbers below `codes` and may repeat. Positions that already match are left alone.
pub fn path(items: Vec<u32>, target: &[u32], codes: usize) -> Result<Vec<Swap>, DifferentItems> {
    if items.len() != target.len() {
        return Err(DifferentItems);
    }
    let mut places = vec![NONE; codes];
    let mut repeats = false;
    for (position, &item) in items.iter().enumerate() {
        repeats |= std::mem::replace(places.get_mut(item as usize).ok_or(DifferentItems)?, position as u32) != NONE;
    }
    if repeats { path_with_repeats(items, target, places) } else { path_of_distinct(items, target, places) }
        .ok_or(DifferentItems)
}

fn path_of_distinct(mut items: Vec<u32>, target: &[u32], mut places: Vec<u32>) -> Option<Vec<Swap>> {
    let (mut swaps, mut count) = (vec![[0; 2]; items.len()], 0);
    for (position, &wanted) in target.iter().enumerate() {
        let (displaced, found) = (items[position], *places.get(wanted as usize)?);
        *items.get_mut(found as usize)? = displaced;
        places[displaced as usize] = found;
        places[wanted as usize] = NONE;
        // Written always and kept only if it moves something, which saves a branch.
        swaps[count] = [position as u32, found];
        count += usize::from(displaced != wanted);
    }
    swaps.truncate(count);
    Some(swaps)
}

fn path_with_repeats(items: Vec<u32>, target: &[u32], mut ends: Vec<u32>) -> Option<Vec<Swap>> {
    // A counting sort lists the misplaced positions code by code. Each code's list is used up from its end.
    let misplaced = || (0..items.len()).filter(|&position| items[position] != target[position]);
    let mut surplus = vec![0i64; ends.len()];
    ends.fill(0);
    for position in misplaced() {
        ends[items[position] as usize] += 1;
        *surplus.get_mut(target[position] as usize)? -= 1;
    }
    let mut total = 0;
    for (end, surplus) in ends.iter_mut().zip(surplus) {
        (i64::from(*end) + surplus == 0).then_some(())?;
        total += std::mem::replace(end, total);
    }
    let (mut listed, mut slots) = (vec![0u32; total as usize], vec![0u32; items.len()]);
    for position in misplaced().rev() {
        let end = &mut ends[items[position] as usize];
        (listed[*end as usize], slots[position]) = (position as u32, *end);
        *end += 1;
    }
    let (mut items, mut swaps) = (items, Vec::with_capacity(total as usize));
    for (position, &wanted) in target.iter().enumerate() {
        let (displaced, slot) = (items[position], slots[position]);
        if displaced == wanted {
            continue;
        }
        let mut take_last = |code: u32| {
            ends[code as usize] -= 1;
            listed[ends[code as usize] as usize]
        };
        let found = take_last(wanted);
        items[found as usize] = displaced;
        // The displaced item keeps its slot, unless it has landed where it belongs.
        let heir = if displaced == target[found as usize] { take_last(displaced) } else { found };
        (listed[slot as usize], slots[heir as usize]) = (heir, slot);
        swaps.push([position as u32, found]);
    }
    Some(swaps)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), cases: 5000, ..ProptestConfig::default() })]

        #[test]
        fn there_is_a_path_exactly_when_the_items_are_the_same(pairs in prop::collection::vec([0u32..4, 0u32..5], 0..7)) {
            let [mut source, mut target] = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>());
            let found = path(source.clone(), &target, 4);
            if let Ok(swaps) = &found {
                apply(swaps, &mut source);
                prop_assert_eq!(&source, &target);
            }
            source.sort_unstable();
            target.sort_unstable();
            prop_assert_eq!(found.is_ok(), source == target);
        }
    }
}
