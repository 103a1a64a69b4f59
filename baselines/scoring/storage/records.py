"""The JSON in which the cache, journals and suites hold plans, with a checksum against damage."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.scoring.storage.fingerprints import fingerprint


def encode_actions(actions: np.ndarray) -> tuple[int, str]:
    packed = zlib.compress(np.ascontiguousarray(actions, dtype="<f4").tobytes(), 9)
    return len(actions), base64.b64encode(packed).decode()


def decode_actions(encoded: tuple[int, str]) -> np.ndarray:
    steps, text = encoded
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype="<f4").reshape(steps, -1)


def seal(record: Mapping[str, object]) -> str:
    """One line of JSON."""
    plain = json.loads(json.dumps(record, default=lambda number: number.item()))
    return json.dumps({**plain, "seal": fingerprint(plain)[:8]}, separators=(",", ":")) + "\n"


def unseal(line: bytes) -> dict[str, Any] | None:
    """What `seal` was given, or None if the line was cut short or changed."""
    try:
        record = json.loads(line)
        return record if record.pop("seal") == fingerprint(record)[:8] else None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
