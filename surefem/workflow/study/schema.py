"""The keys of a study file. Inputs, model and design are checked by what they build."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from surefem.reliability.chunks import MAX_SAMPLES


def _whole(value: Any) -> Any:
    """TOML reads 1e7 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=MAX_SAMPLES)]
Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
Method = Literal["form", "sorm", "monte_carlo"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def options(self, *without: str) -> dict[str, Any]:
        """The keys that the file sets, as keyword arguments."""
        return self.model_dump(exclude_unset=True, exclude=set(without))


class CampaignSection(Section):
    jobs: int | None = None
    scheduler: str | None = None
    failed_runs: Literal["leave_out", "count", "stop"] = "leave_out"


class SurrogateSection(Section):
    kind: Any = "auto"
    select: Any = False
    tune: bool = False
    holdout: Share | None = None
    transform: Any = None
    terms: str | None = None


class FormOptions(Section):
    step: Positive | None = None
    tolerance: Share | None = None
    iterations: Count | None = None
    probe: bool | None = None


class SormOptions(FormOptions):
    approximation: Literal["breitung", "hohenbichler", "tvedt"] | None = None


class MonteCarloOptions(Section):
    n: Count | None = None
    target_cov: Share | None = None


class ReliabilitySection(Section):
    methods: Annotated[list[Method], BeforeValidator(_listed), Field(min_length=1)] = [
        "form",
        "monte_carlo",
    ]
    samples: Count | None = None
    target_cov: Share | None = None
    form: FormOptions = FormOptions()
    sorm: SormOptions = SormOptions()
    monte_carlo: MonteCarloOptions = MonteCarloOptions()


class StudyFile(Section):
    title: str | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    inputs: dict[str, Any]
    correlation: dict[str, float] = {}
    model: dict[str, Any] | None = None
    design: dict[str, Any] | None = None
    campaign: CampaignSection = CampaignSection()
    surrogate: SurrogateSection | None = None
    quantities: dict[str, Any] = {}
    limit_states: dict[str, str] = {}
    reliability: ReliabilitySection = ReliabilitySection()
