"""A curve of ruin probabilities for heavy-tailed claims, and simulated years of claims."""

from collections.abc import Callable

import numpy as np
from harness import Json, Peer, Workload

LOADING = 0.1
CAPITALS = np.arange(10.0, 1001.0, 10.0)
YEARS = 500_000
CLAIMS_A_YEAR = 100.0
CAPITAL = 50.0


def scipy_fft() -> Callable[[], list[float]]:
    """The compound geometric law of the ladder heights, rounded to a grid and tilted against wrap-around."""
    from scipy.fft import irfft, rfft

    points, step = 2**19, 10.0 / 1024

    def curve() -> list[float]:
        index = np.arange(points)
        # The ladder heights of Pareto(2, 1) claims have the tail 1 / (1 + x).
        heights = -np.diff(1.0 / (1.0 + (index + 0.5) * step), prepend=1.0)
        tilt = np.exp(-20.0 / points * index)
        ruin_from_zero = 1.0 / (1.0 + LOADING)
        transform = (1.0 - ruin_from_zero) / (1.0 - ruin_from_zero * rfft(heights * tilt))
        at = np.rint(CAPITALS / step).astype(int)
        mass = irfft(transform, points)[: at[-1] + 1] / tilt[: at[-1] + 1]
        return [float(p) for p in 1.0 - np.cumsum(mass)[at] + 0.5 * mass[at]]

    return curve


def ruined_years(years: int, premium: float) -> int:
    ruined = 0
    for _ in range(years):
        time, paid = np.random.exponential() / CLAIMS_A_YEAR, 0.0  # noqa: NPY002
        while time <= 1.0:
            paid += np.random.lognormal()  # noqa: NPY002
            if paid > CAPITAL + premium * time:
                ruined += 1
                break
            time += np.random.exponential() / CLAIMS_A_YEAR  # noqa: NPY002
    return ruined


def numba_loop() -> Callable[[], float]:
    import numba

    batches, batch = 100, numba.njit(fastmath=True)(ruined_years)

    def share(premium: float) -> float:
        ruined = 0
        for _ in numba.prange(batches):
            ruined += batch(YEARS // batches, premium)
        return ruined / YEARS

    compiled = numba.njit(parallel=True)(share)
    premium = (1.0 + LOADING) * CLAIMS_A_YEAR * float(np.exp(0.5))
    compiled(premium)
    return lambda: float(compiled(premium))


def model(rate: float, severity: Json) -> Json:
    return {"claims": {"type": "compound_poisson", "rate": rate, "severity": severity}, "loading": LOADING}


def curves_agree(answer: Json, theirs: list[float]) -> bool:
    return bool(np.allclose([figure["value"] for figure in answer["probabilities"]], theirs, rtol=1e-5, atol=0))


def shares_agree(answer: Json, theirs: float) -> bool:
    figure = answer["probabilities"][0]
    return bool(abs(figure["value"] - theirs) <= 4.5 * np.sqrt(2.0) * figure["error"])


WORKLOADS = [
    Workload(
        name="ruin",
        title="Ruin probability at 100 capitals, Pareto(2, 1) claims",
        route="/v1/ruin/probability",
        request=lambda _: {
            "model": model(1.0, {"type": "pareto", "shape": 2, "scale": 1}),
            "capital": CAPITALS.tolist(),
        },
        target=5,
        peers=[Peer("scipy FFT", scipy_fft)],
        agree=curves_agree,
        scales=False,
    ),
    Workload(
        name="ruin-simulation",
        title="500,000 simulated years of 100 lognormal claims",
        route="/v1/ruin/probability",
        request=lambda size: {
            "model": model(CLAIMS_A_YEAR, {"type": "lognormal", "meanlog": 0, "sdlog": 1}),
            "capital": CAPITAL,
            "horizon": 1,
            "method": "simulation",
            "simulation": {"samples": YEARS * size},
        },
        target=6,
        peers=[Peer("numba", numba_loop)],
        agree=shares_agree,
        simulates=True,
    ),
]
