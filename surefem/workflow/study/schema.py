"""The keys of a study file. Inputs, model and design are checked by what they build."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from surefem.errors import SurefemError
from surefem.reliability.simulation.chunks import MAX_SAMPLES
from surefem.support.slurm import Slurm
from surefem.support.workers import MAX_JOBS


def _whole(value: Any) -> Any:
    """TOML reads 1e7 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_text(value: Any) -> Any:
    """``version = 2`` means "2". 1.1 and 1.10 would be one number, so those need quotes."""
    return str(value) if type(value) is int else value


def listed(value: Any) -> Any:
    """One name or table, where a list of them may stand."""
    return [value] if isinstance(value, str | dict) else value


Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=MAX_SAMPLES)]
Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
Method = Literal[
    "estimate", "fosm", "form", "sorm", "monte_carlo", "importance_sampling", "subset_simulation"
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def options(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets, as keyword arguments."""
        return self.model_dump(exclude_unset=True, exclude=set(without))


class SlurmSection(Section):
    jobs: Count
    walltime: str
    memory: str
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    setup: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)
    directives: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        try:
            Slurm(**self.options())
        except SurefemError as error:
            raise PydanticCustomError("slurm", "{why}", {"why": str(error).rstrip(".")}) from None
        return self


class CampaignSection(Section):
    jobs: int | None = None
    scheduler: str | None = None
    failed_runs: Literal["leave_out", "count", "stop"] = "leave_out"
    version: Annotated[str | None, BeforeValidator(_as_text), Field(min_length=1)] = None
    threads: Annotated[Count, Field(le=MAX_JOBS)] | None = None
    slurm: SlurmSection | None = None

    @model_validator(mode="after")
    def _has_one_cluster(self) -> Self:
        if self.slurm and self.scheduler is not None:
            raise PydanticCustomError("cluster", "Give either scheduler or slurm, not both")
        return self

    @property
    def client(self) -> Slurm | str | None:
        return Slurm(**self.slurm.options()) if self.slurm else self.scheduler


class SurrogateSection(Section):
    kind: Any = "auto"
    select: Any = False
    tune: bool = False
    holdout: Share | None = None
    transform: Any = None
    terms: str | None = None


class LearningSection(Section):
    budget: Annotated[Count, Field(le=2000)] | None = None
    tolerance: Annotated[float, Field(gt=0.001, lt=1)] | None = None
    batch: Annotated[Count, Field(le=200)] | None = None
    cheap: dict[str, Any] | None = None


class Target(Section):
    beta: float | None = None
    pf: Share | None = None


def _spelt_out(value: Any) -> Any:
    """A bare number could be a β or a Pf."""
    if isinstance(value, int | float):
        raise PydanticCustomError("target", "should be a table, such as { beta = 3.8 }")
    return value


class TargetSection(Target):
    period: Positive | None = None
    inputs_cover_period: bool = False
    limit_states: dict[str, Annotated[Target, BeforeValidator(_spelt_out)]] = {}


class EstimateOptions(Section):
    target_cov: Share | None = None
    verify_runs: Count | None = None


class FosmOptions(Section):
    second_order: bool | None = None
    step: Positive | None = None


class SearchOptions(Section):
    starts: Any = None
    step: Positive | None = None
    tolerance: Share | None = None
    iterations: Count | None = None
    probe: bool | None = None


class FormOptions(SearchOptions):
    characteristic: dict[str, Any] | None = None


class SormOptions(SearchOptions):
    approximation: Literal["breitung", "hohenbichler", "tvedt"] | None = None


class SamplingOptions(Section):
    n: Count | None = None
    target_cov: Share | None = None


class MonteCarloOptions(SamplingOptions):
    sampling: Literal["random", "antithetic", "stratified", "latin_hypercube", "sobol"] | None = (
        None
    )


class ImportanceOptions(SamplingOptions):
    centres: Any = None


class SubsetOptions(Section):
    n: Count | None = None


class ReliabilitySection(Section):
    methods: Annotated[list[Method], BeforeValidator(listed), Field(min_length=1)] = ["estimate"]
    samples: Count | None = None
    target_cov: Share | None = None
    estimate: EstimateOptions = EstimateOptions()
    fosm: FosmOptions = FosmOptions()
    form: FormOptions = FormOptions()
    sorm: SormOptions = SormOptions()
    monte_carlo: MonteCarloOptions = MonteCarloOptions()
    importance_sampling: ImportanceOptions = ImportanceOptions()
    subset_simulation: SubsetOptions = SubsetOptions()


class SystemSection(Section):
    series: list[str] | None = None
    parallel: list[str] | None = None
    cut_sets: list[list[str]] | None = None


def _as_entry(value: Any) -> Any:
    """TOML reads 2026-03-01 as a date."""
    return value.isoformat() if isinstance(value, datetime.date) else _as_text(value)


Entry = Annotated[str, BeforeValidator(_as_entry)]


class ReportSection(Section):
    project: Entry = ""
    number: Entry = ""
    revision: Entry = ""
    date: Entry = ""
    author: Entry = ""
    checker: Entry = ""


class StudyFile(Section):
    """The keys of every study. ``pipeline/registry.py`` adds the optional sections."""

    title: str | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    inputs: dict[str, Any]
    correlation: dict[str, Any] = {}
    rank_correlation: dict[str, Any] = {}
    model: dict[str, Any] | None = None
    design: dict[str, Any] | None = None
    campaign: CampaignSection = CampaignSection()
    surrogate: SurrogateSection | None = None
    learning: LearningSection | None = None
    units: dict[str, str] = {}
    columns: dict[str, str] = {}
    quantities: dict[str, Any] = {}
    limit_states: dict[str, str] = {}
    reliability: ReliabilitySection = ReliabilitySection()
    systems: dict[str, SystemSection] = {}
    target: TargetSection | None = None
    report: ReportSection = ReportSection()
