"""The command line. Each command imports what it needs, so that ``--help`` answers at once."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

import surefem
from surefem.errors import SurefemError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The output folder. Default: STUDY with .run for .toml."),
]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="How many runs go at once.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"surefem {surefem.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How likely is the design to fail? Reliability analysis on finite-element models."""


@app.command()
def run(study: StudyPath, out: Out = None, jobs: Jobs = None) -> None:
    """Run a study, or resume it, and write its results and report."""
    from surefem.workflow import terminal
    from surefem.workflow.running import carry_out
    from surefem.workflow.study import load_study

    terminal.say_summary(carry_out(load_study(study), out, jobs, terminal.say_stage))


@app.command()
def solve(
    study: StudyPath,
    out: Out = None,
    mesh_study: Annotated[
        bool, typer.Option("--mesh-study", help="Also solve a tunnel on coarser and finer meshes.")
    ] = False,
) -> None:
    """Run the model once, at the means of the inputs, to check it."""
    from surefem.workflow.solving import solve_at_means
    from surefem.workflow.study import load_study

    if not solve_at_means(load_study(study), out, mesh_study=mesh_study):
        raise typer.Exit(1)


def main() -> None:
    """Bad input ends with status 2 and its message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe may have no β
    try:
        app(prog_name="surefem")
    except SurefemError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
