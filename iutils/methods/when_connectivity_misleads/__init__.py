"""Notebook 08: every measure of the course on the same small systems, and on one recording."""

from .measures import ENOUGH as ENOUGH
from .measures import directed as directed
from .measures import measure as measure
from .measures import score as score
from .measures import system_findings as system_findings
from .measures import verdicts as verdicts
from .references import compare_references as compare_references
from .references import reference_findings as reference_findings
