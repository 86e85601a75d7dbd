import pytest

import surefem as sf
from surefem.workflow.starter import examples, write_starter
from surefem.workflow.study import check_study, load_study


@pytest.mark.parametrize("name", examples())
def test_a_copied_example_is_a_valid_study(name, tmp_path):
    write_starter(tmp_path / "mine.toml", name)
    study = load_study(tmp_path / "mine.toml")
    check_study(study)
    assert study.spec.title
    with pytest.raises(sf.SurefemError, match="exists"):
        write_starter(tmp_path / "mine.toml", name)


def test_help_needs_no_heavy_import(launch):
    code = (
        "import sys, surefem.workflow.cli\n"
        "print([m for m in ('numpy', 'pandas', 'pydantic') if m in sys.modules], file=sys.stderr)"
    )
    assert launch("-c", code).communicate()[1].strip() == "[]"
