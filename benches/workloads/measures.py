"""Tail measures of a million synthetic losses."""

from collections.abc import Callable

import numpy as np
from harness import Json, Peer, Workload
from numpy.typing import NDArray

LEVEL = 0.99


def losses(size: int) -> NDArray[np.float64]:
    return np.random.default_rng(1).gamma(2.0, 50.0, 1_000_000 * size).round(2)


def skfolio() -> Callable[[], list[float]]:
    from skfolio.measures import cvar, evar, value_at_risk

    returns = -losses(1)
    return lambda: [float(measure(returns, beta=LEVEL)) for measure in (value_at_risk, cvar, evar)]


def agree(answer: Json, theirs: list[float]) -> bool:
    # The two may take neighbouring order statistics for var.
    return bool(np.allclose([figure["value"] for figure in answer["measures"]], theirs, rtol=[1e-4, 1e-9, 1e-5]))


WORKLOADS = [
    Workload(
        name="measures",
        title="var, cvar and evar (0.99) of 1e6 losses",
        route="/v1/measures",
        request=lambda size: {"data": losses(size).tolist(), "level": LEVEL},
        target=4,
        peers=[Peer("skfolio", skfolio)],
        agree=agree,
    )
]
