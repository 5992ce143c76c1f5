"""Counting the targets that get NaN for want of neighbors, and saying so."""

import sys

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import XkrigeWarning, counted, warn
from xkrige.search.neighborhood import in_words
from xkrige.solve.columns import Columns


def unreached(layer: Array, columns: Columns, steps: Array) -> Array:
    """Which targets are NaN in a layer (..., steps, targets), in a step that has samples."""
    lacking = np.isnan(layer[(0,) * (layer.ndim - 2)])
    if not lacking.any():
        return lacking[0]
    # Whatever else the columns and the steps run over, the model's own steps run fastest.
    sampled = [len(columns.columns[step % len(columns.columns)].samples) > 0 for step in steps]
    return lacking[sampled].any(axis=0)


def explain_unreached(count: int, columns: Columns) -> str:
    neighborhood = columns.rules.neighborhood
    found = f"{counted(count, 'target')} got NaN for want of neighbors"
    if neighborhood.radius is None:
        return (
            f"{found}: a step has fewer samples than min_count, or too few to estimate the trend "
            "there. Lower min_count, or simplify the trend."
        )
    return (
        f"{found} among {in_words(neighborhood, columns.rules.unit)}. Widen the radius, or keep to "
        "the sampled area with border=. Under anisotropy the radius is that along the major axis, "
        "and under a transform every part of a block needs neighbors."
    )


def warn_from_task(message: str, category: type[XkrigeWarning]) -> None:
    """On a cluster, a plain warning would stay in the worker's log."""
    if distributed := sys.modules.get("distributed"):
        try:
            distributed.get_worker()
        except ValueError:
            pass
        else:
            distributed.warn(message, category)
            return
    warn(message, category)
