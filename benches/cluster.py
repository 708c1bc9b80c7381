"""Two single-threaded Dask workers against one, and what a part costs. It needs lmm[dask]."""

import time
from pathlib import Path

import lmm
from distributed import Client, LocalCluster

JOB = Path(__file__).parent / "peers/jobs/cap40.toml"
ROUNDS = 2


def seconds(client: Client, paths: int) -> float:
    start = time.perf_counter()
    lmm.price(JOB, client=client, paths=paths)
    return time.perf_counter() - start


def measure(workers: int) -> float:
    cluster = LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        # So few paths leave only the cost of the 16 parts themselves.
        overhead = min(seconds(client, 512) for _ in range(5)) * workers / 16
        whole = seconds(client, 3 << 22)
    print(f"{workers} workers: {whole:.1f} s, and {1e3 * overhead:.0f} ms for each part")
    return whole


if __name__ == "__main__":
    times = [[measure(workers) for workers in (1, 2)] for _ in range(ROUNDS)]
    one, two = (min(column) for column in zip(*times, strict=True))
    print(f"two are {one / two:.2f} times as fast")
