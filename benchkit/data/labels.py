"""The study's labels for coded values."""

from benchkit.computing.codes import Codes
from benchkit.conventions.names import code_key
from benchkit.data.columns import spellings


def value_key(code: str) -> str:
    """1 and 1.0 are one code."""
    number = spellings.read_number(code, "," if "," in code else ".")
    return code_key(code) if number is None else spellings.number_as_text(number)


def labelled(codes: Codes, labels: dict[str, str]) -> Codes:
    """In the order of the labels. Codes with one label become one, and a code without a label stays as it is."""
    if not labels:
        return codes
    by_key = {value_key(code): label for code, label in labels.items()}
    renamed = Codes.of(codes.index, [by_key.get(value_key(level), level) for level in codes.levels])
    return renamed.in_order(list(labels.values()))
