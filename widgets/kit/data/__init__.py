"""The data panel, through which users bring their own files to an explorer."""

from ._needs import DataNeeds, Role, UserData, sample_files

__all__ = ["DataNeeds", "Role", "UserData", "sample_files"]
