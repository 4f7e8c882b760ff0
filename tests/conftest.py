import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],  # A smaller seed is no simpler case, so do not shrink.
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=400)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference():
    """Four cases with costs from an independent implementation of equations (8)-(13)."""
    return ROOT / "tests" / "reference"


@pytest.fixture(scope="session")
def public_data():
    """The folder with rts-gmlc/, pglib/ and entsoe/, which the project does not ship."""
    folder = Path(os.environ.get("TIELINE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = "public data is absent; set TIELINE_DATA to a folder with rts-gmlc/, pglib/ and entsoe/"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
