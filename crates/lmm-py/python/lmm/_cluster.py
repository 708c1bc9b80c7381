"""One run spread over a Dask cluster. Dask does all of the scheduling."""

import json
from collections.abc import Callable
from copy import copy
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from lmm import _native
from lmm._request import encode

if TYPE_CHECKING:
    from distributed import Client

# Each part reads the job and builds its tables again, so more parts only even out the load.
PARTS_PER_THREAD = 8
LEAST_PARTS = 16


def _part(request: str, split: str, first: int, end: int) -> str:
    return _native.part(request, split, first, end)


def _exposure_part(request: str, split: str, first: int, end: int) -> str:
    return _native.exposure_part(request, split, first, end)


def _stress(request: str, refit: bool, first: int, end: int) -> str:
    return _native.stress(request, refit, first, end)


def _spread(
    client: "Client",
    work: Callable[..., str],
    request: dict[str, Any],
    plan: object,
    items: int,
    parts: int,
) -> list[str]:
    """Runs `work` on so many ranges of the items."""
    edges = [items * number // max(parts, 1) for number in range(parts + 1)]
    # As results of tasks these are sent once, and made again if their worker dies.
    for_workers = encode({**request, "threads": 1})
    shared = [client.submit(copy, value, pure=False) for value in (for_workers, plan)]
    futures = [client.submit(work, *shared, *ends, pure=False) for ends in pairwise(edges)]
    try:
        results: list[str] = client.gather(futures)
    finally:
        client.cancel(futures + shared)
    return results


def _in_blocks(
    client: "Client",
    work: Callable[..., str],
    request: dict[str, Any],
    planned: tuple[str, str, int],
) -> tuple[str, str, list[str]]:
    """The arguments of the merge."""
    source, split, blocks = planned
    request = {**request, "source": json.loads(source)}
    count = min(blocks, max(LEAST_PARTS, PARTS_PER_THREAD * sum(client.nthreads().values())))
    return encode(request), split, _spread(client, work, request, split, blocks, count)


def run(client: "Client", request: dict[str, Any]) -> str:
    return _native.merge(*_in_blocks(client, _part, request, _native.split(encode(request))))


def exposure(client: "Client", request: dict[str, Any], risk: bool) -> str:
    planned = _native.split_exposure(encode(request), risk)
    return _native.merge_exposure(*_in_blocks(client, _exposure_part, request, planned))


def stress(client: "Client", request: dict[str, Any], refit: bool) -> list[str]:
    """Each part prices the unmoved book too, so there is one for each thread."""
    source, moves = _native.stresses(encode(request))
    count = max(1, min(moves, sum(client.nthreads().values())))
    return _spread(client, _stress, {**request, "source": json.loads(source)}, refit, moves, count)
