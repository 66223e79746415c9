"""A rulebook as TOML, to read and to carry to another workspace."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from storage.errors import StorageError
from storage.results.rules.rulebook import Definition
from storage.workspace.disk import read_text_file

HEADING = (
    'A cellwatch rulebook. In `when`, a group is up, down, usual or any. The rest are usual, unless others = "any".'
)


def rulebook_text(rules: Sequence[tuple[str, Definition]]) -> str:
    """The text of a rulebook file, from each rule's sentence and definition."""
    import tomlkit

    parts = [f"# {HEADING}\n"]
    for sentence, definition in rules:
        when = tomlkit.inline_table()
        when.update(definition["when"])
        comment = "".join(char if char.isprintable() else " " for char in sentence)
        parts.append(f"# {comment}\n[[rule]]\n{tomlkit.dumps({**definition, 'when': when})}")
    return "\n".join(parts)


def read_rulebook(path: Path) -> list[dict[str, Any]]:
    """The definitions in a rulebook file, not yet validated."""
    try:
        rules = tomllib.loads(read_text_file(path)).get("rule")
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from error
    except tomllib.TOMLDecodeError as error:
        raise StorageError(f"{path} has a mistake: {error}.") from error
    if not isinstance(rules, list) or not all(isinstance(rule, dict) for rule in rules):
        raise StorageError(f"{path} holds no [[rule]]. 'cellwatch rules export' writes a rulebook.")
    return rules
