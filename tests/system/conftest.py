"""Real processes on loopback for the system tests: the release binary, NATS and nginx."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("BINARY", str(ROOT / "target/release/tailrisk"))
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(holds, seconds=120):
    """Waits for something that must come about. The time allowed only turns a hang into a failure."""
    end = time.monotonic() + seconds
    while not (found := holds()):
        assert time.monotonic() < end, "it never came about"
        time.sleep(0.1)
    return found


def call(url, body=None, headers=None, method=None):
    """The status, the headers and the body, parsed if it is JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    try:
        response = DIRECT.open(urllib.request.Request(url, data, headers or {}, method=method), timeout=90)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        text = response.read().decode()
    return response.status, response.headers, json.loads(text) if "json" in response.headers["Content-Type"] else text


def simulation(samples):
    """A request whose time is in proportion to `samples`."""
    severity = {"type": "lognormal", "meanlog": 0, "sdlog": 1}
    total = {"type": "compound", "frequency": {"type": "poisson", "mean": 200}, "severity": severity}
    return {"distribution": total, "measures": [], "method": "simulation", "simulation": {"samples": samples}}


class Process:
    def __init__(self, command, port, environment=None):
        self.command, self.port, self.environment = command, port, environment
        self.url = f"http://127.0.0.1:{port}"
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command, env=self.environment, stderr=subprocess.DEVNULL)
        until(self.listens)

    def listens(self):
        assert self.process.poll() is None, f"{self.command[0]} did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def metric(self, name, headers=None):
        lines = call(f"{self.url}/metrics", headers=headers)[2].splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"tailrisk_{name} "))


class Fleet:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def add(self, *arguments):
        self.processes.append(Process(*arguments))
        return self.processes[-1]

    def replica(self, **settings):
        port = free_port()
        environment = {f"TAILRISK_{name.upper()}": str(value) for name, value in settings.items()}
        return self.add([BINARY, "--bind", f"127.0.0.1:{port}"], port, environment)

    def nats(self):
        port = free_port()
        program = shutil.which("nats-server") or "/usr/sbin/nats-server"
        return self.add([program, "-js", "-a", "127.0.0.1", "-p", str(port), "-sd", self.folder / "nats"], port)

    def gateway(self, replicas):
        """nginx with deploy/nginx.conf, its addresses and folders aside."""
        port, text = free_port(), (ROOT / "deploy/nginx.conf").read_text()
        for number, replica in enumerate(replicas, 1):
            text = text.replace(f"replica-{number}:8080", f"127.0.0.1:{replica.port}")
        kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        local = "".join(f"{kind}_temp_path {self.folder}/{kind};" for kind in kinds) + "access_log off;"
        text = text.replace("listen 8080;", f"listen 127.0.0.1:{port};").replace("http {", "http {" + local)
        (self.folder / "nginx.conf").write_text(f"daemon off; master_process off; pid nginx.pid;\n{text}")
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        return self.add([program, "-p", self.folder, "-c", "nginx.conf", "-e", "stderr"], port)


@pytest.fixture
def fleet(tmp_path):
    fleet = Fleet(tmp_path)
    yield fleet
    for process in fleet.processes:
        process.kill()
