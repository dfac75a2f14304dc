//! The collections against the standard library's. What they mean in Python is tested from Python.

use std::collections::VecDeque;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Dict, Seq};
use crate::value::Value;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_seq_is_a_deque(steps in prop::collection::vec((0..6u8, 0..70usize), 0..60)) {
        let (mut seq, mut expected) = (Seq::default(), VecDeque::new());
        seq.reset([]);
        for (step, count) in steps {
            for item in (0..count).map(Value::from) {
                let position = count % (expected.len() + 1);
                match step {
                    0 => _ = (seq.push(item), expected.push_back(item)),
                    1 => _ = (seq.push_front(item), expected.push_front(item)),
                    2 => _ = (seq.insert(position, item), expected.insert(position, item)),
                    3 => prop_assert_eq!(seq.pop(), expected.pop_back()),
                    4 => prop_assert_eq!(seq.pop_front(), expected.pop_front()),
                    _ => prop_assert_eq!(seq.remove(position), expected.remove(position)),
                }
            }
            prop_assert!(seq.iter().eq(&expected));
        }
    }

    /// Each key is added if it is absent and removed if it is there. Few hashes make many collisions.
    #[test]
    fn a_dict_keeps_its_keys_in_order(keys in prop::collection::vec(0..60i64, 0..400), hashes in 1..60i64) {
        let (mut dict, mut expected) = (Dict::default(), Vec::new());
        for key in keys {
            let mut probe = 0;
            let found = std::iter::from_fn(|| dict.candidate(key % hashes, &mut probe)).find(|&at| dict.entries[at].key.int() == key);
            prop_assert_eq!(found.is_some(), expected.contains(&key));
            match found {
                Some(position) => _ = (dict.remove(position), expected.retain(|&other| other != key)),
                None => _ = (dict.add(key % hashes, key.into(), Value::NONE), expected.push(key)),
            }
            let live = dict.entries[dict.first..].iter().filter(|entry| entry.key.is_bound());
            prop_assert!(live.map(|entry| entry.key.int()).eq(expected.iter().copied()));
        }
    }
}
