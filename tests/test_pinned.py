import json

import pytest

from tests.support.pinned import CASES, FILE


@pytest.mark.parametrize("name", CASES)
def test_results_have_not_moved(name):
    """If the change is meant, run `python -m tests.support.pinned`."""
    assert CASES[name]() == pytest.approx(json.loads(FILE.read_text())[name], rel=2e-4)
