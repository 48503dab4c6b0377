"""Time and peak memory of least-risk portfolios on 25,000 synthetic scenarios of 500 assets."""

import sys
from pathlib import Path

from harness import encode, serving
from workloads.portfolio import LEVEL, returns

ROWS, ASSETS = 25_000, 500


def main(binary: Path) -> None:
    data = {"columns": [f"asset{i}" for i in range(ASSETS)], "data": returns(ROWS, ASSETS).tolist()}
    print(f"The body is {len(encode(data)) / 1e6:.0f} MB.\n\n| measure | time | peak memory | gap / risk |")
    print("| --- " * 4 + "|")
    for measure in ("evar", "cvar"):
        request = {"data": data, "measure": {"type": measure, "level": LEVEL}}
        with serving(binary) as service:
            seconds, answer = service.time("/v1/portfolio/optimize", request)
            gap = answer["gap"] / answer["risk"]["value"]
            print(f"| `{measure}` | {seconds:.2f} s | {service.peak_megabytes():.0f} MB | {gap:.0e} |")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "target/release/tailrisk"))
