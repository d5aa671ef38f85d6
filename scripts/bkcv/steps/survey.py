"""The state of a campaign's jobs, read from their results and logs."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bkcv.config.plan import Plan
from bkcv.config.validation import require_distinct_seeds
from bkcv.errors import BkcvError
from bkcv.io.ic_parameters import read_ic_parameters
from bkcv.placeholders import placeholders_in
from bkcv.steps.job import read_result
from bkcv.steps.staging import path_of

State = Literal["done", "failed", "started", "pending"]

# The rules append this to the log of a job that fails, even one that dies with no word of its own.
_FAILED = "failed with status"


@dataclass(frozen=True)
class JobState:
    """A job that has "started" is running, or was killed with its shell."""

    step: str
    index: int | None
    state: State
    log: Path
    note: str = ""


def failure_in(log: Path) -> str | None:
    """Why the job that wrote this log failed, if it did."""
    lines = log.read_text(errors="replace").splitlines() if log.is_file() else []
    errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
    ends = [line for line in lines if line.startswith(_FAILED)]
    silent = [f"{end}: killed, perhaps for lack of memory" for end in ends]
    return next(iter(errors + silent), None)


def job_states(plan: Plan) -> Iterator[JobState]:
    tree = plan.tree

    def state(
        step: str, labels: tuple[int | str, ...], path: Path, kind: str, settings: object
    ) -> JobState:
        log = tree.log(step, *labels)
        index = next((label for label in labels if isinstance(label, int)), None)
        if path.exists():
            try:
                if settings is not None:
                    read_result(path, kind, settings, header_only=True)
                return JobState(step, index, "done", log)
            except BkcvError as error:
                return JobState(step, index, "pending", log, str(error))
        if cause := failure_in(log):
            return JobState(step, index, "failed", log, cause)
        lines = log.read_text(errors="replace").splitlines() if log.is_file() else []
        running = lines and not any(" s] finished" in line for line in lines)
        return JobState(step, index, "started" if running else "pending", log)

    yield state("make_linear_power", (), tree.linear_power, "linear power", plan.power)
    for index in plan.realizations:
        nbody = state("measure_nbody", (index,), tree.nbody(index), "nbody", plan.nbody)
        if plan.simulation is not None:
            # A snapshot that has been measured may be gone.
            made = tree.nbody(index) if nbody.state == "done" else tree.ic_parameters(index)
            yield state("simulate", (index,), made, "", None)
        yield nbody
        surrogates = tree.surrogates(index)
        yield state("measure_surrogates", (index,), surrogates, "surrogates", plan.surrogates)
    for batch, sampled in enumerate(plan.sampled):
        yield state("sample_surrogates", (batch,), tree.sampled(batch), "sampled", sampled)
    yield state("average_tree", (), tree.tree_means, "means", plan.tree_means)
    for group, ring in plan.ring_means.items():
        for part in range(ring.parts):
            yield state("evaluate_ring", (group, part), tree.ring_part(group, part), "ring", ring)
        yield state("average_ring", (group,), tree.ring_means(group), "means", ring)
    if plan.slices is not None:
        shown = plan.realizations[0]
        yield state("slice_fields", (shown,), tree.slices(shown), "slices", plan.slices)
    yield state("gather", (), tree.campaign, "campaign", plan.science_config)
    yield state("write_report", (), tree.page, "", None)


def unstaged_paths(plan: Plan, pattern: str | None) -> dict[int, Path]:
    """Each realization's path, or none if the files are made or fetched by the jobs."""
    if pattern is None or "staged" in placeholders_in(pattern):
        return {}
    return {index: path_of(pattern, plan.config.root, index) for index in plan.realizations}


def require_distinct_seeds_on_disk(plan: Plan) -> None:
    """Find duplicate seeds in the parameter files before the jobs do their work."""
    if plan.phases.source != "parameter_file":
        return
    seeds = {}
    for index, path in unstaged_paths(plan, plan.phases.path).items():
        try:
            seeds[index] = read_ic_parameters(path).seed
        except BkcvError:
            continue  # Its own job will say so, and the others can go on.
    require_distinct_seeds(seeds, plan.sampled_seeds)
