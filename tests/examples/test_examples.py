import pytest

import surefem as sf
from surefem.workflow.cli.init import examples, write_starter
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.pipeline.load import load_study


@pytest.mark.parametrize("name", examples())
def test_a_copied_example_is_a_valid_study(name, tmp_path):
    write_starter(tmp_path / "mine.toml", name)
    study = load_study(tmp_path / "mine.toml")
    check_study(study)
    assert study.spec.title
    with pytest.raises(sf.SurefemError, match="exists"):
        write_starter(tmp_path / "mine.toml", name)
