"""Rule make_linear_power: the campaign's one linear power spectrum, from a table or from CAMB."""

from pathlib import Path

from bkcv.cosmology import LinearPower
from bkcv.errors import BkcvError
from bkcv.io.plain import from_plain
from bkcv.linear_power import at_redshift, power_today, table_digest
from bkcv.settings import PowerSettings
from bkcv.steps.job import Job, read_result, write_result


def run(job: Job, settings: PowerSettings) -> None:
    table = None if job.table is None else Path(job.table)
    if table is not None and not table.exists():
        raise BkcvError(
            f"the linear power table {table} is missing. Correct `root` or `linear_power`, or "
            "remove `linear_power` to have CAMB compute it."
        )
    if table is not None and table_digest(table) != settings.table_digest:
        raise BkcvError(f"{table} changed after the campaign was started. Start it again.")
    today = power_today(settings.cosmology, table)
    write_result(job.tree.linear_power, "linear power", settings, {"today": today})


def read_power_today(job: Job, settings: PowerSettings) -> LinearPower:
    stored = read_result(job.tree.linear_power, "linear power", settings)
    return from_plain(LinearPower, stored["today"])


def read_linear_power(job: Job, settings: PowerSettings) -> LinearPower:
    """The spectrum at the campaign's redshift."""
    return at_redshift(read_power_today(job, settings), settings.cosmology, settings.redshift)
