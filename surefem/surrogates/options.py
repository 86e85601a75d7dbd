"""The options of ``fit``, checked, and the recipes that they ask for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice, check_number, check_seed
from surefem.support.workers import count_jobs
from surefem.surrogates.polynomial.response_surface import TERMS
from surefem.surrogates.recipe import OWN_METHODS, Recipe
from surefem.surrogates.regressors.estimators import NAMED, SELF_TUNING, SPACES, make, seeded
from surefem.surrogates.transforms import TRANSFORMS, transforms_for

_AUTO_ENSEMBLES = ("extra_trees", "random_forest", "gradient_boosting")


@dataclass(frozen=True)
class Options:
    method: Any = "auto"
    transform: str | Mapping[str, str] | None = None
    terms: str | None = None
    select: bool | str = False
    tune: bool | Mapping[str, Any] = False
    holdout: float | None = None
    seed: int | None = None
    jobs: int | None = None

    def check(self, outputs: Collection[str]) -> None:
        """``outputs`` may be empty, where they are not known yet."""
        for method in self.methods:
            if isinstance(method, str):
                check_choice("surrogate method", method, ("auto", *OWN_METHODS, *NAMED))
            elif isinstance(method, type) or not all(
                hasattr(method, n) for n in ("fit", "predict", "get_params")
            ):
                raise SurefemError(
                    f"The method is a name or a scikit-learn regressor, not {method!r:.60}."
                )
        if not self.methods:
            raise SurefemError("The list of methods is empty.")
        named = self.transform if isinstance(self.transform, Mapping) else {}
        for output in named if outputs else ():
            check_choice("output", output, outputs)
        for output in named or [""]:
            check_choice("transform", self._transform(output), (*TRANSFORMS, "auto"))
        if self.terms is not None:
            check_choice("terms", self.terms, TERMS)
            if not (self.is_auto or "response_surface" in self.methods):
                raise SurefemError("terms is an option of the response surface only.")
        if not isinstance(self.select, bool) and self.select != "vote":
            raise SurefemError(f'select is true, false or "vote", not {self.select!r}.')
        if not isinstance(self.tune, bool | Mapping):
            raise SurefemError(f"tune is true, false or a dict of ranges, not {self.tune!r}.")
        if self.holdout is not None:
            check_number("holdout", self.holdout, above=0, below=1)
        check_seed(self.seed)
        count_jobs(self.jobs)

    @property
    def methods(self) -> list[Any]:
        return list(self.method) if isinstance(self.method, list | tuple) else [self.method]

    @property
    def is_auto(self) -> bool:
        return "auto" in self.methods

    def recipes(self, output: str, y: Array, *, ensembles: bool) -> list[Recipe]:
        """The recipes to try, simplest first. ``ensembles`` is true with enough runs for trees."""
        transforms = transforms_for(self._transform(output), output, y)
        methods = [method for method in self.methods if method != "auto"]
        if self.is_auto:
            more = ("lasso", *_AUTO_ENSEMBLES) if ensembles else ()
            methods = [*OWN_METHODS, *more, *(m for m in methods if m not in (*OWN_METHODS, *more))]
        recipes = []
        for method in methods:
            if method == "response_surface":
                default = TERMS if self.is_auto else ("quadratic",)
                terms = (self.terms,) if self.terms else default
                recipes += [Recipe(method, t, each) for each in terms for t in transforms]
            elif method in OWN_METHODS:
                recipes += [Recipe(method, t) for t in transforms]
            else:
                seed = self.seed or 0
                estimator = (
                    make(*NAMED[method], seed) if isinstance(method, str) else seeded(method, seed)
                )
                name = method if isinstance(method, str) else type(method).__name__
                tried = transforms[:1] if self.is_auto else transforms
                recipes += [Recipe(name, t, "", estimator, self._space(estimator)) for t in tried]
        return recipes

    def _transform(self, output: str) -> Any:
        default = "auto" if self.is_auto else "none"
        if isinstance(self.transform, Mapping):
            return self.transform.get(output, default)
        return default if self.transform is None else self.transform

    def _space(self, estimator: Any) -> Mapping[str, Any] | None:
        kind = type(estimator).__name__
        if isinstance(self.tune, Mapping):
            for name in self.tune:
                check_choice(f"setting of {kind}", name, estimator.get_params())
            return self.tune
        if self.tune and kind not in (*SPACES, *SELF_TUNING):
            raise SurefemError(
                f"There is no built-in search space for {kind}. Give one, as in "
                'tune={"alpha": (1e-4, 1.0, "log-uniform")}.'
            )
        return SPACES.get(kind) if self.tune else None
