"""What makes two plugins the same job."""

import inspect
import runpy
import sys
from types import ModuleType

import pytest

from tieline.simulations.episodes.fingerprint import fingerprint

HELPERS = """
FACTOR = 2
def scaled(x): return FACTOR * x
"""
SCRIPT = """
import functools, logging, threading
from dataclasses import dataclass
import numpy as np
import own_helpers

LEVEL, UNUSED = 0.1, "a"
WEIGHTS = np.array([1.5, 2.5])
log, lock = logging.getLogger("mine"), threading.Lock()

@functools.cache
def cached(): return 11

@dataclass(slots=True)
class Slotted:
    size: int

class Mine:
    limit = 12
    def __init__(self):
        self.nest = [[[[[[[[[[[{"deep": 13}]]]]]]]]]]]
        self.slotted, self.names, self.me = Slotted(14), {"x", "y"}, self
    def __call__(self): return 15
    @property
    def shown(self): return 16
    @staticmethod
    def static(default=17): return default
    def clear(self):
        log.info("a comment follows")  # comment
        with lock:
            return [own_helpers.scaled(LEVEL) + cached() for _ in WEIGHTS]
"""


@pytest.fixture
def mark(monkeypatch):
    def of(old="", new=""):
        monkeypatch.setitem(sys.modules, "own_helpers", helpers := ModuleType("own_helpers"))
        helpers.__file__ = "/project/own_helpers.py"
        exec(HELPERS.replace(old, new), vars(helpers))
        exec(SCRIPT.replace(old, new), script := {"__name__": "__main__"})
        return fingerprint(script["Mine"]())

    return of


@pytest.mark.parametrize("old", ["0.1", "2.5", "11", "12", "13", "14", "15", "16", "17", "= 2"])
def test_any_number_that_the_code_reaches_counts(mark, old):
    assert mark(old, old + "9") != mark()


@pytest.mark.parametrize(("old", "new"), [("", ""), ("# comment", "\n\n"), ('"a"', '"b"')])
def test_what_cannot_change_a_result_does_not_count(mark, old, new):
    assert mark(old, new) == mark()


def test_code_counts_as_it_runs_where_its_source_would_mislead(tmp_path):
    low, high = (lambda x: x + 1), (lambda x: x + 2)
    assert inspect.getsource(low) == inspect.getsource(high) and fingerprint(low) != fingerprint(high)

    (file := tmp_path / "mine.py").write_text("def share(): return 0.1\n")
    share = runpy.run_path(str(file))["share"]
    before = fingerprint(share)
    file.write_text("def share(): return 0.25\n")
    assert "0.25" in inspect.getsource(share) and fingerprint(share) == before
    assert fingerprint(runpy.run_path(str(file))["share"]) != before
