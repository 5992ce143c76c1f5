"""What each of a point's coordinates means."""

from typing import Literal, NamedTuple

Domain = Literal["space", "time", "horizontal", "vertical"]


class Dimensions(NamedTuple):
    """First come those on the ground: two, or three on the globe. Then height, and then time."""

    ground: int = 2
    vertical: bool = False
    time: bool = False

    @property
    def space(self) -> int:
        return self.ground + self.vertical

    @property
    def total(self) -> int:
        return self.space + self.time

    @property
    def further(self) -> int:
        """How many are not on the ground."""
        return self.total - self.ground

    def of(self, domain: Domain | None) -> range:
        """The positions of some."""
        return {
            None: range(self.total),
            "space": range(self.space),
            "horizontal": range(self.ground),
            "vertical": range(self.ground, self.space),
            "time": range(self.space, self.total),
        }[domain]


EVERY = Dimensions(2, True, True)
