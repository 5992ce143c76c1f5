"""Cross-validation as hard as the map, and how it differs from leave-one-out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.scores import Assessment, assess_columns, score
from xkrige.compiled.jit import Array
from xkrige.errors import length
from xkrige.fitting.map_trial import MapTrial, cell_count, hull_cells, map_trials, spacings
from xkrige.samples.arrangement import Samples
from xkrige.targets.even_cells import even_cells
from xkrige.targets.where import Where

_MUCH = 1.25  # between two RMSEs
_FARTHER = 1.5  # cells than samples
_TESTED = 5_000  # in a comparison that was not asked for


class MapError(NamedTuple):
    """The scores of a map, where they are not those of leave-one-out."""

    scores: pd.Series
    reason: str


def _cells(samples: Samples, where: Where | None, count: int) -> Array:
    return hull_cells(samples.steps, count) if where is None else even_cells(samples, where, count)


def trials_for(
    samples: Samples, where: Where | None, most: int | None = None
) -> dict[int, MapTrial]:
    largest = max(map(len, samples.steps))
    cells = _cells(samples, where, cell_count(min(largest, most or largest)))
    return map_trials(samples.steps, cells, most)


def as_map(
    record: KrigingRecord, where: Where | None, undo: bool, most: int | None = None
) -> tuple[Assessment, list[MapTrial]]:
    """For the map of `where`, or else of the samples' hull. Also returns each step's trial."""
    steps = record.samples.steps
    by_places = trials_for(record.samples, where, most)
    trials = [by_places[step.places] for step in steps]
    holes = {key: trial.holes for key, trial in by_places.items()}
    tested = steps if undo else record.scores
    found = assess_columns(
        record.exact_columns.leave_out(holes),
        [step[trial.holes.rows] for step, trial in zip(tested, trials, strict=True)],
        record.transform if undo else None,
    )
    return found, trials


def area_weights(trials: list[MapTrial]) -> Array:
    """Every step that has samples counts alike."""
    weights = np.concatenate([trial.weights for trial in trials])
    return weights / weights.sum()


def _distances(samples: Samples, where: Where | None) -> tuple[float, str]:
    """How many times farther from a sample cells are than samples are, and that in words."""
    cells, apart = spacings(max(samples.steps, key=len), _cells(samples, where, 2_000))
    unit = samples.unit
    if samples.source.axes and not apart:
        return np.inf, "Each sample is predicted from the others of its own hole or station"
    words = (
        f"A cell of the map is typically {length(cells, unit, 2)} from the nearest sample, but a "
        f"sample {length(apart, unit, 2)} from the next"
    )
    return cells / apart if apart else np.inf, words


def flattery_notes(samples: Samples) -> list[str]:
    """A word for those who read leave-one-out scores of samples on lines or in clusters."""
    if not samples.extent:
        return []
    ratio, words = _distances(samples, None)
    if ratio < _FARTHER:
        return []
    return [f"{words}, so these scores may flatter the map. as_map=True gives its error."]


def compare(
    record: KrigingRecord, where: Where | None, leave_one_out: pd.Series
) -> MapError | None:
    """None if leave-one-out tells about the map's error."""
    if not leave_one_out["rmse"] > 1e-12 * np.abs(record.samples.source.values).max():
        return None
    found, trials = as_map(record, where, True, _TESTED)
    scores = score(found, area_weights(trials))
    factor = scores["rmse"] / leave_one_out["rmse"]
    if 1 / _MUCH < factor < _MUCH:
        return None
    ratio, words = _distances(record.samples, where)
    if factor > 1 and ratio > _FARTHER:
        reason = f"{words}, so leave-one-out sets too easy a task."
    else:
        reason = (
            "Leave-one-out counts each sample alike, and the samples crowd where the values are "
            f"{'easier' if factor > 1 else 'harder'} to predict than over the map as a whole."
        )
    return MapError(
        scores,
        f"Expect an RMSE of about {length(scores['rmse'], None, 3)} on the map, not "
        f"{length(leave_one_out['rmse'], None, 3)}. {reason}",
    )
