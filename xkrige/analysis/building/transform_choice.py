"""Judging transforms by how well their models predict the samples, on the data's scale."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from xkrige.analysis import map_error
from xkrige.analysis.record import KrigingRecord, TransformScore
from xkrige.analysis.scores import assess_columns, score
from xkrige.errors import IllConditionedError, InputError, length, unheard
from xkrige.methods.transforms import SomeTransform
from xkrige.samples.arrangement import Samples

_BIAS = 0.1  # of the values' typical size
_WORSE = 1.25  # in RMSE, which a few runaway means raise although they hardly move the CRPS
_GAIN = 0.02  # in CRPS, that a transform must bring: it was learned from the tested samples too
_ALL_UP_TO, _TESTED = 20_000, 5_000
_FEWEST = 30


def validated(record: KrigingRecord) -> pd.Series:
    """By leave-one-out, unless that flatters, or the samples are too many."""
    samples = record.samples
    with unheard():
        if len(samples) > _ALL_UP_TO or map_error.flattery_notes(samples):
            found, trials = map_error.as_map(record, None, True, _TESTED)
            return score(found, map_error.area_weights(trials))
        estimates = record.exact_columns.leave_one_out()
        return score(assess_columns(estimates, samples.steps, record.transform))


def _is_biased(samples: Samples, bias: float) -> bool:
    return not abs(bias) <= _BIAS * np.abs(samples.source.values).mean()


def bias_notes(record: KrigingRecord) -> list[str]:
    if record.transform is None or len(record.samples) < _FEWEST or record.transform_scores:
        return []
    try:
        bias = validated(record)["bias"]
    except InputError:  # no sample can be predicted
        return []
    if not _is_biased(record.samples, bias):
        return []
    return [
        f"The transform ({record.transform}) biases the mean: in validation of "
        f"{len(record.samples):,} samples, predictions average {length(abs(bias), None, 2)} too "
        f"{'low' if bias > 0 else 'high'}, where the values average "
        f'{length(record.samples.source.values.mean(), None, 3)}. Try transform="auto", and mark '
        "any non-detects with censored=."
    ]


def choose_transform(
    samples: Samples, fit: Callable[[SomeTransform | None], KrigingRecord]
) -> KrigingRecord:
    plain = fit(None)
    if not plain.fit.variogram.sill:
        return plain
    records, scores = [plain], [validated(plain)]
    options: list[SomeTransform] = ["boxcox", "normal_score"]
    for option in options[1:] if samples.source.values.min() < 0 else options:
        try:
            record = fit(option)
        except (InputError, IllConditionedError):  # it cannot be used with the other options
            continue
        records.append(record)
        scores.append(validated(record))
    chance = scores[0]["rmse"] / np.sqrt(len(samples))  # the standard error of a bias
    table = []
    for record, own in zip(records, scores, strict=True):
        biased = _is_biased(samples, own["bias"]) and not abs(own["bias"]) <= chance
        unsound = biased or not own["rmse"] <= _WORSE * scores[0]["rmse"]
        figures = float(own["crps"]), float(own["rmse"]), float(own["bias"])
        table.append(
            TransformScore(
                str(record.transform or "none"), *figures, record is not plain and unsound
            )
        )

    def rank(number: int) -> tuple[bool, float]:
        return table[number].rejected, table[number].crps * (1 + _GAIN if number else 1)

    order = sorted(range(len(table)), key=rank)
    return replace(records[order[0]], transform_scores=tuple(table[number] for number in order))
