"""One run spread over a Dask cluster. Dask does all of the scheduling."""

import json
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


def run(client: "Client", request: dict[str, Any]) -> str:
    source, split, blocks = _native.split(encode(request))
    request = {**request, "source": json.loads(source)}
    count = min(blocks, max(LEAST_PARTS, PARTS_PER_THREAD * sum(client.nthreads().values())))
    edges = [blocks * number // max(count, 1) for number in range(count + 1)]
    # As results of tasks these are sent once, and made again if their worker dies.
    for_workers = encode({**request, "threads": 1})
    shared = [client.submit(str, text, pure=False) for text in (for_workers, split)]
    futures = [client.submit(_part, *shared, *ends, pure=False) for ends in pairwise(edges)]
    try:
        parts = client.gather(futures)
    finally:
        client.cancel(futures + shared)
    return _native.merge(encode(request), split, parts)
