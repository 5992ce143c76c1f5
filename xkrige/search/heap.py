"""A binary heap of nodes, with the largest key on top, for kernels."""

from xkrige.compiled.jit import inline
from xkrige.compiled.lanes import Pointer


@inline
def push(heap: Pointer, keys: Pointer, size: int, node: int, key: float) -> None:
    at = size
    while at and keys[(at - 1) >> 1] < key:
        heap[at], keys[at] = heap[(at - 1) >> 1], keys[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at], keys[at] = node, key


@inline
def pop(heap: Pointer, keys: Pointer, size: int) -> int:
    """Take out the node with the largest key; `size` is what is left."""
    largest, node, key, at = heap[0], heap[size], keys[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += keys[child + 1] > keys[child]
        if keys[child] <= key:
            break
        heap[at], keys[at] = heap[child], keys[child]
        at = child
    heap[at], keys[at] = node, key
    return largest
