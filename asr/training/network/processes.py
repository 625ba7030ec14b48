"""Several processes that share each step of a network's training.

Each is a fresh interpreter that runs this module. `multiprocessing` would run the user's script again in each.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import torch

from asr.base.errors import AsrError, log, needs_extra
from asr.files.access import write_text
from asr.runtime import plugin_files

_POLL_SECONDS = 0.1


def run_in_processes(work: Callable[[int], None], count: int, backend: str, folder: Path) -> None:
    """Each calls `work` with its rank, once they have met in the folder. Classes of the user's script go by value."""
    cloudpickle = needs_extra("cloudpickle", "network", "training in several processes")
    for stale in ("meeting", "fault"):
        (folder / stale).unlink(missing_ok=True)
    shared = list(plugin_files.loaded.values()), log.getEffectiveLevel(), count, backend
    (folder / "work").write_bytes(pickle.dumps((*shared, cloudpickle.dumps(work))))
    paths = list(map(str, sys.path))
    command = [sys.executable, "-c", f"import sys; sys.path[:] = {paths!r}; from {__name__} import _main; _main()"]
    with ExitStack() as stack:
        children = []
        for rank in range(count):
            children.append(stack.enter_context(subprocess.Popen([*command, folder, str(rank)], stdin=subprocess.PIPE)))
            stack.callback(children[-1].kill)
        while not any(statuses := [child.poll() for child in children]) and None in statuses:
            time.sleep(_POLL_SECONDS)
    if (fault := folder / "fault").exists() and any(statuses):
        raise AsrError(fault.read_text(encoding="utf-8"))
    if any(statuses):
        raise AsrError("a process of the network's training has failed; the reason is above, or else memory ran out")


def _main() -> None:
    folder, rank = Path(sys.argv[1]), int(sys.argv[2])
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    plugins, level, count, backend, packed = pickle.loads((folder / "work").read_bytes())
    logging.basicConfig(format="%(message)s", level=level if rank == 0 else logging.ERROR)
    for plugin in plugins:
        plugin_files.run_plugin(plugin)
    store = torch.distributed.FileStore(str(folder / "meeting"), count)
    torch.distributed.init_process_group(backend, store=store, world_size=count, rank=rank)
    try:
        pickle.loads(packed)(rank)
    except AsrError as error:
        write_text(folder / "fault", str(error))
        sys.exit(1)
    torch.distributed.destroy_process_group()


def _end_with_the_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
