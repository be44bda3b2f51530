"""Every flag, setting, parameter, topic and message field of each release is still there."""

import argparse
import importlib.util
import json
from dataclasses import asdict, fields

import pytest
from paths import FIXTURES, ROOT

import mod_fusion
from mod_fusion.cli.main import _parser
from mod_fusion.experiments.study import bundled_studies
from mod_fusion.settings import nodes
from mod_fusion.settings.vehicle import resolve
from mod_fusion.vehicle.operations.planning.registry import find_planner


@pytest.fixture(params=["release_0_1", "release_0_2"])
def released(request):
    return json.loads((FIXTURES / request.param / "surface.json").read_text())


def arguments_of(command):
    parser = _parser()
    for word in command.split():
        (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = commands.choices[word]
    return {name: a for a in parser._actions for name in a.option_strings or [a.dest]}


@pytest.mark.parametrize("command", ["sim", "experiment", "predict", "city build", "city info"])
def test_flags_keep_their_defaults_and_none_has_become_required(released, command):
    arguments, flags = arguments_of(command), released["commands"][command]
    for name, was in flags.items():
        now = arguments[name]
        default = None if now.default in (None, argparse.SUPPRESS) else str(now.default)
        assert default == was["default"], name
        assert now.nargs == was["nargs"] or (was["nargs"], now.nargs) == (0, "?"), name
        assert set(was["choices"]) <= set(now.choices or was["choices"]), name
    required = {name for name, argument in arguments.items() if argument.required}
    assert required <= {name for name, was in flags.items() if was["required"]}


def test_settings_take_every_value_that_they_took(released):
    rules = {item.name: item.metadata for item in fields(nodes.NodeSettings)}
    for name, was in released["settings"].items():
        assert set(was["choices"]) <= set(rules[name]["choices"] or was["choices"]), name
        if was["within"]:
            low, high = rules[name]["within"]
            assert low <= was["within"][0] <= was["within"][1] <= high, name


def test_settings_keep_their_defaults(released):
    defaults = {name: was["default"] for name, was in released["settings"].items()}
    for preset, changes in {None: {}, **released["presets"]}.items():
        # Outside lockstep, adaptive's patience is now ten minutes: see docs/deployment.md.
        given = {"preset": preset} if preset else {}
        now = asdict(resolve(nodes.NodeSettings, ("", given | {"lockstep": True})))
        now["lockstep"] = nodes.NodeSettings.lockstep
        assert {name: now[name] for name in defaults} == defaults | changes


def test_nodes_keep_their_parameters(released):
    for node, names in released["parameters"].items():
        assert set(names) <= set(getattr(nodes, f"{node.upper()}_PARAMETERS")), node


def test_topics_keep_their_types(released):
    pytest.importorskip("rclpy")
    from mod_fusion.nodes.ros.topics import TOPICS

    topics = {
        (topic.name, f"{topic.ros_type.__module__.partition('.')[0]}/{topic.ros_type.__name__}")
        for topic in TOPICS.values()
    }
    assert set(released["topics"].items()) <= topics


def test_messages_keep_exactly_their_fields(released):
    for name, was in released["messages"].items():
        text = (ROOT / f"msg/{name}.msg").read_text()
        lines = (line.partition("#")[0] for line in text.split("\n"))
        assert [" ".join(line.split()) for line in lines if line.strip()] == was, name


def test_executables_planners_studies_and_files_keep_their_names(released):
    names = released["names"]
    for executable in names["executables"]:
        source = importlib.util.find_spec(f"mod_fusion.nodes.{executable}").loader.get_source(None)
        assert '__name__ == "__main__"' in source
    assert all(find_planner(name) for name in names["planners"])
    assert all(getattr(mod_fusion, name) for name in names.get("python", ()))
    assert set(names["studies"]) <= set(bundled_studies())
    assert [name for name in names["files"] if not (ROOT / name).is_file()] == []
