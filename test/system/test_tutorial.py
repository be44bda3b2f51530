"""The tutorial's commands run as they are printed, cut short."""

import re
import shlex

import pytest
from paths import ROOT

from mod_fusion.cli.main import main

TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"^mod-fusion (.*)", TUTORIAL.replace("\\\n", ""), re.MULTILINE)
SHORTER = {"sim": "--steps 30", "experiment": "--steps 30 --seeds 1 --jobs 1"}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[-1])
def test_a_command_writes_the_page_that_the_tutorial_opens(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = shlex.split(command)
    assert main([*words, *SHORTER[words[0]].split()]) == 0
    page = words[words.index("--out") + 1] + "/report.html"
    assert page in TUTORIAL
    assert (tmp_path / page).is_file()
