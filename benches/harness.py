"""What a benchmark workload is, and how the service and its peers are timed."""

import http.client
import json
import os
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

Json = Any
Result = TypeVar("Result")

# A call is repeated until it has run for this many seconds in all, and the best time counts.
BUDGET = 1.0
MOST_RUNS = 30


@dataclass(frozen=True)
class Peer:
    """Another tool. `prepare` does what is not timed (imports, data, compiling) and returns the timed call."""

    name: str
    prepare: Callable[[], Callable[[], Any]]


@dataclass(frozen=True)
class Workload:
    """One row of the table."""

    name: str
    title: str
    route: str
    # The request at a multiple of the usual number of rows, samples or claims.
    request: Callable[[int], Json]
    # The least ratio of the fastest peer's time to ours.
    target: float
    peers: list[Peer]
    # Whether our answer and a peer's result agree.
    agree: Callable[[Json, Any], bool]
    # Whether the request has a size to multiply, and whether it simulates.
    scales: bool = True
    simulates: bool = False


def best_time(call: Callable[[], Result]) -> tuple[float, Result]:
    """The shortest of at least two runs, so that one of them is warm."""
    times: list[float] = []
    while len(times) < 2 or (len(times) < MOST_RUNS and sum(times) < BUDGET):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


@dataclass(frozen=True)
class Service:
    """A running tailrisk."""

    address: str
    pid: int

    def exchange(self, route: str, body: bytes) -> tuple[float, int, bytes]:
        """The best time from sending the body to having read the answer, its status, and that answer."""
        connection = http.client.HTTPConnection(self.address)

        def call() -> tuple[int, bytes]:
            connection.request("POST", route, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            return response.status, response.read()

        seconds, (status, answer) = best_time(call)
        connection.close()
        return seconds, status, answer

    def time(self, route: str, request: Json) -> tuple[float, Json]:
        """The best time of a request that must succeed, and its answer."""
        seconds, status, answer = self.exchange(route, encode(request))
        if status != 200:
            raise RuntimeError(f"{route} answered {status}: {answer[:300]!r}")
        return seconds, json.loads(answer)

    def peak_megabytes(self) -> float:
        """The most memory that the process has held."""
        found = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{self.pid}/status").read_text())
        return int(found[1]) / 1000 if found else float("nan")


def encode(request: Json) -> bytes:
    return json.dumps(request, separators=(",", ":")).encode()


@contextmanager
def serving(binary: Path, **settings: int) -> Iterator[Service]:
    """Starts the binary on a free loopback port."""
    environment = os.environ | {f"TAILRISK_{name.upper()}": str(value) for name, value in settings.items()}
    log = binary.parent / f"bench-{os.getpid()}.log"
    with log.open("w") as sink:
        process = subprocess.Popen([binary, "--bind", "127.0.0.1:0"], env=environment, stderr=sink)
    try:
        while not (found := re.search(r"http://([\d.:]+)", log.read_text())):
            if process.poll() is not None:
                raise RuntimeError(f"the service did not start: {log.read_text()}")
            time.sleep(0.02)
        yield Service(found[1], process.pid)
    finally:
        process.kill()
        process.wait()
        log.unlink()
