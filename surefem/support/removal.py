"""Clean-up that never raises. Windows will not remove a file that is open or read-only."""

import os
import stat
from contextlib import suppress
from pathlib import Path


def remove(path: Path) -> bool:
    """Removes as much of a file or folder as it can, and tells whether all is gone."""
    try:
        status = path.lstat()
    except OSError:
        return not os.path.lexists(path)
    is_link = stat.S_ISLNK(status.st_mode) or _is_junction(status)
    is_folder = stat.S_ISDIR(status.st_mode) and not is_link
    if is_folder:
        with suppress(OSError):
            path.chmod(stat.S_IRWXU)
        with suppress(OSError):
            for child in list(path.iterdir()):
                remove(child)
            path.rmdir()
        return not os.path.lexists(path)
    try:
        path.unlink()
    except OSError:
        if not is_link and status.st_nlink == 1:  # a link shares its mode with the user's file
            with suppress(OSError):
                path.chmod(stat.S_IREAD | stat.S_IWRITE)
                path.unlink()
    return not os.path.lexists(path)


def _is_junction(status: os.stat_result) -> bool:
    """Windows' link to a folder, whose content is not ours to remove."""
    return getattr(status, "st_reparse_tag", 0) == 0xA0000003
