"""A program written against a release keeps working."""

import copy
import json

import interface
import pytest
from helpers import DATA

RELEASES = sorted((DATA / "interface").glob("*.json"))


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_gone(path):
    assert interface.breaks(json.loads(path.read_text()), interface.describe()) == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda now: now.pop("KrigingModel.aic"), "KrigingModel.aic is gone"),
        (lambda now: now["KrigeAccessor.predict"].pop("by"), "KrigeAccessor.predict has lost by"),
        (lambda now: now["xkrige fill"].pop("--cog"), "xkrige fill has lost --cog"),
        (
            lambda now: now["xkrige predict"].pop("--method wls"),
            "xkrige predict has lost --method wls",
        ),
        (
            lambda now: now["read_points"]["crs"].pop("position"),
            "read_points: the position of crs has changed",
        ),
        (
            lambda now: now["simulate"]["mean"].update(default="1.0"),
            "simulate: the default of mean has changed",
        ),
        (lambda now: now["load"].update(mode={"required": True}), "load now requires mode"),
    ],
)
def test_the_guard_sees_each_kind_of_break(change, complaint):
    released = json.loads(RELEASES[0].read_text())
    altered = copy.deepcopy(released)
    change(altered)
    assert interface.breaks(released, altered) == [complaint]
