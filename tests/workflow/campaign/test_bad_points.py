"""One bad point fails alone, and a mistake in the model stops the campaign."""

import errno

import numpy as np
import pytest

import surefem as sf

X = {"a": [1.0, 2.0, 3.0]}


class Solver(sf.Model):
    input_names, output_names, vectorised = ("a",), ("y",), False

    def __init__(self, rule):
        self.rule = rule

    def run(self, point, folder=None):
        return self.rule(point["a"])


class Cheap(sf.Model):
    input_names, output_names = ("a",), ("y",)

    def __init__(self, rule):
        self.rule = rule

    def evaluate(self, columns):
        rows = [self.rule(float(a)) for a in columns["a"]]
        return {"y": np.array([row["y"] for row in rows])}


def raising_at_2(error):
    def rule(a):
        if a == 2:
            raise error
        return {"y": a}

    return rule


def test_a_missing_file_fails_one_run(tmp_path):
    (tmp_path / "1.txt").write_text("5")
    (tmp_path / "3.txt").write_text("7")

    def read(a):
        return float((tmp_path / f"{a:.0f}.txt").read_text())

    runs = sf.Campaign(read, tmp_path / "runs").run(X)
    assert list(runs.y["read"]) == [5, 7] and runs.reason_codes == ("", "exception", "")
    assert runs.failed["reason"][1].startswith("FileNotFoundError")


@pytest.mark.parametrize("kind", [Solver, Cheap, sf.Function])
@pytest.mark.parametrize(
    "error", [ZeroDivisionError("zero"), OSError("gone"), SystemExit(1), sf.SurefemError("bad")]
)
def test_an_exception_fails_one_run(kind, error, tmp_path):
    runs = sf.Campaign(kind(raising_at_2(error)), tmp_path, jobs=1).run(X)
    assert list(runs.y["y"]) == [1, 3]
    assert list(runs.failed["reason"]) == [f"{type(error).__name__}: {error}"]


def test_one_bad_row_among_many_of_a_vectorised_model(tmp_path):
    runs = sf.Campaign(Cheap(lambda a: {"y": 1 / (a - 70)}), tmp_path).run({"a": range(300)})
    assert list(runs.failed.index) == [70] and np.allclose(runs.y["y"], 1 / (runs.x["a"] - 70))


def test_workers_go_on_after_an_exception_and_get_whole_numbers(tmp_path):
    class Local(sf.Model):
        input_names, output_names, vectorised = ("a",), ("y",), False

        def run(self, point, folder=None):
            return {"y": 1 / (len(range(point["a"])) - 2)}

    runs = sf.Campaign(Local(), tmp_path, jobs=2).run(X)
    assert list(runs.y["y"]) == [-1, 1] and runs.reason_codes == ("", "exception", "")


@pytest.mark.parametrize("kind", [Solver, Cheap, sf.Function])
def test_a_full_disk_and_ctrl_c_stop_the_campaign(kind, tmp_path):
    full = OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(sf.SurefemError, match="No space left"):
        sf.Campaign(kind(raising_at_2(full)), tmp_path, jobs=1).run(X)
    with pytest.raises(KeyboardInterrupt):
        sf.Campaign(kind(raising_at_2(KeyboardInterrupt())), tmp_path, jobs=1).run(X)


@pytest.mark.parametrize("value", [None, 1.0, {"y": "text"}, {"y": [1, 2]}])
@pytest.mark.parametrize("vectorised", [False, True])
def test_a_wrong_kind_of_result_stops_the_campaign(value, vectorised, tmp_path):
    model = Solver(lambda a: value)
    model.vectorised = vectorised
    with pytest.raises(sf.SurefemError, match="must"):
        sf.Campaign(model, tmp_path, jobs=1).run(X)


def test_a_model_without_run_or_evaluate_stops_the_campaign(tmp_path):
    class Empty(sf.Model):
        input_names = ("a",)

    with pytest.raises(NotImplementedError):
        sf.Campaign(Empty(), tmp_path).run(X)


@pytest.mark.parametrize("kind", [Solver, Cheap, sf.Function])
def test_a_model_whose_every_run_raises_gives_the_cause(kind, tmp_path):
    campaign = sf.Campaign(kind(lambda a: {}["typo"]), tmp_path, jobs=1)
    assert "KeyError: 'typo'" in campaign.run(X).warnings[0]
    problem = sf.Problem(sf.Inputs({"a": sf.Normal(0, sd=1)}), "3 - y", model=campaign.model)
    result = sf.form(problem)
    assert result.pf is None and any("KeyError: 'typo'" in text for text in result.warnings)
