"""All samples outside a hole around a point, as a few groups that grow with the distance."""

import math

import numpy as np

from xkrige.compiled.jit import Array, floats, kernel, routine
from xkrige.compiled.lanes import pointer
from xkrige.search.groups import Groups
from xkrige.search.heap import pop, push
from xkrige.search.nearest import Neighbors

_GROUPS = 96


def surroundings(
    groups: Groups, metric: Array, points: Array, holes: Array, radius: float
) -> Neighbors:
    """The groups around each point. They and the radii `holes` are in plain distances; how far a
    group seems, and the `radius` beyond which none counts, are in the `metric`."""
    count = len(points)
    found = Neighbors(
        np.arange(count),
        np.arange(count + 1),
        np.empty((count, _GROUPS), np.int32),
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
    )
    heap, keys = np.empty(_GROUPS + 2, np.int64), np.empty(_GROUPS + 2)
    _surround(groups, floats(metric), floats(points), floats(holes), radius, found, heap, keys)
    return found


@routine
def _look(box: Array, point: Array, metric: Array) -> tuple[float, float, float, float]:
    """A box's distance and half its diagonal: plain, and then in the metric."""
    distance = half = seen = seen_half = 0.0
    for row in range(len(point)):
        lag = side = 0.0
        for axis in range(len(point)):
            lag += metric[row, axis] * ((box[0, axis] + box[1, axis]) / 2 - point[axis])
            side += (metric[row, axis] * (box[1, axis] - box[0, axis]) / 2) ** 2
        distance += ((box[0, row] + box[1, row]) / 2 - point[row]) ** 2
        half += ((box[1, row] - box[0, row]) / 2) ** 2
        seen, seen_half = seen + lag * lag, seen_half + side
    return math.sqrt(distance), math.sqrt(half), math.sqrt(seen), math.sqrt(seen_half)


@kernel
def _surround(
    groups: Groups,
    metric: Array,
    points: Array,
    holes: Array,
    radius: float,
    found: Neighbors,
    heap: Array,
    keys: Array,
) -> None:
    for target in range(len(points)):
        point, hole, members = points[target], holes[target], found.rows[target]
        singles = waiting = node = 0
        while groups.second[node]:
            for later in range(2):
                child = groups.second[node] if later else node + 1
                distance, half, seen, size = _look(groups.boxes[child], point, metric)
                if distance + half < hole or seen - size > radius:
                    continue
                if groups.second[child]:
                    near = max(seen - size, hole) if distance > half else 1e-100 * hole
                    push(pointer(heap), pointer(keys), waiting, child, size / near**1.5)
                    waiting += 1
                else:
                    members[singles] = child
                    singles += 1
            if not waiting or singles + waiting == len(members):
                break
            waiting -= 1
            node = pop(pointer(heap), pointer(keys), waiting)
        for i in range(waiting):  # a group on the hole's edge goes by its middle
            distance, half, _, _ = _look(groups.boxes[heap[i]], point, metric)
            members[singles] = heap[i]
            singles += distance >= max(hole, 2 * half) or distance - half >= hole
        found.counts[target] = singles
