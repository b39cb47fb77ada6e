"""Start the catalogues of the languages that are named, or bring them up to date with the source."""

import io
import re
import sys
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

from benchkit.locales.extraction import template
from benchkit.locales.language import catalogue, languages

# Babel fills these in with stand-ins, such as FULL NAME.
_UNUSED_HEADERS = re.compile(rb'^"(Report-Msgid-Bugs-To|PO-Revision-Date|Last-Translator|Language-Team): .*\n', re.M)

for code in sys.argv[1:] or languages()[1:]:
    messages = catalogue(code) if code in languages() else Catalog(code, project="benchkit", fuzzy=False)
    messages.update(template(), no_fuzzy_matching=True, update_creation_date=False)
    write_po(written := io.BytesIO(), messages, width=120, no_location=True, ignore_obsolete=True)
    (Path(__file__).parent / f"{code}.po").write_bytes(_UNUSED_HEADERS.sub(b"", written.getvalue()))
    untranslated = [one for one in messages if one.id and not any(one.string or "")]
    print(f"{code}: {len(untranslated)} messages to translate")
