"""A surrogate as one .npz file of arrays and JSON. Loading it runs no code from the file.

A regressor with no form as arrays is stored as the names and settings of scikit-learn's classes,
and is fitted again on loading.
"""

import dataclasses
import json
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.errors import SurefemError, newer_format
from surefem.sampling.fields.definitions import FieldDefinition
from surefem.surrogates.gaussian_process.process import GaussianProcess
from surefem.surrogates.output_fit import OutputFit
from surefem.surrogates.polynomial.chaos import Chaos
from surefem.surrogates.polynomial.response_surface import Polynomial
from surefem.surrogates.regressors.estimators import sklearn_classes
from surefem.surrogates.regressors.regressor import Opaque, Scaled, quietly
from surefem.surrogates.regressors.trees import TreeEnsemble
from surefem.surrogates.training import Training
from surefem.surrogates.transforms import Transform
from surefem.surrogates.validation.selection import Selection
from surefem.tables.writing import replacing

FORMAT_VERSION = 2
"""Version 2 adds the random fields of the runs. In a file of version 1 they are not known."""
MAX_BYTES = 4 * 10**9
_FORMAT = "surefem surrogate"
# The names of these classes and of their fields are part of the format.
_RECORDS = {
    record.__name__: record
    for record in (
        Training,
        OutputFit,
        Transform,
        Selection,
        Polynomial,
        GaussianProcess,
        Chaos,
        TreeEnsemble,
        Scaled,
    )
}


def write(path: Path, training: Training, fits: Mapping[str, OutputFit]) -> None:
    arrays: dict[str, Any] = {}
    content = {"training": _encode(training, arrays), "fits": _encode(dict(fits), arrays)}
    text = json.dumps({"format": _FORMAT, "format_version": FORMAT_VERSION, **content})
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, contents=np.frombuffer(text.encode(), np.uint8), **arrays)


def read(path: Path) -> tuple[Training, dict[str, OutputFit]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise SurefemError(f"{path} unpacks to more than {MAX_BYTES:,} bytes.")
        with np.load(path, allow_pickle=False) as arrays:
            document = json.loads(arrays["contents"].tobytes())
            if document["format"] != _FORMAT:
                raise ValueError("it is of another kind")
            if document["format_version"] > FORMAT_VERSION:
                raise SurefemError(newer_format(path, document["format_version"], FORMAT_VERSION))
            training = _decode(document["training"], arrays)
            fields = {name: FieldDefinition(*each) for name, each in training.fields.items()}
            return dataclasses.replace(training, fields=fields), _decode(document["fits"], arrays)
    except SurefemError:
        raise
    except OSError as error:
        raise SurefemError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        EOFError,
        MemoryError,
    ) as error:
        raise SurefemError(f"{path} is damaged, or is not a saved surrogate ({error}).") from None


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """Plain values and lists stay as they are; anything else is {kind: content}."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": {name: _encode(item, arrays) for name, item in value.items()}}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, pd.DataFrame):
        return {"table": _encode(value.reset_index().to_dict("list"), arrays)}
    if isinstance(value, Opaque):
        parts = [value.estimator, value.x, value.z, value.predict(_checks(value.x))]
        return {"refit": _encode(parts, arrays)}
    kind = type(value).__name__
    if _RECORDS.get(kind) is type(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        return {"record": [kind, _encode(fields, arrays)]}
    if sklearn_classes().get(kind) is type(value):
        return {"sklearn": [kind, _encode(value.get_params(deep=False), arrays)]}
    raise SurefemError(
        f"A surrogate that holds {value!r:.60} cannot be saved without pickle. Use scikit-learn's "
        "own regressors with plain settings, or keep surrogate.x and surrogate.y and fit again."
    )


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind == "dict":
        return {name: _decode(item, arrays) for name, item in content.items()}
    content = _decode(content, arrays)
    if kind == "table":
        return pd.DataFrame(content).set_index(next(iter(content)))
    if kind == "record":
        return _RECORDS[content[0]](**content[1])
    if kind == "sklearn":
        return _estimator(*content)
    return _refit(*content) if kind == "refit" else {"tuple": tuple}[kind](content)


def _estimator(kind: str, settings: dict[str, Any]) -> Any:
    """Settings that this scikit-learn lacks are left out, and ``_refit`` tells if that matters."""
    import inspect

    if kind not in sklearn_classes():
        raise SurefemError(f"The surrogate needs {kind}, which this scikit-learn lacks.")
    known = inspect.signature(sklearn_classes()[kind]).parameters.keys() - {"memory"}
    return sklearn_classes()[kind](**{n: v for n, v in settings.items() if n in known})


def _checks(x: Any) -> Any:
    return np.ascontiguousarray((0.7 * x[:200] + 0.3 * x[::-1][:200]).T)


def _refit(estimator: Any, x: Any, z: Any, expected: Any) -> Opaque:
    with quietly():
        predictor = Opaque(estimator.fit(x, z), x, z)
    shift = np.abs(predictor.predict(_checks(x)) - expected).max() / (np.ptp(z) or 1)
    if not shift <= 1e-9:
        warnings.warn(
            f"{type(estimator).__name__} was fitted again from the stored runs, and predicts up to "
            f"{shift:.2g} of the output's range away from what was saved. This scikit-learn or "
            "machine differs from the one that saved it.",
            stacklevel=2,
        )
    return predictor
