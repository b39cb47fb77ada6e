"""What was stored in format 2 opens whole. The fixture is synthetic, and is never made again."""

import numpy as np
from support import ROOT

import benchkit
from benchkit import widgets
from benchkit.publish.portal.access import read_accounts

FOLDER = ROOT / "tests/fixtures/format-2"


def test_the_bundle_opens_and_its_study_gives_it_again():
    stored, fresh = benchkit.load_results(FOLDER / "results"), benchkit.analyze(FOLDER / "study.toml", jobs=1)
    assert {name: len(table) for name, table in stored.tables.items() if len(table)} == stored.manifest["tables"]
    assert stored.unit_names() == fresh.unit_names()
    assert np.allclose(stored.verdicts["expected"], fresh.verdicts["expected"], equal_nan=True)
    assert "per 1,000 bed days" in widgets.Scorecard(stored, unit="=H03").html()


def test_the_access_file_keeps_its_expiry():
    assert [account.expired for account in read_accounts(FOLDER / "access.json")] == [True, False]
