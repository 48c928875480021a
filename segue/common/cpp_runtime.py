"""Windows' Visual C++ runtime, which Python does not bring along, and several of Segue's libraries need."""

import ctypes
import functools
import sys

from segue.common.errors import SegueError

_LIBRARY = "msvcp140.dll"
_OLDEST = (14, 40)  # what Visual Studio 17.10 and later compile crashes in an older one's locks
_REMEDY = (
    "Install the latest Microsoft Visual C++ Redistributable (x64) from https://aka.ms/vs/17/release/vc_redist.x64.exe,"
    " or use Segue's own installer, which includes it."
)


@functools.cache
def require_cpp_runtime() -> None:
    """Call it before such a library is imported: without the runtime each fails in its own way, or crashes.

    It also loads the system's copy, so that an old one that came with Qt cannot take its place.
    """
    if sys.platform != "win32":
        return
    try:
        version = _version_of(ctypes.CDLL(_LIBRARY, winmode=0))
    except OSError:
        raise SegueError(f"Segue needs the Visual C++ runtime, and {_LIBRARY} is missing. {_REMEDY}") from None
    if version and version < _OLDEST:
        found = f"{_LIBRARY} is version {version[0]}.{version[1]}"
        raise SegueError(f"The Visual C++ runtime on this computer is too old for Segue: {found}. {_REMEDY}")


def _version_of(library: ctypes.CDLL) -> tuple[int, int] | None:
    """None if it does not say."""
    path = ctypes.create_unicode_buffer(32768)
    ctypes.CDLL("kernel32").GetModuleFileNameW(ctypes.c_void_p(library._handle), path, len(path))
    versions = ctypes.CDLL("version")
    block = ctypes.create_string_buffer(versions.GetFileVersionInfoSizeW(path, None))
    facts = ctypes.POINTER(ctypes.c_uint32)()
    if not versions.GetFileVersionInfoW(path, 0, len(block), block):
        return None
    if not versions.VerQueryValueW(block, "\\", ctypes.byref(facts), ctypes.byref(ctypes.c_uint())):
        return None
    return divmod(facts[2], 1 << 16)  # dwFileVersionMS
