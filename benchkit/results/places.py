"""Telling whether a level's units are known to be places. Those of any other level may be persons."""

import re

from benchkit.conventions.levels import CENTER, REGION
from benchkit.conventions.names import code_key
from benchkit.study.data import Data

_PLACE = (
    "hospital|hosp|clinic|cent(?:er|re)|site|trust|facility|institution|org(?:ani[sz]ation)?|network|ward|station"
    "|region|province|county|district|country|state|area|canton|municipality|city|board"
    "|ziekenhuis|centrum|instelling|regio|provincie|gewest|gemeente"
    "|h[oô]pital|clinique|[eé]tablissement|région|d[eé]partement|commune"
    "|krankenhaus|klinik(?:um)?|spital|zentrum|standort|bundesland|(?:land)?kreis|kanton|bezirk"
)
_QUALIFIER = "id|code|name|naam|nom|no|nr|num(?:ber)?|of|residence|treating|reporting|health|nhs|s|\\d"
_OF_A_PLACE = re.compile(rf"(?:{_QUALIFIER})*(?:{_PLACE})(?:{_PLACE}|{_QUALIFIER})*")


def is_of_places(data: Data, key: str) -> bool:
    """By the noun that the study gives the level; or else by its column, or the key that the study chose for it."""
    own_key = [] if key in (CENTER, REGION) else [key]
    words = [data.names[key]] if key in data.names else [data.hierarchy[key].column, *own_key]
    return any(_OF_A_PLACE.fullmatch(re.sub(r"[\W_]", "", code_key(word))) for word in words)


def public_by_default(data: Data) -> list[str]:
    """The keys of the centres and of the levels above them, as far as they are places."""
    levels = (key for key, level in data.hierarchy.items() if key == CENTER or CENTER in level.contains)
    return [key for key in levels if is_of_places(data, key)]
