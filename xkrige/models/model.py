"""What all fitted models have in common."""

import os
from dataclasses import dataclass
from typing import ClassVar, Generic

from xkrige.analysis.saving.document import write_record
from xkrige.analysis.saving.entries import Codec, Kind
from xkrige.analysis.summary import Summarized
from xkrige.search.neighborhood import Neighborhood


@dataclass(frozen=True, eq=False, repr=False)
class Model(Summarized, Generic[Kind]):
    """A face over one record. Each kind names the codec that saves it."""

    _record: Kind
    _codec: ClassVar[Codec]

    @property
    def neighborhood(self) -> Neighborhood:
        """The `Neighborhood` in use; without a count and a radius it takes all samples."""
        return self._record.rules.neighborhood

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the fit gave about the variogram and the data."""
        return self._record.notes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model with its samples and covariate rasters to one file, for `xkrige.load`."""
        write_record(self._record, self._codec, path)
