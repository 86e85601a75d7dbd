"""The first page: each verdict, with a colour that means its outcome."""

from dataclasses import dataclass

from surefem.reliability.result import beta_of
from surefem.workflow.study import Study
from surefem.workflow.study.study import cut_sets_of
from surefem.workflow.verdict import Verdict, wording

_LONGEST_FORMULA = 160


@dataclass(frozen=True)
class Card:
    name: str
    verdict: Verdict
    failure: str
    """The condition of failure."""
    target: str

    @property
    def tone(self) -> str:
        """Only a confirmed pass is green, and only a fail is red."""
        verdict = self.verdict
        if verdict.outcome == "fail":
            return "failing"
        if verdict.outcome == "undecided" or not verdict.confirmed:
            return "doubtful"
        return "passing" if verdict.outcome == "pass" else "open"

    @property
    def stamp(self) -> str:
        """All that the colour says, for a page in black and white."""
        verdict = self.verdict
        sign = {"passing": "✓ ", "failing": "✗ ", "doubtful": "? ", "open": ""}[self.tone]
        text = sign + (verdict.outcome or "no target").upper()
        if not verdict.confirmed:
            return f"{text}, not confirmed"
        return f"{text}, with warnings" if verdict.warnings else text

    @property
    def heading(self) -> str:
        return wording.heading(self.verdict)

    @property
    def evidence(self) -> list[str]:
        return wording.evidence(self.verdict)

    @property
    def in_short(self) -> list[str]:
        """The target, β and its range."""
        verdict = self.verdict
        values = beta_of(verdict.target or 0), verdict.beta, verdict.beta_lower, verdict.beta_upper
        target, beta, least, most = ("" if each is None else f"{each:.2f}" for each in values)
        if least and most:
            return [target, beta, f"{least} to {most}"]
        return [target, beta, f"above {least}" if least else f"below {most}" if most else "none"]


def card_of(study: Study, name: str, verdict: Verdict) -> Card:
    failure = failure_of(study, name)
    if len(failure) > _LONGEST_FORMULA:
        failure = "the condition under “Model” is met"
    return Card(name, verdict, failure, _target(verdict.target, study.period))


def failure_of(study: Study, name: str) -> str:
    if name not in study.spec.systems:
        return f"{study.spec.limit_states[name]} ≤ 0"
    cuts = cut_sets_of(name, study.spec)
    texts = [" and ".join(f"{mode} ≤ 0" for mode in cut) for cut in cuts]
    has_both = len(cuts) > 1 and max(map(len, cuts)) > 1
    return " or ".join(f"({text})" if has_both else text for text in texts)


def _target(pf: float | None, period: float | None) -> str:
    if pf is None:
        return "None is given, so there is no pass or fail."
    text = f"β of at least {beta_of(pf):.3g}, or Pf of at most {pf:.2e}"
    if period is None:
        return f"{text}. No reference period is given."
    return f"{text}, for a reference period of {period:g}."
