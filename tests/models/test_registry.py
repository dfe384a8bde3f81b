import numpy as np
import pytest

from simsift.models.registry import catalogue
from simsift.models.source import SourceError, load_function

FILE = '''
import numpy as np
from clinic_settings import ROOMS
from simsift.models import Batch, Model, hosted

def clinic(design, seed):
    """A walk-in clinic."""
    return {"wait": np.float32(seed / ROOMS), "note": "fine", "gradients": {"wait": {"x": -seed}}}

@hosted(name="quick-sum", outputs=["total"], expensive=False, timeout=5)
def add(values, n):
    return values["x"] + n

def unrelated(a, b): ...

class Double(Model):
    name = "double"
    def simulate(self, design, seeds):
        return Batch({"y": 2.0 * seeds})
'''


@pytest.fixture
def file(tmp_path):
    (tmp_path / "clinic_settings.py").write_text("ROOMS = 4")
    (tmp_path / "app.py").write_text(FILE)
    return tmp_path / "app.py"


def test_a_file_adds_its_functions_and_classes(file):
    models = catalogue([file])
    assert set(models) - set(catalogue()) == {"clinic", "quick-sum", "double"}
    clinic = models["clinic"]().simulate({"x": 1}, np.array([2, 8]))
    assert clinic.outputs["wait"].tolist() == [0.5, 2]
    assert clinic.gradients["wait", "x"].tolist() == [-2, -8]
    assert (models["clinic"].expensive, models["clinic"].summary) == (True, "A walk-in clinic.")
    assert (models["quick-sum"].expensive, models["quick-sum"].timeout) == (False, 5)
    assert models["quick-sum"]().simulate({"x": 1}, np.array([2])).outputs["total"] == [3]


def test_one_model_of_a_file_can_be_named(file):
    assert set(catalogue([f"{file}:clinic"])) - set(catalogue()) == {"clinic"}
    with pytest.raises(SourceError, match=r'no function "clinik". It has: clinic, add'):
        catalogue([f"{file}:clinik"])


def test_an_installed_package_adds_a_model_by_entry_point(tmp_path, monkeypatch, file):
    (tmp_path / "ports.py").write_text("def berth(design, seed): return {'delay': seed}")
    metadata = tmp_path / "ports-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: ports\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[simsift.models]\nharbour = ports:berth\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert catalogue([file])["harbour"]().simulate({}, np.array([7])).outputs["delay"] == [7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "There is no model file"),
        ("1 / 0", "failed to load: ZeroDivisionError"),
        ("raise SystemExit(3)", "failed to load: SystemExit"),
        ("x = 1", "defines no function"),
        ("def inventory(design, seed): ...", 'already a model "inventory"'),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, text, message):
    if text is not None:
        (tmp_path / "model.py").write_text(text)
    with pytest.raises(SourceError, match=message):
        catalogue([tmp_path / "model.py"])


def test_a_file_loads_as_a_script_would_with_its_own_arguments_and_neighbours(
    tmp_path, monkeypatch
):
    (tmp_path / "installed").mkdir()
    (tmp_path / "installed" / "shift_rota.py").write_text("DAYS = 0")
    (tmp_path / "shift_rota.py").write_text("DAYS = 7")
    (tmp_path / "ward.py").write_text(
        "import argparse\nfrom shift_rota import DAYS\n"
        "parser = argparse.ArgumentParser()\nparser.add_argument('--processes', default=1)\n"
        "loaded = parser.parse_args().processes\n"
        "def ward(design, seed): return DAYS, loaded, parser.parse_args().processes\n"
    )
    monkeypatch.syspath_prepend(tmp_path / "installed")
    monkeypatch.setattr("sys.argv", ["simsift", "run", "job.json", "--processes", "4"])
    assert load_function(str(tmp_path / "ward.py"))({}, 1) == (7, 1, 1)
