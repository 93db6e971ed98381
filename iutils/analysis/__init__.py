"""What every method shares: its settings, its subjects, its findings and its result."""

from .cohort import Cohort as Cohort
from .cohort import Subject as Subject
from .cohort import open_cohort as open_cohort
from .findings import Finding
from .findings import group_finding as group_finding
from .findings import judge as judge
from .findings import untestable as untestable
from .result import Result
from .settings import Settings as Settings
from .settings import settings_for as settings_for

# The other names serve `iutils.methods`, and may change.
__all__ = ["Finding", "Result"]
