"""Replicas behind nginx, with their jobs in NATS."""

from conftest import call, simulation, until

ASYNC = {"Prefer": "respond-async"}


def submit(root, body, path="/v1/measures"):
    status, headers, job = call(root + path, body, ASYNC)
    assert status == 202, job
    return headers["Location"]


def finished(url):
    def ended():
        status, _, job = call(url)
        return status == 200 and job["state"] not in ("queued", "running") and job

    return until(ended)


def replicas(fleet, nats, count, **settings):
    started = [fleet.replica(nats_url=f"nats://127.0.0.1:{nats.port}", threads=1, **settings) for _ in range(count)]
    for replica in started:
        until(lambda replica=replica: call(f"{replica.url}/v1/jobs/{'0' * 32}")[0] == 404)
    return started


def test_no_job_is_lost_when_a_replica_is_killed(fleet):
    pair = replicas(fleet, fleet.nats(), 2, base_path="/risk")
    gateway = fleet.gateway(pair).url
    jobs = [submit(gateway, simulation(2_000_000), "/risk/v1/measures") for _ in range(3)]
    # A body and a result that each span several of the object store's chunks.
    large = {"data": list(range(400_000)), "points": 10_000}
    jobs.append(submit(gateway, large, "/risk/v1/measures"))
    assert all(job.startswith("/risk/v1/jobs/") for job in jobs)
    until(lambda: pair[0].metric("jobs_running") == 1)
    pair[0].kill()
    results = [finished(gateway + job)["result"] for job in jobs]
    assert results[:3] == [call(f"{gateway}/risk/v1/measures", simulation(2_000_000))[2]] * 3
    assert results[3] == call(f"{gateway}/risk/v1/measures", large)[2]
    assert '"state":"done"' in call(f"{gateway}{jobs[0]}/events")[2]


def test_jobs_survive_a_restart_of_nats_and_requests_never_notice(fleet):
    nats = fleet.nats()
    (replica,) = replicas(fleet, nats, 1)
    jobs = [submit(replica.url, simulation(2_000_000)) for _ in range(2)]
    until(lambda: replica.metric("jobs_running") == 1)
    nats.kill()
    until(lambda: call(replica.url + jobs[0])[0] == 503)
    assert call(f"{replica.url}/v1/measures", {"data": [1, 2]})[0] == 200
    assert call(f"{replica.url}/v1/measures", {"data": [1, 2]}, ASYNC)[0] == 503
    late = fleet.replica(nats_url=f"nats://127.0.0.1:{nats.port}")
    assert call(f"{late.url}/readyz")[0] == 200
    nats.start()
    assert [finished(late.url + job)["state"] for job in jobs] == ["done", "done"]


def test_any_replica_cancels_a_job_and_one_that_stops_hands_its_job_back(fleet):
    nats = fleet.nats()
    (first,) = replicas(fleet, nats, 1, deadline_seconds=1)
    job = submit(first.url, simulation(100_000_000))
    until(lambda: first.metric("jobs_running") == 1)
    second, third = replicas(fleet, nats, 2)
    first.process.terminate()
    assert first.process.wait() == 0
    until(lambda: second.metric("jobs_running") + third.metric("jobs_running") == 1)
    idle, busy = sorted([second, third], key=lambda replica: replica.metric("jobs_running"))
    assert call(idle.url + job, method="DELETE")[2]["state"] == "cancelled"
    until(lambda: busy.metric("jobs_running") + busy.metric("computations_running") == 0)


def test_a_job_that_kills_its_replicas_is_given_up(fleet):
    (replica,) = replicas(fleet, fleet.nats(), 1)
    job = submit(replica.url, simulation(100_000_000))
    for _ in range(3):
        until(lambda: replica.metric("computations_running") == 1)
        replica.kill()
        replica.start()
    assert "given up" in finished(replica.url + job)["problem"]["detail"]
