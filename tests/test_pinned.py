import json

import pytest

from tests.support.pinned import CASES, FILE


@pytest.mark.parametrize("name", CASES)
def test_results_have_not_moved(name):
    """If the change is meant, run `python -m tests.support.pinned`."""
    found = CASES[name]()
    assert found == pytest.approx(dict(zip(found, json.loads(FILE.read_text())[name], strict=True)), rel=2e-4)
