"""Random sequences of every command that writes, among files that a user adds and edits."""

import random
from contextlib import suppress
from pathlib import Path

import pytest
from support import binary, command, contents, patients, write_study

import benchkit
from benchkit import InputError
from benchkit.procare.pack import write_demo
from benchkit.storage import earlier

FRAME = patients(360, 3, sd=0).assign(surgeon=lambda rows: rows["hospital"] + rows["sex"])
FRAME.loc[[0, 1, 2], "age"] = None
JOBS = ("--jobs", 1)
QUICK = [
    ("run", "study.toml", "--out", "out", "--format", "xlsx", *JOBS),
    ("run", "study.toml", "--out", "out", "--format", "xlsx", "--only", "H00", *JOBS),
    ("analyze", "study.toml", "--out", "out/results", *JOBS),
    ("report", "out", "--out", "out/reports", "--by", "surgeon", "--only", "H00F", "--format", "xlsx", *JOBS),
    ("cases", "study.toml", "out", "--out", "out/cases", "--format", "csv"),
    ("cases", "study.toml", "out", "--out", "out/cases", "--by", "surgeon"),
    ("queries", "study.toml", "--out", "out/queries"),
    ("mail", "out", "--contacts", "contacts.csv", "--attach", "out/reports", "--out", "out/mail"),
    ("register", "open", "out"),
    ("compare", "out", "out", "--out", "changes.csv"),
    ("indices", "stages.csv", "--reference", "A", "--out", "indices.csv"),
    ("access", "add", "out", "--every-center", "--out", "secrets.csv"),
    ("init", "patients.csv", "--out", "drafted.toml"),
    ("template", "center"),
]
SLOW = [
    ("letters", "out", "--out", "out/reports", "--format", "html", *JOBS),
    ("publish", "out", "--out", "out/site", "--yes", *JOBS),
    ("simulate", "study.toml", "--indicator", "died", "--out", "out/simulation", "--replicates", 5, *JOBS),
]
SENT_FROM = ("reports", "cases", "mail")


class User:
    def __init__(self, seed):
        self.random, self.own, self.made_from = random.Random(seed), set(), {}
        Path("contacts.csv").write_text("hospital,email\nH00,a@a.example\nH01,b@b.example\n")
        stages = (f"{group},{stage},{250 if stage == 6 else 50},60\n" for group in "AB" for stage in range(1, 7))
        Path("stages.csv").write_text("group,stage,n,survival\n" + "".join(stages))
        self.own |= set(contents(Path()).values())
        self.export()

    def export(self):
        """A corrected one, in which another hospital is bad, and one may have left."""
        bad, gone = self.random.choice(["H00", "H01"]), self.random.choice(["H02", "", ""])
        frame = FRAME.assign(died=FRAME["died"] | (FRAME["hospital"] == bad) & (FRAME.index % 3 > 0))
        frame = frame[frame["hospital"] != gone].drop(self.random.randrange(10, 360), errors="ignore")
        levels = {"surgeon": {"column": "surgeon", "inside": "center"}}
        write_study(Path(), frame, binary(methods=["oe"], adjust=["age"]), data={"levels": levels})

    def next_quarter(self):
        Path("next.csv").write_bytes(Path("patients.csv").read_bytes())
        self.run("next", "study.toml", "next.csv", "--previous", "out")

    def demo(self):
        """Only its inputs, since its analysis is long, and is written like any other."""
        with suppress(InputError):
            write_demo(Path("demo"))

    def edit(self):
        """Change a file that benchkit wrote, or put one beside it, or where it may write one later."""
        read_back = ("results", "study.toml", "patients.csv", "next.csv", "access.json", "outlier-register.json")
        written = [
            path for path, one in sorted(contents(Path()).items()) if one not in self.own and path.name[0] != "."
        ]
        path = self.random.choice([path for path in written if not set(path.parts) & set(read_back)] or [Path("a")])
        path = self.random.choice(
            [path, path, path.with_stem("reply"), path.with_suffix(".html"), path.with_suffix(".xlsx")]
        )
        if not path.exists() or path.read_bytes() not in self.own:
            path.write_text(f"The user's {len(self.own)}")
            self.own.add(path.read_bytes())

    def run(self, *arguments):
        """A refusal is as good as a success."""
        inputs, before = [Path(name).read_bytes() for name in ("patients.csv", "contacts.csv")], self.sendable()
        with suppress(InputError):
            command(*arguments)
        assert inputs == [Path(name).read_bytes() for name in ("patients.csv", "contacts.csv")]
        assert self.own <= set(contents(Path()).values()), arguments
        results = Path("out/results/manifest.json").read_bytes()
        self.made_from |= dict.fromkeys(self.sendable() - before, results)
        assert not [file[0] for file in self.sendable() if self.made_from[file] != results], arguments

    def sendable(self):
        """Each file of benchkit's in the folders that people send from, with the time at which it was written."""
        paths = (path for name in SENT_FROM for path, one in contents(Path("out", name)).items() if one not in self.own)
        return {(path, path.stat().st_mtime_ns) for path in paths if path.name[0] != "."}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_no_byte_of_a_users_is_lost_and_no_stale_report_keeps_a_current_name(tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(earlier, "MOST_COPIES", 1)
    user = User(seed)
    user.run(*QUICK[0])
    steps = [
        *QUICK * 2,
        *QUICK[:8],
        *SLOW,
        *[user.edit] * 25,
        *[user.export] * 4,
        user.next_quarter,
        user.demo,
        user.demo,
    ]
    user.random.shuffle(steps)
    for step in [*steps, user.export, QUICK[0]]:
        step() if callable(step) else user.run(*step)
    assert list(Path("out/earlier/yours").rglob("*")) and benchkit.load_results("out").unit_names()
