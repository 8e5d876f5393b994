"""A cycle's raw samples as bytes: compressed JSON, exact to the last digit."""

import json
import zlib

import numpy as np

from rto.records.samples import Samples


def pack(samples: dict[str, Samples]) -> bytes:
    """{column: {"steps": nanoseconds since the sample before, or since 1970, "values", "faults"}}."""
    columns = {
        name: {
            "steps": np.diff(s.times.astype("M8[ns]").astype(np.int64), prepend=0).tolist(),
            "values": [
                None if fault else value for value, fault in zip(s.values.tolist(), s.faults, strict=True)
            ],
            "faults": s.faults.tolist(),
        }
        for name, s in samples.items()
    }
    return zlib.compress(json.dumps(columns, separators=(",", ":")).encode())


def unpack(data: bytes) -> dict[str, Samples]:
    return {
        name: Samples(
            np.cumsum(np.array(column["steps"], np.int64)).astype("M8[ns]"),
            np.array(column["values"], float),
            np.array(column["faults"], np.uint8),
        )
        for name, column in json.loads(zlib.decompress(data)).items()
    }
