"""`hpcws doctor`, which checks the MPI set-up, the kernels and a folder, alone or under a launcher."""

import os
import shlex
import shutil
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hpcws.cli.computing import add_writing
from hpcws.core.cache import cache_root
from hpcws.core.errors import InputError
from hpcws.core.kernels.families import load_if_compiled
from hpcws.core.processes import require_unix
from hpcws.core.threads import THREAD_VARIABLES
from hpcws.core.version import __version__
from hpcws.runner.mpi import library as mpi
from hpcws.runner.mpi.world import MpiWorld
from hpcws.runner.ranks.link import NodeCheck
from hpcws.runner.ranks.membership import taking_part
from hpcws.runner.slurm.allocation import site_plugin
from hpcws.runner.stop import Stop
from hpcws.runner.supervision.launcher import LocalLauncher, launcher_command, usable_cores
from hpcws.runner.supervision.trial import TrialFailed, try_ranks
from hpcws.runner.writing.filesystem import choose_writing, file_system

_SILENCE = 30  # seconds after which a rank that gives no sign of life is lost


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="also try this folder; under a launcher, from every node"
    )
    add_writing(parser)
    parser.add_argument("--compile", action="store_true", help="compile all kernels now, not on first use")
    parser.add_argument("--srun-plugin", action="store_true", help="print only the value for srun's --mpi")


def run(arguments: Namespace) -> int:
    if arguments.srun_plugin:
        print(_srun_plugin())
        return 0
    is_under_launcher = mpi.launched_size()[1] != 1
    if is_under_launcher:
        return 0 if _check_world(arguments.output, arguments.writing) else 1
    _say("hpcws", f"{__version__}, Python {sys.version.split()[0]} at {sys.executable}")
    _say("Cores", str(usable_cores()))
    _say("Threads", ", ".join(f"{variable}={os.environ[variable]}" for variable in THREAD_VARIABLES))
    _check_kernels(arguments.compile)
    require_unix("running a study")
    if arguments.output:
        _check_folder(arguments.output, arguments.writing)
    return 0 if _check_mpi() else 1


def _srun_plugin() -> str:
    """The value for srun's --mpi: the site's default, unless that is the plugin of another MPI library."""
    own = mpi.srun_plugin(mpi.library_name())
    default = site_plugin()
    is_for_another_library = default.startswith("pmi") and not default.startswith(own)
    return default if default and not is_for_another_library else own


def _check_folder(folder: Path, writing: str) -> None:
    from hpcws.runner.ranks.inspection import trial_file

    with trial_file(folder.absolute()):
        _say("Folder", f"{folder} can be written; it is on {file_system(folder)}")
    _say("Writing", f"from one host: {choose_writing(folder, ['one', 'one'], writing)}")
    _say("Writing", f"from several: {choose_writing(folder, ['one', 'another'], writing)}")
    _say("Note", f"to see whether all nodes share it: srun -N 2 hpcws doctor -o {shlex.quote(str(folder))}")


def _check_world(folder: Path | None, writing: str) -> bool:
    """Whether the launcher's ranks form one world, and all their hosts see the folder. Only rank 0 prints."""
    world = MpiWorld(_SILENCE)
    stop = Stop()
    stop.listen()
    with taking_part(world, stop) as part:
        if not part.is_rank_0:
            return True
        _say("World", f"ok: {world.size} ranks of {world.library} on {', '.join(sorted(set(world.hosts)))}")
        if not folder:
            return True
        from hpcws.runner.ranks.inspection import views_of

        views = views_of(folder, world)
        cut_off = ", ".join(view.host for view in views if not view.sees_file)
        if cut_off:
            problem = f"{folder} is not shared: {cut_off} cannot see what {world.hosts[0]} writes. Choose another."
            _say("Problem", problem)
            return False
        kinds = ", ".join(sorted({view.file_system for view in views}))
        _say("Folder", f"ok: all {len(views)} hosts see {folder}, on {kinds}")
        _say("Writing", str(choose_writing(folder, world.hosts, writing)))
        return True


def _say(topic: str, finding: str) -> None:
    print(f"{topic + ':':<14}{finding}", flush=True)


def _check_kernels(compile_now: bool) -> None:
    from hpcws.core.kernels.choice import kernels_in_words, uses_native
    from hpcws.methods.catalogue import METHODS, family_of, load_methods
    from hpcws.metrics import errors

    if compile_now:
        load_methods(METHODS, errors.FAMILY)
    _say("Kernels", kernels_in_words())
    if not uses_native():
        return
    uncompiled = [name for name in METHODS if not load_if_compiled(family_of(name))]
    state = f"not yet compiled for {', '.join(uncompiled)} (--compile does it now)" if uncompiled else "all compiled"
    _say("Kernel cache", f"{cache_root()}: {state}")


def _check_mpi() -> bool:
    """Whether there is an MPI library, and a launcher that starts two ranks of it."""
    try:
        _say("MPI library", mpi.library_name())
        command = launcher_command(2)
    except InputError as error:
        _say("Problem", f"{error}\nUntil then, hpcws runs in one process.")
        return False
    _say("Launcher", shlex.join(command))
    fault = _try_two_ranks()
    _say("Trial", f"failed: {fault}" if fault else "ok: two ranks formed one world")
    other = shutil.which("mpirun")
    if other and Path(other).parent != Path(command[0]).parent:
        _say("Note", f"mpirun on the PATH is {other}. To try it: mpirun -n 2 hpcws doctor")
    if shutil.which("srun"):
        plugin = _srun_plugin()
        _say("Slurm", f"use srun --mpi={plugin}. To try it: srun -n 2 --mpi={plugin} hpcws doctor")
    return not fault


def _try_two_ranks() -> str:
    """What went wrong, or an empty text if nothing did."""
    try:
        try_ranks(LocalLauncher(2), 2, _SILENCE, NodeCheck())
    except TrialFailed as failure:
        return f"{failure}\nName the library's own launcher in HPCWS_MPIEXEC."
    return ""
