"""The vector paths against the plain one, by running the binary on emulated processors that lack the instructions."""

import platform

import pytest
from conftest import BINARY, call, free_port


def assert_alike(first, second, place):
    """Not every processor fuses multiplications with additions, so the last digits may differ."""
    if isinstance(first, dict) and first.get("error") is not None:
        assert abs(first["value"] - second["value"]) <= first["error"] + second["error"], place
    elif isinstance(first, dict):
        assert first.keys() == second.keys(), place
        for key in first:
            assert_alike(first[key], second[key], f"{place}/{key}")
    elif isinstance(first, list):
        for index, (one, other) in enumerate(zip(first, second, strict=True)):
            assert_alike(one, other, f"{place}/{index}")
    else:
        assert first == (pytest.approx(second, rel=1e-6, abs=1e-8) if isinstance(first, float) else second), place


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has paths chosen at run time")
@pytest.mark.parametrize("processor", ["Nehalem", "Haswell"], ids=["plain", "avx2"])
def test_every_example_has_the_same_answer_on_an_older_processor(fleet, processor):
    native, port = fleet.replica(), free_port()
    command = ["qemu-x86_64", "-cpu", processor, BINARY, "--bind", f"127.0.0.1:{port}"]
    emulated = fleet.add(command, port)
    paths = call(f"{native.url}/openapi.json")[2]["paths"]
    bodies = {route: item["post"]["requestBody"]["content"] for route, item in paths.items() if "post" in item}
    requests = [(route, content["application/json"]["example"]) for route, content in bodies.items()]
    requests.append(("/v1/measures", {"data": [round((i * 0.61803) % 9 - 4, i % 14) for i in range(20_000)]}))
    assert len(requests) > 20
    for route, request in requests:
        (status, _, first), (_, _, second) = (call(server.url + route, request) for server in (native, emulated))
        assert status == 200, route
        if route == "/v1/portfolio/fit":
            # EM stops somewhere on a flat ridge, so only its height is fixed.
            first, second = first["log_likelihood"], second["log_likelihood"]
        assert_alike(first, second, route)
