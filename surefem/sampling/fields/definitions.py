"""What the coordinates of a random field stand for, in a form that can be stored and compared."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from surefem.core.columns import FIELDS
from surefem.core.fingerprint import fingerprint
from surefem.core.model import Model
from surefem.sampling.fields.field_set import FieldModel, FieldSet


class FieldDefinition(NamedTuple):
    """Fields are the same if their digests are. The description is for messages."""

    digest: str
    description: str


def definitions_of(field_set: FieldSet, names: Iterable[str]) -> dict[str, FieldDefinition]:
    return {
        name: FieldDefinition(
            fingerprint(field_set.signature([name])), repr(field_set.fields[name])
        )
        for name in names
    }


def fields_of_model(model: Model) -> dict[str, FieldDefinition]:
    """The fields that a model is bound to, also behind a campaign."""
    while not isinstance(model, FieldModel):
        inner = getattr(model, "inner", None)
        if not isinstance(inner, Model):
            return {}
        model = inner
    return definitions_of(model._source, model._taken)


def fields_of_design(table: Any) -> dict[str, FieldDefinition]:
    """The fields of the inputs from which a design or a sample was made."""
    field_set = getattr(table, "attrs", {}).get(FIELDS)
    return definitions_of(field_set, field_set.fields) if field_set else {}
