"""Reads and writes YAML without YAML 1.1's octal numbers, base-60 times and implicit dates."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted, read_text

MAX_YAML_BYTES = 2**20
MAX_VALUES = 100_000
"""The most values in one file, counted with aliases expanded."""
MAX_DEPTH = 32

_TAG = "tag:yaml.org,2002:"
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]*$")
_FLOAT = re.compile(
    r"[-+]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
    r"|[-+]?\.(inf|Inf|INF)$|\.(nan|NaN|NAN)$"
)


class _Loader(yaml.SafeLoader):
    """A loader whose numbers are decimal (010 is ten, 8:30 is text), and whose dates stay text."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and implicit[0]:
            if _INTEGER.match(value):
                return _TAG + "int"
            if _FLOAT.match(value):
                return _TAG + "float"
        tag = super().resolve(kind, value, implicit)
        surprises = (_TAG + "int", _TAG + "float", _TAG + "timestamp", _TAG + "value")
        return _TAG + "str" if tag in surprises else tag


_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value.replace("_", "")))


class _Dumper(yaml.SafeDumper):
    """A dumper that quotes any text which `_Loader` would take for a number."""


_Dumper.add_implicit_resolver(_TAG + "float", _FLOAT, list("-+.0123456789"))


def yaml_text(content: dict[str, Any]) -> str:
    """YAML in the order given, which `read_yaml` reads back exactly."""
    return yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def unquoted(value: Any) -> Any:
    """The number or boolean that a string spells, or else the value unchanged."""
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\u2212", "-")
    with suppress(ValueError):
        if _INTEGER.match(text):
            return int(text.replace("_", ""))
        if _FLOAT.match(text):
            return float(text.replace("_", "").lower().replace(".inf", "inf"))
    return {"true": True, "false": False}.get(text.lower(), value)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping that a YAML file holds. An empty file holds an empty one."""
    text = read_text(path, MAX_YAML_BYTES).replace("\xa0", " ")
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    # YAML forbids tabs. One stands for a level of the file's own indentation.
    level = min(map(len, re.findall(r"(?m)^ +(?=[^\s#])", text)), default=2)
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(min(level, 8)), text)
    text = text.replace("\t", " ")
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return {}
        _check_tree(path, root)
        content = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        line = mark.line + 1 if mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {cause}") from error
    except RecursionError as error:
        raise InputError(f"{path}: nested more than {MAX_DEPTH} deep") from error
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, IndexError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of 'key: value', not {quoted(content)}")
    return content


def _check_tree(path: Path, root: yaml.Node) -> None:
    """Refuse repeated keys, and aliases that would expand without bound."""
    pending = [(root, 0)]
    values = 0
    while pending:
        node, depth = pending.pop()
        children: list[yaml.Node] = []
        if isinstance(node, yaml.SequenceNode):
            children = node.value
        elif isinstance(node, yaml.MappingNode):
            _check_keys(path, [key for key, _ in node.value])
            children = [value for _, value in node.value]
        values += len(children)
        if values > MAX_VALUES:
            raise InputError(f"{path}: expands to more than {MAX_VALUES:,} values")
        if depth > MAX_DEPTH:
            raise InputError(f"{path}: nested more than {MAX_DEPTH} deep")
        pending.extend((child, depth + 1) for child in children)


def _check_keys(path: Path, keys: list[yaml.Node]) -> None:
    first_lines: dict[str, int] = {}
    for key in keys:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{path}, line {line}: a key must be a plain name")
        if key.value in first_lines:
            raise InputError(
                f"{path}, line {line}: {quoted(key.value)} is given twice "
                f"(first on line {first_lines[key.value]})"
            )
        first_lines[key.value] = line
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"
