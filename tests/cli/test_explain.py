"""explain."""

import json

import simsift
from tests.client.test_insight import JOB, model


def test_the_command_prints_sentences_and_tables_or_json(cli, tmp_path):
    file = tmp_path / "study.db"
    job = simsift.optimize(JOB, model, vectorized=True, storage=file).job
    printed = cli("explain", job.id, "--storage", file).out
    assert "The next step past <b>wait</b> is tills 6." in printed
    assert ["tills", "10", "7"] in [line.split() for line in printed.splitlines()]
    assert json.loads(cli("explain", job.id, "--storage", file, "--json").out) == job.insight()
