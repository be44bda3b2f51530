"""The page that is Algorithm 1, and the glossary, lead to code that exists."""

import pkgutil
import re

import pytest
from paths import ROOT

from mod_fusion import vehicle

NAME = r"`((?:vehicle|gp|city|protocol)\.[\w.]+)`"
PAGES = vehicle.__doc__ + (ROOT / "docs/method.md").read_text().split("## Glossary")[1]


def test_every_step_names_its_code():
    _, *steps = re.split(r"^ {8}(\w+)  ", vehicle.__doc__, flags=re.MULTILINE)
    assert steps[::2] == ["observe", "summarise", "broadcast", "fuse", "assign", "plan", "move"]
    assert all(re.search(NAME, text) for text in steps[1::2])


@pytest.mark.parametrize("name", sorted(set(re.findall(NAME, PAGES))))
def test_the_name_exists(name):
    assert pkgutil.resolve_name(f"mod_fusion.{name}")
