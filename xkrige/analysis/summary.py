"""One description of a result, shown as text or as HTML. Users' text stays text."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

_MOST_ROWS = 30


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Summary:
    title: str
    facts: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {
            name
            + f" (first {_MOST_ROWS} of {len(table):,})" * (len(table) > _MOST_ROWS): table.head(
                _MOST_ROWS
            ).map(_cell)
            for name, table in self.tables.items()
        }

    def text(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, *(f"  {k:<{width}}  {_cell(v)}" for k, v in self.facts.items())]
        for name, table in self._shown().items():
            rows = [list(map(str, table)), *table.to_numpy().tolist()]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [
                f"{name}:",
                *("  " + "  ".join(map(str.ljust, r, widths)).rstrip() for r in rows),
            ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def html(self) -> str:
        left = ' style="text-align:left;padding:.15em 1em .15em 0"'

        def row(cells: Sequence[Any], headings: int) -> str:
            tags = ["th" if i < headings else "td" for i in range(len(cells))]
            return (
                "<tr>"
                + "".join(
                    f"<{t}{left}>{html.escape(_cell(c))}</{t}>"
                    for t, c in zip(tags, cells, strict=True)
                )
                + "</tr>"
            )

        parts = [f"<p><strong>{html.escape(self.title)}</strong></p><table>"]
        parts += [*(row(fact, 1) for fact in self.facts.items()), "</table>"]
        for name, table in self._shown().items():
            parts += [
                f"<p><em>{html.escape(name)}</em></p><table>",
                row(list(table), table.shape[1]),
            ]
            parts += [*(row(cells, 0) for cells in table.itertuples(index=False)), "</table>"]
        parts += [f"<p>&#9888; {html.escape(note)}</p>" for note in self.notes]
        # The classes keep MathJax in notebooks from reading a $ in a name as mathematics.
        return f'<div class="xkrige tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summarized:
    """Shows its `_summary` in a terminal and in a notebook."""

    def _summary(self) -> Summary:
        return Summary(type(self).__name__, {})

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()
