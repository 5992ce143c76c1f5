"""What is counted while a map is made, to be warned of once."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import FitWarning, warn
from xkrige.methods.map_checks import DOUBT


@dataclass
class Tally:
    unplaced: int = 0  # targets that lack a covariate or a place
    lacking: int = 0  # targets that are NaN although a value was asked for
    values: int = 0
    doubts: Counter[str] = field(default_factory=Counter)

    @classmethod
    def total(cls, parts: Iterable["Tally"]) -> "Tally":
        whole = cls()
        for part in parts:
            whole.unplaced += part.unplaced
            whole.lacking += part.lacking
            whole.values += part.values
            whole.doubts += part.doubts
        return whole

    def add_marks(self, layers: Mapping[str, Array]) -> None:
        marks = {name: layer for name, layer in layers.items() if name.startswith(DOUBT)}
        self.doubts += Counter({name: int(np.count_nonzero(own)) for name, own in marks.items()})
        self.values += layers["prediction"].size if marks else 0

    def warnings(self) -> dict[str, str]:
        """By the doubt."""
        return {
            name: f"{count:,} of {self.values:,} predictions {name.removeprefix(DOUBT)}"
            for name, count in self.doubts.items()
        }

    def warn_of_doubts(self) -> None:
        for message in self.warnings().values():
            warn(message, FitWarning)
