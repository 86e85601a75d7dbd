"""From the results of the methods to one verdict."""

from collections.abc import Collection, Iterator, Mapping

from surefem.errors import about, code_of, subject_of
from surefem.reliability import Result
from surefem.reliability.diagnostics.agreement import most_trustworthy
from surefem.reliability.result import TITLES, beta_of, on_surrogate
from surefem.workflow.verdict.record import Outcome, Verdict
from surefem.workflow.verdict.support import Support, support_of
from surefem.workflow.verdict.wording import Setting, Step, next_step

_SAID_BY_THE_VERDICT = ("budget_spent", "runs_awaited", "no_failure", "blocked_by_failed_runs")
"""Warnings of learning that the verdict's own lines replace."""
_LIKELY_A_SLIP = 0.6
_ROUGH_COV = 0.05
_SELF_SUFFICIENT = ("estimate", "over_time", "update")
"""The methods that choose their own way of sampling."""
_APPROXIMATIONS = ("fosm", "form", "sorm")


def judge(
    results: Mapping[str, Result],
    *,
    target: float | None = None,
    solver_runs: int = 0,
    setting: Setting = "study",
    undefined_fails: bool = False,
    far_out: Collection[str] = (),
) -> Verdict:
    """``results`` are by method, all for one limit state or system. ``target`` is a Pf.

    ``undefined_fails`` says that points without a result are failures. ``far_out`` are doubts of
    single runs, which a confirmed answer is free of.
    """
    best = most_trustworthy(results)
    support = support_of(best, results)
    warnings = tuple(_warnings(best, results.values()))
    if support.basis == "confirmed":
        warnings = tuple(text for text in warnings if not text.endswith(tuple(far_out)))
    outcome = _outcome(support, target)
    pf = _value(best)
    step = _step(best, support, pf, outcome, solver_runs)
    if outcome not in ("pass", "fail") and not undefined_fails and _rests_on_undefined(best):
        step = "mend runs" if solver_runs else "check the formula"
    if any(code_of(text) == "contradiction" for text in warnings):
        outcome, step = outcome and "undecided", "resolve the contradiction"
    return Verdict(
        pf=pf,
        lower=support.lower,
        upper=support.upper,
        beta=_beta(pf),
        beta_lower=_beta(support.upper),
        beta_upper=_beta(support.lower),
        confirmed=support.basis in ("confirmed", "true model"),
        basis=support.basis,
        target=target,
        outcome=outcome,
        solver_runs=solver_runs,
        surrogate_calls=sum(map(_surrogate_calls, results.values())),
        method=best.method,
        next_step=next_step(step, setting, solver_runs),
        warnings=warnings,
    )


def _beta(pf: float | None) -> float | None:
    return None if pf is None else beta_of(pf)


def _value(best: Result) -> float | None:
    if best.details.get("stopped") == "no failure":
        return None
    return best.pf if best.pf is not None else best.best_guess or None


def _rests_on_undefined(best: Result) -> bool:
    """Whether points without a result make up much of a sampled Pf, and so widen its range."""
    details = best.details
    counted = details.get("undefined", 0) / details.get("samples", 1)
    probability = details.get("undefined_probability", counted)
    return not on_surrogate(best) and probability > _ROUGH_COV * (best.pf or 1)


def _outcome(support: Support, target: float | None) -> Outcome | None:
    if target is None:
        return None
    if support.decides and support.upper is not None and support.upper <= target:
        return "pass"
    if support.decides and support.lower is not None and support.lower > target:
        return "fail"
    return "undecided"


def _step(
    best: Result, support: Support, pf: float | None, outcome: Outcome | None, solver_runs: int
) -> Step:
    stopped = best.details.get("stopped")
    if stopped == "waiting":
        return "export"
    if max(pf or 0, support.lower or 0) > _LIKELY_A_SLIP:
        return "check the sign"
    if on_surrogate(best):
        return "confirm"
    if support.basis == "no answer":
        return "check the formula" if best.method == "estimate" else "sample"
    if support.basis == "approximation":
        return "learn instead" if solver_runs else "sample"
    if stopped == "no failure":
        return "check it can fail"
    decided = outcome == "fail" or (outcome == "pass" and support.basis != "unfinished")
    if (stopped == "failed runs" or _hangs_on_failed_runs(best, pf)) and not decided:
        return "mend runs"
    if stopped == "budget" and not decided:
        return "raise the budget"
    if outcome == "fail":
        return "change the design"
    if best.method == "learn":
        return "tighten" if outcome == "undecided" else "none"
    if support.upper is None or (pf is None and outcome != "pass"):
        return "check it can fail" if best.method in _SELF_SUFFICIENT else "sample"
    if outcome == "undecided" and best.method in ("over_time", "update"):
        return "too near"
    if outcome == "undecided" or (outcome is None and (best.cov or 0) > _ROUGH_COV):
        return "sample" if best.method in _APPROXIMATIONS else "more samples"
    return "none"


def _hangs_on_failed_runs(best: Result, pf: float | None) -> bool:
    """Whether the runs left out would more than double Pf, which no further budget can settle."""
    failed = best.details.get("failed_runs", {})
    is_left_out = best.details.get("stopped") == "budget" and failed.get("policy") == "leave_out"
    return is_left_out and failed.get("probability", 0) > (pf or 0)


def _surrogate_calls(result: Result) -> int:
    if result.method == "learn":
        return int(result.details["surrogate_calls"])
    return result.calls if on_surrogate(result) else 0


def is_aside(result: Result, best: Result) -> bool:
    """Whether the verdict does not depend on this result, and so leaves out its warnings.

    A learned answer depends on no other result. A plain sample of the true model does not depend
    on an approximation.
    """
    if best.method == "learn":
        return result is not best
    is_plain_sample = best.method in ("estimate", "monte_carlo") and best.interval is not None
    return is_plain_sample and not on_surrogate(best) and result.interval is None


def _warnings(best: Result, results: Collection[Result]) -> Iterator[str]:
    if best.method != "learn":
        yield from _each_once([r for r in results if not is_aside(r, best)], best)
        return
    yield from (text for text in best.warnings if code_of(text) not in _SAID_BY_THE_VERDICT)
    for result in results:  # a sample of the true model may contradict it
        if result is not best and result.interval and not on_surrogate(result):
            yield from (text for text in result.warnings if code_of(text) == "methods_disagree")


def _each_once(results: Collection[Result], best: Result) -> Iterator[str]:
    """Each kind of warning once, with the names of the methods that give it in front.

    A kind is a code and a subject, such as a mode or a field. A text without a code is a kind of
    its own. The words are taken from the method with the most warnings of that kind, or else from
    the best method.
    """
    kinds: dict[tuple[str, str], dict[str, list[str]]] = {}
    for result in results:
        if result.method == "fosm" and result is not best:
            continue
        for text in result.warnings:
            kind = text if code_of(text) == "other" else code_of(text)
            by_method = kinds.setdefault((subject_of(text), kind), {})
            by_method.setdefault(result.method, []).append(text)
    for given in kinds.values():
        chosen = max(given, key=lambda method: (len(given[method]), method == best.method))
        methods = ", ".join(TITLES[method] for method in given)
        for text in given[chosen]:
            yield text if len(given) == len(results) else about(methods, text)
