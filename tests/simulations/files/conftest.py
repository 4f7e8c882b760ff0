import warnings

import pytest

from tieline.simulations import TielineWarning, load_case


class Folder:
    """A case with buses N and S. `said` has the warnings of the last reading."""

    def __init__(self, path):
        self.path, self.said = path, []

    def case(self, options="", **files):
        files = {
            "buses": "bus,area\nN,N\nS,S\n",
            "generators": "generator,bus,capacity_mw,price\ng,N,500,10\n",
        } | files
        (self.path / "case.toml").write_text(f"format = 1\n{options}\n", encoding="utf-8")
        for name, text in files.items():
            (self.path / f"{name}.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TielineWarning)
            case = load_case(self.path)
        self.said = [str(warning.message) for warning in caught]
        return case

    def load(self, text, options=""):
        return self.case(f"[files.load]\n{options}", load=text).load


@pytest.fixture
def given(tmp_path):
    return Folder(tmp_path)
