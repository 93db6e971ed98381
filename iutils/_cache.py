"""Where downloads, and other things that can be made again, are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The user's cache, or the folder that ``IEEG_CACHE`` names."""
    usual = platformdirs.user_cache_dir("ieeg-notebooks")
    return Path(os.environ.get("IEEG_CACHE") or usual).expanduser()
