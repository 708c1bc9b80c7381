"""The LIBOR market model: prices, risk, calibration, exposure and scenarios, each with its error.

Each function takes a job's path, or a dict of the same shape whose file names start from the
current folder, and whose tables may be frames of pandas or polars.
It returns what the command of the same name prints with --json, and raises
JobError for bad input. `model` is a saved model's path, or what `calibrate` returned. `paths`,
`seed` and `scheme` override the job. `threads` defaults to one for each core.
"""

import json
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from lmm import _cluster, _native
from lmm._display import Result
from lmm._frames import frame
from lmm._native import JobError
from lmm._request import Input, encode, request

if TYPE_CHECKING:
    from distributed import Client

__all__ = [
    "JobError",
    "calibrate",
    "check",
    "curve",
    "exposure",
    "frame",
    "price",
    "risk",
    "simulate",
    "stress",
]


def price(
    job: Input,
    *,
    model: Input | None = None,
    client: "Client | None" = None,
    threads: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str | None = None,
) -> dict[str, Any]:
    """Prices every trade. With a Dask `client`, its workers simulate, and give the same bits."""
    return _run(client, request(job, model, threads=threads, paths=paths, seed=seed, scheme=scheme))


def risk(
    job: Input,
    *,
    gamma: bool = False,
    quotes: bool = False,
    bucket_gamma: bool = False,
    theta: bool = False,
    parameters: bool = False,
    totals: bool = False,
    model: Input | None = None,
    client: "Client | None" = None,
    threads: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str | None = None,
) -> dict[str, Any]:
    """Prices every trade, with its deltas and vegas.

    Each option from `gamma` to `totals` does what the flag of the same name does in `lmm risk`.
    """
    call = request(job, model, threads=threads, paths=paths, seed=seed, scheme=scheme)
    options = {
        "gamma": gamma,
        "quotes": quotes,
        "bucket_gamma": bucket_gamma,
        "theta": theta,
        "parameters": parameters,
        "totals": totals,
    }
    call["risk"] = {name: bool(value) for name, value in options.items()}
    return _run(client, call)


def stress(
    job: Input,
    *,
    refit: bool = False,
    model: Input | None = None,
    client: "Client | None" = None,
    threads: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str | None = None,
) -> dict[str, Any]:
    """Reprices the book under each stress scenario. A Dask `client` spreads the scenarios."""
    call = request(job, model, threads=threads, paths=paths, seed=seed, scheme=scheme)
    if client is None:
        return _loaded(_native.stress(encode(call), bool(refit), 0, sys.maxsize))
    parts = [_loaded(part) for part in _cluster.stress(client, call, bool(refit))]
    # Every part has the same base value and warnings, and its own share of the scenarios.
    stresses = [book for part in parts for book in part["stresses"]]
    return Result(parts[0], stresses=stresses)


def exposure(
    job: Input,
    *,
    risk: bool = False,
    model: Input | None = None,
    client: "Client | None" = None,
    threads: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
) -> dict[str, Any]:
    """Finds each netting set's exposure, CVA, DVA and funding; with `risk`, CVA's Greeks too."""
    call = request(job, model, threads=threads, paths=paths, seed=seed)
    if client is None:
        return _loaded(_native.exposure(encode(call), bool(risk)))
    return _loaded(_cluster.exposure(client, call, bool(risk)))


def calibrate(
    job: Input,
    *,
    simulate: bool = False,
    threads: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str | None = None,
) -> dict[str, Any]:
    """Fits the model to the market's quotes. The result's "model" is the text of its file."""
    call = request(job, None, threads=threads, paths=paths, seed=seed, scheme=scheme)
    return _loaded(_native.calibrate(encode(call), bool(simulate)))


def check(job: Input, *, model: Input | None = None) -> dict[str, Any]:
    """Shows how the job is read. Its errors are listed under "errors", and not raised."""
    return _loaded(_native.check(encode(request(job, model))))


def curve(job: Input) -> dict[str, Any]:
    """Builds the job's curves. Each of "pillars" has its quote's dates, rates and residual."""
    return _loaded(_native.curve(encode(request(job, None))))


def simulate(
    job: Input,
    *,
    model: Input | None = None,
    threads: int | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str | None = None,
) -> dict[str, Any]:
    """Draws scenarios. The result's "scenarios" is an array by path, "times" and "columns"."""
    call = request(job, model, threads=threads, paths=paths, seed=seed, scheme=scheme)
    text, numbers = _native.simulate(encode(call))
    report = _loaded(text)
    shape = (report["paths"], len(report["times"]), len(report["columns"]))
    return {**report, "scenarios": np.frombuffer(numbers, dtype=np.float64).reshape(shape)}


def _run(client: "Client | None", call: dict[str, Any]) -> dict[str, Any]:
    if client is None:
        return _loaded(_native.run(encode(call)))
    return _loaded(_cluster.run(client, call))


def _loaded(text: str) -> dict[str, Any]:
    return Result(json.loads(text))
