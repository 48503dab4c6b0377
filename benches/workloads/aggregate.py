"""A high quantile of a compound Poisson total with lognormal claims."""

from collections.abc import Callable

import numpy as np
from harness import Json, Peer, Workload

COUNT, SDLOG, LEVEL = 100, 2.0, 0.999
POINTS, SPAN = 2**18, 16384.0


def request(size: int) -> Json:
    frequency = {"type": "poisson", "mean": COUNT * size}
    total = {
        "type": "compound",
        "frequency": frequency,
        "severity": {"type": "lognormal", "meanlog": 0, "sdlog": SDLOG},
    }
    return {"distribution": total, "measures": [{"type": "var", "level": LEVEL}]}


def tilted_fft() -> Callable[[], float]:
    from scipy.fft import irfft, rfft
    from scipy.special import ndtr

    def quantile() -> float:
        step = SPAN / POINTS
        edges = step * np.arange(1, POINTS + 1)
        scores = np.log(edges) / SDLOG
        # Differences of the limited mean give a discretisation that keeps the mean.
        limited = np.exp(SDLOG**2 / 2) * ndtr(scores - SDLOG) + edges * ndtr(-scores)
        claims = -np.diff(np.diff(limited, prepend=0.0) / step, prepend=1.0)
        tilt = np.exp(-20.0 / POINTS * np.arange(POINTS))
        cdf = np.cumsum(irfft(np.exp(COUNT * (rfft(claims * tilt) - 1))) / tilt)[: POINTS // 2]
        return float(np.interp(LEVEL, cdf, edges[: POINTS // 2] - step / 2))

    return quantile


def aggregate() -> Callable[[], float]:
    from aggregate import build

    program = f"agg book {COUNT} claims sev lognorm {SDLOG} poisson"
    return lambda: float(build(program, bs=1 / 16, log2=20, normalize=False).q(LEVEL))


WORKLOADS = [
    Workload(
        name="aggregate",
        title="var (0.999) of Poisson(100) lognormal(0, 2) claims",
        route="/v1/measures",
        request=request,
        target=5,
        peers=[Peer("tilted scipy FFT", tilted_fft), Peer("aggregate", aggregate)],
        # The package rounds claims to its grid, and its answer is a point of that grid.
        agree=lambda answer, theirs: (
            abs(theirs / answer["measures"][0]["value"] - 1) < (1e-6 if theirs * 16 % 1 else 1e-4)
        ),
    )
]
