"""One description of a result, shown as text or as HTML. Users' text stays text."""

import abc
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

Facts = dict[str, str | float]

_MOST_ROWS = 30
_LEFT = ' style="text-align:left;padding:.15em 1em .15em 0"'


def _cell(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _html_row(headings: Sequence[object], cells: Sequence[object]) -> str:
    parts = [f"<th{_LEFT}>{html.escape(_cell(heading))}</th>" for heading in headings]
    parts += [f"<td{_LEFT}>{html.escape(_cell(cell))}</td>" for cell in cells]
    return f"<tr>{''.join(parts)}</tr>"


@dataclass(frozen=True)
class Summary:
    title: str
    facts: Mapping[str, object]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def _shown(self) -> dict[str, pd.DataFrame]:
        shown = {}
        for name, table in self.tables.items():
            cut = f" (first {_MOST_ROWS} of {len(table):,})" if len(table) > _MOST_ROWS else ""
            shown[name + cut] = table.head(_MOST_ROWS).map(_cell)
        return shown

    def text(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title]
        lines += [f"  {name:<{width}}  {_cell(value)}" for name, value in self.facts.items()]
        for name, table in self._shown().items():
            rows = [list(map(str, table)), *table.to_numpy().tolist()]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines.append(f"{name}:")
            lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join(lines)

    def html(self) -> str:
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p><table>"]
        parts += [_html_row([name], [value]) for name, value in self.facts.items()]
        parts.append("</table>")
        for name, table in self._shown().items():
            parts += [f"<p><em>{html.escape(name)}</em></p><table>", _html_row(list(table), [])]
            parts += [_html_row([], cells) for cells in table.itertuples(index=False)]
            parts.append("</table>")
        parts += [f"<p>&#9888; {html.escape(note)}</p>" for note in self.notes]
        # The classes keep MathJax in notebooks from reading a $ in a name as mathematics.
        return f'<div class="xkrige tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summarized(abc.ABC):
    """Shows its `_summary` in a terminal and in a notebook."""

    @abc.abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()
