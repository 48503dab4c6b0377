"""Times the service beside its peers, and prints the tables of docs/performance.md."""

import argparse
import importlib
import sys
from pathlib import Path

import limits
import load
from harness import Workload, best_time, encode, serving

HERE = Path(__file__).resolve().parent


def workloads() -> list[Workload]:
    files = sorted((HERE / "workloads").glob("[!_]*.py"))
    return [row for file in files for row in importlib.import_module(f"workloads.{file.stem}").WORKLOADS]


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{' --- |' * len(names)}")


def against_peers(binary: Path, rows: list[Workload], with_peers: bool) -> bool:
    """Prints the ratios, and says whether every answer agreed."""
    header("workload", "tailrisk", "peers", "ratio", "target")
    agreed = True
    for row in rows:
        with serving(binary) as service:
            ours, answer = service.time(row.route, row.request(1))
        times, cells = [], []
        for peer in row.peers if with_peers else []:
            seconds, result = best_time(peer.prepare())
            same = row.agree(answer, result)
            agreed &= same
            times.append(seconds)
            cells.append(f"{peer.name} {duration(seconds)}{'' if same else ' (DISAGREES)'}")
        ratio = min(times, default=float("nan")) / ours
        verdict = f"{row.target:g}x{' (missed)' if ratio < row.target else ''}"
        print(f"| {row.title} | {duration(ours)} | {', '.join(cells)} | {ratio:.1f}x | {verdict} |", flush=True)
    return agreed


def scaling(binary: Path, rows: list[Workload]) -> None:
    header("workload", "time", "at 10x", "ratio", "peak MB", "at 10x", "4 x body + 50 at 10x", "stops in")
    for row in (row for row in rows if row.scales):
        measured = []
        for request in (row.request(1), row.request(10)):
            with serving(binary) as service:
                seconds = service.time(row.route, request)[0]
                measured.append((seconds, service.peak_megabytes()))
                stop = max(load.time_to_stop(service, row.route, request, share * seconds) for share in (0.2, 0.5))
        (once, small), (tenfold, large) = measured
        allowed = 4 * len(encode(request)) / 1e6 + 50
        times = f"{duration(once)} | {duration(tenfold)} | {tenfold / once:.1f}"
        print(f"| {row.name} | {times} | {small:.0f} | {large:.0f} | {allowed:.0f} | {duration(stop)} |", flush=True)


def threads(binary: Path, rows: list[Workload]) -> None:
    header("workload", "1 thread", "2 threads", "speed-up")
    for row in (row for row in rows if row.simulates):
        times = []
        for count in (1, 2):
            with serving(binary, threads=count) as service:
                times.append(service.time(row.route, row.request(1))[0])
        print(f"| {row.name} | {duration(times[0])} | {duration(times[1])} | {times[0] / times[1]:.2f} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the workloads to run; all by default")
    parser.add_argument("--binary", type=Path, default=HERE.parent / "target/release/tailrisk")
    parser.add_argument("--no-peers", action="store_true", help="time the service alone")
    parser.add_argument("--ratios-only", action="store_true", help="print only the first table")
    arguments = parser.parse_args()
    rows = [row for row in workloads() if not arguments.names or row.name in arguments.names]
    agreed = against_peers(arguments.binary, rows, not arguments.no_peers)
    if not arguments.ratios_only:
        scaling(arguments.binary, rows)
        threads(arguments.binary, rows)
        limits.against_the_machine(arguments.binary, rows)
        limits.reference_cases(arguments.binary)
        load.rate(arguments.binary)
        load.overload(arguments.binary)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
