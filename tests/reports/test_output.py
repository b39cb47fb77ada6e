"""No command loses a user's file, or leaves one where it should not be."""

import os
import shutil
import stat
import struct
import sys
from pathlib import Path

import pytest
from support import ROOT, binary, command, contents, index_of, patients, study_of, write_study

import benchkit
from benchkit import BenchkitError, InputError
from benchkit.procare.pack import write_demo
from benchkit.publish.portal.access import read_accounts
from benchkit.storage import earlier, files

pytestmark = pytest.mark.slow

FRAME = patients(450, 3, sd=0).assign(surgeon=lambda rows: rows["hospital"] + rows["sex"])
FRAME.loc[[0, 1, 2, 3], "age"] = None
FLAGGED = FRAME.assign(died=FRAME["died"] | (FRAME["hospital"] == "H01") & (FRAME.index % 2 == 0))
DIED = binary(methods=["oe"], adjust=["age"])
DATA = {"levels": {"surgeon": {"column": "surgeon", "inside": "center"}}}
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("contacts.csv").write_text("hospital,email\nH00,a@a.example\nH01,b@b.example\n")
    umask = os.umask(0o022)
    yield
    os.umask(umask)


def run(frame=FRAME, **tables):
    write_study(Path(), frame, DIED, data=DATA, **tables)
    return command("run", "study.toml", "--out", "out", "--format", "xlsx", "--jobs", 1)


def others():
    command("cases", "study.toml", "out", "--out", "out/cases")
    command("queries", "study.toml", "--out", "out/queries")
    command("mail", "out", "--contacts", "contacts.csv", "--attach", "out/reports", "--out", "out/mail")


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def test_a_table_replaces_only_itself():
    run()
    Path("stages.csv").write_text(
        "group,stage,n,survival\n" + "".join(f"{g},{s},{250 if s == '6' else 50},60\n" for g in "AB" for s in "123456")
    )
    before = contents(Path())
    for table in (("compare", "out", "out"), ("indices", "stages.csv", "--reference", "A")):
        for name in ("patients.csv", "stages.csv", "out/results/verdicts.csv"):
            with pytest.raises(InputError, match="not benchkit's to replace"):
                command(*table, "--out", name)
        command(*table, "--out", "table.csv")
    assert before.items() <= contents(Path()).items()
    assert "SWI" in Path("table.csv").read_text()


def test_replaced_results_are_kept_with_all_that_was_made_from_them(caplog):
    run()
    others()
    before = {path: content for path, content in contents(Path("out")).items() if "/." not in path.as_posix()}
    run(FLAGGED)
    (kept,) = Path("out/earlier").glob("2*")
    moved = {kept / path.relative_to("out"): one for path, one in before.items() if path.parts[1] != "queries"}
    assert moved.items() <= contents(kept).items()
    assert not [*Path("out/mail").glob("[!.]*"), *Path("out/cases").glob("[!.]*")]
    assert str(kept / "results") in caplog.text


def test_the_copies_are_bounded_but_not_those_that_are_named_or_changed(monkeypatch):
    monkeypatch.setattr(earlier, "MOST_COPIES", 2)
    results = benchkit.analyze(study_of(DIED), FRAME, jobs=1)

    def save(title, **report):
        study = results.manifest["study"] | {"title": title, "report": report}
        type(results)(results.manifest | {"study": study}, results.tables).save("results")

    def titles():
        return {benchkit.load_results(path.parent).manifest["study"]["title"] for path in Path("earlier").rglob("man*")}

    for title in "ABC":
        save(title)
    named, changed = sorted(Path("earlier").glob("2*"))
    (changed / "results/verdicts.csv").write_text("mine")
    save("D", previous=f"earlier/{named.name}/results")
    for title in "EFG":
        save(title)
    assert (titles(), (changed / "results/verdicts.csv").read_text()) == (set("AEF"), "mine")
    monkeypatch.setattr(earlier, "MOST_BYTES", 1)
    save("H")
    assert titles() == set("AG")


@pytest.mark.parametrize(("table", "key"), [("report", "previous"), ("report", "preview"), ("analysis", "risk_models")])
def test_results_that_the_study_reads_are_not_replaced(table, key):
    run()
    before = contents(Path("out/results"))
    with pytest.raises(InputError, match=f'write {key} = "out/earlier/.*/results"') as refusal:
        run(FLAGGED, **{table: {key: "out/results"}})
    assert contents(Path("out/results")) == before
    assert "Analysed" in run(FLAGGED, **{table: {key: str(refusal.value).split('"')[1]}})


def test_edits_are_moved_aside_and_added_files_stay(caplog):
    run()
    others()
    edited = [min(Path("out", name).rglob("H0*")) for name in ("reports", "cases", "queries", "mail")]
    edited += [Path("out/results/verdicts.csv"), Path("out/reports/index.csv")]
    for path in [*edited, Path("out/mail/their reply.eml")]:
        path.write_text(f"Mine, in {path}")
    run()
    others()
    for path in edited:
        aside = Path("out/earlier/yours") / path.relative_to("out")
        assert (aside.read_text(), b"Mine" in path.read_bytes(), str(aside) in caplog.text) == (
            f"Mine, in {path}",
            False,
            True,
        )
    assert Path("out/mail/their reply.eml").is_file()


