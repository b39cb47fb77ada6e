"""The map, with the names that a reader may know."""

from collections.abc import Collection
from typing import Any


def naming_only(stored: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    return stored | {"shapes": [one if one["unit"] in known else one | {"unit": ""} for one in stored["shapes"]]}
