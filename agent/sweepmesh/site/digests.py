"""Short names for data, which come out the same on every machine."""

import hashlib
import json


def digest(value: object, digits: int = 16) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:digits]


def rounded_digest(value: object, digits: int = 16) -> str:
    """Of computed numbers, whose last digits and signs of zero differ between processors."""
    return digest(_rounded(value), digits)


def _rounded(value: object) -> object:
    """To a thousandth: a millimetre, where the unit is the metre."""
    if isinstance(value, float):
        return round(float(value), 3) + 0.0  # the sum turns -0.0 into 0.0
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return value
