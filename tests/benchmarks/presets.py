import yaml

from support.workflow import REPOSITORY, Project


def with_preset(folder, preset, **changes):
    project = Project(folder)
    project.base = yaml.safe_load((REPOSITORY / "config" / f"{preset}.yaml").read_text())
    return project.configure(results_dir=str(folder / "results"), **changes)
