"""Run a test's function on several ranks."""

import importlib.util
import inspect
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path


def run_on_ranks(ranks, function, *arguments, timeout=600):
    """Call a module-level `function(comm, *arguments)` under mpiexec; return rank 0's result."""
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.pickle")
        exchange.write_bytes(pickle.dumps(arguments))
        command = [sys.executable, "-m", "mpi4py", "-m", "support.mpi"]
        command += [inspect.getfile(function), function.__name__, str(exchange)]
        finished = subprocess.run(
            ["mpiexec", "-n", str(ranks), *command],
            cwd=Path(__file__).parents[1],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return pickle.loads(exchange.read_bytes())


def _call(source, name, exchange):
    from mpi4py import MPI

    spec = importlib.util.spec_from_file_location("module_under_mpi", source)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    comm = MPI.COMM_WORLD
    result = getattr(module, name)(comm, *pickle.loads(Path(exchange).read_bytes()))
    comm.Barrier()
    if comm.rank == 0:
        Path(exchange).write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _call(*sys.argv[1:])
