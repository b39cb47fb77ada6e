"""The portal on a bad day. Every server is our own, on loopback."""

import asyncio
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from browsing import accounts, ask, kernels_of, serving, watched_page
from support import NAMES, analysed, binary, eventually, names_in, patients, text_of

import benchkit
from benchkit.publish.portal import server as portal_server
from benchkit.publish.portal.access import Account
from benchkit.publish.portal.kernels import Kernels

pytestmark = pytest.mark.slow

A, B = NAMES[:2]


def is_live(answer):
    return answer[0] == 200 and b'"kernelId"' in answer[1]


def test_two_culls_at_once_and_an_error_in_the_background(tmp_path, monkeypatch):
    class Manager(dict):
        async def shutdown_kernel(self, kernel_id, now):
            await asyncio.sleep(0.01)
            del self[kernel_id]

    async def day():
        kernels, runs = Kernels(Manager(a=1, b=2), 20, 0, 60), []
        for name in "ab":
            kernels.reserve(Account(name, "analyst"), tmp_path / name).kernel_id = name
        await asyncio.gather(kernels.cull(lambda _: False), kernels.cull(lambda _: False))

        async def faulty():
            runs.append(1)
            raise KeyError

        task = asyncio.ensure_future(portal_server.again_and_again(faulty, seconds=0.001))
        await asyncio.sleep(0.1)
        return SimpleNamespace(left=len(kernels.manager), runs=len(runs), ended=task.done())

    found = asyncio.run(day())
    assert (found.left, found.runs > 1, found.ended) == (0, True, False)


def test_one_account_cannot_take_every_kernel_and_nobody_is_turned_away(named_site, tmp_path):
    shutil.copytree(named_site / "results", tmp_path / "results")  # with no reports beside it
    secrets = accounts(tmp_path, tmp_path / "access.json", "--every-center")
    with serving(tmp_path / "results", "--access", tmp_path / "access.json", "--max-kernels", 2) as server:
        with ThreadPoolExecutor(6) as visitors:
            answers = list(visitors.map(lambda _: ask(server, "/", secrets[A]), range(6)))
        assert sum(map(is_live, answers)) == 1
        assert is_live(ask(server, "/", secrets[B]))
        status, page = ask(server, "/", secrets[NAMES[3]])
    assert (status, names_in(page.decode())) == (200, {NAMES[3]})
    for part in (b"without controls", b"Length of stay", b"Is it more than chance?", b"<h2", b"Methods"):
        assert part in page


def test_a_dead_spare_a_blocked_log_an_expired_secret_and_a_new_analysis(tmp_path):
    frame = patients(300, 4)
    analysed(frame, binary(label="Old figures")).save(tmp_path / "results")
    secret = accounts(tmp_path, tmp_path / "access.json", "--center", "H00", "--expires", "2999-01-01")["H00"]
    with serving(tmp_path / "results", "--access", tmp_path / "access.json") as server:
        for kernel in eventually(lambda: kernels_of(server)):
            kernel.kill()
        log = tmp_path / "access.log"
        log.unlink()
        log.mkdir()
        first = ask(server, "/", secret)
        assert is_live(first)
        assert first[1].index(b"Old figures") < first[1].index(b"kernelId")
        log.rmdir()
        eventually(lambda: log.is_file() and '"report"' in log.read_text())

        analysed(frame, binary(label="New figures")).save(tmp_path / "results")
        second = ask(server, "/", secret)[1]
        assert (b"New figures" in second, b"Old figures" in second) == (True, False)
        status = re.search(r'data-status="([^"]+)"', first[1].decode())[1].replace("&amp;", "&")
        assert json.loads(ask(server, status, secret)[1]) == {"live": True, "current": False}

        access = tmp_path / "access.json"
        access.write_text(access.read_text().replace("2999-01-01", "2020-01-01"))
        assert ask(server, status, secret)[0] == 403


@pytest.mark.parametrize("long_scratch", [False, True], ids=["sockets", "encrypted TCP, as on Windows"])
def test_a_page_whose_kernel_ends_says_so_and_comes_back(browser, named_site, tmp_path, monkeypatch, long_scratch):
    if long_scratch:
        (folder := tmp_path / ("x" * 60)).mkdir()
        monkeypatch.setenv("TMPDIR", str(folder))
    lost = "kernel|api/shutdown"
    with serving(named_site / "results", "--spare-kernels", 0) as server, watched_page(browser, known=lost) as page:
        page.goto(f"{server.url}&unit=CON", wait_until="commit")
        page.locator("#bk-preview").get_by_role("heading", name="Scorecard").wait_for()
        control = page.get_by_label("Indicator", exact=True)
        control.select_option(label="Length of stay")
        page.get_by_role("heading", name="Length of stay").wait_for()
        assert page.locator("h1").count() == 1
        if long_scratch:
            assert json.loads(next(folder.glob("bk*/kernel-*.json")).read_text())["curve_secretkey"]
            return
        for kernel in kernels_of(server):
            kernel.kill()
        page.get_by_text("The controls of this page have stopped").wait_for()
        assert not control.is_visible()
        page.get_by_role("link", name="Reload").click()
        control.wait_for()


def test_an_open_page_downloads_the_results_that_it_shows(browser, tmp_path):
    def publish(label):
        results = analysed(patients(300, 4), binary(label=label))
        benchkit.report(results.save(tmp_path / "results"), tmp_path / "reports", only="H00", formats="xlsx", jobs=1)

    def downloaded(page):
        with page.expect_download() as download:
            page.get_by_role("link", name="Excel").click()
        download.value.save_as(tmp_path / "got.xlsx")
        return re.search("(Old|New) figures", text_of(tmp_path / "got.xlsx"))[0]

    publish("Old figures")
    with serving(tmp_path / "results") as server, watched_page(browser) as page:
        page.goto(f"{server.url}&unit=H00")
        publish("New figures")
        page.get_by_text("The registry has newer results").wait_for()
        assert downloaded(page) == "Old figures"
        page.get_by_role("link", name="Reload").click()
        page.get_by_role("link", name="New figures").first.wait_for()
        assert downloaded(page) == "New figures"
