"""scikit-learn's tree ensembles as plain arrays, with compiled prediction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.support.jit import kernel
from surefem.support.simd import BLOCK, aligned, sweep
from surefem.surrogates.array_checks import check_fields, check_points
from surefem.surrogates.regressors.threshold_ranks import find_ranks, rank_tables

_MOST_LABELS = 2**16 - 1
_WALKED = 4096  # rows that go down a big tree together
_MOST_SWEPT = 3000  # nodes per tree; beyond that, following one path beats visiting every split


@dataclass(frozen=True, eq=False)
class TreeEnsemble:
    """z = offset + the sum over trees of the ``value`` of the leaf that x reaches.

    Tree t owns the nodes from ``starts[t]`` up to ``starts[t + 1]``, parents before children. A row
    goes ``right`` if x[feature] > threshold, else ``left``. A leaf has feature −1.
    """

    dimension: int
    offset: float
    starts: np.ndarray
    feature: np.ndarray
    threshold: Array
    left: np.ndarray
    right: np.ndarray
    value: Array

    def __post_init__(self) -> None:
        check_fields(self, np.int64, starts="t", feature="n", left="n", right="n")
        check_fields(self, np.float64, threshold="n", value="n")
        count, starts = len(self.feature), self.starts
        if len(self.value) != count or len(starts) < 2 or starts[0] != 0 or starts[-1] != count:
            raise ValueError("the trees do not match the nodes")
        if (starts[1:] <= starts[:-1]).any() or not np.isfinite(self.offset):
            raise ValueError("a tree is empty or the offset is missing")
        if self.dimension < 1 or self.feature.min() < -1 or self.feature.max() >= self.dimension:
            raise ValueError("the splits do not match the inputs")
        inner = np.flatnonzero(self.feature >= 0)
        ends = np.repeat(starts[1:], np.diff(starts))[inner]
        children = np.array([self.left[inner], self.right[inner]])
        reached = np.sort(np.r_[starts[:-1], children.ravel()])
        ordered = ((children > inner) & (children < ends)).all()
        if not ordered or not np.array_equal(reached, np.arange(count)):
            raise ValueError("the nodes do not form trees")

    def predict(self, x: Array) -> Array:
        """``x`` has one row per input."""
        x = check_points(x, self.dimension)
        if self._ranked is not None:
            return _sweep_trees(x, float(self.offset), *self._ranked)
        return _walk_trees(x, float(self.offset), self.starts, self.value, *self._linked)

    @cached_property
    def _ranked(self) -> tuple[Any, ...] | None:
        """The tables for ``_sweep_trees``, or None if the trees are too big for it."""
        sizes = np.diff(self.starts)
        if sizes.mean() > _MOST_SWEPT or sizes.max() > _MOST_LABELS:
            return None
        labels = np.zeros(0, np.uint8 if sizes.max() < 512 else np.uint16)
        height = 256**labels.itemsize - 1
        ranks, cuts, pages = np.zeros(len(self.feature), dtype=np.int64), [], [0]
        for i in range(self.dimension):
            own = self.feature == i
            levels, places = np.unique(self.threshold[own], return_inverse=True)
            ranks[own] = pages[-1] * height + places
            cuts.append(levels)
            pages.append(pages[-1] + -(-len(levels) // height))
        if pages[-1] > _MOST_LABELS:
            return None
        nodes = self.feature, *np.divmod(ranks, height), self.left, self.right, self.value
        return labels, np.array(pages), rank_tables(cuts), *_label(self.starts, *nodes)

    @cached_property
    def _linked(self) -> tuple[np.ndarray, ...]:
        """The tables for ``_walk_trees``, in which a leaf leads to itself."""
        leaf, own = self.feature < 0, np.arange(len(self.feature))
        children = np.where(leaf, own, [self.left, self.right]).T.ravel()
        return np.maximum(self.feature, 0).astype(np.uint32), self.threshold, children.astype("u4")


@kernel()
def _label(
    starts: Any, feature: Any, page: Any, ranks: Any, left: Any, right: Any, value: Array
) -> Any:
    """Numbers each tree's leaves: a left child keeps its parent's label, a right child gets one."""
    splits = np.zeros(((feature >= 0).sum(), 4), np.uint16)
    leaves, first = np.zeros((feature < 0).sum()), np.zeros(len(starts), np.int64)
    labels, done = np.zeros(len(feature), np.int64), 0
    for tree in range(len(starts) - 1):
        for node in range(starts[tree], starts[tree + 1]):
            if feature[node] < 0:
                leaves[first[tree] + tree + labels[node]] = value[node]
                continue
            new = done - first[tree] + 1
            labels[left[node]], labels[right[node]] = labels[node], new
            splits[done] = page[node], ranks[node], labels[node], new
            done += 1
        first[tree + 1] = done
    return splits, first, leaves


@kernel()
def _sweep_trees(
    x: Array,
    offset: float,
    like: Any,
    pages: Any,
    search: Any,
    splits: Any,
    first: Any,
    leaves: Array,
) -> Array:
    """Turns inputs into ranks among the thresholds, then applies each split to a whole block.

    To fit the small integer type of ``like``, an input's ranks are cut into pages: page p holds
    rank − p·height, clipped to between 0 and height.
    """
    dimension, rows = x.shape
    z = np.empty(rows)
    ranks, labels = aligned(pages[-1], like.dtype), aligned(1, like.dtype)[0]
    height = np.iinfo(like.dtype).max
    total, below = np.empty(BLOCK), np.zeros(BLOCK, np.uint32)
    for start in range(0, rows, BLOCK):
        count = min(BLOCK, rows - start)
        total[:] = offset
        for i in range(dimension):
            source = x[i, start : start + count]
            find_ranks(source, i, search, below)
            for page in range(pages[i], pages[i + 1]):
                target, floor = ranks[page], (page - pages[i]) * height
                for k in range(BLOCK):
                    target[k] = min(max(np.int32(below[k] - floor), np.int32(0)), np.int32(height))
            for k in range(count):
                total[k] = np.nan if np.isnan(source[k]) else total[k]
        for tree in range(len(first) - 1):
            sweep(ranks, splits, first[tree], first[tree + 1], labels)
            values = leaves[first[tree] + tree :]
            for k in range(count):
                total[k] += values[labels[k]]
        for k in range(count):
            z[start + k] = total[k]
    return z


@kernel()
def _walk_trees(
    x: Array, offset: float, starts: Any, value: Array, feature: Any, cut: Array, children: Any
) -> Array:
    """Moves a block of rows down each tree without branching, dropping those at a leaf."""
    dimension, rows = x.shape
    z = np.full(rows, offset)
    block = np.empty((min(rows, _WALKED), dimension))
    nodes, moving, reached, inner = np.empty((4, len(block)), np.uint32)
    for start in range(0, rows, _WALKED):
        count = min(_WALKED, rows - start)
        for i in range(dimension):
            for k in range(count):
                block[k, i] = x[i, start + k]
                if np.isnan(block[k, i]):
                    z[start + k] = np.nan
        for root in starts[:-1]:
            for k in range(count):
                nodes[k], moving[k] = root, k
            remaining = np.uint64(count)
            while remaining:
                for _ in range(4):
                    for place in range(remaining):
                        node = nodes[place]
                        side = np.uint64(block[moving[place], feature[node]] > cut[node])
                        nodes[place] = children[np.uint64(2) * node + side]
                for place in range(remaining):
                    node = nodes[place]
                    reached[moving[place]] = node
                    inner[place] = children[np.uint64(2) * node] != node
                kept = np.uint64(0)
                for place in range(remaining):
                    nodes[kept], moving[kept] = nodes[place], moving[place]
                    kept += np.uint64(inner[place])
                remaining = kept
            for k in range(count):
                z[start + k] += value[reached[k]]
    return z


def compile_trees(estimator: Any) -> TreeEnsemble | None:
    """The same predictor as a fitted scikit-learn tree model; None if it is anything else."""
    from sklearn import ensemble, tree

    kind = type(estimator)
    try:
        if kind in (tree.DecisionTreeRegressor, tree.ExtraTreeRegressor):
            return _from_trees(estimator, [estimator], 1.0, 0.0)
        if kind in (ensemble.RandomForestRegressor, ensemble.ExtraTreesRegressor):
            return _from_trees(estimator, estimator.estimators_, 1 / len(estimator.estimators_), 0)
        if kind is ensemble.GradientBoostingRegressor and estimator.init in (None, "zero"):
            offset = 0.0 if estimator.init == "zero" else estimator.init_.constant_.item()
            trees = estimator.estimators_[:, 0]
            return _from_trees(estimator, trees, estimator.learning_rate, offset)
        if kind is ensemble.HistGradientBoostingRegressor:
            return _from_histograms(estimator)
    except AttributeError:  # not fitted, or a version of scikit-learn with another layout
        pass
    return None


def _from_trees(estimator: Any, members: Any, weight: float, offset: float) -> TreeEnsemble | None:
    trees = [member.tree_ for member in members]
    categorical = getattr(estimator, "is_categorical_", None) is not None
    if trees[0].n_outputs != 1 or categorical:
        return None
    parts = [
        (
            np.where(t.children_left < 0, -1, t.feature),
            _before_rounding(t.threshold),
            t.children_left,
            t.children_right,
            weight * t.value[:, 0, 0],
        )
        for t in trees
    ]
    return _join(estimator.n_features_in_, offset, parts)


def _from_histograms(estimator: Any) -> TreeEnsemble | None:
    identity_link = estimator.loss in ("squared_error", "absolute_error", "quantile")
    if not identity_link or estimator.is_categorical_ is not None:
        return None
    parts = [
        (
            np.where(t["is_leaf"], -1, t["feature_idx"]),
            t["num_threshold"],
            t["left"],
            t["right"],
            t["value"],
        )
        for t in (stage[0].nodes for stage in estimator._predictors)
    ]
    return _join(estimator.n_features_in_, estimator._baseline_prediction.item(), parts)


def _join(dimension: int, offset: float, parts: list[Any]) -> TreeEnsemble:
    feature, threshold, left, right, value = map(np.concatenate, zip(*parts, strict=True))
    starts = np.cumsum([0, *(len(part[0]) for part in parts)], dtype=np.int64)
    shift = np.repeat(starts[:-1], np.diff(starts))
    feature, left, right = (a.astype(np.int64) for a in (feature, left + shift, right + shift))
    return TreeEnsemble(
        int(dimension), float(offset), starts, feature, threshold, left, right, value
    )


def _before_rounding(threshold: Array) -> Array:
    """The largest float64 x with float32(x) ≤ threshold, which is scikit-learn's test."""
    near, up = threshold.astype(np.float32), np.float32(np.inf)
    low = np.where(near > threshold, np.nextafter(near, -up), near)
    middle = (low.astype(float) + np.nextafter(low, up)) / 2
    return np.where(middle.astype(np.float32) == low, middle, np.nextafter(middle, -np.inf))
