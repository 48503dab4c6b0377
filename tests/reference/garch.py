"""Writes tests/cases/garch.jsonl: filtered historical forecasts of synthetic losses, fitted by the package arch."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from arch import __version__, arch_model

LEVEL = 0.975
# The days, and the true omega, alpha and beta of percentage losses.
SERIES = [(250, 0.05, 0.12, 0.83), (600, 0.02, 0.08, 0.9), (400, 0.4, 0.35, 0.3), (1000, 0.02, 0.1, 0.87)]


def case(days: int, omega: float, alpha: float, beta: float) -> dict[str, Any]:
    losses, variance = [], 1.0
    for shock in np.random.default_rng(days).standard_t(8, days + 1) * math.sqrt(6 / 8):
        losses.append(round(math.sqrt(variance) * float(shock), 2))
        variance = omega + alpha * losses[-1] ** 2 + beta * variance
    window = np.array(losses[1:])
    fit = arch_model(window, mean="zero").fit(disp="off", tol=1e-10)
    tomorrow = math.sqrt(fit.forecast().variance.to_numpy()[-1, 0])
    rescaled = np.sort(window / np.asarray(fit.conditional_volatility) * tomorrow) / 100
    var = rescaled[math.ceil(LEVEL * days - 1e-9) - 1]
    cvar = var + np.maximum(rescaled - var, 0).mean() / (1 - LEVEL)
    return {
        "name": f"garch/{days}-days",
        "route": "/v1/market/backtest",
        "request": {
            "data": [round(loss / 100, 4) for loss in losses],
            "input": "losses",
            "window": days,
            "level": LEVEL,
            "methods": ["filtered_historical"],
        },
        "source": f"arch {__version__}, by tests/reference/garch.py",
        "expect": [
            {"at": f"/methods/0/next/{name}", "near": float(value), "rel": 1e-5}
            for name, value in [("var", var), ("cvar", cvar)]
        ],
    }


if __name__ == "__main__":
    lines = [json.dumps(case(*series)) + "\n" for series in SERIES]
    (Path(__file__).parent.parent / "cases/garch.jsonl").write_text("".join(lines))
