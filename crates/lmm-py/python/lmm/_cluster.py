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


def _threads(client: "Client") -> int:
    return sum(client.nthreads().values())


def _spread(
    client: "Client",
    work: Callable[..., str],
    request: dict[str, Any],
    plan: object,
    items: int,
    parts: int,
) -> list[str]:
    """Cuts the items into `parts` ranges, and runs `work` on each range on the cluster."""
    edges = [items * number // max(parts, 1) for number in range(parts + 1)]
    worker_request = encode({**request, "threads": 1})
    # As results of tasks, the request and the plan are sent once, and made again if a worker dies.
    shared = [client.submit(copy, value, pure=False) for value in (worker_request, plan)]
    futures = [client.submit(work, *shared, *ends, pure=False) for ends in pairwise(edges)]
    try:
        results: list[str] = client.gather(futures)
    finally:
        client.cancel(futures + shared)
    return results


def _run_blocks(
    client: "Client", work: Callable[..., str], request: dict[str, Any], split: str, blocks: int
) -> list[str]:
    """Simulates every block of a split run on the cluster, and returns the parts in order."""
    parts = min(blocks, max(LEAST_PARTS, PARTS_PER_THREAD * _threads(client)))
    return _spread(client, work, request, split, blocks, parts)


def _with_source(request: dict[str, Any], source: str) -> dict[str, Any]:
    """The request with a source that holds all of its files, so that workers need no disk."""
    return {**request, "source": json.loads(source)}


def run(client: "Client", request: dict[str, Any]) -> str:
    """Finds prices or risk on the cluster."""
    source, split, blocks = _native.split(encode(request))
    request = _with_source(request, source)
    parts = _run_blocks(client, _part, request, split, blocks)
    return _native.merge(encode(request), split, parts)


def exposure(client: "Client", request: dict[str, Any], risk: bool) -> str:
    """Finds exposure on the cluster."""
    source, split, blocks = _native.split_exposure(encode(request), risk)
    request = _with_source(request, source)
    parts = _run_blocks(client, _exposure_part, request, split, blocks)
    return _native.merge_exposure(encode(request), split, parts)


def stress(client: "Client", request: dict[str, Any], refit: bool) -> list[str]:
    """Runs the stress scenarios on the cluster, and returns a report for each range of them."""
    source, scenarios = _native.stresses(encode(request))
    # Each part prices the unmoved book too, so there is only one part for each thread.
    parts = max(1, min(scenarios, _threads(client)))
    return _spread(client, _stress, _with_source(request, source), refit, scenarios, parts)
