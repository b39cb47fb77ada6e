"""Reading and writing the models of a bundle."""

import json
from pathlib import Path
from typing import Any

from benchkit.conventions.names import RISK_MODELS
from benchkit.errors import InputError, require_format
from benchkit.stats.frozen import FrozenModel
from benchkit.storage.bundles import bundle_folder

FORMAT = 2  # which adds `uncertainty` and `first_stage`


def as_stored(models: dict[str, FrozenModel]) -> dict[str, Any]:
    """`models` are by indicator."""
    return {"format": FORMAT, "models": {name: one.model_dump(exclude_defaults=True) for name, one in models.items()}}


def read_models(source: Path) -> dict[str, FrozenModel]:
    path = bundle_folder(source) / RISK_MODELS
    if not path.is_file():
        raise InputError(
            f"'{source}' holds no risk models: it comes from an earlier benchkit. Run `benchkit analyze` on its study "
            "again."
        )
    try:
        stored = json.loads(path.read_bytes())
        require_format(stored["format"], FORMAT, f"'{path}'")
        return {name: FrozenModel.model_validate(one) for name, one in stored["models"].items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"'{path}' is damaged. Copy the bundle again, or run `benchkit analyze` again.") from None
