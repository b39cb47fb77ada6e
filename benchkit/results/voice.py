"""The study's and the bundle's texts as one reader gets them: in their language, and with no hospital's name."""

import re
from contextlib import AbstractContextManager
from functools import cache

import numpy as np

from benchkit.conventions.terms import ModelTerm
from benchkit.locales.language import N_, _, local_digits, of_the_pack, speaking, translated
from benchkit.locales.message import Message, Value
from benchkit.locales.nouns import Noun, noun
from benchkit.results.privacy.mentions import Mentions
from benchkit.results.privacy.names import UnitNames
from benchkit.results.privacy.rare import RareCategories
from benchkit.results.privacy.rounding import Rounding
from benchkit.study.levels import PATIENT
from benchkit.study.schema import Study

# What stored sentences and tables are made of. Marking them here puts them in the catalogues.
N_("higher"), N_("lower")
N_("yes"), N_("no"), N_("unknown"), N_("patients"), N_("residents"), N_("records"), N_("all patients"), N_("all stages")
N_("logistic regression"), N_("Firth logistic regression"), N_("Poisson regression"), N_("Cox regression")
N_("Firth Poisson regression"), N_("Firth Cox regression"), N_("excess model"), N_("teaching"), N_("general")
N_("male"), N_("female"), N_("sex"), N_("age"), N_("exposure units"), N_("age, sex or date of diagnosis")
N_("log odds of death by the excess model")
N_("Benchmarking study"), N_("Quality of care"), N_("age at diagnosis"), N_("male, as in the life table")
N_("a rule about particular units")

_WITH_A_COUNT = ("#event", "{name} ({n})")  # the messages whose `n` is one of patients


class Voice:
    """`names` are those that this reader may not see, and None if they may see all. Nor may they see `rare` ones."""

    def __init__(
        self,
        study: Study,
        language: str,
        names: UnitNames | None,
        messages: dict[str, Message],
        rare: RareCategories | None = None,
        rounding: Rounding | None = None,
    ) -> None:
        self.rare, self._rounding = rare or RareCategories(()), rounding or Rounding(0)
        self.language, self.mentions = language, Mentions(study, names)
        self.scrub = cache((names or UnitNames({})).removed_from)
        self._phrasebook = study.translations.get(language, {})
        self._messages = messages
        patient = study.data.names.get(
            PATIENT, "resident" if study.is_of_a_population else "stay" if study.data.stays else PATIENT
        )
        self.patient = None if patient == PATIENT else self.noun(patient)
        self.text, self.message = cache(self._text), cache(self._message)
        self._labels = {name: self.text(own.label) for name, own in study.data.columns.items() if own.label}

    def speaking(self) -> AbstractContextManager[None]:
        return speaking(self.language, self.patient)

    def noun(self, word: str) -> Noun:
        return noun(word, self.language, self._phrasebook)

    def _text(self, text: str) -> str:
        """Of the study: by its own translation, by that of the pack, or as one of benchkit's words."""
        with self.speaking():
            packed = of_the_pack(text)
            return self.scrub(self._phrasebook.get(text, packed if packed != text else translated(text)))

    def _message(self, text: str) -> str:
        """A sentence of the analysis, from its facts."""
        with self.speaking():
            known = self._messages.get(text)
            return self.scrub(self._with_rounded_counts(known).worded(self.term) if known else translated(text))

    def _with_rounded_counts(self, message: Message) -> Message:
        if message.code in _WITH_A_COUNT:
            count, limit = float(self._rounding.counts(np.array(message.values["n"]))), self._rounding.limit
            if np.isnan(count) and message.code == "#event":
                return Message("fewer than {n} events", n=limit)
            return Message(message.code, **message.values | {"n": f"<{limit}" if np.isnan(count) else int(count)})
        return Message(message.code, **{name: self._rounded(value) for name, value in message.values.items()})

    def _rounded(self, value: Value) -> Value:
        if isinstance(value, list):
            return [self._rounded(one) for one in value]
        return self._with_rounded_counts(value) if isinstance(value, Message) else value

    def term(self, term: str) -> str:
        """A column or a model's term, such as "sex = female:age", by its labels."""
        if self.mentions.in_term(term):
            return self.text(N_("a term about particular units"))
        if self.rare.are_in(term) and " " in term and term not in self._labels:
            return self.text(N_("a rare category"))
        if term in self._labels or self.text(term) != term:
            return self._labels.get(term) or self.text(term)
        first, *others = ModelTerm.from_label(term, self.mentions.adjusters).pieces
        if others:
            return ":".join(self.term(piece.label) for piece in (first, *others))
        if first.category is not None:
            return f"{self.term(first.adjuster)} = {self.text(first.category)}"
        labels = self._labels.items()
        return next((term.replace(name, label, 1) for name, label in labels if _starts_with(term, name)), term)

    def unit_of_rate(self, per: str) -> str:
        """From 'per 1,000 line days' or 'per line day'."""
        first, _space, rest = per.removeprefix("per ").partition(" ")
        with self.speaking():
            if re.fullmatch(r"[\d,.]+", first) and rest:
                return _("per {number} {unit}", number=local_digits(first), unit=self.text(rest))
            singular = per.removeprefix("per ")
            plural = self.text(f"{singular}s")
            return _("per {unit}", unit=self.text(singular) if plural == f"{singular}s" else plural)


def _starts_with(term: str, column: str) -> bool:
    return re.match(rf"(\w+\()?{re.escape(column)}\b", term) is not None
