"""The workbench's kernel and its uploads, in a JupyterLab whose first `python3` kernelspec is another environment."""

import hashlib
import json
import sys

import pytest
from browsing import watched_page
from labs import LABS_OWN_ERRORS, app_kernels, command, enter, jupyter_lab, open_tile
from support import eventually, patients

from benchkit.conventions import limits

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (spec := folder / "other/kernels/python3/kernel.json").parent.mkdir(parents=True)
    never_answers = [sys.executable, "-c", "import time; time.sleep(60)"]
    spec.write_text(json.dumps({"argv": never_answers, "display_name": "Another", "language": "python"}))
    with jupyter_lab(folder, JUPYTER_PATH=str(folder / "other")) as running:
        yield running


def test_its_kernel_is_our_own_is_encrypted_and_ends_with_its_tab(browser, lab):
    with watched_page(browser, known=LABS_OWN_ERRORS) as page:
        enter(page, lab, "closing")
        open_tile(page, "Workbench").get_by_label("Browse").wait_for()
        (connection,) = lab.folder.glob("JUPYTER_RUNTIME_DIR/kernel-*.json")
        assert json.loads(connection.read_text())["curve_secretkey"]
        assert len(app_kernels(lab)) == 1
        command(page, "application:close")
        eventually(lambda: not app_kernels(lab), 20)

        open_tile(page, "Workbench").get_by_text("The workbench is starting").wait_for()
        eventually(lambda: app_kernels(lab), 20)
        command(page, "application:close")  # before it has loaded
        eventually(lambda: not app_kernels(lab), 20)


def test_a_large_file_arrives_with_progress_and_one_past_the_limit_is_refused(browser, lab, tmp_path):
    def upload(path):
        with page.expect_file_chooser() as chooser:
            app.get_by_role("button", name="Upload").click()
        chooser.value.set_files(path)

    large, too_large = tmp_path / "export.csv", tmp_path / "everything.csv"
    patients(20_000, 5).assign(remarks="x" * 10_000).to_csv(large, index=False)
    assert large.stat().st_size > 200e6
    with too_large.open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 2**29)
    with watched_page(browser, known=LABS_OWN_ERRORS) as page:
        enter(page, lab, "uploading")
        app = open_tile(page, "Workbench")
        upload(too_large)
        app.get_by_text("everything.csv was not uploaded. It has 4.5 GiB, and the limit is 4 GiB.").wait_for()
        upload(large)
        app.get_by_role("button", name="Cancel").click()
        app.get_by_text("It was cancelled").wait_for()
        eventually(lambda: not list(lab.work.iterdir()), 10)
        upload(large)
        eventually(lambda: 0 < app.get_by_role("progressbar").evaluate("bar => bar.value") < 1, 20)
        app.get_by_text("20,000 rows").wait_for(timeout=180_000)
        command(page, "application:close")
    (arrived,) = (path for path in lab.work.iterdir() if path.name != ".benchkit-drafts")
    assert hashlib.sha256(arrived.read_bytes()).digest() == hashlib.sha256(large.read_bytes()).digest()
    for path in (arrived, large, too_large):
        path.unlink()
