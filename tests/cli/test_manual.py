"""The manual's examples, run as they are written."""

import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import edgehar as library
from edgehar.cli import COMMANDS, _joined_axes, build_parser
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.training.data.combining import read_label_map
from tests.inputs.live.playing import lines
from tests.support import ROOT, edgehar, labels_of, longest, run, write_csv
from tests.teaching.test_activities import stirring
from tools.docs import headlines, reference

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELL = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_tutorial_goes_from_record_through_teach_to_run(tmp_path):
    stir, scrub = stirring(0, 200), np.tile(synthetic_wrist(20, 50)[500:], (20, 1))
    commands = "".join(blocks("docs/your-activities.md", "sh")).splitlines()
    for command, movement in zip(commands, (stir, scrub, stir, stirring(1, 200)), strict=True):
        with VirtualPort() as port:
            port.play(lines(movement, "{ms},{:.3f},{:.3f},{:.3f}\n"), 50 * 12)
            result = run("sh", "-c", command.replace("/dev/ttyACM0", port.path), cwd=tmp_path, env=os.environ | SHELL)
    assert labels_of(result.stdout) == ["stir"] * 17
    assert [len(path.read_text().splitlines()) for path in tmp_path.glob("data/*/me_*.csv")] == [2 + 1500] * 2


def test_the_examples_that_need_no_sensor(wharf, tmp_path):
    write_csv(tmp_path / "walk.csv", longest(wharf, "walk"), 32)
    outputs = [run(sys.executable, "-c", code, cwd=tmp_path).stdout for code in blocks("docs/library.md", "python")]
    assert " walk " in outputs[0] and outputs[1] == "still\nstill\n"
    for script in blocks("docs/files.md", "sh") + blocks("docs/microcontrollers.md", "sh"):
        run("sh", "-ec", script, cwd=tmp_path, env=os.environ | SHELL)
    (tmp_path / "a.toml").write_text(*blocks("docs/setup.md", "toml"))
    assert "walk" in labels_of(edgehar("run", "--config", tmp_path / "a.toml").stdout)
    assert all((tmp_path / name).exists() for name in ("walk.png", "exported/mcu/ehar_model.h", "decisions.csv"))


def test_the_readme_leads_from_nothing_to_a_report_a_gesture_and_an_arduino_library(tmp_path):
    (script,) = (block for block in blocks("README.md", "sh") if "--save" in block)
    printed = run("sh", "-ec", script, cwd=tmp_path, env=os.environ | SHELL).stdout
    assert re.findall(r"gesture: (\w+)", printed) == ["circle", "chop", "circle"] and "sleep" in printed
    assert (tmp_path / "day.html").exists() and (tmp_path / "exported/edgehar_model.zip").exists()


def test_the_commands_that_take_a_sensor_or_a_history(tmp_path):
    pages = ("README.md", "docs/first-labels.md", "docs/days.md", "docs/measures.md")
    commands = [line[2:].split("#")[0] for page in pages for line in "".join(blocks(page, "console")).splitlines()]
    chosen = [each for each in commands if not re.search(r"ble:|phone|\.cwa|report.json|export", each)]
    for command in sorted(set(chosen), key=lambda each: " report " in each):
        with VirtualPort() as port:
            port.play(lines(synthetic_wrist(200, 50), "{ms},{:.3f},{:.3f},{:.3f}\n"), 50 * 12)
            words = command.replace("watch", "watch /dev/ttyACM0").replace("/dev/ttyACM0", port.path).split()[1:]
            words = [word.replace("--dashboard", "--dashboard=0") for word in words]
            printed = edgehar(*words, *["--duration", 8] * (words[0] != "report"), cwd=tmp_path).stdout
        assert '"steps"' in printed, command


def parses(line):
    words = shlex.split(re.sub(r"> \S+", "", line.partition("edgehar ")[2].partition(')"')[0]), comments=True)
    arguments, others = build_parser(words[0]).parse_known_args(_joined_axes(words))
    return not others or "takes_others" in arguments


def test_every_command_in_the_manual_parses_and_every_link_leads_somewhere():
    for page in PAGES:
        commands = re.findall(r"(?m)^(?:\$ |sudo \S*)?edgehar .*", "".join(blocks(page, "(?:sh|console)")))
        assert all(map(parses, commands)), page
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_every_file_that_the_manual_names_exists():
    for page in PAGES:
        for name in re.findall(r"`((?:[\w.]+/)+\w+\.(?:py|c|h))`", page.read_text(encoding="utf-8")):
            assert (ROOT / name).exists() or (ROOT / "edgehar" / name).exists(), (page, name)


def test_the_references_are_what_the_code_says():
    stale = [name for name, text in reference.pages().items() if (reference.FOLDER / name).read_text("utf-8") != text]
    assert not stale, "run: python -m tools.docs.reference"


def test_the_readmes_figures_are_the_studies():
    written = (ROOT / "README.md").read_text("utf-8").partition("<!-- figures -->\n")[2].partition("\n<!-- /figures")[0]
    assert written == headlines.headlines(), "run: python -m tools.docs.headlines"


def test_the_label_map_in_the_manual_is_read(tmp_path):
    (path := tmp_path / "map.toml").write_text(*blocks("docs/training.md", "toml"))
    found = read_label_map(str(path))
    assert found.sets["my_days"].reading == {"units": "mg"} and found.class_bias == {"exercise": -1}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        build_parser(command).parse_args([command, "--help"])
    example = capsys.readouterr().out.partition("example:\n")[2]
    assert f"edgehar {command}" in example and parses(example)


def test_the_public_surface_is_what_the_manual_documents(model):
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    names = [*library.__all__, *dir(model), *dir(model.new_stream(50)), *dir(library.Source), *dir(library.Report)]
    assert [name for name in names if name[0] != "_" and not re.search(rf"[`.]{name}\b", page)] == []
