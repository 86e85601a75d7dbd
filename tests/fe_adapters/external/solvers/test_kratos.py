"""The recipe's guards, none of which needs Kratos. tests/slow/test_kratos_tunnel.py runs it."""

import json
import sys

import pytest

import surefem as sf
from surefem.fe_adapters.external.solvers import kratos_runner as runner

OUTPUTS = {"uz": sf.Json("points.json", "last.top.z")}
WITHOUT_PACKAGES = [sys.executable, "-S"]
K0 = {"python_module": "apply_k0_procedure_process"}
BY_CLASS = {"name": "Processes.VtkOutputProcess", "parameters": {"nodal": ["DISPLACEMENT"]}}


def stage(*processes, **solver):
    materials = {"materials_filename": "materials.json"}
    settings = {"number_cycles": 1, "material_import_settings": materials, **solver}
    return {"solver_settings": settings, "processes": {"list": list(processes)}}


def output(*variables):
    settings = {"output_variables": list(variables), "output_file_name": "out.json"}
    return {"python_module": "json_output_process", "Parameters": settings}


def load(part, value):
    settings = {"model_part_name": part, "variable_name": "SURFACE_LOAD", "value": [0, 0, value]}
    return {"Parameters": settings}


@pytest.fixture
def model(tmp_path):
    def make(*stages, variables=(), command=WITHOUT_PACKAGES):
        law = {"name": "GeoMohrCoulombLaw3D"}
        material = {"constitutive_law": law, "Variables": {"GEO_COHESION": "c", **dict(variables)}}
        text = json.dumps({"properties": [{"Material": material}]}, indent=1)
        (tmp_path / "materials.json").write_text("// kPa\n" + text.replace('"c"', "{{ c }}"))
        names = [f"stage_{number}.json" for number, _ in enumerate(stages, 9)]
        for name, each in zip(names, stages, strict=True):
            (tmp_path / name).write_text(json.dumps(each))
        options = {"templates": ["materials.json"], "files": names, "base": tmp_path}
        return sf.Kratos("stage_*.json", outputs=OUTPUTS, command=command, **options)

    return make


@pytest.mark.parametrize(
    ("stages", "variables", "reason"),
    [
        ([], {}, "No stage is called"),
        ([stage(number_cycles=5)], {}, "cut-back"),
        ([{"solver_settings": {}}], {}, "cut-back"),
        ([stage(), stage(output("DISPLACEMENT_Z"))], {}, "stage_10.json writes DISPLACEMENT"),
        ([stage(), *[stage(reset_totals=True)] * 2], {}, "both have reset_totals"),
        ([stage(K0), stage()], {}, "settlement of the K0 stage"),
        ([stage({"name": "Processes.ApplyK0ProcedureProcess"}), stage()], {}, "the K0 stage"),
        ([stage(), stage(BY_CLASS)], {}, "writes DISPLACEMENT"),
        ([stage()], {"GEO_TENSILE_STRENGTH": 0}, "fill the log"),
        # Sound models get as far as the import.
        ([stage(output("DISPLACEMENT"))], {}, "pip install KratosGeo"),
        (
            [stage(K0), stage(output("DISPLACEMENT", "TOTAL_DISPLACEMENT"), reset_totals=True)],
            {"GEO_TENSILE_STRENGTH": 0, "GEO_ENABLE_TENSION_CUT_OFF": True},
            "pip install KratosGeo",
        ),
    ],
)
def test_a_fault_of_the_model_is_no_failed_run(model, tmp_path, stages, variables, reason):
    with pytest.raises(sf.SurefemError, match=reason) as caught:
        model(*stages, variables=variables).run({"c": 10}, tmp_path / "run")
    assert not isinstance(caught.value, sf.RunFailed)


def test_stages_need_a_clear_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("s_10.json", "s_9.json", "t_dig.json", "t_line.json"):
        (tmp_path / name).touch()
    assert runner.stage_files(["t_dig.json", "s_*"]) == ["t_dig.json", "s_9.json", "s_10.json"]
    with pytest.raises(runner.Refused, match="which comes first"):
        runner.stage_files(["t_*"])
    with pytest.raises(runner.Refused, match="listed twice"):
        runner.stage_files(["s_9.json", "s_*"])


def test_unlike_loads_may_not_share_a_node():
    nodes = {"a": {1, 2}, "b": {2, 3}, "c": {4, 5}}.get
    runner.check_loads("s", stage(load("a", -1), load("b", -1), load("c", -2)), nodes)
    with pytest.raises(runner.Refused, match="a and b, which share nodes"):
        runner.check_loads("s", stage(load("a", -1), load("b", -2)), nodes)


def test_an_output_with_empty_lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out.json").write_text('{"TIME": [1], "NODE_1": {"U": [0.1]}}')
    runner.check_written(stage(output("U")))
    (tmp_path / "out.json").write_text('{"TIME": [1], "NODE_1": {"U": []}}')
    with pytest.raises(runner.Refused, match="empty lists"):
        runner.check_written(stage(output("U")))


@pytest.mark.parametrize(
    ("line", "reason"),
    [("", "did not end"), (f"{runner.FAILED}stage_9.json: no convergence", "in stage_9.json: no")],
)
def test_results_count_only_after_the_last_stage(model, tmp_path, line, reason):
    def solver(last_line):
        (tmp_path / "mock.py").write_text(
            "import sys\n"
            """open("points.json", "w").write('{"last": {"top": {"z": -0.5}}}')\n"""
            f"print({last_line!r}, file=sys.stderr)\n"
        )
        return model(stage(), command=[sys.executable, "mock.py"])

    assert solver(runner.ENDED).run({"c": 10}) == {"uz": -0.5}
    with pytest.raises(sf.RunFailed, match=reason):
        solver(line).run({"c": 10}, tmp_path / "run")


@pytest.mark.parametrize(
    ("stages", "points", "reason"),
    [
        ([], {}, "stages must"),
        ("/stage.json", {}, "stages must"),
        ("s.json", [0, 0, 0], "must be a table"),
        ("s.json", {"top": [0, 0]}, r"\[x, y, z\]"),
        ("s.json", {"top": [0, 0, "up"]}, "point 'top'"),
    ],
)
def test_bad_options(stages, points, reason):
    with pytest.raises(sf.SurefemError, match=reason):
        sf.Kratos(stages, points=points, outputs=OUTPUTS)
