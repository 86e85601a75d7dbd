"""A digest of everything that decides a result, the same in every process.

In doubt it reports a change, since a needless run costs only time and a stale one gives a wrong
answer. The runs of a model are found by ``Campaign.fingerprint``, which also covers their files.
"""

import types
from typing import Any

from surefem.core.identity.own_state import as_before_runs
from surefem.core.identity.user_code import (
    file_digest,
    is_users_class,
    is_users_module,
    is_users_scope,
    short_digest,
)
from surefem.core.identity.walk import take_snapshot
from surefem.core.model import Model
from surefem.core.released_fingerprint import released_fingerprint


class _UsersCode(Exception):
    pass


def fingerprint(value: Any) -> str:
    """A hex digest of data, or of code with the helpers, values and named files that it reaches.

    Without any code of the user's, it is the digest that release 1 gave.
    """
    try:
        return released_fingerprint(value, visit=_refuse_users_code)
    except _UsersCode:
        snapshot = as_before_runs(take_snapshot(value))
    files = sorted(file_digest(path) or "" for path in snapshot.named_files())
    return short_digest(snapshot.digest, *files)


def _refuse_users_code(value: Any) -> None:
    if isinstance(value, types.FunctionType):
        is_users = is_users_scope(value.__globals__)
    elif isinstance(value, type):
        is_users = is_users_class(value)
    elif isinstance(value, Model):  # the signature of a built-in model hides a subclass
        is_users = take_snapshot(value).has_user_code
    else:
        is_users = is_users_module(value)
    if is_users:
        raise _UsersCode
