import itertools

import pytest
from column_rig import Rig


@pytest.fixture
def rig(tmp_path):
    numbers = itertools.count()
    return lambda *arguments, **keys: Rig(tmp_path / f"column-{next(numbers)}", *arguments, **keys)
