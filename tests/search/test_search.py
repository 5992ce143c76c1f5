"""The compiled neighbor search against sorting all distances."""

import numpy as np
import oracle
from hypothesis import given, settings
from hypothesis import strategies as st

from xkrige.search import tree
from xkrige.search.nearest import find_neighbors
from xkrige.search.tree import build_tree


def layout(rng, kind, count, axes):
    if kind == "lattice":
        return rng.integers(0, 25, (count, axes)) / 2.0
    places = rng.uniform(0, 12, (count, axes))
    return (
        6 + (places - 6) * 10 ** rng.uniform(-3, 0, (count, 1)) if kind == "clustered" else places
    )


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    kinds=st.tuples(*[st.sampled_from(["uniform", "lattice", "clustered"])] * 2),
    count=st.sampled_from([1, 3, 17, 200, 1500]),
    targets=st.sampled_from([1, 9, 700]),
    most=st.sampled_from([1, 8, 33]),
    radius=st.sampled_from([np.inf, 0.5, 2.5]),
    sectors=st.sampled_from([1, 1, 2, 4, 7]),
    axes=st.sampled_from([2, 3]),
)
def test_the_same_neighbors(seed, kinds, count, targets, most, radius, sectors, axes):
    rng = np.random.default_rng(seed)
    places = layout(rng, kinds[0], count, axes)
    places = places[np.lexsort(places.T[::-1])]
    wanted, sectors = layout(rng, kinds[1], targets, axes), min(sectors, most)
    found = find_neighbors(build_tree(places), wanted, most, radius, sectors)
    assert sorted(found.order) == list(range(targets))
    for entry in rng.choice(targets, min(targets, 25), replace=False):
        target = wanted[found.order[entry]]
        expected = oracle.nearest(places, target, most, radius, sectors)
        rows = found.rows[entry, : found.counts[entry]]
        assert sorted(rows) == sorted(expected)


def test_a_tree_that_is_sorted_in_halves_has_the_same_leaves(monkeypatch):
    places = layout(np.random.default_rng(0), "clustered", 1501, 2) * [3, 1]
    whole = build_tree(places)
    monkeypatch.setattr(tree, "_HALVED_FROM", 1000)
    halved = build_tree(places)
    assert sorted(halved.rows) == list(range(1501))
    assert np.array_equal(halved.points, places[halved.rows])
    assert np.array_equal(halved.boxes[1:], whole.boxes[1:])


def test_more_samples_on_the_targets_than_neighbors():
    found = find_neighbors(build_tree(np.ones((30, 2))), np.ones((20, 2)), 4)
    assert (np.sort(found.rows) == [0, 1, 2, 3]).all()
