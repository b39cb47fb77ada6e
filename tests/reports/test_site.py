"""The public site, as files."""

import re
import shutil
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from browsing import barriers, watched_page
from support import NAMES, binary, cli, continuous, names_in, patients, study_of, survival, text_of

import benchkit
from benchkit import widgets
from benchkit.pages.public.addresses import of_unit
from benchkit.publish import templates
from benchkit.storage.csv_files import as_written

SURGEON, TINY, ABSENT = "Mr Quibblesworth", NAMES[-1], "Absent Abbey"
pytestmark = pytest.mark.slow


def registry(folder, **report):
    frame = patients(1500, len(NAMES), seed=5, sd=0)
    frame["hospital"] = frame["hospital"].map(dict(zip(sorted(set(frame["hospital"])), NAMES, strict=True)))
    frame = frame.drop(frame.index[frame["hospital"] == TINY][7:])
    frame.loc[frame["hospital"] == TINY, "died"] = [1, 1, 1, 0, 0, 0, 0]
    frame.loc[(frame["hospital"] == NAMES[0]) & (frame.index % 3 > 0), "died"] = 1
    frame["region"] = frame["hospital"].map(lambda name: ("Uplands", "Lowlands")[NAMES.index(name) % 2])
    frame["consultant"] = frame["hospital"].map(lambda name: f"Cutter{NAMES.index(name)}").replace({"Cutter0": SURGEON})
    claims = frame["hospital"].value_counts().to_dict() | {ABSENT: 50}
    pd.Series(claims, name="cases").rename_axis("provider").to_csv(folder / "claims.csv")
    data = {
        "region": "region",
        "period": "year",
        "levels": {"consultant": {"column": "consultant", "inside": "center"}},
        "renamed": {"Old Quill": NAMES[0]},
        "ascertainment": {"path": str(folder / "claims.csv"), "center": "provider", "cases": "cases"},
    }
    quick = {"methods": ["crude"]}
    died = binary(label="Death", description=f"As {SURGEON} proposed.", subgroups={"women": "sex == 'F'"}, **quick)
    study = study_of(died, continuous(**quick), survival(**quick), data=data, report=report)
    study["report"] |= {"contact": "A private line", "foreword": "For your eyes only"}
    return benchkit.analyze(study | {"translations": {"nl": {"Death": "Sterfte"}}}, frame, jobs=1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """With one reply that is accepted, and a cell of the registry's own."""
    folder = tmp_path_factory.mktemp("public")
    results = registry(folder).save(folder / "results")
    register = benchkit.Register(folder)
    findings = register.open(results, who="test").query("level == 'center'").set_index("unit")["id"]
    for position, finding in enumerate(findings.loc[[NAMES[0]]]):
        reply = f"Reply {position}: <i>we</i> asked {SURGEON}."
        register.reply(int(finding), reply, level="center", unit=NAMES[0], who="test")
        register.update(int(finding), accepted=position == 0, note="Between us", who="test")
    notebook = nbformat.read(templates.built_in("site"), 4)
    notebook.cells += [
        nbformat.v4.new_markdown_cell("## Our own words"),
        nbformat.v4.new_markdown_cell("Ask your doctor."),
    ]
    notebook.cells[-1].metadata["tags"] = ["each-unit"]
    nbformat.write(notebook, folder / "own.ipynb")
    said = cli("publish", results, "--out", folder / "site", "--template", folder / "own.ipynb", check=True).stdout
    return folder, folder / "site", said


def files_of(site):
    return [path for path in site.rglob("*") if path.is_file() and path.suffix != ".otf"]


def test_it_says_what_becomes_public_and_keeps_the_rest_out_of_every_file(made):
    _folder, site, said = made
    assert said.index("will become public") < said.index("Not public: the level 'consultant'") < said.index("Wrote")
    secrets = r"Quibblesworth|Cutter|women|onfidential|ertrouwelijk|private line|your eyes|Between us|Reply 1|\(pooled"
    assert [path.name for path in files_of(site) if re.search(secrets, text_of(path))] == []
    assert names_in(text_of(site / "index.html")) == set(NAMES)


def test_every_link_leads_to_a_file_and_none_outside(made):
    site = made[1]
    for page in site.rglob("*.html"):
        for address in re.findall(r'(?:href|src)="([^"]*)"', page.read_text(encoding="utf-8")):
            path, _, anchor = unquote(address).partition("#")
            target = page.parent / path if path else page
            assert address == "data:," or (target.is_file() and target.resolve().is_relative_to(site.resolve()))
            assert not anchor or f'id="{anchor}"' in target.read_text(encoding="utf-8")


def test_the_pages_say_what_a_patient_needs(made):
    site = made[1]
    flagged = (site / of_unit("center", NAMES[0])).read_text(encoding="utf-8")
    for said in (
        "Worse than expected",
        "Chance alone could give",
        "&lt;i&gt;we&lt;/i&gt; asked [a consultant]",
        "It took part",
        "Ask your doctor",
    ):
        assert said in flagged
    assert "It did not take part" in text_of(site / of_unit("center", ABSENT))
    assert "Sterfte" in text_of(site / "nl" / of_unit("region", "Uplands"))
    assert of_unit("center", NAMES[0]) == "hospitals/quillfeather-infirmary-633eae660b.html"
    assert f"url=../{of_unit('center', NAMES[0])}" in text_of(site / of_unit("center", "Old Quill"))
    listed = re.findall(r'<td><a href="../hospitals/[^>]*>([^<]*)', (site / "indicators/died.html").read_text("utf-8"))
    assert listed[-3:] == ["Quillfeather Infirmary", "Xylophone Cottage", "Zanzibar Memorial"]
    for report in ("national-report.pdf", "national-report.docx"):
        assert all(said in text_of(site / report) for said in ("Our own words", "How to read", "Reply 0", NAMES[1]))


def test_a_small_count_has_no_figure_point_or_tooltip_anywhere(made):
    folder, site, _said = made
    rows = as_written(pd.read_csv(site / "data.csv")).query("indicator == 'died' and suppressed")
    assert TINY in set(rows["unit"]) and rows.filter(regex="observed|^result|^position$").isna().all(axis=None)
    pd.testing.assert_frame_equal(
        pd.read_excel(site / "data.xlsx").select_dtypes("number"),
        pd.read_csv(site / "data.csv").select_dtypes("number"),
        check_dtype=False,
    )
    exact = benchkit.load_results(folder / "results").assessments.query("indicator == 'died'").set_index("unit")
    page = text_of(site / "indicators/died.html")
    charts = "".join(re.findall(r"<svg.*?</svg>", page))
    assert NAMES[0] in charts
    for row in rows.itertuples():
        own = re.search(r'id="indicator-died".*?class="bk-result"', text_of(site / of_unit(row.level, row.unit)))[0]
        assert "ewer than 8" in own and "<svg" not in own and row.unit not in charts
    share = f"{exact.loc[TINY, 'result']:.1%}"
    assert share == "42.9%" and [path.name for path in files_of(site) if share in text_of(path)] == []


def test_the_data_package_validates(made):
    import frictionless

    report = frictionless.validate(str(made[1] / "datapackage.json"))
    assert report.valid and report.tasks[0].stats["rows"] == 3 * (1 + 10 + 2), report.flatten(["message"])


def test_in_a_browser_it_fits_a_phone_passes_axe_and_can_be_searched(made, browser):
    site = made[1]
    with watched_page(browser, 360, known="site.css' violates") as page:
        for address in ("nl/indicators/died.html", of_unit("center", NAMES[0]), "index.html"):
            page.goto((site / address).as_uri())
            assert barriers(page) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_label("Search").fill("erasme")
        page.locator(".bk-directory tbody tr:visible a").click()
        assert page.locator("h1").inner_text() == "Hôpital Érasme"
    with browser.new_context(java_script_enabled=False) as context:
        (page := context.new_page()).goto((site / "index.html").as_uri())
        assert page.locator(".bk-directory a:visible").count() == 10 and not page.get_by_label("Search").is_visible()


def test_again_a_failure_leaves_it_whole_and_a_withdrawn_hospital_leaves_nothing(made, tmp_path):
    folder, site = made[0], shutil.copytree(made[1], tmp_path / "site")
    (site / "CNAME").write_text("ours")
    (site / "hospitals" / "ours.txt").write_text("ours")
    before = {path: path.read_bytes() for path in files_of(site)}
    options = {"languages": "en", "withdrawn": NAMES[0], "indicators": "died", "announce": None}
    notebook = nbformat.read(templates.built_in("site"), 4)
    notebook.cells[2:] = [nbformat.v4.new_code_cell("widgets.Outliers(view)")]
    nbformat.write(notebook, tmp_path / "bad.ipynb")
    with pytest.raises(benchkit.BenchkitError, match="shows more than is public"):
        benchkit.publish_site(folder / "results", site, template=tmp_path / "bad.ipynb", **options)
    assert {path: path.read_bytes() for path in files_of(site)} == before
    benchkit.publish_site(folder / "results", site, **options)
    assert [path.name for path in files_of(site) if re.search("(?i)quill", path.name + text_of(path))] == []
    assert not (site / "nl").exists() and (site / of_unit("center", NAMES[1])).is_file()
    assert (site / "CNAME").read_text() == (site / "hospitals" / "ours.txt").read_text() == "ours"
    again = benchkit.publish_site(folder / "results", site, dry_run=True, announce=None)
    assert again.attrs["public"][-1].startswith(f"Not public: {NAMES[0]}")


def test_what_is_refused(made, tmp_path):
    def plan(results=made[0] / "results", out=tmp_path / "site", **options):
        return " ".join(benchkit.publish_site(results, out, dry_run=True, announce=None, **options).attrs["public"])

    with pytest.raises(benchkit.InputError, match="holds other files"):
        plan(out=made[0] / "results")
    with pytest.raises(benchkit.InputError, match="no unit 'Quillfeather'"):
        plan(withdrawn="Quillfeather")
    with pytest.raises(benchkit.InputError, match="provisional"):
        plan(provisional_results := registry(tmp_path, provisional_until="2030-01-01"))
    assert "provisional, and are marked" in plan(provisional_results, provisional=True)
    assert "Persons are named" in plan(levels=["center", "consultant"])
    of_surgeons = study_of(binary(methods=["crude"]), data={"center": "surgeon"})
    with pytest.raises(benchkit.InputError, match="No level of this study is public"):
        plan(benchkit.analyze(of_surgeons, patients().rename(columns={"hospital": "surgeon"}), jobs=1))
    with pytest.raises(benchkit.InputError, match="part of the public site"):
        widgets.Search(provisional_results.view())
    assert not (tmp_path / "site").exists()


def test_a_reply_on_a_small_count_waits_for_the_analyst(tmp_path):
    sizes, deaths = [400] * 8 + [20], [8, 9, 10, 8, 12, 9, 11, 10, 4]
    frame = pd.DataFrame({"hospital": list("ABCDEFGHI"), "patients": sizes, "died": deaths})
    results = benchkit.analyze(study_of(binary(out_of="patients", adjust=[])), frame, jobs=1).save(tmp_path / "results")
    register = benchkit.Register(tmp_path)
    (finding,) = register.open(results, who="test")["id"]

    def published(words, **options):
        register.update(int(finding), reply=words, who="test")
        register.update(int(finding), accepted=True, who="test")
        plan = benchkit.publish_site(results, tmp_path / "site", announce=None, **options).attrs
        is_there = any(words in text_of(path) for path in files_of(tmp_path / "site"))
        assert words in " ".join(plan["public"]) and plan["held"] == ([] if is_there else ["center:I"])
        return is_there

    assert not published("Four died.")
    assert published("Four died.", allow_replies="I") and published("Four died.")
    assert not published("Three died at night.")
    with pytest.raises(benchkit.InputError, match="no accepted reply"):
        published("Four died.", allow_replies="A")
