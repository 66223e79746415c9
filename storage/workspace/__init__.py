"""The workspace: its folder, database, lock, settings and migrations."""

from storage.workspace.folder import Workspace, default_folder

__all__ = ["Workspace", "default_folder"]
