"""Runs `secinvest` as one rank, recording the files it opens and everything it hands to MPI."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

from secinvest.cli import main

world, calls, opened = MPI.COMM_WORLD, [], []


class Recorder:
    rank, size = world.rank, world.size

    def __getattr__(self, name):
        def call(*arguments):
            if name not in ("Irecv", "Split_type"):
                peer = arguments[1] if name == "Isend" else None
                calls.append([name, peer, str(arguments[0].dtype), arguments[0].tolist()])
            return getattr(world, name)(*arguments)

        return call


MPI.COMM_WORLD = Recorder()
sys.addaudithook(lambda event, details: event == "open" and opened.append(str(details[0])))
try:
    main()
finally:
    Path(f"record-{world.rank}.json").write_text(json.dumps({"calls": calls, "opened": opened}))
