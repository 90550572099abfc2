"""What version 0.1's reference offered is still there, and is called in the same way."""

import inspect
import json
from operator import attrgetter
from types import SimpleNamespace

import pytest
from helpers import HERE

import pyqlspack

RELEASED = json.loads((HERE / "cases/released.json").read_text())


def written(parameter):
    return "*, " * (parameter.kind is parameter.KEYWORD_ONLY) + str(parameter.replace(annotation=parameter.empty))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_takes_its_old_arguments(name, rat_fit):
    roots = vars(pyqlspack) | {"summary": rat_fit.summary()} | ({} if name == "Fit" else {"Fit": rat_fit})
    found, old = attrgetter(name)(SimpleNamespace(**roots)), RELEASED[name]
    if old is not None:
        now = list(inspect.signature(found).parameters.values())
        by_place = [was for was in old if not was.startswith("*, ")]
        # An argument may gain a default, and new ones may follow if they have one.
        assert all(was in (written(each), each.name) for was, each in zip(by_place, now[: len(by_place)], strict=True))
        assert set(old) - set(by_place) <= set(map(written, now))
        assert all(each.default is not each.empty for each in now[len(by_place) :])
