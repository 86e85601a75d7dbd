"""A study file as objects of the Python API."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd

from surefem.core.function import Given
from surefem.core.model import Model
from surefem.errors import SurefemError, check_choice, check_count, listing
from surefem.formula import Expression, Formula
from surefem.formula.operations import CONSTANTS
from surefem.reliability import Problem
from surefem.sampling import Inputs, Uniform, ccd, lhs
from surefem.support.slurm import Slurm
from surefem.workflow.campaign import Campaign
from surefem.workflow.campaign.plan import MAX_ROWS
from surefem.workflow.confirming import target_pf
from surefem.workflow.study.modules import StudyModules
from surefem.workflow.study.parsing import call_with_keys, within
from surefem.workflow.study.schema import LearningSection, StudyFile, SurrogateSection
from surefem.workflow.study.table import RunsTable


@dataclass(frozen=True)
class Context:
    """Where and how a study is run. Every step of it gets the same one."""

    folder: Path
    jobs: int | None
    client: Slurm | str | None
    retry: bool
    seed: int
    say: Callable[[str], None]
    """Tells the user which step begins."""
    solves: bool = True
    """False once the solver is known not to run on this machine."""

    @property
    def options(self) -> dict[str, Any]:
        """As the keyword arguments of a method."""
        return {"seed": self.seed, "jobs": self.jobs, "client": self.client}


class SectionNeeds(Protocol):
    """What planning the runs must know of a ``StudySection``."""

    key: ClassVar[str]
    standalone: ClassVar[bool]
    learns: ClassVar[bool]

    def varied(self, inputs: Inputs) -> Iterable[Inputs]: ...

    def needed_names(self) -> Sequence[str]: ...


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    text: str
    spec: StudyFile
    inputs: Inputs
    inputs_file: Path
    """Holds [inputs], whose paths are relative to it. It is the study, unless they are shared."""
    model: Model | None
    sections: Sequence[SectionNeeds]
    table: RunsTable | None = None
    """Takes the place of the model in a study of existing runs."""
    warnings: tuple[str, ...] = ()
    """Doubts about the file, such as inputs fitted to few data."""
    modules: StudyModules = field(default_factory=StudyModules)
    """The modules that lie beside its Python files."""
    cheap: Model | None = None
    """The model of [learning.cheap]."""

    @property
    def title(self) -> str:
        return self.spec.title or self.path.stem

    @property
    def units(self) -> dict[str, str]:
        return self.inputs.units | self.spec.units

    @property
    def subjects(self) -> list[str]:
        """The limit states and systems: each gets a verdict."""
        return [*self.spec.limit_states, *self.spec.systems]

    @property
    def learns_by_default(self) -> bool:
        """Whether it is a study of a solver that leaves the runs and the surrogate to surefem.

        A function counts as a solver if the study has a [learning] without a budget.
        """
        spec = self.spec
        if self.model is None or self.only_standalone or self._has_budget:
            return False
        is_solver = not self.model.vectorised or spec.learning is not None
        return is_solver and spec.design is None and spec.surrogate is None

    @property
    def learning(self) -> LearningSection | None:
        """How to learn, or None where no runs may be added."""
        return self.spec.learning or (LearningSection() if self.learns_by_default else None)

    @property
    def can_learn(self) -> bool:
        """Whether its answers rest on runs, so that more runs could confirm them."""
        return bool(self.spec.limit_states and (self.learning or self.surrogate))

    @property
    def surrogate(self) -> SurrogateSection | None:
        """How to fit, or None where the methods call the model itself."""
        section = self.spec.surrogate
        if self.table is not None:
            return section or SurrogateSection()
        if self.model is None or self.only_standalone or (section and section.kind == "none"):
            return None
        if self._has_budget and not section and not self._calls_a_model:
            return None
        if section or self.spec.design is not None or not self.model.vectorised:
            return section or SurrogateSection()
        return SurrogateSection() if self.learns_by_default else None

    @property
    def calls_surrogate(self) -> bool:
        """Whether anything needs the fitted surrogate, once learning has given the estimate."""
        verifies = self.spec.reliability.estimate.verify_runs
        has_section = not all(each.standalone or each.learns for each in self.sections)
        return bool({*self.methods} - {"estimate"} or verifies or has_section)

    @property
    def methods(self) -> Sequence[str]:
        """The methods of [reliability]. The default one is left out where learning replaces it."""
        section, surrogate = self.spec.reliability, self.spec.surrogate
        if self.spec.learning is None or "methods" in section.options():
            return section.methods
        no_runs = self.model is None and self.table is None
        if self._has_budget or no_runs or (surrogate and surrogate.kind == "none"):
            return ()
        return section.methods

    @property
    def runs_design(self) -> bool:
        """Whether the solver is run over a design, before any learning.

        Learning needs no design, unless the study gives one or varies a constant. A study that
        names a surrogate and gives no budget also gets the default design.
        """
        if self.learning is None:
            return self.surrogate is not None
        named = self.spec.surrogate is not None and not self._has_budget
        return self.spec.design is not None or bool(self.surrogate and (named or self.axes()))

    @property
    def _has_budget(self) -> bool:
        return self.spec.learning is not None and self.spec.learning.budget is not None

    @property
    def only_standalone(self) -> bool:
        """Whether it has no limit states, as its sections bring their own modes of failure."""
        return any(each.standalone for each in self.sections) and not self.spec.limit_states

    @property
    def _calls_a_model(self) -> bool:
        return bool(self.methods) or not all(s.standalone or s.learns for s in self.sections)

    def context(
        self,
        out: str | os.PathLike[str] | None,
        jobs: int | None = None,
        retry: bool = False,
        say: Callable[[str], None] = lambda text: None,
    ) -> Context:
        """The caller's choices, with the study file's where there are none."""
        self.modules.activate()
        folder = self.path.with_suffix(".run") if out is None else Path(out)
        section = self.spec.campaign
        jobs = section.jobs if jobs is None else jobs
        return Context(folder, jobs, section.client, retry, self.spec.seed, say)

    def problem(self, model: Model | None, name: str | None = None) -> Problem:
        """The limit state or system of that name, or else all the limit states, on ``model``."""
        spec = self.spec
        if not spec.limit_states:
            raise SurefemError('[limit_states] is missing. Add one, such as margin = "R - S".')
        cuts = [[each] for each in (spec.limit_states if name is None else [name])]
        if name is not None and check_choice("limit state", name, self.subjects) in spec.systems:
            with within(f"[systems] {name}"):
                cuts = cut_sets_of(name, spec)
        all_done = model is not None and model.region and not model.region.failed_count
        return Problem(
            self.inputs,
            {mode: spec.limit_states[mode] for cut in cuts for mode in cut},
            model=model,
            quantities=spec.quantities if model is self.model else self._used_quantities(),
            system=cuts,
            failed_runs="leave_out" if all_done else spec.campaign.failed_runs,
        )

    def _used_quantities(self) -> dict[str, Any]:
        """The quantities in use. The others may need outputs that a surrogate does not have."""
        used = set(self._formula_names)
        return {name: text for name, text in self.spec.quantities.items() if name in used}

    def target_of(self, name: str) -> float | None:
        """The greatest Pf that is acceptable for this limit state or system."""
        section = self.spec.target
        if section is None:
            return None
        if name in section.limit_states:
            own = section.limit_states[name]
            with within(f"limit_states.{name}"):
                return target_pf(own.beta, own.pf)
        if section.limit_states and section.beta is None and section.pf is None:
            return None
        return target_pf(section.beta, section.pf)

    @property
    def period(self) -> float | None:
        """The reference period of the target."""
        return self.spec.target.period if self.spec.target else None

    @property
    def named_outputs(self) -> Model | None:
        """A model that only names the outputs that are needed, for checks that call nothing."""
        return Given(self.needed_outputs(), inputs=self.inputs.names) if self.table else self.model

    def subject(self, name: str | None) -> str:
        """What a section without ``limit_state`` is about: the only system, or limit state."""
        names = list(self.spec.systems or self.spec.limit_states)
        if name is None and len(names) != 1:
            raise SurefemError(f"It needs a limit_state: {listing(names)}.")
        return check_choice("limit state", name or names[0], self.subjects)

    def method_options(self, method: str, problem: Problem) -> dict[str, Any]:
        """The method's keyword arguments. Its own table overrides the keys of [reliability]."""
        section = self.spec.reliability
        inherited = {
            "sorm": section.form.options("characteristic"),
            "monte_carlo": {"n": section.samples, "target_cov": section.target_cov},
            "estimate": {"target_cov": section.target_cov},
            "importance_sampling": {"target_cov": section.target_cov},
        }.get(method, {})
        own = getattr(section, method).options()
        if len(problem.limit_states) > 1:  # a system has no partial factors
            own.pop("characteristic", None)
        return {key: value for key, value in (inherited | own).items() if value is not None}

    def varied(self) -> Iterator[Inputs]:
        """The changed inputs that the sections will analyse."""
        for section in self.sections:
            if section.learns and self.learning is not None:  # it finds its own runs
                continue
            with within(f"[{section.key}]"):
                cases = list(section.varied(self.inputs))
            yield from cases

    def axes(self) -> dict[str, list[float]]:
        """The range of each constant that is swept or designed, which the runs must cover."""
        values = pd.DataFrame([each.constants for each in (self.inputs, *self.varied())])
        return {
            n: [v.min(), v.max()]
            for n, v in values.items()
            if n in self.inputs.constants and v.nunique() > 1
        }

    def formula_names(self) -> list[str]:
        """The names that the limit states use, themselves or through quantities."""
        return list(self._formula_names)

    @cached_property
    def _formula_names(self) -> list[str]:
        names = [n for text in self.spec.limit_states.values() for n in Expression(text).names]
        extra = (name for section in self.sections for name in section.needed_names())
        names += [name for name in extra if name not in self.spec.limit_states]
        used = Formula(self.spec.quantities).only(names).expressions.values()
        return list(dict.fromkeys([*names, *(n for expression in used for n in expression.names)]))

    def needed_outputs(self) -> list[str]:
        """The names in the formulas that only the model can give."""
        known = {*self.inputs.names, *self.spec.quantities, *CONSTANTS}
        return [name for name in self.formula_names() if name not in known]

    def campaign(self, context: Context, kind: type[Campaign] = Campaign) -> Campaign:
        if self.model is None:
            raise SurefemError("This needs a [model] that can be run.")
        model = self.inputs.bind(self.model)
        self.modules.activate()
        version = self.spec.campaign.version
        return kind(
            model,
            context.folder,
            jobs=context.jobs,
            client=context.client,
            version=version,
            threads=self.spec.campaign.threads,
        )

    def model_inputs(self) -> Inputs:
        """The inputs that the model reads. A load that only a limit state uses needs no runs."""
        names = self.inputs.names
        part = self.inputs.subset(
            self.inputs.bind(self.model).reads(names) if self.model else names
        )
        if not part.dimension:
            raise SurefemError("The model reads no random input. Check the names in [inputs].")
        return part

    def design(self) -> pd.DataFrame:
        """The planned runs. By default a CCD up to six factors, else ten LHS points for each."""
        inputs = self.model_inputs()
        axes = {name: ends for name, ends in self.axes().items() if name in inputs.names}
        factors = inputs.dimension + len(axes)
        if inputs.fields and factors > 100 and not self.spec.design:
            raise SurefemError(
                f"With its fields the model has {factors:,} random inputs, too many for the "
                "default design. Give the fields fewer modes, give a [design], or set [surrogate] "
                'kind = "none" to sample the model itself.'
            )
        is_smooth = not any(each._steps for each in inputs.distributions.values())
        default: dict[str, Any] = {"kind": "lhs", "n": 10 * max(factors, 4)}
        if factors <= 6 and is_smooth:
            default = {"kind": "ccd"}
        keys: dict[str, Any] = dict(self.spec.design or default)
        with within("[design]"), warnings.catch_warnings(action="ignore"):  # they stay in attrs
            kind = check_choice("kind", keys.pop("kind", None), ("ccd", "lhs"))
            if kind == "lhs" and not keys.keys() & {"sds", "percent", "ranges"}:
                inputs = inputs.replace({name: Uniform(*ends) for name, ends in axes.items()})
            elif axes and isinstance(keys.setdefault("ranges", {}), dict):
                keys["ranges"] = axes | keys["ranges"]
            if kind == "ccd":
                return call_with_keys(ccd, keys, inputs=inputs)
            check_count("n", keys.get("n", 1), most=MAX_ROWS)  # all that a campaign takes
            return call_with_keys(lhs, keys, inputs=inputs, seed=self.spec.seed, extend=None)


def cut_sets_of(name: str, spec: StudyFile) -> list[list[str]]:
    system = spec.systems[name]
    if name in spec.limit_states:
        raise SurefemError("A limit state has this name too. Rename one.")
    cuts = system.cut_sets or [[mode] for mode in system.series or ()] or [system.parallel or []]
    if len(system.options()) != 1 or not all(cuts):
        raise SurefemError("Give one of series, parallel and cut_sets, with limit states in it.")
    return [[check_choice("limit state", mode, spec.limit_states) for mode in cut] for cut in cuts]
