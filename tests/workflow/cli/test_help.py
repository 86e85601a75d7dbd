def test_help_needs_no_heavy_import(launch):
    code = (
        "import sys, surefem.workflow.cli\n"
        "print([m for m in ('numpy', 'pandas', 'pydantic') if m in sys.modules], file=sys.stderr)"
    )
    assert launch("-c", code).communicate()[1].strip() == "[]"
