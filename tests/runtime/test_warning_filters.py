"""No call changes the process's warning filters, even for a moment."""

import threading
import warnings
from pathlib import Path

import pytest

import quditsme_fast as qs
from quditsme_fast._errors import held_warnings, warn_accuracy


def test_no_module_touches_the_filters():
    calls = ("catch_warnings(", "simplefilter(", "filterwarnings(", "resetwarnings(")
    modules = list(Path(qs.__file__).parent.rglob("*.py"))
    assert len(modules) > 50
    assert [path for path in modules if any(c in path.read_text("utf-8") for c in calls)] == []


def test_warnings_that_one_thread_holds_do_not_hide_those_of_another():
    with pytest.warns(qs.AccuracyWarning, match="shown") as caught, held_warnings() as held:  # noqa: PT031
        filters = warnings.filters
        warn_accuracy("held")
        other = threading.Thread(target=warn_accuracy, args=["shown"])
        other.start()
        other.join()
        assert warnings.filters is filters
    assert (held, len(caught)) == (["held"], 1)
