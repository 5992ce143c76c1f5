"""Cross-validation of several variables, and whether cokriging beats kriging."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from xkrige.analysis import map_error, validation
from xkrige.analysis.folds import Scheme, assign_folds, numbered
from xkrige.analysis.scores import Assessment, assess, score
from xkrige.analysis.several.building import about
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.analysis.summary import Summarized, Summary
from xkrige.analysis.validation import CrossValidation
from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.parallel import thread_map
from xkrige.plot.style import AxesArray, SomeAxes, panels, returned
from xkrige.solve.observations import Estimate, Holes, Targets

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

Hide = Literal["variable", "place"]
_GAIN = 0.02  # in RMSE, below which neither method is called better


@dataclass(frozen=True, eq=False, repr=False)
class Validations(Summarized, Mapping[str, CrossValidation]):
    """The cross-validation of each variable, by its name.

    Attributes:
        title: What was validated, and how.
        scores: A row for each variable, with the scores of `CrossValidation`. After cokriging there
            are also `kriging_rmse` and `kriging_crps`, of each variable alone, and the `gain`: the
            share of that RMSE which cokriging saves.
    """

    title: str
    scores: pd.DataFrame
    _parts: Mapping[str, CrossValidation]

    def __getitem__(self, name: str) -> CrossValidation:
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def plot(self, ax: "SomeAxes | None" = None) -> "Axes | AxesArray":
        """Observed against predicted, for each variable. Returns the axes."""
        axes = panels(ax, len(self), 4.2)
        for own, each in zip(axes, self.values(), strict=True):
            each.plot("scatter", own)
        return returned(axes)

    def _summary(self) -> Summary:
        notes = [_verdict(name, gain) for name, gain in self.scores.get("gain", {}).items()]
        return Summary(self.title, {}, {"Scores": self.scores.reset_index()}, notes)


def _verdict(name: str, gain: float) -> str:
    if abs(gain) < _GAIN:
        return f"For {name}, cokriging is no better than kriging."
    verb, side = ("beats", "lower") if gain > 0 else ("loses to", "higher")
    return f"For {name}, cokriging {verb} kriging: its RMSE is {abs(gain):.0%} {side}."


def _gathered(title: str, parts: Mapping[str, CrossValidation]) -> Validations:
    scores = pd.DataFrame({name: own.scores for name, own in parts.items()}).T
    return Validations(title, scores.rename_axis("variable"), parts)


def validate_each(
    record: SeveralRecord, names: list[str], scheme: Scheme, undo: bool
) -> Validations:
    parts = {}
    for name in names:
        with about(name):
            parts[name] = validation.cross_validate(record.parts[name], scheme, undo)
    how = parts[names[0]].title.removeprefix(f"Cross-validation of {names[0]}")
    return _gathered(f"Cross-validation of each variable{how}", parts)


def _with_holes(record: CokrigingRecord, number: int, radii: Array, hide: Hide) -> Estimate:
    joint = record.exact_joint
    rows = joint.rows_of(number)
    if hide == "variable" and not radii.any():
        mean, variance, deficit = joint.left_out
        return Estimate(mean[:, rows], variance[rows], deficit[rows])
    kinds = np.unique(joint.samples.coordinates[:, -1]).astype(int)
    # A raster is there wherever a map is made, so it is never hidden.
    hidden = [
        k == number or (hide == "place" and k < len(record.parts) and k not in joint.rasters)
        for k in kinds
    ]
    radii = np.maximum(radii, 2 * joint.samples.tolerance + 1e-150)
    return joint.system.leave_out(Holes(rows, np.outer(radii, hidden)))


def _by_folds(
    record: CokrigingRecord, number: int, folds: Array, hide: Hide, scheme: Scheme
) -> Estimate:
    """With the whole place hidden, other variables' samples go with the nearest of this one's if
    they are at its place, or with blocks if they are anywhere."""
    joint = record.exact_joint
    own = joint.variables[number].samples
    codes, count = numbered(folds)
    tree, followed = KDTree(own.coordinates), []
    for other, each in enumerate(joint.variables):
        follows = np.full(len(each.samples), -1)
        if other == number:
            follows = codes
        elif hide == "place" and other not in joint.rasters:
            distance, nearest = tree.query(each.samples.coordinates)
            follows = np.where(
                distance <= max(own.tolerance, scheme.block_size or 0), codes[nearest], -1
            )
        followed.append(follows)
    found = Estimate.missing(1, len(own))

    def hold_out(code: int) -> None:
        kept = [
            each._replace(
                samples=each.samples[follows != code],
                at_samples=None if each.at_samples is None else each.at_samples[follows != code],
            )
            for each, follows in zip(joint.variables, followed, strict=True)
        ]
        rest, held = replace(joint, variables=kept), own[codes == code]
        targets = rest.lift(number, Targets.at(held.coordinates, held.trend))
        found.put(
            codes == code,
            rest.restored(number, rest.system.solve(targets, np.zeros(1, int)), held.trend),
        )

    thread_map(hold_out, range(count), "auto", "validating")
    return found


def _validate(
    record: CokrigingRecord, name: str, scheme: Scheme, hide: Hide, undo: bool
) -> CrossValidation:
    part, number = record.parts[name], list(record.parts).index(name)
    samples, transform = part.samples, part.transform_to_undo(undo)
    (step,), extra = samples.steps if transform else part.scores, {}
    if scheme.leaves_one_out:
        radii = np.zeros(len(step))
        if scheme.as_map:
            (trial,) = map_error.trials_for(samples, scheme.where).values()
            extra = {
                "radius": (radii := trial.holes.radii),
                "weight": map_error.area_weights([trial]),
            }
        found = record.exact_joint.restored(
            number, _with_holes(record, number, radii, hide), step.trend
        )
    else:
        extra = {"fold": assign_folds(samples, scheme, part.attributes)}
        found = _by_folds(record, number, extra["fold"], hide, scheme)
    estimate = Estimate(*(np.reshape(each, (1, -1)) for each in found))
    assessed: Assessment = assess(estimate, step.error, transform, step.values, step.censored)
    columns = "observed", "prediction", "variance", "residual", "zscore"
    table = samples.table({each: getattr(assessed, each) for each in columns} | extra)
    unit = part.transform if part.transform and not transform else samples.source.units
    label = f"{name} ({unit})" if unit else name
    return CrossValidation(
        table, score(assessed, extra.get("weight")), f"Cokriging of {name}", label
    )


def validate_jointly(
    record: CokrigingRecord, names: list[str], scheme: Scheme, hide: Hide, undo: bool
) -> Validations:
    if rasters := [name for name in names if name in record.at_samples]:
        raise InputError(
            f"{rasters[0]!r} is a raster, which is known everywhere; validate the others."
        )
    alone, parts = validate_each(record, names, scheme, undo), {}
    for name in names:
        with about(name):
            parts[name] = _validate(record, name, scheme, hide, undo)
    hidden = "the one variable" if hide == "variable" else "the whole place"
    found = _gathered(
        f"Cross-validation of cokriging:{alone.title.partition(':')[2]}, hiding {hidden}", parts
    )
    scores = found.scores.assign(
        kriging_rmse=alone.scores["rmse"],
        kriging_crps=alone.scores["crps"],
        gain=1 - found.scores["rmse"] / alone.scores["rmse"],
    )
    return replace(found, scores=scores)
