"""Model epidemics and choose measures against them."""

from epiloom._version import __version__
from epiloom.errors import StudyError

__all__ = ["StudyError", "__version__"]
