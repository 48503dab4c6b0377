"""The service under load on loopback: its rate, an overload, and how soon work stops."""

import http.client
import json
import re
import socket
import statistics
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import Json, Service, encode, serving

CHEAP = {"distribution": {"type": "normal", "mean": 0, "sd": 1}}
CLIENTS, SECONDS = 200, 8


def simulation(samples: int) -> Json:
    severity = {"type": "lognormal", "meanlog": 0, "sdlog": 1}
    total = {"type": "compound", "frequency": {"type": "poisson", "mean": 100}, "severity": severity}
    return {"distribution": total, "measures": [], "method": "simulation", "simulation": {"samples": samples}}


def ask(service: Service, path: str, request: Json = None) -> tuple[int, float, str]:
    """The status, the seconds taken, and the body."""
    start, connection = time.perf_counter(), http.client.HTTPConnection(service.address)
    connection.request("POST" if request else "GET", path, request and encode(request))
    response = connection.getresponse()
    body = response.read().decode()
    connection.close()
    return response.status, time.perf_counter() - start, body


def rate(binary: Path) -> None:
    script = binary.parent / "post.lua"
    script.write_text(f'wrk.method = "POST"\nwrk.body = [[{json.dumps(CHEAP)}]]\n')
    rates = []
    with serving(binary) as service:
        for path, options in (("/healthz", []), ("/v1/measures", ["-s", str(script)])):
            command = ["wrk", "-t1", "-c32", "-d4s", *options, f"http://{service.address}{path}"]
            report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            if "Non-2xx" in report:
                raise RuntimeError(report)
            rates.append(float(re.findall(r"Requests/sec:\s+([\d.]+)", report)[0]))
    print(f"\n/healthz {rates[0]:.0f} a second, /v1/measures {rates[1]:.0f}: {rates[1] / rates[0]:.0%}")


def overload(binary: Path) -> None:
    """Many clients ask for more than the cores can do, and obey Retry-After, while one more asks for cheap things."""
    with serving(binary, deadline_seconds=5) as service, ThreadPoolExecutor(CLIENTS) as clients:
        end = time.perf_counter() + SECONDS

        def heavy(_: int) -> list[int]:
            statuses = []
            while time.perf_counter() < end:
                statuses.append(ask(service, "/v1/measures", simulation(1_000_000))[0])
                time.sleep(1 if statuses[-1] == 503 else 0)
            return statuses

        outcomes = clients.map(heavy, range(CLIENTS))
        probes, cheap = [], []
        while time.perf_counter() < end:
            probes.append(ask(service, "/healthz"))
            cheap.append(ask(service, "/v1/measures", CHEAP))
            time.sleep(0.02)
        counts = dict(sorted(Counter(status for client in outcomes for status in client).items()))
        print(f"\n{CLIENTS} clients for {SECONDS} s: statuses {counts}, peak memory {service.peak_megabytes():.0f} MB")
        for name, replies in (("/healthz", probes), ("closed form", cheap)):
            times, answered = [1000 * reply[1] for reply in replies], sum(reply[0] == 200 for reply in replies)
            spread = f"median {statistics.median(times):.1f} ms, slowest {max(times):.0f} ms"
            print(f"{name}: {answered} of {len(replies)} answered, {spread}")


def time_to_stop(service: Service, route: str, request: Json, after: float) -> float:
    """Seconds from a hang-up until the computation has left its thread."""
    host, port = service.address.split(":")
    body = encode(request)
    with socket.create_connection((host, int(port))) as client:
        client.sendall(f"POST {route} HTTP/1.1\r\nHost: a\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
        time.sleep(after)
    start = time.perf_counter()
    while "tailrisk_computations_running 0" not in ask(service, "/metrics")[2]:
        time.sleep(0.001)
    return time.perf_counter() - start
