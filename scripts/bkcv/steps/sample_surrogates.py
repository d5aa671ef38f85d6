"""Rule sample_surrogates: a batch of surrogate-only runs, on seeds apart from the campaign's."""

import numpy as np

from bkcv.arrays import Comm
from bkcv.measurement import sample_variates
from bkcv.settings import SampledSettings
from bkcv.steps.job import Job, write_result
from bkcv.steps.make_linear_power import read_linear_power


def run(job: Job, settings: SampledSettings, comm: Comm) -> None:
    seeds = range(settings.first_seed, settings.first_seed + settings.runs)
    power = read_linear_power(job, settings.power)
    runs = sample_variates(seeds, power, settings.model, list(settings.binnings.values()), comm)
    bispectra = dict(zip(settings.binnings, runs, strict=True))
    content = {"seeds": np.array(seeds), "bispectra": bispectra}
    write_result(job.tree.sampled(job.index), "sampled", settings, content, comm)
