import json
import re
from urllib.parse import quote

import pytest
from browsing import accounts, ask, barriers, kernels_of, serving, watched_page
from support import NAMES, cli, eventually, index_of, names_in

import benchkit

pytestmark = pytest.mark.slow

A, B = NAMES[:2]
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def portal(named_site, tmp_path_factory):
    file = tmp_path_factory.mktemp("portal") / "access.json"
    secrets = accounts(named_site, file, "--every-center", "--region", "Uplands", "--analyst")
    findings = [
        {"id": number, "round": "2024", "level": "center", "unit": unit, "indicator": "died", "label": "Death"}
        | {"verdict": "alarm", "notified": "2025-01-01", "reply_by": "2025-02-01"}
        for number, unit in ((1, NAMES[3]), (2, NAMES[4]))
    ]
    register = file.with_name("register.json")
    register.write_text(json.dumps({"format": 1, "rounds": ["2024"], "findings": findings}))
    with serving(named_site / "results", "--access", file, "--register", register) as server:
        server.register = benchkit.Register(register)
        server.secrets, server.file = secrets, file
        yield server


def sign_in(page, portal, name):
    page.goto(portal.url)
    page.get_by_label("Access code").fill(portal.secrets[name])
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("heading", name="Each indicator").wait_for()


def test_a_hospital_explores_its_report_and_receives_no_other_name(browser, portal):
    received = []
    with watched_page(browser, known=r"403.*/(status\?|shutdown/)") as page:  # which a page sends while signing out
        page.on("websocket", lambda socket: socket.on("framereceived", received.append))
        sign_in(page, portal, A)
        before = page.locator("figure svg").first.inner_html()
        page.get_by_label("Indicator", exact=True).select_option(label="Length of stay")
        page.get_by_role("heading", name="Length of stay").wait_for()
        assert page.locator("figure svg").first.inner_html() != before
        with page.expect_download() as download:
            page.get_by_role("link", name="PDF").click()
        assert download.value.suggested_filename.startswith("Quillfeather")
        received.append(page.content())
        page.get_by_role("button", name="Sign out").click()
        page.get_by_label("Access code").wait_for()
    assert len(received) > 3
    assert names_in(
        " ".join(part if isinstance(part, str) else part.decode(errors="replace") for part in received)
    ) == {A}


def test_signing_out_leaves_a_colleagues_page_and_works_after_revocation(browser, portal):
    name, ended = NAMES[7], r"40[34].*(/status\?|api/)|api/kernels"
    with watched_page(browser, known=ended) as mine, watched_page(browser, known=ended) as colleagues:
        for page in (mine, colleagues):
            sign_in(page, portal, name)
        mine.get_by_role("button", name="Sign out").click()
        mine.get_by_label("Access code").wait_for()
        colleagues.get_by_label("Indicator", exact=True).select_option(label="Length of stay")
        colleagues.get_by_role("heading", name="Length of stay").wait_for(timeout=20_000)
        cli("access", "revoke", name, "--file", portal.file, check=True)
        colleagues.get_by_role("button", name="Sign out").click()
        colleagues.get_by_label("Access code").wait_for(timeout=20_000)


def test_a_hospital_replies_to_its_own_findings_only_and_its_text_stays_text(browser, portal):
    mine, text = NAMES[3], "<script>alert(1)</script> </textarea> We re-coded **four** cases."
    with watched_page(browser, known=r"40[04]|api/kernels") as page:
        sign_in(page, portal, mine)
        page.get_by_role("link", name="Reply to your findings").click()
        page.get_by_label("Your reply").fill(text)
        page.get_by_role("button", name="Send").click()
        page.get_by_text("Replied on").wait_for()
        assert (page.get_by_label("Your reply").input_value(), names_in(page.content())) == (text, {mine})
        assert not barriers(page)
        token = page.locator("[name=_xsrf]").input_value()

        def post(**form):
            return page.request.post(page.url, form=form).status

        refused = post(_xsrf=token, finding="2", reply="x"), post(finding="1", reply="x")
        assert (*refused, post(_xsrf=token, finding="1", reply="x" * 4001)) == (404, 403, 400)
    assert list(portal.register.findings()["reply"]) == [text, ""]

    def reads_it(name, path):
        return b"re-coded" in ask(portal, path, portal.secrets[name])[1]

    assert not any(reads_it(name, f"/replies?unit={quote(mine)}") for name in portal.secrets if name != mine)
    assert (ask(portal, "/replies")[0], reads_it("analyst", "/")) == (403, False)
    portal.register.update(1, accepted=True)
    overview = ask(portal, "/", portal.secrets["analyst"])[1]
    assert (b"&lt;script&gt;alert(1)" in overview, b"<script>alert(1)" in overview) == (True, False)


