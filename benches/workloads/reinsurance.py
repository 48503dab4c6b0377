"""The best layers for two dependent risks."""

from collections.abc import Callable

import numpy as np
from harness import Json, Peer, Workload
from numpy.typing import NDArray

SAMPLES = 100_000
LEVEL = 0.95
LOADING = 1 / 9
CORRELATION = -0.7

Array = NDArray[np.float64]


def request(size: int) -> Json:
    return {
        "risks": [
            {"name": "motor", "distribution": {"type": "gamma", "shape": 2, "scale": 20}},
            {"name": "property", "distribution": {"type": "normal", "mean": 50, "sd": 10}},
        ],
        "copula": {"type": "gaussian", "correlation": CORRELATION},
        "measure": {"type": "cvar", "level": LEVEL},
        "loading": LOADING,
        "simulation": {"samples": SAMPLES * size},
    }


def scipy() -> Callable[[], float]:
    """L-BFGS-B from three starts, on one sample that is drawn beforehand."""
    from scipy.optimize import minimize
    from scipy.special import gammaincinv, ndtr

    scores = np.random.default_rng(1).multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], SAMPLES).T
    losses = np.array([20 * gammaincinv(2, ndtr(scores[0])), 50 + 10 * scores[1]])
    gross = losses.sum(axis=0)
    body = round(LEVEL * SAMPLES)

    def net(layers: Array) -> float:
        ceded = np.clip(losses - layers[:2, None], 0, layers[2:, None]).sum(axis=0)
        return float(np.partition(gross - ceded, body)[body:].mean() + (1 + LOADING) * ceded.mean())

    def best() -> float:
        ends = np.quantile(losses, [[0.1, 0.999], [0.5, 0.99], [0.8, 0.95]], axis=1)
        starts = [np.append(low, high - low) for low, high in ends]
        return min(float(minimize(net, start, method="L-BFGS-B", bounds=[(0, None)] * 4).fun) for start in starts)

    return best


def agree(answer: Json, theirs: float) -> bool:
    # The peer prices on its sample, whose mean loss has a standard error of about 0.07.
    return bool(abs(answer["objective"]["value"] - theirs) < 0.3)


WORKLOADS = [
    Workload(
        name="reinsurance",
        title="best cvar layers for two dependent risks, 1e5 samples",
        route="/v1/reinsurance/optimize",
        request=request,
        target=10,
        peers=[Peer("scipy", scipy)],
        agree=agree,
    )
]
