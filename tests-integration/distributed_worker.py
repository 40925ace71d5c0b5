"""Two real processes on loopback, for test_processes.py.

`launch FOLDER` starts both. With `isolated` after it, it is inside fresh network and host-name
namespaces, and first makes loopback their only interface and `localhost` their name.
"""

import fcntl
import json
import socket
import struct
import subprocess
import sys
from pathlib import Path

SIOCSIFFLAGS, UP_AND_LOOPBACK = 0x8914, 0x9
SPLIT = 300  # the first process has this many rows, and the second all the rest


def launch(folder, isolated):
    if isolated:
        socket.sethostname("localhost")
        with socket.socket() as control:
            fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", UP_AND_LOOPBACK))
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [sys.executable, __file__, "work", folder, f"127.0.0.1:{port}"]
    workers = [subprocess.Popen([*command, str(rank)]) for rank in (0, 1)]
    try:
        return max(abs(worker.wait(timeout=400)) for worker in workers)
    finally:
        for worker in workers:
            worker.kill()


def work(folder, address, rank):
    import jax
    import numpy as np
    import pandas as pd

    jax.config.update("jax_num_cpu_devices", 2)
    jax.distributed.initialize(
        address, 2, rank, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )
    import normix_mixtures as nm

    part = np.split(np.load(folder / "x.npy"), [SPLIT])[rank]
    # One process streams its part, and the other spreads its own over two devices.
    source, devices = ([part], None) if rank == 0 else (part, jax.local_devices())
    result = nm.fit(
        source, "nig", distributed=True, devices=devices, checkpoint=folder / "fit.json"
    )
    nm.save(result, folder / f"model-{rank}.json")
    report = {"value": result.log_likelihood, "rows": result.n_obs}
    swapped = pd.DataFrame(part, columns=list("abdc" if rank else "abcd"))
    for name, X in {"error": part * (np.nan if rank else 1), "columns": swapped}.items():
        try:
            nm.fit(X, "nig", distributed=True)
        except ValueError as error:
            report[name] = str(error)
    (folder / f"report-{rank}.json").write_text(json.dumps(report))


if __name__ == "__main__":
    if sys.argv[1] == "launch":
        sys.exit(launch(sys.argv[2], "isolated" in sys.argv[3:]))
    work(Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
