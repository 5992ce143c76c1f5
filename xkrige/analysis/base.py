"""What all fitted models have in common."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from xkrige.analysis.summary import Summarized
from xkrige.compiled.jit import Array
from xkrige.errors import suggestion
from xkrige.execution.evaluation import evaluate
from xkrige.execution.results import Labels
from xkrige.geo.crs import parsed
from xkrige.methods.predictor import Predictor, Request
from xkrige.samples.arrangement import Samples
from xkrige.samples.long_table import Steps
from xkrige.solve.rules import Rules
from xkrige.targets.where import Where


def check_keywords(given: Mapping[str, Any], known: Sequence[str], call: str) -> None:
    for name in given:
        if name not in known:
            raise TypeError(f"{call}() has no option {name!r}.{suggestion(name, known)}")


def make_where(target: Any, options: Mapping[str, Any], call: str) -> Where:
    check_keywords(options, [field.name for field in fields(Where)][1:], call)
    return Where(target, **options)


def request_levels(request: Request) -> dict[str, Array]:
    return {"quantiles": request.probabilities, "exceedance": request.thresholds}


@dataclass(frozen=True, eq=False, repr=False)
class Model(Summarized):
    """Samples, how to search them, and what the fit had to say."""

    _samples: Samples
    _rules: Rules
    _notes: tuple[str, ...]

    @property
    def neighborhood(self) -> Any:
        """The `Neighborhood` in use; without a count and a radius it takes all samples."""
        return self._rules.neighborhood

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the fit gave about the variogram and the data."""
        return self._notes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model with its samples and covariate rasters to one file, for `xkrige.load`."""
        from xkrige.analysis.saving import save

        save(self, path)

    def _facts(self) -> dict[str, Any]:
        source = self._samples.source
        steps = " × ".join(f"{size:,} {dim}" for dim, size in source.steps.sizes.items())
        facts = {"samples": f"{len(self._samples):,}" + (f" over {steps} steps" if steps else "")}
        facts["CRS"] = parsed(source.crs).name if source.crs else "none (planar)"
        return facts | {"neighbors": str(self.neighborhood)}

    def _evaluate(
        self, predictor: Predictor, where: Where, identity: Any, record: Mapping[str, Any], *,
        levels: Mapping[str, Array] | None = None, steps: Steps | None = None,
        scale: Any = None,
    ) -> Any:  # fmt: skip
        """`record` goes into the attributes; `scale` names a transform that is not undone."""
        source = self._samples.source
        record = {**record, "neighborhood": str(self.neighborhood), "samples": len(self._samples)}
        name, units = (f"{source.name} ({scale})", None) if scale else (source.name, source.units)
        labels = Labels(name, units, source.steps if steps is None else steps, levels or {}, record)
        columns = [repr(column[2:]) for column in predictor.columns.columns]
        rules = repr(self.neighborhood), self._rules.known, self._rules.automatic
        token = self._samples.token, type(predictor).__name__, columns, rules, identity, levels
        return evaluate(self._samples, predictor, labels, where, (token, sorted(predictor.sizes)))
