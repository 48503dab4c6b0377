"""Least-risk long-only portfolios of synthetic returns with heavy-tailed factors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from harness import Json, Peer, Workload
from numpy.typing import NDArray

LEVEL = 0.95
ASSETS = 100
ROWS = {"evar": 2_500, "cvar": 10_000}

Array = NDArray[np.float64]


def returns(rows: int, assets: int = ASSETS) -> Array:
    random = np.random.default_rng(1)
    loadings = np.vstack([random.uniform(0.5, 1.5, assets), random.normal(0.0, 0.4, (4, assets))])
    shared = random.standard_t(4, (rows, 5)) @ loadings
    own = random.standard_t(4, (rows, assets)) * random.uniform(0.8, 2.0, assets)
    values: Array = 0.007 * (shared + own) + random.uniform(0.0, 0.001, assets)
    return values.round(6)


def request(measure: str, size: int) -> Json:
    table = {"columns": [f"asset{i}" for i in range(ASSETS)], "data": returns(ROWS[measure] * size).tolist()}
    return {"data": table, "measure": {"type": measure, "level": LEVEL}}


def skfolio(measure: str) -> Callable[[], Array]:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    data = returns(ROWS[measure])
    model = MeanRisk(risk_measure=RiskMeasure[measure.upper()], cvar_beta=LEVEL, evar_beta=LEVEL)
    return lambda: np.asarray(model.fit(data).weights_)


def riskfolio(measure: str) -> Callable[[], Array]:
    import pandas as pd
    from riskfolio import Portfolio

    portfolio = Portfolio(returns=pd.DataFrame(returns(ROWS[measure])), alpha=1 - LEVEL)
    portfolio.assets_stats()
    name = {"evar": "EVaR", "cvar": "CVaR"}[measure]
    return lambda: np.asarray(portfolio.optimization(rm=name, obj="MinRisk")).ravel()


def highs() -> Callable[[], Array]:
    """The dual program: the law within the caps whose least mean loss over the assets is greatest."""
    from scipy.optimize import linprog

    data = returns(ROWS["cvar"])
    rows = len(data)
    cost = np.append(np.zeros(rows), -1.0)
    of_assets = np.hstack([data.T, np.ones((ASSETS, 1))])
    total = [np.append(np.ones(rows), 0.0)]
    bounds = [(0.0, 1 / (rows * (1 - LEVEL)))] * rows + [(-np.inf, np.inf)]
    return lambda: -linprog(cost, of_assets, np.zeros(ASSETS), total, [1.0], bounds, method="highs").ineqlin.marginals


def agree(measure: str, answer: Json, weights: Array) -> bool:
    from skfolio.measures import cvar, evar

    theirs = {"evar": evar, "cvar": cvar}[measure](returns(ROWS[measure]) @ weights, beta=LEVEL)
    return bool(np.isclose(answer["risk"]["value"], theirs, rtol=1e-5, atol=0))


WORKLOADS = [
    Workload(
        name=f"portfolio-{measure}",
        title=f"least-{measure} ({LEVEL}) portfolio, {ROWS[measure]:,} x {ASSETS}",
        route="/v1/portfolio/optimize",
        request=partial(request, measure),
        target=target,
        peers=[*others, Peer("skfolio", partial(skfolio, measure)), Peer("Riskfolio-Lib", partial(riskfolio, measure))],
        agree=partial(agree, measure),
    )
    for measure, target, others in [("evar", 100, []), ("cvar", 30, [Peer("HiGHS", highs)])]
]
