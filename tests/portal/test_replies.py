"""No typed reply is lost, and no file shows what the register no longer says."""

import json
import re

import pytest
from browsing import accounts, ask, barriers, serving, watched_page
from support import analysed, binary, patients

import benchkit

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def portal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replies")
    results = analysed(patients(400, 3).assign(year=2024), binary(methods=["oe"]), data={"period": "year"})
    results.save(folder / "results")
    findings = [
        {"id": number, "round": "2024", "level": "center", "unit": unit, "indicator": "died", "label": "Death"}
        | {"verdict": "alarm", "notified": "2025-01-01", "reply_by": "2025-02-01"}
        for number, unit in enumerate(["H00", "H00", "H01", "H02"], start=1)
    ]
    (register := benchkit.Register(folder)).path.write_text(
        json.dumps({"format": 1, "rounds": ["2024"], "findings": findings})
    )
    register.update(4, reply="We regret this text.", accepted=True)
    benchkit.report(folder, folder / "reports", only="H02", formats="html", jobs=1)
    secrets = accounts(folder, folder / "access.json", "--every-center")
    with serving(folder, "--access", folder / "access.json", "--spare-kernels", 0) as server:
        server.register, server.secrets = register, secrets
        yield server


def replies_page(page, portal, unit):
    page.goto(f"{portal.url.split('?')[0]}sign-in")
    form = {"_xsrf": page.locator("[name=_xsrf]").input_value(), "secret": portal.secrets[unit]}
    page.request.post(page.url, form=form, max_redirects=0)
    page.goto(page.url.replace("sign-in", "replies"))


def replies(portal):
    return list(portal.register.findings()["reply"])


def test_sending_one_reply_keeps_the_other_and_says_how_it_stands(browser, portal):
    with watched_page(browser) as page:
        replies_page(page, portal, "H00")
        for box, text in zip(page.get_by_label("Your reply").all(), ["Done.\nTruly.", "Half a tho"], strict=True):
            box.fill(text)
        page.get_by_role("button", name="Send").first.click()
        for words in ("Your reply was sent.", "has not accepted it yet", "is not sent yet"):
            page.get_by_text(words).wait_for()
        assert (page.get_by_label("Your reply").last.input_value(), replies(portal)[:2]) == (
            "Half a tho",
            ["", "Done.\nTruly."],
        )
        assert not barriers(page)
        portal.register.update(2, accepted=True)
        page.get_by_role("button", name="Send").last.click()
        page.get_by_text("The registry has accepted it.").wait_for()
        assert replies(portal)[0] == "Half a tho"


def test_a_reply_outlasts_its_session_and_replaces_a_colleagues_only_knowingly(browser, portal):
    with watched_page(browser, known="40[39]") as page:
        replies_page(page, portal, "H01")
        page.get_by_label("Your reply").fill("Mine.")
        page.context.clear_cookies(name=re.compile("benchkit"))
        page.get_by_role("button", name="Send").click()
        page.get_by_text("Your session has ended").wait_for()
        assert (page.get_by_label("Your reply").input_value(), replies(portal)[2]) == ("Mine.", "")
        replies_page(page.context.new_page(), portal, "H01")
        portal.register.reply(3, "A colleague's.", level="center", unit="H01", who="Dr Lee (portal)")
        page.get_by_role("button", name="Send").click()
        for words in ("came in while you wrote", "A colleague's.", "Sent by Dr Lee."):
            page.get_by_text(words).wait_for()
        assert replies(portal)[2] == "A colleague's."
        page.get_by_role("button", name="Send").click()
        page.get_by_text("Your reply was sent.").wait_for()
        assert replies(portal)[2] == "Mine."


def test_a_download_follows_the_register(portal):
    assert b"We regret" in ask(portal, "/download/html", portal.secrets["H02"])[1]
    portal.register.update(4, accepted=False, outcome="data_error")
    status, page = ask(portal, "/download/html", portal.secrets["H02"])
    assert (status, b"We regret" in page, b"data error" in page.lower()) == (200, False, True)
