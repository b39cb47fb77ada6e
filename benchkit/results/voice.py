"""The study's and the bundle's texts as one reader gets them: in their language, and with no hospital's name."""

import re
from collections.abc import Callable
from functools import cache

from benchkit.locales.language import N_, _, local_digits, of_the_pack, speaking, translated
from benchkit.study.schema import Study

Scrub = Callable[[str], str]

# What stored sentences and tables are made of. Marking them here puts them in the catalogues.
N_("{n} unit"), N_("{n} units"), N_("{n} patient"), N_("{n} patients"), N_("{n} record"), N_("{n} records")
N_("{n} term"), N_("{n} terms"), N_("{n} event"), N_("{n} events"), N_("higher"), N_("lower")
N_("yes"), N_("no"), N_("unknown"), N_("patients"), N_("records"), N_("all patients"), N_("all stages")
N_("logistic regression"), N_("Firth logistic regression"), N_("Poisson regression"), N_("Cox regression")
N_("Firth Poisson regression"), N_("Firth Cox regression"), N_("excess model"), N_("teaching"), N_("general")
N_("male"), N_("female"), N_("sex"), N_("age"), N_("exposure units"), N_("age, sex or date of diagnosis")
N_("Benchmarking study"), N_("age at diagnosis"), N_("male, as in the life table")
N_("a rule about particular hospitals")


def scrubber(names: list[str]) -> Scrub:
    """Takes these names out of a text. Numbers and single letters stay: in a sentence they are not names."""
    distinctive = sorted(
        (name for name in names if len(name) > 1 and any(map(str.isalpha, name))), key=len, reverse=True
    )
    spellings = (re.escape(name) if len(name) < 8 else f"(?i:{re.escape(name)})" for name in distinctive)
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(spellings)})(?!\w)" if distinctive else "(?!)")
    return cache(lambda text: pattern.sub("[a hospital]", text))


class Voice:
    def __init__(self, study: Study, language: str, scrub: Scrub) -> None:
        self.language, self.scrub = language, scrub
        self._phrasebook = study.translations.get(language, {})
        self.text, self.message = cache(self._text), cache(self._message)
        self._labels = {name: self.text(own.label) for name, own in study.data.columns.items() if own.label}
        names = "|".join(map(re.escape, sorted(self._labels, key=len, reverse=True)))
        self._columns = re.compile(rf'(?<![\w"])(?<!spline\()(?:{names or "(?!)"})(?![\w"])')

    def _text(self, text: str) -> str:
        """Of the study: by its own translation, by that of the pack, or as one of benchkit's words."""
        with speaking(self.language):
            packed = of_the_pack(text)
            return self.scrub(self._phrasebook.get(text, packed if packed != text else translated(text)))

    def _message(self, text: str) -> str:
        """Of the analysis, with labels for those column names that cannot be ordinary words."""

        def label(found: re.Match[str]) -> str:
            return self._labels[found[0]] if "_" in found[0] or found.string[found.end() :][:2] == " (" else found[0]

        with speaking(self.language):
            return self.scrub(self._columns.sub(label, translated(text)))

    def unit_of_rate(self, per: str) -> str:
        """From 'per 1,000 line days' or 'per line day'."""
        first, _space, rest = per.removeprefix("per ").partition(" ")
        with speaking(self.language):
            if re.fullmatch(r"[\d,.]+", first) and rest:
                return _("per {number} {unit}", number=local_digits(first), unit=self.text(rest))
            singular = per.removeprefix("per ")
            plural = self.text(f"{singular}s")
            return _("per {unit}", unit=self.text(singular) if plural == f"{singular}s" else plural)
