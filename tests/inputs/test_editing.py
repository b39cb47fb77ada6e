"""Changed settings go into a study's text, and its comments keep their places."""

import datetime
import tomllib

import pytest

from benchkit.procare.pack import demo_study_text
from benchkit.study.editing import with_settings

TEXT = """# Agreed by the board.
format = 3

# The export.
[data]
path = "patients.csv"  # as it comes
center = "hospital"
# region = "region"

# ---- Outcomes ----

# The main one.
[[indicator]]
id = "died"
kind = "binary"
outcome = "died"
adjust = [
  "age",  # in years
  "sex",
]

# A second thought.
[[indicator]]
id = "leak"
kind = "binary"
outcome = "leak"

# The end.
"""


def edited(text, change):
    change(settings := tomllib.loads(text))
    result = with_settings(text, settings)
    assert tomllib.loads(result) == settings
    return result


def test_a_new_key_goes_with_its_table_and_not_under_the_next_ones_comment():
    monitor = {"date": "day", "start": datetime.date(2021, 1, 1)}
    result = edited(TEXT, lambda study: study["indicator"][0].update(target=0.1, monitor=monitor))
    added = 'target = 0.1\nmonitor = { date = "day", start = 2021-01-01 }\n'
    assert result.replace(" }", "}") == TEXT.replace('  "sex",\n]\n', f'  "sex",\n]\n{added}').replace(" }", "}")


def test_an_indicator_takes_its_own_comment_along_and_no_other():
    result = edited(TEXT, lambda study: study["indicator"].pop(0))
    assert result == TEXT[: TEXT.index("# The main one.")] + TEXT[TEXT.index("# A second thought.") :]


@pytest.mark.parametrize(
    "change",
    [
        lambda study: study["indicator"].append({"id": "new", "kind": "binary", "subgroups": {"old men": "age > 80"}}),
        lambda study: study["indicator"][0].setdefault("adjust", []).append("stage"),
        lambda study: study["data"].update(path="q2.csv", renamed={"St Anne": "Anne"}),
        lambda study: study["data"].update(match={"cea": "Marker", "sex": {"codes": {"1": "male"}}}),
        lambda study: study["data"].setdefault("columns", {}).update(age={"missing_values": ["999"]}),
        lambda study: study.setdefault("report", {}).update(language="fr"),
        lambda study: study.update(title="Ours", publish={"formats": ["pdf"]}),
    ],
)
@pytest.mark.parametrize("text", [TEXT, demo_study_text()], ids=["small", "pack"])
def test_every_comment_keeps_the_line_that_it_is_about(text, change):
    def comments(lines):
        return [
            (
                line.partition("#")[2],
                following.partition("=")[0] if line.startswith("#") and following[:1] == "[" else "",
            )
            for line, following in zip(lines, [*lines[1:], ""], strict=True)
            if "#" in line
        ]

    assert comments(edited(text, change).splitlines()) == comments(text.splitlines())
