import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt_rs as so
from simopt_rs import SwapSequence

seeded = settings(derandomize=True, deadline=None)


@st.composite
def rearrangements(draw, items):
    source = draw(st.lists(items, max_size=30))
    return source, draw(st.permutations(source))


def test_the_papers_velocity():
    assert SwapSequence([(0, 1), (1, 2)]).apply([11, 22, 33, 44, 55]) == [22, 33, 11, 44, 55]


def test_the_papers_path():
    assert list(SwapSequence.path([22, 33, 11, 55, 44], [11, 22, 33, 44, 55])) == [(0, 2), (1, 2), (3, 4)]


@seeded
@given(rearrangements(st.integers(0, 5)) | rearrangements(st.text(max_size=1)) | rearrangements(st.integers()))
def test_a_path_applied_to_its_source_gives_its_target(pair):
    source, target = pair
    path = SwapSequence.path(source, target)
    assert path.apply(source) == target
    misplaced = {index for index, (a, b) in enumerate(zip(source, target, strict=True)) if a != b}
    assert {position for swap in path for position in swap} == misplaced
    assert [a for a, _ in path] == sorted({a for a, _ in path})


@seeded
@given(rearrangements(st.integers(0, 5)) | rearrangements(st.integers(-(2**62), 2**62)))
def test_arrays_give_the_path_of_lists(pair):
    source, target = (np.array(side, dtype=np.int64) for side in pair)
    path = SwapSequence.path(source, target)
    assert path == SwapSequence.path(*pair)
    assert SwapSequence.path(source[::-1], target[::-1]).apply(source[::-1]).tolist() == pair[1][::-1]


@seeded
@given(st.permutations(range(12)))
def test_a_path_between_distinct_items_is_as_short_as_can_be(target):
    unseen, cycles = set(target), 0
    while unseen:
        item, cycles = unseen.pop(), cycles + 1
        while (item := target[item]) in unseen:
            unseen.remove(item)
    assert len(SwapSequence.path(range(12), target)) == 12 - cycles


@pytest.mark.parametrize("kinds", [2, 7, 50, 299, 300])
def test_long_paths_fix_one_position_after_another(kinds):
    rng = np.random.default_rng(kinds)
    for _ in range(10):
        source, target = (rng.permutation(300) % kinds for _ in range(2))
        items = source.copy()
        for position, found in SwapSequence.path(source, target):
            assert position == np.flatnonzero(items != target)[0]
            assert items[found] == target[position] != target[found]
            items[[position, found]] = items[[found, position]]
        assert np.array_equal(items, target)
        target[rng.integers(300)] += rng.choice([-1, 1, 2**32])
        with pytest.raises(so.InputError, match="no path"):
            SwapSequence.path(source, target)


swaps = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=20).map(SwapSequence)


@seeded
@given(swaps, swaps, st.floats(0, 3))
def test_swaps_keep_the_multiset_and_compose(first, second, weight):
    items = list("aabbbcde")
    assert sorted(first.apply(items)) == items
    assert (first + second).apply(items) == second.apply(first.apply(items))
    kept = first.truncate(weight)
    assert list(kept) == list(first)[: len(kept)]
    assert len(kept) <= min(weight * len(first) + 1e-9, len(first)) < len(kept) + 1


def test_truncation_is_not_fooled_by_rounding():
    assert len(SwapSequence([(0, 1)] * 100).truncate(0.29)) == 29


@pytest.mark.parametrize(
    "call",
    [
        lambda: SwapSequence.path([1, 2], [1, 3]),
        lambda: SwapSequence.path([1, 1, 2], [1, 2, 2]),
        lambda: SwapSequence.path([1, 2], [1]),
        lambda: SwapSequence.path(np.array([0, 1, 2]), np.array([1, 1, 0])),
        lambda: SwapSequence.path([[1]], [[1]]),
        lambda: SwapSequence([(0, 5)]).apply([1, 2]),
        lambda: SwapSequence([(0, -1)]),
        lambda: SwapSequence([(0, 1, 2)]),
        lambda: SwapSequence([(0.5, 1)]),
        lambda: SwapSequence().truncate(float("nan")),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(so.SimoptError):
        call()
