"""A sitecustomize.py under which hpcws's own modules see only what macOS or Windows has.

Libraries still see Linux, as they run on it. PRETENDED_SYSTEM holds a value of sys.platform.
"""

import builtins
import os
import pathlib
import re
import sys

LINUX_ONLY = {
    "os": "sched_.* posix_fa.* memfd_create pidfd_open pipe2 eventfd.* fdatasync waitid getres.id "
    ".*xattr O_(PATH|TMPFILE|DIRECT)",
    "signal": "sigtimedwait sigwaitinfo pidfd_send_signal SIGRT.* SIGPWR",
    "select": "epoll",
    "resource": "prlimit",
}
UNIX_ONLY = {
    "os": "gete?[ug]id p(read|write)v? fork register_at_fork killpg [gs]et(sid|pgid) SEEK_(DATA|HOLE) f?statvfs uname "
    "sysconf nice mkfifo getloadavg O_(NONBLOCK|NOFOLLOW|CLOEXEC|DIRECTORY)",
    "sys": "abiflags",
    "signal": "SIG(USR.|KILL|HUP|STOP|CONT|PIPE|ALRM|CHLD|QUIT|XFSZ|_BLOCK|_UNBLOCK) pthread_.* alarm setitimer pause",
    "select": "poll POLL.*",
}
UNIX_MODULES = ("resource", "fcntl", "termios", "pwd", "grp")
SYSTEM = os.environ["PRETENDED_SYSTEM"]


class Lacking:
    def __init__(self, module, names):
        vars(self).update(_module=module, _lacking=re.compile("|".join(names.split())))

    def __getattr__(self, name):
        if self._lacking.fullmatch(name):
            raise AttributeError(f"{SYSTEM} has no {self._module.__name__}.{name}")
        return SYSTEM if (self._module, name) == (sys, "platform") else getattr(self._module, name)

    def __setattr__(self, name, value):
        setattr(self._module, name, value)


def importing(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    is_ours = getattr((globals or {}).get("__spec__"), "name", "").startswith("hpcws")
    if is_ours and SYSTEM == "win32" and name in UNIX_MODULES:
        raise ModuleNotFoundError(f"{SYSTEM} has no {name}")
    module = real(name, globals, locals, fromlist, level)
    # Compiled code imports with its caller's globals, and passes a list.
    if not is_ours or isinstance(fromlist, list) or name not in {*LINUX_ONLY, *UNIX_ONLY}:
        return module
    return Lacking(module, f"{LINUX_ONLY.get(name, '')} {UNIX_ONLY.get(name, '') if SYSTEM == 'win32' else ''}")


def opening(path, *arguments, real=pathlib.Path.open, **options):
    if str(path).startswith(("/proc/", "/sys/")):
        raise FileNotFoundError(2, f"{SYSTEM} has no such file", str(path))
    return real(path, *arguments, **options)


builtins.__import__ = importing
pathlib.Path.open = opening
