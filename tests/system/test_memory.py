"""The work in flight stays bounded under a cap on memory."""

import resource
from concurrent.futures import ThreadPoolExecutor

from conftest import call

MEGABYTE = 1 << 20


def test_a_flood_of_large_requests_is_refused_and_never_kills_the_service(fleet):
    replica = fleet.replica(threads=2, max_memory_bytes=200 * MEGABYTE)
    # Together these requests want several gigabytes. An allocation past the cap would abort the process.
    resource.prlimit(replica.process.pid, resource.RLIMIT_DATA, (600 * MEGABYTE, 600 * MEGABYTE))
    law = {"type": "normal", "mean": 0, "sd": 1}
    upload = b'{"data": [' + b"1.5," * 5_000_000 + b"2]}"
    kept = {"distribution": law, "method": "simulation", "simulation": {"samples": 15_000_000}}
    too_large = kept | {"simulation": {"samples": 100_000_000}}

    def status(body):
        try:
            return call(f"{replica.url}/v1/measures", body)[0]
        except OSError:
            return 503  # Refused while the body was still being sent.

    with ThreadPoolExecutor(30) as clients:
        statuses = list(clients.map(status, [upload, kept, too_large] * 10))
    assert set(statuses) <= {200, 422, 503} and 503 in statuses
    assert [status(body) for body in (upload, kept, too_large)] == [200, 200, 422]
    assert replica.metric("memory_reserved_bytes") == 0
