from ._needs import DataNeeds as DataNeeds
from ._needs import Role as Role
from ._needs import UserData as UserData
from ._needs import sample_files as sample_files
from ._panel import DataPanel as DataPanel
