"""The cumulative entropic value at risk of departments that share gamma factors, with its Euler split."""

from collections.abc import Callable

import numpy as np
from harness import Json, Peer, Workload
from numpy.typing import NDArray

LEVEL = 0.99
HORIZON = 5.0
LOADING = 0.1
GENERATOR = np.random.default_rng(1)
SHAPES = GENERATOR.uniform(0.5, 5.0, 20)
RATES = GENERATOR.uniform(0.5, 3.0, 20)
EXPOSURES = GENERATOR.uniform(0.0, 1.0, (10, 20))


def scipy_split() -> Callable[[], list[float]]:
    """The split alone. The service also gives each department's stand-alone figure, which is ten more integrals."""
    from scipy.integrate import quad_vec
    from scipy.optimize import brentq

    def split() -> list[float]:
        net, budget = EXPOSURES.sum(axis=0), -np.log1p(-LEVEL)
        premiums, limit = (1.0 + LOADING) * EXPOSURES @ (SHAPES / RATES), float(np.min(RATES / net))

        def imbalance(s: float, time: float) -> float:
            share = s * net / RATES
            return float(time * SHAPES @ (share / (1.0 - share) + np.log1p(-share)) - budget)

        def capitals(time: float) -> NDArray[np.float64]:
            s = brentq(imbalance, 0.0, limit * (1.0 - 1e-15), args=(time,), xtol=1e-15)
            return np.asarray(time * (EXPOSURES @ (SHAPES / (RATES - s * net)) - premiums))

        return [float(capital) / HORIZON for capital in quad_vec(capitals, 0.0, HORIZON, epsrel=1e-8)[0]]

    return split


def request(_: int) -> Json:
    return {
        "factors": [{"type": "gamma", "shape": shape, "rate": rate} for shape, rate in zip(SHAPES, RATES, strict=True)],
        "departments": [
            {"name": f"department {i}", "exposures": row.tolist(), "loading": LOADING}
            for i, row in enumerate(EXPOSURES)
        ],
        "horizon": HORIZON,
        "measure": {"type": "evar", "level": LEVEL},
    }


def agree(answer: Json, theirs: list[float]) -> bool:
    return bool(np.allclose([part["capital"]["value"] for part in answer["allocations"]], theirs, rtol=1e-6))


WORKLOADS = [
    Workload(
        name="cumulative",
        title="CEVaR (0.99) split over 10 departments and 20 gamma factors",
        route="/v1/cumulative",
        request=request,
        target=20,
        peers=[Peer("scipy", scipy_split)],
        agree=agree,
        scales=False,
    )
]