def test_the_analyst_opens_any_report(browser, portal):
    with watched_page(browser) as page:
        sign_in(page, portal, "analyst")
        assert page.locator("h1").inner_text() == "National overview"
        page.get_by_label("Report").select_option(label=NAMES[2])
        page.get_by_role("button", name="Open").click()
        page.get_by_role("heading", name=NAMES[2]).wait_for()


def test_nothing_of_another_hospital_by_address_file_or_kernel(portal, named_site):
    mine, theirs = portal.secrets[A], portal.secrets[B]
    kernel = re.search(rb'"kernelId": "([\w-]+)"', ask(portal, "/", theirs)[1])[1].decode()
    channels = f"/api/kernels/{kernel}/channels?session_id=1"
    assert [ask(portal, f"/api/kernels/{kernel}", theirs)[0], ask(portal, channels, theirs, **HANDSHAKE)[0]] == [
        200,
        101,
    ]
    assert ask(portal, channels, mine, **HANDSHAKE)[0] == 404
    for method, path in (("GET", "/api/kernels/"), ("DELETE", "/api/kernels/"), ("POST", "/voila/api/shutdown/")):
        assert ask(portal, path + kernel, mine, method)[0] == 404
    assert ask(portal, f"/api/kernels/{kernel}", theirs)[0] == 200

    paths = index_of(named_site / "reports").set_index(["unit", "format"])["path"]
    other = "Zanzibar%20Memorial"
    for path in (f"/?unit={other}", f"/?show=center:{other}", "/?show=overview&template=classic"):
        assert names_in(ask(portal, path, mine)[1].decode()) == {A}
    assert (
        ask(portal, f"/download/html?show=center:{other}", mine)[1]
        == (named_site / "reports" / paths[A, "html"]).read_bytes()
    )
    for path in (
        "/voila/files/center.ipynb",
        "/voila/tree",
        "/voila/render/overview.ipynb",
        "/api/kernels",
        f"/download/../{paths[B, 'html']}",
        f"/{paths[B, 'html']}",
        "/voila/static/../../results/verdicts.csv",
    ):
        assert ask(portal, path, mine)[0] in (403, 404), path


def test_signed_out_yields_nothing(portal):
    for path in (
        "/",
        "/?token=x",
        "/download/pdf",
        "/voila/static/voila.js",
        "/voila/api/themes/x",
        "/api/kernels/a-b-c-d-e",
        "/anything",
        "/sign-in",
    ):
        for secret in (None, "wrong"):
            status, body = ask(portal, path, secret)
            assert status in ((200,) if path == "/sign-in" else (302, 403)), path
            assert not names_in(body.decode())
            assert b"Benchmarking study" not in body


def test_secrets_are_stored_hashed_logged_by_name_and_revoked_at_once(portal):
    secret = portal.secrets["CON"]
    assert ask(portal, "/download/xlsx", secret)[0] == 200
    assert cli("access", "revoke", "CON", "--file", portal.file).returncode == 0
    assert ask(portal, "/download/xlsx", secret)[0] == 403
    log = portal.file.with_name("access.log").read_text()
    assert [(line["account"], line["event"]) for line in map(json.loads, log.splitlines())][-2:] == [
        ("CON", "download"),
        (None, "refused"),
    ]
    assert not any(secret in log + portal.file.read_text(encoding="utf-8") for secret in portal.secrets.values())


def test_twenty_loads_finish_and_leave_no_kernel(browser, named_site):
    with serving(named_site / "results", "--spare-kernels", 0) as server:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\w{48}", server.url)
        with watched_page(browser) as page:
            for _ in range(20):
                page.goto(f"{server.url}&unit=CON")
                page.get_by_label("Indicator", exact=True).wait_for()
                page.locator("figure svg").first.wait_for()
        eventually(lambda: not kernels_of(server), 40)


def test_a_trusted_proxy_a_path_and_the_cap_on_kernels(named_site, tmp_path):
    accounts(named_site, tmp_path / "access.json", "--center", A, "--name", "ann", "--no-secret")
    options = (
        "--access",
        tmp_path / "access.json",
        "--trusted-header",
        "Remote",
        "--base-url",
        "/audit",
        "--max-kernels",
        1,
    )
    with serving(named_site / "results", *options) as server:
        assert [
            ask(server, "/audit/", **headers)[0]
            for headers in ({}, {"Remote": "bob"}, {"Remote": "ann"}, {"Remote": "ann"})
        ] == [403, 403, 200, 200]
        kernels = kernels_of(server)
    assert kernels
    assert not any(kernel.is_running() for kernel in kernels)
    # Only the configured address is believed; nothing is sent to it.
    with serving(named_site / "results", *options, "--trusted-proxy", "127.0.0.2", "--spare-kernels", 0) as server:
        assert ask(server, "/audit/", Remote="ann")[0] == 403


def test_it_refuses_to_listen_beyond_loopback_without_sign_ins(named_site):
    done = cli("serve", named_site / "results", "--host", "0.0.0.0", timeout=60)
    assert (done.returncode, "needs sign-ins" in done.stderr) == (2, True)
