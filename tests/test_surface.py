"""What a release offered stays: names, members, parameters with their places and defaults, and
flags.
"""

import json

import qnverify
from tests.surface import RECORD, surface

RECORDED = set(json.loads(RECORD.read_text()))


def test_nothing_is_taken_away():
    assert RECORDED - set(surface()) == set()


def test_everything_is_on_record():
    assert set(surface()) - RECORDED == set(), (
        "if this is meant to be public, run: python -m tests.surface"
    )


def test_a_parameter_that_goes_is_noticed(monkeypatch):
    monkeypatch.setattr(qnverify, "schema", lambda: None)
    assert RECORDED - set(surface()) == {"qnverify.schema(name at 0)"}
