"""Scripts and settings that use a released name keep working, whatever the code calls the thing today."""

import importlib
import pkgutil
import tomllib
from pathlib import Path

import pytest

from console.app import all_bindings
from console.cli import cli

RELEASED = tomllib.loads((Path(__file__).parent / "stored" / "names.toml").read_text())
NEED_AN_EXTRA = ("lstm", "autoencoder")


def classes_with_json_fields():
    for package in map(importlib.import_module, ("analytics", "console", "storage")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith((*NEED_AN_EXTRA, "__main__")):
                members = vars(importlib.import_module(module.name)).values()
                yield from (member for member in members if isinstance(member, type) and hasattr(member, "JSON_FIELDS"))


def test_every_command_takes_its_options():
    for words, options in RELEASED["commands"].items():
        command = cli
        for word in words.split()[1:]:
            command = command.get_command(None, word)
        assert set(options.split()) <= {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}, words


def test_every_key_keeps_its_name():
    names = {f"{screen}.{name}" for screen, names in RELEASED["keys"].items() for name in names.split()}
    assert names - set(all_bindings()) == set()


def test_every_json_field_keeps_its_name_and_has_an_attribute():
    offered = []
    for kind in set(classes_with_json_fields()):
        attributes = dict(entry if isinstance(entry, tuple) else (entry, entry) for entry in kind.JSON_FIELDS)
        assert set(attributes.values()) <= {*kind.__dataclass_fields__, *dir(kind)}, kind
        offered.append(set(attributes))
    lost = [
        fields for fields in RELEASED["json"]["objects"] if not any(set(fields.split()) <= kept for kept in offered)
    ]
    assert lost == []


@pytest.mark.parametrize(
    "name",
    ["analytics.panel:Panel", "storage.workspace:Workspace", "sample_data.simulator:simulate", "console.cli:main"],
)
def test_the_python_names_can_be_imported(name):
    assert callable(pkgutil.resolve_name(name))
