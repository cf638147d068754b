"""The model and the results of a check, in whichever form they come."""

import os
import re
from collections.abc import Mapping
from typing import Any

from qnverify.formats.claims import Given
from qnverify.formats.documents import parse_json
from qnverify.formats.files import MAX_RESULT_BYTES, label, opened
from qnverify.formats.kendall import partial_queue
from qnverify.formats.models import Model, is_queue, read_model
from qnverify.formats.results import RESULT_KEYS, read_results
from qnverify.formats.settings import Settings
from qnverify.formats.tables.headings import Choices
from qnverify.formats.tables.records import RecordSheet, sheets_of
from qnverify.formats.tables.results import read_table_of_results
from qnverify.formats.tables.values import Subject
from qnverify.model.fields import plain_key
from qnverify.model.solution import Solution
from qnverify.running.calling import CallError
from qnverify.running.errors import quoted

_JSON_START = re.compile(r"\s*(\{|\[\s*\{)")


def subject_of(
    model: Model, encoding: str | None, settings: Settings, choices: Choices, within: Any
) -> Subject:
    """The model. A `queue:` may leave numbers open, for a table of results to give."""
    if is_queue(model):
        queue = partial_queue(str(model), settings)
        return Subject(queue.network.timed(within), queue.lacking, queue.letters, is_queue=True)
    return Subject(read_model(model, encoding, set=settings, choices=choices).timed(within))


def read_given(
    given: Given, results: Any, subject: Subject, choices: Choices, encoding: str | None
) -> str:
    """Read the results into `given`, and return the name by which the report calls them."""
    if not isinstance(results, str | os.PathLike):
        if hasattr(results, "columns") and hasattr(results, "to_dict"):
            results = _records_of_frame(results)
        if not isinstance(results, Mapping | Solution | list | tuple):
            raise CallError(f"check: results cannot be {quoted(results)}")
        _read_data(given, results, subject, choices)
        return "results"
    with opened(results, MAX_RESULT_BYTES, encoding) as text:
        if _JSON_START.match(text) or (
            label(results).lower().endswith(".json") and not text.workbook
        ):
            _read_data(given, parse_json(text), subject, choices)
        elif re.match(r"\s*<[?!\w]", text):
            from qnverify.formats.jmva.simulations import simulation_records

            records = simulation_records(text, given)
            if records:
                read_table_of_results(given, [RecordSheet(records, "measure")], subject, choices)
        else:
            read_table_of_results(given, sheets_of(text), subject, choices)
    return label(results)


def _records_of_frame(frame: Any) -> Any:
    """The rows of a pandas data frame, with its index unless that only counts them."""
    is_count = list(frame.index) == list(range(len(frame))) and not frame.index.name
    return (frame if is_count else frame.reset_index()).to_dict("records")


def _read_data(given: Given, data: Any, subject: Subject, choices: Choices) -> None:
    """Read the result form, or records. A table of plain values with none of its keys is one."""
    if isinstance(data, Mapping) and data:
        has_our_keys = any(plain_key(str(key)) in RESULT_KEYS for key in data)
        if not has_our_keys and not any(isinstance(each, Mapping | list) for each in data.values()):
            data = [data]
    if isinstance(data, list | tuple):
        read_table_of_results(given, [RecordSheet(data)], subject, choices)
    else:
        read_results(given, data, subject.network)
