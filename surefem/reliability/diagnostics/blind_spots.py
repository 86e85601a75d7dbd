"""What a search along the gradient cannot see: switches, and the many weak spots of a field."""

from collections.abc import Collection, Iterator

from surefem.core.function import Function
from surefem.core.model import Model
from surefem.errors import Notice, code_of, listing
from surefem.formula import Expression, Formula
from surefem.formula.operations import CONSTANTS
from surefem.reliability.diagnostics.code_switches import CHOICES, JUMPS, switches_in
from surefem.reliability.problem import Problem
from surefem.reliability.result import TITLES, Result, with_warnings

BLIND_SPOTS = ("switch", "field", "skewed_inputs")
"""The codes of the warnings that any sample settles."""


def with_blind_spots(problem: Problem, result: Result) -> Result:
    """A result of FORM or SORM, with a warning if g has a switch or a field. It calls no g."""
    shown = {"several_design_points", "not_flat"}.intersection(map(code_of, result.warnings))
    if result.pf is None or shown:
        return result
    title = TITLES[result.method]
    remedy = "sf.learn" if problem.costly else "sf.estimate"
    coordinates = problem.inputs.field_set.coordinates
    fields = [f"'{name}'" for name, own in coordinates.items() if problem.uses(own[0])]
    if fields:
        text = (
            f"The limit state depends on a random field ({listing(fields)}). {title} counts one "
            "weak spot, so its Pf is too low if failure can start in several places. Check it "
            f"with {remedy}."
        )
        return with_warnings(result, [Notice("field", text)])
    switches = [f"'{name}'" for name in dict.fromkeys(_switches(problem))]
    if switches:
        text = (
            f"The limit state has a switch ({listing(switches, 4)}). {title} sees one side of it, "
            f"and can miss most of Pf on the other. Check it with {remedy}."
        )
        return with_warnings(result, [Notice("switch", text)])
    return result


def _switches(problem: Problem) -> Iterator[str]:
    inputs = problem.inputs
    taken = {*inputs.names, *problem.quantities, *getattr(problem.model, "output_names", ())}
    fixed = {*inputs.constants, *(CONSTANTS.keys() - taken)}
    for rule in problem.rules():
        while isinstance(inner := getattr(rule, "inner", None), Model):  # inside a campaign
            rule = inner
        if isinstance(rule, Formula):
            fixed = _with_fixed_outputs(rule, fixed)
        yield from _switches_of(rule, fixed)


def _with_fixed_outputs(formulas: Formula, fixed: set[str]) -> set[str]:
    """The ``fixed`` names, and those of the formulas that depend on nothing else."""
    while True:
        known = {name for name, each in formulas.expressions.items() if fixed >= set(each.names)}
        if known <= fixed:
            return fixed
        fixed = fixed | known


def _switches_of(rule: Expression | Model, fixed: Collection[str]) -> list[str]:
    if isinstance(rule, Expression):
        return rule.switches(fixed)
    if isinstance(rule, Formula):
        return [name for each in rule.expressions.values() for name in each.switches(fixed)]
    if isinstance(rule, Function):
        return switches_in(rule.function, fixed, JUMPS | CHOICES)
    # The methods of a Model also handle files and chunks, where min and max mean nothing for g.
    return switches_in(rule.evaluate if rule.vectorised else rule.run, fixed, JUMPS)
