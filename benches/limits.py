"""The service beside yardsticks of the machine, and how long the reference cases take."""

import json
import statistics
from pathlib import Path

import numpy as np
from harness import Workload, best_time, encode, serving

CASES = Path(__file__).resolve().parents[1] / "tests/cases"
# Each claim of a simulated path takes a wait and a size, and each sample of the limit state six variables.
DRAWS = {"ruin-simulation": 2 * 100 * 500_000, "reliability": 6 * 5_000_000}


def against_the_machine(binary: Path, rows: list[Workload]) -> None:
    print("\n| workload | rate | yardstick | which is |\n| --- | --- | --- | --- |")
    uniforms, random = np.empty(4096), np.random.default_rng(1)
    one_core = 250 * len(uniforms) / best_time(lambda: [random.random(out=uniforms) for _ in range(250)])[0]
    with serving(binary) as service:
        for row in rows:
            body = encode(row.request(1))
            if row.name in DRAWS:
                rate = DRAWS[row.name] / service.exchange(row.route, body)[0]
                rates = f"{rate / 1e6:.0f} million draws a second | {2 * one_core / 1e6:.0f} million"
                print(f"| {row.name} | {rates} | twice numpy's rate of bare uniforms on one core |")
            elif len(body) > 1e6:
                ours, bare = (len(body) / service.exchange(row.route, text)[0] for text in (body, b"?" + body))
                rates = f"{ours / 1e6:.0f} MB a second | {bare / 1e6:.0f} MB"
                print(f"| {row.name} | {rates} | the same body, received and refused at its first byte |")


def reference_cases(binary: Path) -> None:
    cases = [json.loads(line) for file in sorted(CASES.glob("*.jsonl")) for line in file.read_text().splitlines()]
    times = []
    with serving(binary) as service:
        for case in cases:
            seconds = service.exchange(case["route"], encode(case["request"]))[0]
            times.append((1000 * seconds, case["name"]))
    slowest = ", ".join(f"{name} {time:.0f} ms" for time, name in sorted(times, reverse=True)[:10])
    print(f"\n{len(times)} reference cases: median {statistics.median(time for time, _ in times):.2f} ms; {slowest}")
