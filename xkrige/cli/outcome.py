"""What a command found and wrote, and how that is told."""

import json
import math
import shlex
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from xkrige.analysis.description import kriging_attributes, kriging_summary
from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.summary import Summary
from xkrige.analysis.validation import CrossValidation
from xkrige.cli.translation import Flags, given
from xkrige.errors import FileError, require
from xkrige.io.write import formats
from xkrige.io.write.atomic import destination, replacing

FIGURES = (".png", ".svg", ".pdf")


@dataclass
class Outcome:
    """What a command found and wrote."""

    flags: Flags
    record: KrigingRecord | None = None
    validation: CrossValidation | None = None
    result: Any = None
    shown: list[Any] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    written: list[Path] = field(default_factory=list)

    @property
    def progress(self) -> Any:
        return "auto" if self.flags["progress"] is None else self.flags["progress"]

    def claim(self, path: Path | None, suffixes: tuple[str, ...]) -> None:
        """Refuse now what could not be written after the work."""
        if path is None:
            return
        formats.check_suffix(path, suffixes)
        if path.suffix.lower() in (*FIGURES, ".html"):
            require("matplotlib", "plot").use("agg")
        sources = given(self.flags, "samples", "raster", "like", "points", "blocks", "border")
        paths = [
            *sources.values(),
            *(pair.partition("=")[2] for pair in self.flags.get("covariate", ())),
        ]
        if destination(path) in [Path(source).resolve() for source in paths]:
            raise FileError(f"{path} is also an input; write to another file.")
        if path.exists() and not self.flags["overwrite"]:
            raise FileError(f"{path} exists already; add --overwrite to replace it.")

    def write(self, result: Any, path: Path) -> None:
        formats.write_result(
            result, path, progress=self.progress, **given(self.flags, "cog", "dtype")
        )
        self.written.append(path)

    def draw(self, axes: Any, path: Path) -> None:
        from xkrige.plot.style import save_figure

        with replacing(path) as draft:
            save_figure(axes, draft, path.suffix[1:].lower())
        self.written.append(path)


def write_report(outcome: Outcome, path: Path) -> None:
    from xkrige.analysis.report import render_report

    assert outcome.record
    line = shlex.join(["xkrige", *click.get_current_context().meta["arguments"]])
    page = render_report(outcome.record, outcome.validation, outcome.result, outcome.warnings, line)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
    outcome.written.append(path)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_outcome(outcome: Outcome) -> None:
    record, validation = outcome.record, outcome.validation
    if not outcome.flags["as_json"]:
        parts = [*map(repr, outcome.shown)]
        if record:  # its notes have been shown as warnings
            summary = kriging_summary(record)
            tables = {name: t for name, t in summary.tables.items() if name != "Candidates"}
            parts.append(Summary(summary.title, summary.facts, tables).text())
        parts += (
            [Summary("Gap filling", outcome.facts["model"]).text()]
            if "model" in outcome.facts
            else []
        )
        parts += [repr(validation)] * (validation is not None)
        text = "\n".join([*parts, *(f"Wrote {path}" for path in outcome.written)])
        click.echo(
            text.encode(sys.stdout.encoding or "utf-8", "replace").decode(
                sys.stdout.encoding or "utf-8"
            )
        )
        return
    facts: dict[str, Any] = {}
    if record:
        facts["model"] = kriging_attributes(record) | {
            "value": record.samples.source.name,
            "samples": len(record.samples),
            "neighborhood": str(record.rules.neighborhood),
            "nugget": record.fit.variogram.nugget,
            "sill": record.fit.variogram.sill,
            "structures": [
                {"family": s.family, **s.parameters()} for s in record.fit.variogram.structures
            ],
        }
    facts["scores"] = validation.scores.to_dict() if validation else None
    facts |= outcome.facts | {"warnings": outcome.warnings, "written": [*map(str, outcome.written)]}
    click.echo(json.dumps(_finite(facts), indent=2, default=lambda number: number.item()))
