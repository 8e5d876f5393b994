from pathlib import Path

import pytest

from rto.plant.exports import ExportOptions, read_export


@pytest.fixture
def layouts():
    """Made-up values in the layouts that historians write."""
    return Path(__file__).parent / "layouts"


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as an export."""

    def read(content, **options):
        path = tmp_path / "export.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_export(path, ExportOptions(**options))

    return read


@pytest.fixture
def values(read):
    """Each tag's values in time order, with the name of the fault in place of a bad one."""
    from rto.records.samples import Fault

    def values(content, **options):
        return {
            tag: [
                Fault(f).name if f else v for v, f in zip(s.values.tolist(), s.faults.tolist(), strict=True)
            ]
            for tag, s in read(content, **options).samples.items()
        }

    return values
