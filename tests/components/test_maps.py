import io
import json

import numpy as np
import pytest
import vl_convert
from PIL import Image
from support import binary, patients, study_of

import benchkit
from benchkit import widgets
from benchkit.charts import theme
from benchkit.charts.svg import to_svg
from benchkit.pages import maps


def square(x, y, side=1.0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def rings():
    """R0 lies in the west, with a hole; R1 in the east; R2 in the north-east."""
    return {"R0": [square(4, 50), square(4.1, 50.1, 0.2)], "r1 region": [square(5, 50)], "R2": [square(5, 51)]}


def study(folder, shapes=None, change=lambda ring: ring, name="name"):
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": key},
            "geometry": {"type": "Polygon", "coordinates": list(map(change, own))},
        }
        for key, own in (shapes or rings()).items()
    ]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8-sig")
    report = {"map": {"path": str(folder / "map.geojson"), "name": name}}
    return study_of(binary(methods=["crude", "oe"]), data={"region": "region"}, report=report)


def sample():
    frame = patients(sd=0)
    return frame.assign(died=frame["died"].mask((frame["region"] == "R2") & (frame.index % 3 == 0), 1))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    return benchkit.load_results(benchkit.analyze(study(folder), sample(), jobs=1).save(folder / "results"))


def colours(png, *places):
    picture = Image.open(io.BytesIO(png)).convert("RGBA")
    found = (picture.getpixel((int(x * picture.width), int(y * picture.height))) for x, y in places)
    return ["#{:02x}{:02x}{:02x}".format(*one) if one[3] else None for one in found]


@pytest.mark.parametrize(
    "change",
    [
        lambda ring: ring,
        lambda ring: ring[::-1],
        lambda ring: [[x * 70_000 + 1e5, y * 111_000, 12.0] for x, y in ring],
        lambda ring: [[(x + 175.2 + 180) % 360 - 180, y] for x, y in ring],
    ],
    ids=["as it is", "wound the other way", "projected", "across the date line"],
)
def test_shapes_lie_where_they_should_in_files_and_in_altair(tmp_path, change):
    view = benchkit.analyze(study(tmp_path, change=change), sample(), jobs=1).view()
    drawn = maps.map_of(view, view.indicator("died"))
    verdicts = {row.unit: theme.AREAS[row.verdict] for row in view.rows("results", level="region")}
    places = {(0.85, 0.1): verdicts["R2"], (0.4, 0.6): verdicts["R0"], (0.2, 0.2): None, (0.125, 0.885): None}
    svg = to_svg(drawn).replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"')
    assert verdicts["R2"] == theme.AREAS["alarm"]
    for png in (vl_convert.svg_to_png(svg), vl_convert.vegalite_to_png(drawn.live_spec())):
        assert colours(png, *places) == list(places.values())


def test_a_confidential_map_colours_and_names_only_the_reader(results):
    view = results.view("R0", "region")
    assert {one["unit"] for one in view.about["map"]["shapes"]} == {"R0", ""}
    page = widgets.Map(view).html()
    assert "R0" in page and "R1" not in page and "R2" not in page and theme.AREAS["alarm"] not in page
    assert "map" not in results.view("H00").about and not widgets.Map(results, unit="H00").html()


def test_a_click_selects_and_a_measure_can_be_chosen(results):
    component = widgets.Map(results, "died", measure="result")
    clickable = [row for rows in component.chart.datasets.values() for row in rows if "outline" in row]
    assert {(row["level"], row["unit"]) for row in clickable} == {("region", f"R{i}") for i in range(3)}
    component.selected = "R1"
    assert "selected: R1" in component.html() and theme.RAMP[-1] in component.html()
    assert "<svg" in vl_convert.vegalite_to_svg(component.chart.to_dict())
    with pytest.raises(benchkit.InputError, match="shows verdict, result"):
        component.measure = "direct"


def test_what_does_not_match_is_listed_and_what_cannot_be_drawn_is_refused(tmp_path):
    def said(*arguments, **options):
        return " ".join(map(str, benchkit.check(study(tmp_path, *arguments, **options), sample())))

    shapes = rings()
    shapes["Atlantis"] = shapes.pop("R2")
    assert "warning: [report] map: The map has no shape for R2. These shapes match no unit: Atlantis." in said(shapes)
    assert "no property 'title'. They have NAME" in said(name="title")
    assert "No shape of 'map.geojson' is one of" in said({"Atlantis": shapes["Atlantis"]})
    assert "latitude before longitude" in said(change=lambda ring: [[y, x + 100] for x, y in ring])
    assert "is not a GeoJSON collection" in said(change=lambda ring: "ring")


def test_detailed_shapes_stay_small(tmp_path):
    angles, noise = np.linspace(0, 2 * np.pi, 30_000), np.random.default_rng(1).normal(1, 1e-4, 30_000)
    coast = np.c_[np.cos(angles), np.sin(angles)] * (noise + np.sin(40 * angles) / 20)[:, None]
    shapes = {f"R{i}": [(coast + np.array([3 * i, 40])).tolist()] for i in range(3)}
    assert len(json.dumps(benchkit.analyze(study(tmp_path, shapes), sample(), jobs=1).manifest["map"])) < 12_000