def test_each_level_has_its_own_case_lists():
    run()
    command("cases", "study.toml", "out", "--out", "lists")
    before = {path: one for path, one in contents(Path("lists")).items() if path.name[0] != "."}
    assert "surgeon" in command("cases", "study.toml", "out", "--out", "lists", "--by", "surgeon")
    assert before.items() <= contents(Path("lists")).items()
    assert all(Path("lists/surgeon", name).is_file() for name in index_of(Path("lists/surgeon"))["path"])


def test_a_simulation_takes_no_folder_by_its_names():
    simulation = benchkit.simulate(study_of(DIED), "died", FRAME, replicates=5, jobs=1)
    Path("mine").mkdir()
    Path("mine/simulation.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="holds other files"):
        simulation.save("mine")
    (simulation.save("ours") / "simulation.docx").write_text("mine")
    assert (simulation.save("ours") / "simulation.docx").read_text() == "mine"


@pytest.mark.parametrize("name", ["study.toml", "patients.csv"])
def test_a_second_demo_replaces_nothing_that_was_changed(name):
    write_demo(Path("demo"))
    Path("demo", name).write_text("mine")
    with pytest.raises(InputError, match=name):
        write_demo(Path("demo"))
    assert Path("demo", name).read_text() == "mine"


@pytest.mark.parametrize("full", ["secrets.csv", "access.json"])
def test_a_full_disk_changes_no_secret(monkeypatch, full):
    run()
    command("access", "add", "out", "--every-center")
    before, write = read_accounts(Path("access.json")), files.write_whole

    def nearly_full(path, content, *arguments, **options):
        if path.name == full and content:
            raise OSError(28, "No space left on device")
        write(path, content, *arguments, **options)

    monkeypatch.setattr(files, "write_whole", nearly_full)
    with pytest.raises(BenchkitError, match="old secrets still work"):
        command("access", "add", "out", "--every-center", "--out", "secrets.csv")
    assert (read_accounts(Path("access.json")), Path("secrets.csv").exists()) == (before, False)


def test_a_cleared_hospitals_letter_and_its_other_formats_leave():
    run(FLAGGED)
    benchkit.letters("out", "out/reports", formats="html", jobs=1)
    benchkit.report("out", "out/reports", only="H01", formats="html", jobs=1)
    assert len(list(Path("out/reports").rglob("H01*.html"))) == 2
    corrected = benchkit.analyze(study_of(DIED), FRAME, jobs=1)
    benchkit.report(corrected, "out/reports", only="H00", formats="xlsx", jobs=1)
    assert [path.name[:3] for path in Path("out/reports").rglob("H0*")] == ["H00"]
    assert len(list(Path("out/earlier").rglob("H01*.html"))) == 2


def test_a_change_to_the_register_retires_the_reports_that_tell_of_it():
    run(FLAGGED)
    benchkit.Register("out").open("out")
    benchkit.report("out", "out/reports", only="H00", formats="xlsx", jobs=1)
    assert sorted(path.name[:3] for path in Path("out/reports").rglob("H0*")) == ["H00", "H02"]


@posix
def test_confidential_output_is_private():
    run(FLAGGED)
    others()
    benchkit.Register("out").open("out")
    command("compare", "out", "out", "--out", "out/changes.csv")
    run()
    assert [path for path in [Path("out"), *Path("out").rglob("*")] if mode(path) & 0o077] == []


@posix
def test_a_folder_that_was_shared_on_purpose_shares_with_its_group():
    Path("out").mkdir()
    Path("out").chmod(0o770)
    run()
    assert {mode(path) & 0o777 for path in Path("out").rglob("*")} == {0o770, 0o660}


@posix
def test_a_rewrite_keeps_modes_group_and_access_lists():
    group = 4242 if os.geteuid() == 0 else max(os.getgroups())
    run()
    others()
    paths = [Path("out/results"), Path("out/results/verdicts.csv"), Path("out/mail")]
    paths += [min(Path("out/reports/hospitals").iterdir()), Path("study.toml")]
    entries = [(1, 7, -1), (2, 5, 4243), (4, 5, -1), (16, 5, -1), (32, 0, -1)]  # lets user 4243 read
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    for path in paths:
        os.chown(path, -1, group)
        path.chmod(0o751)
    try:
        os.setxattr(paths[1], "system.posix_acl_access", acl)
    except (OSError, AttributeError):
        acl = None  # this file system has none
    before = [(mode(path), path.stat().st_gid) for path in paths]
    FLAGGED.to_csv("next.csv", index=False)
    command("next", "study.toml", "next.csv", "--previous", "out")
    command("run", "study.toml", "--out", "out", "--format", "xlsx", "--jobs", 1)
    others()
    assert [(mode(path), path.stat().st_gid) for path in paths] == before
    assert acl is None or os.getxattr(paths[1], "system.posix_acl_access") == acl


def test_the_third_releases_folders_are_taken_over_and_nothing_in_them_is_lost():
    shutil.copytree(ROOT / "tests/fixtures/folders-c0d7719", "out")
    Path("out/mail/their reply.eml").write_text("mine")
    before = {one for path, one in contents(Path("out")).items() if path.name[0] != "." and "queries" not in path.parts}
    run()
    others()
    assert before <= set(contents(Path("out")).values())
    assert not before & {one for name in ("reports", "cases") for one in contents(Path("out", name)).values()}
    assert "mended" in index_of(Path("out/queries"))


def test_a_folder_below_a_file_is_refused_by_name():
    Path("notes").touch()
    with pytest.raises(InputError, match="notes' is a file"):
        benchkit.analyze(study_of(DIED), FRAME, jobs=1).save("notes/run/results")
