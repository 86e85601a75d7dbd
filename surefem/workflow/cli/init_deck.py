"""``surefem init --deck``: a study round a copy of the user's own input file."""

from pathlib import Path

from surefem.fe_adapters.external.solvers.decks import Deck, study_deck
from surefem.workflow.cli.init import write_new
from surefem.workflow.cli.inspect import inline_table, toml_value

_SOLVERS = {
    "calculix": "CalculiX",
    "abaqus": "Abaqus",
    "opengeosys": "OpenGeoSys",
    "opensees": "OpenSees",
}
_STUDY = """\
# Paths are relative to this file. Use the units of the deck: nothing is converted.
title = {title}
seed = 1

# One line for each name that you put in a marker, such as {{{{ E }}}}, in {copy}.
# dist is normal, lognormal, gumbel, weibull, uniform and others. cov = 0.1 is 10%.
[inputs]
# E = {{ dist = "lognormal", mean = 210000, cov = 0.05 }}

[model]
{model}
# timeout = 3600            # seconds for one run

# After a run, 'surefem inspect {study}' prints other lines to put here.
[model.outputs]
{outputs}

# Failure is a value of zero or less.
[limit_states]
# {limit_state}

# [target]
# beta = 3.8
"""
_FAIL_WHEN_LOW = {
    "buckling_factor": 'buckling = "buckling_factor - 1"    # it buckles under the deck\'s load',
    "frequency": 'too_low = "frequency - 3"    # in cycles per unit of time',
}
"""The limit states to suggest for outputs of which more is safer."""
_NO_OUTPUT = """\
# A stand-in. The first run fails on it, and leaves its files for 'surefem inspect'.
y = { file = "stdout.log", regex = '^y = (\\S+)' }"""


def write_from_deck(study: Path, source: Path) -> str:
    """Writes the study, and copies of the deck's files in a folder beside it. Says what is next."""
    deck = study_deck(source)
    folder = study.parent / f"{study.stem}_deck"
    lines = [f"{name} = {inline_table(r, r.file)}" for name, r in deck.outputs.items()]
    output = next(iter(deck.outputs), "y")
    text = _STUDY.format(
        title=toml_value(source.stem),
        copy=f"{folder.name}/{deck.name}",
        model="\n".join(_model_lines(deck, folder.name)),
        study=study.name,
        outputs="\n".join(lines) or _NO_OUTPUT,
        limit_state=_FAIL_WHEN_LOW.get(output, f'too_large = "25 - {output}"'),
    )
    copies = {folder / name: data for name, data in deck.files.items()}
    write_new(study, {study: text.encode("utf-8", "replace"), **copies})
    return _next_steps(deck, study, folder)


def _model_lines(deck: Deck, folder: str) -> list[str]:
    copy = toml_value(f"{folder}/{deck.name}")
    lines = [f'kind = "{deck.kind}"']
    if deck.kind == "calculix":
        lines += [f"deck = {copy}", '# command = ["ccx"]']
    elif deck.kind == "abaqus":
        lines += [f"deck = {copy}", '# command = ["abaqus", "cpus=2"]']
        lines += ['# post = ["abaqus", "python", "report.py"]   # or *NODE PRINT in the deck']
    elif deck.kind == "opengeosys":
        lines += [f"project = {copy}"]
    elif deck.kind == "opensees":
        lines += [f"script = {copy}"]
        if deck.name.lower().endswith(".tcl"):
            lines += ['done_when = "^CONVERGED"    # let the script print it if the analysis held']
    else:
        program = "python" if deck.name.endswith(".py") else "your-solver"
        lines += [f"command = {toml_value([program, deck.name])}"]
        lines += [f"templates = {{ {toml_value(deck.name)} = {copy} }}"]
    if deck.unlisted:
        pairs = (f"{toml_value(n)} = {toml_value(f'{folder}/{n}')}" for n in deck.unlisted)
        lines += [f"files = {{ {', '.join(pairs)} }}"]
    return lines


def _next_steps(deck: Deck, study: Path, folder: Path) -> str:
    others = len(deck.files) - 1
    copied = f"{deck.name} and {others} file(s) that it needs" if others else deck.name
    solver = f" for {_SOLVERS[deck.kind]}" if deck.kind in _SOLVERS else ""
    wanted = "a limit state" if solver else "a limit state and your solver's command"
    return "\n".join(
        [
            f"Wrote {study}{solver}, and copied {copied} to {folder}. Next:",
            f"1. In {folder / deck.name}, replace each uncertain number by a marker such as "
            "{{ E }}.",
            f"2. In {study}, give each its distribution under [inputs], and write {wanted}.",
            f"3. surefem check {study}     tries one run.",
            f"4. surefem inspect {study}   lists what that run wrote, for [model.outputs].",
            f"5. surefem run {study}",
        ]
    )
