"""The failure probability of a linear limit state in six lognormal variables."""

from collections.abc import Callable

import numpy as np
from harness import Json, Peer, Workload

SAMPLES = 5_000_000
BLOCK = 10_000
# The mean, the standard deviation and the coefficient of each variable.
TERMS = [(120, 12, -1), (120, 12, -2), (120, 12, -2), (120, 12, -1), (50, 10, 5), (40, 8, 5)]
NAMES = [f"x{i}" for i in range(len(TERMS))]
LIMIT_STATE = " + ".join(f"({term[2]})*{name}" for name, term in zip(NAMES, TERMS, strict=True))


def request(size: int) -> Json:
    laws = [{"type": "lognormal", "mean": mean, "sd": sd} for mean, sd, _ in TERMS]
    return {
        "variables": [{"name": name, "distribution": law} for name, law in zip(NAMES, laws, strict=True)],
        "limit_state": LIMIT_STATE,
        "simulation": {"samples": SAMPLES * size},
    }


def numpy() -> Callable[[], float]:
    """In blocks that stay in cache."""
    means, sds, coefficients = np.array(TERMS, dtype=float).T
    sdlogs = np.sqrt(np.log1p((sds / means) ** 2))
    factors = coefficients * means * np.exp(-(sdlogs**2) / 2)

    def probability() -> float:
        random, block, failures = np.random.default_rng(1), np.empty((len(TERMS), BLOCK)), 0
        for _ in range(SAMPLES // BLOCK):
            random.standard_normal(out=block)
            block *= sdlogs[:, None]
            failures += int(np.count_nonzero(factors @ np.exp(block, out=block) > 0))
        return failures / SAMPLES

    return probability


def openturns() -> Callable[[], float]:
    import openturns as ot

    laws = ot.JointDistribution([ot.LogNormalMuSigma(mean, sd).getDistribution() for mean, sd, _ in TERMS])
    state = ot.CompositeRandomVector(ot.SymbolicFunction(NAMES, [LIMIT_STATE]), ot.RandomVector(laws))

    def probability() -> float:
        run = ot.ProbabilitySimulationAlgorithm(ot.ThresholdEvent(state, ot.Greater(), 0.0), ot.MonteCarloExperiment())
        run.setBlockSize(BLOCK)
        run.setMaximumOuterSampling(SAMPLES // BLOCK)
        run.setMaximumCoefficientOfVariation(0.0)
        run.run()
        return float(run.getResult().getProbabilityEstimate())

    return probability


def agree(answer: Json, theirs: float) -> bool:
    ours = answer["failure_probability"]
    return bool(abs(ours["value"] - theirs) < 4.5 * np.sqrt(2) * ours["error"])


WORKLOADS = [
    Workload(
        name="reliability",
        title="failure probability in 6 lognormals, 5e6 samples",
        route="/v1/reliability/analyze",
        request=request,
        target=6,
        peers=[Peer("numpy", numpy), Peer("OpenTURNS", openturns)],
        agree=agree,
        simulates=True,
    )
]
