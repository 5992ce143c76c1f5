"""What a command found and wrote, and how that is told."""

import json
import math
import shlex
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import click

from xkrige.analysis.description import kriging_attributes, summary_of
from xkrige.analysis.map_error import MapError
from xkrige.analysis.probability_validation import ProbabilityValidation
from xkrige.analysis.record import KrigingRecord, Record
from xkrige.analysis.sample_variogram import SampleVariogram
from xkrige.analysis.several import description as several
from xkrige.analysis.several.records import SeveralRecord
from xkrige.analysis.several.validation import Validations
from xkrige.analysis.summary import Summary
from xkrige.analysis.validation import CrossValidation, validation_summary
from xkrige.cli.flag_values import Flags
from xkrige.errors import FileError, require
from xkrige.io.write import formats
from xkrige.io.write.atomic import destination, replacing
from xkrige.parallel import Progress
from xkrige.samples.extraction import Data
from xkrige.variogram.model import Product, Structure

if TYPE_CHECKING:
    from xkrige.plot.style import SomeAxes

FIGURES = (".png", ".svg", ".pdf")


@dataclass
class Outcome:
    """What a command found and wrote."""

    flags: Flags
    record: Record | SeveralRecord | None = None
    validation: CrossValidation | ProbabilityValidation | Validations | None = None
    map_error: MapError | None = None  # if it is not that of the leave-one-out `validation`
    result: Data | None = None
    sample_variogram: SampleVariogram | None = None
    filling: dict[str, object] | None = None  # the facts of the model that filled the gaps
    warnings: list[str] = field(default_factory=list)
    written: list[Path] = field(default_factory=list)

    @property
    def progress(self) -> Progress:
        return "auto" if self.flags.progress is None else self.flags.progress

    def claim(self, path: Path | None, suffixes: tuple[str, ...]) -> None:
        """Refuse now what could not be written after the work."""
        if path is None:
            return
        formats.check_suffix(path, suffixes)
        if path.suffix.lower() in (*FIGURES, ".html"):
            require("matplotlib", "plot").use("agg")
        inputs = [
            *self.flags.given("samples", "raster", "like", "points", "blocks", "border").values()
        ]
        inputs += [pair.partition("=")[2] for pair in self.flags.covariate + self.flags.secondary]
        if destination(path) in [Path(source).resolve() for source in inputs]:
            raise FileError(f"{path} is also an input; write to another file.")
        if path.exists() and not self.flags.overwrite:
            raise FileError(f"{path} exists already; add --overwrite to replace it.")

    def write(self, result: formats.Writable, path: Path) -> None:
        formats.write_result(result, path, self.flags.cog, self.flags.dtype, self.progress)
        self.written.append(path)

    def draw(self, axes: "SomeAxes", path: Path) -> None:
        from xkrige.plot.style import save_figure

        with replacing(path) as draft:
            save_figure(axes, draft, path.suffix[1:].lower())
        self.written.append(path)


def write_report(outcome: Outcome, path: Path) -> None:
    from xkrige.analysis.report import render_report, render_several

    assert outcome.record
    line = shlex.join(["xkrige", *click.get_current_context().meta["arguments"]])
    record, scores, rest = (
        outcome.record,
        outcome.validation,
        (outcome.result, outcome.warnings, line),
    )
    if isinstance(record, SeveralRecord):
        page = render_several(record, scores if isinstance(scores, Validations) else None, *rest)
    else:
        assert not isinstance(scores, Validations)
        page = render_report(record, scores, outcome.map_error, *rest)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
    outcome.written.append(path)


def _finite(value: object) -> object:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_outcome(outcome: Outcome) -> None:
    if outcome.flags.as_json:
        click.echo(_as_json(outcome))
        return
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(_as_text(outcome).encode(encoding, "replace").decode(encoding))


def _summary(record: Record | SeveralRecord) -> Summary:
    return several.summary_of(record) if isinstance(record, SeveralRecord) else summary_of(record)


def _as_text(outcome: Outcome) -> str:
    parts = []
    if outcome.sample_variogram is not None:
        parts.append(repr(outcome.sample_variogram))
    if outcome.record:  # its notes have been shown as warnings
        summary = _summary(outcome.record)
        tables = {name: table for name, table in summary.tables.items() if name != "Candidates"}
        parts.append(Summary(summary.title, summary.facts, tables).text())
    if outcome.filling is not None:
        parts.append(Summary("Gap filling", outcome.filling).text())
    if isinstance(outcome.validation, ProbabilityValidation | Validations):
        parts.append(repr(outcome.validation))
    elif outcome.validation is not None:
        parts.append(validation_summary(outcome.validation, outcome.map_error).text())
    parts += [f"Wrote {path}" for path in outcome.written]
    return "\n".join(parts)


def _structure(structure: Structure) -> dict[str, object]:
    if isinstance(structure, Product):
        return {
            "family": "product",
            "partial_sill": structure.amount,
            "factors": list(map(_structure, structure.parts)),
        }
    over = {"over": structure.domain} if structure.domain else {}
    return {"family": structure.family, **structure.parameters(), **over}


def _as_json(outcome: Outcome) -> str:
    record = outcome.record
    facts: dict[str, object] = {}
    if isinstance(record, KrigingRecord):
        facts["model"] = kriging_attributes(record) | {
            "value": record.samples.source.name,
            "samples": len(record.samples),
            "neighborhood": str(record.rules.neighborhood),
            "nugget": record.fit.variogram.nugget,
            "sill": record.fit.variogram.sill,
            "structures": list(map(_structure, record.fit.variogram.structures)),
        }
    elif isinstance(record, SeveralRecord):
        tables = _summary(record).tables.items()
        facts["model"] = {name.lower(): table.to_dict("records") for name, table in tables}
    elif record:
        facts["model"] = {"value": record.samples.source.name, **summary_of(record).facts}
    facts["scores"] = outcome.validation.scores.to_dict() if outcome.validation else None
    if isinstance(record, KrigingRecord) and record.transform_scores:
        facts["transforms"] = [_finite(each._asdict()) for each in record.transform_scores]
    if outcome.map_error:
        facts["map_scores"] = outcome.map_error.scores.to_dict()
        facts["map_note"] = outcome.map_error.reason
    if outcome.sample_variogram is not None:
        facts["bins"] = outcome.sample_variogram.table.to_dict("records")
    if outcome.filling is not None:
        facts["model"] = outcome.filling
    facts["warnings"] = outcome.warnings
    facts["written"] = [str(path) for path in outcome.written]
    return json.dumps(_finite(facts), indent=2, default=lambda number: number.item())
