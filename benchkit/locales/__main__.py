"""Start the catalogues of the languages that are named, or bring them up to date with the source."""

import sys
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

from benchkit.language import catalogue, languages
from benchkit.locales.messages import template

for code in sys.argv[1:] or languages()[1:]:
    messages = catalogue(code) if code in languages() else Catalog(code, project="benchkit", fuzzy=False)
    messages.update(template(), no_fuzzy_matching=True, update_creation_date=False)
    with (Path(__file__).parent / f"{code}.po").open("wb") as file:
        write_po(file, messages, width=120, no_location=True, ignore_obsolete=True)
    untranslated = [one for one in messages if one.id and not any(one.string or "")]
    print(f"{code}: {len(untranslated)} messages to translate")
