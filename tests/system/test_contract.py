"""Standard tools against the OpenAPI document."""

import os
import subprocess
import sys
from pathlib import Path

from conftest import ROOT

TOOLS = Path(sys.executable).parent
NODE = ROOT / "target/node/node_modules/.bin"
LOCAL = os.environ | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


def test_schemathesis_finds_no_fault_and_no_answer_outside_the_document(fleet, tmp_path):
    replica = fleet.replica(deadline_seconds=2, job_deadline_seconds=1, max_samples=100_000)
    # A deadline and a full queue are documented answers; any 500 breaks the first check or the second.
    (tmp_path / "schemathesis.toml").write_text(
        '[checks.not_a_server_error]\nexpected-statuses = ["2xx", "3xx", "4xx", "503", "504"]\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [TOOLS / "schemathesis", "run", f"{replica.url}/openapi.json", "--checks", checks, "--seed", "1"]
    command += ["--phases", "examples,fuzzing", "--max-examples", os.environ.get("EXAMPLES", "30"), "--workers", "1"]
    subprocess.run([*command, "--suppress-health-check", "all"], cwd=tmp_path, env=LOCAL, check=True)


def test_a_generated_client_compiles_and_calls_three_routes(fleet):
    folder = NODE.parents[1] / "client"
    folder.mkdir(exist_ok=True)
    generate = [NODE / "openapi-typescript", ROOT / "openapi/openapi.json", "--default-non-nullable=false"]
    subprocess.run([*generate, "--output", folder / "schema.d.ts"], check=True)
    (folder / "client.mts").write_text((ROOT / "tests/system/client.mts").read_text())
    options = ["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node", "--skipLibCheck"]
    subprocess.run([NODE / "tsc", *options, "client.mts"], cwd=folder, check=True)
    subprocess.run(["node", "client.mjs", fleet.replica().url], cwd=folder, env=LOCAL, check=True)
